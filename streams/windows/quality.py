"""Which clients were late, early or stray, and by how much. `wording.py` words it."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dynclust_core.numerics.arrays import Flags, Ints
from streams.inputs.locations import Names

NAMED = 5


class Kind(Enum):
    CARRIED = auto()  # Other events had closed their round.
    STALLED = auto()  # A silence had.
    BACKFILLED = auto()
    TOO_LATE = auto()
    EARLY = auto()
    TOO_EARLY = auto()
    HOLDING = auto()  # A whole partition is behind the others, and rounds wait for it.
    STRAY = auto()


class DataQualityWarning(NamedTuple):
    kind: Kind
    events: int
    worst: dict[str | None, float]  # Microseconds or a distance, by client. The largest first.
    context: str = ""

    def joined(self, later: "DataQualityWarning") -> "DataQualityWarning":
        worst = worst_of([*self.worst.items(), *later.worst.items()])
        return DataQualityWarning(self.kind, self.events + later.events, worst, later.context)


def warnings_about(
    kind: Kind, chosen: Flags, clients: Names, amounts: Ints, context: str = ""
) -> list[DataQualityWarning]:
    """One about the chosen events, if there are any."""
    if not chosen.any():
        return []
    clients, amounts = clients[chosen], amounts[chosen]
    order = np.argsort(-amounts, kind="stable")
    worst = _first_few(zip(clients[order], amounts[order].tolist(), strict=True))
    return [DataQualityWarning(kind, len(order), worst, context)]


def worst_of(amounts: Iterable[tuple[str | None, float]]) -> dict[str | None, float]:
    return _first_few(sorted(amounts, key=lambda pair: -pair[1]))


def _first_few(amounts: Iterable[tuple[str | None, float]]) -> dict[str | None, float]:
    few: dict[str | None, float] = {}
    for client, amount in amounts:
        few.setdefault(client, amount)
        if len(few) == NAMED:
            break
    return few
