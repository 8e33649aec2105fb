"""A region's forecast as the message that docs/messages.md describes.

Views store it as the weight of each *area*: an H3 cell where the demand has coordinates on the
globe, and otherwise a zone, or the middle of a square of the plane.
"""

import heapq
from typing import Any

import h3
import msgspec
import numpy as np

from dynclust_core import Forecast
from dynclust_core.forecast.cells import cells_at, summed
from streams.inputs.geography import Geography
from streams.outputs.message import PlacementMessage
from streams.outputs.pages.cells import by_cell
from streams.regions.region import Region

_SCHEMA = 1
_MOST_AREAS = 5_000  # More would not fit a Kafka record.


class Outlook(msgspec.Struct):
    kind: str  # The areas are of the kind "cell", "zone" or "square".
    expected: float
    areas: dict[str, float]


def outlook_of(region: Region, number: int, coming: Forecast) -> Outlook:
    """`coming` is its forecast for that round."""
    kind, areas = _areas(region, number, coming, region.geography)
    if len(areas) > _MOST_AREAS:
        areas = {key: areas[key] for key in heapq.nlargest(_MOST_AREAS, areas, areas.__getitem__)}
    weights = np.array([coming.weights.sum(), *areas.values()])
    scales = 10.0 ** (4 - np.floor(np.log10(np.maximum(weights, 1e-30))))  # For five digits.
    total, *rounded = (np.rint(weights * scales) / scales).tolist()
    return Outlook(kind, total, dict(zip(areas, rounded, strict=True)))


def forecast_message(placed: PlacementMessage, outlook: Outlook) -> bytes:
    cells = [_named(outlook.kind, key) | {"expected": w} for key, w in outlook.areas.items()]
    head = {"schema": _SCHEMA} | {
        name: getattr(placed, name) for name in ("region", "round", "start", "end")
    }
    return msgspec.json.encode(head | {"expected": outlook.expected, "cells": cells})


def _areas(
    region: Region, number: int, coming: Forecast, geography: Geography
) -> tuple[str, dict[str, float]]:
    positions, weights = coming.positions, coming.weights
    if (roads := geography.roads) is None:
        if geography.geo:
            return "cell", region.model.forecast_by_cell(region.reader.at(number))
        return "square", {f"{x},{y}": w for x, y, w in by_cell(positions, weights, False) if w}
    if geography.geo and roads.positions is not None and not np.isnan(roads.positions).any():
        cells = cells_at(roads.positions[positions], region.params.forecast_resolution)
        return "cell", summed(cells, weights)
    sums = np.bincount(positions, weights).tolist()
    return "zone", {zone: weight for zone, weight in zip(roads.zones, sums, strict=False) if weight}


def _named(kind: str, key: str) -> dict[str, Any]:
    if kind == "cell":
        lat, lon = h3.cell_to_latlng(key)
        return {"cell": key, "lat": round(lat, 6), "lon": round(lon, 6)}
    return (
        {"zone": key}
        if kind == "zone"
        else dict(zip("xy", map(float, key.split(",")), strict=True))
    )
