"""Reading again the open rounds that a worker of format 1 left."""

from collections.abc import Container

import msgspec
import numpy as np

from dynclust_core.numerics.arrays import Flags, Ints
from streams.inputs.locations import Locations
from streams.windows.timing import Timing


class _Progress(msgspec.Struct):
    watermark: int
    latest: int
    future: list[tuple[int, int, int]]  # First offset, last offset, earliest time rejected.


class FirstFormat(msgspec.Struct):
    """Its offset metadata. With no changelog, its rejections are worked out by its own rules."""

    progress: _Progress

    def left_out(
        self, found: Locations, record_micros: Ints, regions: Container[str], timing: Timing
    ) -> Flags:
        """Which events are in no open round: rejected ones, and those of closed rounds."""
        progress, stamps = self.progress, found.micros
        out = (stamps > record_micros + timing.max_future) & (record_micros > 0)
        out |= (stamps > progress.latest) | (found.items > 0)  # It refused all lists of events.
        out |= timing.calendar.numbers(stamps) <= timing.closed_by(progress.watermark)
        out |= np.fromiter((r not in regions for r in found.regions), bool, len(found))
        for first, last, earliest in progress.future:
            out |= (found.rows >= first) & (found.rows <= last) & (stamps >= earliest)
        return out
