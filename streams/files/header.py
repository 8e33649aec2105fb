"""Which column of a table is which part of a location. Two candidates get a question."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streams.errors import UsageError
from streams.events.times import TIME_OF_DAY, TimeReader
from streams.events.values import is_blank
from streams.events.vocabulary import NOT_READ, axes, candidates, flag_for, noun, plain, words
from streams.files.table import Table, listing

_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "at", "utc"}
_YEAR_1973_MICROS = 1e14


def recognized(header: list[str], geo: bool, named: Mapping[str, str]) -> int:
    """How many different columns of a row would be taken as position, zone or time."""
    found = set()
    for role in (*axes(geo), "zone", "time"):
        names = _called(named[role], header) if role in named else candidates(role, header)
        found |= set(names[:1])
    return len(found)


def position_columns(table: Table, geo: bool, named: Mapping[str, str]) -> dict[str, int]:
    """Both coordinates, or neither."""
    found = {axis: column(table, axis, named) for axis in axes(geo)}
    taken = {axis: index for axis, index in found.items() if index is not None}
    return taken if len(set(taken.values())) == 2 else {}


def no_position(table: Table, geo: bool, flags: bool) -> UsageError:
    wanted = " and ".join(map(noun, axes(geo)))
    cure = (
        "Name them with --lat-field and --lon-field"
        if flags
        else f"Name them {' and '.join(axes(geo))}"
    )
    if position_columns(table, not geo, {}):
        cure = f"Use --metric {'plane' if geo else 'geo'}, or n{cure[1:]}"
    return UsageError(
        f"{table.name} has no {wanted} columns, only {listing(table.header)}. {cure}."
    )


def location_columns(
    table: Table, geo: bool, by_zone: bool, named: Mapping[str, str]
) -> dict[str, int]:
    taken = position_columns(table, geo, named)
    for role in ("client", "region", "weight", *(["zone"] if by_zone else [])):
        if (index := column(table, role, named)) is not None:
            taken[role] = index
    if axes(geo)[0] not in taken and "zone" not in taken:
        raise no_position(table, geo, flags=True)
    return taken | _time_columns(table, named.get("time"))


def column(table: Table, role: str, named: Mapping[str, str]) -> int | None:
    if named.get(role) == NOT_READ:
        return None
    if role in named:
        return _named_column(table, role, named[role])
    return _only(table, role, candidates(role, table.header))


def _only(table: Table, role: str, names: list[str]) -> int | None:
    if len(names) > 1:
        count = "two" if len(names) == 2 else len(names)
        cure = f"Choose one with {flag_for(role)}" if len(set(names)) > 1 else "Rename one"
        raise UsageError(
            f"{table.name} has {count} {noun(role)} columns, {listing(names)}. {cure}."
        )
    return table.header.index(names[0]) if names else None


def _called(name: str, header: list[str]) -> list[str]:
    return [h for h in header if h == name] or [h for h in header if plain(h) == plain(name)]


def _named_column(table: Table, role: str, name: str) -> int:
    index = _only(table, role, _called(name, table.header))
    if index is None:
        have = listing(table.header)
        raise UsageError(f"{table.name} has no column {name} for {flag_for(role)}, only {have}.")
    return index


def _time_columns(table: Table, named: str | None) -> dict[str, int]:
    """The time and, where that is only a time of day, the date."""
    header, sample = table.header, table.sample()
    if (
        named
        and not _called(named, header)
        and len(pair := named.replace("+", ",").split(",")) == 2
    ):
        return {
            r: _named_column(table, "time", n) for r, n in zip(("date", "time"), pair, strict=True)
        }
    values = {
        n: [row[i] for row in sample[:200] if not is_blank(row[i])] for i, n in enumerate(header)
    }
    hinted = [
        n for n in header if set(words(n)) & _TIME_WORDS or plain(n).endswith(("time", "date"))
    ]
    clocks = [name for name in hinted if _are_clock_times(values[name])]
    dates = [name for name in hinted if name not in clocks and _are_moments(values[name])]
    if named:
        names = [header[_named_column(table, "time", named)]]
    else:
        names = candidates("time", [name for name in header if name not in clocks])
        if not names and clocks:
            names = candidates("time", clocks) or clocks
        names = names or dates
    time = _only(table, "time", names)
    if time is None or header[time] not in clocks:
        return {} if time is None else {"time": time}
    # `Start Time` goes with `Start Date`.
    stem = set(words(header[time])) - {"time"}
    dates = [name for name in dates if set(words(name)) - {"date"} == stem] or dates
    if len(dates) != 1:
        cure = f"Name both, as in --time-field 'DATE+{header[time]}'"
        raise UsageError(f"{table.name}: {header[time]} is only a time of day. {cure}.")
    return {"time": time, "date": header.index(dates[0])}


def _are_clock_times(values: Sequence[Any]) -> bool:
    texts = (
        v.strip() for v in values if isinstance(v, str) and not v.replace(".", "", 1).isdigit()
    )
    return sum(bool(TIME_OF_DAY.fullmatch(text)) for text in texts) > len(values) / 2


def _are_moments(values: Sequence[Any]) -> bool:
    """A column of durations has small numbers, which would pass for moments in 1970."""
    micros = TimeReader("UTC", None, guess=True).column(values)[0]
    return bool(np.sum(micros > _YEAR_1973_MICROS) > len(values) / 2)
