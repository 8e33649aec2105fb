"""Online k-clustering: arrays in, placements out. No I/O, no clock, no Kafka.

The names here are the public interface. Everything in the submodules may change.
"""

from dynclust_core.forecast.tracks.reports import FIX
from dynclust_core.model import Model
from dynclust_core.moves.vehicles import Move, Vehicle
from dynclust_core.results import Center, Forecast, Placement, Score, Totals
from dynclust_core.state.encoding import StateError

__all__ = [
    "FIX",
    "Center",
    "Forecast",
    "Model",
    "Move",
    "Placement",
    "Score",
    "StateError",
    "Totals",
    "Vehicle",
]
