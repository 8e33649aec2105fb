"""A table of distances: a row for each pair, or a row for each zone and a column for each site.

Where its columns' names leave it open, the ids of --sites and --zones tell which is which. Its
numbers are never converted: `unit` says what they are, if the table or the user has said so.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dynclust_core.numerics.arrays import Floats
from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.extraction import values
from streams.inputs.files import table_faults
from streams.inputs.files.contents import Contents
from streams.inputs.files.entries import Entries, read_entries
from streams.inputs.files.source import open_source
from streams.inputs.files.table import Table
from streams.inputs.inference.entities import DISTANCE, EntitySpec
from streams.inputs.inference.vocabulary import DISTANCE_UNITS, MEASURES, exact, has, plain, words
from streams.support.errors import UsageError, counted, listing, quoted, shown

_NO_WAY = {"inf", "infinity", "unreachable", "na", "n/a", "nan", "null"}
# Columns that a grid has about its zones, besides their position.
_ABOUT_ZONES = {"population", "pop", "inhabitants", "residents", "households", "area", "density"}
_ABOUT_ZONES |= {"demand", "weight", "calls", "incidents", "orders", "count"}


class Lists(NamedTuple):
    """For --sites and for --zones, the values of each field that may be the id."""

    site: Sequence[set[str]]
    zone: Sequence[set[str]]

    def fit(self, sites: list[str], zones: list[str]) -> bool:
        pairs = zip(self, (set(sites), set(zones)), strict=True)
        return all(not listed or any(ids <= own for ids in listed) for listed, own in pairs)


@dataclass(frozen=True)
class Distances:
    name: str
    zones: list[str]
    sites: list[str]
    table: Floats  # Zones by sites.
    places: dict[str, str]  # Where each zone is first named.
    taken: str
    unit: str | None = None

    @property
    def summary(self) -> str:
        size, blank = (
            f"{counted(len(self.zones), 'zone')} and {counted(len(self.sites), 'site')}",
            np.isinf(self.table),
        )
        no_way = f"; no way for {blank.sum():,} of {blank.size:,} pairs" * bool(blank.any())
        unit = f", in {self.unit}" * bool(self.unit)
        return (
            f"{self.name}: {size}, {self.taken}{unit}{no_way}. The sites are {listing(self.sites)}"
        )

    def to(self, sites: list[str], sites_file: str | None) -> Floats:
        columns = {site: index for index, site in enumerate(self.sites)}
        for absent in sorted(set(sites) - columns.keys()):
            have = f"{self.name} has no distance to it, only to {listing(self.sites)}"
            raise UsageError(f"{sites_file} lists the site {quoted(absent)}, but {have}.")
        table = np.ascontiguousarray(self.table[:, [columns[site] for site in sites]])
        for lost in (self.zones[i] for i in np.flatnonzero(np.isinf(table).all(axis=1))):
            problem = f"zone {quoted(lost)} reaches no site. Give it a distance, or remove it"
            raise UsageError(f"{self.name}, {self.places[lost]}: {problem}.")
        return table


def read_distances(path: str, settings: Settings, lists: Lists) -> Distances:
    spec = DISTANCE.under(settings)
    with open_source(path, settings.encoding, settings.sheet) as source:
        contents = Contents(source, spec, settings.sheet)
        if contents.table and not spec.named and _is_grid(contents.table, lists):
            entries, may_turn = _grid(contents, contents.table, lists)
        else:
            # Every field is read, as an id is, and the roles are given out afterwards.
            contents = Contents(source, replace(spec, roles=(*spec.roles, "id")), settings.sheet)
            may_turn = _assign(entries := read_entries(contents, limits.DISTANCES), spec, lists)
    zones, sites = (sorted(set(filter(None, entries.names(role)))) for role in ("zone", "site"))
    # A vehicle drives from its site, so where both ways fit, that is what `from` means.
    is_from = (
        all(entries.fields.values()) and any(lists) and exact("zone end", [entries.fields["zone"]])
    )
    if may_turn and lists.fit(zones, sites) and (is_from or not lists.fit(sites, zones)):
        entries.columns |= {"zone": entries["site"], "site": entries["zone"]}
        entries.fields |= {"zone": entries.fields["site"], "site": entries.fields["zone"]}
    return replace(_gathered(entries), unit=_unit(entries, settings.distance_unit))


def _is_grid(table: Table, lists: Lists) -> bool:
    if any(2 * len(ids & set(table.header)) > len(ids) for ids in (*lists.site, *lists.zone)):
        return True
    first, *rest = (list(table.sample.column((key,))) for key in table.outline)
    if any(_lists(lists.site, column) for column in rest):
        return False
    has_ends = all(exact(f"{role} end", table.header) for role in ("zone", "site"))
    is_measured = any(map(_is_measure, table.header[1:])) and not _share_a_unit(table.header[1:])
    return len(set(map(str, first))) == len(first) and not has_ends and not is_measured


def _assign(entries: Entries, spec: EntitySpec, lists: Lists) -> bool:
    """Find the columns of a row for each pair. Returns whether zone and site may change places."""
    fields, is_told = entries.fields, "zone" in entries.fields or "site" in entries.fields
    roles = {fields[role]: role for role in entries.columns if role[:3] == "id "}
    free = [name for name in roles if name not in map(fields.get, spec.roles)]
    texts = {name for name in free if np.isnan(entries.numbers(roles[name])[:1_000]).all()}
    for role in (role for role in spec.roles if role not in fields):
        if role == "distance":
            numeric = [name for name in free if name not in texts]
            found = list(filter(_is_measure, numeric)) or numeric
        else:
            ends = {name.rpartition(".")[2]: name for name in free if not _is_measure(name)}
            found = [ends[name] for name in exact(f"{role} end", ends)]
            found = found or [
                n for n in ends.values() if _lists(getattr(lists, role), entries[roles[n]])
            ]
            taken = exact("site end", free) or [
                n for n in free if _lists(lists.site, entries[roles[n]])
            ]
            found = found or [n for n in free if n in texts and (role == "site" or n not in taken)]
        if len(found) != 1:
            problem = (
                f"{listing(found)} may each be"
                if found
                else f"none of {listing(roles)} is known as"
            )
            left = [each for each in spec.roles if each not in fields]
            cure = spec.flags({role: found[0]} if found else dict.fromkeys(left, "COLUMN"))
            raise UsageError(
                f"{entries.source.name}: {problem} the {role}. Add, for example, {cure}."
            )
        fields[role], entries.columns[role] = found[0], entries[roles[found[0]]]
        free.remove(found[0])
    entries.has_decimal_commas = values.has_decimal_commas(
        entries["distance"], entries.has_decimal_commas
    )
    return not is_told


def _lists(spellings: Sequence[set[str]], column: list[Any]) -> bool:
    """Whether the column has all the ids of a list."""
    return any(ids <= set(values.names(column)[0]) for ids in spellings)


def _is_measure(name: str) -> bool:
    return has(MEASURES, name) or _unit_in(name) is not None


def _unit_in(name: str) -> str | None:
    """A letter or `min` is a unit only at the end, as `min_distance` is no time."""
    own = [word for word in words(name) if len(word) > 3 or word in ("km", "sec")]
    own += words(name)[-1:] if len(plain(name)) > 1 else ()
    return next((unit for unit, known in DISTANCE_UNITS.items() if known.intersection(own)), None)


def _share_a_unit(names: list[str]) -> bool:
    units = set(map(_unit_in, names))
    return len(names) > 1 and len(units) == 1 and None not in units


def _unit(entries: Entries, given: str | None) -> str | None:
    name = entries.fields.get("distance", "")
    if (told := _unit_in(name)) and given not in (None, told):
        cure = f"Drop --distance-unit {given}, or rename the column"
        raise UsageError(f"{entries.source.name}: {shown(name)} is in {told}. {cure}.")
    return told or given


def _grid(contents: Contents, table: Table, lists: Lists) -> tuple[Entries, bool]:
    """An entry for each cell, and whether its corner leaves open what its rows are."""
    named = exact("zone end", table.header) or exact("site end", table.header[:1])
    label, keys = table.header.index(named[0]) if named else 0, list(table.outline)
    others = [name for index, name in enumerate(table.header) if index != label]
    about = [name for axis in ("lat", "lon") for name in exact(axis, others)]
    about += [name for name in others if plain(name) in _ABOUT_ZONES]
    heads = {
        i: name for i, name in enumerate(table.header) if i != label and name not in {"", *about}
    }
    measure = keys[label]
    if _share_a_unit(given := [*heads.values()]):  # As in `Depot (min)`.
        measure = given[0]
        if not any(given[0] in ids for ids in (*lists.site, *lists.zone)):
            heads = {i: re.sub(r"[\W_]+[^\W_]+\W*$", "", name) for i, name in heads.items()}
    entries = Entries(contents.source, "line", table.has_decimal_commas((keys[i],) for i in heads))
    entries.warnings += [f"{listing(about)} not read"] * bool(about)
    names, cells = [], list[Any]()
    for line, row in table.rows():
        entries.places += [(line, 0)] * len(heads)
        names += [row[label]] * len(heads)
        cells += [row[index] for index in heads]
        if problem := table.overflow(row):
            raise UsageError(f"{table.name}, line {line}: {problem}.")
        if len(cells) > limits.DISTANCES:
            entries.fail(-1, f"the limit is {limits.DISTANCES:,} pairs")
    columns = {head: cells[n :: len(heads)] for n, head in enumerate(heads.values())}
    texts = [
        head for head, own in columns.items() if all(_distance(c, entries) is None for c in own)
    ]
    if not cells or texts:
        why = f", with no distances in {listing(texts)}" * bool(cells)
        raise UsageError(
            f"{table.name} needs the columns zone, site and distance, or else one row for each "
            f"zone and a column of distances for each site. It has {listing(keys)}{why}."
        )
    rows, across = ("site", "zone") if exact("site end", named) else ("zone", "site")
    entries.columns = {
        rows: names,
        across: [*heads.values()] * (len(cells) // len(heads)),
        "distance": cells,
    }
    entries.fields = {rows: keys[label], across: "", "distance": measure}
    return entries, not exact("zone", named) and not exact("site", named)


def _gathered(entries: Entries) -> Distances:
    pairs: dict[tuple[str, str], float] = {}
    first: dict[str, int] = {}
    columns, fields = (
        (entries.names("zone"), entries.names("site"), entries["distance"]),
        entries.fields,
    )
    for index, (zone, site, cell) in enumerate(zip(*columns, strict=True)):
        if zone is None or site is None:
            entries.fail(index, "the zone or the site is blank")
        if (distance := _distance(cell, entries)) is None:
            kind = (
                "negative"
                if values.number(cell, entries.has_decimal_commas) < 0
                else "not a number"
            )
            cure = "Write a plain number, or leave it blank where there is no way"
            entries.fail(index, f"the distance {quoted(cell)} is {kind}. {cure}")
        if pairs.setdefault((zone, site), distance) != distance:
            entries.fail(
                index, f"{quoted(zone)} to {quoted(site)} is repeated with another distance"
            )
        first.setdefault(zone, index)
    zones, sites, name = sorted(first), sorted({site for _, site in pairs}), entries.source.name
    sizes, most = (
        (len(zones), len(sites), len(zones) * len(sites)),
        (limits.ZONES, limits.SITES, limits.DISTANCES),
    )
    if any(size > limit for size, limit in zip(sizes, most, strict=True)):
        text = "{} has {:,} zones and {:,} sites. The limits are {:,}, {:,} and {:,} pairs."
        raise UsageError(text.format(name, *sizes[:2], *most))
    rows, numbers = ({name: i for i, name in enumerate(names)} for names in (zones, sites))
    table = np.full((len(zones), len(sites)), np.nan)
    for (zone, site), distance in pairs.items():
        table[rows[zone], numbers[site]] = distance
    table_faults.mark_no_way(table)
    for fault in table_faults.faults(zones, sites, table):
        raise UsageError(f"{name}: {fault}.")
    taken = "with " + ", ".join(
        f"{role} = {shown(fields[role] or 'the header')}" for role in DISTANCE.roles
    )
    for role in (role for role in ("zone", "site") if fields[role] and "" in fields.values()):
        taken = f"with a row for each {role} in {quoted(fields[role])}"
    places = {zone: entries.where(index) for zone, index in first.items()}
    taken = "; ".join([taken, *entries.warnings])
    return Distances(name, zones, sites, np.where(np.isnan(table), np.inf, table), places, taken)


def _distance(cell: Any, entries: Entries) -> float | None:
    if values.is_blank(cell) or str(cell).strip().lower() in _NO_WAY:
        return math.inf
    distance = values.number(cell, entries.has_decimal_commas)
    return math.inf if distance >= 1e15 else distance if distance >= 0 else None
