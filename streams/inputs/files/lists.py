"""A list of sites or of zones: each one's id and position, and what else a site has."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dynclust_core.numerics.arrays import Floats
from streams.config import limits
from streams.config.region_names import region_key
from streams.config.settings import Settings
from streams.inputs.extraction import values
from streams.inputs.extraction.columns import ColumnReader
from streams.inputs.extraction.times import TimeReader
from streams.inputs.files.contents import Contents
from streams.inputs.files.entries import read_entries
from streams.inputs.files.source import open_source
from streams.inputs.geography import Sites
from streams.inputs.inference.entities import SITE, ZONE, EntitySpec
from streams.inputs.inference.vocabulary import ID_WORDS, TIERS, axes, noun, plain, words
from streams.support.errors import UsageError, counted, listing, quoted, shown

_YES = {"1", "true", "yes", "y", "x", "fixed", "ja", "oui", "si", "sí", "sim", "да", "是", "wahr"}
_NO = {
    "",
    "0",
    "false",
    "no",
    "n",
    "nein",
    "nei",
    "nej",
    "nee",
    "non",
    "não",
    "нет",
    "否",
    "falsch",
}
_FREE_SOME = "Raise --k, or free some"
_LAST_WORDS = (ID_WORDS, {"name", "title", "label"}, {"objectid", "fid"})
_SHOWN = ("id", "lat", "lon", "x", "y", "position", "fixed", "slots", "capacity", "region")

Users = Mapping[str | None, Settings]  # Regions that share files, and under None all others.


class PlaceList:
    """Which field is the id is settled last, as a table of distances has a say in that."""

    def __init__(self, path: str, settings: Settings, is_of_sites: bool) -> None:
        spec, most = (SITE, limits.SITES) if is_of_sites else (ZONE, limits.ZONES)
        roles = (*spec.roles, *["capacity"] * (is_of_sites and isinstance(settings.capacity, str)))
        needs_position = not is_of_sites or settings.distances is None
        self._spec: EntitySpec = replace(spec, roles=roles, needs_position=needs_position).under(
            settings
        )
        with open_source(path, settings.encoding, settings.sheet) as source:
            self.entries = read_entries(Contents(source, self._spec, settings.sheet), most)
        self._settings, self.positions = settings, self._positions(settings)
        roles = tuple(role for role in self.entries.columns if role.partition(" ")[0] == "id")
        self._may_be_ids = {role: values.names(self.entries[role])[0].tolist() for role in roles}

    @property
    def spellings(self) -> list[set[str]]:
        """The values of each field that may be the id."""
        return [set(own) for own in self._may_be_ids.values() if len(set(own)) == len(own)]

    def ids(self, regions: Sequence[str | None], named: Collection[str]) -> list[str]:
        """From the likeliest field that names every entry once. `named` are a table's names."""
        entries, columns = self.entries, self._may_be_ids
        used = {name for role, name in entries.fields.items() if role not in columns}
        roles = sorted(
            (r for r in columns if r == "id" or entries.fields[r] not in used), key=_standing
        )
        fitting = [role for role in roles if self._is_id(role, regions)]
        fitting.sort(key=lambda role: not all(name in named for name in columns[role]))
        is_told = roles and plain(roles[0][3:] or "id") in ("id", "siteid", "stationid")
        if not fitting and not is_told and not named:
            entries.warnings.append("no field names every row once, so their ids are 1, 2, 3...")
            return [str(line) for line in self._numbers]
        role = roles[0] if is_told and roles[0] not in fitting else next(iter(fitting), "")
        is_guess = role and _standing(role) == _standing("id ?") and columns[role][0] not in named
        if not role or (is_guess and len(fitting) > 1 and entries.unit not in ("row", "line")):
            fields = [entries.fields[each] for each in fitting]
            problem = (
                f"{listing(fields)} may each be the id"
                if fields
                else "no field names every row once"
            )
            cure = self._spec.flags({"id": next(iter(fields), "COLUMN")})
            raise UsageError(f"{entries.source.name}: {problem}. Add, for example, {cure}.")
        if fault := self._first_fault(entries.names(role), regions):
            entries.fail(*fault)
        entries.fields["id"] = entries.fields[role]
        return list(columns[role])

    def sites(self, named: Collection[str], users: Users) -> Sites:
        """No region of `users` may fix more than its k."""
        entries, settings, regions = self.entries, self._settings, self.entries.names("region")
        slots = self._slots(not all(own.has_plain_norm for own in (settings, *users.values())))
        capacities = self._capacities() if "capacity" in self._spec.roles else None
        if capacities is not None:
            slots = [n if held else 0 for n, held in zip(slots, capacities, strict=True)]
        if not any(slots):
            raise UsageError(f"No site of {entries.source.name} has both slots and capacity.")
        keys = [region and region_key(region) for region in regions]
        fixed = self._fixed(keys, slots, {r and region_key(r): own for r, own in users.items()})
        # A table of distances names a site by its id alone.
        ids = self.ids(keys if settings.distances is None else [None] * len(keys), named)
        return Sites(
            ids, self.positions, fixed, regions, slots if set(slots) != {1} else None, capacities
        )

    def summary(self, what: str) -> list[str]:
        entries = self.entries
        taken = ", ".join(
            f"{noun(r)} = {shown(entries.fields[r])}" for r in _SHOWN if r in entries.fields
        )
        notes = [f"  note: {note}" for note in (*entries.warnings, *entries.source.notes)]
        return [f"{entries.source.name}: {counted(len(entries), what[:-1])}, with {taken}", *notes]

    def _positions(self, settings: Settings) -> Floats | None:
        """A few entries with none that can be used are left out, unless they are fixed."""
        entries, rows = self.entries, np.arange(len(self.entries))
        self._numbers = rows + 1
        if axes(settings.geo)[0] not in entries.columns:
            return None
        times, commas = TimeReader("UTC", None), entries.has_decimal_commas
        roles = entries.columns.keys() & {*axes(settings.geo), "position", "srid"}
        reader = ColumnReader(settings.geo, False, times, commas, settings.crs)
        found, faults = reader.read(rows, rows, {role: entries[role] for role in roles}, rows * 0)
        names = sorted((role for role in entries.columns if role[:2] == "id"), key=_standing)
        for index, _, why, _ in faults:
            if len(faults) > len(found) or _word(entries["fixed"][index]) in _YES:
                entries.fail(index, why)
            name = "".join(f" ({quoted(entries[role][index])})" for role in names[:1])
            entries.warnings.append(f"{entries.where(index)}{name} is left out: {why}")
        entries.keep(found.rows.tolist())
        self._numbers = found.rows + 1
        return found.positions

    def _is_id(self, role: str, regions: Sequence[str | None]) -> bool:
        """Under a name that does not say so, a measurement or a frame's row number is none."""
        ids, numbers = self._may_be_ids[role], self.entries.numbers(role)
        is_other = (numbers % 1 > 0).any() or role.startswith(("id #", "id Unnamed"))
        is_unnamed = _standing(role) == _standing("id ?")
        return self._first_fault(ids, regions) is None and not (is_unnamed and is_other)

    def _first_fault(
        self, ids: Sequence[Any], regions: Sequence[str | None]
    ) -> tuple[int, str] | None:
        """An id may come again only in another region."""
        seen: dict[str, dict[str | None, int]] = {}
        for index, (name, region) in enumerate(zip(ids, regions, strict=True)):
            if name is None:
                return index, "the id is blank"
            earlier = seen.setdefault(name, {})
            for i in (i for r, i in earlier.items() if region is None or r in (None, region)):
                return index, f"the id {quoted(name)} is repeated from {self.entries.where(i)}"
            earlier[region] = index
        return None

    def _slots(self, is_needed: bool) -> list[int]:
        entries, slots = self.entries, self.entries.numbers("slots")
        slots[list(map(values.is_blank, entries["slots"]))] = 1
        for index in np.flatnonzero(~((slots >= 0) & (slots == np.floor(slots)))).tolist():
            problem = (
                f"slots must be a whole number or blank, not {quoted(entries['slots'][index])}"
            )
            if is_needed:
                entries.fail(index, problem)
            entries.warnings.append(f"on {entries.where(index)}, {problem}, so every site has one")
            del entries.fields["slots"]
            return [1] * len(entries)
        return [int(count) for count in np.minimum(slots, limits.CENTERS)]

    def _capacities(self) -> list[float]:
        capacities = self.entries.numbers("capacity")
        for index in np.flatnonzero(~((capacities >= 0) & (capacities < 1e30))).tolist():
            given = self.entries["capacity"][index]
            text = "blank" if values.is_blank(given) else quoted(given)
            self.entries.fail(index, f"the capacity must be a number from 0 up, not {text}")
        return list(map(float, capacities))

    def _fixed(self, regions: list[str | None], slots: list[int], users: Users) -> list[bool]:
        said, fail, counts = (
            list(map(_word, self.entries["fixed"])),
            self.entries.fail,
            Counter[str | None](),
        )
        for index, word in ((i, word) for i, word in enumerate(said) if word not in _NO):
            if word not in _YES:
                fail(index, f"fixed must be true, false or blank, not {quoted(word)}")
            if not slots[index]:
                fail(index, "a fixed site needs slots and capacity. Give it some, or free it")
            counts[regions[index]] += 1
            for region in dict.fromkeys([*users, *counts]):
                own = users.get(region, users.get(None))
                if own and counts[None] + counts[region] * bool(region) > (k := min(own.sizes)):
                    whose = f" in the region {quoted(region)}" * bool(region)
                    fail(index, f"more sites are fixed than --k {k}{whose}. {_FREE_SOME}")
        return [word in _YES for word in said]


def _word(flag: Any) -> str:
    return "" if flag is None else str(flag).strip().lower().removesuffix(".0")


def _standing(role: str) -> int:
    """Of a field as the id: by its whole name, and then by its last word."""
    name = role[3:] or "id"
    tests = [plain(name) in tier for tier in TIERS["id"]]
    return [*tests, *("".join(words(name)[-1:]) in ends for ends in _LAST_WORDS), True].index(True)
