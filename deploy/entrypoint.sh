#!/bin/sh
# Numba reads its cache only from a folder that it could also write to, and the root file system
# is read-only. So the kernels compiled at build time are copied to scratch space first.
set -eu
home=$(dirname "$(dirname "$0")")
if mkdir -p "$NUMBA_CACHE_DIR" 2>/dev/null; then
    cp -R --no-preserve=mode "$home/kernels/." "$NUMBA_CACHE_DIR"
else
    echo "dynclust: $NUMBA_CACHE_DIR is not writable, so starting takes half a minute longer." >&2
fi
exec "$home/bin/dynclust" "$@"
