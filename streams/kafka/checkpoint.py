"""A learner's checkpoint as records of a compacted topic.

A model is cut into blocks, and only those that changed are written. Each commit is a transaction,
so the latest value of every key always makes one consistent checkpoint.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest

import msgspec
from msgspec.structs import replace

from dynclust_core import StateError
from streams.errors import Failure, quoted
from streams.kafka.formats import START_OVER, Head, RegionHead, check_zones, load
from streams.rounds.learn import Marks
from streams.rounds.region import Region

HEAD = b"head"
_REGION = b"region/"
_BLOCK = 8_192


class Checkpoint:
    def __init__(self, what: str) -> None:
        self.heads: dict[str, RegionHead] = {}
        self._what = what
        self._digests: dict[str, list[bytes]] = {}

    def read(
        self, values: Mapping[bytes, bytes], new_region: Callable[[str], Region]
    ) -> tuple[Marks | None, list[Region]]:
        if not values:
            return None, []
        head = load(Head, values.get(HEAD, b""), self._what)
        regions = []
        for key in (key for key in values if key and key.startswith(_REGION)):
            name = key.removeprefix(_REGION).decode(errors="replace")
            what = f"{self._what} for the region {quoted(name)}"
            self.heads[name] = saved = load(RegionHead, values[key], what)
            blocks = [values.get(_block_key(name, i), b"") for i in range(saved.blocks)]
            self._digests[name] = list(map(_digest, blocks))
            regions.append(region := new_region(name))
            check_zones(name, saved.own_zones, region.own_zones)
            region.tally, region.strays.whereabouts = replace(saved.tally), saved.whereabouts
            if saved.v == 1:
                closed = saved.message["previous"]["round"]
                region.tally.last_round = closed - saved.tally.empty_streak
            try:
                region.model.restore(b"".join(blocks))
            except StateError as error:
                raise Failure(
                    f"{what} cannot be used: {error}. Restore it, or {START_OVER}."
                ) from None
        if len(regions) != head.regions:
            problem = f"it has {len(regions)} of {head.regions} regions"
            raise Failure(f"{self._what} is damaged: {problem}. Restore it, or {START_OVER}.")
        return head.marks, regions

    def changes(
        self, region: Region, message: dict[str, object], series: list[list[float]]
    ) -> Iterator[tuple[bytes, bytes | None]]:
        """Keys and values that bring the region's checkpoint up to date."""
        data, name = region.model.save(), region.name
        blocks = [data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK)]
        digests = list(map(_digest, blocks))
        for i, (new, old) in enumerate(zip_longest(digests, self._digests.get(name, []))):
            if new != old:
                yield _block_key(name, i), blocks[i] if new else None
        self._digests[name] = digests
        kept = region.strays.whereabouts, region.own_zones
        self.heads[name] = RegionHead(replace(region.tally), len(blocks), message, series, *kept)
        yield _REGION + name.encode(), msgspec.msgpack.encode(self.heads[name])

    def removal(self, name: str) -> list[bytes]:
        """The keys to delete when the region is forgotten."""
        blocks = range(len(self._digests.pop(name, [])))
        self.heads.pop(name, None)
        return [_REGION + name.encode(), *(_block_key(name, i) for i in blocks)]


def _block_key(region: str, index: int) -> bytes:
    return f"block/{index}/{region}".encode()


def _digest(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()[:16]
