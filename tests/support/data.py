"""The public data sets, which are not part of the project."""

import csv
import gzip
import os
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

DATA = Path(os.environ.get("DYNCLUST_DATA", Path(__file__).parents[3] / "shared" / "data"))
CITIES = ["bergen_bikes", "oslo_bikes", "seattle_fire", "nyc_crashes"]

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public data is not in {DATA}")


def stream(name):
    return DATA / "streams" / f"{name}.csv.gz"


def hourly_rounds(name, most):
    with gzip.open(stream(name), "rt") as file:
        rows = [row for row in list(csv.reader(file))[1:] if all(row)]
    hours = np.array([datetime.fromisoformat(row[0]).timestamp() // 3600 for row in rows])
    positions = np.array([row[1:] for row in rows], float)
    near = (np.abs(positions - np.median(positions, axis=0)) < 1).all(axis=1)
    last = min(hours[0] + most, hours[-1] + 1)
    return [positions[near & (hours == hour)] for hour in np.arange(hours[0], last)]
