"""Array types, and the one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Points = NDArray[Any]  # Vectors in space, or the numbers of zones.

_ENTRIES_AT_ONCE = 2_000_000
# Reordered sums vectorize. They repeat bit for bit, unless their loop also writes to an array:
# then the order depends on how near the arrays lie. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "nsz", "nnan"},
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


def chunks(rows: int, columns: int) -> list[slice]:
    """A table's rows, so many at a time that memory stays small."""
    step = max(_ENTRIES_AT_ONCE // max(columns, 1), 1)
    return [slice(start, start + step) for start in range(0, max(rows, 1), step)]


def lengths(vectors: Floats) -> Floats:
    found: Floats = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return found


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk where possible, and run without the GIL."""
    return _compiled(function, _OPTIONS)


def exact_kernel(function: _Function) -> _Function:
    """One that may be given NaNs, and rounds as NumPy would."""
    return _compiled(function, _OPTIONS | {"fastmath": False})


def _compiled(function: _Function, options: dict[str, Any]) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # No writable cache folder: slower to start, otherwise the same.
        return cast(_Function, numba.njit(nogil=True, **options)(function))


def subroutine(function: _Function) -> _Function:
    """What only kernels call. It is compiled into them, which is quicker than as a kernel."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def p95(distances: Floats, weights: Floats) -> float:
    """The least distance within which 95% of the weight lies. There must be some weight.

    >>> p95(np.array([9.0, 1.0, 5.0]), np.array([1.0, 18.0, 1.0]))
    5.0
    """
    order = distances.argsort()  # On a round's few clients, `np.quantile` is far slower.
    sums = weights[order].cumsum(dtype=np.float64)
    return float(distances[order[(sums / sums[-1]).searchsorted(0.95)]])
