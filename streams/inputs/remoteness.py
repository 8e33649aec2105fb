"""Whether a list of places is so far from the demand that it must be the wrong list."""

import numpy as np

from dynclust_core.geometry.metric import Metric
from dynclust_core.numerics.arrays import Floats
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography, Sites
from streams.inputs.locations import DEFAULT_REGION
from streams.support.errors import quoted
from streams.support.units import Unit, spell

IF_MEANT = "If it is meant to be so far, add --allow-far-sites"

_LEAST_METRES = 100_000
# Times the demand's radius; and the list's, since data centres are far from every client.
_DEMAND_RADII, _PLANE_RADII, _OWN_RADII = 10, 25, 2
_LEAST_ON_THE_PLANE = 10  # Different positions. Fewer tell no scale, and the plane has no other.
_MOST_CLIENTS = 500


def far_lists(
    region: str, demand: Floats, params: RegionParams, geography: Geography
) -> str | None:
    """What is wrong with the region's sites or, with a table of distances, with its zones."""
    geography = geography.of(region)
    if geography.roads is not None:
        return _problem(params.zones, geography.roads.positions, region, demand, geography.geo)
    sites = geography.sites
    return far_sites(params.sites, sites, region, demand, geography.geo) if sites else None


def far_sites(path: str | None, sites: Sites, region: str, demand: Floats, geo: bool) -> str | None:
    own = None if sites.positions is None else sites.positions[sites.of(region)]
    return _problem(path, own, region, demand, geo)


def _problem(
    path: str | None, places: Floats | None, region: str, demand: Floats, geo: bool
) -> str | None:
    if places is None or not (gap := _remoteness(places, demand, geo)):
        return None
    whose, cure = "", "Check that it is for this place, and which coordinate is which"
    if region != DEFAULT_REGION:
        whose = f" of the region {quoted(region)}"
        cure += "; a column `region` gives each region its own sites"
    could_swap = not geo or np.nanmax(np.abs(places)) <= 90
    if could_swap and not _remoteness(places[:, ::-1], demand, geo):
        cure = "Its two coordinates look swapped, or else the events' are"
    return f"{path} lies {gap} or more from nine in ten clients{whose}. {cure}. {IF_MEANT}"


def _remoteness(places: Floats, demand: Floats, geo: bool) -> str | None:
    """How far nine in ten clients are from all the places, if that is too far."""
    places, demand = places[~np.isnan(places[:, 0])], np.unique(demand, axis=0)
    if not len(places) or len(demand) < (1 if geo else _LEAST_ON_THE_PLANE):
        return None
    metric = Metric(geo)
    clients = metric.vectors(demand[:: len(demand) // _MOST_CLIENTS + 1])
    own = metric.vectors(places)

    def radius(vectors: Floats) -> float:
        middle = vectors[metric.nearest(np.median(vectors, axis=0)[None], vectors)[0]]
        return float(np.percentile(metric.table(vectors, middle), 90))

    far = max(
        (_DEMAND_RADII if geo else _PLANE_RADII) * radius(clients),
        _OWN_RADII * radius(own),
        _LEAST_METRES * geo,
    )
    gap = float(np.percentile(metric.nearest(clients, own)[1], 10))
    return spell(gap, Unit.METRES if geo else Unit.PLANE) if gap > far else None
