"""Sites, zones and distances. Any fault in these files stops the command and names its line."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from dynclust_core.arrays import Floats
from streams import limits
from streams.errors import UsageError, quoted
from streams.events import values
from streams.events.columns import ColumnReader
from streams.events.geography import Geography, Roads, Sites
from streams.events.times import TimeReader
from streams.events.vocabulary import axes, plain
from streams.files import header
from streams.files.source import open_source
from streams.files.table import Row, Table, listing, open_table
from streams.settings import Settings

_NAMES = {
    "id": ["id", "siteid site zoneid zone stationid", "name station"],
    "fixed": ["fixed"],
    "region": ["region"],
    "zone": ["zone zoneid", "from origin"],
    "site": ["site siteid", "to destination"],
    "distance": [
        "distance",
        "distancem dist metres meters traveltime time duration seconds minutes cost",
    ],
}
_YES, _NO = {"1", "true", "yes", "y", "x", "fixed"}, {"", "0", "false", "no", "n"}
_NO_WAY = {"inf", "infinity", "unreachable", "na", "n/a", "nan", "null"}


def read_geography(settings: Settings) -> Geography:
    sites = None if settings.sites is None else read_sites(settings.sites, settings, settings.k)
    roads = None
    if settings.distances is not None:
        sites, roads = _read_roads(settings.distances, sites, settings)
    return Geography(settings.geo, settings.bbox, sites, roads)


def read_sites(path: str, settings: Settings, k: int | None) -> Sites:
    """With a `k`, no region may have more fixed sites than that."""
    with _open(path, settings) as table:
        rows = _rows(table, limits.SITES)
        at_region, flag = _column(table, "region"), _column(table, "fixed")
        regions = [_name(table, row, at_region) for row in rows]
        fixed, counts = [], Counter[str | None]()
        for row, region in zip(rows, regions, strict=True):
            word = "" if flag is None else _text(row[1][flag])
            if word not in _YES | _NO:
                _fail(table, row[0], f"fixed must be true, false or blank, not {quoted(word)}")
            fixed.append(word in _YES)
            counts[region] += fixed[-1]
            most = (
                counts[None] + max((n for r, n in counts.items() if r), default=0)
                if fixed[-1]
                else 0
            )
            if k is not None and most > k:
                _fail(table, row[0], f"more sites are fixed than --k {k}. Raise --k, or free some")
        positions = _positions(table, rows, settings.geo, needed=settings.distances is None)
        # The distance table names a site by its id alone.
        scopes = regions if settings.distances is None else [None] * len(rows)
        return Sites(_ids(table, rows, scopes), positions, fixed, regions)


def _read_roads(path: str, sites: Sites | None, settings: Settings) -> tuple[Sites, Roads]:
    with _open(path, settings) as table:
        pairs, zone_lines = _read_pairs(table)
    ids = sites.ids if sites else sorted({site for _, site in pairs})
    zones, columns = sorted(zone_lines), {site: i for i, site in enumerate(ids)}
    if (
        len(zones) > limits.ZONES
        or len(ids) > limits.SITES
        or len(zones) * len(ids) > limits.DISTANCES
    ):
        most = f"{limits.ZONES:,} zones, {limits.SITES:,} sites and {limits.DISTANCES:,} pairs"
        raise UsageError(
            f"{path} has {len(zones):,} zones and {len(ids):,} sites. The limits are {most}."
        )
    numbers = {zone: i for i, zone in enumerate(zones)}
    distances = np.full((len(zones), len(ids)), np.inf)
    for (zone, site), distance in pairs.items():
        if site in columns:
            distances[numbers[zone], columns[site]] = distance
    for zone in (zones[i] for i in np.isinf(distances).all(axis=1).nonzero()[0]):
        _fail(
            table,
            zone_lines[zone],
            f"zone {quoted(zone)} reaches no site. Give it a distance, or remove it",
        )
    for site in sorted(set(ids) - {site for _, site in pairs}):
        raise UsageError(
            f"{settings.sites} lists the site {quoted(site)}, but {path} has no distance to it."
        )
    positions = None if settings.zones is None else _read_zones(settings.zones, numbers, settings)
    sites = sites or Sites(ids, None, [False] * len(ids), [None] * len(ids))
    return sites, Roads(zones, positions, distances)


def _read_pairs(table: Table) -> tuple[dict[tuple[str, str], float], dict[str, int]]:
    at_zone, at_site, at_distance = (
        _required(table, role) for role in ("zone", "site", "distance")
    )
    decimal_comma = table.has_decimal_commas([at_distance])
    pairs: dict[tuple[str, str], float] = {}
    zone_lines: dict[str, int] = {}
    for row in _rows(table, limits.DISTANCES):
        line, cell = row[0], row[1][at_distance]
        zone, site = _name(table, row, at_zone), _name(table, row, at_site)
        if zone is None or site is None:
            _fail(table, line, "the zone or the site is blank")
        no_way = values.is_blank(cell) or _text(cell) in _NO_WAY
        distance = math.inf if no_way else values.number(cell, decimal_comma)
        if not no_way and not 0 <= distance < 1e15:
            kind = "negative" if distance < 0 else "not a number"
            _fail(
                table,
                line,
                f"the distance {quoted(cell)} is {kind}. Leave it blank where there is no way",
            )
        if pairs.setdefault((zone, site), distance) != distance:
            _fail(
                table, line, f"{quoted(zone)} to {quoted(site)} is repeated with another distance"
            )
        zone_lines.setdefault(zone, line)
    return pairs, zone_lines


def _read_zones(path: str, numbers: dict[str, int], settings: Settings) -> Floats:
    """The position of each zone of the distance table; NaN where this file gives none."""
    with _open(path, settings) as table:
        rows = _rows(table, limits.ZONES)
        ids = _ids(table, rows, [None] * len(rows))
        for zone, (line, _) in zip(ids, rows, strict=True):
            if zone not in numbers:
                _fail(
                    table,
                    line,
                    f"zone {quoted(zone)} reaches no site: {settings.distances} does not list it",
                )
        positions = np.full((len(numbers), 2), np.nan)
        positions[[numbers[zone] for zone in ids]] = _positions(table, rows, settings.geo, True)
        return positions


@contextmanager
def _open(path: str, settings: Settings) -> Iterator[Table]:
    known = {name for tiers in _NAMES.values() for tier in tiers for name in tier.split()}

    def recognize(row: list[str]) -> int:
        return header.recognized(row, settings.geo, {}) + len(known & set(map(plain, row)))

    with open_source(path, settings.encoding, settings.sheet) as source:
        table = open_table(source, recognize, settings.sheet)
        named = [
            i for i, name in enumerate(table.header) if plain(name) in known - {"name", "station"}
        ]
        source.check_names(str(cells[i]) for _, cells in table.rows() for i in named)
        yield table


def _rows(table: Table, most: int) -> list[Row]:
    rows: list[Row] = []
    for line, cells in table.rows():
        if problem := table.overflow(cells):
            _fail(table, line, problem)
        if len(rows) == most:
            _fail(table, line, f"the limit is {most:,} rows")
        rows.append((line, cells))
    if not rows:
        raise UsageError(f"{table.name} has no rows under its header.")
    return rows


def _ids(table: Table, rows: list[Row], regions: list[str | None] | list[None]) -> list[str]:
    """An id may come again only in another region."""
    at, ids = _required(table, "id"), []
    seen: dict[str, dict[str | None, int]] = {}
    for row, region in zip(rows, regions, strict=True):
        if (name := _name(table, row, at)) is None:
            _fail(table, row[0], "the id is blank")
        lines = seen.setdefault(name, {})
        for other in (r for r in lines if region is None or r in (None, region)):
            _fail(table, row[0], f"the id {quoted(name)} is repeated from line {lines[other]}")
        lines[region] = row[0]
        ids.append(name)
    return ids


def _positions(table: Table, rows: list[Row], geo: bool, needed: bool) -> Floats | None:
    taken = header.position_columns(table, geo, {})
    if not taken:
        if needed:
            raise header.no_position(table, geo, flags=False)
        return None
    reader = ColumnReader(
        geo, False, TimeReader("UTC", None), table.has_decimal_commas(taken.values())
    )
    columns = {axis: [cells[taken[axis]] for _, cells in rows] for axis in axes(geo)}
    lines = np.array([line for line, _ in rows])
    found, rejections = reader.read(lines, columns, np.zeros(len(rows), np.int64))
    for rejection in rejections:
        _fail(table, rejection.row, rejection.detail)
    return found.positions


def _column(table: Table, role: str) -> int | None:
    for tier in _NAMES[role]:
        found = [name for name in table.header if plain(name) in tier.split()]
        if len(found) > 1:
            raise UsageError(
                f"{table.name} has two {role} columns, {listing(found)}. Call just one {role}."
            )
        if found:
            return table.header.index(found[0])
    return None


def _required(table: Table, role: str) -> int:
    if (index := _column(table, role)) is None:
        raise UsageError(
            f"{table.name} needs a column called {role}. It has {listing(table.header)}."
        )
    return index


def _name(table: Table, row: Row, column: int | None) -> str | None:
    try:
        return None if column is None else values.name(row[1][column])
    except ValueError as error:
        _fail(table, row[0], f"{quoted(row[1][column or 0])} is not a name: {error}")


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell).strip().lower().removesuffix(".0")


def _fail(table: Table, line: int, problem: str) -> NoReturn:
    raise UsageError(f"{table.name}, line {line}: {problem}.")
