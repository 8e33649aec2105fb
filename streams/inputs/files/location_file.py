"""Files of locations, read whole and handed on in time order."""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from streams.config.region_names import region_key
from streams.config.settings import Settings
from streams.inputs.decoding.registry import SchemaSources
from streams.inputs.extraction.columns import NO_TIME, ColumnReader
from streams.inputs.extraction.fields import columns_of
from streams.inputs.extraction.jobs import JobColumns
from streams.inputs.extraction.reader import FROM_ZERO, RecordReader
from streams.inputs.extraction.times import TimeReader, iso
from streams.inputs.files.contents import Chunk, Contents
from streams.inputs.files.external_sort import ExternalSort
from streams.inputs.files.source import Source, open_source
from streams.inputs.files.summary import FILE_BITS, ReadSummary
from streams.inputs.files.table import Table
from streams.inputs.inference.entities import Medium, event_spec, with_job
from streams.inputs.inference.field_mapping import Ambiguity, FieldMapping, question
from streams.inputs.inference.vocabulary import LEFT_OUT, NATIVE_MARK, NOT_READ
from streams.inputs.locations import IGNORED, Locations, Rejection, factorized
from streams.support.errors import UsageError, listing, quoted
from streams.support.progress import progress

_AHEAD = "the time is more than --max-future ahead of the clock"
_YEAR, _GAP = 365.2425 * 86_400e6, 15
_NUMBERS = ("lat", "lon", "x", "y", "weight")

_Opener = Callable[[], AbstractContextManager[Source]]


@dataclass(frozen=True)
class LocationFile:
    reading: ReadSummary
    events: ExternalSort
    has_times: bool


@contextmanager
def read_locations(
    paths: Sequence[str],
    settings: Settings,
    sending: bool,
    needs_times: bool | None = None,
    jobs: bool = False,
) -> Iterator[LocationFile]:
    """For `sending`, bad rows are kept as messages, and the files may do without times.

    With `jobs`, the events have the details of `extraction/jobs.py`.
    """
    needs_times = not sending if needs_times is None else needs_times
    with ExitStack() as stack:
        openers = [_opener(path, settings, stack) for path in paths]
        names = ["standard input" if path == "-" else path for path in paths]
        first = _Pass(
            names, settings, sending, needs_times, jobs, _Findings(settings.date_order), True
        )
        file, found = first.run(openers), first.findings()
        if found != _Findings(found.order) or (
            found.order and first.times.doubt and not settings.date_order
        ):
            file.events.close()
            file = _Pass(names, settings, sending, needs_times, jobs, found, False).run(openers)
    reading = file.reading
    if found.order and not settings.date_order:
        reading.notes.append(f"dates are {'day' if found.order == 'dmy' else 'month'} first")
    reading.notes += [f"the region {quoted(a)} is {quoted(b)}" for a, b in found.spellings.items()]
    reading.notes = [n for n in reading.notes if FROM_ZERO not in n or not found.years.start]
    if not found.has_times:
        reading.notes.append("no time found, so on a topic each event is of when it is sent")
    with closing(file.events):
        if not file.events.count:
            raise nothing_usable(reading)
        file.events.finish()
        reading.span = file.events.span() if file.has_times else None
        yield file


def nothing_usable(reading: ReadSummary) -> UsageError:
    if not reading.reasons:
        return UsageError(f"{reading.name} has no {'events' if reading.ignored else 'rows'}.")
    first = reading.examples[reading.reasons.most_common(1)[0][0]][0]
    cure = " Name it with --time-field." * (first.detail == NO_TIME)
    where = reading.where(first)
    return UsageError(f"No row of {reading.name} can be used; on {where}, {first.detail}.{cure}")


def _opener(path: str, settings: Settings, stack: ExitStack) -> _Opener:
    """There may be thousands of files, so only a pipe, which comes but once, is held open."""
    opened = partial(open_source, path, settings.encoding, settings.sheet)
    if path != "-" and os.path.isfile(path):
        return opened
    source = stack.enter_context(opened())
    return lambda: nullcontext(source)


def _true_years(counts: Counter[int]) -> range:
    """A clock that was reset or has rolled over is decades early, unless only a few are later."""
    start, stop = 0, 10_000
    for before, after in pairwise(sorted(counts)):
        if after - before > _GAP and stop == 10_000:
            is_most = 10 * sum(n for year, n in counts.items() if year >= after) >= counts.total()
            start, stop = (after, stop) if is_most else (start, after)
    return range(start, stop)


def _doubt_of_order(times: TimeReader) -> Ambiguity | None:
    cure = "Set --date-order to dmy or mdy"
    problem = f"{quoted(times.doubt)} may have the day or the month first"
    if len(times.proofs) > 1:
        day, month = quoted(times.proofs["dmy"]), quoted(times.proofs["mdy"])
        problem = f"it has both the day first, {day}, and the month, {month}"
    elif not times.doubt or times.proofs or "." in times.doubt[:3]:
        return None
    return Ambiguity("time", problem, advice=cure)


class _Findings(NamedTuple):
    """What only all the rows together show. If it changes their reading, they are read again."""

    order: str | None  # Of day and month.
    has_times: bool = True
    years: range = range(10_000)  # Outside these, a clock is wrong.
    spellings: Mapping[str, str] = {}  # Of regions: each rarer one, and the commonest.


class _Pass:
    """One reading of the files from top to bottom."""

    def __init__(
        self,
        names: list[str],
        settings: Settings,
        sending: bool,
        needs_times: bool,
        jobs: bool,
        known: _Findings,
        guess: bool,
    ) -> None:
        self._settings, self._sending, self._needs_times = settings, sending, needs_times
        self.times = TimeReader(settings.timezone, known.order, guess, settings.timezones)
        self._known, self._by_zone = known, sending or settings.has_zones
        self._schemas, self._spec = (
            SchemaSources(settings),
            event_spec(settings, Medium.DOCUMENTS, self._by_zone),
        )
        self._spec = with_job(self._spec, settings) if jobs else self._spec
        self._reading, self._events = ReadSummary(names), ExternalSort()
        self._years, self._regions, self._roles = Counter[int](), Counter[str](), set[str]()

    def run(self, openers: Sequence[_Opener]) -> LocationFile:
        for number, opener in enumerate(openers):
            with opener() as source, progress("reading", source.size, "B") as bar:
                for _ in self._read(source, number):
                    bar.update(source.position() - bar.n)
                self._reading.notes += source.notes
        return LocationFile(self._reading, self._events, self._known.has_times)

    def findings(self) -> _Findings:
        reading, times, named = self._reading, self.times, self._spec.named
        if doubt := _doubt_of_order(times):
            raise UsageError(f"{reading.name}: {question([doubt], self._spec)}.")
        for role in sorted({*named} & {*self._spec.roles} - self._roles):
            if self._events.count and named[role] != NOT_READ:
                lacks = f"No record of {reading.name} has {quoted(named[role])}"
                raise UsageError(
                    f"{lacks}, which --{role}-field names. Name another field, or none."
                )
        lacks_times = any(r.detail == NO_TIME for r in reading.examples.get("time", []))
        usual = {region_key(name): name for name, _ in reversed(self._regions.most_common())}
        return _Findings(
            self._known.order or next(iter(times.proofs), "dmy" if times.doubt else None),
            self._needs_times or bool(self._events.count) or not lacks_times,
            _true_years(self._years),
            {name: own for name in self._regions if (own := usual[region_key(name)]) != name},
        )

    def _read(self, source: Source, number: int) -> Iterator[None]:
        settings, reading = self._settings, self._reading
        contents = Contents(source, self._spec, settings.sheet, self._schemas)
        reading.units[number], has_commas = contents.unit, False
        if contents.table and contents.mapping:
            has_commas = self._settle(contents, contents.table, contents.mapping)
        kind = JobColumns if self._spec.has_job else ColumnReader
        columns = kind(settings.geo, self._by_zone, self.times, has_commas, settings.crs)
        reader = RecordReader(contents.finder, columns)
        latest = (time.time() + settings.max_future) * 1e6
        for chunk in contents.chunks():
            lines, rejections = chunk.lines + (number << FILE_BITS), chunk.batch.rejections
            no_times = None if self._known.has_times else np.zeros(len(lines), np.int64)
            found = reader.read(chunk.groups, chunk.batch, no_times, contents.mapping)
            found = found.without(found.micros > latest, "future", lambda _: _AHEAD, rejections)
            found = self._as_known(found, rejections)
            if self._sending:
                # On the topic a row with no time would be good, and would count as of now.
                bad = [r for r in sorted(rejections) if r.detail != NO_TIME and r.reason != IGNORED]
                self._events.add_bad([_as_message(chunk, rejection) for rejection in bad])
            found.rows = lines[found.rows]
            self._events.add(found)
            reading.count(len(found), [r._replace(row=int(lines[r.row])) for r in rejections])
            reading.hear(note for note in reader.take_notes() if not note.is_refusal)
            self._roles |= reader.roles
            yield

    def _as_known(self, found: Locations, rejections: list[Rejection]) -> Locations:
        years, (names, index) = (
            (found.micros // _YEAR + 1970).astype(int),
            factorized(found.regions),
        )
        self._years.update(dict(zip(*np.unique(years, return_counts=True), strict=True)))
        self._regions.update(dict(zip(names, np.bincount(index).tolist(), strict=True)))
        if spellings := self._known.spellings:
            found.regions = np.array([spellings.get(name, name) for name in names], object)[index]

        def detail(i: int) -> str:
            whose = f" of {quoted(found.clients[i])}" * bool(found.clients[i])
            return f"the clock{whose} is wrong: {iso(found.micros[i])} is decades from the rest"

        true = self._known.years
        return found.without(
            (years < true.start) | (years >= true.stop), "time", detail, rejections
        )

    def _settle(self, contents: Contents, table: Table, mapping: FieldMapping) -> bool:
        """Ask all of a table's questions at once. Returns whether it has decimal commas."""
        doubts, fields = list(mapping.doubts), mapping.fields
        has_time = "time" in fields or mapping.inner or any(d.reason == "time" for d in doubts)
        if self._needs_times and not has_time and any(table.header):
            problem = f"it has no time column among {listing(table.outline)}"
            doubts.append(Ambiguity("time", problem, advice="Name the time with --time-field"))
        if doubts and "time" in fields:
            times = TimeReader(self._settings.timezone, self._settings.date_order, guess=True)
            for records in (group for chunk in contents.chunks() for group in chunk.groups):
                times.column(columns_of(mapping, records.column, self._settings.geo, times)["time"])
                if times.proofs:
                    break
            doubts += filter(None, [_doubt_of_order(times)])
        if doubts:
            raise UsageError(f"{table.name}: {question(doubts, self._spec)}.")
        used = {path[0] for field in [*fields.values(), [mapping.inner]] for path in field if path}
        self._reading.unused += [key for key in table.outline if key not in used and key[0] != "#"]
        return table.has_decimal_commas(fields[role][0] for role in _NUMBERS if role in fields)


def _as_message(chunk: Chunk, rejection: Rejection) -> bytes:
    """One that a worker rejects for the same reason, without what the file had around it."""
    row, item = rejection.row, rejection.item
    fields = msgspec.json.decode(chunk.batch.excerpt(row, item)) if item else chunk.original(row)
    if isinstance(fields, bytes):
        return fields
    about = {NATIVE_MARK: 1, LEFT_OUT: f"{rejection.reason}: {rejection.detail}"}
    return msgspec.json.encode(about | {"row": fields}, enc_hook=str)
