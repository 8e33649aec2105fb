"""A simulation's figures as people read them."""

import math

from streams.config.settings import RegionParams
from streams.moves.driving import unit_of
from streams.planning.calls.estimates import Share
from streams.planning.calls.simulator import Simulator
from streams.support.errors import counted
from streams.support.units import SCALES, TIMES, Unit, spell


def percent(share: float, short_of: float = 1.0) -> str:
    """One that falls short is never rounded up to its target.

    >>> percent(0.9164), percent(0.89996, 0.9), percent(1)
    ('91.6%', '89.99%', '100.0%')
    """
    if share < short_of <= round(share, 3):
        return f"{math.floor(share * 1e4) / 1e4:.2%}"
    return f"{share:.1%}"


def interval(share: Share) -> str:
    return f"{100 * share.low:.1f} to {share.high:.1%}"


def minutes(seconds: float) -> str:
    """
    >>> minutes(42.4), minutes(480), minutes(3_725), minutes(225_902)
    ('42 s', '8 min', '62 min 5 s', '62.8 h')
    """
    if seconds >= 7_200:
        return spell(seconds, Unit.SECONDS)
    whole, rest = divmod(round(seconds), 60)
    return " ".join([f"{whole:,} min"] * bool(whole) + [f"{rest} s"] * bool(rest or not whole))


def in_words(seconds: float) -> str:
    """
    >>> in_words(480), in_words(61), in_words(200)
    ('8 minutes', '1 minute 1 second', '3 minutes 20 seconds')
    """
    whole, rest = divmod(round(seconds), 60)
    parts = [counted(whole, "minute")] * bool(whole)
    return " ".join(parts + [counted(rest, "second")] * bool(rest or not whole))


def driving(distance: float, simulator: Simulator) -> str:
    unit = unit_of(simulator.given, simulator.geography)
    return spell(distance * SCALES[unit], Unit.SECONDS if unit in TIMES else Unit.METRES)


def sizes_of(params: RegionParams, most: int) -> str:
    """With a figure for each shift, where they differ."""
    sizes = [f"{min(size, most):,}" for size in params.sizes]
    return "/".join(sizes) if len(set(sizes)) > 1 else sizes[0]
