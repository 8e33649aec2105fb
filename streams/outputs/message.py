"""A round's result as the message on the output topic, which docs/messages.md describes.

Checkpoints store a region's latest message too. Fields with a default of 0 came after format 1.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from dynclust_core import Center, Placement, Totals
from streams.config.region_names import region_key
from streams.inputs.extraction.times import iso
from streams.inputs.inference.vocabulary import axes
from streams.regions.history import History
from streams.regions.region import Region
from streams.regions.result import RoundResult
from streams.support.errors import quoted

_SCHEMA = 1


class Previous(Struct):
    round: int
    clients: int
    cost: float | None
    fractional_cost: float | None
    late: int = 0
    strays: int = 0
    backfilled: int = 0
    overflow: float | UnsetType = UNSET
    weight: float | UnsetType = UNSET


class RunningTotals(Struct):
    rounds: int
    clients: int
    cost: float
    static_lower_bound: float
    regret_bound: float
    static_cost: float
    regret_estimate: float
    moves: int
    travelled: float
    priced_travel: float = 0.0


class PlacementMessage(Struct):
    schema: int
    region: str
    round: int
    start: str
    end: str
    centers: list[dict[str, Any]]  # Their keys depend on the metric and the objective.
    moved: int
    travelled: float
    previous: Previous
    totals: RunningTotals
    revision: int = 0

    def revised(self, after: Placement, region: Region) -> "PlacementMessage":
        """Of the same round, after an order."""
        counters, priced = region.counters, region.model.totals.priced_travel
        return replace(
            self,
            centers=_fields(after.centers, region.geo),
            moved=after.moved,
            travelled=after.travelled,
            totals=replace(
                self.totals,
                moves=counters.moves,
                travelled=counters.travelled,
                priced_travel=priced,
            ),
            revision=self.revision + 1,
        )

    def published(self, geo: bool) -> tuple[Placement, Totals]:
        """As the model gave them."""
        centers, totals = tuple(_center(fields, geo) for fields in self.centers), self.totals
        sums = totals.rounds, totals.cost, totals.static_lower_bound, totals.static_cost
        return Placement(centers, self.moved, self.travelled), Totals(*sums, totals.priced_travel)


def message_of(result: RoundResult) -> PlacementMessage:
    score, after, totals, counters = result.score, result.after, result.totals, result.counters
    previous = Previous(result.round, result.clients, score.cost, score.fractional_cost)
    previous.late, previous.strays = result.late, result.strays.events if result.strays else 0
    previous.backfilled = result.backfilled
    if result.params.capacity is not None:
        previous.overflow = score.overflow
    if result.params.within is not None:
        previous.weight = float(result.weights.sum()) + result.missed
    regret = totals.static_lower_bound, totals.regret_bound
    estimate = totals.static_cost, totals.regret_estimate
    travel = counters.moves, counters.travelled
    sums = RunningTotals(totals.rounds, counters.clients, totals.cost, *regret, *estimate, *travel)
    sums.priced_travel = totals.priced_travel
    start, end = (iso(result.calendar.start(result.round + later)) for later in (1, 2))
    centers = _fields(after.centers, result.geo)
    head = _SCHEMA, result.region, result.round + 1, start, end
    return PlacementMessage(*head, centers, after.moved, after.travelled, previous, sums)


def encoded(result: RoundResult) -> bytes:
    return msgspec.json.encode(message_of(result))


def _fields(centers: Sequence[Center], geo: bool) -> list[dict[str, Any]]:
    (first, second), found = axes(geo), []
    for center in centers:
        fields: dict[str, Any] = {"id": center.id, "site": center.site}
        if center.position:
            fields[first], fields[second] = center.position
        fields["rank"], fields["load"] = center.rank, center.load
        if center.capacity is not None:
            fields["capacity"], fields["price"] = center.capacity, center.price
        found.append(fields)
    return found


def _center(fields: dict[str, Any], geo: bool) -> Center:
    first, second = axes(geo)
    position = (fields[first], fields[second]) if first in fields else None
    duties = fields["rank"], fields["load"], fields.get("capacity"), fields.get("price")
    return Center(fields["id"], fields["site"], position, *duties)


def taught(result: RoundResult, history: History) -> str:
    """A sentence on the round in which a region learned its history."""
    events, given = result.taught or 0, history[region_key(result.region)].count
    rest = " The others are of rounds that it has had, or has yet to have." * (events < given)
    count = f"{events:,} of {given:,} events"
    return f"The region {quoted(result.region)} has learned {count} of history.{rest}"
