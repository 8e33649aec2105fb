"""An order that stands, as the API lists it and as a sentence."""

from typing import Any

import msgspec

from streams.inputs.extraction.times import iso
from streams.regions.orders import Order
from streams.support.errors import quoted
from streams.windows.timing import SECOND


def order_message(order: Order) -> dict[str, Any]:
    """As the record that would give it."""
    kinds: dict[str, dict[str, Any]] = {
        "closed": {"action": "close-site", "site": order.subject},
        "held": {"action": "hold", "vehicle_id": order.subject},
        "set": {"action": "set", "settings": {order.subject: _typed(order.value or "")}},
    }
    until = order.until and iso(round(order.until * SECOND))
    return kinds[order.kind] | {"region": order.region, "until": until}


def spelled(order: Order) -> str:
    """
    >>> spelled(Order("set", "k", "14", "oslo", 1_772_439_300))
    "k is 14 in the region 'oslo' until 2026-03-02T08:15:00Z"
    """
    what = {
        "closed": f"the site {quoted(order.subject)} is closed",
        "held": f"the vehicle {quoted(order.subject)} is held",
        "set": f"{order.subject} is {order.value}",
    }[order.kind]
    what += f" in the region {quoted(order.region)}" * (order.region is not None)
    return what + (f" until {iso(round(order.until) * SECOND)}" if order.until else "")


def _typed(text: str) -> float | str:
    try:
        return msgspec.json.decode(text, type=int | float)
    except ValueError:
        return text
