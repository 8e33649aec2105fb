"""Compile every kernel, or load it from the cache, before a round has to wait for it."""

import math
from typing import Any

import numpy as np

from dynclust_core import Model
from dynclust_core.geometry.long_list import LONG
from dynclust_core.geometry.summary import Summary, merge
from streams.events.columns import ColumnReader
from streams.events.decoding.batches import read_batches
from streams.events.finding.finder import Finder
from streams.events.finding.shape import Medium
from streams.events.geography import Geography
from streams.events.messages import MessageDecoder
from streams.events.reader import RecordReader, events_sought
from streams.events.sorting import Batch
from streams.events.times import TimeReader
from streams.rounds.replay import replay
from streams.settings import Settings


def warm_up(settings: Settings | None = None) -> None:
    """For the objectives that those settings use, or for all."""
    event = (
        b'{"ts": %d, "lat": %f, "lon": %f, "client_id": "%0200d"}'  # Long enough to be screened.
    )
    # Rounds of clients who return.
    spots = np.random.default_rng(0).uniform(1, 2, (1_500, 2))
    events = [event % (60 * (i // 500), *spot, i % 500) for i, spot in enumerate(spots)]
    finder, batch = Finder(events_sought(Settings(), Medium.DOCUMENTS, by_zone=False)), Batch()
    reader = RecordReader(finder, ColumnReader(True, False, TimeReader("UTC", None)))
    found = reader.read(MessageDecoder(finder).decode(events, batch), batch)
    goals: list[dict[str, Any]] = [{}, {"p": math.inf}]
    used = [settings, *map(settings.of, settings.regions)] if settings else []
    for name, value in (("within", 3e4), ("capacity", 260.0)):
        if not used or any(getattr(own, name) is not None for own in used):
            goals.append({name: value})
    for goal in goals:
        list(replay([found], Settings(k=2, **goal), Geography(True), lambda _: None))
    read_batches([], [])
    merge([Summary(1, np.ones((1, 6), np.int64))], extremes=True)
    # With so many sites a round is grouped. The default learner comes to this one's rule later.
    Model(2, sites=spots, learner="deterministic").observe(spots)
    if not used or any(own.sites for own in used):
        Model(2, sites=np.random.default_rng(0).random((LONG + 1, 2))).observe(spots)


if __name__ == "__main__":
    warm_up()
