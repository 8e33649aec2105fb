"""A town whose demand is in the west by day and in the east by night, and a feed of its events."""

import numpy as np

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.regions.history import gathered
from streams.regions.learn import Learn, RoundWatermark
from streams.regions.region import Region
from streams.support.spill_file import SpillFile
from streams.windows.admission import Admission
from streams.windows.ingest import Ingest
from streams.windows.open_rounds import extremes_of
from streams.windows.timing import SECOND, Timing
from tests.support.samples import decode, placed

MONDAY, HOUR, DAY = 1_772_409_600, 3_600, 86_400  # 2 March 2026, at 00:00 UTC.


def calls(start, stop, every=600, region="default"):
    """In seconds after MONDAY. A call's place depends on its time alone."""
    found = []
    for second in range(start, stop, every):
        lat, lon = np.random.default_rng(abs(second)).normal(0, 0.005, 2).tolist()
        lon += 10.6 if 8 <= second // HOUR % 24 < 20 else 10.8
        found.append({"ts": MONDAY + second, "lat": 59.9 + lat, "lon": lon, "region": region})
    return found


def history_of(messages):
    return gathered([decode(messages)], SpillFile()) if messages else {}


def expected(placement):
    return sum(center["load"] for center in placement["centers"])


class Feed:
    """Both stages, on events in the order in which they come."""

    def __init__(self, history=(), geography=None, **given):
        self.settings = settings = Settings(**{"k": 2, "timezone": "UTC"} | given)
        self.geography, timing = geography or Geography(True), Timing.of(settings)
        self.ingest = Ingest(timing, extremes_of(settings), Admission(timing, 10, {}))
        self.learn = Learn(timing, history=history_of(history))
        self.regions = {}
        self.placed, self.rejected = [], []

    def new_region(self, name):
        return Region.of(name, self.settings, self.geography)

    def send(self, messages):
        return self.take(decode(messages))

    def take(self, found):
        judged = self.ingest.add(found)
        self.rejected += [why.reason for why in judged.rejections]
        return self._close([*judged.old, *judged.parts])

    def wait(self, until):
        return self._close(self.ingest.advance((MONDAY + until) * SECOND, 0))

    def _close(self, parts):
        self.learn.add(parts)
        self.learn.mark(RoundWatermark(0, 1, self.ingest.closed, first_open=self.ingest.first_open))
        self.placed += map(placed, self.learn.results(self.regions, self.new_region))
        return self

    def total(self, name):
        return sum(each["previous"][name] or 0 for each in self.placed)
