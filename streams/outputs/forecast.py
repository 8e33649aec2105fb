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
from dynclust_core.forecast.cells import ByCell, cells_at, summed
from streams.outputs.message import PlacementMessage
from streams.outputs.pages.cells import by_cell
from streams.regions.region import Region

_SCHEMA = 1
_MOST_AREAS = 5_000  # More would not fit a Kafka record.


class Outlook(msgspec.Struct):
    kind: str  # The areas are of the kind "cell", "zone" or "square".
    expected: float
    areas: list[str] | bytes  # Cells are little-endian 64-bit integers.
    weights: bytes  # Little-endian floats of 32 bits.


def outlook_of(region: Region, coming: Forecast) -> Outlook:
    positions, weights, geography = coming.positions, coming.weights, region.geography
    total, roads = float(weights.sum()), geography.roads
    if roads is None and not geography.geo:
        squares = {f"{x},{y}": w for x, y, w in by_cell(positions, weights, False) if w}
        return _of_named("square", total, squares)
    if roads is None:
        cells = region.model.cells_of(coming)
    elif geography.geo and roads.positions is not None and not np.isnan(roads.positions).any():
        resolution = region.params.forecast_resolution
        cells = summed(cells_at(roads.positions[positions], resolution), weights)
    else:
        sums = zip(roads.zones, np.bincount(positions, weights).tolist(), strict=False)
        return _of_named("zone", total, {zone: weight for zone, weight in sums if weight})
    ids, weights = cells.cells.astype("<i8"), cells.weights
    return Outlook("cell", total, ids.tobytes(), weights.astype("<f4").tobytes())


def forecast_message(placed: PlacementMessage, outlook: Outlook) -> bytes:
    weights = np.append(outlook.expected, np.frombuffer(outlook.weights, "<f4"))
    scales = 10.0 ** (4 - np.floor(np.log10(np.maximum(weights, 1e-30))))  # For five digits.
    total, weights = np.split(np.rint(weights * scales) / scales, [1])
    if isinstance(outlook.areas, bytes):
        areas = ByCell(np.frombuffer(outlook.areas, "<i8"), weights).named()
    else:
        areas = dict(zip(outlook.areas, weights.tolist(), strict=True))
    if len(areas) > _MOST_AREAS:
        areas = {key: areas[key] for key in heapq.nlargest(_MOST_AREAS, areas, areas.__getitem__)}
    cells = [_named(outlook.kind, key) | {"expected": weight} for key, weight in areas.items()]
    head = {name: getattr(placed, name) for name in ("region", "round", "start", "end")}
    return msgspec.json.encode(
        {"schema": _SCHEMA, **head, "expected": total.item(), "cells": cells}
    )


def _of_named(kind: str, total: float, areas: dict[str, float]) -> Outlook:
    return Outlook(kind, total, list(areas), np.array(list(areas.values()), "<f4").tobytes())


def _named(kind: str, key: str) -> dict[str, Any]:
    if kind == "cell":
        lat, lon = h3.cell_to_latlng(key)
        return {"cell": key, "lat": round(lat, 6), "lon": round(lon, 6)}
    if kind == "zone":
        return {"zone": key}
    return dict(zip("xy", map(float, key.split(",")), strict=True))
