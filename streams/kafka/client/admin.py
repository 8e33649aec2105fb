"""Making topics, reading their settings, and deleting them."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import errors
from aiokafka.protocol.admin import (
    CreateTopicsRequest,
    DeleteGroupsRequest,
    DeleteTopicsRequest,
    DescribeConfigsRequest,
)

from streams.config.settings import Settings
from streams.kafka.client.cluster import Cluster, check
from streams.kafka.topics import Plan, input_plan
from streams.support.errors import Failure, UsageError

_log = logging.getLogger(__name__)

_TOPIC = 2  # As a kind of resource.
_USUAL_COPIES, _BROKERS_DEFAULT = 3, -1
_WAIT_MILLIS = 10_000
_DENIED = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)


class Denied(Failure):
    """A topic is missing, and may not be made."""


async def settings_of(cluster: Cluster, names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Of the topics that exist, as far as we may see them."""
    request = DescribeConfigsRequest([(_TOPIC, name, None) for name in names])
    try:
        answer = await cluster.client.ask_any(request)
    except errors.IncompatibleBrokerVersion:
        return {}
    return {
        name: {key: value for key, value, *_ in entries if value is not None}
        for code, _, _, name, entries in answer.resources
        if not code
    }


async def ensure(cluster: Cluster, plans: Mapping[str, Plan], replication: int | None) -> list[str]:
    """Create the topics that are missing, with all of their settings that Kafka will take."""
    missing = sorted(plans.keys() - await cluster.patiently(cluster.names))
    for name in missing:
        await _create(cluster, name, plans[name], replication)
        await cluster.patiently(cluster.topic, name)
    return missing


async def ensure_input(cluster: Cluster, settings: Settings) -> bool:
    """Whether the input topic had to be made."""
    plans = {settings.input_topic: input_plan(settings)}
    return bool(await ensure(cluster, plans, settings.replication))


async def _create(cluster: Cluster, name: str, plan: Plan, replication: int | None) -> None:
    async def refusal(copies: int, config: Mapping[str, str], is_trial: bool) -> str | None:
        return await cluster.patiently(_refusal, cluster, name, plan, copies, config, is_trial)

    nodes = len(cluster.client.nodes())
    # A service that shows one node may keep more copies behind it.
    copies = replication or (min(nodes, _USUAL_COPIES) if nodes > 1 else _BROKERS_DEFAULT)
    if await refusal(copies, plan.config(copies), False) is None:
        return
    if replication is None and await refusal(copies, plan.needed, True):
        copies = _BROKERS_DEFAULT
    config, left_out = dict(plan.needed), []
    for key, values in plan.wishes(copies).items():
        for value in values:
            if not await refusal(copies, config | {key: value}, True):
                config[key] = value
                break
        else:
            left_out.append(f"{key}={values[0]}")
    if why := await refusal(copies, config, False):
        cure = "Check --partitions and --replication, or make it as docs/clusters.md says."
        raise UsageError(f"Kafka will not make the topic {name}: {why.rstrip('.')}. {cure}")
    if left_out:
        _log.warning("Made the topic %s without %s, which Kafka refuses", name, ", ".join(left_out))


async def _refusal(
    cluster: Cluster, name: str, plan: Plan, copies: int, config: Mapping[str, str], is_trial: bool
) -> str | None:
    topics: list[Any] = [(name, plan.partitions, copies, [], list(config.items()))]
    request = CreateTopicsRequest(topics, _WAIT_MILLIS, is_trial)
    ((_, code, said),) = (await cluster.ask_controller(request)).topic_errors
    error = errors.for_code(code)
    if error in _DENIED:
        cure = "docs/clusters.md lists the topics to create and the ACLs to grant."
        raise Denied(f"Kafka denies permission to see or create the topic {name}. {cure}")
    if error.retriable:
        raise error(name)
    return None if error in (errors.NoError, errors.TopicAlreadyExistsError) else said or f"{code}"


async def forget(cluster: Cluster, group: str, topics: list[str]) -> bool:
    """Delete a group that has no members, then the topics. Returns whether there was any."""

    async def delete_group() -> bool:
        ((_, code),) = (await cluster.ask_group(group, DeleteGroupsRequest([group]))).results
        if errors.for_code(code) is errors.NonEmptyGroup:
            cure = "Stop them, wait 10 seconds for any that was killed, and try again."
            raise Failure(f"Workers of {group} are still running. {cure}")
        if errors.for_code(code) is not errors.GroupIdNotFound:
            check(code, group)
        return not code

    async def delete_topics() -> None:
        if existing := sorted(set(topics) & await cluster.names()):
            answer = await cluster.ask_controller(DeleteTopicsRequest(existing, _WAIT_MILLIS))
            for topic, code in answer.topic_error_codes:
                check(code, topic)
            raise errors.StaleMetadata(f"{existing[0]} is still there")  # So look again.

    had_topics = bool(set(topics) & await cluster.patiently(cluster.names))
    had_group = await cluster.patiently(delete_group)
    await cluster.patiently(delete_topics)
    return had_topics or had_group
