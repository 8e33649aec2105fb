"""`dynclust demo`"""

import argparse
import asyncio
import contextlib
import logging
import math
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import IO

import msgspec
from aiokafka import TopicPartition

from streams.cli.logs import start_logging
from streams.cli.outputs import writable
from streams.cli.signals import run_until_stopped
from streams.config.settings import KAFKA, SETTINGS, Settings
from streams.inputs.files.location_file import LocationFile, read_locations
from streams.inputs.files.places import read_geography
from streams.inputs.geography import Geography
from streams.inputs.locations import DEFAULT_REGION
from streams.kafka.client.admin import ensure_input
from streams.kafka.client.cluster import open_cluster
from streams.kafka.client.connection import Connection
from streams.kafka.client.scanning import follow
from streams.kafka.client.sender import Sender, open_sender
from streams.kafka.worker import Worker
from streams.local.broker import Broker, free_port
from streams.local.fleet import CityFleet
from streams.local.traffic import send_city
from streams.monitoring import http
from streams.outputs.message import PlacementMessage
from streams.outputs.units import cost_unit, objective
from streams.support.errors import counted, quoted
from streams.support.units import spell
from streams.windows.timing import Timing

_DURATION_SECONDS = 30
# The city's first rounds pass quickly, for the model to learn. Then a fleet joins in, at a pace at
# which the worker's delay is under a minute of the city's.
_ROUNDS_PER_SECOND, _QUICK_ROUNDS, _FLEET_SPEED = 6, 34, 100.0
_DAYS_BACK = 730
_TELL_SECONDS = 12
_SETTLED_SECONDS = 6  # With nothing left to read and no new placement, the file is done.


def main(arguments: argparse.Namespace) -> None:
    start_logging(arguments.settings.log_format, logging.WARNING)
    settings = _local(arguments)
    geography = read_geography(settings)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        file = out = None
        if arguments.files:
            file = stack.enter_context(read_locations(arguments.files, settings, sending=True))
            print(*geography.notes, *file.reading.lines(), sep="\n", file=sys.stderr)
        if arguments.out is not None:
            out = stack.enter_context(writable(arguments.out, arguments))
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dynclust-"))
        print(
            "Starting Kafka and a worker. The first start also downloads Kafka and compiles.",
            file=sys.stderr,
        )
        broker = stack.enter_context(Broker(Path(folder)))
        stack.callback(broker.stop, gently=False)
        run_until_stopped(
            _Demo(replace(settings, broker=broker.address), geography, file, arguments, out).run()
        )


def _local(arguments: argparse.Namespace) -> Settings:
    """The user's settings, less those for some other cluster."""
    foreign = ("tls", "no_tls", "sasl", "oauth", "aws", "replication")
    given = {
        n: v
        for n, v in arguments.given.items()
        if not (n.startswith(foreign) and SETTINGS[n].group == KAFKA)
    }
    if not arguments.files:
        given.setdefault("window", 3_600.0)
        if "distances" not in given:
            given.setdefault("vehicles_topic", "vehicle-states")
    settings = Settings(**given)
    try:
        free_port(settings.http[1])
    except OSError:
        return settings if "http" in given else replace(settings, http=(settings.http[0], 0))
    return settings


class _Demo:
    def __init__(
        self,
        settings: Settings,
        geography: Geography,
        file: LocationFile | None,
        arguments: argparse.Namespace,
        out: IO[str] | None,
    ) -> None:
        self._settings, self._file, self._out = settings, file, out
        self._speed, self._duration = arguments.speed, arguments.duration
        self._geography, self._worker = geography, Worker(settings, geography)
        self._placed_at = time.monotonic()
        self._fleet: CityFleet | None = None

    async def run(self) -> None:
        settings, worker = self._settings, self._worker
        worker.worker_status.is_playback = True
        async with open_cluster(Connection(settings), None) as cluster:
            # A worker that had to make it would warn of a mistyped name.
            for topic in filter(None, (settings.input_topic, settings.vehicles_topic)):
                await ensure_input(cluster, replace(settings, input_topic=topic))
        pages = http.application(settings, self._geography, worker.worker_status, worker.metrics)
        async with http.serve(pages, *settings.http) as address:
            working = asyncio.create_task(worker.run())
            showing = asyncio.create_task(self._show(address))
            await _first_to_end(working, showing)

    async def _show(self, address: str) -> None:
        while self._worker.worker_status.not_ready:
            await asyncio.sleep(0.1)
        print(f"The map is at {address}", flush=True)
        topic = self._settings.output_topic
        moves = f" and moves on {self._settings.moves_topic}" * bool(self._settings.vehicles_topic)
        print(f"Kafka is at {self._settings.broker}, with placements on {topic}{moves}", flush=True)
        await _first_to_end(*map(asyncio.create_task, (self._print(), self._send(), self._wait())))

    async def _send(self) -> None:
        settings, file = self._settings, self._file
        async with open_sender(settings) as sender:
            if file is None:
                await self._send_city(sender)
            else:
                await sender.send_file(file, self._speed)
                last = file.reading.span[1] if file.reading.span else round(time.time() * 1e6)
                self._worker.end_of_input = Timing.of(settings).calendar.end_of_round_at(last)
                self._placed_at = time.monotonic()
        await asyncio.Event().wait()

    async def _send_city(self, sender: Sender) -> None:
        settings, start = self._settings, (time.time() // 86_400 - _DAYS_BACK) * 86_400
        speed = self._speed or _ROUNDS_PER_SECOND * settings.window
        if settings.vehicles_topic is None or self._geography.roads:
            return await send_city(sender, settings, start, speed)
        await send_city(
            sender, settings, start, speed, then := start + _QUICK_ROUNDS * settings.window
        )
        async with open_sender(replace(settings, input_topic=settings.vehicles_topic)) as states:
            self._fleet = fleet = CityFleet(settings, self._geography, states)
            sending = send_city(sender, settings, then, min(speed, _FLEET_SPEED), fleet=fleet)
            await _first_to_end(*map(asyncio.create_task, (sending, self._drive(fleet))))

    async def _drive(self, fleet: CityFleet) -> None:
        settings, is_first = self._settings, True
        async with open_cluster(Connection(settings), None) as cluster:
            async for record in follow(
                cluster, await cluster.patiently(cluster.partitions, settings.moves_topic)
            ):
                fleet.follow(move := record.value or b"")
                if is_first:
                    print(f"A fleet has started. Its first move:\n  {move.decode()}", flush=True)
                is_first = False

    async def _wait(self) -> None:
        if self._duration == 0:
            await asyncio.Event().wait()
        await asyncio.sleep(self._duration or _DURATION_SECONDS)
        while self._duration is None and self._file is not None and not self._is_done():
            await asyncio.sleep(0.2)

    def _is_done(self) -> bool:
        is_quiet = time.monotonic() - self._placed_at > _SETTLED_SECONDS
        return (
            is_quiet
            and self._worker.end_of_input is not None
            and not any(self._worker.worker_status.lag.values())
        )

    async def _print(self) -> None:
        settings = self._settings
        partitions = [TopicPartition(settings.output_topic, n) for n in range(settings.partitions)]
        told_at, untold = -math.inf, None
        try:
            async with open_cluster(Connection(settings), None) as cluster:
                async for record in follow(cluster, partitions):
                    self._placed_at, untold = time.monotonic(), record.value or b""
                    if self._out is not None:
                        self._out.write(f"{untold.decode()}\n")
                    if self._placed_at > told_at + _TELL_SECONDS:
                        print(_progress(untold, settings, self._geography), flush=True)
                        told_at, untold = self._placed_at, None
        finally:
            if untold:
                print(_progress(untold, settings, self._geography), flush=True)
            if account := self._fleet and self._fleet.account():
                print(account, flush=True)


async def _first_to_end(*tasks: "asyncio.Task[None]") -> None:
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def _progress(value: bytes, settings: Settings, geography: Geography) -> str:
    message = msgspec.json.decode(value, type=PlacementMessage)
    region, totals = message.region, message.totals
    params, own = settings.of(region), geography.of(region)
    where = "" if region == DEFAULT_REGION else f" in {quoted(region)}"
    line = f"{counted(len(message.centers), 'center')} placed{where} for {message.start}"
    line += f", learned from {counted(totals.clients, 'client')}."
    if totals.rounds and totals.static_cost:
        cost = spell(totals.cost / totals.rounds, cost_unit(params, own))
        change = totals.cost / totals.static_cost - 1
        line += (
            f"\n  {objective(params, own).capitalize()}: {cost} a round, {abs(change):.0%} "
            f"{'more' if change > 0 else 'less'} than with the best centers that never move."
        )
    return line
