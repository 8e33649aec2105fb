"""A file of locations, read whole and handed on in time order."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeVar

import msgspec
import numpy as np

from streams.errors import UsageError, quoted
from streams.events.columns import ColumnReader, time_column
from streams.events.locations import Locations, Rejection
from streams.events.messages import MessageReader
from streams.events.shapes import NATIVE_MARK
from streams.events.times import TimeReader
from streams.events.vocabulary import named_fields
from streams.files import binary, documents, header, serials
from streams.files.reading import Reading
from streams.files.source import Source, open_source
from streams.files.spool import Spool
from streams.files.table import listing, open_table
from streams.progress import progress
from streams.settings import Settings

_CHUNK = 5_000
_NO_TIME = "the time is missing"

_Item = TypeVar("_Item")
# Locations, rejections, and for a rejected line the message that would be rejected likewise.
_Chunk = tuple[Locations, list[Rejection], Callable[[int], bytes]]


@dataclass(frozen=True)
class LocationFile:
    reading: Reading
    spool: Spool
    has_times: bool


@contextmanager
def read_locations(path: str, settings: Settings, sending: bool) -> Iterator[LocationFile]:
    """For `sending`, bad rows are kept as messages, and a file may do without times."""
    with open_source(path, settings.encoding, settings.sheet) as source:
        times = TimeReader(settings.timezone, settings.date_order, guess=True)
        file = _Pass(source, settings, sending, times, has_times=True).run()
        order = _settled_order(source.name, times)
        lacks_times = sending and not file.spool.count and "time" not in file.reading.taken
        if (order and times.doubt) or lacks_times:
            file.spool.close()
            times = TimeReader(settings.timezone, order)
            file = _Pass(source, settings, sending, times, not lacks_times).run()
        reading = file.reading
        reading.notes += source.notes
        if order:
            reading.notes.append(f"dates are {'day' if order == 'dmy' else 'month'} first")
    with closing(file.spool):
        if not file.spool.count:
            raise nothing_usable(reading)
        file.spool.settle_repeated_times()
        reading.span = file.spool.span() if file.has_times else None
        yield file


def nothing_usable(reading: Reading) -> UsageError:
    if not reading.reasons:
        return UsageError(f"{reading.name} has no rows.")
    first = reading.examples[reading.reasons.most_common(1)[0][0]][0]
    cure = " Name it with --time-field." * (first.detail == _NO_TIME)
    where = f"{reading.unit} {first.row}"
    return UsageError(f"No row of {reading.name} can be used; on {where}, {first.detail}.{cure}")


def _settled_order(name: str, times: TimeReader) -> str | None:
    cure = "Set --date-order to dmy or mdy."
    if len(times.proofs) > 1:
        day, month = quoted(times.proofs["dmy"]), quoted(times.proofs["mdy"])
        raise UsageError(f"{name} has both the day first, {day}, and the month, {month}. {cure}")
    if times.doubt and not times.proofs and "." not in times.doubt[:3]:
        doubt = quoted(times.doubt)
        raise UsageError(f"In {name}, {doubt} may have the day or the month first. {cure}")
    return next(iter(times.proofs), "dmy" if times.doubt else None)


class _Pass:
    """One reading of the file from top to bottom."""

    def __init__(
        self, source: Source, settings: Settings, sending: bool, times: TimeReader, has_times: bool
    ) -> None:
        self._source, self._settings = source, settings
        self._sending, self._has_times = sending, has_times
        self._named = named_fields(settings)
        self._reader = ColumnReader(settings.geo, sending or bool(settings.distances), times)
        self._reading = Reading(source.name)

    def run(self) -> LocationFile:
        source, reading, spool = self._source, self._reading, Spool()
        is_binary = binary.is_parquet(source) or binary.is_workbook(source)
        where = None if is_binary else documents.layout(source)
        reading.unit = "row" if is_binary else "line" if where in (None, "lines") else "item"
        latest = (time.time() + self._settings.max_future) * 1e6
        ahead = "the time is more than --max-future ahead of the clock"
        with progress("reading", source.size, "B") as bar:
            for found, rejections, message in self._table() if where is None else self._json(where):
                source.check_names({*found.regions, *found.zones})
                reading.rows += len(found) + len(rejections)
                spool.add(
                    found.without(found.micros > latest, "future", lambda _: ahead, rejections)
                )
                reading.leave_out(rejections)
                if self._sending:
                    # On the topic a row with no time would be good, and would count as of now.
                    spool.add_bad(
                        [message(r.row) for r in sorted(rejections) if r.detail != _NO_TIME]
                    )
                bar.update(source.position() - bar.n)
        return LocationFile(reading, spool, self._has_times)

    def _json(self, where: str) -> Iterator[_Chunk]:
        reader = MessageReader(self._reader, self._named)
        for chunk in _chunks(documents.documents(self._source, where)):
            lines = np.array([line for line, _ in chunk])
            found, rejections = reader.read([text for _, text in chunk], self._no_times(len(chunk)))
            found.rows = lines[found.rows]
            self._reading.taken = reader.paths | self._reading.taken
            rejections = [r._replace(row=int(lines[r.row])) for r in rejections]
            yield found, rejections, dict(chunk).__getitem__

    def _table(self) -> Iterator[_Chunk]:
        geo, named = self._reader.geo, self._named
        table = open_table(
            self._source, lambda row: header.recognized(row, geo, named), self._settings.sheet
        )
        taken = header.location_columns(table, geo, self._reader.by_zone, named)
        if "time" not in taken and not self._sending:
            have = listing(table.header)
            raise UsageError(
                f"{table.name} has no time column among {have}. Name it with --time-field."
            )
        self._reading.taken = {role: table.header[i] for role, i in taken.items()}
        self._reading.unused = [
            n for i, n in enumerate(table.header) if n and i not in taken.values()
        ]
        numeric = [taken[role] for role in ("lat", "lon", "x", "y", "weight") if role in taken]
        reader = replace(self._reader, decimal_comma=table.has_decimal_commas(numeric))
        has_serials = "time" in taken and serials.are_serials(
            [cells[taken["time"]] for cells in table.sample()], reader.decimal_comma
        )
        self._reading.notes += ["times are a spreadsheet's day numbers"] * has_serials
        for chunk in _chunks(table.rows()):
            for _, cells in chunk if has_serials else ():
                cells[taken["time"]] = serials.as_text(cells[taken["time"]], reader.decimal_comma)
            width = len(table.header)
            shifted = {
                n: why
                for n, cells in chunk
                if len(cells) > width and (why := table.overflow(cells))
            }
            whole = [row for row in chunk if row[0] not in shifted]
            columns = {role: [cells[i] for _, cells in whole] for role, i in taken.items()}
            lines = np.array([line for line, _ in whole], np.int64)
            found, rejections = reader.read(lines, columns, self._no_times(len(whole)))
            rejections += [Rejection(line, "malformed", why) for line, why in shifted.items()]
            yield found, rejections, _row_messages(dict(chunk), taken, shifted)

    def _no_times(self, count: int) -> Any:
        return None if self._has_times else np.zeros(count, np.int64)


def _row_messages(
    rows: dict[int, list[Any]], taken: dict[str, int], shifted: dict[int, str]
) -> Callable[[int], bytes]:
    def message(line: int) -> bytes:
        if line in shifted:
            return msgspec.json.encode(rows[line], enc_hook=str)
        columns = {role: [rows[line][i]] for role, i in taken.items()}
        if "time" in columns:
            columns["time"] = list(time_column(columns))
        fields = {role: column[0] for role, column in columns.items() if role != "date"}
        return msgspec.json.encode(fields | {NATIVE_MARK: 1}, enc_hook=str)

    return message


def _chunks(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, _CHUNK)), [])
