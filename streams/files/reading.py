"""An account of how a file was read: what was taken, and what was left out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from streams.events.locations import Rejection
from streams.events.times import iso
from streams.events.vocabulary import noun
from streams.files.table import listing

_EXAMPLES = 3


@dataclass
class Reading:
    name: str
    unit: str = "line"
    rows: int = 0
    span: tuple[int, int] | None = None
    taken: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[Rejection]] = field(default_factory=dict)

    def leave_out(self, rejections: Iterable[Rejection]) -> None:
        for rejection in sorted(rejections):
            self.reasons[rejection.reason] += 1
            examples = self.examples.setdefault(rejection.reason, [])
            examples += [rejection] * (len(examples) < _EXAMPLES)

    def lines(self) -> list[str]:
        used = self.rows - self.reasons.total()
        when = f", from {iso(self.span[0])} to {iso(self.span[1])}" if self.span else ""
        taken = ", ".join(f"{noun(role)} = {listing([name])}" for role, name in self.taken.items())
        lines = [f"{self.name}: {used:,} of {self.rows:,} rows used{when}", f"  taken: {taken}"]
        lines += [f"  not used: {listing(self.unused)}"] * bool(self.unused)
        lines += [f"  note: {note}" for note in self.notes]
        for reason, count in self.reasons.most_common():
            lines.append(f"  left out, {reason}: {count:,}")
            lines += [f"    {self.unit} {r.row}: {r.detail}" for r in self.examples[reason]]
        return lines
