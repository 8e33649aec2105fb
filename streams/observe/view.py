"""A region's round as the map draws it."""

from typing import Any

import msgspec
import numpy as np

from dynclust_core.arrays import Floats
from streams.events.geography import Geography
from streams.pages.drawing import dots, located
from streams.rounds.region import Step

VERSION = 1

_DOTS = 400
_ROUNDS_SHOWN = 169
NO_SERIES = np.zeros((0, 5))


def moves(step: Step) -> list[list[float]]:
    """[id, from, from] for each center that moved."""
    stood = {center.id: center.position for center in step.before.centers} if step.before else {}
    return [[c.id, *at] for c in step.after.centers if (at := stood.get(c.id)) and at != c.position]


def point(step: Step) -> list[float]:
    """When the round began, and the totals so far of rounds, cost, static cost and lower bound."""
    totals = step.message["totals"]
    sums = (totals[name] for name in ("rounds", "cost", "static_cost", "static_lower_bound"))
    return [step.began, *sums]


def extended(series: Floats, points: list[list[float]]) -> Floats:
    return np.concatenate([series, points])[-_ROUNDS_SHOWN:]


def view(step: Step, series: Floats, geography: Geography) -> bytes:
    shown: dict[str, Any] = {
        "v": VERSION,
        "placement": step.message,
        "demand": dots(*located(step, geography), geography.geo, _DOTS),
        "moves": moves(step),
        "series": series.tolist(),
    }
    return msgspec.json.encode(shown)
