"""The sites, zones and bounds of a deployment, and which locations they admit."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dynclust_core.arrays import Flags, Floats
from dynclust_core.geometry.metric import Metric
from streams.errors import quoted
from streams.events.locations import Locations, Rejection

Box = tuple[float, float, float, float]

_FAR_DEGREES = 5.0


@dataclass(frozen=True)
class Sites:
    ids: list[str]
    positions: Floats | None
    fixed: list[bool]
    regions: list[str | None]  # None: open to every region.

    def of(self, region: str) -> list[int]:
        return [i for i, owner in enumerate(self.regions) if owner in (None, region)]


@dataclass(frozen=True)
class Roads:
    zones: list[str]
    positions: Floats | None
    distances: Floats  # Zones by sites.


@dataclass(frozen=True)
class Geography:
    geo: bool
    box: Box | None = None
    sites: Sites | None = None
    roads: Roads | None = field(default=None, repr=False)

    def admit(self, found: Locations, rejections: list[Rejection]) -> Locations:
        """The locations that can be served. With roads, a position becomes (zone number, 0)."""
        if self.box is not None:
            found = self._within(self.box, found, rejections)
        if self._surroundings is not None:
            near, far = self._surroundings
            swapped = ~self._holds(far, found.positions) & self._holds(
                near, found.positions[:, ::-1]
            )
            detail = "latitude and longitude look swapped: the sites lie the other way round"
            found = found.without(swapped, "position", lambda _: detail, rejections)
        if self.sites is not None and None not in self._owners:
            regions = found.regions
            unserved = np.fromiter((r not in self._owners for r in regions), bool, len(found))
            found = found.without(
                unserved,
                "outside",
                lambda i: f"no site belongs to the region {quoted(regions[i])}",
                rejections,
            )
        return found if self.roads is None else self._in_zones(self.roads, found, rejections)

    def _within(self, box: Box, found: Locations, rejections: list[Rejection]) -> Locations:
        positions = found.positions
        outside = ~self._holds(box, positions) & ~np.isnan(positions[:, 0])
        swapped = self._holds(box, positions[:, ::-1])

        def detail(i: int) -> str:
            hint = ": its coordinates look swapped" * bool(swapped[i])
            return f"{positions[i, 0]:g}, {positions[i, 1]:g} is outside --bbox{hint}"

        return found.without(outside, "outside", detail, rejections)

    def _in_zones(self, roads: Roads, found: Locations, rejections: list[Rejection]) -> Locations:
        zones, metric = found.zones, Metric(self.geo)
        numbers = np.array([self._zone_numbers.get(zone, -1) for zone in zones], np.int64)
        unnamed = ~zones.astype(bool)
        if roads.positions is not None and unnamed.any():
            points = metric.vectors(found.positions[unnamed])
            known = (~np.isnan(roads.positions[:, 0])).nonzero()[0]
            nearest, _ = metric.nearest(points, metric.vectors(roads.positions[known]))
            numbers[unnamed] = known[nearest]
        found.positions = np.column_stack([numbers, np.zeros(len(numbers))])

        def detail(i: int) -> str:
            if zones[i] is None:
                return "it names no zone, and there are no --zones to snap its position to"
            return f"unknown zone {quoted(zones[i])}: --distances does not list it"

        return found.without(numbers < 0, "zone", detail, rejections)

    def _holds(self, box: Box, positions: Floats) -> Flags:
        west, south, east, north = box
        y, x = positions.T if self.geo else positions.T[::-1]
        # A box whose west is above its east lies across the antimeridian.
        across = (x >= west) & (x <= east) if west <= east else (x >= west) | (x <= east)
        inside: Flags = across & (y >= south) & (y <= north)
        return inside

    @cached_property
    def _surroundings(self) -> tuple[Box, Box] | None:
        """A close and a wide box around the sites."""
        if not self.geo or self.sites is None or self.sites.positions is None:
            return None
        (south, west), (north, east) = self.sites.positions.min(0), self.sites.positions.max(0)
        near, far = ((west - m, south - m, east + m, north + m) for m in (0.5, _FAR_DEGREES))
        return near, far

    @cached_property
    def _owners(self) -> set[str | None]:
        return set(self.sites.regions) if self.sites else set()

    @cached_property
    def _zone_numbers(self) -> dict[str, int]:
        return {zone: i for i, zone in enumerate(self.roads.zones)} if self.roads else {}
