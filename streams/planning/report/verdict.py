"""Would it have helped? One region's answer, which the summary and the report both give."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from dynclust_core.objectives.goal import FOR_ANY_OBJECTIVE
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography
from streams.outputs.message import RunningTotals
from streams.outputs.units import cost_unit, distance_unit
from streams.planning.calls.summary import SimulationSummary
from streams.planning.report.evaluation import Outcome
from streams.support.durations import spell_duration
from streams.support.errors import counted
from streams.support.units import Unit, rounded, spell
from streams.windows.wording import WEIGHTLESS

_ESTIMATE_ERROR = 0.01  # Of the best fixed placement's cost.
# A baseline is in doubt where its mean distance is so many times our 95th percentile.
_DOUBTFUL = 4
_HELD_BACK = 0.1  # So much dearer than a fixed placement, it has not found its places.
_LIGHT = 4  # For clients so many times lighter than 1, a price of 1 is far too high.
_NO_GAIN = "The travel gains nothing"

Figures = dict[str, float]


@dataclass(frozen=True)
class Verdict:
    params: RegionParams
    window: float
    geography: Geography
    totals: RunningTotals
    placed: int  # Fewer than k, where the sites hold no more.
    outcome: Outcome
    sizes: list[Figures]  # For each fleet size. The first is that of all else here.
    calls: SimulationSummary | None
    outside: int  # Rows of the whole file that were left out for where they are.

    def distance(self, number: float) -> str:
        return spell(number, distance_unit(self.geography))

    def cost(self, number: float) -> str:
        return spell(number, cost_unit(self.params, self.geography))

    def sentences(self) -> list[str]:
        if not self.outcome.has_weight:
            return [f"There is nothing to place for: {WEIGHTLESS}."]
        if not self.sizes[0]["weight"]:
            cure = "Give more data, or a shorter --window"
            return [f"Only the first round has clients, and it has no placement. {cure}."]
        if self.calls:
            headline, *rest = self.calls.verdict
            rest.append(f"The other figures come from {self._assumption()}.")
        else:
            headline, *rest = self._service(), *self._comparisons()
        outside = f"No figure includes the {counted(self.outside, 'row')} left out as outside."
        return [headline, *[outside] * bool(self.outside), *rest, *self._caveats()]

    def warnings(self) -> Iterator[str]:
        if self.outcome.is_unlisted:
            yield "--baseline has no site for this region. Check how its regions are spelt"
        if (today := self.outcome.baseline) and self._is_baseline_doubtful():
            yield (
                f"today's sites are {self.distance(today.figures()['mean'])} from the clients on "
                "average, which is implausibly far. Check that --baseline lists the right ones"
            )
        if rounds := self.outcome.overflowing:
            yield (
                f"demand passed all capacity in {rounds:,} rounds, by a weight of "
                f"{rounded(self.outcome.overflow)} in all. Raise --k or --capacity"
            )

    def is_worth_it(self, rival: float, ours: Figures) -> bool:
        """Whether the saving is more than the travel at its price, or at 1 where it is free."""
        priced, travelled = self.totals.priced_travel, self.totals.travelled
        price = priced / travelled if priced else float(self.params.within is None)
        return rival - ours["cost"] > price * ours["travelled"]

    def beats_today(self) -> bool:
        """Not by having more centers, or against the wrong sites."""
        today, count = self.outcome.baseline, len(self.outcome.baseline_centers)
        if today is None or self.placed > count or self._is_baseline_doubtful():
            return False
        return (
            self.calls.beats_baseline if self.calls else self.is_worth_it(today.cost, self.sizes[0])
        )

    def _is_baseline_doubtful(self) -> bool:
        if not (today := self.outcome.baseline):
            return False
        # Over an area, distances fall with the root of the number of centers.
        fewer = math.sqrt(max(self.placed / len(self.outcome.baseline_centers), 1))
        return today.figures()["mean"] > _DOUBTFUL * fewer * self.sizes[0]["p95"] > 0

    def _assumption(self) -> str:
        if len({params.busy for params in self.outcome.placed}) > 1:
            return "taking every center to be free at its site but for its shift's busy share"
        if busy := self.params.busy:
            return f"taking every center to be free at its site but for {busy:.0%} of the time"
        return "taking every center to be free"

    def _service(self) -> str:
        params, ours, today = self.params, self.sizes[0], self.outcome.baseline
        least = min(self.outcome.placed.values(), default=self.placed)
        centers = (
            _centers(self.placed)
            if least == self.placed
            else f"{least} to {self.placed} centers, by shift,"
        )
        lead = f"With {centers} placed every {spell_duration(self.window)},"
        lead += f" and {self._assumption()},"
        if params.within is not None:
            center = "a free center" if params.busy else "a center"
            theirs = f", against today's {_reached(today.figures())}" if today else ""
            reach = self.distance(params.within)
            return f"{lead} {_reached(ours)} of clients had {center} within {reach}{theirs}."
        mean, most = self.distance(ours["mean"]), self.distance(ours["p95"])
        if params.capacity is not None:
            served = self.distance(ours["cost"] / ours["weight"])
            return f"{lead} clients were {served} from one with room on average, {mean} from any."
        if math.isinf(params.p):
            farthest = self.distance(ours["cost"] / self.outcome.ours.rounds)
            lead += f" a round's farthest client was on average {farthest} from one."
            return f"{lead} The mean distance was {mean}."
        return f"{lead} clients were {mean} from one on average, and 95% were within {most}."

    def _comparisons(self) -> Iterator[str]:
        ours, today, fixed = self.sizes[0], self.outcome.baseline, self.totals.static_cost
        count = len(self.outcome.baseline_centers)
        best = "the best fixed placement in hindsight"
        if today is None:
            yield f"That costs {_against(ours['cost'], fixed, _ESTIMATE_ERROR)} {best}" + (
                self._balance(fixed, ours)
            )
            yield from self._advice(fixed, ours)
            return
        like = next((size for size in self.sizes if size["k"] == count), ours)
        lead = "That costs"
        if like is not ours:
            lead = f"With {_centers(count)}, as today, it would have cost"
        yield f"{lead} {_against(like['cost'], today.cost)} today's {_centers(count)}" + (
            self._balance(today.cost, like)
        )
        it = "It costs" if like is ours else f"With {self.placed}, it costs"
        second = f"{it} {_against(ours['cost'], fixed, _ESTIMATE_ERROR)} {best}"
        is_alike = count in (like["k"], self.placed)
        if is_alike and not self._is_baseline_doubtful():
            yield from (f"{second}.", *self._advice(today.cost, like))
        else:  # Today's says little about whether moving pays.
            yield from (second + self._balance(fixed, ours), *self._advice(fixed, ours))
        if not is_alike:
            yield f"Today's fleet is of another size. To compare like with like, give --k {count}."

    def _balance(self, rival: float, ours: Figures) -> str:
        saving = rival - ours["cost"]
        kind = "saving" if saving >= 0 else "loss"
        travel = self.distance(ours["travelled"])
        amount = self.cost(abs(saving))
        balance = f": a {kind} of {amount}" if amount != self.cost(0) else ""
        return f"{balance}, while the centers travel {travel}."

    def _advice(self, rival: float, ours: Figures) -> Iterator[str]:
        if self.is_worth_it(rival, ours):
            return
        is_distance, price = self.params.within is None, self.params.move_cost
        if price and ours["cost"] > (1 + _HELD_BACK) * rival:
            yield f"--move-cost {price:g} may hold the centers back. Try --move-cost auto."
            return
        if ours["cost"] > (1 + _ESTIMATE_ERROR) * rival:
            yield (
                "A fixed placement may be all that this demand needs. A rhythm shows only with "
                "enough rounds, and enough clients in each: try more data, or a longer --window."
            )
        if not ours["travelled"] or self.params.learner not in FOR_ANY_OBJECTIVE:
            return  # The paper's learners do not weigh a move against its price.
        if is_distance and (price or 0) < 1 <= ours["weight"] / self.totals.clients * _LIGHT:
            gain = "The travel is more than the saving" if rival > ours["cost"] else _NO_GAIN
            yield (
                f"{gain}. Try --move-cost 1, so that a center moves only where that should save "
                "the clients as much as it travels."
            )
        elif price == 0:
            yield f"{_NO_GAIN}. Give it a price with --move-cost auto."

    def _caveats(self) -> Iterator[str]:
        if distance_unit(self.geography) is Unit.OWN:
            whose = "the table of distances" if self.geography.roads else "the plane"
            yield f"Units are those of {whose}."
        if len(self.sizes) > 1:
            yield f"The placements and the other figures are for k = {self.params.k}."


def _against(cost: float, rival: float, error: float = 0.0005) -> str:
    if abs(cost - rival) <= error * rival:
        return "about the same as"
    share = f"{abs(cost / rival - 1):.1%} " if rival else ""
    return f"{share}{'less' if cost < rival else 'more'} than"


def _centers(count: int) -> str:
    return counted(count, "center")


def _reached(figures: Figures) -> str:
    return f"{1 - figures['cost'] / figures['weight']:.1%}"
