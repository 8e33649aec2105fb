"""`dynclust run`"""

import argparse
import gc
import logging

from streams.background import share_one_heap
from streams.cli.logs import start_logging
from streams.cli.signals import run_until_stopped
from streams.errors import Failure
from streams.files.places import read_geography
from streams.kafka.worker import Worker
from streams.observe import http
from streams.settings import Settings

_log = logging.getLogger(__name__)

_STOP_SECONDS = 25  # Kubernetes kills at 30. What is not committed by then, the next owner does.


def main(arguments: argparse.Namespace) -> None:
    share_one_heap()
    settings = arguments.settings
    start_logging(settings.log_format)
    # A batch is thousands of short-lived objects with no cycles. Scanning them finds nothing.
    gc.freeze()
    gc.set_threshold(20_000, 5, 5)
    try:
        run_until_stopped(_run(settings, Worker(settings, read_geography(settings))), _STOP_SECONDS)
    except Failure as failure:
        if settings.log_format != "json":
            raise
        _log.error("%s", failure)
        raise SystemExit(failure.exit_code) from None
    _log.info("Stopped")


async def _run(settings: Settings, worker: Worker) -> None:
    async with http.serve(
        http.application(settings, worker.board, worker.metrics), *settings.http
    ) as address:
        _log.info("The map is at %s, with metrics, healthz and readyz under it", address)
        await worker.run()
