"""One region's step: score the round that closed, learn from it, and place for the next.

A result depends only on the region's parameters, orders and history, and on the parts of its rounds
so far. It does not depend on the clock, or on how the clients were spread over partitions. So a
worker, a replay and a recovery that learns the same rounds again all give the same placements.
"""

import copy
from collections.abc import Sequence

from msgspec.structs import replace

from dynclust_core import Forecast, Model, Placement, Score, Totals
from streams.config.settings import RegionParams, Settings
from streams.config.shifts import until_next
from streams.inputs.geography import Geography
from streams.regions.arguments import model_arguments
from streams.regions.backfill import Backfill, late_share
from streams.regions.demand import DemandReader
from streams.regions.history import RegionHistory
from streams.regions.orders import Ordered
from streams.regions.past import Learned
from streams.regions.result import RegionCounters, RoundResult
from streams.regions.strays import Strays
from streams.windows.open_rounds import Part
from streams.windows.timing import NEVER, SECOND, Timing

NO_ROUND = 2**63
_WEEK = 7 * 86_400 * SECOND
_LONGEST_LEAP = 1_800  # Seconds toward the next shift, as the clocks may change on the way.


class Region:
    def __init__(
        self, name: str, params: RegionParams, timing: Timing, geography: Geography, screens: bool
    ) -> None:
        """`screens` says whether to leave strays out."""
        self.name, self.params, self.own_zones = name, params, geography.own_zones.get(name)
        self.geography, self.geo, self._timing = geography.of(name), geography.geo, timing
        self.counters, self.ordered, self.learned = RegionCounters(), Ordered(), Learned()
        # Under the shift and the orders, for the latest placement.
        self.in_force, self._closed = params.by_shift[0], frozenset[str]()
        arguments = model_arguments(name, self.in_force, self.geography)
        self.model = Model(**arguments, round_seconds=timing.calendar.window / SECOND)
        strays = Strays(self.geo, arguments["sites"]) if screens else None
        self.reader = DemandReader(name, params, timing, self.geography, strays)
        self._shift_ends: int | None = None

    @staticmethod
    def of(name: str, settings: Settings, geography: Geography) -> "Region":
        timing = Timing.of(settings)
        return Region(name, settings.of(name), timing, geography, not settings.keep_strays)

    @property
    def due(self) -> int:
        """The round from which it takes a step even with no demand.

        After `EMPTY_ROUNDS` its last placement holds, until another shift begins.
        """
        if not self.counters.rests:
            return NEVER
        if self._shift_ends is None:
            self._shift_ends = self._last_round_of_shift()
        return self._shift_ends

    def close(
        self, number: int, parts: Sequence[Part], history: RegionHistory | None = None
    ) -> RoundResult:
        """With a `history`, it also learns the rounds of that which it has not had.

        Parts of earlier rounds count as late events do.
        """
        was, reader, taught = self.counters, self.reader, None
        past, old = Backfill(self), [part for part in parts if len(part.old)]
        if history and not was.rounds:
            taught = past.history(history, number - (len(parts) > len(old)))
        model, params = self.model, self.in_force
        demand = reader.read(number, parts, reader.presence)
        whole, given = demand.whole, (demand.clients, demand.weights, reader.at(number))
        best_fixed = model.best_fixed
        before, score = None, Score(None, None)
        missed = 0.0 if params.within is None else demand.stray_weight
        if was.rounds:
            before, late = model.place(), late_share(parts, number, whole)
            score = model.observe(*given, fixes=demand.fixes, unavoidable=missed, late=late)
        elif whole.clients or not (taught or old):
            model.warm_up(*given, fixes=demand.fixes)
        self.learned.add(number)
        if history and was.rounds:
            taught = past.history(history, number)
        if old:
            past.old_events(old, (was.clients + whole.clients) / (was.rounds + 1))
        self.steer(number + 1)
        place = self.model.place if was.rounds else self.model.rehearse
        after, self._shift_ends = place(reader.at(number + 1)), None
        self.counters = RegionCounters(
            rounds=was.rounds + 1,
            clients=was.clients + whole.clients,
            moves=was.moves + after.moved,
            travelled=was.travelled + after.travelled,
            empty_streak=0 if whole.clients or taught or old else was.empty_streak + 1,
            last_round=number if parts or taught else was.last_round,
        )
        return RoundResult(
            region=self.name,
            round=number,
            calendar=self._timing.calendar,
            params=params,
            next_params=self.in_force,
            geo=self.geo,
            timezone=reader.timezone,
            parts=parts,
            clients=whole.clients,
            late=sum(part.carried if part.round == number else part.all_clients for part in parts),
            backfilled=sum(len(part.old) for part in old if not part.is_scored),
            taught=taught,
            positions=demand.clients,
            weights=demand.weights,
            strays=demand.strays,
            are_strays=demand.are_strays,
            missed=missed,
            before=before,
            best_fixed=best_fixed,
            score=score,
            scorer=model,
            after=after,
            totals=self.model.totals,
            counters=self.counters,
        )

    def steer(self, number: int) -> None:
        """Take up the settings of that round's shift, and the orders, for the next `place`."""
        params = self.ordered.applied(self.params.at(self.reader.wall_clock(number)))
        closed = self.ordered.closed_among(self.name, self.geography)
        if (params, closed) != (self.in_force, self._closed):
            self.model = copy.copy(self.model)  # The last round's result keeps the old one.
            self.model.reconfigure(**model_arguments(self.name, params, self.geography, closed))
            self.in_force, self._closed = params, closed

    def obey(self, ordered: Ordered) -> tuple[Placement, Placement] | None:
        """The standing placement, and the one that takes its place, if the orders change it."""
        number, params, closed = self.learned.last + 1, self.in_force, self._closed
        before, self.ordered = self.model.place(at := self.reader.at(number)), ordered
        self.steer(number)
        is_shut_out = any(center.site in self._closed for center in before.centers)
        if params == self.in_force and closed <= self._closed and not is_shut_out:
            return None
        after, was = self.model.revise(at), self.counters
        moves, travelled = was.moves + after.moved, was.travelled + after.travelled
        self.counters = replace(was, moves=moves, travelled=travelled)
        duties = [[(center, center.rank) for center in each.centers] for each in (before, after)]
        return None if duties[0] == duties[1] else (before, after)

    def forecast(self, number: int) -> Forecast:
        return self.model.forecast(self.reader.at(number))

    def resume(self, placement: Placement, totals: Totals, counters: RegionCounters) -> None:
        """Go on from what was published, where learning its rounds again gave something else."""
        self.model.resume(placement, totals)
        self.counters = counters

    def _last_round_of_shift(self) -> int:
        """There is none if the settings never change, or the region is as good as forgotten."""
        number, params, calendar = self.learned.last + 1, self.params, self._timing.calendar
        now, end = params.at(self.reader.wall_clock(number)), calendar.start(number) + _WEEK
        while params.shifts and (start := calendar.start(number)) <= end:
            if params.at(local := self.reader.wall_clock(number)) != now:
                is_gone = self._timing.may_forget(self.counters.last_round, number)
                return NO_ROUND if is_gone else number - 1
            leap = min(until_next(params.shifts, local), _LONGEST_LEAP) * SECOND
            number = calendar.number(start + round(leap) - 1) + 1
        return NO_ROUND
