"""What `dynclust replay` says at its end."""

from collections.abc import Iterator
from typing import Any

from streams.calls.account import Account
from streams.cli.outputs import spell_cost
from streams.errors import listing, quoted
from streams.report.evaluation import Evaluation, Outcome, Service
from streams.settings import Settings

_REGIONS_LISTED = 10


def summary(
    settings: Settings,
    last: dict[str, dict[str, Any]],
    evaluation: Evaluation,
    calls: dict[str, Account],
) -> Iterator[str]:
    """`last` has each region's last message."""
    for region in sorted(last)[:_REGIONS_LISTED]:
        totals = last[region]["totals"]
        yield (
            f"region {quoted(region)}: {totals['rounds']:,} rounds scored, {totals['clients']:,} "
            f"clients, {totals['moves']:,} moves"
        )
        lines = _costs(totals, evaluation.regions[region], settings.of(region))
        yield from (f"  {line}" for line in lines)
        yield from (f"  {line}" for line in (calls[region].lines() if region in calls else ()))
    if len(last) > _REGIONS_LISTED:
        yield f"and {len(last) - _REGIONS_LISTED:,} more regions"
    if unused := [region for region in settings.regions if region not in last]:
        yield (
            f"warning: --config has settings for {listing(unused)}, but no event was served there. "
            f"The events' regions are {listing(sorted(last))}"
        )


def _costs(totals: dict[str, Any], outcome: Outcome, settings: Settings) -> Iterator[str]:
    yield (
        f"cost {spell_cost(totals['cost'])}; best fixed placement about "
        f"{spell_cost(totals['static_cost'])}, and provably at least "
        f"{spell_cost(totals['static_lower_bound'])}"
    )
    if outcome.baseline:
        yield f"the baseline's cost {spell_cost(outcome.baseline.cost)}"
    if settings.within is not None and outcome.ours.figures()["weight"]:
        theirs = (
            f", against the baseline's {_reached(outcome.baseline)}" if outcome.baseline else ""
        )
        center = "a free center" if settings.busy else "a center, busy or not,"
        yield f"{_reached(outcome.ours)} had {center} within {settings.within:g}{theirs}"
    if outcome.overflowing:
        yield (
            f"warning: demand passed all capacity in {outcome.overflowing:,} rounds, by "
            f"{spell_cost(outcome.overflow)} in all. Raise --k or --capacity"
        )


def _reached(service: Service) -> str:
    return f"{1 - service.cost / service.figures()['weight']:.1%}"
