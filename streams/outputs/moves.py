"""A move as the message that docs/moves.md describes, and a fleet as the map draws it."""

from collections import Counter
from datetime import datetime
from typing import Any

import msgspec

from streams.inputs.extraction.times import iso
from streams.inputs.inference.vocabulary import axes
from streams.inputs.vehicle_states import State
from streams.moves.dispatcher import Dispatcher
from streams.moves.tracked import Tracked
from streams.outputs.pages.cells import Dots
from streams.outputs.pages.drawing import dots

_SCHEMA = 1
_DOTS = 400
VIEW_MARK = b"\xff"  # Before its region in the key of a fleet's view. No region's name has it.
_MOST_DRAWN = 2_500  # Of the vehicles, and of the moves. More would not fit a Kafka record.


class FleetFigures(msgspec.Struct):
    region: str
    free: int
    busy: int
    off: int  # Those that are silent too.
    silent: int
    coverage: float | None  # None while there is no forecast.


class FleetView(msgspec.Struct):
    """JSON, on the views topic."""

    at: float
    figures: FleetFigures
    limit: float  # The seconds in which a vehicle is in time.
    vehicles: list[list[Any]]  # Its id, its state, how a move that stands is going, its position.
    moves: list[dict[str, Any]]
    unreached: Dots

    def standing(self, now: float) -> list[dict[str, Any]]:
        return [m for m in self.moves if datetime.fromisoformat(m["expires"]).timestamp() > now]


def move_message(dispatcher: Dispatcher, tracked: Tracked) -> dict[str, Any]:
    move = tracked.move
    assert move is not None
    return {
        "schema": _SCHEMA,
        "region": dispatcher.region,
        "vehicle_id": tracked.report.vehicle,
        "ts": _iso(move.at),
        "site": move.site,
        **dict(zip(axes(dispatcher.geography.geo), move.position or (), strict=False)),
        "eta_s": round(move.eta),
        "gain": float(f"{move.gain:.3g}"),
        "expires": _iso(move.expires),
    }


def fleet_view(dispatcher: Dispatcher, now: float) -> tuple[FleetFigures, bytes]:
    rows: list[list[Any]] = []
    moves, coverage = [], dispatcher.coverage(now)
    for name, tracked in sorted(dispatcher.vehicles.items()):
        if tracked.report.has_left:
            continue
        state, move, progress = tracked.state(now, dispatcher.timeout), tracked.move, None
        if state is State.FREE and move and now < move.expires:
            moves.append(move_message(dispatcher, tracked))
            progress = move.progress.name.lower()
        is_silent = (
            tracked.report.state is not State.OFF and now > tracked.report.at + dispatcher.timeout
        )
        position = [round(each, 5) for each in tracked.report.position or ()]
        rows.append([name, "silent" if is_silent else state.name.lower(), progress, *position])
    count = Counter(row[1] for row in rows)
    counts = count["free"], count["busy"], count["off"] + count["silent"], count["silent"]
    figures, missed = FleetFigures(dispatcher.region, *counts, coverage.share), ~coverage.is_reached
    unreached = coverage.positions[missed], coverage.weights[missed].round(4), dispatcher.geography
    rows.sort(key=lambda row: row[1] in ("off", "silent"))
    drawn = rows[:_MOST_DRAWN], moves[:_MOST_DRAWN], dots(*unreached, _DOTS) if missed.any() else []
    view = FleetView(now, figures, dispatcher.limit, *drawn)
    return figures, msgspec.json.encode(view)


def _iso(seconds: float) -> str:
    return iso(round(seconds * 1_000) * 1_000)
