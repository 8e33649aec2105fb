"""From vehicles and a forecast to moves: what a move is worth, and which ones a crew can be given.

A free vehicle waits for about as many requests as there are free vehicles, so a move's gain for
the next request counts that many times. Against it stands a toll on the drive, and on the bother
of any move. Both sides are seconds, so the same constants suit a town and a metropolis, and the
forecast's weights may be in any unit. The constants were chosen on Seattle and Oslo.
"""

from collections.abc import Iterable, Sized
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dynclust_core import checks
from dynclust_core.geometry.build import Listing, checked_sites
from dynclust_core.geometry.space import place_at
from dynclust_core.moves.problem import Listed, Problem, sampled, unlisted
from dynclust_core.moves.response import Response
from dynclust_core.moves.rules import Rules
from dynclust_core.moves.search import Prices, Search
from dynclust_core.moves.travel import LONGEST, ByTable, Straight, Travel
from dynclust_core.moves.vehicles import Move, OnDuty, Vehicle, on_duty
from dynclust_core.numerics.arrays import Floats, Ints, Points
from dynclust_core.results import Forecast

USUAL_SPEED = 30 / 3.6
# Of a second's driving: in seconds of waiting, and where a miss counts as the limit.
_TOLL, _TOLL_WITHIN = 0.017, 0.052
_BOTHER_SECONDS = 240.0  # Any move costs as much as so much driving. More gives fewer moves.
_LOAD = 0.08  # A vehicle's usual odds of being taken. They are low, as the free ones are known.
_HORIZON_SECONDS = 1_800.0  # A gain that begins so much later is worth 1/e.
# A vehicle that is due back now counts as so much of a free one, and 1/e of that so much sooner.
_RETURN, _RETURN_SECONDS, _LEAST_PRESENCE = 0.8, 600.0, 0.05
_LEAVING_SECONDS = 1_200.0  # In the last so many of its shift, a vehicle counts less and less.


class Driving(NamedTuple):
    speed: float
    cost: float
    longest: float  # Seconds.

    @staticmethod
    def checked(speed: Any, drive_cost: Any, max_drive: Any) -> "Driving":
        longest = LONGEST if max_drive is None else checks.number("max_drive", max_drive, 0)
        cost = checks.number("drive_cost", drive_cost, 0)
        return Driving(checks.number("speed", speed, 1e-12), cost, min(longest, LONGEST))


class Adviser:
    """It builds nothing until it is asked, as most models never are."""

    def __init__(self, geo: bool, listing: Listing, within: float | None, driving: Driving) -> None:
        self._geo, self._listing, self._driving = geo, listing, driving
        self._limit = None if within is None else max(within / driving.speed, 1e-9)
        self._zones = 0 if listing.distances is None else len(listing.distances)
        self._problem: Problem | None = None

    @cached_property
    def _sites(self) -> tuple[list[str], Floats | None, Floats | None, Ints, Ints]:
        return checked_sites(self._geo, self._listing)

    @cached_property
    def travel(self) -> Travel:
        if not self._zones:
            return Straight(self._driving.speed, self._geo)
        ids, _, table, _, _ = self._sites
        assert table is not None
        return ByTable(self._driving.speed, table, ids)

    @cached_property
    def _listed(self) -> Listed | None:
        if self._listing.sites is None and not self._zones:
            return None
        ids, positions, _, pinned, slots = self._sites
        places = [place_at(ids, positions, site) for site in range(len(ids))]
        return Listed(places, slots, np.isin(np.arange(len(ids)), pinned))

    @cached_property
    def _numbers(self) -> dict[Any, int]:
        """Of the listed sites, by their ids and by their positions."""
        places = self._listed.places if self._listed else ()
        return {key: n for n, place in enumerate(places) for key in place if key is not None}

    def advise(
        self, vehicles: Iterable[Vehicle], forecast: Forecast, at: float | None
    ) -> list[Move]:
        """It remembers nothing of the vehicles, so the same question gets the same answer."""
        fleet = on_duty(vehicles, at, self.spots)
        if not fleet.free or not forecast.weights.sum() > 0:
            return []
        problem, weights = self._posed(forecast, fleet.size)
        rules = Rules(fleet, problem, self.travel, self._listed, self._driving.longest)
        # One that is overdue says less and less of when it will be back.
        returning = _RETURN * np.exp(-np.abs(fleet.returns_in) / _RETURN_SECONDS)
        counts = returning > _LEAST_PRESENCE
        staying = np.clip(fleet.shift_left / _LEAVING_SECONDS, _LEAST_PRESENCE, 1.0)
        costs = problem.costs_from(np.concatenate([rules.posts, fleet.returns[counts]]))
        presence, load = np.concatenate([staying, returning[counts]]), _LOAD * len(staying)
        worst = max(problem.worst, 1.01 * costs.max(initial=0.0, where=costs < np.inf))
        response = Response(problem.order, weights, costs, worst, presence, load)
        whole = self._limit or response.cost
        search = Search(response, problem, rules, self._prices(fleet, problem, rules))
        moves = {}
        for post in search.run().tolist():
            vehicle, site = int(search.vehicles[post]), int(search.sites[post])
            gain = min(max(0.0, -response.gain(post, costs[:, vehicle]) / whole), 1.0)
            about = *problem.places[site], float(rules.drives[vehicle, site]), gain
            moves[vehicle] = Move(fleet.free[vehicle].id, *about)
        return [moves[vehicle] for vehicle in sorted(moves)]

    def drives(
        self, vehicles: Iterable[Vehicle], forecast: Forecast, at: float | None
    ) -> tuple[Points, Floats, Floats]:
        """The expected demand, and the seconds to it from the nearest free vehicle as it is now."""
        positions, weights = self._demand(forecast)
        spots = on_duty(vehicles, at, self.spots).spots
        seconds = self.travel.to_clients(spots, self.travel.at_clients(positions))
        clients = positions[:, 0].astype(np.int64) if self._zones else positions
        return clients, weights, seconds.min(axis=0, initial=np.inf)

    def offers(self, site: str, position: tuple[float, float] | None = None) -> bool:
        """Whether a move could name that site, and that position if one is given."""
        if self._listed is None:
            return position is not None and site == unlisted(position).label
        number = self._numbers.get(site)
        return number is not None and position in (None, self._listed.places[number].position)

    def spots(self, name: str, places: list[Any]) -> Floats:
        """Of vehicles' places, as a caller gives them."""
        is_site = np.array([self._is_site(place) for place in places], bool)
        others = [place for place, named in zip(places, is_site, strict=True) if not named]
        name = f"a vehicle's {name}"
        if self._zones:
            positions = checks.indices(name, others, self._zones)[:, None].astype(np.float64)
        else:
            pairs = [place.split(",") if isinstance(place, str) else place for place in others]
            if any(not isinstance(pair, Sized) or len(pair) != 2 for pair in pairs):
                raise ValueError(f"{name} must be a pair of coordinates, or a site's id")
            positions = checks.positions(name, pairs, self._geo)
        found = self.travel.at_clients(positions)
        if self._listed is None or not is_site.any():
            return found
        keys = (_key(places[row]) for row in np.flatnonzero(is_site).tolist())
        spots = np.empty((len(places), found.shape[1]))
        spots[is_site] = self.travel.at_sites([self._listed.places[self._numbers[k]] for k in keys])
        spots[~is_site] = found
        return spots

    def _is_site(self, place: Any) -> bool:
        if self._listed and isinstance(place, str) and place not in self._numbers:
            raise ValueError(f"{place!r} is not one of site_ids")
        return bool(self._listed) and _key(place) in self._numbers

    def _demand(self, forecast: Forecast) -> tuple[Floats, Floats]:
        if not self._zones:
            return forecast.positions, forecast.weights
        return sampled(forecast.positions.reshape(-1, 1).astype(np.float64), forecast.weights)

    def _posed(self, forecast: Forecast, count: int) -> tuple[Problem, Floats]:
        positions, weights = self._demand(forecast)
        problem, size = self._problem, 1 << (count - 1).bit_length()
        if not problem or problem.size != size or not np.array_equal(problem.positions, positions):
            self._problem = Problem(self.travel, self._listed, self._limit, positions, size)
        assert self._problem
        return self._problem, self._problem.weights(weights)

    def _prices(self, fleet: OnDuty, problem: Problem, rules: Rules) -> Prices:
        drives, bother = rules.drives, min(_BOTHER_SECONDS, 4 * problem.usual)
        seconds = np.where(rules.is_barred, np.inf, drives + bother)
        toll = (_TOLL if self._limit is None else _TOLL_WITHIN) * max(self._driving.cost, 1e-6)
        after_shift = np.exp(-fleet.shift_left / _HORIZON_SECONDS)[:, None]
        worth = np.maximum(np.exp(-drives / _HORIZON_SECONDS) - after_shift, 0.0)
        burdens, stays = seconds + drives**2 / problem.usual, fleet.shift_left >= _LEAVING_SECONDS
        return Prices(seconds * toll / len(drives), worth, burdens, stays)


def _key(place: Any) -> Any:
    return place if isinstance(place, str) else tuple(place) if np.ndim(place) == 1 else None
