"""What goes to a region's dispatcher, and the dispatchers' checkpoint. Both are MessagePack.

Positions change too often to store each. So the committed offset stays behind, and the states after
it are read again. A vehicle is stored at once when it gets a move, with the offset up to which it
has had its states. Now and then all that has changed is stored, and the committed offset moves up.

    head                 the offsets and the orders
    vehicle/KEY          a vehicle, by its region and id
    forecast/REGION      a region's latest forecast
"""

import zlib
from collections.abc import Callable, Iterator, Mapping

import msgspec
import numpy as np

from dynclust_core import Forecast
from streams.config.region_names import region_key
from streams.inputs.vehicle_states import Report, State
from streams.kafka.state.checkpoint import HEAD, Change
from streams.kafka.state.formats import Stored, load
from streams.moves.dispatcher import Dispatcher
from streams.moves.tracked import Tracked
from streams.regions.orders import Orders

_REMEMBERED_SECONDS = 3_600  # Past the timeout, for the map to show who has fallen silent.


class StoredForecast(Stored):
    region: str
    positions: bytes  # Little-endian pairs of doubles, or zones' numbers of 64 bits.
    weights: bytes  # Doubles. There are none for a region that has been forgotten.
    local: float = 0.0  # When its round starts, on the region's clocks.

    @staticmethod
    def of(region: str, forecast: Forecast | None, local: float = 0.0) -> "StoredForecast":
        arrays = (forecast.positions, forecast.weights) if forecast else (np.zeros(0),) * 2
        positions, weights = (a.astype(a.dtype.newbyteorder("<")).tobytes() for a in arrays)
        return StoredForecast(region, positions, weights, local)

    def unpacked(self) -> Forecast:
        weights = np.frombuffer(self.weights, "<f8").copy()
        if len(self.positions) == len(self.weights):
            return Forecast(np.frombuffer(self.positions, "<i8").copy(), weights)
        return Forecast(np.frombuffer(self.positions, "<f8").reshape(-1, 2).copy(), weights)


class FleetNews(Stored):
    """On the fleet topic, in the partition of its regions."""

    reports: list[Report] = msgspec.field(default_factory=list)
    # To every partition: vehicles that are new to a region, and so leave any other, and reports
    # that name no region.
    arrivals: list[Report] = msgspec.field(default_factory=list)
    forecast: StoredForecast | None = None


class StoredVehicle(Stored):
    tracked: Tracked
    read: int  # It has had its states from below this offset.


class FleetHead(Stored):
    offset: int = 0
    read: int = 0
    topic_id: str | None = None
    orders: Orders = Orders()


def partition_of(region: str, partitions: int) -> int:
    return zlib.crc32(region_key(region).encode()) % partitions


class Fleets:
    """The dispatchers of one partition, and what of them is not stored yet."""

    def __init__(
        self, values: Mapping[bytes, bytes], what: str, new: Callable[[str], Dispatcher]
    ) -> None:
        self.head = load(FleetHead, values[HEAD], what) if HEAD in values else FleetHead()
        self.dispatchers: dict[str, Dispatcher] = {}
        self.orders = self.head.orders
        self.latest = 0.0  # The time of the newest state.
        self._new, self._regions = new, dict[str, set[str]]()  # In which each vehicle is known.
        self._read: dict[tuple[str, str], int] = {}  # Of stored vehicles, by region and id.
        self._changed: set[tuple[str, str]] = set()
        self._forecasts: dict[str, StoredForecast] = {}
        for key, value in sorted(values.items()):
            if key.startswith(b"forecast/"):
                self._expect(load(StoredForecast, value, what))
            elif key.startswith(b"vehicle/"):
                stored = load(StoredVehicle, value, what)
                report = stored.tracked.report
                self._of(report.region).adopt(stored.tracked)
                self._read[self._meet(report)] = stored.read

    @property
    def has_unstored(self) -> bool:
        return bool(self._changed or self._forecasts)

    def start_over(self) -> None:
        """The topic is another, so the stored offsets mean nothing."""
        self._changed |= self._read.keys()
        self._read.clear()

    def obey(self, orders: Orders) -> None:
        if self.orders.or_later(orders) is not self.orders:
            self.orders = orders
            for dispatcher in self.dispatchers.values():
                dispatcher.obey(orders)

    def take(self, news: FleetNews, offset: int) -> Iterator[Dispatcher]:
        """Yields those that have changed."""
        if news.forecast:
            self._forecasts[region_key(news.forecast.region)] = news.forecast
            yield self._expect(news.forecast)
        departures = [
            Report(
                arrival.vehicle,
                region,
                arrival.at,
                State.OFF,
                written=arrival.written,
                has_left=arrival.has_left or bool(arrival.region),
            )
            for arrival in news.arrivals
            for region in sorted(self._regions.get(arrival.vehicle, ()))
            if region != region_key(arrival.region)
            and not self.dispatchers[region].vehicles[arrival.vehicle].report.has_left
        ]
        for report in (*departures, *news.reports):
            key, dispatcher = self._meet(report), self._of(report.region)
            if offset >= self._read.get(key, 0) and dispatcher.take(report):
                self._changed.add(key)
                yield dispatcher

    def stored(self, dispatcher: Dispatcher, tracked: Tracked, read: int) -> Change:
        key = region_key(dispatcher.region), tracked.report.vehicle
        return _vehicle_key(key), msgspec.msgpack.encode(StoredVehicle(tracked, read))

    def snapshot(self, now: float, read: int) -> Iterator[Change]:
        """All that has changed. Vehicles that have long been silent are forgotten."""
        for region, forecast in self._forecasts.items():
            value = msgspec.msgpack.encode(forecast) if forecast.weights else None
            yield b"forecast/" + region.encode(), value
        for region, dispatcher in self.dispatchers.items():
            for name, tracked in list(dispatcher.vehicles.items()):
                if now > tracked.report.at + dispatcher.timeout + _REMEMBERED_SECONDS:
                    del dispatcher.vehicles[name]
                    self._regions[name].discard(region)
                    yield _vehicle_key((region, name)), None
                elif (region, name) in self._changed:
                    yield self.stored(dispatcher, tracked, read)
        kept = self.dispatchers.items()
        self.dispatchers = {r: d for r, d in kept if d.vehicles or len(d.forecast.weights)}
        self._regions = {name: own for name, own in self._regions.items() if own}
        self._changed, self._forecasts, self._read = set(), {}, {}

    def with_head(self, head: FleetHead) -> Change:
        self.head = head
        return HEAD, msgspec.msgpack.encode(head)

    def _expect(self, stored: StoredForecast) -> Dispatcher:
        dispatcher = self._of(stored.region)
        dispatcher.region = stored.region  # As the placements spell it.
        dispatcher.expect(stored.unpacked(), stored.local)
        return dispatcher

    def _meet(self, report: Report) -> tuple[str, str]:
        self._regions.setdefault(report.vehicle, set()).add(region := region_key(report.region))
        self.latest = max(self.latest, report.at)
        return region, report.vehicle

    def _of(self, region: str) -> Dispatcher:
        if (key := region_key(region)) not in self.dispatchers:
            self.dispatchers[key] = self._new(region)
            self.dispatchers[key].obey(self.orders)
        return self.dispatchers[key]


def _vehicle_key(key: tuple[str, str]) -> bytes:
    return b"vehicle/" + msgspec.json.encode(key)
