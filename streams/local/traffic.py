"""The made-up city, sent to Kafka or written to a file."""

import asyncio
import csv
import math
import time
from typing import IO

import numpy as np

from streams.config.settings import Settings
from streams.inputs.extraction.times import iso
from streams.inputs.inference.vocabulary import axes
from streams.kafka.client.sender import Sender
from streams.local.city import events
from streams.local.fleet import CityFleet

_PER_ROUND = 400
_HOUR, _PER_HOUR = 3_600_000_000, 60
_TICK_SECONDS = 0.25


async def send_city(
    sender: Sender,
    settings: Settings,
    start: float,
    speed: float,
    end: float = math.inf,
    fleet: CityFleet | None = None,
) -> None:
    """From the Unix time `start` to `end`, at `speed` times real time up to the present."""
    rng, window = np.random.default_rng([settings.seed, bool(fleet)]), settings.window_micros
    sent, began = round(start * 1e6), time.monotonic()
    while sent < end * 1e6 - 1:
        await asyncio.sleep(_TICK_SECONDS)
        due = round(min(start + (time.monotonic() - began) * speed, time.time(), end) * 1e6)
        while sent < due:
            stop = min(due, sent + window)
            count = rng.poisson(_PER_ROUND * (stop - sent) / window)
            found = events(sent, stop, count, window, settings.geo, rng)
            for _, client, value in sender.events(found):
                await sender.send(client, value)
            if fleet:
                await fleet.serve(found, stop)
            sent = stop
        await sender.flush()


def write_city(file: IO[str], settings: Settings, now: float, seconds: float) -> int:
    """Requests with no ids, in the whole hours up to `now`. Returns how many."""
    rng, table, total = np.random.default_rng(settings.seed), csv.writer(file), 0
    table.writerow(["ts", *axes(settings.geo)])
    stop = round(now * 1e6) // _HOUR * _HOUR
    for start in range(max(stop - math.ceil(seconds / 3_600) * _HOUR, 0), stop, _HOUR):
        found = events(start, start + _HOUR, rng.poisson(_PER_HOUR), _HOUR, settings.geo, rng)
        times = map(iso, found.micros.tolist())
        table.writerows(zip(times, *found.positions.T.tolist(), strict=True))
        total += len(found)
    return total
