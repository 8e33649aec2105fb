"""What only some readers want of a record: a vehicle's id and state, and a job's length and end."""

from collections.abc import Iterator

from streams.inputs.inference import record_schema as tree
from streams.inputs.inference import vocabulary as known
from streams.inputs.inference.client import OWNERS
from streams.inputs.inference.field_mapping import Ambiguity, Search
from streams.inputs.inference.position import absent
from streams.inputs.inference.record_schema import KEY, Path, RecordSchema, leaves
from streams.inputs.inference.vocabulary import exact, has, is_id_of, words
from streams.support.errors import listing

STATE_FLAGS = ("reserved", "disabled")
FUTURE = ("free_at", "free_lat", "free_lon", "shift_end")


def without_future(keys: RecordSchema) -> RecordSchema:
    """So that when and where a job will end is not taken for the state's own time and position."""
    return {
        key: inside and without_future(inside)
        for key, inside in keys.items()
        if not any(exact(role, [key]) for role in FUTURE)
    }


def find_state(search: Search) -> None:
    mapping, fields = search.mapping, search.mapping.fields
    objects = [*search.around(), *tree.every_object(search.root, search.keys)]
    for role in ("vehicle", "state", *STATE_FLAGS, *FUTURE):
        if role in search.named:
            if field := search.follow(search.named[role], [path for path, _ in objects]):
                fields[role] = field
            elif role not in FUTURE and search.named[role] != known.NOT_READ:
                mapping.doubts.append(absent(search, role)._replace(reason="state"))
        elif path := next(_paths(role, objects), None):
            fields[role] = (path,)
    if search.is_topic and "vehicle" not in search.named:
        fields.setdefault("vehicle", ((KEY,),))
    if not fields.keys() & {"state", *STATE_FLAGS} and not mapping.doubts:
        names = listing(dict.fromkeys(key for _, keys in objects for key in leaves(keys)))
        problem = f"none of {names} says whether the vehicle is free"
        mapping.doubts.append(
            Ambiguity("state", problem, advice="Name its state with --state-field")
        )


def _paths(role: str, objects: list[tuple[Path, RecordSchema]]) -> Iterator[Path]:
    """The best first. A name that is known beats a nearer one that only looks right."""
    paths = [(*path, key) for path, keys in objects for key in leaves(keys)]
    for name in exact(role, (path[-1] for path in paths)):
        yield from (path for path in paths if path[-1] == name)
    if role == "state":
        yield from (path for path in paths if words(path[-1])[-1:] in (("state",), ("status",)))
    if role == "vehicle":
        yield from (path for path in paths if is_id_of(known.VEHICLES | {"unit"}, path[-1]))
        ids = [path for path in paths if words(path[-1]) == ("id",)]
        yield from sorted(ids, key=lambda path: not set(path[-2:-1]) & set(OWNERS))


def may_tell_job(key: str) -> bool:
    return bool(exact("job", [key]) or exact("job_end", [key]))


def find_job(search: Search) -> None:
    """A duration or the time at which it ended, and a second position that is a destination."""
    mapping, fields = search.mapping, search.mapping.fields
    objects = list(tree.every_object(search.root, search.keys))
    used = {path for field in fields.values() for path in field}
    paths = [p for path, keys in objects for key in leaves(keys) if (p := (*path, key)) not in used]
    found = {
        role: [path for path in paths if exact(role, path[-1:])] for role in ("job", "job_end")
    }
    for end, axis in zip(
        ("end_lat", "end_lon"), ("lat", "lon") if search.spec.geo else "yx", strict=True
    ):
        ends = (path for path in paths if any(has(known.DESTINATIONS, step) for step in path))
        found[end] = [path for path in ends if known.candidates(axis, path[-1:])]
    for role, own in found.items():
        if (name := search.named.get(role)) is None:
            fields.update((role, (path,)) for path in own[:1])
        elif name != known.NOT_READ:
            if field := search.follow(name, [path for path, _ in objects]):
                fields[role] = field
            elif search.is_table:
                mapping.doubts.append(absent(search, role))
    if not fields.keys() >= {"end_lat", "end_lon"}:
        mapping.fields = {role: fields[role] for role in fields if not role.startswith("end_")}
    if "job" in fields and "job_end" not in search.named:
        mapping.fields.pop("job_end", None)
    elif "job_end" in fields:
        mapping.fields.pop("job", None)
