"""`dynclust reset`"""

import argparse
import asyncio
import sys

from aiokafka import errors

from streams.cli.logs import start_logging
from streams.config.settings import Settings
from streams.kafka.client.admin import forget
from streams.kafka.client.cluster import open_cluster
from streams.kafka.client.connection import Connection
from streams.kafka.client.faults import as_fatal
from streams.kafka.topics import Topics
from streams.support.errors import Failure, UsageError


def main(arguments: argparse.Namespace) -> None:
    settings = arguments.settings
    start_logging(settings.log_format)
    topics = Topics.of(settings).internal(settings)
    what = f"the offsets of the group {settings.name}, and the topics {', '.join(topics)}"
    if not arguments.yes:
        if not sys.stdin.isatty():
            raise UsageError(f"This would delete {what}. Add --yes to go ahead.")
        if input(f"Delete {what}? [y/N] ").strip().lower() not in ("y", "yes"):
            raise Failure("Nothing was deleted.")
    try:
        had_any = asyncio.run(_reset(settings, topics))
    except errors.KafkaError as error:
        raise as_fatal(error, settings.name) or Failure(f"Cannot reset: {error}") from None
    if had_any:
        print(f"Deleted {what}. The next worker reads its input from --start-from.")
    else:
        print(
            f"There was nothing to delete: Kafka has no group or topic of --name {settings.name}."
        )


async def _reset(settings: Settings, topics: list[str]) -> bool:
    async with open_cluster(Connection(settings), patience=20) as cluster:
        return await forget(cluster, settings.name, topics)
