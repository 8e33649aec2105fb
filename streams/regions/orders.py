"""A dispatcher's orders that stand, and what they come to for one region. Both are stored."""

from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Literal

import msgspec

from streams.config.region_names import region_key
from streams.config.settings import SETTINGS, RegionParams
from streams.config.sources import conflict_in
from streams.inputs.geography import Geography


class Order(msgspec.Struct, frozen=True):
    kind: Literal["closed", "set", "held"]
    subject: str  # A site, a setting or a vehicle.
    value: str | None  # Of a setting, as it was typed.
    region: str | None  # None is every region.
    until: float | None  # Unix seconds. The control stage withdraws it then.

    def is_for(self, region: str) -> bool:
        return self.region is None or region_key(self.region) == region_key(region)


class Ordered(msgspec.Struct, frozen=True):
    """What the orders ask of one region's placements."""

    settings: tuple[tuple[str, str], ...] = ()
    closed: tuple[str, ...] = ()

    def applied(self, params: RegionParams) -> RegionParams:
        """After a restart with other settings they may not fit, and then count for nothing."""
        changed = self.forced(params)
        return params if changed is params or conflict_in(changed, params) else changed

    def forced(self, params: RegionParams) -> RegionParams:
        changes = {name: SETTINGS[name].kind(text) for name, text in self.settings}
        return replace(params, **changes) if changes else params

    def closed_among(self, region: str, geography: Geography) -> frozenset[str]:
        """Of the region's sites. None is closed if a new list has left it no others."""
        if not (self.closed and (sites := geography.sites)):
            return frozenset()
        own = {sites.ids[site] for site in sites.of(region)}
        return frozenset(own.intersection(self.closed) if own.difference(self.closed) else ())


class Orders(msgspec.Struct, frozen=True):
    version: int = 0  # It rises with every change.
    standing: tuple[Order, ...] = ()  # Of two for one setting, the later holds.
    forgotten: tuple[tuple[int, str], ...] = ()  # The last few patterns, each with its version.

    def forgets_since(self, version: int) -> Callable[[str], bool] | None:
        """Which regions to forget, if any."""
        patterns = [pattern for since, pattern in self.forgotten if since > version]
        return (lambda name: any(matches(name, each) for each in patterns)) if patterns else None

    def or_later(self, other: "Orders") -> "Orders":
        return other if other.version > self.version else self

    def of(self, region: str) -> Ordered:
        own = [order for order in self.standing if order.is_for(region)]
        settings = {order.subject: order.value for order in own if order.value is not None}
        closed = {order.subject for order in own if order.kind == "closed"}
        return Ordered(tuple(sorted(settings.items())), tuple(sorted(closed)))

    def held(self, region: str) -> frozenset[str]:
        own = (order for order in self.standing if order.is_for(region))
        return frozenset(order.subject for order in own if order.kind == "held")


def matches(region: str, pattern: str) -> bool:
    """
    >>> [matches("Order-[7]", pattern) for pattern in ("order-*", "ORDER-[7]", "order")]
    [True, True, False]
    """
    key, glob = region_key(region), region_key(pattern)
    return key == glob or fnmatchcase(key, glob)
