"""`dynclust replay`"""

import argparse
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from streams.cli.outputs import spell_cost, writable
from streams.errors import UsageError, quoted
from streams.events.geography import Geography
from streams.events.locations import Locations, Rejection
from streams.files.location_file import LocationFile, nothing_usable, read_locations
from streams.files.places import read_geography, read_sites
from streams.observe.advice import sentence
from streams.observe.evaluation import Evaluation
from streams.observe.export import FORMATS, exporter
from streams.observe.report import Report
from streams.progress import progress
from streams.rounds.region import Step
from streams.rounds.replay import replay
from streams.settings import Settings

_REGIONS_LISTED = 10


def main(arguments: argparse.Namespace) -> None:
    settings, sizes = arguments.settings, arguments.fleet_sizes or [arguments.settings.k]
    if len(sizes) > 1 and not arguments.report:
        raise UsageError("Several values of --k are for comparing in a report. Add --report FILE.")
    if arguments.out and arguments.out == arguments.report:
        raise UsageError("--out and --report name the same file. Give each its own.")
    geography = read_geography(replace(settings, k=min(sizes)))
    baseline = (
        None if arguments.baseline is None else read_sites(arguments.baseline, settings, None)
    )
    evaluation = Evaluation(settings.p, geography, baseline)
    with ExitStack() as stack:
        file = stack.enter_context(read_locations(arguments.file, settings, sending=False))
        if settings.start_from != "earliest":
            file.reading.notes.append("--start-from is for `run`, and the whole file was replayed")
        out: Any = sys.stdout
        if arguments.out not in (None, "-"):
            out = stack.enter_context(writable(arguments.out, arguments))
        elif isinstance(out, io.TextIOWrapper):
            out.reconfigure(encoding="utf-8", newline="")
        page = arguments.report and stack.enter_context(writable(arguments.report, arguments))
        suffix = Path(arguments.out or "").suffix.lower().lstrip(".")
        report, last, strays = Report(settings, geography), {}, None
        with exporter(
            arguments.format or (suffix if suffix in FORMATS else "jsonl"), out, settings.geo
        ) as write:
            for step in _steps(file, settings, geography, file.reading.leave_out):
                write(step)
                last[step.region] = step.message
                if step.strays:
                    strays = strays.joined(step.strays) if strays else step.strays
                if page or baseline:
                    evaluation.add(step)
                if page:
                    report.add(step, evaluation.regions[step.region])
        if not last:
            raise nothing_usable(file.reading)
        report.compare(settings.k, evaluation)
        for k in sizes[1:]:
            other = Evaluation(settings.p, geography, None)
            for step in _steps(file, replace(settings, k=k), geography, lambda _: None):
                other.add(step)
            report.compare(k, other)
        if page:
            page.write(report.html(file.reading, strays))
    print(*file.reading.lines(), *_results(last, evaluation), sep="\n", file=sys.stderr)
    if strays:
        print(sentence(strays, settings), file=sys.stderr)


def _steps(
    file: LocationFile,
    settings: Settings,
    geography: Geography,
    reject: Callable[[list[Rejection]], None],
) -> Iterator[Step]:
    with progress(f"k = {settings.k}", file.spool.count, " events") as bar:

        def batches() -> Iterator[Locations]:
            for batch in file.spool.in_order():
                yield batch
                bar.update(len(batch))

        yield from replay(batches(), settings, geography, reject)


def _results(last: dict[str, dict[str, Any]], evaluation: Evaluation) -> Iterator[str]:
    for region in sorted(last)[:_REGIONS_LISTED]:
        totals = last[region]["totals"]
        yield (
            f"region {quoted(region)}: {totals['rounds']:,} rounds scored, {totals['clients']:,} "
            f"clients, {totals['moves']:,} moves"
        )
        yield (
            f"  cost {spell_cost(totals['cost'])}; best fixed placement about "
            f"{spell_cost(totals['static_cost'])}, and provably at least "
            f"{spell_cost(totals['static_lower_bound'])}"
        )
        if region in evaluation.regions and (baseline := evaluation.regions[region].baseline):
            yield f"  the baseline's cost {spell_cost(baseline.cost)}"
    if len(last) > _REGIONS_LISTED:
        yield f"and {len(last) - _REGIONS_LISTED:,} more regions"
