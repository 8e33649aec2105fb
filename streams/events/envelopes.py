"""The keys and headers of Kafka records, as fields."""

from collections.abc import Sequence
from typing import Any

from dynclust_core.arrays import Ints
from streams.events.decoding.framing import unframed
from streams.events.finding.outline import HEADER, KEY, Path
from streams.events.records import step_into
from streams.events.values import text_of


class Envelopes:
    def __init__(self, records: Sequence[Any] | None) -> None:
        """None for a file, where `@key` can only be the name of a column."""
        self._records = records

    def has(self, path: Path) -> bool:
        return self._records is not None and path[0] in (KEY, HEADER)

    def column(self, path: Path, rows: Ints) -> Sequence[Any]:
        if not self._records:
            return [None] * len(rows)
        records = list(map(self._records.__getitem__, rows.tolist()))
        if path[0] == HEADER:
            name = path[1].lower()
            return [_header(record.headers, name) if record.headers else None for record in records]
        if len(path) > 1:
            return step_into(unframed([record.key or b" " for record in records]), path[1:])
        return [text_of(record.key) if record.key else None for record in records]

    def sample(self, row: int) -> dict[str, Any]:
        if not self._records:
            return {}
        record = self._records[row]
        headers = {name: value and text_of(value) for name, value in record.headers or ()}
        return {KEY: record.key and text_of(record.key), HEADER: headers}


def _header(headers: Sequence[tuple[str, bytes | None]], name: str) -> str | None:
    """The last of that name, as Kafka's own clients take it."""
    for key, value in reversed(headers):
        if key.lower() == name:
            return text_of(value) if value else None
    return None
