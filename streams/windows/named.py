"""A round's clients that have an id, as a table with a row for each.

They go to the learner one by one, not in a summary. A producer may spread one client's records
over any partitions, so only the learner, which hears from all of them, can count it once.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynclust_core.forecast.tracks.reports import (
    MOST_CLIENTS,
    Reports,
    hashes_of,
    keys_in,
    reports_of,
)
from dynclust_core.numerics.arrays import Flags, Ints
from streams.inputs.locations import Locations
from streams.windows.timing import NEVER, SECOND

# A row, as it is stored too. `id` is a hash. `time` is of the client's last report, and `before` is
# of the one before that if it was in the same round, or else NEVER.
CLIENT = np.dtype(
    [("id", "<u8"), ("time", "<i8"), ("before", "<i8"), ("weight", "<f8"), ("position", "<f8", 2)]
)
Table = NDArray[Any]
NOBODY: Table = np.zeros(0, CLIENT)
ANONYMOUS = 0  # The id of an old event that has no client.


def rows_of(found: Locations) -> Table:
    """A row for each event, with or without a client."""
    rows, has_id = np.zeros(len(found), CLIENT), found.clients.astype(bool)
    rows["id"][has_id] = hashes_of(found.clients[has_id].tolist())
    rows["time"], rows["before"] = found.micros, NEVER
    rows["position"], rows["weight"] = found.positions, found.weights
    return rows


def joined(tables: Sequence[Table]) -> Table:
    """Of one kind, in order of id."""
    rows = np.concatenate([_as_bytes(table) for table in tables]).view(tables[0].dtype)
    ids = rows["id"].copy()
    return rows if (ids[:-1] <= ids[1:]).all() else taken(rows, np.argsort(ids))


def taken(table: Table, rows: Ints | Flags) -> Table:
    """Perhaps the table itself. As plain bytes, rows move many times faster."""
    if rows.dtype == bool:
        if rows.all():
            return table
        rows = np.flatnonzero(rows)
    return _as_bytes(table).take(rows).view(table.dtype)


def latest(rows: Table, start: int) -> tuple[Table, Table]:
    """Of rows in order of id: each client's latest, and its others from the round at `start`.

    The result depends on the rows alone, not on the order in which partitions sent them.
    """
    is_last = np.ones(len(rows), bool)
    is_last[:-1] = rows["id"][:-1] != rows["id"][1:]
    if is_last.all():
        return rows, NOBODY
    rows = taken(rows, np.lexsort((rows["weight"], *rows["position"].T, rows["time"], rows["id"])))
    last, owners = taken(rows, is_last), np.cumsum(is_last) - is_last
    is_earlier = (rows["time"] >= start) & (rows["time"] < last["time"][owners])
    before = np.full(len(last), NEVER)
    np.maximum.at(before, owners, np.where(is_earlier, rows["time"], rows["before"]))
    last["before"] = before
    return last, taken(rows, is_earlier)


def fixes_of(rows: Table, start: int, most: int | None = 2 * MOST_CLIENTS) -> Reports:
    """Of rows in order of id, whose first are therefore the sample that tracks follow."""
    rows = rows[:most]
    seconds = (rows["time"] - start) / SECOND
    return reports_of(keys_in(rows["id"]), seconds, rows["position"], rows["weight"])


def by_columns(table: Table) -> bytes:
    """Each field in turn, which compresses better than each row."""
    return b"".join(table[f].tobytes() for f in table.dtype.names or ()) if len(table) else b""


def from_columns(data: bytes, kind: np.dtype[Any]) -> Table:
    table, offset = np.empty(len(data) // kind.itemsize, kind), 0
    for field in kind.names or () if data else ():
        table[field] = np.frombuffer(data, kind[field], len(table), offset)
        offset += len(table) * kind[field].itemsize
    return table


def _as_bytes(table: Table) -> Table:
    return table.view(np.dtype((np.void, table.itemsize)))
