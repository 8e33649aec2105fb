"""Events with the length and the destination of their jobs, where they have them."""

import contextlib
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.inputs.extraction.columns import ColumnReader, Columns
from streams.inputs.extraction.values import number
from streams.inputs.inference.field_mapping import FieldMapping
from streams.inputs.inference.vocabulary import DISTANCE_UNITS, has
from streams.inputs.locations import Locations, Rejection
from streams.support.durations import seconds_in
from streams.support.units import SCALES, TIMES

LENGTH, DESTINATION = 0, slice(1, 3)  # Of `Locations.details`. NaN where an event does not say.

_LONGEST_SECONDS = 86_400  # A bike that was never brought back is no job.


@dataclass(frozen=True)
class JobColumns(ColumnReader):
    def read(
        self,
        rows: Ints,
        items: Ints,
        columns: Columns,
        record_micros: Ints | None,
        mapping: FieldMapping | None = None,
    ) -> tuple[Locations, list[Rejection]]:
        details = np.column_stack([np.arange(len(rows)), self.pairs(columns, "end", len(rows))])
        found, rejections = self.located(rows, items, columns, record_micros, True, details)
        kept, lengths = found.details[:, 0].astype(np.int64), np.full(len(found), np.nan)
        if mapping and "job" in columns:
            name = mapping.fields["job"][0][-1]
            unit = next((SCALES[u] for u in TIMES if has(DISTANCE_UNITS[u], name)), 1.0)
            lengths[:] = [_seconds(columns["job"][i], unit, self.decimal_comma) for i in kept]
        elif "job_end" in columns:
            lengths = (self.beside(found, kept, columns, "job_end")[0] - found.micros) / 1e6
        found.details[:, LENGTH] = np.where(
            (lengths >= 0) & (lengths <= _LONGEST_SECONDS), lengths, np.nan
        )
        return found, rejections


def _seconds(value: Any, unit: float, decimal_comma: bool) -> float:
    """
    >>> [_seconds(value, 60, False) for value in (1.5, "0:12:30", "1h5m", "2.5 Min.", "soon")]
    [90.0, 750.0, 3900.0, 150.0, nan]
    """
    if not math.isnan(count := number(value, decimal_comma)):
        return count * unit
    if found := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)", text := str(value).strip()):
        text = "{}h{}m{}s".format(*found.groups())
    elif found := re.fullmatch(r"([\d.,]+)\s*([^\W\d]+)\.?", text):
        for own in (own for own in TIMES if has(DISTANCE_UNITS[own], found[2])):
            return number(found[1], decimal_comma) * SCALES[own]
    with contextlib.suppress(ValueError):
        return seconds_in(text)
    return math.nan
