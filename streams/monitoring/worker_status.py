"""What a worker knows right now, for the pages and metrics that show it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np
from aiokafka.codec import zstd_decode, zstd_encode

from streams.config.region_names import region_key
from streams.monitoring.input_stats import InputStats
from streams.outputs.message import PlacementMessage
from streams.outputs.moves import VIEW_MARK, FleetFigures, FleetView
from streams.outputs.pages.cells import by_cell
from streams.regions.orders import Orders
from streams.regions.result import RegionCounters


class _View(msgspec.Struct):
    placement: msgspec.Raw
    service: dict[str, float] | None = None
    warnings: tuple[str, ...] = ()
    v: int = 1


class _Previous(msgspec.Struct):
    clients: int


class _Placement(msgspec.Struct):
    start: datetime
    end: datetime
    previous: _Previous


class Shown(NamedTuple):
    """A region's latest view, and the parts of it that are needed without the rest."""

    packed: bytes  # Views of thousands of regions would take a hundred megabytes more.
    placement: msgspec.Raw
    start: float
    end: float
    clients: int
    service: dict[str, float] | None
    warnings: tuple[str, ...]

    @property
    def view(self) -> msgspec.Raw:
        return msgspec.Raw(zstd_decode(self.packed))


@dataclass
class WorkerStatus:
    not_ready: str | None = "starting"
    is_playback: bool = False  # Whether placements are meant to be for times long past.
    # Of this worker's regions and partitions:
    owned: list[tuple[PlacementMessage, RegionCounters]] = field(default_factory=list)
    owned_fleets: list[FleetFigures] = field(default_factory=list)
    lag: dict[tuple[Any, ...], int] = field(default_factory=dict)
    backlog: int = 0  # The most complete rounds that any has yet to close.
    history_left: int = 0  # Events that they have yet to learn.
    # Of all workers':
    orders: Orders = field(default_factory=Orders)
    input_stats: InputStats = field(default_factory=InputStats)
    regions: dict[str, Shown] = field(default_factory=dict)
    fleets: dict[str, bytes] = field(default_factory=dict)  # Their views, packed, by region key.

    def region(self, name: str) -> Shown | None:
        """In any spelling."""
        key = region_key(name)
        others = (shown for own, shown in self.regions.items() if region_key(own) == key)
        return self.regions.get(name) or next(others, None)

    def fleet(self, region: str) -> FleetView | None:
        packed = self.fleets.get(region_key(region))
        return msgspec.json.decode(zstd_decode(packed), type=FleetView) if packed else None

    def show(self, key: bytes | None, view: bytes | None) -> None:
        if key and key.startswith(VIEW_MARK):
            self.fleets[key.removeprefix(VIEW_MARK).decode()] = (
                zstd_encode(view, 1) if view else b""
            )
            return
        region = (key or b"").decode(errors="replace")
        if view is None:  # The region has been forgotten.
            self.regions.pop(region, None)
            return
        try:
            parsed = msgspec.json.decode(view, type=_View)
            placed = msgspec.json.decode(parsed.placement, type=_Placement)
            view = view if parsed.v > 1 else _in_cells(view)
        except ValueError:
            return  # Views are only for show, and the next round replaces this one.
        of_round = placed.start.timestamp(), placed.end.timestamp(), placed.previous.clients
        self.regions[region] = Shown(
            zstd_encode(view, 1),
            parsed.placement.copy(),
            *of_round,
            parsed.service,
            parsed.warnings,
        )


def _in_cells(view: bytes) -> bytes:
    """A view of version 1. That of a silent region stays for as long as the silence."""
    fields = msgspec.json.decode(view)
    geo = not any("x" in center for center in fields["placement"].get("centers", ()))
    for name in fields.keys() & {"demand", "expected", "unreached"}:
        rows = np.array(fields[name], np.float64).reshape(-1, 3)
        fields[name] = by_cell(rows[:, :2], rows[:, 2], geo)
    return msgspec.json.encode(fields)
