"""`dynclust inspect`"""

import argparse
import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.cli.logs import start_logging
from streams.config.settings import Settings
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.decoding.registry import SchemaSources
from streams.inputs.extraction.times import iso
from streams.inputs.files.location_file import read_locations
from streams.inputs.files.places import read_geography
from streams.inputs.files.summary import FILE_BITS, ReadSummary
from streams.inputs.geography import Geography
from streams.inputs.locations import DEFAULT_REGION, Locations
from streams.inputs.state_decoder import StateDecoder
from streams.inputs.topic_decoder import Decoder
from streams.inputs.vehicle_states import Report
from streams.kafka.client.newest import newest_records
from streams.moves.tracked import Tracked
from streams.planning.feed_profile import FeedProfile, disorder, lateness
from streams.planning.file_check import surveyed
from streams.support.durations import spell_roughly
from streams.support.errors import UsageError, counted, listing, quoted
from streams.windows.timing import SECOND

_EVENTS_SHOWN, _REGIONS_SHOWN = 5, 20
_SILENT = "silent for over --vehicle-timeout"
_MOST_TIMES = 1_000_000


def main(arguments: argparse.Namespace) -> None:
    settings = arguments.settings
    start_logging(settings.log_format, logging.WARNING)
    geography = read_geography(settings)
    if arguments.files:
        lines = list(_of_files(arguments.files, settings, geography))
    elif topic := settings.vehicles_topic:
        states = asyncio.run(newest_records(settings, topic, "--vehicles-topic"))
        lines = list(_of_vehicles(states, settings, geography))
        try:
            lines += _of_input(settings, geography)
        except UsageError as error:  # A fleet may try its states before it has any demand.
            lines.append(str(error))
    else:
        lines = list(_of_input(settings, geography))
    print(*geography.notes, *lines, sep="\n")


def _of_files(paths: list[str], settings: Settings, geography: Geography) -> Iterator[str]:
    with read_locations(paths, settings, sending=False, needs_times=False) as file:
        survey = surveyed(file, settings, geography)
        yield from file.reading.lines()
        yield from _events("first", next(file.events.in_order())[:_EVENTS_SHOWN], file.has_times)
        if file.has_times:
            behind = disorder(file.events.times_as_written(_MOST_TIMES))
            yield from (f"  {line}" for line in (*lateness(behind, settings), *survey.presence()))
            if behind.any():
                yield "  `replay` and `send` sort the events first"


def _of_vehicles(
    partitions: dict[int, Fetched], settings: Settings, geography: Geography
) -> Iterator[str]:
    topic, sources, now = settings.vehicles_topic, SchemaSources(settings), time.time()
    reading, schemas = ReadSummary([f"{topic}[{n}]" for n in partitions]), sources.new_schemas()
    decoder, reports = StateDecoder(settings, geography, schemas), list[Report]()
    for index, fetched in enumerate(partitions.values()):
        sources.complete(schemas, fetched.values)
        found, faults = decoder.decode(fetched, now)
        reading.units[index], reports = "offset", reports + found
        good = sum(not each.has_left for each in found) - decoder.unusable
        reading.count(good, [r._replace(row=r.row + (index << FILE_BITS)) for r in faults])
        reading.hear(decoder.take_notes())
    count = sum(map(len, partitions.values()))
    yield from reading.lines(f"{topic}, its newest {counted(count, 'record')}", "states")
    reports.sort(key=lambda report: report.at)
    latest = [r for r in {report.vehicle: report for report in reports}.values() if not r.has_left]
    regions = {report.vehicle: report.region for report in reports if report.region}
    for region in sorted(set(regions.values()))[:_REGIONS_SHOWN]:
        own = Counter(
            Tracked(report).state(now, math.inf).name.lower()
            if now <= report.at + settings.vehicle_timeout
            else _SILENT
            for report in latest
            if regions.get(report.vehicle) == region
        )
        yield f"  in the region {quoted(region)}: {listing(f'{n:,} {s}' for s, n in own.items())}"
    yield from ["  the newest states:"] * bool(reports)
    for report in reports[-_EVENTS_SHOWN:]:
        parts = [iso(round(report.at * SECOND)), quoted(report.vehicle), report.state.name.lower()]
        parts += ["{:.10g}, {:.10g}".format(*report.position)] if report.position else []
        times = {"free at": report.free_at, "shift ends": report.shift_end}
        parts += [f"{name} {iso(round(at * SECOND))}" for name, at in times.items() if at]
        yield "    " + "  ".join(parts)


def _of_input(settings: Settings, geography: Geography) -> Iterator[str]:
    topic, sources = settings.input_topic, SchemaSources(settings)
    partitions = asyncio.run(newest_records(settings, topic, "--input-topic"))
    if not partitions:
        yield f"{topic} has no records."
        return
    reading, schemas = ReadSummary([f"{topic}[{n}]" for n in partitions]), sources.new_schemas()
    decoder = Decoder(settings, Geography(settings.geo), schemas)
    parts, behind, delays = [], [], []
    for index, fetched in enumerate(partitions.values()):
        sources.complete(schemas, fetched.values)
        found, written, faults = decoder.decode(fetched)
        admitted = len(geography.admit(found[:], faults))
        reading.units[index] = "offset"
        reading.count(admitted, [r._replace(row=r.row + (index << FILE_BITS)) for r in faults])
        reading.hear(decoder.take_notes())
        parts.append(found)
        behind.append(disorder(found.micros))
        delays.append(written - found.micros)
    found = Locations.join(parts)
    found, survey = found[np.argsort(found.micros, kind="stable")], FeedProfile(settings)
    survey.add(found)
    reading.notes += survey.notes()
    reading.span = (int(found.micros[0]), int(found.micros[-1])) if len(found) else None
    count = sum(map(len, partitions.values()))
    yield from reading.lines(f"{topic}, its newest {counted(count, 'record')}", "events")
    if len(found):
        yield from _events("newest", found[-_EVENTS_SHOWN:], has_times=True)
        lines = [*_delays(np.concatenate(delays), settings), *survey.presence()]
        yield from (f"  {line}" for line in (*lateness(np.concatenate(behind), settings), *lines))
        yield f"  the newest event is {_age(time.time() - found.micros[-1] / SECOND)} the clock"


def _delays(delays: Ints, settings: Settings) -> Iterator[str]:
    usual, least = float(np.median(delays)) / SECOND, float(delays.min()) / SECOND
    yield f"an event's time is usually {_age(usual)} its Kafka record's"
    if -least > settings.max_future:
        yield (
            f"some are {spell_roughly(-least)} ahead of it, and a worker would reject them as "
            "future: check --timezone and the clients' clocks, or raise --max-future"
        )


def _age(seconds: float) -> str:
    return f"{spell_roughly(abs(seconds))} {'behind' if seconds >= 0 else 'ahead of'}"


def _events(which: str, found: Locations, has_times: bool) -> Iterator[str]:
    yield f"  the {which} events:"
    for i in range(len(found)):
        a, b = found.positions[i].tolist()
        parts = [iso(found.micros[i])] * has_times + [f"{a:.10g}, {b:.10g}"] * (a == a)
        region = None if found.regions[i] == DEFAULT_REGION else found.regions[i]
        names = {"zone": found.zones[i], "client": found.clients[i], "region": region}
        parts += [f"{role} {quoted(name)}" for role, name in names.items() if name]
        parts += [f"weight {found.weights[i]:g}"] * int(found.weights[i] != 1)
        yield "    " + "  ".join(parts)
