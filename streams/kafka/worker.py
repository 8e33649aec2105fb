"""The worker: wait for Kafka, prepare, and run the Faust app with a punctuator beside it."""

import asyncio
import contextlib
import logging
import time

from aiokafka import TopicPartition, errors

from streams.config.settings import Settings
from streams.inputs.decoding.registry import SchemaSources
from streams.inputs.geography import Geography
from streams.kafka import agreement, watching
from streams.kafka.app import Tasks, build_app
from streams.kafka.client.cluster import Cluster, open_cluster
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.connection import Connection
from streams.kafka.client.faults import RetriableError, as_fatal
from streams.kafka.client.timeouts import USUAL, Timeouts
from streams.kafka.preparation import prepare
from streams.kafka.punctuator import Punctuator
from streams.kafka.state.formats import FixedSettings
from streams.kafka.tasks.context import Context
from streams.kafka.topics import Topics
from streams.monitoring.metrics import Metrics
from streams.monitoring.progress_log import ProgressLog
from streams.monitoring.warning_log import WarningLog
from streams.monitoring.worker_status import WorkerStatus
from streams.moves.driving import check_units
from streams.regions.history import History, read_history
from streams.regions.precompile import precompile
from streams.support.background import in_thread
from streams.support.errors import Failure
from streams.support.spill_file import SpillFile
from streams.windows.admission import KnownNames
from streams.windows.timing import SECOND, Timing

_log = logging.getLogger(__name__)

_LOOK_SECONDS, _QUIET_SECONDS, _DUE_SECONDS = 0.25, 1.0, 2.0


class Worker:
    def __init__(
        self, settings: Settings, geography: Geography, timeouts: Timeouts = USUAL
    ) -> None:
        self.worker_status = WorkerStatus()
        self.metrics = Metrics(self.worker_status, settings.window)
        # Set this once no more events will come, and rounds close up to that time without a wait.
        self.end_of_input: int | None = None
        self._settings, self._geography = settings, geography
        self._connection, self._topics = Connection(settings, timeouts), Topics.of(settings)
        self._warning_log, self._schemas = WarningLog(settings), SchemaSources(settings)
        self._progress_log = ProgressLog(settings, time.time())
        self._failure: Failure | None = None
        self._history = History()
        if settings.vehicles_topic:
            check_units(settings, geography)

    async def run(self) -> None:
        """Until it is cancelled, which stops it cleanly, or it meets what waiting cannot mend."""
        _tell(self._geography.notes)
        if not self._settings.history:
            return await self._run()
        with contextlib.closing(SpillFile()) as file:
            self._report("reading the history")
            self._history, lines = await in_thread(
                read_history, self._settings, self._geography, file
            )
            _tell(lines)
            await self._run()

    async def _run(self) -> None:
        is_start = True
        while True:
            try:
                async with open_cluster(self._connection, None) as cluster:
                    fixed_settings, self._topics = await prepare(
                        cluster, self._settings, self._geography, is_start
                    )
                    if is_start:
                        await in_thread(precompile, self._settings)
                    is_start = False
                    await self._serve(self._context(cluster, fixed_settings))
            except RetriableError as stall:
                self._report(str(stall), logging.ERROR)
            except (errors.KafkaError, OSError) as error:
                if failure := as_fatal(error, self._settings.name):
                    raise failure from None
                _log.warning("Connecting to Kafka again after %r", error)
                await asyncio.sleep(1)

    def _context(self, cluster: Cluster, fixed_settings: FixedSettings) -> Context:
        changelogs = Compacted(cluster, TopicPartition(self._topics.regions, 0))
        kafka = fixed_settings, self._topics, cluster, changelogs
        outlets = self.metrics, self._warning_log, self._progress_log, self._fail
        rest = self._schemas, self.worker_status, self._history
        known = KnownNames(self.worker_status.is_placed)
        return Context(self._settings, self._geography, *kafka, *outlets, *rest, known)

    async def _serve(self, context: Context) -> None:
        member_info = agreement.member_info(self._settings, self._geography)
        tasks = Tasks(context, member_info)
        app = build_app(self._settings.name, self._connection, tasks)
        punctuator = Punctuator(context, tasks, self.worker_status)
        helpers = [
            asyncio.create_task(app.start()),
            asyncio.create_task(watching.follow_views(context, self.worker_status)),
            asyncio.create_task(watching.follow_orders(context, self.worker_status)),
            asyncio.create_task(watching.sample_input(context, self.worker_status)),
            asyncio.create_task(watching.compare_settings(context, member_info)),
        ]
        try:
            while True:
                if crash := self._failure or app.crash_reason:
                    raise crash
                for helper in helpers:
                    if helper.done():
                        helper.result()
                try:
                    self._report(await punctuator.look(self.end_of_input))
                except RetriableError as stall:
                    self._report(str(stall), logging.ERROR)
                self._warning_log.hear([], time.monotonic())
                await self._until_next_look(tasks)
        finally:
            self.worker_status.not_ready = "stopping"
            await tasks.close()
            for helper in helpers:
                helper.cancel()
            await asyncio.wait([asyncio.create_task(app.stop()), *helpers], timeout=8)
            self.worker_status.owned, self.worker_status.lag, self.worker_status.backlog = [], {}, 0
            self.worker_status.owned_fleets, self.worker_status.held = [], []

    async def _until_next_look(self, tasks: Tasks) -> None:
        """An idle worker looks seldom, but around the time when a round is due by the clock."""
        settings, timing = self._settings, Timing.of(self._settings)
        tasks.stirred.clear()
        await asyncio.sleep(min(_LOOK_SECONDS, settings.idle_timeout / 4))
        if tasks.is_quiet and not (self.worker_status.not_ready or self.end_of_input):
            since = round((time.time() - _DUE_SECONDS) * SECOND) - timing.grace
            due = (timing.calendar.end_of_round_at(since) - since) / SECOND - _DUE_SECONDS
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(due, _QUIET_SECONDS, settings.idle_timeout / 8)):
                    await tasks.stirred.wait()

    def _report(self, not_ready: str | None, level: int = logging.INFO) -> None:
        if not_ready != self.worker_status.not_ready:
            _log.log(level, "%s", f"Not ready: {not_ready}" if not_ready else "Ready")
        self.worker_status.not_ready = not_ready

    def _fail(self, failure: Failure) -> None:
        self._failure = self._failure or failure


def _tell(notes: list[str]) -> None:
    for note in notes:
        text = note.strip().removeprefix("warning: ")
        _log.log(logging.INFO if text == note.strip() else logging.WARNING, "%s", text)
