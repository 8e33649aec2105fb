"""The made-up city, sent to Kafka."""

import asyncio
import time

import numpy as np

from streams.kafka.sender import Sender
from streams.local.city import events
from streams.settings import Settings

_PER_ROUND = 400
_TICK_SECONDS = 0.25


async def send_city(sender: Sender, settings: Settings, start: float, speed: float) -> None:
    """From the Unix time `start`, at `speed` times real time until it reaches the present."""
    rng, window = np.random.default_rng(settings.seed), settings.window_micros
    sent, began = round(start * 1e6), time.monotonic()
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        due = round(min(start + (time.monotonic() - began) * speed, time.time()) * 1e6)
        while sent < due:
            stop = min(due, sent + window)
            count = rng.poisson(_PER_ROUND * (stop - sent) / window)
            for _, client, value in sender.events(
                events(sent, stop, count, window, settings.geo, rng)
            ):
                await sender.send(client, value)
            sent = stop
        await sender.flush()
