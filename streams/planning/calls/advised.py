"""A fleet that follows the moves of the dispatcher that a worker runs.

Its vehicles report each change of state, and their positions while they drive. They do not say
when a job will end, since the simulation knows that better than any crew.
"""

import math

import numpy as np

from dynclust_core.geometry.space import Place
from streams.inputs.vehicle_states import Report, State
from streams.moves.dispatcher import Dispatcher
from streams.planning.calls.vehicles import Vehicles


class AdvisedVehicles(Vehicles):
    def __init__(self, count: int, dispatcher: Dispatcher) -> None:
        super().__init__(count, dispatcher.adviser.travel, by_rank=False)
        self.dispatcher = dispatcher
        self._reported, self._is_unreported = np.full(count, -1), np.zeros(count, bool)

    def stand(self, at: float, places: list[Place], on_duty: int | None = None) -> None:
        """The placement only says where those start that come on duty."""
        if self._places and on_duty in (None, self._on_duty):
            return self._run(at)
        super().stand(at, places, on_duty)

    def _run(self, until: float) -> None:
        while self._places:
            at = min(self.dispatcher.due, self._done[0][0] if self._done else math.inf)
            if at > until:
                break
            super()._run(max(at, self._now))
            if self.dispatcher.due <= self._now:
                self._repost()
        super()._run(until)

    def _repost(self) -> None:
        dispatcher, travel = self.dispatcher, self._travel
        states = np.where(self._is_free, State.FREE, np.where(self._is_off, State.OFF, State.BUSY))
        for vehicle in np.flatnonzero((states != self._reported) | self._is_unreported):
            state, where = State(states[vehicle]), travel.position(self._spots[vehicle])
            place = (None, int(where[0])) if dispatcher.geography.roads else (where, None)
            dispatcher.take(Report(f"{vehicle:04}", dispatcher.region, self._now, state, *place))
        for tracked in dispatcher.review(self._now) if dispatcher.due <= self._now else ():
            assert tracked.move is not None
            self.send_to(
                int(tracked.report.vehicle), Place(tracked.move.site, tracked.move.position)
            )
        self._reported, self._is_unreported = states, self._trips > 0
        if self._is_unreported.any():  # Their reports will call for one.
            dispatcher.review_soon()
