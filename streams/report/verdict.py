"""Would it have helped? One region's answer, which the summary and the report both give."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from streams.calls.account import Account
from streams.events.geography import Geography
from streams.report.evaluation import Outcome
from streams.setting_types import spell_duration
from streams.settings import Settings
from streams.units import Unit, cost_unit, distance_unit, spell

_ESTIMATE_ERROR = 0.01  # Of the best fixed placement's cost.

Figures = dict[str, float]


@dataclass(frozen=True)
class Verdict:
    settings: Settings
    geography: Geography
    totals: dict[str, Any]
    outcome: Outcome
    sizes: list[Figures]  # For each fleet size. The first is that of all else here.
    calls: Account | None

    def distance(self, number: float) -> str:
        return spell(number, distance_unit(self.geography))

    def cost(self, number: float) -> str:
        return spell(number, cost_unit(self.settings, self.geography))

    def sentences(self) -> list[str]:
        if not self.sizes[0]["weight"]:
            return ["There are too few rounds here to judge by: the first has no placement."]
        return [self._service(), *self._comparisons(), *self._caveats()]

    def is_worth_it(self, rival: float, ours: Figures) -> bool:
        """Whether the saving is more than the travel, at the user's price or else at 1."""
        price = self.settings.move_cost or float(self.settings.within is None)
        return rival - ours["cost"] > price * ours["travelled"]

    def _service(self) -> str:
        settings, ours, today = self.settings, self.sizes[0], self.outcome.baseline
        lead = f"With {_centers(settings.k)} placed every {spell_duration(settings.window)},"
        if settings.within is not None:
            center = "a free center" if settings.busy else "a center, busy or not,"
            theirs = f", against today's {_reached(today.figures())}" if today else ""
            reach = self.distance(settings.within)
            return f"{lead} {_reached(ours)} of clients had {center} within {reach}{theirs}."
        mean, most = self.distance(ours["mean"]), self.distance(ours["p95"])
        return f"{lead} clients were {mean} from one on average, and 95% were within {most}."

    def _comparisons(self) -> Iterator[str]:
        ours, today, fixed = self.sizes[0], self.outcome.baseline, self.totals["static_cost"]
        count = len(self.outcome.baseline_places)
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
        yield f"{lead} {_against(like['cost'], today.cost)} today's {count}" + (
            self._balance(today.cost, like)
        )
        yield from self._advice(today.cost, like)
        it = "It costs" if like is ours else f"With {self.settings.k}, it costs"
        yield f"{it} {_against(ours['cost'], fixed, _ESTIMATE_ERROR)} {best}."

    def _balance(self, rival: float, ours: Figures) -> str:
        saving = rival - ours["cost"]
        kind = "saving" if saving >= 0 else "loss"
        travel = self.distance(ours["travelled"])
        return f": a {kind} of {self.cost(abs(saving))}, while the centers travel {travel}."

    def _advice(self, rival: float, ours: Figures) -> Iterator[str]:
        price = self.settings.move_cost
        if not ours["travelled"] or self.is_worth_it(rival, ours):
            return
        if self.settings.within is not None:
            if not price:
                yield "The moves gain nothing here. Give them a price with --move-cost."
        elif price < 1:
            yield (
                "The travel is more than the saving. Try --move-cost 1, so that a center moves "
                "only where that saves the clients as much as it travels."
            )

    def _caveats(self) -> Iterator[str]:
        if distance_unit(self.geography) is Unit.OWN:
            whose = "the table of distances" if self.geography.roads else "the plane"
            yield f"Units are those of {whose}."
        if len(self.sizes) > 1:
            yield f"The placements and the other figures are for k = {self.settings.k}."


def _against(cost: float, rival: float, error: float = 0.0005) -> str:
    if abs(cost - rival) <= error * rival:
        return "about the same as"
    share = f"{abs(cost / rival - 1):.1%} " if rival else ""
    return f"{share}{'less' if cost < rival else 'more'} than"


def _centers(count: int) -> str:
    return f"{count:,} center{'s' * (count != 1)}"


def _reached(figures: Figures) -> str:
    return f"{1 - figures['cost'] / figures['weight']:.1%}"
