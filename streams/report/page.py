"""The page of `replay --report`: would this have helped?"""

from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from streams.calls.account import Account
from streams.events.geography import Geography
from streams.files.reading import Reading
from streams.observe.view import point
from streams.pages.building import about, page
from streams.pages.drawing import dots, located
from streams.report.evaluation import Outcome
from streams.rounds.region import Step
from streams.rounds.remarks import Remark
from streams.rounds.wording import sentence
from streams.settings import Settings

_FRAMES = 3_000  # Over all regions. A longer run shows every second round, or fourth, and so on.
_LEAST_FRAMES = 4
_DOTS = 100


@dataclass
class _Film:
    frames: list[dict[str, Any]] = field(default_factory=list)
    last: dict[str, Any] = field(default_factory=dict)
    totals: dict[str, Any] = field(default_factory=dict)
    sizes: list[dict[str, float]] = field(default_factory=list)
    outcome: Outcome | None = None
    stride: int = 1
    seen: int = 0


class Report:
    def __init__(self, settings: Settings, geography: Geography) -> None:
        self._settings, self._geography = settings, geography
        self._films: dict[str, _Film] = {}

    def add(self, step: Step, outcome: Outcome) -> None:
        """A frame is a round's demand with the centers that stood waiting for it."""
        if step.before is None:
            self._films[step.region] = _Film()
        film, geography = self._films[step.region], self._geography
        film.totals, film.outcome = step.message["totals"], outcome
        film.last = {
            "point": [*point(step), outcome.baseline.cost if outcome.baseline else None],
            "clients": step.message["previous"]["clients"],
            "cost": step.message["previous"]["cost"],
            "centers": [
                [c.id, c.site, *(c.position or ())]
                for c in (step.before.centers if step.before else ())
            ],
            "demand": dots(*located(step, geography), geography.geo, _DOTS),
        }
        if film.seen % film.stride == 0:
            film.frames.append(film.last)
        film.seen += 1
        if len(film.frames) > max(_FRAMES // len(self._films), _LEAST_FRAMES):
            film.frames, film.stride = film.frames[::2], 2 * film.stride

    def compare(self, settings: Settings, figures: dict[str, dict[str, float]]) -> None:
        for region, film in self._films.items():
            k = settings.of(region).k
            film.sizes.append({"k": k, **figures[region]})

    def html(self, reading: Reading, strays: Remark | None, calls: dict[str, Account]) -> str:
        left_out = [
            {
                "reason": reason,
                "count": count,
                "examples": [f"{reading.where(r)}: {r.detail}" for r in reading.examples[reason]],
            }
            for reason, count in reading.reasons.most_common()
        ]
        if strays:
            examples = [sentence(strays, self._settings)]
            left_out.append({"reason": "strays", "count": strays.events, "examples": examples})
        regions = [
            _region(name, film, calls.get(name)) for name, film in sorted(self._films.items())
        ]
        file = {"name": PurePath(reading.name).name, "rows": reading.rows, "leftOut": left_out}
        return page("report", about(self._settings) | {"file": file, "regions": regions})


def _region(name: str, film: _Film, calls: Account | None) -> dict[str, Any]:
    assert film.outcome is not None
    baseline, places = film.outcome.baseline, film.outcome.baseline_places
    return {
        "name": name,
        "frames": film.frames + [film.last] * (film.frames[-1] is not film.last),
        "totals": film.totals,
        "ours": film.outcome.ours.figures(),
        "baseline": baseline
        and baseline.figures() | {"sites": [[p.label, *(p.position or ())] for p in places]},
        "sizes": sorted(film.sizes, key=lambda size: size["k"]),
        "overflow": [film.outcome.overflow, film.outcome.overflowing],
        "calls": calls and calls._asdict(),
    }
