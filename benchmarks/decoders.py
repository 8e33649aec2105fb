"""The peers of the pipeline: consumers that only decode JSON.

python -m benchmarks.decoders faust|quix BROKER TOPIC COUNT prints events a second.
"""

import os
import sys
import tempfile
import time
import uuid


class Stopwatch:
    def __init__(self, count):
        self.count, self.seen = count, 0

    def __call__(self, event):
        if not self.seen:
            self.started = time.perf_counter()
        self.seen += "lat" in event
        if self.seen == self.count:
            os.write(1, b"%f\n" % (self.count / (time.perf_counter() - self.started)))
            os._exit(0)


def faust_agent(broker, topic, stopwatch):
    import faust

    app = faust.App(
        uuid.uuid4().hex, broker=f"kafka://{broker}", web_enabled=False, topic_disable_leader=True
    )

    @app.agent(app.topic(topic, value_serializer="json"))
    async def decode(events):
        async for event in events:
            stopwatch(event)

    sys.argv[1:] = ["worker"]
    app.main()


def quix(broker, topic, stopwatch):
    from quixstreams import Application

    app = Application(
        broker, consumer_group=uuid.uuid4().hex, auto_offset_reset="earliest", loglevel="ERROR"
    )
    app.dataframe(app.topic(topic)).update(stopwatch)
    app.run()


if __name__ == "__main__":
    kind, broker, topic, count = sys.argv[1:]
    os.chdir(os.environ.get("SCRATCH", tempfile.gettempdir()))
    {"faust": faust_agent, "quix": quix}[kind](broker, topic, Stopwatch(int(count)))
