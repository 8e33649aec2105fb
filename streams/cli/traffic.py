"""`dynclust traffic`"""

import argparse
import asyncio
import contextlib
import time

from streams.cli.logs import start_logging
from streams.cli.signals import run_until_stopped
from streams.kafka.sender import open_sender
from streams.local.traffic import send_city
from streams.settings import Settings


def main(arguments: argparse.Namespace) -> None:
    start_logging(arguments.settings.log_format)
    run_until_stopped(_send(arguments.settings, arguments.duration))


async def _send(settings: Settings, duration: float) -> None:
    async with open_sender(settings) as sender:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(duration or None):
                await send_city(sender, settings, time.time(), speed=1)
