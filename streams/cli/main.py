"""The `dynclust` command. A command's module is imported only to run it, so --help is instant."""

import argparse
import contextlib
import difflib
import gc
import importlib
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import ModuleType
from typing import Any, NoReturn

from streams.cli.logs import warn
from streams.cli.signals import stop_signals
from streams.config import limits, sources, values
from streams.config.settings import KAFKA, MAP, PLACING, READING, ROUNDS, VEHICLES, WORKER
from streams.support.errors import Failure, UsageError, quoted

_START = "To begin, try `dynclust demo`. `dynclust COMMAND --help` lists a command's settings."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("required: FILE") and self.prog.endswith("replay"):
            message += ". It goes before --history, which takes all the files after it"
        raise UsageError(f"{message}. See `{self.prog} --help`.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print("dynclust", importlib.import_module("importlib.metadata").version("dynclust"))
        parser.exit()


def _of(kind: values.Kind) -> dict[str, Any]:
    """An option's type and metavar."""

    def convert(text: str) -> Any:
        try:
            return kind(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"must be {error}, not {quoted(text)}") from None

    return {"type": convert, "metavar": kind.metavar}


def build_parser() -> argparse.ArgumentParser:
    about = "Decide where k things should stand before the demand appears."
    parser = _Parser(prog="dynclust", description=about, epilog=_START, allow_abbrev=False)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str, *groups: str) -> Callable[..., Any]:
        sub = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if groups:
            sources.add_flags(sub, groups)
        return sub.add_argument

    file = "events: CSV, JSON, GeoJSON, GPX, Parquet, xlsx and more; - for standard input"
    speed, duration = _of(values.number("X", 1e-9)), _of(values.DURATION)

    engine = PLACING, ROUNDS, READING, VEHICLES, MAP

    command("run", "the worker: Kafka in, Kafka out", *engine, KAFKA, WORKER)

    add = command("demo", "a local Kafka, a worker and traffic", *engine, WORKER)
    add("files", nargs="*", metavar="FILE", help=f"{file}; otherwise a generated city")
    add("--duration", **duration, help="0 runs until Ctrl-C (default 30s, or until FILE is done)")
    add("--speed", **speed, help="pace the events at X times real time")
    add("--out", metavar="FILE", help="also write the placements read back from the topic")

    add = command("replay", "the same engine on a file, with no broker", *engine)
    add("files", nargs="+", metavar="FILE", help=file)
    add(
        "--out",
        metavar="FILE",
        help="write placements here, not to standard output; .csv and .geojson set the format",
    )
    add("--format", choices=("jsonl", "csv", "geojson"), help="the placements' format")
    add("--report", metavar="FILE", help="write a self-contained HTML report")
    add("--summary", metavar="FILE", help="write each region's verdict and fleets as JSON")
    add("--baseline", metavar="FILE", help="today's sites, to compare with")
    jobs = _of(values.whole(1, 256))
    add("--jobs", **jobs, help="processes for regions and fleet sizes (default one for each core)")
    add("--job-time", **duration, help="also play the events as calls that take this on average")
    add("--job-spread", choices=("exponential", "none"), help="of the jobs (default exponential)")
    add("--late-after", **duration, help="a call's limit (default the drive of --within, or 8m)")
    add("--target", **_of(values.SHARE), help="find the fewest vehicles with so many calls in time")
    add("--repeats", **_of(values.whole(1, 1_000)), help="how often calls are played (default 3)")

    add = command("send", "write a file's events to the input topic", READING, KAFKA)
    add("files", nargs="+", metavar="FILE", help=file)
    add("--speed", **speed, help="pace the events at X times real time; otherwise all at once")

    add = command(
        "inspect", "show what would be read, and change nothing", READING, VEHICLES, KAFKA
    )
    add("files", nargs="*", metavar="FILE", help=f"{file}; otherwise the input topic")

    add = command("roads", "zones and driving times from an OpenStreetMap extract", READING)
    add("map", metavar="MAP", help="an .osm.pbf or .osm file")
    demand = {"dest": "files", "nargs": "+", "action": "extend", "default": [], "metavar": "FILE"}
    add("--events", **demand, help="where the demand is, unless --zones FILE says")
    add("--out", required=True, metavar="DIR", help="the folder to write to")
    for name, default, most, about in (
        ("zones", 1_000, limits.ZONES, "to make of the events"),
        ("sites", 200, limits.SITES, "to offer, with no --sites"),
    ):
        count = _of(values.whole(1, most)) | {"default": default}
        add(f"--max-{name}", **count, help=f"the most {name} {about} (default {default})")
    reach = _of(values.number("METRES", 0)) | {"default": 500.0}
    add("--max-off-road", **reach, help="how far from a road a point may be (default 500)")

    add = command("traffic", "write a generated city's events to the input topic", KAFKA)
    add("--duration", **duration, default=0.0, help="stop after this long")
    add("--out", metavar="FILE", help="write a CSV file instead, of the last --duration or 14d")

    add = command("control", "give an order to the running workers of --name", KAFKA)
    actions = ("close-site", "open-site", "set", "unset", "hold", "release", "forget", "list")
    add("action", choices=actions, metavar="ACTION", help=", ".join(actions))
    add("what", nargs="*", metavar="WHAT", help="an id, settings such as k=14, or regions: 'tmp-*'")
    add("--region", metavar="NAME", help="the region that it is for; otherwise all")
    add("--until", metavar="TIME", help="when it ends, such as 2h or 18:30; otherwise never")
    add("--wait", **_of(values.POSITIVE_DURATION), default=60.0, help="for the answer (default 1m)")

    add = command("reset", "delete what the workers of --name have learned and read", KAFKA)
    add("--yes", action="store_true", help="do not ask first")

    add = command("broker", "a one-node Apache Kafka on loopback")
    add("--port", **_of(values.whole(0, 65_535)), default=9092, help="0 picks one")
    add("--data-dir", metavar="DIR", help="keep the topics here; otherwise they end with it")

    add = command("experiments", "the paper's experiments, as figures and a table")
    add("--out", required=True, metavar="DIR", help="the folder to write to")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # A user's text may not fit the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if not (words := sys.argv[1:] if argv is None else argv):
        build_parser().print_help()
        return 0
    try:
        arguments = _parse(words)
        # The kernels are single-threaded, and idle BLAS threads would spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        with _stopping_on_signals(at_once=arguments.command == "run"):
            _loaded(arguments.command).main(arguments)
    except Failure as failure:
        print(f"dynclust: {failure}", file=sys.stderr)
        return failure.exit_code
    except BrokenPipeError:
        # The reader has what it wanted, as with `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"dynclust: {error}", file=sys.stderr)
        return 1
    except (KeyboardInterrupt, SystemError) as error:
        if not _is_interrupt(error):
            raise
        print("dynclust: Interrupted.", file=sys.stderr)
        return 1
    return 0


@cache
def _loaded(command: str) -> ModuleType:
    """Libraries live as long as the process, and batches have no cycles. Scans find neither."""
    gc.set_threshold(20_000, 5, 5)
    module = importlib.import_module(f"streams.cli.{command}")
    gc.freeze()
    return module


def _is_interrupt(error: BaseException | None) -> bool:
    """One that comes while a kernel hands back its result is wrapped in other errors."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


@contextlib.contextmanager
def _stopping_on_signals(at_once: bool) -> Iterator[None]:
    """Without a handler, a container's first process ignores them and any other leaves its files.

    A worker that is loading has nothing to tidy.
    """

    def stop(*_: object) -> None:
        if at_once:
            os._exit(0)
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main one may set a handler.
        return
    usual = {number: signal.signal(number, stop) for number in stop_signals()}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    words = list(argv)
    # argparse would take a box that starts in the west, -74.3,40.5,..., for a flag.
    for i in reversed(range(1, len(words))):
        if words[i - 1] == "--bbox" and re.match(r"-[\d.]", words[i]):
            words[i - 1 : i + 1] = [f"--bbox={words[i]}"]
    arguments, unknown = build_parser().parse_known_args(words)
    for name in {"files", "what"} & vars(arguments).keys():  # On both sides of the flags.
        while unknown and (unknown[0] == "-" or not unknown[0].startswith("-")):
            setattr(arguments, name, [*getattr(arguments, name), unknown.pop(0)])
    if unknown:
        word = unknown[0].partition("=")[0]
        near = difflib.get_close_matches(word, map(sources.flag, vars(arguments)), 1)
        hint = f"Did you mean {near[0]}?" if near else f"See `dynclust {arguments.command} --help`."
        raise UsageError(f"{quoted(word)} is not an option here. {hint}")
    if "config" in arguments:
        arguments.fleet_sizes = []
        if arguments.command == "replay" and "," in (arguments.k or ""):
            sizes = [sources.gather({"k": k}, {})["k"] for k in arguments.k.split(",")]
            arguments.k, arguments.fleet_sizes = str(sizes[0]), list(dict.fromkeys(sizes))
        arguments.given = sources.gather(vars(arguments), os.environ)
        arguments.settings = sources.settle(arguments.given)
        for warning in sources.unknown_variables(os.environ):
            warn(warning, arguments.settings.log_format, is_logged=arguments.command == "run")
    return arguments
