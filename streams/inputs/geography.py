"""The sites, zones and bounds of a deployment, and which locations they admit."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import msgspec
import numpy as np
from scipy.spatial import KDTree

from dynclust_core.geometry.metric import Metric
from dynclust_core.numerics.arrays import Flags, Floats, Ints
from streams.config import limits
from streams.config.region_names import ByRegion, region_key
from streams.inputs.locations import Locations, Names, Rejection, factorized, groups
from streams.support.errors import listing, quoted

Box = tuple[float, float, float, float]

_FAR_DEGREES = 5.0
# A zone stands for positions so many times the zones' spacing away, and these metres at least.
_SPACINGS, _LEAST_REACH, _REACH_OF_A_LONE_ZONE = 4, 2_000.0, 50_000.0


@dataclass(frozen=True)
class Sites:
    ids: list[str]
    positions: Floats | None
    fixed: list[bool]
    regions: list[str | None]  # None: open to every region.
    slots: list[int] | None = None  # None: one each.
    capacities: list[float] | None = None

    def of(self, region: str | None) -> list[int]:
        """Those on which that region's centers may stand."""
        return sorted(self._open.get(None, []) + self._open.get(region_key(region or ""), []))

    def slots_at(self, site: int) -> int:
        return 1 if self.slots is None else self.slots[site]

    def room(self, region: str | None) -> int:
        return sum(map(self.slots_at, self.of(region)))

    @property
    def owners(self) -> set[str | None]:
        return set(self._open)

    @cached_property
    def _open(self) -> dict[str | None, list[int]]:
        found: dict[str | None, list[int]] = {}
        for site in filter(self.slots_at, range(len(self.ids))):
            found.setdefault((region := self.regions[site]) and region_key(region), []).append(site)
        return found


class Streets(NamedTuple):
    """Lines of positions, only to be drawn."""

    minor: list[Floats]
    major: list[Floats]


@dataclass(frozen=True)
class Roads:
    zones: list[str]
    positions: Floats | None
    distances: Floats  # Zones by sites.
    unit: str | None = None  # As --distance-unit.

    @cached_property
    def digest(self) -> str:
        """Of the zones, whose numbers are stored."""
        return hashlib.sha256(msgspec.json.encode(self.zones)).hexdigest()[:16]


@dataclass(frozen=True)
class Geography:
    geo: bool
    box: Box | None = None
    sites: Sites | None = None
    roads: Roads | None = field(default=None, repr=False)
    # Without roads: the position of each zone, for events that only name one.
    stations: dict[str, tuple[float, float]] | None = field(default=None, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)  # What was taken from the files.
    own: dict[str, "Geography"] = field(default_factory=dict)  # Of regions with their own files.
    streets: Streets | None = field(default=None, repr=False)
    snaps_from_afar: bool = False  # Whether a position has a zone however far that is.

    def __post_init__(self) -> None:
        object.__setattr__(self, "own", ByRegion(self.own))

    def of(self, region: str) -> "Geography":
        return self.own.get(region, self)

    def room(self, region: str) -> int:
        """The most centers that it can have."""
        sites = self.of(region).sites
        return min((sites and sites.room(region)) or limits.CENTERS, limits.CENTERS)

    def least(self, region: str) -> int:
        sites = self.of(region).sites
        return max(sum(sites.fixed[site] for site in sites.of(region)) if sites else 0, 1)

    @property
    def digest(self) -> str | None:
        return self.roads.digest if self.roads else None

    @cached_property
    def own_zones(self) -> dict[str, str]:
        """The digest of each region whose zones are numbered otherwise than the common ones."""
        digests = {region: own.digest for region, own in self.own.items()}
        return ByRegion({r: own or "none" for r, own in digests.items() if own != self.digest})

    @cached_property
    def middle(self) -> tuple[float, float] | None:
        """The most central of the zones or else of the sites, where those have positions."""
        stations = np.array(list(self.stations.values())) if self.stations else None
        lists = stations, self.roads and self.roads.positions, self.sites and self.sites.positions
        for places in (each for each in lists if isinstance(each, np.ndarray)):
            if len(places := places[~np.isnan(places[:, 0])]):
                a, b = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
                return float(a), float(b)
        return None

    def admit(self, found: Locations, rejections: list[Rejection]) -> Locations:
        """The locations that can be served. With roads, a position becomes (zone number, 0)."""
        if not self.own or not len(found):
            return self._admit(found, rejections)
        numbered, (names, index) = (
            replace(found, rows=np.arange(len(found))),
            factorized(found.regions),
        )
        numbers = np.array([n if name in self.own else -1 for n, name in enumerate(names)])
        faults: list[Rejection] = []
        parts = [
            self.of(found.regions[rows[0]])._admit(numbered[rows], faults)  # noqa: SLF001
            for _, rows in groups(numbers[index])
        ]
        rejections += [fault._replace(row=int(found.rows[fault.row])) for fault in faults]
        admitted = Locations.join(parts)
        return replace(admitted, rows=found.rows[admitted.rows])

    def placed(
        self,
        found: Locations,
        positions: Floats,
        rejections: list[Rejection],
        zones: Names | None = None,
    ) -> Floats:
        """Other places of those locations, as `admit` takes them. NaN where it does not."""
        numbers = np.arange(len(found), dtype=float)[:, None]
        zones = np.empty(len(found), object) if zones is None else zones
        asked = replace(found, positions=positions, zones=zones, details=numbers)
        taken = self.admit(asked[~np.isnan(positions[:, 0]) | zones.astype(bool)], rejections)
        placed = np.full(positions.shape, np.nan)
        placed[taken.details[:, 0].astype(np.int64)] = taken.positions
        return placed

    def _admit(self, found: Locations, rejections: list[Rejection]) -> Locations:
        if self.stations is not None:
            found = self._at_stations(self.stations, found, rejections)
        elif self.roads is None:
            nowhere = "it has no position, and its region has no zones to stand in for one"
            unknown = np.isnan(found.positions[:, 0])
            found = found.without(unknown, "position", lambda _: nowhere, rejections)
        if self.box is not None:
            found = self._within(self.box, found, rejections)
        if self._surroundings is not None:
            near, far = self._surroundings
            swapped = ~self._holds(far, found.positions) & self._holds(
                near, found.positions[:, ::-1]
            )
            detail = "latitude and longitude look swapped: those of --sites lie the other way round"
            found = found.without(swapped, "position", lambda _: detail, rejections)
        if self.sites is not None and None not in self._owners:
            regions = found.regions
            unserved = np.fromiter(
                (region_key(r) not in self._owners for r in regions), bool, len(found)
            )
            found = found.without(
                unserved,
                "outside",
                lambda i: (
                    f"no site belongs to the region {quoted(regions[i])}. If the sites serve every "
                    "region, rename the region column of --sites"
                ),
                rejections,
            )
        return found if self.roads is None else self._in_zones(self.roads, found, rejections)

    def _at_stations(
        self,
        stations: dict[str, tuple[float, float]],
        found: Locations,
        rejections: list[Rejection],
    ) -> Locations:
        rows, zones = np.isnan(found.positions[:, 0]), found.zones
        if rows.any():
            found.positions = found.positions.copy()
            found.positions[rows] = [stations.get(zone, (np.nan, np.nan)) for zone in zones[rows]]

        def detail(i: int) -> str:
            some = listing(islice(stations, 3))
            return f"unknown zone {quoted(zones[i])}: --zones has ids such as {some}"

        return found.without(np.isnan(found.positions[:, 0]), "zone", detail, rejections)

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
        unnamed, gaps = ~zones.astype(bool), np.zeros(len(found))
        is_far = np.zeros(len(found), bool)
        if roads.positions is not None and unnamed.any():
            known, vectors, reaches = self._located_zones
            nearest, gaps[unnamed] = metric.nearest(
                metric.vectors(found.positions[unnamed]), vectors
            )
            numbers[unnamed], is_far[unnamed] = known[nearest], gaps[unnamed] > reaches[nearest]
        found.positions = np.column_stack([numbers, np.zeros(len(numbers))])

        def how_far(i: int) -> str:
            gap = f"{gaps[i] / 1_000:,.1f} km" if self.geo else f"{gaps[i]:g}"
            return (
                f"the nearest of --zones is {gap} away, far beyond their spacing. Add a zone "
                "there, or count it at the nearest with --allow-far-sites"
            )

        found, zones = found.without(is_far, "outside", how_far, rejections), zones[~is_far]

        def detail(i: int) -> str:
            if zones[i] is None:
                return "it names no zone, and there are no --zones to snap its position to"
            return f"unknown zone {quoted(zones[i])}: --distances does not list it"

        return found.without(numbers[~is_far] < 0, "zone", detail, rejections)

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
    def _located_zones(self) -> tuple[Ints, Floats, Floats]:
        """The numbers of those with a position, their vectors, and how far each reaches."""
        assert self.roads and self.roads.positions is not None
        known = np.flatnonzero(~np.isnan(self.roads.positions[:, 0]))
        vectors = Metric(self.geo).vectors(self.roads.positions[known])
        spots = np.unique(vectors, axis=0)
        if self.snaps_from_afar or len(spots) == 1:
            is_bounded = self.geo and not self.snaps_from_afar
            return (
                known,
                vectors,
                np.full(len(known), _REACH_OF_A_LONE_ZONE if is_bounded else np.inf),
            )
        spacing = np.asarray(KDTree(spots).query(vectors, 2)[0])[:, 1]
        usual = max(
            _SPACINGS * float(np.percentile(spacing, 90, method="lower")), _LEAST_REACH * self.geo
        )
        return known, vectors, np.maximum(spacing, usual)  # Zones in the country are wider.

    @cached_property
    def _owners(self) -> set[str | None]:
        return self.sites.owners if self.sites else set()

    @cached_property
    def _zone_numbers(self) -> dict[str, int]:
        return {zone: i for i, zone in enumerate(self.roads.zones)} if self.roads else {}
