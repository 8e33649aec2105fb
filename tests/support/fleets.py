"""A town with demand in the west and in the east, and its vehicles' states."""

import json
import time

from tests.support.live import until

WEST, MIDDLE, EAST = (59.9, 10.60), (59.9, 10.68), (59.9, 10.76)
SITES = "id,lat,lon,slots\nwest,59.9,10.60,3\nmiddle,59.9,10.68,1\neast,59.9,10.76,1\n"


def state(vehicle, position, word="free", at=None, **more):
    where = dict(zip(("lat", "lon"), position or (), strict=False))
    return (
        {"ts": time.time() if at is None else at, "vehicle_id": vehicle, "state": word}
        | where
        | more
    )


class Fleet:
    """A deployment's vehicles and moves."""

    def __init__(self, live, folder):
        self.live, self.states, self.topic = live, f"{live.name}-vehicles", f"{live.name}-moves"
        (folder / "sites.csv").write_text(SITES)
        self.placing = ["--sites", folder / "sites.csv", "--within", 2_000, "--idle-timeout", "1h"]
        self.topics = ["--vehicles-topic", self.states, "--moves-topic", self.topic]
        self.flags = [*self.placing, *self.topics]

    def demand(self, regions=("default",)):
        """Rounds that have closed by now."""
        if self.live.input not in self.live.topics():
            self.live.create(self.live.input, 2)
        start, spots = time.time() - 300, (WEST, EAST)
        self.live.send(
            [
                {
                    "ts": start + n // 2 * 8,
                    "lat": spots[n % 2][0],
                    "lon": spots[n % 2][1],
                    "region": region,
                }
                for n in range(60)
                for region in regions
            ]
        )

    def report(self, *messages):
        async def write(producer):
            for message in messages:
                key = message["vehicle_id"].encode()
                await producer.send(self.states, json.dumps(message).encode(), key)
            await producer.flush()

        self.live.producing(write)

    def moves(self, count=0):
        records = self.live.read(self.topic, count)
        moves = sorted((json.loads(record.value) for record in records), key=lambda m: m["ts"])
        assert sorted(r.key.decode() for r in records) == sorted(m["vehicle_id"] for m in moves)
        return moves

    def sent(self, count=0):
        return [(move["vehicle_id"], move["site"]) for move in self.moves(count)]

    def shown(self, worker, region="default", **counts):
        """The worker's view, once it counts so many vehicles in those states."""

        def view():
            found = json.loads(worker.get(f"/map.json?region={region}")[1]).get("fleet")
            return found and counts.items() <= found["figures"].items() and found

        return until(view)
