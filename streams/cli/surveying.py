"""A look at a file's events before a command works on them."""

from streams.events.geography import Geography
from streams.events.locations import Rejection
from streams.files.location_file import LocationFile, nothing_usable
from streams.rounds.survey import Survey
from streams.settings import Settings


def surveyed(file: LocationFile, settings: Settings, geography: Geography) -> Survey:
    """Adds to the file's reading what cannot be served, and what would suit the rest."""
    survey = Survey(settings)
    for batch in file.spool.in_order():
        rejections: list[Rejection] = []
        survey.add(geography.admit(batch, rejections))
        file.reading.leave_out(rejections)
    if not survey.events:
        raise nothing_usable(file.reading)
    file.reading.notes += survey.notes() if file.has_times else ()
    return survey
