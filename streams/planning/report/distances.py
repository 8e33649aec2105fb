"""What a replay with no simulation says: how near the centers were, beside today's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynclust_core.objectives.goal import FOR_ANY_OBJECTIVE
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography
from streams.outputs.message import RunningTotals
from streams.outputs.units import cost_unit, distance_unit
from streams.planning.calls.estimates import difference
from streams.planning.report.answer import Answer, Tile
from streams.planning.report.evaluation import Outcome
from streams.support.durations import spell_duration
from streams.support.errors import counted
from streams.support.units import Unit, rounded, spell

_ESTIMATE_ERROR, _ROUNDING = 0.01, 0.0005  # The first is of the best fixed placement's cost.
# A baseline is in doubt where its mean distance is so many times our 95th percentile.
_DOUBTFUL = 4
_HELD_BACK = 0.1  # So much dearer than a fixed placement, it has not found its places.
_LIGHT = 4  # For clients so many times lighter than 1, a price of 1 is far too high.
_EQUAL = "about equal"

Figures = dict[str, Any]


@dataclass
class Distances:
    params: RegionParams
    window: float
    geography: Geography
    totals: RunningTotals
    outcome: Outcome
    ours: Figures
    like_today: Figures | None  # With as many centers, or as many as the sites hold.
    like_count: int

    def distance(self, number: float) -> str:
        return spell(number, distance_unit(self.geography))

    def cost(self, number: float) -> str:
        return spell(number, cost_unit(self.params, self.geography))

    @property
    def is_baseline_doubtful(self) -> bool:
        today, like = self.outcome.baseline, self.like_today
        return bool(today and like and today.figures()["mean"] > _DOUBTFUL * like["p95"] > 0)

    def answers(self, tried: Figures | None) -> list[Answer]:
        """`tried` are the figures under `better_price`, if that was tried."""
        own = Answer(self._service(), [], self._tiles())
        if not (self.like_today and (today := self.outcome.baseline)):
            best, fixed = "the best fixed placement in hindsight", self.totals.static_cost
            own.sentences.append(self._against(self.ours, fixed, best, _ESTIMATE_ERROR, "That"))
            own.tiles.append(self._tile("the best fixed", self.ours, fixed, _ESTIMATE_ERROR))
            found = [own]
        else:
            found = [self._against_today(self.like_today, today.figures()), own]
        own.sentences += self._advice(tried) if self._is_compared else ()
        if (unit := distance_unit(self.geography)) is Unit.TABLE:
            own.sentences.append("The table of distances names no unit. --distance-unit gives one.")
        elif unit is Unit.PLANE:
            own.sentences.append("Map units are those of the coordinates.")
        return found

    @property
    def better_price(self) -> tuple[float | None, str] | None:
        """A --move-cost that may do better, and why."""
        ours, rival, price = self.ours, self._rival, self.params.move_cost
        if not (ours["weight"] and self._is_compared) or self._is_worth_it(ours, rival):
            return None
        if price and ours["cost"] > (1 + _HELD_BACK) * rival:
            return None, f"--move-cost {price:g} may hold the centers back."
        if not ours["travelled"] or self.params.learner not in FOR_ANY_OBJECTIVE:
            return None  # The paper's learners do not weigh a move against its price.
        why = (
            f"The travel {'is more than the saving' if rival > ours['cost'] else 'gains nothing'}."
        )
        is_heavy = ours["weight"] / self.totals.clients * _LIGHT >= 1
        if self.params.within is None and (price or 0) < 1 and is_heavy:
            return 1.0, why
        return (None, why) if price == 0 else None

    @property
    def _is_compared(self) -> bool:
        """Advice is for the written placements, and so only where the verdict is of them."""
        return self.like_today is None or self.like_today is self.ours

    @property
    def _rival(self) -> float:
        """Today's cost says whether moving pays, unless its sites are in doubt."""
        today = self.outcome.baseline
        return today.cost if today and not self.is_baseline_doubtful else self.totals.static_cost

    def _is_worth_it(self, ours: Figures, rival: float) -> bool:
        """Whether the saving is more than the travel at its price, or at 1 where it is free."""
        priced, travelled = self.totals.priced_travel, self.totals.travelled
        price = priced / travelled if priced else float(self.params.within is None)
        return bool(rival - ours["cost"] > price * ours["travelled"])

    def _service(self) -> str:
        params, ours, placed = self.params, self.ours, self.outcome.placed
        least, most = min(placed.values()), max(placed.values())
        centers = counted(most, "center")
        centers = centers if least == most else f"{least} to {centers}, by shift,"
        free = "free"
        if len({each.busy for each in placed}) > 1:
            free = "free at its site but for its shift's busy share"
        elif params.busy:
            free = f"free at its site but for {params.busy:.0%} of the time"
        lead = f"With {centers} placed every {spell_duration(self.window)},"
        lead += f" and taking every center to be {free},"
        if params.within is not None:
            center = "a free center" if params.busy else "a center"
            reach = self.distance(params.within)
            return f"{lead} {_reached(ours)} of clients had {center} within {reach}."
        mean, most_of = self.distance(ours["mean"]), self.distance(ours["p95"])
        if params.capacity is not None:
            served = self.distance(ours["cost"] / ours["weight"])
            return f"{lead} clients were {served} from one with room on average, {mean} from any."
        if math.isinf(params.p):
            farthest = self.distance(ours["cost"] / self.outcome.ours.rounds)
            lead += f" a round's farthest client was on average {farthest} from one."
            return f"{lead} The mean distance was {mean}."
        return f"{lead} clients were {mean} from one on average, and 95% were within {most_of}."

    def _against_today(self, like: Figures, today: Figures) -> Answer:
        count = len(self.outcome.baseline_centers)
        how = "as today" if count == self.like_count else "as near to today's as the sites allow"
        who = f"With {counted(self.like_count, 'center')}, {how}, dynclust"
        headline = self._against(like, today["cost"], f"today's {count:,}", _ROUNDING, who)
        tile, sentences = self._tile("today", like, today["cost"], _ROUNDING), []
        sign = difference(*(np.array(each["stretches"]) for each in (like, today)))
        if not sign and tile.value != _EQUAL:
            headline += " That difference is within chance."
            tile = tile._replace(note="within chance")
        elif sign < 0 and like["travelled"] and tile.value != _EQUAL:
            worth = "worth" if self._is_worth_it(like, today["cost"]) else "not worth"
            sentences.append(f"At the price of travel, that saving is {worth} it.")
        if self.params.within is not None:
            sentences.append(f"It reaches {_reached(like)}, against today's {_reached(today)}.")
        is_fair = sign and self.like_count <= count and not self.is_baseline_doubtful
        tiles = [tile if is_fair else tile._replace(tone="")]
        tiles += [
            ours._replace(note=f"today {theirs.value}")
            for ours, theirs in zip(self._nearness(like), self._nearness(today), strict=True)
        ]
        tiles.append(Tile("The centers' travel", self.distance(like["travelled"]), "today none"))
        return Answer(headline, sentences, tiles)

    def _against(self, ours: Figures, rival: float, whom: str, error: float, who: str) -> str:
        cost, amount = ours["cost"], self._gap(ours["cost"], rival)
        share = f"{abs(cost / rival - 1):.1%} " if rival else ""
        if self.params.within is None:
            does = f"costs {share}{'less' if cost < rival else 'more'} than"
            same = "costs about the same as"
        else:
            does = f"misses {share}{'fewer' if cost < rival else 'more'} clients than"
            same = "misses about as many clients as"
        does = same if abs(cost - rival) <= error * rival else does
        travel = self.distance(ours["travelled"])
        return (
            f"{who} {does} {whom}{f': {amount}' * bool(amount)}, while the centers travel {travel}."
        )

    def _gap(self, cost: float, rival: float) -> str:
        if (amount := self.cost(abs(rival - cost))) == self.cost(0):
            return ""
        if self.params.within is not None:
            return f"{rounded(abs(rival - cost))} {'fewer' if cost < rival else 'more'} in all"
        return f"a {'saving' if cost < rival else 'loss'} of {amount}"

    def _tile(self, whom: str, ours: Figures, rival: float, error: float) -> Tile:
        label = f"{'Cost' if self.params.within is None else 'Clients missed'} against {whom}"
        cost, note = ours["cost"], self._gap(ours["cost"], rival) or "no difference"
        if abs(cost - rival) <= error * rival:
            return Tile(label, _EQUAL, note)
        less = "less" if self.params.within is None else "fewer"
        value = (
            f"{abs(cost / rival - 1):.1%} {less if cost < rival else 'more'}" if rival else "more"
        )
        return Tile(label, value, note, "good" * self._is_worth_it(ours, rival))

    def _nearness(self, found: Figures) -> list[Tile]:
        mean = Tile("Mean distance", self.distance(found["mean"]), "to the nearest center")
        most = Tile("95th percentile", self.distance(found["p95"]), "of those distances")
        if self.params.within is not None:
            label = f"A {'free ' * bool(self.params.busy)}center in reach"
            return [Tile(label, _reached(found), "of the clients"), mean, most]
        if self.params.capacity is not None:  # Not everyone is served by the nearest.
            served = self.distance(found["cost"] / found["weight"])
            return [Tile("Mean to a center with room", served, "within capacities"), mean]
        return [mean, most]

    def _tiles(self) -> list[Tile]:
        outcome, totals = self.outcome, self.totals
        moves = f"{counted(totals.moves, 'move')} in {counted(totals.rounds, 'round')}"
        tiles = self._nearness(self.ours)
        tiles.append(Tile("The centers' travel", self.distance(totals.travelled), moves))
        tiles = [] if self.like_today is self.ours else tiles  # The comparison has them.
        if outcome.overflowing:
            note = f"in weight, over {counted(outcome.overflowing, 'round')}"
            tiles.append(Tile("Over all capacity", rounded(outcome.overflow), note, "bad"))
        return tiles

    def _advice(self, tried: Figures | None) -> Iterator[str]:
        ours, suggestion = self.ours, self.better_price
        is_held_back = suggestion and suggestion[0] is None and self.params.move_cost
        if ours["cost"] > (1 + _ESTIMATE_ERROR) * self._rival and not is_held_back:
            yield (
                "A fixed placement may be all that this demand needs. A rhythm shows only with "
                "enough rounds, and enough clients in each."
            )
        if not suggestion:
            return
        price, why = suggestion
        flag = f"--move-cost {'auto' if price is None else f'{price:g}'}"
        if tried is None:
            yield f"{why} With --report, it also tries {flag}."
            return
        before, after = (each["cost"] + (price or 0) * each["travelled"] for each in (ours, tried))
        is_calmer = not is_held_back and tried["travelled"] < ours["travelled"]
        if after < (1 + (_ESTIMATE_ERROR if is_calmer else -_ESTIMATE_ERROR)) * before:
            then = self._against(tried, ours["cost"], "now", _ROUNDING, "It then")
            yield (
                f"{why} {'For less travel, use' if is_calmer else 'Use'} {flag}. "
                f"{then[:-1]} in place of {self.distance(ours['travelled'])}."
            )


def _reached(figures: Figures) -> str:
    return f"{1 - figures['cost'] / figures['weight']:.1%}"
