"""A header and rows, from a table in any format. One reader for locations, sites and roads."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile, islice
from typing import Any

import msgspec

from streams.errors import UsageError, quoted
from streams.events.values import is_blank
from streams.files import binary, delimited, documents
from streams.files.source import Source

Row = tuple[int, list[Any]]
Recognizer = Callable[[list[str]], int]  # How many of the wanted columns a header would give.

_TITLE_ROWS = 60
_SAMPLE_ROWS = 2_000


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    header_line: int
    read_all: Callable[[], Iterable[Row]]
    delimiter: str | None = None

    def rows(self) -> Iterator[Row]:
        """Those under the header, padded to its width, less empty ones and repeats of it."""
        width = len(self.header)
        for line, cells in dropwhile(lambda row: row[0] <= self.header_line, self.read_all()):
            first = cells[0] if cells else None
            if is_blank(first) and all(map(is_blank, cells)):
                continue
            starts_alike = isinstance(first, str) and first.strip("\ufeff ") == self.header[0]
            if starts_alike and _names(cells)[1:] == self.header[1:]:
                continue
            yield line, cells if len(cells) >= width else cells + [None] * (width - len(cells))

    def sample(self) -> list[list[Any]]:
        return [cells for _, cells in islice(self.rows(), _SAMPLE_ROWS)]

    def overflow(self, cells: list[Any]) -> str | None:
        """A row with cells beyond the header has had its columns shifted."""
        if all(map(is_blank, cells[len(self.header) :])):
            return None
        cure = "quote the cells that hold the delimiter"
        return f"it has {len(cells)} cells but the header has {len(self.header)}: {cure}"

    def has_decimal_commas(self, columns: Iterable[int]) -> bool:
        """From the first number that can be read one way only, or else from the delimiter."""
        columns = list(columns)
        for cells in self.sample():
            for text in (cells[i].strip() for i in columns if isinstance(cells[i], str)):
                found = re.fullmatch(r"[-+]?([\d., ]*)([.,])(\d+)", text)
                if found and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{found[2]}]\d{{3}})+", text):
                    return found[2] == ","
        return self.delimiter == ";"


def open_table(source: Source, recognize: Recognizer, sheet: str | None) -> Table:
    """The header is the row near the top with most of the wanted names, the first among equals."""
    if binary.is_parquet(source):
        return _headed(source.name, partial(binary.parquet_rows, source), recognize)
    if binary.is_workbook(source):
        return _sheet(source, recognize, sheet)
    if (where := documents.layout(source)) is not None:
        return _headed(source.name, _flattened(source, where).copy, recognize)
    if len(re.findall("[\0-\x08]", source.head.decode(source.encoding, "replace")[:500])) > 5:
        kinds = "CSV, TSV, JSON, GeoJSON, Parquet or xlsx"
        raise UsageError(f"{source.name} is in a binary format that is not read. Use {kinds}.")

    def rows(delimiter: str, width: int | None) -> Iterator[Row]:
        with source.text() as text:
            yield from delimited.rows(text, delimiter, width)

    tries = {
        d: _headed(source.name, partial(rows, d, None), recognize) for d in delimited.DELIMITERS
    }
    delimiter, best = max(tries.items(), key=lambda t: (recognize(t[1].header), len(t[1].header)))
    read_all = partial(rows, delimiter, len(best.header))
    return Table(source.name, best.header, best.header_line, read_all, delimiter)


def listing(names: Iterable[str]) -> str:
    shown = [name if re.fullmatch(r"[\w ./-]{1,40}", name) else quoted(name) for name in names]
    if len(shown) > 12:
        shown[11:] = [f"{len(shown) - 11} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _headed(name: str, read_all: Callable[[], Iterable[Row]], recognize: Recognizer) -> Table:
    top = [(line, _names(cells)) for line, cells in islice(read_all(), _TITLE_ROWS)]
    top = [row for row in top if any(row[1])] or [(0, [""])]
    line, header = max(top, key=lambda row: (recognize(row[1]), len(row[1]) > 1))
    return Table(name, header, line, read_all)


def _names(cells: list[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip("\ufeff").strip() for cell in cells]


def _sheet(source: Source, recognize: Recognizer, wanted: str | None) -> Table:
    tables = {
        n: _headed(source.name, rows.copy, recognize) for n, rows in binary.sheets(source).items()
    }
    if wanted in tables:
        return tables[wanted]
    most = max(recognize(table.header) for table in tables.values())
    fitting = [name for name, table in tables.items() if recognize(table.header) == most]
    if most and len(fitting) > 1:
        raise UsageError(f"{source.name} has the sheets {listing(fitting)}. Choose with --sheet.")
    return tables[fitting[0]]


def _flattened(source: Source, where: str) -> list[Row]:
    """JSON objects as rows, for the small files: sites, zones and distances."""
    objects: list[tuple[int, dict[str, Any]]] = []
    for number, text in documents.documents(source, where):
        try:
            fields = msgspec.json.decode(text, type=dict[str, Any])
            if fields.get("type") == "Feature":
                x, y = fields["geometry"]["coordinates"][:2]
                own = {"id": fields["id"]} if "id" in fields else {}
                given = fields.get("properties") or {}
                fields = own | {"lat": y, "lon": x, "x": x, "y": y} | given
        except (ValueError, TypeError, KeyError, RecursionError):
            raise UsageError(
                f"{source.name}, item {number}: not an object or a GeoJSON point."
            ) from None
        objects.append((number, fields))
    header = list(dict.fromkeys(key for _, fields in objects for key in fields))
    return [(0, header), *((n, [fields.get(key) for key in header]) for n, fields in objects)]
