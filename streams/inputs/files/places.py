"""A deployment's geography, from its lists of sites and zones and its tables of distances."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dynclust_core.objectives.goal import norm_of
from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.files.distances import Distances, Lists, read_distances
from streams.inputs.files.lists import PlaceList, Users
from streams.inputs.files.streets import streets_beside
from streams.inputs.files.table_faults import near_everything
from streams.inputs.geography import Geography, Roads, Sites
from streams.support.errors import UsageError, counted, listing, quoted

_REGIONS_NAMED = 5


def read_geography(settings: Settings, sizes: Sequence[int] = (), has_k: bool = True) -> Geography:
    """With those of the regions that have files of their own. Each set of files is read once.

    `sizes` are several values of k, each of which the sites must suit. Or k is yet to be found.
    """
    sizes = sizes if has_k else [limits.CENTERS]
    settings = settings.with_k(min(sizes)) if sizes else settings
    users: dict[tuple[object, ...], dict[str | None, Settings]] = {}
    for region in (None, *settings.regions):
        own = settings if region is None else replace(settings, **vars(settings.of(region)))
        column = own.capacity if isinstance(own.capacity, str) else None
        files = own.sites, own.distances, own.zones, column, own.distance_unit
        fields = own.sites_fields, own.zones_fields, own.distances_fields
        users.setdefault((*files, *fields), {})[region] = own
    shared, *others = (
        (regions, _read(regions, max(sizes, default=0) if has_k else None))
        for regions in users.values()
    )
    return replace(
        shared[1],
        own={region: found for regions, found in others for region in regions if region},
        notes=list(dict.fromkeys(note for _, found in (shared, *others) for note in found.notes)),
    )


def _read(users: Users, largest: int | None) -> Geography:
    settings, notes = next(iter(users.values())), list[str]()
    of_sites = None if settings.sites is None else PlaceList(settings.sites, settings, True)
    of_zones = None if settings.zones is None else PlaceList(settings.zones, settings, False)
    table = sites = zones = roads = streets = None
    if settings.distances is not None:
        lists = Lists(*(each.spellings if each else [] for each in (of_sites, of_zones)))
        table = read_distances(settings.distances, settings, lists)
    if of_sites:
        sites = of_sites.sites(set(table.sites) if table else (), users)
        notes += of_sites.summary("sites")
    if table:
        notes.append(table.summary)
        if odd := [] if sites else [table.sites[index] for index in near_everything(table.table)]:
            cure = "If that is no site, remove it, or list the sites in --sites"
            notes.append(f"  note: {listing(odd)} would be near zones that are far apart. {cure}")
        sites = sites or Sites(
            table.sites, None, [False] * len(table.sites), [None] * len(table.sites)
        )
    if of_zones:
        zones = _zones(of_zones, table)
        notes += of_zones.summary("zones")
    if table and sites and settings.distances:
        streets, is_in_seconds = streets_beside(settings.distances, notes)
        positions = (
            np.array([zones.get(z, (np.nan, np.nan)) for z in table.zones]) if zones else None
        )
        unit = table.unit or ("s" if is_in_seconds else None)
        roads = Roads(table.zones, positions, table.to(sites.ids, settings.sites), unit)
    if largest is not None:
        notes += _want_of_room(sites, users, largest) if sites else ()
        notes += _slowness(sites, users, largest)
    found = Geography(settings.geo, settings.bbox, sites, roads, None if roads else zones, notes)
    return replace(found, streets=streets, snaps_from_afar=settings.allow_far_sites)


def _zones(listed: PlaceList, table: Distances | None) -> dict[str, tuple[float, float]]:
    named = set(table.zones if table else ())
    ids = listed.ids([None] * len(listed.entries), named)
    for index, zone in enumerate(ids):
        if table and zone not in named:
            why = f"{table.name} does not list it"
            listed.entries.fail(index, f"zone {quoted(zone)} reaches no site: {why}")
    assert listed.positions is not None
    return {zone: (a, b) for zone, (a, b) in zip(ids, listed.positions.tolist(), strict=True)}


def read_baseline(path: str, settings: Settings, geography: Geography, notes: list[str]) -> Sites:
    """With a table of distances it only names sites. Otherwise it has all that a site list has."""
    every = settings.all_params
    measured = [own for own in every if own.distances is None]
    columns = [own.capacity for own in measured if isinstance(own.capacity, str)]
    if len(set(columns)) > 1:
        raise UsageError("--baseline needs all regions to name the same column for --capacity.")
    tables = [each.sites for each in (geography, *geography.own.values()) if each.roads]
    named = {name for sites in tables if sites for name in sites.ids}
    params = replace((measured or every)[0], capacity=[*columns, None][0])
    reading = replace(settings, **vars(params))
    try:
        listed = PlaceList(path, reading, True)
    except UsageError:  # --sites-fields may be for the columns of --sites alone.
        listed = PlaceList(path, replace(reading, sites_fields=None), True)
    baseline = listed.sites(named, {})
    notes += listed.summary("sites")
    for region in {None, *settings.regions, *baseline.regions}:
        own = geography.of(region) if region else geography
        ids = {baseline.ids[site] for site in baseline.of(region)}
        if own.roads and own.sites and (unknown := ids - set(own.sites.ids)):
            raise UsageError(
                f"The baseline's site {quoted(min(unknown))} is not among the sites of --distances."
            )
    return baseline


def _slowness(sites: Sites | None, users: Users, largest: int) -> Iterator[str]:
    for region, own in users.items():
        k = max(largest, *own.sizes)
        count = len(sites.ids if region is None else sites.of(region)) if sites else 0
        if own.capacity:
            is_slow = k * count > limits.CENTERS_BY_SITES_WITH_CAPACITY
            is_slow |= k > limits.CENTERS_WITH_CAPACITY
        else:
            is_rugged = norm_of(own.p).is_rugged or not own.has_plain_norm
            is_slow = is_rugged and k * count > limits.CENTERS_BY_SITES
        if is_slow:
            where = f" on {count:,} sites" * bool(count)
            yield (
                f"  warning: with this objective, k = {k:,}{where} can take over a minute a "
                f"round. Use fewer {'sites or ' * bool(count)}centers, or a longer --window"
            )


def _want_of_room(sites: Sites, users: Users, largest: int) -> Iterator[str]:
    short = []
    for region in dict.fromkeys([*users, *sites.regions]):
        own, room = users.get(region, users.get(None)), sites.room(region)
        if own and 0 < room < (k := max(largest, *own.sizes)):
            whose = f" of the region {quoted(region)}" * bool(region)
            short.append(f"k is {k}, but the sites{whose} hold only {counted(room, 'center')}")
    cure = "Add sites, or a column `slots` that says how many may stand on each"
    yield from (f"  warning: {text}. {cure}" for text in short[:_REGIONS_NAMED])
    if len(short) > _REGIONS_NAMED:
        yield f"  warning: the same goes for {len(short) - _REGIONS_NAMED:,} more regions"
