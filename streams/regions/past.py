"""Events of rounds that have closed: which rounds a region has had, and which these add.

The model knows demand as a sum over a count of rounds. So old events of a round that it has had
add demand alone. Those of any other bring their round with them, and the empty ones after it, as
they would have if they had come in time. Otherwise they would inflate what is expected.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from dynclust_core.geometry.summary import summarize
from dynclust_core.numerics.arrays import Flags, Ints
from streams.config import limits
from streams.inputs.locations import groups
from streams.windows.idleness import CROWD
from streams.windows.named import ANONYMOUS, NOBODY, Table, joined
from streams.windows.open_rounds import NO_SUMMARY, Part
from streams.windows.timing import NEVER, SECOND, Calendar

_MOST_SPANS = 200
_LONGEST_GAP = 86_400 * SECOND  # Within one stretch of old events.
_LEAST_OF_USUAL = 0.1


class Learned(msgspec.Struct):
    """The rounds that a region has had. It is stored."""

    spans: list[tuple[int, int]] = []  # The first and the last of each run, in order.
    history: str | None = None  # The digest of its part of --history, once it has had that.

    @property
    def last(self) -> int:
        return self.spans[-1][1] if self.spans else NEVER

    def latest_up_to(self, number: int) -> int:
        index = bisect_right(self.spans, (number, 2**63))
        return min(self.spans[index - 1][1], number) if index else NEVER

    def has(self, numbers: Ints) -> Flags:
        firsts, lasts = np.array([(NEVER, NEVER), *self.spans]).T
        found: Flags = numbers <= lasts[np.searchsorted(firsts, numbers, "right") - 1]
        return found

    def add(self, number: int) -> None:
        spans, index = self.spans, bisect_right(self.spans, (number, 2**63))
        spans.insert(index, (number, number))
        for i in (index, index - 1):
            if 0 <= i < len(spans) - 1 and spans[i + 1][0] <= spans[i][1] + 1:
                spans[i : i + 2] = [(spans[i][0], max(spans[i][1], spans[i + 1][1]))]
        if len(spans) > _MOST_SPANS:
            spans[:2] = [(spans[0][0], spans[1][1])]


def in_order(tables: Iterable[Table]) -> Table:
    """By time, and then so that it does not matter how they were spread over partitions."""
    rows = np.concatenate([NOBODY, *tables])
    return rows[np.lexsort((rows["weight"], *rows["position"].T, rows["id"], rows["time"]))]


def credible(rows: Table, calendar: Calendar, learned: Learned, usual: float) -> Table:
    """Of old events in order, from rounds that the region has not had.

    Before its first round, a stretch with one or two clients, or far fewer than `usual` in a round,
    is a wrong clock's or a small part of the feed. As whole rounds it would dilute the others.
    """
    numbers, kept = calendar.numbers(rows["time"]), np.ones(len(rows), bool)
    gap = max(_LONGEST_GAP // calendar.window, 2)
    for _, own in groups(np.cumsum(np.diff(numbers, prepend=numbers[:1]) > gap)):
        if usual and learned.latest_up_to(int(numbers[own[-1]])) == NEVER:
            ids = np.where(rows["id"][own] == ANONYMOUS, own, rows["id"][own].view(np.int64))
            clients = len(np.unique(np.column_stack([numbers[own], ids]), axis=0))
            rounds = 1 + np.minimum(np.diff(numbers[own]), limits.EMPTY_ROUNDS + 1).sum()
            kept[own] = len(np.unique(ids)) >= CROWD and clients >= _LEAST_OF_USUAL * usual * rounds
    return rows[kept]


def by_round(tables: Iterable[Table], calendar: Calendar) -> Iterator[tuple[int, Table]]:
    """Of tables that follow one another in time. A round may lie in several."""
    held, pieces = NEVER, list[Table]()
    for table in tables:
        for number, rows in groups(calendar.numbers(table["time"])):
            if number != held and pieces:
                yield held, np.concatenate(pieces)
            held, pieces = number, [*pieces * (number == held), table[rows]]
    if pieces:
        yield held, np.concatenate(pieces)


def with_empty(rounds: Iterable[tuple[int, Table]], after: int) -> Iterator[tuple[int, Table]]:
    """With the empty rounds between them that a region would have had, from round `after` on."""
    for number, rows in rounds:
        if after != NEVER:
            for empty in range(after + 1, min(number, after + 1 + limits.EMPTY_ROUNDS)):
                yield empty, NOBODY
        yield (after := number), rows


def part_of(region: str, number: int, rows: Table, extremes: bool) -> Part:
    """As a partition would have sent those events."""
    is_anonymous = rows["id"] == ANONYMOUS
    others, summary = rows[is_anonymous], NO_SUMMARY
    if len(others):
        summary = summarize(others["position"], others["weight"], extremes)
    named = joined([rows[~is_anonymous]]) if len(others) < len(rows) else NOBODY
    return Part(region, number, len(others), summary, named=named)
