"""Whether the workers of a group place alike. Each tells the others its settings as it joins."""

import contextlib
import hashlib
import os
import socket
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import msgspec
import numpy as np

from streams.config.settings import PLACING, READING, ROUNDS, SETTINGS, VEHICLES, Settings
from streams.inputs.geography import Geography
from streams.support.durations import spell_duration
from streams.support.errors import quoted, shown

_WHO = "worker"
_OF_KAFKA = ("output_topic", "rejected_topic", "forecast_topic", "control_topic")
_OWN = ("schema", "encoding", "sheet")  # Ways to reach a file or a server, which may well differ.


def member_info(settings: Settings, geography: Geography) -> bytes:
    told = {_WHO: f"{socket.gethostname()}, process {os.getpid()}"}
    regions = sorted(settings.regions)
    told |= _placing(vars(settings), geography)
    own = {r: _placing(vars(settings) | vars(settings.of(r)), geography.of(r)) for r in regions}
    told["config"] = f"[regions] of {_digest(own)}" if own else "without [regions]"
    return msgspec.json.encode(told)


def _placing(given: dict[str, Any], geography: Geography) -> dict[str, str]:
    told = {
        name: default or "not set" if given[name] is None else _spelled(given[name], kind.metavar)
        for name, (group, kind, _, default) in SETTINGS.items()
        if (group in (PLACING, ROUNDS, READING, VEHICLES) or name in _OF_KAFKA)
        and not name.startswith(_OWN)
    }
    zones = geography.roads.positions if geography.roads else geography.stations
    files = {"sites": geography.sites, "distances": geography.roads, "zones": zones}
    told["shifts"] = _digest(given["shifts"]) if given["shifts"] else "not set"
    return told | {name: _digest(held) for name, held in files.items() if given[name]}


def differences(own: bytes, others: Iterable[bytes]) -> Iterator[str]:
    """Of `member_info`. Another release may know other settings."""
    ours = msgspec.json.decode(own)
    for said in sorted(others):
        with contextlib.suppress(ValueError):
            theirs = msgspec.json.decode(said, type=dict[str, str])
            if unlike := [
                f"--{name.replace('_', '-')} is {shown(theirs[name])} there and {shown(value)} here"
                for name, value in ours.items()
                if name != _WHO and theirs.get(name, value) != value
            ]:
                yield (
                    f"The worker on {quoted(theirs.get(_WHO))} has other settings: "
                    f"{'; '.join(unlike)}. Each region is placed by those of the worker that "
                    "holds it, so make them alike."
                )


def _spelled(value: Any, kind: str) -> str:
    if kind == "HH:MM":
        return f"{value // 3_600:02}:{value // 60 % 60:02}"
    return spell_duration(value) if kind == "TIME" else str(value).removesuffix(".0")


def _digest(part: Any) -> str:
    """Of what a file holds, as its path may differ."""

    def plain(value: np.ndarray[Any, Any]) -> str:
        return hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()

    held = [getattr(part, field.name) for field in fields(part)] if is_dataclass(part) else part
    return f"file {hashlib.sha256(msgspec.json.encode(held, enc_hook=plain)).hexdigest()[:8]}"
