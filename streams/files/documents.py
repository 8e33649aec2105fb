"""The objects in a JSON file: JSON Lines, an array, or GeoJSON's features."""

import re
from collections.abc import Iterator
from typing import IO

import ijson
import msgspec

from streams.errors import UsageError
from streams.files.source import Source

_LIST = re.compile(
    r'"(features|data|events|items|records|locations|results|rows)"\s*:\s*\[\s*[{\]]'
)
_BARE = re.compile(r"(?<![\w\"])-?(?:NaN|Infinity)(?![\w\"])")


def layout(source: Source) -> str | None:
    """None for a file that is not JSON; "lines"; or else where ijson finds the objects."""
    head = source.head.decode(source.encoding, "replace").strip()
    lines = [line.strip() for line in re.split(r"[\r\n]+", head)[:20]]
    whole = sum(line.startswith("{") and line.endswith("}") for line in lines)
    if re.match(r"\[\s*[{\]]", head):
        return "item"
    listed = _LIST.search(head)
    if head.startswith("{") and listed and (listed[1] == "features" or whole < 2):
        return f"{listed[1]}.item"
    if whole and (whole >= len(lines) / 2 or (head.startswith("{") and lines[0] != "{")):
        return "lines"
    return "" if head.startswith("{") else None


def documents(source: Source, where: str) -> Iterator[tuple[int, bytes]]:
    """Each object with its number, which in JSON Lines is its line's."""
    with source.text() as text:
        if where == "lines":
            yield from ((n, s.encode()) for n, line in enumerate(text, 1) if (s := line.strip()))
            return
        number = 0
        try:
            items = ijson.items(_Strict(text), where, use_float=True, multiple_values=True)
            for number, item in enumerate(items, 1):
                yield number, msgspec.json.encode(item)
        except (ijson.JSONError, ValueError, RecursionError) as error:
            cause = str(error).splitlines()[0]
            raise UsageError(
                f"{source.name} is not valid JSON after item {number}: {cause}"
            ) from None


class _Strict:
    """UTF-8 for ijson, with the bare NaN that Python writes turned into null."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text

    def read(self, size: int) -> bytes:
        block = self._text.read(size)
        for _ in "-Infinity":
            block += self._text.read(block[-1:].isalpha() or block.endswith("-"))
        return _BARE.sub("null", block).encode()
