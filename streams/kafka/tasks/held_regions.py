"""The regions that a learner does not wait for: the slow ones, and those that are set aside."""

import logging
import time
from collections.abc import Iterator

from streams.config import limits
from streams.kafka.state.formats import Damaged
from streams.kafka.tasks.region_owner import RegionOwner
from streams.kafka.topics import Record
from streams.monitoring.worker_status import Held
from streams.support.errors import Failure, counted, listing, quoted

_log = logging.getLogger(__name__)

_MOST_TRACEBACKS = 3
_NO_HICCUP_SECONDS = 2.0


class HeldRegions(dict[str, RegionOwner]):
    """Their queues are stored, so the partition's offset can pass them."""

    def __init__(self, window: float) -> None:
        super().__init__()
        # Slow ones join rounds at half the limit, so reading pauses only for a round that hangs.
        self.joins, self.is_full = 0, False
        self._window, self._failures = window, 0
        self._told_slow, self._told_condensed = set[str](), set[str]()

    def review(self, owner: RegionOwner) -> None:
        """After a job of its has ended, or been left to."""
        if owner.failure:
            self._tell_failure(owner.name, owner.failure)
        if owner.failure or owner.job or owner.is_slow:
            self[owner.name] = owner
        else:
            self.pop(owner.name, None)

    def records(self) -> Iterator[Record]:
        """That bring their stored queues up to date."""
        sizes = [0, 0]
        for owner in self.values():
            yield from owner.to_state(owner.queued.changes(owner.queue.rounds, adds=True))
            sizes[owner.failure is not None] += owner.queued.size
        self.is_full, is_far = sizes[0] > limits.QUEUED_BYTES, sizes[0] > limits.QUEUED_BYTES // 2
        if is_far and not self.joins:
            _log.warning(
                "%s fell so far behind that several rounds now close as one, with one placement",
                listing(name for name, owner in self.items() if not owner.failure),
            )
        if is_far or not sizes[0]:
            self.joins = is_far * limits.QUEUED_BYTES // 8
        if sizes[1] > limits.QUEUED_BYTES:
            failed = (owner for owner in self.values() if owner.failure)
            yield from self._condense(sorted(failed, key=lambda o: -o.queued.size), sizes[1])

    def figures(self, owners: dict[str, RegionOwner], complete: int) -> list[Held]:
        """It also logs who has fallen behind, and who has caught up."""
        found, now = [], time.monotonic()
        for name, owner in self.items():
            behind = max(complete - owner.queue.next_round + 1, 0)
            found.append(Held(name, "set_aside" if owner.failure else "slow", behind))
            seconds = now - owner.job.started if owner.job else 0.0
            is_late = seconds > self._window or (behind > 1 and seconds > _NO_HICCUP_SECONDS)
            if is_late and not owner.queue.history and name not in self._told_slow:
                self._told_slow.add(name)
                _log.warning(
                    "The region %s is slow, and %s behind. It keeps its last placement and catches "
                    "up beside the others. A smaller k or a longer --window would help it",
                    quoted(name),
                    counted(behind, "round"),
                )
        for name in sorted(self._told_slow):
            if (known := owners.get(name)) is None or known.failure:
                self._told_slow.remove(name)
            elif known.queue.next_round > complete:
                self._told_slow.remove(name)
                _log.info("The region %s has caught up", quoted(name))
        return found

    def _condense(self, failed: list[RegionOwner], size: int) -> Iterator[Record]:
        """The oldest rounds of the largest queues, or they would stop all regions in the end."""
        for owner in (owner for owner in failed if len(owner.queue.rounds) > 1):
            size -= owner.queued.size
            yield from owner.condense()
            if owner.name not in self._told_condensed:
                self._told_condensed.add(owner.name)
                _log.warning(
                    "The region %s has been set aside for so long that its oldest rounds will "
                    "close as one",
                    quoted(owner.name),
                )
            if (size := size + owner.queued.size) <= limits.QUEUED_BYTES:
                return

    def _tell_failure(self, name: str, error: Exception) -> None:
        is_foreseen, self._failures = isinstance(error, Failure), self._failures + 1
        cure = "Restore the state topic" if isinstance(error, Damaged) else "Mend the cause"
        _log.error(
            "The region %s is set aside: %s. It keeps its last placement, and its events wait. "
            "%s and restart the worker. Or `dynclust control forget %s` drops those events, and "
            "has it learn anew",
            quoted(name),
            error.problem if isinstance(error, Damaged) else error if is_foreseen else repr(error),
            cure,
            quoted(name, limits.NAME_LENGTH + 2),
            exc_info=error if not is_foreseen and self._failures <= _MOST_TRACEBACKS else None,
        )
