"""Locations put in time order on disk, so that memory does not grow with the file.

SQLite does the sorting, in a temporary database that vanishes when it is closed.
"""

import sqlite3
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from dynclust_core.arrays import Ints
from streams.events.locations import Locations

_BATCH = 5_000
_JITTER = 6  # A step back by under a sixth of the repeated hour is disorder, not the clock.


class Spool:
    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.execute(
            "create table good (line, micros, a, b, weight, client, region, zone, again, item)"
        )
        self._db.execute("create table bad (payload)")
        self.count = 0
        self._rising = 0
        self._last: list[int] = []

    def close(self) -> None:
        self._db.close()

    def add(self, found: Locations) -> None:
        columns = (found.rows, found.micros, *found.positions.T, found.weights)
        names = (found.clients, found.regions, found.zones, found.repeats, found.items)
        rows = zip(*(column.tolist() for column in (*columns, *names)), strict=True)
        self._db.executemany("insert into good values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self.count += len(found)
        times = np.concatenate([np.array(self._last, np.int64), found.micros])
        self._rising += int(np.sign(np.diff(times)).sum())
        self._last = times[-1:].tolist()

    def add_bad(self, payloads: list[bytes]) -> None:
        self._db.executemany("insert into bad values (?)", zip(payloads))

    def bad(self) -> Iterator[bytes]:
        return (payload for (payload,) in self._db.execute("select payload from bad"))

    def settle_repeated_times(self) -> None:
        """Where clocks went back, the rows after the file's own step back are the second pass."""
        query = f"select rowid, micros, again from good where again order by rowid {self._order}"
        rows, step = self._db.execute(query).fetchall(), 1 if self._rising >= 0 else -1
        later = []
        for _, run in groupby(enumerate(rows), key=lambda pair: pair[1][0] - step * pair[0]):
            latest, is_second = 0, False
            for _, (rowid, micros, again) in run:
                is_second = micros < latest - again // _JITTER or (
                    is_second and micros < latest + again
                )
                latest = max(latest, micros)
                later += [(rowid,)] * is_second
        self._db.executemany("update good set micros = micros + again where rowid = ?", later)

    def span(self) -> tuple[int, int]:
        first, last = self._db.execute("select min(micros), max(micros) from good").fetchone()
        return first, last

    def times_as_written(self, most: int) -> Ints:
        """The first so many, from the end at which the file begins."""
        query = f"select micros from good order by rowid {self._order} limit ?"
        return np.array(self._db.execute(query, (most,)).fetchall(), np.int64).ravel()

    def in_order(self) -> Iterator[Locations]:
        """Equal times keep the file's order, which for a newest-first file is from the bottom."""
        cursor = self._db.execute(f"select * from good order by micros, rowid {self._order}")
        while rows := cursor.fetchmany(_BATCH):
            line, micros, a, b, weight, *names, again, item = zip(*rows, strict=True)
            clients, regions, zones = (np.array(column, object) for column in names)
            positions = np.array([a, b], np.float64).T.copy()
            yield Locations(
                np.array(line),
                np.array(micros),
                positions,
                np.array(weight),
                clients,
                regions,
                zones,
                np.array(again),
                np.array(item),
            )

    @property
    def _order(self) -> str:
        return "asc" if self._rising >= 0 else "desc"
