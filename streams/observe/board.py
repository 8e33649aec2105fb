"""What a worker knows right now, for the pages and metrics that show it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import msgspec

from streams.rounds.region import Tally


class _View(msgspec.Struct):
    placement: msgspec.Raw


@dataclass
class Board:
    not_ready: str | None = "starting"
    owned: list[tuple[dict[str, Any], Tally]] = field(
        default_factory=list
    )  # This worker's regions.
    lag: dict[tuple[Any, ...], int] = field(default_factory=dict)
    rejected: Counter[str] = field(default_factory=Counter)  # By all workers, ever.
    views: dict[str, bytes] = field(default_factory=dict)  # Of every region.
    placements: dict[str, msgspec.Raw] = field(default_factory=dict)

    def show(self, key: bytes | None, view: bytes | None) -> None:
        region = (key or b"").decode(errors="replace")
        if view is None:  # The region has been forgotten.
            self.views.pop(region, None)
            self.placements.pop(region, None)
            return
        try:
            parsed = msgspec.json.decode(view, type=_View)
        except ValueError:
            return  # Views are only for show, and the next round replaces this one.
        self.views[region], self.placements[region] = view, parsed.placement
