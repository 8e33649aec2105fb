"""What was taken from a record and what was not found, in words."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from streams.inputs.extraction.values import is_blank, is_box, unboxed
from streams.inputs.inference import evidence
from streams.inputs.inference import vocabulary as known
from streams.inputs.inference.companions import COMPANIONS
from streams.inputs.inference.details import FUTURE, STATE_FLAGS
from streams.inputs.inference.entities import EntitySpec, Medium
from streams.inputs.inference.field_mapping import FieldMapping, question
from streams.inputs.inference.record_schema import HEADER, KEY, Path, label, name_of
from streams.inputs.inference.vocabulary import exact, has, plain, words

_OFFERS = 2
_SHOWN = ("lat", "lon", "x", "y", "position", "time", "client", "region", "weight", "zone")
_SHOWN_TOO = ("vehicle", "state", *STATE_FLAGS, *FUTURE, "job", "job_end", "end_lat", "end_lon")
_ID_WORDS = known.ID_WORDS | {"icao", "serial", "subject"}


class MappingNote(NamedTuple):
    taken: str
    warnings: tuple[str, ...] = ()
    is_refusal: bool = False


def note_of(mapping: FieldMapping, spec: EntitySpec, sample: Mapping[str, Any]) -> MappingNote:
    """`sample` is a record of that mapping, with its key and headers among its fields."""
    if mapping.doubts:
        return MappingNote("", (question(mapping.doubts, spec),), is_refusal=True)
    fields, warnings = mapping.fields, list(mapping.warnings)
    parts = {role: label(fields[role]) for role in _SHOWN + _SHOWN_TOO if role in fields}
    if "time" in fields and (layout := mapping.time_format or "HHMMSS"[: mapping.clock_digits]):
        parts["time"] += f" (as {layout})"
    for companion in (name for name in COMPANIONS if name in fields):
        parts[COMPANIONS[companion][0]] += f" with {label(fields[companion])}"
    values = dict(_flat((), sample))
    unused = [p for p in values if not any(p in field for field in fields.values())]
    if "time" not in fields and spec.medium is Medium.TOPIC:
        parts["time"] = "the Kafka record's"
        moments = [p for p in unused if evidence.TIME.of_all([values[p]]) is evidence.Time.MOMENT]
        is_meant = mapping.is_native or (spec.has_state and not moments)
        if spec.named.get("time") != known.NOT_READ and not is_meant:
            warnings.append(f"no time found{_offer(spec, 'time', moments)}")
    if not ("client" in fields or "client" in spec.named or mapping.is_native or spec.has_state):
        ids = [p for p in unused if p == (KEY,) or _ID_WORDS.intersection(words(p[-1])[-1:])]
        ids.sort(
            key=lambda p: (
                not has(known.VEHICLES | {"device", "user", "subject"}, " ".join(p)),
                p != (KEY,),
            )
        )
        ids = [p for p in ids if not has(known.ELSEWHERE, p[-1]) and p[-1] != "ce_id"]
        warnings.append(
            f"no client found, so each event counts as one{_offer(spec, 'client', ids)}"
        )
    if "region" not in fields and "region" not in spec.named and not mapping.is_native:
        # Beside other data it may be a cloud's region or a destination's, so it is only offered.
        offer = _offer(spec, "region", [p for p in unused if exact("region", p[-1:])])
        warnings += [f"no region found, so all events are in one{offer}"] if offer else []
    taken = ", ".join(f"{known.noun(role)} = {text}" for role, text in parts.items())
    return MappingNote(taken, tuple(warnings))


def _offer(spec: EntitySpec, role: str, paths: list[Path]) -> str:
    flags = " or ".join(spec.flags({role: name_of((path,))}) for path in paths[:_OFFERS])
    return f". If it has one, name it, as with {flags}" if flags else ""


def _flat(path: Path, value: Any) -> Iterator[tuple[Path, Any]]:
    if isinstance(value, Mapping) and not is_box(value):
        for key, inside in value.items():
            if plain(key) not in ("before", "schema") or path == (HEADER,):
                yield from _flat((*path, key), inside)
    elif not is_blank(value := unboxed(value)) and not isinstance(value, list | bool):
        yield path, value
