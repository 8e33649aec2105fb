"""What a page needs to know of the settings, the sites and the streets."""

from typing import Any

import numpy as np

from dynclust_core.numerics.arrays import Floats
from streams.config.settings import RegionParams, Settings
from streams.inputs.geography import Geography
from streams.outputs.units import cost_unit, distance_unit, objective

_OPEN_STREET_MAP = {
    "url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "credit": "© OpenStreetMap contributors",
    "link": "https://www.openstreetmap.org/copyright",
}
_STEPS_IN_A_DEGREE = 100_000


def about(settings: Settings, geography: Geography) -> dict[str, Any]:
    """Regions that share their files share a *ground*."""
    grounds = list({id(each): each for each in (geography, *geography.own.values())}.values())

    def of_region(its: RegionParams, where: Geography) -> dict[str, Any]:
        return placing(its.by_shift[0], where) | {
            "sizes": sorted(set(its.sizes)),
            "timezone": its.timezone or "UTC",  # Until a view or a report names the region's.
            "unit": distance_unit(where),
            "isListed": where.sites is not None,
            "isStraight": where.roads is None,
            "ground": [each is where for each in grounds].index(True),
        }

    return {
        "geo": settings.geo,
        "window": settings.window,
        "usual": of_region(settings, geography),
        "own": [[r, of_region(settings.of(r), geography.of(r))] for r in settings.regions],
        "grounds": list(map(_ground, grounds)),
        "tiles": _tiles(settings) if settings.geo else None,
        "streetCredit": _OPEN_STREET_MAP,
    }


def placing(params: RegionParams, geography: Geography) -> dict[str, Any]:
    """What a shift or an order can change."""
    named = {name: getattr(params, name) for name in ("k", "within", "busy", "capacity")}
    return named | {
        "objective": objective(params, geography),
        "costUnit": cost_unit(params, geography),
    }


def _tiles(settings: Settings) -> dict[str, Any]:
    if settings.tiles is None:
        return _OPEN_STREET_MAP
    return {"url": settings.tiles, "credit": settings.tiles_credit, "isShown": True}


def _ground(geography: Geography) -> dict[str, Any]:
    sites, rows = geography.sites, []
    if sites is not None and sites.positions is not None:
        rows = list(
            zip(sites.ids, sites.positions.tolist(), sites.fixed, sites.regions, strict=True)
        )
    streets = geography.streets if geography.geo else None
    return {"sites": rows, "streets": [list(map(_steps, lines)) for lines in streets or ()]}


def _steps(line: Floats) -> list[int]:
    """From each point to the next, in small whole numbers."""
    whole = np.rint(line * _STEPS_IN_A_DEGREE).astype(np.int64)
    steps: list[int] = np.diff(whole, axis=0, prepend=0).ravel().tolist()
    return steps
