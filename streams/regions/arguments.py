"""A region's settings and sites as the arguments of its `Model`."""

import hashlib
from collections.abc import Set
from typing import Any

from streams.config.region_names import region_key
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography


def model_arguments(
    region: str, params: RegionParams, geography: Geography, closed: Set[str] = frozenset()
) -> dict[str, Any]:
    seed = int.from_bytes(
        hashlib.sha256(f"{params.seed}/{region_key(region)}".encode()).digest()[:8]
    )
    alike = ("k", "p", "learner", "max_moves", "within", "capacity")
    arguments = {name: getattr(params, name) for name in alike}
    arguments |= {"metric": "geo" if geography.geo else "plane", "seed": seed}
    arguments["resolution"] = params.forecast_resolution
    arguments["move_cost"] = "auto" if params.move_cost is None else params.move_cost
    arguments |= {"busy": params.busy or 0.0, "sites": None, "slots": None}
    if (sites := geography.sites) is None:
        return arguments
    # A region that a new site list has left out has no events either. It keeps all the sites.
    mine = sites.of(region) or list(
        {name: i for i, name in enumerate(sites.ids) if sites.slots_at(i)}.values()
    )
    arguments["site_ids"] = [sites.ids[i] for i in mine]
    slots = [0 if sites.ids[i] in closed else sites.slots_at(i) for i in mine]
    arguments["fixed"] = [n for n, i in enumerate(mine) if sites.fixed[i] and slots[n]][: params.k]
    arguments["sites"] = None if sites.positions is None else sites.positions[mine]
    if sites.slots is not None or closed or not params.has_plain_norm:
        arguments["slots"] = slots
        # A want of them is told once, where the sites are read.
        arguments["k"] = min(params.k, sum(arguments["slots"]))
    if sites.capacities is not None:
        arguments["capacity"] = [sites.capacities[i] for i in mine]
    if (roads := geography.roads) is not None:
        is_all = len(mine) == len(sites.ids)
        arguments["distances"] = roads.distances if is_all else roads.distances[:, mine]
    return arguments
