"""What a simulation says: how many vehicles it takes, and whether that beats today."""

from collections.abc import Iterator

from streams.config.settings import RegionParams
from streams.planning.calls.estimates import Performance, Share, difference
from streams.planning.calls.findings import Fleets, one_fewer
from streams.planning.calls.simulation import Policy
from streams.planning.calls.wording import driving, in_words, interval, minutes, percent
from streams.planning.report.answer import Answer, Tile
from streams.support.errors import counted, joined, quoted

_OVERLOADED = 0.95


def answers(fleets: Fleets, target: float | None, has_table: bool, is_fair: bool) -> list[Answer]:
    """`has_table` says whether the region has settings of its own."""
    found = [] if target is None else [_size(fleets, target)]
    if fleets.like_today:
        found.append(_against_today(fleets, fleets.like_today, is_fair))
    if target is None and fleets.like_today != fleets.chosen:
        found.append(_plain(fleets))
    if target is None or is_met(fleets, target):
        own = found[-1 if target is None else 0]
        own.sentences += _advice(fleets, target is not None, has_table)
    return found


def is_met(fleets: Fleets, target: float) -> bool:
    return all(share.value >= target for share in _shares(fleets, fleets.chosen))


def _shares(fleets: Fleets, params: RegionParams) -> list[Share]:
    return list(map(Share.of, fleets.simulator.by_shift(fleets.of(params).in_time)))


def _plain(fleets: Fleets) -> Answer:
    ours, limit = fleets.of(fleets.chosen), in_words(fleets.simulator.limit)
    lead = _reach(ours.vehicles)
    if (least := min(fleets.chosen.sizes)) < ours.vehicles:
        lead = f"{least:,} to {ours.vehicles:,} vehicles, by shift, reach"
    headline = f"{lead} {percent(ours.in_time.mean())} of calls in {limit}."
    return Answer(headline, [_figures(fleets, ours)], _tiles(fleets, ours))


def _size(fleets: Fleets, target: float) -> Answer:
    shifts = [_in_shift(fleets, target, shift) for shift in range(len(fleets.chosen.sizes))]
    ours, simulator = fleets.of(fleets.chosen), fleets.simulator
    sentences = [text for each in shifts for text in each.sentences]
    if not is_met(fleets, target) and (beyond := simulator.beyond_sites()) >= 0.01:
        sentences.append(
            f"About {beyond:.0%} of calls are over {in_words(simulator.limit)} from every site."
        )
    tiles = [tile for each in shifts for tile in each.tiles] + _tiles(fleets, ours)
    headline = " ".join(each.headline for each in shifts)
    return Answer(headline, [*sentences, _figures(fleets, ours)], tiles)


def _in_shift(fleets: Fleets, target: float, shift: int) -> Answer:
    simulator, chosen, wanted = fleets.simulator, fleets.chosen, f"{100 * target:g}%"

    def said(text: str) -> str:
        when = f"from {chosen.shifts[shift].name}, " if chosen.shifts else ""
        return (when + text)[0].upper() + (when + text)[1:]

    if not (simulator.calls.shifts == shift).any():
        return Answer(said("there are no calls."))
    size, share = chosen.sizes[shift], _shares(fleets, chosen)[shift]
    line = f"{_reach(size)} {percent(share.value, target)} in {in_words(simulator.limit)}"
    near = [size] * (share.low < target <= share.high)
    note = f"{size:,} {_verb(size)} {interval(share)}"
    tile = Tile(said(f"vehicles for {wanted}"), f"{size:,}", note)
    if share.value < target:
        why = "the sites hold no more" if size == simulator.most else "more gain little"
        line = f"no fleet reaches {wanted}: {line}, and {why}"
        tile = tile._replace(value="none", tone="" if near else "bad")
    elif fewer := one_fewer(simulator, chosen).get(shift):
        less = _shares(fleets, fewer)[shift]
        line += f"; {size - 1:,} {_verb(size - 1)} {percent(less.value, target)}"
        near = [size - 1] * (less.high >= target) + near
    elif size > 1:
        line += ", and the fixed sites need that many"
    doubt = said(f"with {joined(list(map(str, near)))}, the gap to {wanted} is within chance.")
    return Answer(said(f"{line}."), [doubt] * bool(near), [tile])


def _against_today(fleets: Fleets, like: RegionParams, is_fair: bool) -> Answer:
    ours, today, up = fleets.of(like), *map(fleets.today, (Policy.BASELINE, Policy.MOVING_UP))
    lead = f"With today's {counted(today.vehicles, 'vehicle')}"
    if ours.vehicles != today.vehicles:
        lead = (
            f"With {ours.vehicles:,} against today's {today.vehicles:,}, as near as the sites allow"
        )
    word, gains = _comparison(ours, today)
    a, b, c = (each.in_time.mean() for each in (ours, today, up))
    far = [driving(each.driven.sum(), fleets.simulator) for each in (ours, today, up)]
    part = ""
    if difference(ours.in_time, today.in_time) > 0 and a > c > b:
        part = f" That is {100 * (c - b):.1f} of dynclust's {100 * (a - b):.1f} points."
    sentences = [
        f"It reaches {percent(a)} of calls in {in_words(fleets.simulator.limit)} against today's "
        f"{percent(b)}, with a mean wait of {minutes(ours.mean_wait)} against "
        f"{minutes(today.mean_wait)}, and {far[0]} of driving in all against {far[1]}.",
        f"If today's vehicles only moved up among their own stations, they would reach "
        f"{percent(c)}, with a mean wait of {minutes(up.mean_wait)} and {far[2]} of driving.{part}",
        f"Compared with that, dynclust has {_comparison(ours, up)[1]}.",
    ]
    tiles = _tiles(fleets, ours, today)
    if word == "does better than today" and is_fair and ours.vehicles <= today.vehicles:
        tiles[0] = tiles[0]._replace(tone="good" * (difference(ours.in_time, today.in_time) > 0))
    return Answer(f"{lead}, dynclust {word}: {gains}.", sentences, tiles)


def _comparison(ours: Performance, theirs: Performance) -> tuple[str, str]:
    in_time, waits = difference(ours.in_time, theirs.in_time), difference(theirs.waits, ours.waits)
    word = {
        (True, False): "does better than today",
        (False, True): "does worse than today",
        (True, True): "does better than today in one way and worse in another",
        (False, False): "serves calls about as well as today",
    }[1 in (in_time, waits), -1 in (in_time, waits)]
    ratio = ours.driven.sum() / theirs.driven.sum() - 1 if theirs.driven.any() else 0
    by = f"{abs(ratio):.0%} " if abs(ratio) >= 0.005 else ""
    parts = [
        (in_time, "calls in time", "more calls in time", "fewer calls in time"),
        (waits, "waits", "shorter waits", "longer waits"),
        (
            difference(theirs.driven, ours.driven),
            "driving",
            f"{by}less driving",
            f"{by}more driving",
        ),
    ]
    even, gains, losses = (
        joined([texts[sign] for own, *texts in parts if own == sign]) for sign in (0, 1, -1)
    )
    clear = ", but ".join(
        filter(None, [losses, gains] if "worse than" in word else [gains, losses])
    )
    chance = f"differences in {even} that are within chance" * bool(even)
    return word, ", and ".join(filter(None, [clear, chance]))


def _figures(fleets: Fleets, ours: Performance) -> str:
    return (
        f"The fleet follows dynclust's moves. Allowing for chance, "
        f"{interval(Share.of(ours.in_time))} of all its calls are in time. The mean wait is "
        f"{minutes(ours.mean_wait)}, and the driving comes to "
        f"{driving(ours.driven.sum(), fleets.simulator)} in all."
    )


def _tiles(fleets: Fleets, ours: Performance, today: Performance | None = None) -> list[Tile]:
    simulator, share = fleets.simulator, Share.of(ours.in_time)
    notes = [
        f"{interval(share)}, allowing for chance",
        f"nine in ten within {minutes(ours.p90_wait)}",
        f"{driving(ours.repositioning, simulator)} of it while free",
    ]
    if today:
        notes = [
            f"{interval(share)}; today {percent(today.in_time.mean())}",
            f"today {minutes(today.mean_wait)}",
            f"today {driving(today.driven.sum(), simulator)}",
        ]
    return [
        Tile(f"Calls reached in {in_words(simulator.limit)}", percent(share.value), notes[0]),
        Tile("Mean wait", minutes(ours.mean_wait), notes[1]),
        Tile("All driving", driving(ours.driven.sum(), simulator), notes[2]),
    ]


def _advice(fleets: Fleets, is_sized: bool, has_table: bool) -> Iterator[str]:
    """It names only settings that were played."""
    chosen, given, ours = fleets.chosen, fleets.simulator.given, fleets.of(fleets.chosen)

    def using(params: RegionParams) -> str:
        is_new = {"k": is_sized and not params.shifts, "within": params.within != given.within}
        names = [name for name, it in (is_new | {"busy": params.busy != given.busy}).items() if it]
        if has_table and names:
            keys = " and ".join(f"{name} = {getattr(params, name):g}" for name in names)
            return f"set {keys} under [regions.{quoted(fleets.simulator.region)}]"
        return "use " * bool(names) + " ".join(f"--{n} {getattr(params, n):g}" for n in names)

    if ours.busy >= _OVERLOADED:
        yield (
            f"The calls need {ours.busy * ours.vehicles:,.1f} vehicles at all times, so with "
            f"{ours.vehicles:,} the queue is long whatever the placement."
        )
        return
    steps = [using(chosen)]
    if is_sized and chosen.shifts:
        steps.insert(0, f"set the shifts' k to {joined(list(map(str, chosen.sizes)))}")
    if any(steps):
        yield f"To run this fleet, {', and '.join(filter(None, steps))}."
    if fleets.advised:
        params, found = fleets.advised
        yield (
            f"The same vehicles reach {percent(found.in_time.mean())}, with a mean wait of "
            f"{minutes(found.mean_wait)} and {driving(found.driven.sum(), fleets.simulator)} of "
            f"driving, if you {using(params)}."
        )


def _reach(count: int) -> str:
    return f"{counted(count, 'vehicle')} {_verb(count)}"


def _verb(count: int) -> str:
    return "reaches" if count == 1 else "reach"
