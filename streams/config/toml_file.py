"""The TOML file of settings."""

import difflib
import os
import re
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from streams.config.region_names import region_key
from streams.config.settings import OF_A_REGION, SETTINGS
from streams.config.shifts import DAYS, SHIFTED, Shift
from streams.config.values import FILE, FILES, SECRET, TIME_OF_DAY
from streams.support.encoding import decoded
from streams.support.errors import UsageError, quoted

Texts = dict[str, tuple[str, str]]  # For each setting, where it was given and as what.


class Section(NamedTuple):
    texts: Texts
    shifts: list[tuple[Shift, Texts]] | None = None  # Each with its changes, not yet parsed.


def read_config(path: Path) -> tuple[Section, dict[str, Section]]:
    """The settings for all regions, and those of each `[regions.NAME]`."""
    table = _load(path)
    sections: list[dict[str, Any]] = []
    regions: dict[str, Section] = {}
    for heading, section in table.items():
        # Other headings only group the keys.
        section = (
            dict(section)
            if isinstance(section, dict) and heading != "shifts"
            else {heading: section}
        )
        if heading.lower() == "regions":
            for name in [name for name, own in section.items() if isinstance(own, dict)]:
                for twin in (other for other in regions if region_key(other) == region_key(name)):
                    both = f"{quoted(twin)} and {quoted(name)}"
                    raise UsageError(
                        f"{path} has tables for {both}, which are one region. Keep one."
                    )
                regions[name] = _of_region(path, name, section.pop(name))
        sections.append(section)
    return _section(path, [pair for section in sections for pair in section.items()], ""), regions


def _load(path: Path) -> dict[str, Any]:
    try:
        text = decoded(path.read_bytes())
        return tomllib.loads(text)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        cure = "Write one `key = value` to a line, with text in quotes: window = '1h'."
        if re.search(r"^\s*\[regions\.[^\"'\n]*[^\w.\"'\n-][^\n]*\]", text, re.M | re.A):
            cure = (
                "Put quotes around a region's name with spaces or accents: [regions.'São Paulo']."
            )
        raise UsageError(f"{path} is not valid TOML: {error}. {cure}") from None


def _of_region(path: Path, region: str, table: dict[str, Any]) -> Section:
    section = _section(path, list(table.items()), f" for the region {quoted(region)}")
    for name in section.texts:
        if name not in OF_A_REGION:
            raise UsageError(
                f"{path} sets {name} for the region {quoted(region)}, but all regions share that. "
                "Move it above the first [regions.NAME]."
            )
    return section


def _section(path: Path, pairs: list[tuple[str, Any]], whose: str) -> Section:
    texts = _texts(path, [pair for pair in pairs if pair[0].lower() != "shifts"], whose)
    if (tables := next((value for key, value in pairs if key.lower() == "shifts"), None)) is None:
        return Section(texts)
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise UsageError(
            f"In {path}, give each shift{whose} a table in double brackets: [[shifts]]."
        )
    shifts = [_shift(path, table, f" of shift {n}{whose}") for n, table in enumerate(tables, 1)]
    starts = [(at, shift.days is None, shift.name) for shift, _ in shifts for at in shift.starts]
    for one, other in pairwise(sorted(starts)):
        if one[:2] == other[:2]:
            raise UsageError(
                f"{path} has two shifts{whose} that begin together: {one[2]} and {other[2]}. Give "
                "them different times or days."
            )
    return Section(texts, shifts)


def _shift(path: Path, table: dict[str, Any], whose: str) -> tuple[Shift, Texts]:
    own = {key.lower(): value for key, value in table.items()}
    try:
        start = TIME_OF_DAY(str(own.pop("from", "")))
    except ValueError as error:
        raise UsageError(f'`from`{whose} in {path} must be {error}: from = "07:00".') from None
    days = _days(own.pop("days"), f"`days`{whose} in {path}") if "days" in own else None
    if own.keys() & {"to", "until", "end"}:
        raise UsageError(f"Drop the end{whose} in {path}: a shift holds until the next begins.")
    texts = _texts(path, list(own.items()), whose)
    for name in texts.keys() - SHIFTED:
        raise UsageError(
            f"{path} sets {name} as part{whose}, but a shift can only change "
            f"{', '.join(SHIFTED)}. Move it above the first [[shifts]]."
        )
    return Shift(start, days, ()), texts


def _days(value: Any, source: str) -> tuple[int, ...]:
    """By name or its first three letters, or as a span such as mon-fri."""
    numbers = {day[:length]: n for n, day in enumerate(DAYS) for length in (3, 9)}
    days = set[int]()
    for word in (",".join(map(str, value)) if isinstance(value, list) else str(value)).split(","):
        ends = [numbers.get(end.strip().lower(), -1) for end in word.split("-", 1)]
        if -1 in ends:
            raise UsageError(f'{source} must be like ["sat", "sun"], not {quoted(word)}.')
        days |= {(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)}
    return tuple(sorted(days))


def _texts(path: Path, pairs: list[tuple[str, Any]], whose: str) -> Texts:
    texts = {}
    for key, value in pairs:
        name = key.strip().lower().replace("-", "_")
        if isinstance(value, dict) and name not in SETTINGS:
            raise UsageError(
                f"{path} has a table {quoted(key)} inside another. A region's settings go under "
                "[regions.NAME], with quotes around a name that has a dot: [regions.'eu.west']."
            )
        if name == "regions":
            raise UsageError(f"{path} has a list of regions. Give each a table: [regions.NAME].")
        if name not in SETTINGS:
            nearest = difflib.get_close_matches(name, SETTINGS, 1, 0)[0]
            raise UsageError(
                f"{path} has an unknown key {quoted(key)}{whose}. Did you mean {nearest}?"
            )
        if SETTINGS[name].kind is SECRET:
            raise UsageError(f"{path} must not hold {key}. Set DYNCLUST_{name.upper()} instead.")
        if name in texts:
            other = ", or put a region's own under [regions.NAME]" * (
                name in OF_A_REGION and not whose
            )
            raise UsageError(f"{path} sets {name} twice{whose}. Keep one{other}.")
        parts, kind = (
            list(map(str, value if isinstance(value, list) else [value])),
            SETTINGS[name].kind,
        )
        parts = [str(path.parent / part) for part in parts] if kind in (FILE, FILES) else parts
        texts[name] = (
            f"{key}{whose} in {path}",
            (os.pathsep if kind is FILES else ",").join(parts),
        )
    return texts
