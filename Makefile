PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint soak bench image

demo: .venv/all
	$(BIN)/dynclust demo $(ARGS)

test: .venv/dev
	$(BIN)/python -m streams.regions.precompile
	$(BIN)/pytest -n 4 --dist loadgroup $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

soak: .venv/dev
	DYNCLUST_SOAK=1 $(BIN)/pytest -n 3 --dist loadgroup --timeout 3600 $(ARGS)

image: .venv/all
	$(BIN)/python .ci/buildah $(ARGS)

bench: .venv/dev .venv/bench
	$(BIN)/python -m benchmarks.tracks
	$(BIN)/python -m benchmarks.placement
	$(BIN)/python -m benchmarks.forecast
	$(BIN)/python -m benchmarks.history
	$(BIN)/python -m benchmarks.travel
	$(BIN)/python -m benchmarks.certificate
	$(BIN)/python -m benchmarks.optima
	$(BIN)/python -m benchmarks.calls
	$(BIN)/python -m benchmarks.fleets
	$(BIN)/python -m benchmarks.move_delay
	$(BIN)/python -m benchmarks.orders
	$(BIN)/python -m benchmarks.engine
	$(BIN)/python -m benchmarks.rounds
	$(BIN)/python -m benchmarks.decoding
	$(BIN)/python -m benchmarks.pipeline
	$(BIN)/python -m benchmarks.regions

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra of pyproject.toml.
.venv/all .venv/dev .venv/bench: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[all,$(@F)]"
	touch $@
