"""A partition's open rounds: events in, and a summary for each region when a round closes.

With a fixed --presence, a round that closes hands its recently seen clients to the next.

Open rounds are never stored. `resume_offset` is the first record that one of them rests on, and
reading again from there rebuilds them. Nothing is judged twice: the caller leaves out what was
rejected. An event for an open round belongs there. One for a closed round was carried into the
earliest open one if it came after that round closed, and is otherwise at most a presence in it.
"""

from collections import defaultdict
from collections.abc import Callable

import msgspec
import numpy as np

from dynclust_core.forecast.tracks.reports import NO_REPORTS, Reports
from dynclust_core.geometry.summary import COLUMNS, Summary, summarize
from dynclust_core.numerics.arrays import Flags, Ints
from dynclust_core.objectives.goal import norm_of
from streams.config.region_names import ByRegion
from streams.config.settings import RegionParams, Settings
from streams.inputs.locations import Locations, groups
from streams.windows.client_table import ClientTable, Few, Share
from streams.windows.named import NOBODY, Table
from streams.windows.outliers import Outlier, outliers
from streams.windows.timing import Calendar

Extremes = Callable[[str], bool]  # Whether a region's summaries keep its outermost clients.

NO_SUMMARY = Summary(0, np.zeros((0, COLUMNS), np.int64))


def keeps_extremes(params: RegionParams) -> bool:
    return any(norm_of(each.p).keeps_extremes for each in params.by_shift)


def extremes_of(settings: Settings) -> Extremes:
    own = ByRegion({region: keeps_extremes(settings.of(region)) for region in settings.regions})
    usual = keeps_extremes(settings)
    return lambda region: bool(own.get(region, usual))


class Part(msgspec.Struct, frozen=True, gc=False):
    """One partition's share of a region's round. Formats 1 and 2 summarized all its clients."""

    region: str
    round: int
    clients: int  # Those in the summary, which have no id.
    summary: Summary
    carried: int = 0
    outliers: tuple[Outlier, ...] = ()
    reports: Reports = NO_REPORTS  # Fixes for tracks, beside those in `named`.
    named: Table = NOBODY
    is_unzoned: bool | None = None  # Whether its events' times named no zone, if it had events.
    # Events to learn at their own times. They are sent at once, and are in no open round.
    old: Table = NOBODY
    is_scored: bool = False  # Whether they were also carried into this round.

    @property
    def all_clients(self) -> int:
        return self.clients + len(self.named)

    @property
    def size(self) -> int:
        """In bytes, roughly."""
        return self.summary.rows.nbytes + self.reports.nbytes + self.named.nbytes + self.old.nbytes


class OpenRounds:
    def __init__(self, calendar: Calendar, presence: int, extremes: Extremes) -> None:
        self._calendar, self._presence, self._extremes = calendar, presence, extremes
        self._tables: defaultdict[int, ClientTable] = defaultdict(ClientTable)

    def resume_offset(self, position: int) -> int:
        return min((table.first_offset for table in self._tables.values()), default=position)

    @property
    def first(self) -> int | None:
        """The earliest that has events."""
        return min(self._tables, default=None)

    @property
    def regions(self) -> set[str]:
        return {name for table in self._tables.values() for name in table.regions}

    def add(self, found: Locations, rounds: Ints, carried: Flags, most: int | None) -> Flags:
        """Returns which events found their round with `most` clients already."""
        full = np.zeros(len(found), bool)
        for number, rows in groups(rounds):
            table = self._tables[number]
            full[rows] = table.add(found if len(rows) == len(found) else found[rows], most)
            table.carried.update(found.regions[rows[carried[rows] & ~full[rows]]].tolist())
        return full

    def rebuild(self, found: Locations, closed: int, closed_at: int) -> None:
        """Take events that were accepted before. Round `closed` closed at offset `closed_at`."""
        own, earliest_open = self._calendar.numbers(found.micros), closed + 1
        carried = (own < earliest_open) & (found.rows >= closed_at)
        counts = (own >= earliest_open) | carried
        if self._presence and not counts.all():
            has_id = np.not_equal(found.clients, np.array(None))
            counts |= has_id & (found.micros >= self._present_since(earliest_open))
        self.add(found[counts], np.maximum(own, earliest_open)[counts], carried[counts], None)

    def close(self, last: int) -> list[Part]:
        """All rounds up to that one, in order."""
        parts, numbers = [], sorted(self._tables, reverse=True)
        while numbers and (number := numbers.pop()) <= last:
            table = self._tables.pop(number)
            shares = table.by_region(self._calendar.start(number))
            parts += [self._part(number, table, share) for share in shares]
            staying = table.seen_since(self._present_since(number + 1))
            if len(staying):
                if number + 1 not in self._tables:
                    numbers.append(number + 1)
                self._tables[number + 1].inherit(table, staying)
        return parts

    def _part(self, number: int, table: ClientTable, share: Share | Few) -> Part:
        region, summary = share.region, NO_SUMMARY
        carried, is_unzoned = table.carried.get(region, 0), table.unzoned.get(region)
        if isinstance(share, Few):
            summary = Summary(0, share.rows)
            return Part(region, number, len(share.rows), summary, carried, is_unzoned=is_unzoned)
        if len(where := share.where[share.is_anonymous]):
            summary = summarize(where[:, :2], where[:, 2], self._extremes(region))
        about = outliers(share.where[:, :2], share.clients), share.earlier, share.named
        return Part(region, number, len(where), summary, carried, *about, is_unzoned)

    def _present_since(self, number: int) -> int:
        return self._calendar.start(number) - self._presence
