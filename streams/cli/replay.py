"""`dynclust replay`"""

import argparse
import io
import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from numba.core.event import install_listener

from streams.cli.compiling import CompileNotice
from streams.cli.outputs import writable
from streams.config.settings import Settings
from streams.inputs.files.location_file import nothing_usable, read_locations
from streams.inputs.files.places import read_baseline, read_geography
from streams.inputs.geography import Geography
from streams.moves.driving import check_units
from streams.outputs.export import FORMATS, exporter
from streams.outputs.message import message_of, taught
from streams.planning.calls.simulation import JobModel
from streams.planning.calls.summary import SimulationSummary, account
from streams.planning.calls.workload import Workload
from streams.planning.file_check import surveyed
from streams.planning.report.page import Report
from streams.planning.report.summary import summary
from streams.planning.report.verdict import Verdict
from streams.planning.trials import Findings, Trial, alongside
from streams.regions.history import read_history
from streams.regions.result import RoundResult
from streams.support.errors import UsageError
from streams.support.forking import cores
from streams.support.spill_file import SpillFile
from streams.windows.wording import sentence

_REGIONS_NAMED = 10


def main(arguments: argparse.Namespace) -> None:
    sizes, work = arguments.fleet_sizes, _work(arguments)
    settings, *others = list(map(arguments.settings.with_k, sizes)) or [arguments.settings]
    if others and not (arguments.report or work):
        raise UsageError("Several values of --k are for comparing in a report. Add --report FILE.")
    outputs = [os.path.realpath(path) for path in (arguments.out, arguments.report) if path]
    if len(set(outputs)) < len(outputs):
        raise UsageError("--out and --report name the same file. Give each its own.")
    geography = read_geography(settings, sizes)
    notes, baseline = list(geography.notes), None
    if work:
        check_units(settings, geography)
    if arguments.baseline is not None:
        baseline = read_baseline(arguments.baseline, settings, geography, notes)
    with ExitStack() as stack:
        file = stack.enter_context(
            read_locations(arguments.files, settings, sending=False, jobs=bool(work))
        )
        history, told = read_history(settings, geography, stack.enter_context(closing(SpillFile())))
        notes += told
        named = (arguments.baseline, baseline) if baseline else None
        workload = Workload(work.job_seconds, geography) if work else None
        regions = len(surveyed(file, settings, geography, named, workload).regions)
        given = settings
        if workload:
            settings, *others = (workload.applied(each, geography) for each in (settings, *others))
        if settings.start_from != "earliest":
            file.reading.notes.append("--start-from is for `run`, and the whole file was replayed")
        out: Any = sys.stdout
        if arguments.out not in (None, "-"):
            out = stack.enter_context(writable(arguments.out, arguments))
        elif isinstance(out, io.TextIOWrapper):
            out.reconfigure(encoding="utf-8", newline="")
        page = arguments.report and stack.enter_context(writable(arguments.report, arguments))
        suffix = Path(arguments.out or "").suffix.lower().lstrip(".")
        print(*notes, *file.reading.lines(), sep="\n", file=sys.stderr, flush=True)
        left_out = file.reading.reasons.total()
        last, strays, lessons = {}, None, []
        kind = arguments.format or (suffix if suffix in FORMATS else "jsonl")
        routed = any(own.capacity for own in settings.all_params)
        trial, jobs = (
            Trial(file, settings, geography, work, baseline, history),
            cores(arguments.jobs),
        )
        stack.enter_context(install_listener("numba:compile", CompileNotice()))
        evaluation, lanes = trial.evaluation, min(jobs, 1 + len(others))
        report = page and stack.enter_context(closing(Report(settings, geography, evaluation)))
        rest = stack.enter_context(alongside([trial.with_(other) for other in others], lanes))
        with exporter(kind, out, settings.geo, routed) as write:
            for result, distances in trial.results(
                file.reading.leave_out, min(jobs // lanes, regions)
            ):
                write(result)
                last[result.region] = result
                if result.taught is not None:
                    lessons.append(taught(result, history))
                if result.strays:
                    strays = strays.joined(result.strays) if strays else result.strays
                if report:
                    report.add(result, distances)
        if not last:
            raise nothing_usable(file.reading)
        findings = list(zip((settings, *others), (trial.findings(), *rest), strict=True))
        verdicts = {}
        for name in sorted(last):
            played = [result for _, found in findings for result in found.calls.get(name, ())]
            calls = None
            if work and workload and played:
                calls = account(name, played, work, workload, given, geography)
            verdicts[name] = _verdict(last[name], trial, findings, calls, geography)
        if report:
            page.write(report.html(file.reading, strays, verdicts))
    if file.reading.reasons.total() > left_out:
        print("in the end:", *file.reading.left_out(), sep="\n", file=sys.stderr)
    print(*lessons[:_REGIONS_NAMED], *summary(settings, verdicts), sep="\n", file=sys.stderr)
    if strays:
        print(sentence(strays, settings), file=sys.stderr)


def _verdict(
    last: RoundResult,
    trial: Trial,
    findings: list[tuple[Settings, Findings]],
    calls: SimulationSummary | None,
    geography: Geography,
) -> Verdict:
    """`last` is a region's last result."""
    region, settings = last.region, findings[0][0]
    sizes = [
        {"k": max(each.k for each in sized.of(region).by_shift), **found.figures[region]}
        for sized, found in findings
    ]
    outcome = trial.evaluation.regions[region]
    own = last.params, settings.window, geography.of(region), message_of(last).totals
    return Verdict(*own, max(outcome.placed.values()), outcome, sizes, calls, trial.outside)


def _work(arguments: argparse.Namespace) -> JobModel | None:
    if arguments.job_time is not None:
        is_fixed = arguments.job_spread == "none"
        return JobModel(arguments.job_time, is_fixed, arguments.late_after)
    for name in ("job_spread", "late_after"):
        if getattr(arguments, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} needs --job-time, such as 30m.")
    return None
