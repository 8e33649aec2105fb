"""Rejecting events that are ahead of the clock, in a way that a second reading repeats.

After a crash the open rounds are read again, at a later time on the clock. An event that was
rejected then must not be counted now. So the rejections are noted as spans of offsets, each with
the earliest time rejected in it, and the notes are committed with the offset.
"""

import numpy as np

from dynclust_core.arrays import Flags, Ints

Span = tuple[int, int, int]  # First offset, last offset, earliest time rejected.

# Past this many spans the limit is eased, so that each new span takes a sixteenth of the time for
# which a round is open. That bounds their number, and they fit in an offset's metadata.
_CROWDED = 24


def ahead_of_clock(
    spans: list[Span], offsets: Ints, micros: Ints, limit: int, latest: int, open_micros: int
) -> Flags:
    """Judge events for the first time, and note the rejections in `spans`."""
    if len(spans) >= _CROWDED:
        limit += open_micros // 16
    ahead = micros > limit
    if ahead.any():
        first, last, earliest = (
            int(offsets[ahead][0]),
            int(offsets[ahead][-1]),
            int(micros[ahead].min()),
        )
        accepted = max(latest, int(micros.max(initial=0, where=~ahead)))
        if spans and accepted < min(spans[-1][2], earliest):
            first, earliest = spans[-1][0], min(spans.pop()[2], earliest)
        spans.append((first, last, earliest))
    return ahead


def was_ahead(spans: list[Span], offsets: Ints, micros: Ints) -> Flags:
    ahead = np.zeros(len(offsets), bool)
    for first, last, earliest in spans:
        ahead |= (offsets >= first) & (offsets <= last) & (micros >= earliest)
    return ahead
