"""The first live day with a history, over that of a deployment that has run all along.

Each of several days is taken as the first, with the two weeks before it as the history. *New* is a
new deployment with --history. *Running* has been live for three hours when it gets the file, and
*sent* gets the same events on its topic. *Cold* has no history. Rounds are of an hour, or of the
seconds given as arguments. A cell has the ratio of all days' costs, and the highest of one day.
"""

import sys
from contextlib import closing

import numpy as np

from benchmarks.cities import DATA, ZONES
from streams.config.settings import Settings
from streams.inputs.files.location_file import read_locations
from streams.inputs.locations import Locations
from streams.regions.history import gathered
from streams.support.spill_file import SpillFile
from streams.windows.timing import SECOND
from tests.support.commuters import DAY, HOUR, Feed

DAYS = (15, 18, 21, 24, 27)


def first_days(events, window, start):
    def between(first, last):
        return events[
            (events.micros >= (start + first) * SECOND) & (events.micros < (start + last) * SECOND)
        ]

    def day(feed):
        feed.take(between(0, DAY + HOUR))
        rounds = range(start // window, (start + DAY) // window)
        return sum(
            p["previous"]["cost"] or 0 for p in feed.placed if p["previous"]["round"] in rounds
        )

    past, early, lately = (
        between(-14 * DAY, 0),
        between(-14 * DAY, -3 * HOUR),
        between(-3 * HOUR, 0),
    )
    feeds = [Feed(k=8, timezone=None, window=float(window)) for _ in range(5)]
    all_along, new, running, sent, _ = feeds
    all_along.take(past)
    running.take(lately), sent.take(lately).take(early)
    with closing(SpillFile()) as file:
        for feed in (new, running):
            feed.learn.history = gathered([past], file)
        return list(map(day, feeds))


def main(windows):
    print("| City | Window | New | Running | Sent | Cold |\n|---|---|---|---|---|---|")
    for city in ZONES:
        with read_locations([str(DATA / "streams" / f"{city}.csv.gz")], Settings(), False) as file:
            events = Locations.chain(list(file.events.in_order()))
        began = int(events.micros[0] // SECOND // DAY * DAY) + 16 * HOUR
        for window in windows:
            costs = np.array([first_days(events, window, began + day * DAY) for day in DAYS])
            ratios = zip(
                costs.sum(axis=0)[1:] / costs[:, 0].sum(),
                (costs[:, 1:] / costs[:, :1]).max(axis=0),
                strict=True,
            )
            print(
                f"| {city} | {window} s |", *(f"{a:.3f} ({b:.3f}) |" for a, b in ratios), flush=True
            )


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [3_600])
