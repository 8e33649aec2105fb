"""Generated inputs."""

import json

import numpy as np

from streams.events.columns import ColumnReader
from streams.events.geography import Geography
from streams.events.messages import MessageReader
from streams.events.times import TimeReader
from streams.rounds.replay import replay

START = 1_700_000_040  # A whole minute.


def events(count, seconds, seed=0, regions=("oslo",), start=START):
    """In time order, from 40 clients."""
    rng = np.random.default_rng(seed)
    return [
        {
            "ts": start + round(float(second), 3),
            "lat": round(59.9 + rng.normal() * 0.02, 5),
            "lon": round(10.7 + rng.normal() * 0.04, 5),
            "client_id": f"van-{rng.integers(40)}",
            "region": regions[rng.integers(len(regions))],
        }
        for second in np.sort(rng.uniform(0, seconds, count))
    ]


def convoy(seconds):
    """Twelve vans within 100 m drive north at 1.1 km a minute, and report every 20 s."""
    return [
        {
            "ts": START + t,
            "lat": round(59.9 + t / 6_000 + van % 4 * 3e-4, 6),
            "lon": round(10.7 + van % 3 * 5e-4, 6),
            "client_id": f"van-{van}",
        }
        for t in range(seconds)
        if (van := t % 20) < 12
    ]


def encoded(message):
    return (
        message if message is None or isinstance(message, bytes) else json.dumps(message).encode()
    )


def message_reader(geo=True, by_zone=False, timezone="UTC", order=None, **named):
    return MessageReader(ColumnReader(geo, by_zone, TimeReader(timezone, order)), named)


def decode(messages):
    return message_reader().read([encoded(m) for m in messages], None)[0]


def replayed(messages, settings):
    """The placements of good messages in time order, as bytes."""
    steps = replay([decode(messages)], settings, Geography(True), lambda _: None)
    return [step.encoded() for step in steps]
