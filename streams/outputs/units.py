"""What a region's distances and costs are in, and what its objective is called."""

import math

from streams.config.settings import RegionParams
from streams.inputs.geography import Geography
from streams.support.units import Unit, spell


def distance_unit(geography: Geography) -> Unit:
    if geography.roads is None:
        return Unit.METRES if geography.geo else Unit.PLANE
    unit = geography.roads.unit or Unit.TABLE
    return {"m": Unit.METRES, "s": Unit.SECONDS}.get(unit) or Unit(unit)


def cost_unit(params: RegionParams, geography: Geography) -> Unit:
    return distance_unit(geography) if params.within is None else Unit.CLIENTS


def objective(params: RegionParams, geography: Geography) -> str:
    """What a round costs."""
    if params.within is not None:
        busy = f", each center busy {params.busy or 0:.0%} of the time" * bool(params.busy)
        reach = spell(params.within, distance_unit(geography))
        return f"clients with no center within {reach}{busy}"
    names = {1: "total distance", math.inf: "largest distance"}
    name = names.get(params.p, f"{params.p:g}-norm of distances")
    if isinstance(params.capacity, str):
        return f"{name}, within capacities"
    return f"{name}, at most {params.capacity:,g} to a center" if params.capacity else name
