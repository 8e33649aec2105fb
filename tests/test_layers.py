"""Imports run one way through the folders, as docs/architecture.md draws them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ORDER = ["support", "config", "inputs", "windows", "regions", "moves", "outputs", "monitoring"]
ORDER += ["planning", "kafka", "local", "experiments", "cli"]


def imports(folder):
    text = "".join(path.read_text() for path in (ROOT / folder).rglob("*.py"))
    return set(re.findall(r"^\s*(?:from|import) ([\w.]+)", text, re.M))


@pytest.mark.parametrize(
    "folder", sorted(p.parent.name for p in ROOT.glob("streams/*/__init__.py"))
)
def test_a_folder_imports_only_from_those_before_it(folder):
    used = {
        name.split(".")[1] for name in imports(f"streams/{folder}") if name.startswith("streams.")
    }
    assert used <= set(ORDER[: ORDER.index(folder) + 1])


@pytest.mark.parametrize(
    "folder", ["dynclust_core", "streams/windows", "streams/regions", "streams/moves"]
)
def test_the_state_machines_have_no_clock_and_no_kafka(folder):
    used = {name.split(".")[0] for name in imports(folder)}
    assert not used & {"time", "os", "asyncio", "aiokafka", "faust", "logging", "pathlib"}
    assert "numpy" in used and ("streams" not in used or folder != "dynclust_core")
