"""What a worker knows right now, for the pages and metrics that show it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from streams.config.region_names import region_key
from streams.monitoring.input_stats import InputStats
from streams.outputs.message import PlacementMessage
from streams.outputs.moves import VIEW_MARK, FleetFigures, FleetView
from streams.outputs.stored_view import BRIEF_MARK, View
from streams.regions.orders import Orders
from streams.regions.result import RegionCounters
from streams.support.compression import compressed, decompressed


class Latest(NamedTuple):
    message: PlacementMessage
    counters: RegionCounters
    rests: bool


Published = dict[str, Latest]


class Held(NamedTuple):
    """A region that its partition does not wait for."""

    region: str
    state: str  # "slow" or "set_aside"
    behind: int  # In rounds.


class _Previous(msgspec.Struct):
    clients: int


class _Placement(msgspec.Struct):
    start: datetime
    end: datetime
    previous: _Previous


class Shown(NamedTuple):
    """A region's latest view, and the parts of it that are needed without the rest."""

    packed: bytes  # Views of thousands of regions would take tens of megabytes more.
    brief: bytes | None
    placement: msgspec.Raw
    start: float
    end: float
    clients: int
    service: dict[str, float] | None
    warnings: tuple[str, ...]
    silent_rounds: int
    usual_clients: float

    @property
    def view(self) -> View:
        whole = View.of(decompressed(self.packed))
        return whole.under(View.of(self.brief)) if self.brief else whole


@dataclass
class WorkerStatus:
    not_ready: str | None = "starting"
    is_playback: bool = False  # Whether placements are meant to be for times long past.
    # Of this worker's regions and partitions:
    owned: list[Published] = field(default_factory=list)
    held: list[Held] = field(default_factory=list)
    owned_fleets: list[FleetFigures] = field(default_factory=list)
    lag: dict[tuple[Any, ...], int] = field(default_factory=dict)
    backlog: int = 0  # The most complete rounds that any has yet to close.
    history_left: int = 0  # Events that they have yet to learn.
    # Of all workers':
    orders: Orders = field(default_factory=Orders)
    input_stats: InputStats = field(default_factory=InputStats)
    has_views: bool = False  # Whether it has read all that were there when it started.
    regions: dict[str, Shown] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)  # Of those, by region key.
    fleets: dict[str, bytes] = field(default_factory=dict)  # Their views, packed, by region key.

    def region(self, name: str) -> Shown | None:
        """In any spelling."""
        return self.regions.get(name) or self.regions.get(self.spellings.get(region_key(name), ""))

    def is_placed(self, name: str) -> bool:
        return self.region(name) is not None

    def fleet(self, region: str) -> FleetView | None:
        packed = self.fleets.get(region_key(region))
        return msgspec.json.decode(decompressed(packed), type=FleetView) if packed else None

    def show(self, key: bytes | None, view: bytes | None) -> None:
        if key and key.startswith(VIEW_MARK):
            self.fleets[key.removeprefix(VIEW_MARK).decode()] = compressed(view) if view else b""
            return
        is_brief = bool(key and key.startswith(BRIEF_MARK))
        region = (key or b"").removeprefix(BRIEF_MARK).decode(errors="replace")
        if is_brief and not (view and region in self.regions):
            return  # It is older than the whole view that is still to come.
        if view is None:  # The region has been forgotten.
            self.regions.pop(region, None)
            if self.spellings.get(region_key(region)) == region:
                del self.spellings[region_key(region)]
            return
        try:
            parsed = View.of(view)
            placed = msgspec.json.decode(parsed.placement, type=_Placement)
        except ValueError:
            return  # Views are only for show, and the next round replaces this one.
        of_round = placed.start.timestamp(), placed.end.timestamp(), placed.previous.clients
        packed = self.regions[region].packed if is_brief else compressed(view)
        about = msgspec.Raw(parsed.placement), *of_round, parsed.service, parsed.warnings
        silence = parsed.silent_rounds, parsed.usual_clients
        self.regions[region] = Shown(packed, view if is_brief else None, *about, *silence)
        self.spellings[region_key(region)] = region
