"""`dynclust replay`"""

import argparse
import io
import json
import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from numba.core.event import install_listener

from streams.cli.compiling import CompileNotice
from streams.cli.outputs import writable
from streams.inputs.files.location_file import nothing_usable, read_locations
from streams.inputs.files.places import read_baseline, read_geography
from streams.moves.driving import check_units
from streams.outputs.export import FORMATS, exporter
from streams.outputs.message import taught
from streams.planning.calls.simulation import JobModel
from streams.planning.calls.workload import Workload
from streams.planning.file_check import surveyed
from streams.planning.report.page import Report
from streams.planning.report.summary import summary
from streams.planning.study import Study
from streams.planning.trials import Trials
from streams.regions.history import read_history
from streams.support.errors import UsageError
from streams.support.forking import cores
from streams.support.spill_file import SpillFile
from streams.windows.wording import sentence

_REGIONS_NAMED, _REPEATS = 10, 3


def main(arguments: argparse.Namespace) -> None:
    sizes, work, target = arguments.fleet_sizes, _work(arguments), arguments.target
    settings = arguments.settings.with_k(sizes[0]) if sizes else arguments.settings
    if len(sizes) > 1 and not (arguments.report or work):
        raise UsageError("Several values of --k are for comparing in a report. Add --report FILE.")
    _check_outputs(arguments)
    geography = read_geography(settings, sizes, target is None)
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
        if settings.start_from != "earliest":
            file.reading.notes.append("--start-from is for `run`, and the whole file was replayed")
        out: Any = sys.stdout
        if arguments.out not in (None, "-"):
            out = stack.enter_context(writable(arguments.out, arguments))
        elif isinstance(out, io.TextIOWrapper):
            out.reconfigure(encoding="utf-8", newline="")
        page, digest = (
            path and stack.enter_context(writable(path, arguments))
            for path in (arguments.report, arguments.summary)
        )
        suffix = Path(arguments.out or "").suffix.lower().lstrip(".")
        print(*notes, *file.reading.lines(), sep="\n", file=sys.stderr, flush=True)
        left_out = file.reading.reasons.total()
        last, strays, lessons = {}, None, []
        kind = arguments.format or (suffix if suffix in FORMATS else "jsonl")
        routed = any(own.capacity for own in settings.all_params)
        stack.enter_context(install_listener("numba:compile", CompileNotice()))
        jobs = cores(arguments.jobs)
        trials = Trials(file, settings, geography, history, bool(work), bool(page), jobs)
        calls = (work, workload) if work and workload else None
        study = Study(stack.enter_context(trials), calls, target)
        chosen = study.chosen()
        others = [study.completed(settings.with_k(k)) for k in sizes[target is None :]]
        with (
            trials.main(chosen, others, baseline) as trial,
            exporter(kind, out, settings.geo, routed) as write,
        ):
            evaluation, processes = trial.evaluation, jobs // min(jobs, 1 + len(others))
            report = page and stack.enter_context(closing(Report(chosen, geography, evaluation)))
            for result in trial.results(file.reading.leave_out, min(processes, regions)):
                write(result)
                last[result.region] = result
                if result.taught is not None:
                    lessons.append(taught(result, history))
                if result.strays:
                    strays = strays.joined(result.strays) if strays else result.strays
                if report:
                    report.add(result)
        if not last:
            raise nothing_usable(file.reading)
        verdicts = study.verdicts(last, evaluation, [chosen, *others], bool(page or digest))
        if report:
            page.write(report.html(file.reading, strays, verdicts))
        if digest:
            whole = {name: verdict.as_json() for name, verdict in verdicts.items()}
            print(json.dumps(whole, indent=2, ensure_ascii=False), file=digest)
    if file.reading.reasons.total() > left_out:
        print("in the end:", *file.reading.left_out(), sep="\n", file=sys.stderr)
    print(*lessons[:_REGIONS_NAMED], *summary(settings, verdicts), sep="\n", file=sys.stderr)
    if strays:
        print(sentence(strays, settings), file=sys.stderr)


def _check_outputs(arguments: argparse.Namespace) -> None:
    flags: dict[str, str] = {}
    for flag in ("out", "report", "summary"):
        path = getattr(arguments, flag)
        if path and (other := flags.setdefault(os.path.realpath(path), flag)) != flag:
            raise UsageError(f"--{other} and --{flag} name the same file. Give each its own.")


def _work(arguments: argparse.Namespace) -> JobModel | None:
    if arguments.job_time is not None:
        is_fixed, repeats = arguments.job_spread == "none", arguments.repeats or _REPEATS
        return JobModel(arguments.job_time, is_fixed, arguments.late_after, repeats)
    for name in ("target", "job_spread", "late_after", "repeats"):
        if getattr(arguments, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} needs --job-time, such as 30m.")
    return None
