"""`dynclust control`"""

import argparse
import asyncio
import contextlib
import logging
import sys
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from streams.cli.logs import start_logging
from streams.config.values import TIME_OF_DAY
from streams.kafka.client.ordering import give, standing_orders
from streams.outputs.orders import spelled
from streams.regions.requests import Refusal, Request
from streams.support.durations import seconds_in
from streams.support.errors import Failure, UsageError, quoted


def main(arguments: argparse.Namespace) -> None:
    settings, region = arguments.settings, arguments.region
    start_logging(settings.log_format, logging.WARNING)
    if arguments.action == "list":
        orders = asyncio.run(standing_orders(settings))
    else:
        answer, orders = asyncio.run(give(settings, _request(arguments), arguments.wait))
        if answer.refusal:
            raise Failure(f"Refused: {answer.refusal}.")
        print("Applied.", *filter(None, [answer.note]), file=sys.stderr)
        if arguments.action == "forget":
            return
    lines = [spelled(order) for order in orders.standing if region is None or order.is_for(region)]
    print("These orders stand:" if lines else "No order stands.", *lines, sep="\n  ")


def _request(arguments: argparse.Namespace) -> Request:
    action, words = arguments.action, arguments.what
    fields: dict[str, Any] = {"action": action, "region": arguments.region}
    if action in ("set", "unset"):
        pairs = [word.partition("=") for word in words]
        if not pairs or (action == "set" and not all(value for _, _, value in pairs)):
            raise UsageError("Say which settings, as in `control set k=14` or `control unset k`.")
        fields["settings"] = {name: value or None for name, _, value in pairs}
    else:
        name = "site" if action.endswith("site") else "vehicle_id"
        name, what = ("regions", "pattern") if action == "forget" else (name, "id")
        if len(words) != 1 or not words[0].strip():
            raise UsageError(
                f"{action} takes one {what}. Put quotes around one with spaces or a *."
            )
        fields[name] = words[0]
    if arguments.until is not None:
        fields["until"] = _end(
            arguments.until.strip(), arguments.settings.timezone, datetime.now(UTC)
        )
    try:
        return Request.of(msgspec.json.encode(fields))
    except (Refusal, UnicodeError) as refusal:
        raise UsageError(f"Refused: {refusal}.") from None


def _end(text: str, zone: str | None, now: datetime) -> datetime:
    """A time with no zone is in that of --timezone, or else of this machine.

    >>> noon = datetime(2026, 3, 28, 12, tzinfo=UTC)
    >>> [str(_end(text, "Europe/Oslo", noon)) for text in ("90m", "07:00", "2026-04-01 07:00")]
    ['2026-03-28 13:30:00+00:00', '2026-03-29 05:00:00+00:00', '2026-04-01 05:00:00+00:00']
    """
    local = ZoneInfo(zone) if zone else None
    with contextlib.suppress(ValueError, OverflowError):
        return now + timedelta(seconds=seconds_in(text))
    with contextlib.suppress(ValueError):
        midnight = datetime.combine(now.astimezone(local).date(), time(), local)
        ends = (midnight + timedelta(days, TIME_OF_DAY(text)) for days in (0, 1))
        return next(end.astimezone(UTC) for end in ends if end.astimezone(UTC) > now)
    with contextlib.suppress(ValueError, OverflowError):
        end = datetime.fromisoformat(text)
        return (end if end.tzinfo else end.replace(tzinfo=local)).astimezone(UTC)
    raise UsageError(
        f"--until must be like 2h, 18:30 or 2026-03-02T18:30+01:00, not {quoted(text)}."
    )
