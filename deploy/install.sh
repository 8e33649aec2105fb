#!/bin/sh
# Installs a worker, and nothing else, from the source in $1 into the new environment $2.
set -eu
python3 -m venv "$2"
"$2/bin/pip" install --quiet --no-cache-dir "$1${EXTRAS:+[$EXTRAS]}"
# Parquet and workbooks are for replay and send. They are a third of the size.
"$2/bin/pip" uninstall --quiet --yes pyarrow python-calamine pip
cp "$1/deploy/entrypoint.sh" "$2/bin/entrypoint"
