"""One region's step: score the round that closed, learn from it, and place for the next."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from dynclust_core import Model, Placement, Score
from dynclust_core.arrays import Floats
from dynclust_core.geometry.summary import COUNT, merge
from dynclust_core.objectives import norm_of
from dynclust_core.tracks.reports import NO_REPORTS, Reports, merge_reports
from streams import limits
from streams.events.geography import Geography
from streams.events.times import iso
from streams.events.vocabulary import axes
from streams.rounds.open_rounds import Part
from streams.rounds.remarks import Remark
from streams.rounds.strays import Strays
from streams.rounds.timing import NEVER, SECOND, Timing, utc_offset
from streams.settings import Settings

SCHEMA = 1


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

    def encoded(self) -> bytes:
        return msgspec.json.encode(self.message)


class Region:
    def __init__(self, name: str, settings: Settings, geography: Geography) -> None:
        self.name = name
        where = _sites(name, settings.k, geography)
        self.model = _model(name, settings, where)
        self.strays = Strays(settings.geo, where.get("sites"))
        self.tally = Tally()
        self._settings, self._by_zone = settings, geography.roads is not None
        self._calendar = Timing.of(settings).calendar

    @property
    def is_awake(self) -> bool:
        return self.tally.empty_streak < limits.EMPTY_ROUNDS

    def close(self, number: int, parts: Sequence[Part]) -> Step:
        model, tally, calendar = self.model, self.tally, self._calendar
        positions, weights, reports, strays = self._demand(parts)
        clients = positions[:, 0] if self._by_zone else positions
        if self._settings.geo and not self._by_zone:
            clients = np.clip(clients, (-90, -180), (90, 180))
        before, score = None, Score(None, None)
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
        message = {
            "schema": SCHEMA,
            "region": self.name,
            "round": number + 1,
            "start": iso(calendar.start(number + 1)),
            "end": iso(calendar.start(number + 2)),
            "centers": [
                {"id": c.id, "site": c.site, **dict(zip(names, c.position or (), strict=False))}
                for c in after.centers
            ],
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
        began = calendar.start(number) / calendar.window
        return Step(self.name, message, positions, weights, before, after, began, strays)

    def _demand(self, parts: Sequence[Part]) -> tuple[Floats, Floats, Reports, Remark | None]:
        """What to score and learn from, and the strays that were left out of that."""
        if not parts:
            return np.zeros((0, 2)), np.zeros(0), NO_REPORTS, None
        summary = merge([part.summary for part in parts], norm_of(self._settings.p).keeps_extremes)
        positions, weights = summary.demand()
        reports = merge_reports([part.reports for part in parts])
        # A position that was snapped to a zone is as near as any other in that zone.
        if self._settings.keep_strays or self._by_zone:
            return positions, weights, reports, None
        counts = summary.rows[:, COUNT].astype(np.float64)
        stray = self.strays.find(positions, counts, weights)
        if not stray.any():
            return positions, weights, reports, None
        outliers = (outlier for part in parts for outlier in part.outliers)
        about = self.strays.remark(self.name, positions[stray], int(counts[stray].sum()), outliers)
        reports = reports[~self.strays.among(reports["position"], positions, stray)]
        return positions[~stray], weights[~stray], reports, about

    def _local_seconds(self, number: int) -> float:
        start = self._calendar.start(number)
        return (start + utc_offset(start, self._settings.timezone)) / SECOND


def _sites(region: str, k: int, geography: Geography) -> dict[str, Any]:
    """The model's arguments that say where centers may stand."""
    where: dict[str, Any] = {}
    # A region that a new site list has left out has no events either. It keeps all the sites.
    if (sites := geography.sites) is not None:
        mine = sites.of(region) or list({name: i for i, name in enumerate(sites.ids)}.values())
        where["site_ids"] = [sites.ids[i] for i in mine]
        where["fixed"] = [n for n, i in enumerate(mine) if sites.fixed[i]][:k]
        where["sites"] = None if sites.positions is None else sites.positions[mine]
        if (roads := geography.roads) is not None:
            is_all = len(mine) == len(sites.ids)
            where["distances"] = roads.distances if is_all else roads.distances[:, mine]
    return where


def _model(region: str, settings: Settings, where: dict[str, Any]) -> Model:
    seed = hashlib.sha256(f"{settings.seed}/{region}".encode()).digest()
    return Model(
        settings.k,
        settings.p,
        metric=settings.metric,
        learner=settings.learner,
        seed=int.from_bytes(seed[:8]),
        max_moves=settings.max_moves,
        move_cost=settings.move_cost,
        round_seconds=settings.window,
        **where,
    )
