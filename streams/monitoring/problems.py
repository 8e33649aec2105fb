"""What is wrong with a deployment right now, as the top of the map says it."""

from collections.abc import Iterator
from typing import Any

from streams.config.region_names import region_key
from streams.config.settings import Settings
from streams.inputs.remoteness import IF_MEANT
from streams.monitoring.worker_status import Shown, WorkerStatus
from streams.outputs.moves import FleetView
from streams.support.units import spell_age

_LEAST_SILENCE = 10.0
_BATCH_SECONDS = 300.0  # A producer may gather its events for so long.
_MANY_ABSENT = 15  # So many clients seldom stay away by chance, even at night.
_MANY_REJECTED, _MANY_LATE, _MANY_IN_A_ROW = 0.05, 0.5, 10
_HELD = {
    "slow": "This region's rounds are slow, and it has fallen behind.",
    "set_aside": "This region is set aside, and its events wait. The worker's log has the cause.",
}


def long_silence(settings: Settings) -> float:
    """In seconds."""
    return max(3 * settings.window + settings.grace, _LEAST_SILENCE)


def overdue(settings: Settings) -> float:
    """How long after the end of its round a placement should have had a successor."""
    return settings.window + settings.grace + min(settings.idle_timeout, 60) + _LEAST_SILENCE


def is_overdue(shown: Shown, worker_status: WorkerStatus, settings: Settings, now: float) -> bool:
    return not worker_status.is_playback and now - shown.end > overdue(settings)


def silence(
    shown: Shown, worker_status: WorkerStatus, settings: Settings, now: float
) -> float | None:
    """The seconds since its last round with an event, unless that is the one that just closed."""
    if shown.silent_rounds or is_overdue(shown, worker_status, settings, now):
        since = 0.0 if worker_status.is_playback else max(now - shown.start, 0.0)
        return shown.silent_rounds * settings.window + since
    return None


def has_fallen_silent(shown: Shown, settings: Settings) -> bool:
    """For longer than its usual demand explains."""
    seconds, absent = (
        shown.silent_rounds * each for each in (settings.window, shown.usual_clients)
    )
    return (
        seconds >= min(long_silence(settings) - settings.grace, _BATCH_SECONDS)
        and absent >= _MANY_ABSENT
    )


def status(
    worker_status: WorkerStatus,
    settings: Settings,
    region: str | None,
    now: float,
    fleet: FleetView | None = None,
) -> dict[str, Any]:
    """The page's own clock may be wrong, so the ages are worked out here."""
    input_stats, shown = worker_status.input_stats, worker_status.region(region or "")
    accepted_at = input_stats.latest.accepted_at
    is_current = input_stats.is_known and not worker_status.not_ready
    held = [
        each for each in worker_status.held if region_key(each.region) == region_key(region or "")
    ]
    return {
        "problems": [
            *(_HELD[each.state] for each in held if each.state == "set_aside" or each.behind > 1),
            *_problems(worker_status, settings, shown, now),
            *(_of_fleet(settings, fleet) if shown and settings.vehicles_topic else ()),
        ],
        "eventAge": max(now - accepted_at, 0) if accepted_at else None,
        "placementAge": shown and now - shown.start,
        "isOverdue": shown and is_overdue(shown, worker_status, settings, now),
        "silence": shown and silence(shown, worker_status, settings, now),
        "rate": input_stats.rate if is_current else None,
        "lag": input_stats.lag if is_current else None,
        "shares": input_stats.shares,
    }


def _problems(
    worker_status: WorkerStatus, settings: Settings, shown: Shown | None, now: float
) -> Iterator[str]:
    input_stats = worker_status.input_stats
    accepted_at = input_stats.latest.accepted_at
    # Format 1 did not keep it, or Kafka has not answered.
    if not accepted_at and worker_status.regions:
        yield "It is not known when the last event was accepted."
    elif not accepted_at:
        yield f"No event has been accepted from the topic {settings.input_topic} yet."
    elif now - accepted_at > long_silence(settings):
        yield f"No event has been accepted for {spell_age(now - accepted_at)}."
    elif not worker_status.regions:
        yield "No round has closed yet."
    elif shown and has_fallen_silent(shown, settings):
        age = spell_age(silence(shown, worker_status, settings, now) or 0.0)
        yield f"This region has had no event for {age}."
    if shown and is_overdue(shown, worker_status, settings, now):
        yield f"This placement is for a round that ended {spell_age(now - shown.end)} ago."
    for warning in shown.warnings if shown else ():
        # A view lasts until its region's next round, and so can be older than the settings.
        if not (settings.allow_far_sites and IF_MEANT in warning):
            yield warning
    if input_stats.arrears:
        yield f"Catching up, with {input_stats.arrears}."
    late, rejected = input_stats.shares or (0.0, 0.0)
    if input_stats.rejected_in_a_row >= _MANY_IN_A_ROW:
        yield f"The last {input_stats.rejected_in_a_row:,} events were all rejected."
    elif rejected >= _MANY_REJECTED:
        yield f"{rejected:.0%} of recent events were rejected."
    if late >= _MANY_LATE:
        yield f"{late:.0%} of recent events came after their round had closed."


def _of_fleet(settings: Settings, fleet: FleetView | None) -> Iterator[str]:
    if fleet is None:
        yield f"No vehicle of this region has reported on the topic {settings.vehicles_topic}."
    elif fleet.figures.silent and not (fleet.figures.free or fleet.figures.busy):
        yield f"No vehicle on duty has reported for {spell_age(settings.vehicle_timeout)}."
    elif not fleet.figures.free:
        yield "No vehicle is free."
