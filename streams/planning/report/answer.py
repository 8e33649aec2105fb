"""One question's answer, which the summary and the report give in the same words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


class Tile(NamedTuple):
    label: str
    value: str
    note: str
    tone: str = ""  # "good" or "bad"


@dataclass
class Answer:
    headline: str
    sentences: list[str] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        yield from (self.headline, *self.sentences)
