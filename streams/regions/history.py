"""The events of --history by region, set aside on disk until each region learns its own."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from dynclust_core.numerics.arrays import Flags, Ints
from streams.config.region_names import region_key
from streams.config.settings import Settings
from streams.inputs.files.location_file import nothing_usable, read_locations
from streams.inputs.files.summary import FILE_BITS
from streams.inputs.geography import Geography
from streams.inputs.locations import Locations, Rejection, factorized, groups
from streams.regions.past import Learned
from streams.support.errors import UsageError
from streams.support.progress import progress
from streams.support.spill_file import Place, SpillFile
from streams.windows.named import Table, rows_of
from streams.windows.timing import NEVER

_CHUNK, _MOST_HELD = 1_000, 500_000  # Events: of a region in one piece, and of all in memory.


class RegionHistory:
    def __init__(self, file: SpillFile) -> None:
        self._file, self.left = file, 0  # The events that it has yet to hand over.
        self._spellings, self._hash = Counter[str](), hashlib.sha256()
        self._held: list[Table] = []
        self._places: list[Place] = []
        self.end = NEVER  # The time of its last event.
        self.is_unzoned = True  # Whether no time named its zone.

    @property
    def name(self) -> str:
        return self._spellings.most_common(1)[0][0]

    @property
    def count(self) -> int:
        return self._spellings.total()

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:16]

    def tables(self) -> Iterator[Table]:
        """In order of time."""
        self.left = self.count
        with progress("history", self.count, " events") as bar:
            for place in self._places:
                yield (table := self._file.get(place))
                self.left -= len(table)
                bar.update(len(table))

    def add(self, name: str, found: Locations) -> None:
        found = found[_is_in_first_file(rows := rows_of(found), found.rows >> FILE_BITS)]
        self._held.append(rows if len(found) == len(rows) else rows_of(found))
        self._hash.update(self._held[-1].tobytes())
        self._spellings[name] += len(found)
        self.left, self.end = self.left + len(found), int(found.micros[-1])
        self.is_unzoned &= bool(found.unzoned.all())

    def put_aside(self) -> None:
        if self._held:
            rows, self._held = np.concatenate(self._held), []
            starts = range(0, len(rows), _CHUNK)
            self._places += [self._file.put(rows[start : start + _CHUNK]) for start in starts]


History = dict[str, RegionHistory]  # By each region's key.


def unlearned(history: History, learned: Mapping[str, Learned]) -> History:
    """Given what each region has had."""
    had = {(region_key(name), each.history) for name, each in learned.items()}
    return {key: own for key, own in history.items() if (key, own.digest) not in had}


def read_history(
    settings: Settings, geography: Geography, file: SpillFile
) -> tuple[History, list[str]]:
    """And the lines that say how it was read."""
    if not settings.history:
        return {}, []
    with read_locations(settings.history, settings, sending=False) as read:
        rejections: list[Rejection] = []
        history = gathered((geography.admit(b, rejections) for b in read.events.in_order()), file)
    read.reading.leave_out(rejections)
    if not history:
        raise nothing_usable(read.reading)
    if len(history) > settings.max_regions:
        raise UsageError(
            f"--history has {len(history):,} regions. Check --region-field, or raise --max-regions."
        )
    return history, list(read.reading.lines())


def gathered(batches: Iterable[Locations], file: SpillFile) -> History:
    """Of admitted events in order of time."""
    history, held = History(), 0
    for batch in batches:
        names, index = factorized(batch.regions)
        for number, rows in groups(index):
            if (key := region_key(names[number])) not in history:
                history[key] = RegionHistory(file)
            history[key].add(names[number], batch[rows])
        if (held := held + len(batch)) > _MOST_HELD:
            held = _put_aside(history)
    _put_aside(history)
    return history


def _put_aside(history: History) -> int:
    for own in history.values():
        own.put_aside()
    return 0


def _is_in_first_file(rows: Table, files: Ints) -> Flags:
    """Exports overlap. An event that several files have counts as often as the first has it."""
    _, alike = np.unique(rows.view(f"V{rows.itemsize}"), return_inverse=True)
    first = np.full(len(rows), files.max())
    np.minimum.at(first, alike, files)
    found: Flags = files == first[alike]
    return found
