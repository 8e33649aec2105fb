"""Compile every kernel, or load it from the cache, before a round has to wait for it."""

import math
from typing import Any

import numpy as np

from dynclust_core import Model, Vehicle
from dynclust_core.geometry.grid import cell_middles
from dynclust_core.geometry.long_list import LONG
from dynclust_core.geometry.summary import Summary, merge
from streams.config.settings import Settings
from streams.inputs.decoding.batches import RecordBatches
from streams.inputs.decoding.messages import MessageDecoder
from streams.inputs.extraction.columns import ColumnReader
from streams.inputs.extraction.reader import RecordReader
from streams.inputs.extraction.sorting import MessageBatch
from streams.inputs.extraction.times import TimeReader
from streams.inputs.geography import Geography
from streams.inputs.inference.entities import Medium, event_spec
from streams.inputs.inference.finder import Finder
from streams.regions.replay import replay


def precompile(settings: Settings | None = None) -> None:
    """For the objectives that those settings use, or for all."""
    # Long enough to be screened.
    event = b'{"ts": %d, "lat": %f, "lon": %f, "client_id": "%0200d"}'
    # Rounds of clients who return.
    spots = np.random.default_rng(0).uniform(1, 2, (1_500, 2))
    events = [event % (60 * (i // 500), *spot, i % 500) for i, spot in enumerate(spots)]
    finder, batch = Finder(event_spec(Settings(), Medium.DOCUMENTS, by_zone=False)), MessageBatch()
    reader = RecordReader(finder, ColumnReader(True, False, TimeReader("UTC", None)))
    found = reader.read(MessageDecoder(finder).decode(events, batch), batch)
    goals: list[dict[str, Any]] = [{}, {"p": math.inf}]
    used = settings.all_params if settings else []
    for name, value in (("within", 3e4), ("capacity", 260.0)):
        if not used or any(getattr(own, name) is not None for own in used):
            goals.append({name: value})
    for goal in goals:
        list(replay([found], Settings(k=2, **goal), Geography(True), lambda _: None))
    cell_middles(spots, 1)
    RecordBatches(b"", 0).take(0)
    Model(2).forecast_by_cell()
    merge([Summary(1, np.ones((1, 6), np.int64))], extremes=True)
    # With so many sites a round is grouped. The default learner comes to this one's rule later.
    Model(2, sites=spots, learner="deterministic").observe(spots)
    if any("within" in goal for goal in goals):
        (model := Model(40, within=3e4)).warm_up(spots[:99])
        model.place()
    if settings is None or settings.vehicles_topic:
        (model := Model(2)).warm_up(spots)
        model.advise([Vehicle(n, (1, 1)) for n in range(2)])
    if not used or any(own.sites for own in used):
        Model(2, sites=np.random.default_rng(0).random((LONG + 1, 2))).observe(spots)


if __name__ == "__main__":
    precompile()
