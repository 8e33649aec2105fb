"""`dynclust send`"""

import argparse
import asyncio
import logging
import sys

from streams.cli.logs import start_logging
from streams.inputs.files.location_file import read_locations
from streams.kafka.client.sender import open_sender
from streams.support.errors import counted


def main(arguments: argparse.Namespace) -> None:
    settings = arguments.settings
    start_logging(settings.log_format, logging.WARNING)
    with read_locations(arguments.files, settings, sending=True) as file:
        print(*file.reading.lines(), sep="\n", file=sys.stderr)

        async def send() -> None:
            async with open_sender(settings) as sender:
                await sender.send_file(file, arguments.speed)

        asyncio.run(send())
    print(f"Sent {counted(file.events.count, 'event')} to {settings.input_topic}.", file=sys.stderr)
    if file.reading.reasons:
        print(
            "Rows left out went too, for the rejected topic, unless they had no time.",
            file=sys.stderr,
        )
