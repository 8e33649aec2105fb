"""Which field is an event's time.

A candidate is a field whose value is a moment, or a date joined to its time of day. A known name
wins, and a time with a zone wins over its twin in local time. Otherwise a table with two
candidates gets a question. A message takes the best ranked, or else its Kafka record's time.
"""

import re
import shlex
from collections.abc import Hashable, Iterator, Sequence
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple, cast

from streams.inputs.inference import evidence
from streams.inputs.inference import vocabulary as known
from streams.inputs.inference.evidence import Time
from streams.inputs.inference.field_mapping import Scope, Search
from streams.inputs.inference.record_schema import HEADER, Field, Path, label, leaves, name_of
from streams.inputs.inference.vocabulary import TIERS, has, plain, words


class Rank(IntEnum):
    KNOWN = auto()  # `ts`, `last_reported`, or `date` with `time`
    NAMED = auto()  # `pickup_at`, `Call Time`
    STORED = auto()  # When a database made or changed the row.
    OTHER = auto()  # `eta_time`, or a date with no time of day. Kafka's own time is better.


class Candidate(NamedTuple):
    rank: Rank
    preference: int  # Within the rank. Equals are rivals.
    scope: int
    field: Field

    @property
    def order(self) -> tuple[bool, int, Rank, int]:
        """The nearest object wins, unless it has only much worse to offer than one around it."""
        return self.rank > Rank.NAMED, self.scope, self.rank, self.preference


_KNOWN = [name for tier in TIERS["time"] for name in tier]
_CLOUD_EVENT: Path = (HEADER, "ce_time")
_ZONE_NAME = re.compile(r"\((?:[A-Z]{2,3}[TZ]|MSK|(?:UTC|GMT).*)\)")
_CHANGE, _DAY, _WEAK = (Rank.STORED, 1), (Rank.OTHER, 2), (Rank.STORED, -1)
_BLANK = Rank.OTHER, 3
_LONGER_UNITS = frozenset({"min", "mins", "minute", "minutes", "h", "hour", "hours", "day", "days"})
_SUITS_A_FIX = known.OF_A_FIX | known.ZONE_WORDS | known.MOMENT_WORDS | {"time", "date"}


@lru_cache(maxsize=4_096)
def rank_of(name: str) -> tuple[Rank, int] | None:
    """With its preference. None if the name says nothing of time."""
    text, own = plain(name), set(words(name))
    if text in _KNOWN:
        return Rank.KNOWN, int(text in TIERS["time"][1])
    if text.removeprefix("source") in ("tsms", "tsus", "tsns"):
        return _CHANGE
    if own <= _SUITS_A_FIX and own & {*known.MOMENT_WORDS, *known.SEEN, "time", "utc"}:
        return Rank.KNOWN, 2
    if (subject := _subject(name)) & known.CREATED and subject <= known.CREATED | {"on"}:
        return Rank.STORED, 0
    if subject - {"last", "on"} and subject <= known.UPDATED:
        return Rank.NAMED, 1
    if not own & known.TIME_WORDS:
        return None
    if subject & known.OTHER_MOMENTS:
        return Rank.OTHER, int("received" not in subject)
    return Rank.NAMED, 0 if words(name)[-1] in known.MOMENT_WORDS or text == "starttime" else 2


def find_time(search: Search, scopes: Sequence[Scope], named: Field | None) -> None:
    """`scopes` are the objects to look in, the nearest first."""
    mapping, singles = search.mapping, _singles(search, scopes)
    field = _as_named(search, scopes, named) if named else _best(search, scopes, singles)
    if field is None:
        mapping.is_sure &= search.is_topic
        return
    mapping.fields["time"] = field
    for change in [c.field for c in singles if c[:2] == _CHANGE and c.field != field][:1]:
        mapping.fields["witness"] = change
    if not named and search.is_topic and plain(field[0][-1]) in ("fixtime", "gpstime"):
        sent = (c.field for c in singles if plain(c.field[0][-1]) == "devicetime")
        mapping.fields.update(("heartbeat", own) for own in sent)
    mapping.offset = _offset_in(name := field[-1][-1])
    is_zone_open = search.is_table and not (mapping.offset or search.spec.has_timezone)
    if is_zone_open and _ZONE_NAME.search(name) and not search.ask(evidence.ZONED, field[-1]):
        advice = "Name it with --timezone, as in Europe/Paris"
        search.doubt(
            "time", f"{label(field)} is in a zone whose short name others share", None, advice
        )
    if mapping.time_format is None:
        _interpret(search, field, is_named=bool(named))


def _offset_in(name: str) -> str | None:
    """
    >>> _offset_in("time_utc"), _offset_in("Time (GMT-3:30)"), _offset_in("time")
    ('+00:00', '-03:30', None)
    """
    if found := re.search(r"(?:utc|gmt) ?([-+])(\d\d?):?(\d\d)?", name, re.I):
        return f"{found[1]}{found[2]:0>2}:{found[3] or '00'}"
    return "+00:00" if has(known.UTC_WORDS, name) else None


def _singles(search: Search, scopes: Sequence[Scope]) -> list[Candidate]:
    found = []
    for number, (path, keys) in enumerate(scopes):
        for key in sorted(leaves(keys), key=lambda key: (*_KNOWN, plain(key)).index(plain(key))):
            rank = rank_of(key)
            # A name in another language tells nothing, but a written date is plain to see.
            if not rank and _tries_any_name(search) and search.ask(evidence.DATE, (*path, key)):
                rank = Rank.OTHER, 0
            found += [Candidate(*rank, number, ((*path, key),))] if rank else []
    own = [single for single in found if not _has_zoned_twin(search, single, found)]
    return sorted(own, key=lambda candidate: candidate.order)


def _has_zoned_twin(search: Search, single: Candidate, singles: list[Candidate]) -> bool:
    def is_zoned(path: Path) -> bool:
        is_moment = _kind(search, path) is Time.MOMENT and not _is_day(search, path)
        return is_moment and bool(_offset_in(path[-1]) or search.ask(evidence.ZONED, path))

    (path,), others = single.field, (other.field[0] for other in singles if other is not single)
    twins = [o for o in others if o[:-1] == path[:-1] and _subject(o[-1]) == _subject(path[-1])]
    return bool(twins) and not is_zoned(path) and any(map(is_zoned, twins))


def _as_named(search: Search, scopes: Sequence[Scope], named: Field) -> Field:
    """A time of day still needs its date."""
    if len(named) > 1 or _kind(search, named[0]) not in (Time.CLOCK, Time.SMALL):
        return named
    whole = [c.field for c in _joins(search, scopes) if named[0] in c.field[1:]]
    if len(whole) > 1 and _kind(search, named[0]) is Time.CLOCK:
        search.rivals("time", whole)
    return whole[0] if whole and search.mapping.time_format is None else named


def _best(search: Search, scopes: Sequence[Scope], singles: list[Candidate]) -> Field | None:
    for first in singles[: not search.is_table]:
        if first[:2] < (Rank.KNOWN, 2) and _kind(search, first.field[0]) is Time.MOMENT:
            return first.field
    found = list(_joins(search, scopes))
    alone = [c for c in singles if not any(c.field[0] in join.field for join in found)]
    found += filter(None, (_judged(search, single) for single in alone))
    if search.is_topic:
        if _kind(search, _CLOUD_EVENT) is Time.MOMENT:
            found.append(Candidate(Rank.KNOWN, 1, len(scopes), (_CLOUD_EVENT,)))
        found = [c for c in found if c.rank is not Rank.OTHER]
    if any(c[:2] == _CHANGE for c in found) and _is_update(search, scopes):
        # A row's other times are from before this change.
        found = [c for c in found if c.rank is Rank.KNOWN or c[:2] == _CHANGE]
    if not found:
        return None
    best, *others = sorted(found, key=lambda candidate: candidate.order)
    rivals = [c.field for c in others if c.order == best.order and c[:2] != _CHANGE]
    if search.is_table and best.rank is not Rank.KNOWN:
        rivals = [
            c.field
            for c in others
            if c[:2] != _BLANK and (best.rank > Rank.NAMED or c[:2] not in (_DAY, _WEAK))
        ]
    if rivals and search.is_topic and best[:2] == (Rank.NAMED, 2):
        return None
    if rivals and (search.is_table or best.rank > Rank.KNOWN):
        search.rivals("time", [best.field, *rivals])
    elif search.is_topic and best[:2] in ((Rank.NAMED, 2), (Rank.STORED, 0)):
        cure = f"{search.spec.flags({'time': known.NOT_READ})} takes the Kafka record's time"
        search.mapping.warnings.append(
            f"{label(best.field)} may be older than the position. {cure}"
        )
    search.mapping.is_sure &= search.is_topic or best.rank is not Rank.OTHER
    return best.field


def _judged(search: Search, single: Candidate) -> Candidate | None:
    """With the rank that its value deserves. None if that is no time."""
    kind, is_meant = _kind(search, single.field[0]), single[:2] < (Rank.NAMED, 2)
    if _is_day(search, single.field[0]):
        # Kafka's time may stand in for a `date`, but not for a `ts`, which could be of any day.
        is_stamp = search.is_topic and single[:2] < (Rank.KNOWN, 2)
        is_stamp &= not search.spec.has_state  # At midnight, a state would be too old to count.
        return Candidate(*(_WEAK if is_stamp else _DAY), *single[2:])
    if kind is Time.MOMENT or (kind is Time.OTHER and single[:2] < (Rank.KNOWN, 2)):
        return single  # What cannot be read is taken too, so that the rejection shows it.
    # A simulation counts from 0, and a blank is no cause to take the time of a row's creation.
    is_weak = is_meant and (kind is not None or not search.is_table)
    if is_weak or (kind is Time.CLOCK and not search.is_topic):
        return Candidate(*_WEAK, *single[2:])
    return Candidate(*_BLANK, *single[2:]) if is_meant else None


def _joins(search: Search, scopes: Sequence[Scope]) -> Iterator[Candidate]:
    """A date with its time of day, and a time in parts."""
    for number, (path, keys) in enumerate(scopes):
        names = [key for key in leaves(keys) if _tries_any_name(search) or rank_of(key)]
        kinds = {key: _kind(search, (*path, key)) for key in names}
        days = [key for key in names if _is_day(search, (*path, key), may_be_any_hour=True)]
        for key in names:
            about, found = _subject(key), list[tuple[Rank, list[str]]]()
            kin = [day for day in days if _subject(day) == about]
            # Digits may as well be a duration, so they need a name that ties them to the date.
            is_tied = (
                has(known.CLOCK_WORDS, key) and (kin or not about) and kinds[key] is Time.SMALL
            )
            forms = evidence.CLOCK_DIGITS, evidence.DOTTED_CLOCK
            if is_digits := is_tied and any(search.ask(form, (*path, key)) for form in forms):
                rank = Rank.NAMED if about else Rank.KNOWN
            else:
                rank = Rank.KNOWN if search.is_table or not about else Rank.NAMED
            if is_digits or kinds[key] is Time.CLOCK:
                finer = _parts(names, about, 4) if is_digits and has(known.HOUR_WORDS, key) else []
                found += [(rank, [day, key, *finer]) for day in kin or days]
            if has(known.TIME_PARTS[0], key) and len(parts := _parts(names, about, 0)) >= 3:
                clocks = [k for k in names if kinds[k] is Time.CLOCK or has(known.CLOCK_WORDS, k)]
                parts += clocks[: len(parts) == 3]
                found += [(Rank.NAMED if len(parts) > 3 else Rank.OTHER, parts)] * (key not in days)
            for rank, parts in found:
                is_other = not search.is_table and any(has(known.OTHER_MOMENTS, p) for p in parts)
                field = tuple((*path, part) for part in parts)
                yield Candidate(Rank.OTHER if is_other else rank, 3 + bool(about), number, field)


def _parts(names: list[str], about: frozenset[str], first: int) -> list[str]:
    """A field for each unit in turn, for as long as there is one."""
    found: list[str] = []
    for unit in known.TIME_PARTS[first:]:
        if not (fitting := [key for key in names if has(unit, key) and _subject(key) == about]):
            break
        found.append(fitting[0])
    return found


def _interpret(search: Search, field: Field, is_named: bool) -> None:
    """How its values are written, and what a table leaves in doubt about that."""
    mapping, kind, (path, *rest) = search.mapping, _kind(search, field[0]), field
    if len(field) in (2, 4) and _kind(search, field[-1]) is Time.SMALL:
        digits, name = search.ask(evidence.CLOCK_DIGITS, field[-1]), set(words(field[-1][-1]))
        assert isinstance(digits, int)
        # Leading zeros are often lost, so in a message a `time` of 5 is five past midnight.
        is_clock = "hhmm" in name or ("time" in name and not is_named and not search.is_table)
        is_long = digits > 4 or "hhmmss" in name
        mapping.clock_digits = digits and (6 if is_long else 4 if digits > 2 or is_clock else 2)
    if rest:
        return
    if kind is Time.DIGITS or search.is_table:
        mapping.time_format = cast(str | None, search.ask(evidence.DIGITS_FORMAT, path))
    if kind is Time.CLOCK or (search.is_table and kind is Time.SMALL and _is_unsure(search, path)):
        layout = search.ask(evidence.CLOCK_FORMAT, path)
        count = "what it counts, with --time-format seconds, minutes, hours or days"
        advice = f"To read all as one day, add --time-format {shlex.quote(str(layout))}"
        problem = f"{label(field)} {'is' if kind is Time.CLOCK else 'may be'} only a time of day"
        if not layout:
            problem, advice = f"{label(field)} counts from 0 in no known unit", f"Say {count}"
        elif kind is Time.SMALL:
            advice += f". Or say {count}"
        search.doubt(
            "time", problem, advice="Send its date too" if search.spec.has_state else advice
        )
    elif _is_day(search, path) and (search.is_table or kind is not Time.MOMENT):
        asked = search.is_table and not is_named
        forms = evidence.CLOCK_LIKE, evidence.HAS_COLON
        clocks = [k for f in forms for k in search.outline if asked and search.ask(f, (k,))]
        problem = f"{label(field)} has no time of day"
        for clock in [key for key in clocks if key != path[0]][:1]:
            advice = f"To count them at midnight, add {search.spec.flags({'time': name_of(field)})}"
            return search.doubt("time", problem, (path, (clock,)), advice)
        flags = search.spec.flags({"time": f"{name_of(field)}+HOUR"})
        mapping.warnings.append(
            f"{problem}, so its events count at midnight. Join any hour as in {flags}"
        )


def _is_unsure(search: Search, path: Path) -> bool:
    """Whether a small number may be something else than seconds from 0."""
    if has(known.CLOCK_WORDS, path[-1]) and search.ask(evidence.CLOCK_FORMAT, path):
        return True
    return bool(has(_LONGER_UNITS, path[-1]) or search.ask(evidence.FEW_AND_FINE, path))


def _kind(search: Search, path: Path) -> Hashable:
    if (layout := search.mapping.time_format) and search.ask(evidence.fits(layout), path):
        return Time.MOMENT
    kind = search.ask(evidence.TIME, path)
    if kind is Time.SMALL and search.is_table and search.ask(evidence.DIGITS_FORMAT, path):
        return Time.MOMENT
    # A simulation's seconds pass through 20260313 too. Only a name or a whole column can tell.
    is_told = search.is_table or has(known.DATE_WORDS, path[-1])
    return Time.SMALL if kind is Time.DIGITS and not is_told else kind


def _is_day(search: Search, path: Path, may_be_any_hour: bool = False) -> bool:
    """Exports give a date a time of midnight, or the hour that midnight is in UTC."""
    kind, name = _kind(search, path), path[-1]
    if kind is not Time.MOMENT or not has(known.DATE_WORDS, name) or has(known.CLOCK_WORDS, name):
        return kind in (Time.DATE, Time.DIGITS)
    return search.ask(evidence.GRAIN, path) in (0, int(may_be_any_hour))


def _is_update(search: Search, scopes: Sequence[Scope]) -> bool:
    for op in ((*path, key) for path, keys in scopes for key in ("op", "__op") if key in keys):
        return bool(search.ask(evidence.IS_UPDATE, op))
    return any(key.startswith("__") and "ts" in words(key) for _, keys in scopes for key in keys)


def _subject(name: str) -> frozenset[str]:
    """What it is the time of: `call` in `Call Date` and in `Call Hour`."""
    return frozenset(words(_ZONE_NAME.sub("", name))) - known.TIME_WORDS - known.ZONE_WORDS - {"of"}


def _tries_any_name(search: Search) -> bool:
    return search.is_thorough and not search.is_topic
