"""Compile every kernel, or load it from the cache, before a round has to wait for it."""

import math

import numpy as np

from dynclust_core.geometry.summary import Summary, merge
from streams.events.columns import ColumnReader
from streams.events.geography import Geography
from streams.events.messages import MessageReader
from streams.events.times import TimeReader
from streams.rounds.replay import replay
from streams.settings import Settings


def warm_up() -> None:
    event = (
        b'{"ts": %d, "lat": %f, "lon": %f, "client_id": "%0200d"}'  # Long enough to be screened.
    )
    # Rounds large enough to be grouped, of clients who return.
    spots = np.random.default_rng(0).uniform(1, 2, (1_500, 2))
    events = [event % (60 * (i // 500), *spot, i % 500) for i, spot in enumerate(spots)]
    reader = MessageReader(ColumnReader(True, False, TimeReader("UTC", None)), {})
    for p in (1, math.inf):
        list(
            replay(
                [reader.read(events, None)[0]], Settings(k=2, p=p), Geography(True), lambda _: None
            )
        )
    merge([Summary(1, np.ones((1, 6), np.int64))], extremes=True)


if __name__ == "__main__":
    warm_up()
