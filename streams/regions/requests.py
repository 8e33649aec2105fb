"""A record of the control topic, and whether it can be obeyed. docs/steering.md has its form."""

import difflib
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Annotated, Literal

import msgspec

from streams.config import limits
from streams.config.region_names import region_key
from streams.config.settings import SETTINGS, Settings
from streams.config.shifts import ORDERED
from streams.config.sources import conflict_in
from streams.inputs.geography import Geography
from streams.regions.orders import Order, Ordered, Orders, matches
from streams.support.errors import quoted

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.NAME_LENGTH)]


class Refusal(Exception):
    """Why an order changes nothing."""


class Request(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    action: Literal["close-site", "open-site", "set", "unset", "hold", "release", "forget"]
    site: _Name | int | None = None
    vehicle_id: _Name | int | None = None
    settings: dict[str, _Name | int | float | None] = {}
    region: _Name | None = None
    regions: _Name | None = None  # A pattern.
    until: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    schema: Literal[1] = 1

    @staticmethod
    def of(value: bytes) -> "Request":
        try:
            return msgspec.json.decode(value, type=Request)
        except (ValueError, RecursionError) as error:
            raise Refusal(f"it is no order ({error}). See docs/steering.md") from None


def after(
    request: Request, orders: Orders, settings: Settings, geography: Geography, now: float
) -> tuple[Order, ...]:
    """The orders that stand once the request is granted."""
    standing, is_new = orders.standing, request.action in ("close-site", "set", "hold")
    until = request.until.timestamp() if request.until else None
    if until is not None and not (is_new and until > now):
        raise Refusal("its end has passed" if is_new else f"{request.action} takes no end")
    if request.regions is not None:
        raise Refusal(f"{request.action} takes one region, and no pattern")
    closed = {order.subject for order in standing if order.kind == "closed"}
    for order in (given := list(_orders(request, until, closed, settings, geography))):
        if is_new:
            standing = (*(old for old in standing if not _replaces(order, old)), order)
        else:
            standing = _withdrawn(order, standing)
    if len(standing) > limits.ORDERS:
        raise Refusal(f"{limits.ORDERS:,} orders stand already. Withdraw some first")
    named = {order.subject for order in given if order.kind == "set"}
    if request.action in ("close-site", "set"):
        for region in _regions(request, standing, settings, geography):
            _check(region, named, Orders(0, standing).of(region), settings, geography)
    return standing


def to_forget(request: Request, known: Iterable[str]) -> list[str]:
    if request.regions is None or request.region is not None or request.until:
        raise Refusal("forget takes only regions, a name or a pattern such as order-*")
    names = {region_key(name): name for name in known if matches(name, request.regions)}
    if not names:
        raise Refusal(f"no region's name matches {quoted(request.regions)}")
    return sorted(names.values())


def _orders(
    request: Request,
    until: float | None,
    closed: set[str],
    settings: Settings,
    geography: Geography,
) -> Iterator[Order]:
    region, action = request.region, request.action
    if action in ("close-site", "open-site"):
        yield Order("closed", _site(request, geography, closed), None, region, until)
    elif action in ("hold", "release"):
        if not settings.vehicles_topic and action == "hold":
            raise Refusal("there are no moves to hold a vehicle out of, without --vehicles-topic")
        if request.vehicle_id is None:
            raise Refusal(f"{action} needs a vehicle_id")
        yield Order("held", str(request.vehicle_id).strip(), None, region, until)
    elif not request.settings:
        raise Refusal(f"{action} needs settings, such as k")
    for key, value in request.settings.items() if action in ("set", "unset") else ():
        if (name := key.strip().lower().lstrip("-").replace("-", "_")) not in ORDERED:
            raise Refusal(f"an order cannot set {quoted(key)}, only {', '.join(ORDERED)}")
        text = str(value).strip()
        try:
            if action == "set":
                SETTINGS[name].kind(text)
        except ValueError as error:
            raise Refusal(f"{name} must be {error}, not {quoted(text)}") from None
        yield Order("set", name, text, region, until)


def _site(request: Request, geography: Geography, closed: set[str]) -> str:
    """One that is `closed` can be opened even after it has left the list."""
    site, region = str(request.site).strip(), request.region
    places = [geography, *geography.own.values()] if region is None else [geography.of(region)]
    ids = {
        sites.ids[n]
        for sites in (each.sites for each in places if each.sites)
        for n in (
            filter(sites.slots_at, range(len(sites.ids))) if region is None else sites.of(region)
        )
    }
    if request.site is None:
        raise Refusal(f"{request.action} needs a site")
    if not ids and site not in closed:
        raise Refusal("only listed sites can be closed and opened, and there are no --sites")
    if site not in ids and (request.action == "close-site" or site not in closed):
        where = "" if region is None else f" in the region {quoted(region)}"
        near = difflib.get_close_matches(site, ids, 1)
        hint = (
            f"The nearest in spelling is {quoted(near[0])}" if near else "See --sites for the ids"
        )
        raise Refusal(f"no site{where} has the id {quoted(site)}. {hint}")
    return site


def _covers(order: Order, old: Order) -> bool:
    is_alike = (order.kind, order.subject) == (old.kind, old.subject)
    return is_alike and (
        order.region is None or (old.region is not None and order.is_for(old.region))
    )


def _replaces(order: Order, old: Order) -> bool:
    """A setting that was ordered for longer holds again once the new order ends."""
    outlasts = order.until is None or (old.until is not None and old.until <= order.until)
    return _covers(order, old) and (order.kind != "set" or outlasts)


def _withdrawn(order: Order, standing: tuple[Order, ...]) -> tuple[Order, ...]:
    kept, what = tuple(old for old in standing if not _covers(order, old)), quoted(order.subject)
    if any(old.region is None and _covers(old, order) for old in kept):
        raise Refusal(f"{what} is {order.kind} in every region. Leave the region out")
    if kept == standing and order.kind == "held":
        raise Refusal(f"the vehicle {what} is not held. `dynclust control list` shows which are")
    return kept


def _regions(
    request: Request, standing: tuple[Order, ...], settings: Settings, geography: Geography
) -> list[str]:
    """One of each kind that the request is for. The empty name stands for all the others."""
    if request.region is not None:
        return [request.region]
    lists = (each.sites for each in (geography, *geography.own.values()) if each.sites)
    named = [
        *settings.regions,
        *(o.region for o in standing),
        *(r for sites in lists for r in sites.regions),
    ]
    return ["", *{region_key(name): name for name in named if name}.values()]


def _check(
    region: str, named: set[str], ordered: Ordered, settings: Settings, geography: Geography
) -> None:
    """`named` are the settings that the request sets."""
    params, sites = settings.of(region), geography.of(region).sites
    problems = [conflict_in(ordered.forced(each), each) for each in params.by_shift if named]
    if sites and (own := sites.of(region)):
        usable = [site for site in own if sites.ids[site] not in ordered.closed]
        least, most = max(sum(sites.fixed[site] for site in usable), 1), sites.room(region)
        if not usable:
            problems.append("that would close the last site")
        elif "k" in named and not least <= ordered.forced(params).k <= most:
            problems.append(
                f"k must be from {least} to {most:,}, for the fixed sites and the slots"
            )
    for problem in filter(None, problems):
        raise Refusal(f"in the region {quoted(region)}, {problem}" if region else problem)
