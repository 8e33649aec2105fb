"""What `dynclust replay` says at its end."""

from collections.abc import Iterator
from itertools import islice

from streams.config.region_names import ByRegion
from streams.config.settings import Settings
from streams.planning.study import Verdict
from streams.support.errors import counted, listing, quoted

_REGIONS_LISTED = 10


def summary(settings: Settings, verdicts: dict[str, Verdict]) -> Iterator[str]:
    for region, verdict in islice(verdicts.items(), _REGIONS_LISTED):
        totals, unscored = verdict.distances.totals, verdict.distances.outcome.unscored
        yield (
            f"region {quoted(region)}: {counted(totals.rounds, 'round')} scored, "
            f"{counted(totals.clients, 'client')} ({unscored:,} before the first placement), "
            f"{counted(totals.moves, 'move')}"
        )
        details = verdict.table.lines() if verdict.table else _costs(verdict)
        warnings = (f"warning: {text}" for text in verdict.warnings())
        yield from (f"  {line}" for line in (*verdict.sentences(), *details, *warnings))
    if rest := list(verdicts)[_REGIONS_LISTED:]:
        yield f"and {counted(len(rest), 'more region')}"
    if warned := [region for region in rest if any(verdicts[region].warnings())]:
        yield f"warning: there are warnings for {listing(warned)}, which --report shows"
    served = ByRegion(verdicts)
    if unused := [region for region in settings.regions if region not in served]:
        yield (
            f"warning: --config has settings for {listing(unused)}, but no event was served there. "
            f"The events' regions are {listing(verdicts)}"
        )


def _costs(verdict: Verdict) -> Iterator[str]:
    own = verdict.distances
    totals, cost, distance = own.totals, own.cost, own.distance
    costs = "cost" if own.params.within is None else "missed"
    # The bound is for the sites on offer. Learned ones are not all the places that there are.
    floor = f", and on these sites provably at least {cost(totals.static_lower_bound)}"
    yield (
        f"In all, the placements {costs} {cost(totals.cost)}, and their travel counts as another "
        f"{cost(totals.priced_travel)}. The best fixed placement would have {costs} about "
        f"{cost(totals.static_cost)}{floor * (own.geography.sites is not None)}."
    )
    if today := own.outcome.baseline:
        why = (
            " The best fixed placement does worse, as it is an estimate and keeps to the settings."
        )
        looks_lower = today.cost < totals.static_cost and cost(today.cost) != cost(
            totals.static_cost
        )
        yield (
            f"Today's sites {costs} {cost(today.cost)}, at a mean distance of "
            f"{distance(today.figures()['mean'])}.{why * looks_lower}"
        )
    for label, (_, (figures, *_)) in islice(verdict.sizes.items(), 1, None):
        yield (
            f"With k = {label}, the placements {costs} {cost(figures['cost'])}, at a mean distance "
            f"of {distance(figures['mean'])} and with {distance(figures['travelled'])} of travel."
        )
