"""What the log says of a worker's progress, so that a quiet log never hides an idle worker."""

import logging

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.monitoring.input_stats import InputStats
from streams.monitoring.problems import long_silence, overdue
from streams.monitoring.worker_status import WorkerStatus
from streams.outputs.message import PlacementMessage
from streams.outputs.units import cost_unit, objective
from streams.support.durations import spell_duration
from streams.support.errors import counted, listing, quoted
from streams.support.units import spell_age

_log = logging.getLogger(__name__)

# Each silence that is told must be twice as long as the last, or a sparse feed would fill the log.
_LONGEST_PAUSE, _FORGOTTEN_AFTER = 6 * 3_600.0, 86_400.0
_SETTLING_SECONDS, _HISTORY_SECONDS = 20, 4
_LEAST_WRONG_ZONE = 1_500  # Seconds. A wrong zone is off by half an hour or more.
_CLEAR_SECONDS = 5  # Longer than a backlog takes to pass from one stage to the next.


def opening_line(settings: Settings, geography: Geography) -> str:
    own = f" Regions with their own settings: {listing(settings.regions)}." * bool(settings.regions)
    if settings.vehicles_topic:
        topics = f"{settings.vehicles_topic} and moves go to {settings.moves_topic}"
        own += f" Vehicles' states come from {topics}."
    sizes = " or ".join(map(str, sorted(set(settings.sizes)))) + " by shift" * bool(settings.shifts)
    price = "auto" if settings.move_cost is None else f"{settings.move_cost:g}"
    return (
        f"Starting as {settings.name}, with Kafka at {settings.broker}. Events come from "
        f"{settings.input_topic} and placements go to {settings.output_topic}. The window is "
        f"{spell_duration(settings.window)}, k is {sizes}, and the objective is "
        f"{objective(settings, geography)}, with costs in {cost_unit(settings, geography)}. "
        f"The price of travel is {price}.{own}"
    )


class ProgressLog:
    """All times are by the clock."""

    def __init__(self, settings: Settings, now: float) -> None:
        self._topic, self._started = settings.input_topic, now
        self._usual_patience = self._patience = long_silence(settings)
        self._told_at, self._silent_since = now, 0.0
        self._behind_since = self._behind_at = 0.0
        self._timely_at, self._overdue = now, overdue(settings)
        self._history_left, self._history_told_at = 0, 0.0
        self._has_accepted = self._has_published = self._has_told_age = False

    def accepted(self) -> None:
        if not self._has_accepted:
            self._has_accepted = True
            _log.info("Accepted the first event since this start")

    def published(self, message: PlacementMessage) -> None:
        if not self._has_published:
            self._has_published = True
            what = quoted(message.region), message.start
            _log.info("Published the first placement since this start: for %s, from %s", *what)

    def watch(self, worker_status: WorkerStatus, now: float) -> None:
        self._watch_silence(worker_status.input_stats, now)
        self._watch_arrears(worker_status.input_stats, now)
        self._watch_age(worker_status, now)
        self._watch_history(worker_status.history_left, now)

    def _watch_history(self, left: int, now: float) -> None:
        if left and left != self._history_left and now > self._history_told_at + _HISTORY_SECONDS:
            is_begun = 0 < left < self._history_left
            when = "" if is_begun else ". That begins with the first live event, or the next round"
            _log.info("%s of history to learn%s", counted(left, "event"), when)
            self._history_left, self._history_told_at = left, now

    def _watch_arrears(self, input_stats: InputStats, now: float) -> None:
        if input_stats.arrears:
            if not self._behind_since:
                _log.info("Catching up, with %s", input_stats.arrears)
            self._behind_since, self._behind_at = self._behind_since or now, now
        elif self._behind_since and now >= self._behind_at + _CLEAR_SECONDS:
            took, self._behind_since = spell_age(now - self._behind_since), 0.0
            _log.info("Caught up with %s after %s", self._topic, took)

    def _watch_age(self, worker_status: WorkerStatus, now: float) -> None:
        """It is told once the newest has been overdue for a while, and not for a backlog."""
        age = now - max((shown.end for shown in worker_status.regions.values()), default=now)
        if age <= self._overdue:
            self._timely_at, self._has_told_age = now, False
        elif self._behind_since:
            self._timely_at = now
        elif now > self._timely_at + _SETTLING_SECONDS and not self._has_told_age:
            self._has_told_age = True
            cause = "if those are not history, check --timezone"
            if age < _LEAST_WRONG_ZONE:
                cause = "either those come late, or none has come since an outage"
            _log.info(
                "The newest placement is for a round that ended %s ago. Rounds follow the times "
                "in the events: %s",
                spell_age(age),
                cause,
            )

    def _watch_silence(self, input_stats: InputStats, now: float) -> None:
        last = input_stats.latest.accepted_at or self._started
        if self._silent_since and last > self._silent_since:
            _log.info(
                "Events are coming, after a silence of %s", spell_age(last - self._silent_since)
            )
            self._silent_since = 0.0
        if now > self._told_at + _FORGOTTEN_AFTER:
            self._patience = self._usual_patience
        waited = now - max(last, self._told_at if self._silent_since else self._started)
        if waited > self._patience:
            cure = "Check the producers, and that --input-topic is the topic that they write to"
            if input_stats.shares and input_stats.shares[1] > 0.5:
                cure = "Those that come are rejected"
            silence = spell_age(now - last)
            _log.warning(
                "No event has been accepted from %s for %s. %s", self._topic, silence, cure
            )
            self._told_at, self._silent_since = now, last
            self._patience = max(min(2 * self._patience, _LONGEST_PAUSE), self._usual_patience)
