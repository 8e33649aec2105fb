"""One region's step: score the round that closed, learn from it, and place for the next."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from dynclust_core import Center, Placement, Score, Totals
from dynclust_core.arrays import Flags, Floats
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.space import Place
from dynclust_core.geometry.summary import COUNT, merge
from dynclust_core.objectives.goal import norm_of
from dynclust_core.probing import Probed
from dynclust_core.tracks.reports import NO_REPORTS, Reports, merge_reports
from streams import limits
from streams.events.geography import Geography
from streams.events.times import iso
from streams.events.vocabulary import axes
from streams.rounds.open_rounds import Part
from streams.rounds.remarks import Remark
from streams.rounds.strays import Strays
from streams.rounds.timing import NEVER, SECOND, Calendar, Timing, utc_offset
from streams.settings import Settings

SCHEMA = 1
_MOST_DEGREES = np.array([90.0, 180.0])  # A summary's rounding can pass them.


class Tally(msgspec.Struct):
    """What a region keeps beside its model. Stored in checkpoints."""

    rounds: int = 0
    clients: int = 0
    moves: int = 0
    travelled: float = 0.0
    empty_streak: int = 0
    last_round: int = NEVER  # The last that had demand.


@dataclass(frozen=True)
class Step:
    """A closed round and what followed from it."""

    region: str
    message: dict[str, Any]
    positions: Floats  # Of the demand. With roads: (zone number, 0).
    weights: Floats
    before: Placement | None
    after: Placement
    began: float  # When the round that closed did, in windows since 1970.
    strays: Remark | None
    are_strays: Callable[[Floats], Flags] | None = None  # Which of some positions, if any are.
    parts: Sequence[Part] = ()  # What the round was made of.
    best_fixed: list[Place] = field(default_factory=list)  # As known before the round.

    @property
    def places(self) -> list[Place]:
        """Where the centers stood in the round."""
        return [Place(c.site, c.position) for c in self.before.centers] if self.before else []

    def encoded(self) -> bytes:
        return msgspec.json.encode(self.message)


class _Demand(NamedTuple):
    """What to score and learn from, and the strays that were left out of that."""

    positions: Floats
    weights: Floats
    reports: Reports
    strays: Remark | None = None
    are_strays: Callable[[Floats], Flags] | None = None


class Region:
    def __init__(self, name: str, settings: Settings, geography: Geography) -> None:
        self.name, self._calendar = name, Timing.of(settings).calendar
        self.own_zones = geography.own_zones.get(name)
        geography, settings = geography.of(name), settings.of(name)
        where = _sites(name, settings, geography)
        self.model = _model(name, settings, where)
        self.strays = Strays(settings.geo, where.get("sites"))
        self.tally = Tally()
        self._settings, self._by_zone = settings, geography.roads is not None
        # Kept through empty rounds, which change neither.
        self._best_fixed: list[Place] = []
        self._centers: tuple[tuple[Center, ...], list[dict[str, Any]]] = (), []

    @property
    def is_awake(self) -> bool:
        return self.tally.empty_streak < limits.EMPTY_ROUNDS

    def close(self, number: int, parts: Sequence[Part]) -> Step:
        model, tally, calendar = self.model, self.tally, self._calendar
        positions, weights, reports, strays, are_strays = self._demand(parts)
        clients, best_fixed = self._clients(positions), self._best_fixed or model.best_fixed()
        self._best_fixed = [] if parts else best_fixed
        before, score, zone = None, Score(None, None), self._settings.timezone
        if tally.rounds:
            before = model.place()
            score = model.observe(clients, weights, self._local_seconds(number), reports)
        else:
            model.warm_up(clients, weights, self._local_seconds(number), reports)
        after, count = model.place(self._local_seconds(number + 1)), sum(p.clients for p in parts)
        tally.rounds += 1
        tally.clients += count
        tally.moves += after.moved
        tally.travelled += after.travelled
        tally.empty_streak = 0 if parts else tally.empty_streak + 1
        tally.last_round = number if parts else tally.last_round
        totals, names = model.totals, axes(self._settings.geo)
        if after.centers is not self._centers[0]:
            self._centers = after.centers, [_published(center, names) for center in after.centers]
        message: dict[str, Any] = {
            "schema": SCHEMA,
            "region": self.name,
            "round": number + 1,
            "start": _start(calendar, number + 1, zone).text,
            "end": _start(calendar, number + 2, zone).text,
            "centers": self._centers[1],
            "moved": after.moved,
            "travelled": after.travelled,
            "previous": {
                "round": number,
                "clients": count,
                "cost": score.cost,
                "fractional_cost": score.fractional_cost,
                "late": sum(part.carried for part in parts),
                "strays": strays.events if strays else 0,
            },
            "totals": {
                "rounds": totals.rounds,
                "clients": tally.clients,
                "cost": totals.cost,
                "static_lower_bound": totals.static_lower_bound,
                "regret_bound": totals.regret_bound,
                "static_cost": totals.static_cost,
                "regret_estimate": totals.regret_estimate,
                "moves": tally.moves,
                "travelled": tally.travelled,
            },
        }
        if self._settings.capacity is not None:
            message["previous"]["overflow"] = score.overflow
        if self._settings.within is not None:
            message["previous"]["weight"] = float(weights.sum())
        began = calendar.start(number) / calendar.window
        rest = strays, are_strays, parts, best_fixed
        return Step(self.name, message, positions, weights, before, after, began, *rest)

    def expected(self, latest: Step) -> tuple[Floats, Floats, Floats]:
        """Positions and weights as in a step, for the round to come, and their distances."""
        if (found := self.model.expected(self._local_seconds(latest.message["round"]))) is None:
            return np.zeros((0, 2)), np.zeros(0), np.zeros(0)
        points, weights, distances = found
        if self._by_zone:
            return np.column_stack([points, np.zeros(len(points))]), weights, distances
        return Metric(self._settings.geo).positions(points), weights, distances

    def defer_to(self, message: dict[str, Any], tally: Tally) -> None:
        """Go on from what was published, where learning its rounds again gave something else."""
        names, totals = axes(self._settings.geo), message["totals"]
        centers = tuple(_center(fields, names) for fields in message["centers"])
        sums = (totals[name] for name in ("rounds", "cost", "static_lower_bound", "static_cost"))
        placement = Placement(centers, message["moved"], message["travelled"])
        self.model.defer_to(placement, Totals(*sums))
        self.tally, self._best_fixed = tally, []

    def _clients(self, positions: Floats) -> Floats:
        if self._by_zone:
            return positions[:, 0]
        if not (self._settings.geo and len(positions)):
            return positions
        clipped: Floats = np.minimum(np.maximum(positions, -_MOST_DEGREES), _MOST_DEGREES)
        return clipped

    def _demand(self, parts: Sequence[Part]) -> _Demand:
        if not parts:
            return _Demand(np.zeros((0, 2)), np.zeros(0), NO_REPORTS)
        summary = merge([part.summary for part in parts], norm_of(self._settings.p).keeps_extremes)
        positions, weights = summary.demand()
        reports = merge_reports([part.reports for part in parts])
        # A position that was snapped to a zone is as near as any other in that zone.
        if self._settings.keep_strays or self._by_zone:
            return _Demand(positions, weights, reports)
        counts = summary.rows[:, COUNT].astype(np.float64)
        stray = self.strays.find(positions, counts, weights)
        if not stray.any():
            return _Demand(positions, weights, reports)
        outliers = (outlier for part in parts for outlier in part.outliers)
        about = self.strays.remark(self.name, positions[stray], int(counts[stray].sum()), outliers)
        among = partial(self.strays.among, positions=positions, stray=stray)
        reports = reports[~among(reports["position"])]
        return _Demand(positions[~stray], weights[~stray], reports, about, among)

    def _local_seconds(self, number: int) -> float:
        return _start(self._calendar, number, self._settings.timezone).local_seconds


class _Start(NamedTuple):
    text: str
    local_seconds: float


@lru_cache(maxsize=64)
def _start(calendar: Calendar, number: int, zone: str) -> _Start:
    """Each region asks for it in three rounds."""
    micros = calendar.start(number)
    return _Start(iso(micros), (micros + utc_offset(micros, zone)) / SECOND)


def _published(center: Center, names: tuple[str, str]) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": center.id, "site": center.site}
    fields |= zip(names, center.position or (), strict=False)
    fields |= {"rank": center.rank, "load": center.load}
    if center.capacity is not None:
        fields |= {"capacity": center.capacity, "price": center.price}
    return fields


def _center(fields: dict[str, Any], names: tuple[str, str]) -> Center:
    position = (fields[names[0]], fields[names[1]]) if names[0] in fields else None
    duties = fields["rank"], fields["load"], fields.get("capacity"), fields.get("price")
    return Center(fields["id"], fields["site"], position, *duties)


def _sites(region: str, settings: Settings, geography: Geography) -> dict[str, Any]:
    """The model's arguments that say where centers may stand."""
    where: dict[str, Any] = {}
    # A region that a new site list has left out has no events either. It keeps all the sites.
    if (sites := geography.sites) is not None:
        mine = sites.of(region) or list(
            {name: i for i, name in enumerate(sites.ids) if sites.slots_at(i)}.values()
        )
        where["site_ids"] = [sites.ids[i] for i in mine]
        where["fixed"] = [n for n, i in enumerate(mine) if sites.fixed[i]][: settings.k]
        where["sites"] = None if sites.positions is None else sites.positions[mine]
        if sites.slots is not None or not settings.has_plain_norm:
            where["slots"] = list(map(sites.slots_at, mine))
        if sites.capacities is not None:
            where["capacity"] = [sites.capacities[i] for i in mine]
        if (roads := geography.roads) is not None:
            is_all = len(mine) == len(sites.ids)
            where["distances"] = roads.distances if is_all else roads.distances[:, mine]
    return where


def _model(region: str, settings: Settings, where: dict[str, Any]) -> Probed:
    seed = hashlib.sha256(f"{settings.seed}/{region}".encode()).digest()
    k = settings.k
    if "slots" in where:  # A want of them is told once, where the sites are read.
        k = min(k, sum(where["slots"]))
    return Probed(
        k,
        settings.p,
        metric=settings.metric,
        learner=settings.learner,
        seed=int.from_bytes(seed[:8]),
        max_moves=settings.max_moves,
        move_cost=settings.move_cost,
        round_seconds=settings.window,
        within=settings.within,
        busy=settings.busy,
        **{"capacity": settings.capacity, **where},
    )
