"""Fetching an input partition's schemas in the background, for as long as it takes."""

import asyncio
import logging
import time
from collections.abc import Iterable

from streams.inputs.decoding.registry import Registry, RegistryAway, SchemaSources
from streams.support.background import in_thread

_log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_REMIND_SECONDS = 60
_AT_ONCE = 50


class SchemaFeed:
    def __init__(self, sources: SchemaSources, partition: str) -> None:
        self.schemas, self._registry = sources.new_schemas(), sources.registry
        self.is_away = False
        self._partition = partition
        self._fetching: asyncio.Task[None] | None = None

    @property
    def is_fetching(self) -> bool:
        return self._fetching is not None and not self._fetching.done()

    @property
    def waiting_for(self) -> str | None:
        if self._registry is None or not self.is_away:
            return None
        return f"the schema registry at {self._registry.url}"

    def has_all(self, values: Iterable[bytes | None]) -> bool:
        """If not, it starts to fetch what they need. A fault that no retry can mend is raised."""
        if self._registry is None:
            return True
        if self._fetching is not None:
            fetched, self._fetching = self._fetching, None
            fetched.result()
            now = 0.0  # What was just fetched must not expire before it is used.
        else:
            now = time.monotonic()
        if missing := self.schemas.missing(values, now):
            self._fetching = asyncio.create_task(self._fetch(self._registry, sorted(missing)))
        return not missing

    def close(self) -> None:
        if self._fetching is not None:
            self._fetching.cancel()

    async def _fetch(self, registry: Registry, ids: list[int]) -> None:
        pause, told = _FIRST_PAUSE, 0.0
        while ids:
            try:
                found = await in_thread(registry.fetch, ids[:_AT_ONCE])
            except RegistryAway as away:
                if not self.is_away or time.monotonic() > told + _REMIND_SECONDS:
                    _log.warning("%s waits, and rejects nothing. %s", self._partition, away)
                    self.is_away, told = True, time.monotonic()
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self.schemas.learn(found, time.monotonic())
                ids, self.is_away = ids[_AT_ONCE:], False
