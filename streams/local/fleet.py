"""A made-up fleet on Kafka: it answers some of the city's clients, and follows the moves."""

import msgspec
import numpy as np

from dynclust_core.geometry.space import Place
from dynclust_core.moves.travel import Straight
from streams.config.settings import Settings
from streams.inputs.extraction.times import iso
from streams.inputs.geography import Geography
from streams.inputs.inference.vocabulary import axes
from streams.inputs.locations import Locations
from streams.kafka.client.sender import Sender
from streams.moves.driving import limit_of, speed_of
from streams.planning.calls.vehicles import Call, Vehicles
from streams.support.errors import counted
from streams.support.units import spell_age
from streams.windows.timing import SECOND

_VEHICLES, _CALLS_AN_HOUR, _JOB_SECONDS = 24, 45, 600.0


class CityFleet(Vehicles):
    def __init__(self, settings: Settings, geography: Geography, sender: Sender) -> None:
        super().__init__(_VEHICLES, Straight(speed_of(settings, geography), settings.geo), False)
        self._axes, self._limit = axes(settings.geo), limit_of(settings, geography)
        self._sender, self._rng, self._moves = sender, np.random.default_rng(settings.seed), 0

    async def serve(self, found: Locations, until: int) -> None:
        """Up to that time, at which every vehicle reports. They start where some clients are."""
        if not self._places:
            spots = found.positions[:_VEHICLES].tolist()
            if spots:
                self.stand(until / SECOND, [Place("", (a, b)) for a, b in spots])
            return
        count = self._rng.poisson(_CALLS_AN_HOUR * (until / SECOND - self._now) / 3_600)
        for row in np.sort(self._rng.permutation(len(found))[:count]):
            job = self._rng.exponential(_JOB_SECONDS)
            self.answer(Call(found.micros[row] / SECOND, found.positions[row], job))
        self._run(until / SECOND)
        for number, (spot, is_free) in enumerate(zip(self._spots, self._is_free, strict=True)):
            name, position = f"car-{number + 1}", self._travel.position(spot)
            state = {"ts": iso(until), "vehicle_id": name, "state": "free" if is_free else "busy"}
            message = state | dict(zip(self._axes, position, strict=True))
            await self._sender.send(name, msgspec.json.encode(message))
        await self._sender.flush()

    def follow(self, message: bytes) -> None:
        move = msgspec.json.decode(message)
        vehicle = int(move["vehicle_id"].removeprefix("car-")) - 1
        if self._is_free[vehicle]:
            first, second = (move[axis] for axis in self._axes)
            self.send_to(vehicle, Place(move["site"], (first, second)))
            self._moves += 1

    def account(self) -> str | None:
        if not self._waits:
            return None
        waits = np.array(self._waits)
        return (
            f"{counted(_VEHICLES, 'vehicle')} have followed {counted(self._moves, 'move')}, and "
            f"reached {np.count_nonzero(waits <= self._limit)} of {counted(len(waits), 'call')} "
            f"within {spell_age(self._limit)}."
        )

    def _repost(self) -> None:
        """Only a move sends them anywhere."""
