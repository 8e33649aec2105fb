"""What a round tells of its clients with ids, in bounded space, mergeable in any order.

It has each client's last two fixes. Where there are too many clients it keeps those with the
lowest keys. A key is a hash of the id, so that is a fair sample, and the same in every round.
"""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynclust_core.arrays import Flags, Floats, Ints

MOST_CLIENTS = 8_192

# A row, as it is stored too. `time` is in seconds since the round's start.
FIX = np.dtype([("key", "<u4"), ("time", "<f4"), ("weight", "<f4"), ("position", "<f8", 2)])
Reports = NDArray[Any]  # Of FIX, in order of key and then of time.
NO_REPORTS: Reports = np.zeros(0, FIX)


def keys_of(ids: Iterable[str]) -> Ints:
    """Two ids in four billion share a key. They are then forecast as one erratic client."""
    sums = np.array([zlib.crc32(i.encode(errors="surrogatepass")) for i in ids], np.uint32)
    # A checksum alone would put ids that differ in one digit in a pattern.
    sums = (sums ^ (sums >> 16)) * np.uint32(0x9E3779B1)
    return (sums ^ (sums >> 15)).astype(np.int64)


def sampled(keys: Ints) -> Flags:
    """Which of the keys are low enough to be kept."""
    ordered = np.sort(keys)
    kept = ordered[_is_among_last(ordered, 1)][:MOST_CLIENTS]
    low: Flags = keys <= kept.max(initial=0)
    return low


def reports_of(keys: Ints, times: Floats, positions: Floats, weights: Floats) -> Reports:
    fixes = np.empty(len(keys), FIX)
    fixes["key"], fixes["time"], fixes["position"] = keys, times, positions
    fixes["weight"] = weights
    return merge_reports([fixes])


def merge_reports(parts: Sequence[Reports]) -> Reports:
    if not any(map(len, parts)):
        return NO_REPORTS
    fixes = np.concatenate(parts)
    fixes = fixes[sampled(fixes["key"])]
    fixes = fixes[np.lexsort((fixes["weight"], *fixes["position"].T, fixes["time"], fixes["key"]))]
    fixes = fixes[_is_among_last(fixes["key"], 1) | _is_among_last(fixes["time"], 1)]
    return fixes[_is_among_last(fixes["key"], 2)]


def last_two(reports: Reports) -> tuple[Reports, Reports]:
    """Each client's last fix, and the one before. That is the last again where it has only one."""
    keys = reports["key"]
    last = np.flatnonzero(_is_among_last(keys, 1))
    before = np.maximum(last - 1, 0)
    return reports[last], reports[np.where(keys[before] == keys[last], before, last)]


def _is_among_last(values: NDArray[Any], count: int) -> Flags:
    """Of its run of equal values."""
    flags = np.ones(len(values), bool)
    flags[:-count] = values[:-count] != values[count:]
    return flags
