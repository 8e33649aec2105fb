"""A warning about a feed as a sentence: who, by how much, and what would help."""

from streams.config import limits
from streams.config.settings import Settings
from streams.support.durations import LONGEST_SECONDS, spell_roughly
from streams.support.errors import quoted
from streams.windows.quality import DataQualityWarning, Kind
from streams.windows.timing import SECOND

WEIGHTLESS = "every client so far has the weight 0. Check --weight-field, or set it to none"
# What is said when a region's warning ends, by its cause.
ALL_CLEAR = {
    "sites": "the sites are no longer far from the demand",
    "weights": "clients now have weight",
}

_MARGIN = 1.1  # A suggested setting leaves this much room over the worst that was seen.


def sentence(warning: DataQualityWarning, settings: Settings) -> str:
    if warning.kind is Kind.STRAY:
        unit, per_unit = (" km", 1_000) if settings.geo else ("", 1)
        who = ", ".join(
            f"{_name(c)} by {d / per_unit:,.0f}{unit}" for c, d in warning.worst.items()
        )
        return (
            f"Strays, far from the rest of their region and left out ({warning.events:,}): {who}. "
            f"{warning.context} Mend their positions. If they are real, give them a region of "
            "their own, or set --keep-strays."
        )
    who = ", ".join(f"{_name(c)} by {spell_roughly(t / SECOND)}" for c, t in warning.worst.items())
    needed = _MARGIN * max(warning.worst.values(), default=0) / SECOND
    what, cure = _fault(warning, needed, settings)
    return f"{what}: {who}. {cure}"


def _fault(warning: DataQualityWarning, needed: float, settings: Settings) -> tuple[str, str]:
    count, enough = f"({warning.events:,})", spell_roughly(needed)

    def offer(setting: str, effect: str, most: float = LONGEST_SECONDS) -> str:
        """No setting is suggested that would be refused, even after rounding up."""
        return f" {setting} {enough} would {effect}." if needed * _MARGIN <= most else ""

    in_time = "count them in their own rounds, and"
    match warning.kind:
        case Kind.CARRIED:
            most = min(limits.OPEN_ROUNDS * settings.window, LONGEST_SECONDS)
            wait = offer("--grace", f"{in_time} delay every placement as long", most)
            return f"Late events, carried into a later round {count}", f"None is lost.{wait}"
        case Kind.STALLED:
            wait = offer("--idle-timeout", f"{in_time} wait as long in every silence")
            what = f"Late events, carried as a silence had closed their round {count}"
            return what, f"None is lost.{wait}"
        case Kind.BACKFILLED:
            cure = f"{warning.context} If they are not that old, mend their clocks or --timezone."
            return f"Old events, learned at their own time and not scored {count}", cure
        case Kind.TOO_LATE:
            cure = f"{warning.context} Mend whichever clock is wrong, or give them as --history."
            cure = cure if settings.max_late else "With --max-late 0, every late event is."
            return f"Late events, rejected {count}", cure
        case Kind.EARLY:
            cure = "They count in the rounds of their stamps, and close none. Mend their clocks."
            return f"Early events {count}", cure
        case Kind.TOO_EARLY:
            cure = "Mend their clocks, or check --timezone and the worker's own clock."
            what = f"Early events, rejected as future {count}"
            return what, cure + offer("--max-future", "count them")
        case _:
            what = f"Input partition {warning.context} is behind the others and holds up all rounds"
            return what, "Mend those clients' clocks, unless their history is still being sent."


def _name(client: str | None) -> str:
    return "an unnamed client" if client is None else quoted(client)
