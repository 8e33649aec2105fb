"""A region's view as the views topic stores it, and as the live map draws it.

Any worker may be asked for any region, so each round's view is stored. Few are ever looked at. So a
view is arrays as they lay in memory, and becomes JSON only when it is asked for. It holds no
position finer than a cell. While a region's forecast stays the same, its rounds get only a *brief*
view, under a key of its own, which is laid over the last whole one.

Formats 1 and 2 stored the JSON itself, with clients' own positions.
"""

import math
from typing import Any

import msgspec
import numpy as np

from streams.outputs.forecast import Outlook
from streams.outputs.pages.cells import Dots, by_cell, merged
from streams.outputs.series import NO_SERIES, as_stored, extended, rows_in

BRIEF_MARK = b"\xfe"  # Before the region's name, in a key. No name begins so.
BRIEF_ROUNDS = 12  # At most, from one whole view to the next.

_LAYERS = ("demand", "expected", "unreached")
_BRIEF = ("placement", "demand", "origins", "service", "warnings", "silent_rounds", "usual_clients")


class View(msgspec.Struct):
    """MessagePack. Its arrays are rows of little-endian doubles."""

    placement: bytes  # The message.
    v: int = 3
    timezone: str | None = None
    demand: bytes = b""
    expected: bytes = b""
    unreached: bytes = b""
    series: bytes = b""
    origins: dict[int, list[Any]] = {}
    service: dict[str, float] | None = None
    warnings: tuple[str, ...] = ()
    placing: dict[str, Any] | None = None
    forecast: Outlook | None = None
    silent_rounds: int = 0  # Since the last with an event.
    usual_clients: float = 0.0  # In a round, before those.

    @staticmethod
    def of(stored: bytes) -> "View":
        if not stored.startswith(b"{"):
            return msgspec.msgpack.decode(stored, type=View)
        old = msgspec.json.decode(stored, type=_Drawn)
        geo = not any("x" in center for center in old.placement.get("centers", ()))
        rows = np.array(old.series, np.float64).tolist()
        origins = {center: [None, *at] for center, *at in old.moves} | old.origins
        view = View(msgspec.json.encode(old.placement), timezone=old.timezone, origins=origins)
        view.series = as_stored(extended(NO_SERIES, rows))
        view.service, view.warnings = old.service, old.warnings
        for name in _LAYERS:
            dots = np.array(getattr(old, name), np.float64).reshape(-1, 3)
            setattr(view, name, as_stored(np.array(by_cell(dots[:, :2], dots[:, 2], geo))))
        return view

    def under(self, brief: "View") -> "View":
        for name in _BRIEF:
            setattr(self, name, getattr(brief, name))
        rows, later = rows_in(self.series), rows_in(brief.series)
        self.series = as_stored(extended(rows[rows[:, 0] < later[0, 0]], later.tolist()))
        return self

    def drawn(self) -> dict[str, Any]:
        named = ("timezone", "origins", "service", "warnings", "placing")
        return {name: getattr(self, name) for name in named} | {
            "placement": msgspec.Raw(self.placement),
            "series": rows_in(self.series).tolist(),
            **{name: _dots(getattr(self, name), name != "demand") for name in _LAYERS},
        }


class _Drawn(msgspec.Struct):
    placement: dict[str, Any]
    timezone: str | None = None
    demand: Dots = []
    expected: Dots = []
    unreached: Dots = []
    series: list[list[float | None]] = []
    moves: list[list[Any]] = []  # Format 1 had these for `origins`.
    origins: dict[int, list[Any]] = {}
    service: dict[str, float] | None = None
    warnings: tuple[str, ...] = ()


def _dots(data: bytes, is_rough: bool) -> Dots:
    rows = np.frombuffer(data, "<f8").reshape(-1, 3).copy()
    if is_rough and rows[:, 2].any():  # Three digits of the largest are plenty.
        rows[:, 2] = rows[:, 2].round(2 - math.floor(math.log10(rows[:, 2].max())))
    return merged(rows[rows[:, 2] > 0])
