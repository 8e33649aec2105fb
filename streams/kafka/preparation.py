"""Before a worker joins its group: make the topics, and check them and the cluster."""

import asyncio
import difflib
import logging
from dataclasses import replace

from aiokafka import TopicPartition

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.client import admin
from streams.kafka.client.cluster import Cluster
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.faults import RetriableError
from streams.kafka.recovery import losses
from streams.kafka.state import changelog
from streams.kafka.state.formats import (
    FixedSettings,
    is_of_ingest,
    metadata_by_partition,
    metadata_of,
)
from streams.kafka.tasks.writer import transactional_id
from streams.kafka.topics import Topics, input_plan
from streams.support.errors import UsageError, listing

_log = logging.getLogger(__name__)

_ALIKE = 0.8


async def prepare(
    cluster: Cluster, settings: Settings, geography: Geography, is_start: bool
) -> tuple[FixedSettings, Topics]:
    topics, ask = Topics.of(settings), cluster.patiently
    has_input = bool(await ask(cluster.describe, [topics.input]))
    of_input = input_plan(settings).config(1)
    if has_input:
        of_input = (await ask(admin.settings_of, cluster, [topics.input])).get(topics.input, {})
    made = await admin.ensure(cluster, topics.plans(settings, of_input), settings.replication)
    learners = len(await ask(cluster.partitions, topics.partials))
    made += await admin.ensure(
        cluster, topics.fleet_plans(settings, learners), settings.replication
    )
    try:
        made += await admin.ensure(cluster, topics.control_plans(), settings.replication)
        if len(await ask(cluster.partitions, topics.control)) > 1:
            raise UsageError(f"{topics.control} has several partitions. Make it again with one.")
    except admin.Denied as denial:
        if settings.control_topic:
            raise
        _log.warning("%s Until then, `dynclust control` cannot reach this worker.", denial)
        topics = replace(topics, control=None)
    if made:
        _log.info("Made the topic%s %s", "s" * (len(made) > 1), listing(made))
    if topics.vehicles in made:
        doubt = "If states are already being written, check --vehicles-topic"
        _log.warning("Made the vehicles topic %s, which did not exist. %s.", topics.vehicles, doubt)
    for name in (
        name for name in (topics.state, topics.fleet, topics.fleet_state) if name in topics.all
    ):
        if len(await ask(cluster.partitions, name)) < learners:
            raise UsageError(f"{name} needs {learners} partitions, as {topics.partials} has.")
    fixed_settings = FixedSettings.of(settings, geography, learners)
    committed = await ask(cluster.committed, settings.name)
    for topic in {tp.topic for tp, at in committed.items() if is_of_ingest(at)}:
        for metadata in metadata_by_partition(committed, topic).values():
            if not metadata.is_void_for(topics.input):
                fixed_settings.check(metadata.fixed_settings)
    if not has_input:
        await _make_input(cluster, settings, topics, fixed_settings, is_start)
    elif is_start and not any(at for tp, (at, _) in committed.items() if tp.topic == topics.input):
        await _doubt_input(cluster, topics)
    configs = await ask(admin.settings_of, cluster, topics.all)
    topics.check(configs)
    described = await ask(cluster.describe, topics.all)
    copies = {name: min(p.copies for p in topic.partitions) for name, topic in described.items()}
    for warning in topics.warnings(settings, configs, copies, len(cluster.client.nodes())):
        _log.warning("%s", warning)
    first = transactional_id(settings.name, TopicPartition(topics.input, 0))
    await ask(cluster.coordinator, first, True)
    return fixed_settings, topics


def deleted_input(settings: Settings) -> Exception:
    if settings.skip_lost_records:
        return RetriableError(
            f"The topic {settings.input_topic} was deleted. Make it again to go on."
        )
    return losses.choice(f"The topic {settings.input_topic} was deleted.")


async def _make_input(
    cluster: Cluster,
    settings: Settings,
    topics: Topics,
    fixed_settings: FixedSettings,
    is_start: bool,
) -> None:
    """Unless it has been read before."""
    changelogs = await Compacted(cluster, TopicPartition(topics.regions, 0)).read()
    copies = changelog.metadata_copies(changelogs, topics.input)
    confirmation = losses.Confirmation(cluster.timeouts.confirmation)
    for number, copy in copies.items():
        fixed_settings.check(metadata_of(TopicPartition(topics.input, number), copy).fixed_settings)
    if copies or changelog.has_regions(changelogs, None):
        while not confirmation.is_confirmed():
            await asyncio.sleep(confirmation.pause)
            if await cluster.patiently(cluster.describe, [topics.input]):
                return
        if not (is_start and settings.skip_lost_records):
            raise deleted_input(settings)
    if await admin.ensure_input(cluster, settings):
        guess = await _guess(cluster, topics)
        _log.warning(
            "Made the input topic %s, which did not exist. %s",
            topics.input,
            guess or "If events are already being written, check --input-topic.",
        )


async def _doubt_input(cluster: Cluster, topics: Topics) -> None:
    """An earlier start may have made it from a mistyped name."""
    if guess := await _guess(cluster, topics):
        partitions = await cluster.patiently(cluster.partitions, topics.input)
        bounds = await cluster.patiently(cluster.bounds, partitions)
        if not any(offsets.stop for offsets in bounds.values()):
            _log.warning("The input topic %s has never had a record. %s", topics.input, guess)


async def _guess(cluster: Cluster, topics: Topics) -> str | None:
    others = set(await cluster.patiently(cluster.names)) - set(topics.all)
    near = difflib.get_close_matches(topics.input, others, 1, _ALIKE)
    return f"Did you mean --input-topic {near[0]}?" if near else None
