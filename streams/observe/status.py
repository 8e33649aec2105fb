"""What is wrong with a deployment right now, as the top of the map says it."""

from collections.abc import Iterator
from typing import Any

from streams.observe.board import Board
from streams.settings import Settings
from streams.units import spell_age

_LEAST_SILENCE = 10.0
_MANY_REJECTED, _MANY_LATE = 0.05, 0.5


def long_silence(settings: Settings) -> float:
    """In seconds."""
    return max(3 * settings.window + settings.grace, _LEAST_SILENCE)


def overdue(settings: Settings) -> float:
    """How long after the end of its round a placement should have had a successor."""
    return settings.window + settings.grace + min(settings.idle_timeout, 60) + _LEAST_SILENCE


def status(board: Board, settings: Settings, region: str | None, now: float) -> dict[str, Any]:
    """The page's own clock may be wrong, so the ages are worked out here."""
    pulse, shown = board.pulse, board.regions.get(region or "")
    accepted_at = pulse.latest.accepted_at
    return {
        "problems": list(_problems(board, settings, region, now)),
        "eventAge": max(now - accepted_at, 0) if accepted_at else None,
        "placementAge": shown and now - shown.start,
        "rate": pulse.rate,
        "lag": pulse.lag if pulse.is_known else None,
        "shares": pulse.shares,
    }


def _problems(board: Board, settings: Settings, region: str | None, now: float) -> Iterator[str]:
    pulse, shown = board.pulse, board.regions.get(region or "")
    if not (accepted_at := pulse.latest.accepted_at):
        yield f"No event has been accepted from the topic {settings.input_topic} yet."
    elif now - accepted_at > long_silence(settings):
        yield f"No event has been accepted for {spell_age(now - accepted_at)}."
    elif not board.regions:
        yield "No round has closed yet."
    if shown and not board.is_playback and now - shown.end > overdue(settings):
        yield f"This placement is for a round that ended {spell_age(now - shown.end)} ago."
    if pulse.is_behind:
        yield f"Catching up, with {pulse.lag:,} records to read."
    late, rejected = pulse.shares or (0.0, 0.0)
    if rejected >= _MANY_REJECTED:
        yield f"{rejected:.0%} of recent events were rejected."
    if late >= _MANY_LATE:
        yield f"{late:.0%} of recent events came after their round had closed."
