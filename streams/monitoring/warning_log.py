"""What the log says about a feed's shapes and faults, and how often."""

import difflib
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from streams.config.settings import Settings
from streams.inputs.inference.notes import MappingNote
from streams.inputs.locations import Rejection
from streams.inputs.vehicle_states import Report
from streams.support.errors import quoted
from streams.windows.quality import DataQualityWarning, Kind
from streams.windows.wording import ALL_CLEAR, sentence

_log = logging.getLogger(__name__)

# A kind of fault is told at once, and then ever more seldom for as long as it goes on.
_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 600.0
_MOST_LINES = 200  # On each subject, so that a feed of many shapes cannot silence the others.
_ALIKE = 0.75  # Four letters with two of them swapped.
_RECORDS_TO_JUDGE = 10
_GOOD_RECORDS_TO_FORGIVE = 10_000
# What a rejection's detail may hold of its record: anything quoted, and any long or exact number.
_VALUES = re.compile(r"""(?<!\w)b?['"{\[].*(?:['"}\]]|\.\.\.)(?!\w)|-?\d+\.\d+|\d{5,}""")


class WarningLog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._untold: dict[Kind, DataQualityWarning] = {}
        self._told: dict[Kind | str, tuple[float, float]] = {}  # When, and the pause since.
        # Of regions: the warnings that the log has left standing, and those that stand instead.
        self._warned: dict[str, set[str]] = {}
        self._changed: dict[str, Mapping[str, str]] = {}
        self._recent, self._recent_reasons = 0, Counter[str]()
        self._examples: dict[str, tuple[str, Rejection]] = {}  # By reason, with its partition.
        self._muted_for = 0
        self._said = defaultdict[str, set[str]](set)

    def tell(self, notes: Iterable[MappingNote], of: str = "") -> None:
        """What is taken from each shape of record, once however many partitions have it."""
        for taken, warnings, is_refusal in notes:
            lead = "Rejecting records" if is_refusal else f"Reading {taken or 'records'}"
            lead = f"{of.capitalize()}: {lead[0].lower()}{lead[1:]}" if of else lead
            text = " ".join([f"{lead}.", *(f"Note: {warning}." for warning in warnings)])
            self._say("shapes", logging.WARNING if warnings else logging.INFO, text)

    def meet(self, region: str) -> None:
        """A worker sees only some regions, so a table that it has no use for may be no slip."""
        if region in (tables := self._settings.regions):
            return
        digits = re.findall(r"\d+", region)
        alike = {name.casefold(): name for name in tables if re.findall(r"\d+", name) == digits}
        for near in difflib.get_close_matches(region.casefold(), alike, 1, _ALIKE):
            self._say(
                "tables",
                logging.WARNING,
                f"The region {quoted(region)} gets the common settings. --config has a table for "
                f"{quoted(alike[near])}: if that is meant for it, spell them alike.",
            )

    def of_states(
        self, partition: str, reports: Iterable[Report], rejected: Iterable[Rejection]
    ) -> None:
        """Each kind of fault once. A state's own word is kept, as that is what a cure needs."""
        for why in rejected:
            detail = why.detail if why.reason == "state" else _VALUES.sub("...", why.detail)
            self._say("states", logging.WARNING, f"A state on {partition} is rejected: {detail}")
        if any(each.written - each.at > self._settings.vehicle_timeout for each in reports):
            self._say(
                "states",
                logging.WARNING,
                "Some states are older than --vehicle-timeout when they are written, so their "
                "vehicles may count as off. If their time is that of the last change, and not of "
                "the report, set --vehicles-fields time=none.",
            )

    def lacks_forecast(self, region: str) -> None:
        self._say(
            "fleets",
            logging.WARNING,
            f"The vehicles of the region {quoted(region)} get no moves until a round with demand "
            "has closed there. If its events name another region, give the states the same.",
        )

    def review(self, region: str, warnings: Mapping[str, str], now: float) -> None:
        """All that is wrong with a region now, by its cause. The log gets each change."""
        if warnings and len(self._warned) < _MOST_LINES:
            self._warned.setdefault(region, set())
        self._changed.pop(region, None)
        if region in self._warned and warnings.keys() != self._warned[region]:
            self._changed[region] = warnings
            self.hear([], now)

    def hear(self, quality_warnings: Iterable[DataQualityWarning], now: float) -> None:
        """Log what is due, on any steady clock. Call it now and then with no warning, too."""
        for new in quality_warnings:
            old = self._untold.get(new.kind)
            self._untold[new.kind] = old.joined(new) if old else new
        for kind in list(self._untold):
            if self._take_turn(kind, now):
                _log.warning("%s", sentence(self._untold.pop(kind), self._settings))
        for region in list(self._changed):
            if self._take_turn(region, now):
                self._tell_changes(region, self._changed.pop(region))

    def count(self, partition: str, records: int, rejected: Sequence[Rejection]) -> None:
        """Of committed records. When most are rejected, say why, once.

        A record may hold a name or a phone number, so the log only says where to find it.
        """
        self._examples |= {rejection.reason: (partition, rejection) for rejection in rejected}
        self._recent += records
        self._recent_reasons.update(rejection.reason for rejection in rejected)
        if self._recent < _RECORDS_TO_JUDGE:
            return
        if self._recent_reasons.total() <= self._recent / 2:
            self._muted_for -= self._recent
        else:
            if self._muted_for <= 0:
                where, example = self._examples[self._recent_reasons.most_common(1)[0][0]]
                _log.warning(
                    "Most records are being rejected as %s, such as offset %d of %s: %s",
                    example.reason,
                    example.row,
                    where,
                    _VALUES.sub("...", example.detail),
                )
            self._muted_for = _GOOD_RECORDS_TO_FORGIVE
        self._recent, self._recent_reasons = 0, Counter()

    def _take_turn(self, subject: Kind | str, now: float) -> bool:
        told, pause = self._told.get(subject, (now, 0.0))
        if now < told + pause:
            return False
        goes_on = pause > 0 and now < told + pause + _LONGEST_PAUSE
        self._told[subject] = now, min(2 * pause, _LONGEST_PAUSE) if goes_on else _FIRST_PAUSE
        return True

    def _tell_changes(self, region: str, warnings: Mapping[str, str]) -> None:
        said, self._warned[region] = self._warned[region], set(warnings)
        for cause in sorted(said - warnings.keys()):
            _log.info("In the region %s, %s", quoted(region), ALL_CLEAR[cause])
        for cause in sorted(warnings.keys() - said):
            _log.warning("%s", warnings[cause])

    def _say(self, subject: str, level: int, text: str) -> None:
        if text not in (said := self._said[subject]) and len(said) < _MOST_LINES:
            said.add(text)
            _log.log(level, "%s", text)
