"""dynclust as a policy, through its public interface and with its default settings."""

import numpy as np

from benchmarks.fleets.cases import HOUR
from benchmarks.fleets.textbook import NOTHING
from dynclust_core import Model, Vehicle


def advised(case, returns=False, **settings):
    """With `returns`, it is told where busy vehicles will be free, and about when.

    To save time it is only asked again after some vehicle's state has changed, or five minutes.
    """
    if case.sites is not None:
        settings |= {"sites": case.sites, "slots": case.slots, "within": case.limit * case.speed}
    model = Model(case.vehicles, metric="plane", speed=case.speed, **settings)
    learned, asked = case.requests.times[0] // HOUR * HOUR, None

    def policy(fleet):
        nonlocal learned, asked
        if asked == (asked := (fleet.free.tobytes(), fleet.now // 300)):
            return NOTHING
        while learned + HOUR <= fleet.now:
            model.warm_up(case.requests.between(learned, learned + HOUR).spots, at=learned)
            learned += HOUR
        columns = (
            fleet.spots.tolist(),
            fleet.free.tolist(),
            fleet.goals.tolist(),
            fleet.due.tolist(),
        )
        vehicles = [
            Vehicle(
                n,
                spot,
                free,
                goal if goal[0] == goal[0] else None,
                due if returns and not free else None,
            )
            for n, (spot, free, goal, due) in enumerate(zip(*columns, strict=True))
        ]
        moves = model.advise(vehicles, at=fleet.now)
        return np.array([m.vehicle for m in moves], int), np.reshape(
            [m.position for m in moves], (-1, 2)
        )

    return policy
