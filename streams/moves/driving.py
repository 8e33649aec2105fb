"""A region's settings as speeds and times."""

from collections.abc import Set

from dynclust_core.geometry.build import Listing
from dynclust_core.moves.adviser import USUAL_SPEED, Adviser, Driving
from streams.config.settings import RegionParams, Settings
from streams.inputs.geography import Geography
from streams.regions.arguments import model_arguments
from streams.support.errors import UsageError
from streams.support.units import SCALES, TIMES

USUAL_KMH, USUAL_LIMIT = round(USUAL_SPEED * 3.6), 480.0


def unit_of(params: RegionParams, geography: Geography) -> str:
    """Of the distances. A table that does not say is in metres if a speed is given for it."""
    if geography.roads and geography.roads.unit:
        return geography.roads.unit
    if params.drive_speed or not geography.roads:
        return "m"
    raise UsageError(
        "The table of --distances does not say its unit, which --job-time and --vehicles-topic "
        "need. Add --distance-unit s, or min, h, m, km or mi."
    )


def check_units(settings: Settings, geography: Geography) -> None:
    """Before anything is read."""
    unit_of(settings, geography)
    for region in settings.regions:
        unit_of(settings.of(region), geography.of(region))


def speed_of(params: RegionParams, geography: Geography) -> float:
    """In that unit, a second."""
    unit = unit_of(params, geography)
    return (1.0 if unit in TIMES else (params.drive_speed or USUAL_KMH) / 3.6) / SCALES[unit]


def limit_of(params: RegionParams, geography: Geography) -> float:
    """The seconds of driving in which a vehicle is in time."""
    return USUAL_LIMIT if params.within is None else params.within / speed_of(params, geography)


def adviser_of(
    region: str, params: RegionParams, geography: Geography, closed: Set[str] = frozenset()
) -> Adviser:
    """As that of the region's model, with no model behind it."""
    given = {"fixed": ()} | model_arguments(region, params, geography, closed)
    driving = Driving.checked(speed_of(params, geography), params.drive_cost, params.max_drive)
    return Adviser(geography.geo, Listing(*map(given.get, Listing._fields)), params.within, driving)
