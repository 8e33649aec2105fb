"""Which orders are granted, and what a region and a dispatcher then do."""

import json

import numpy as np
import pytest

from streams.config.settings import Settings
from streams.inputs.geography import Geography, Sites
from streams.inputs.vehicle_states import State
from streams.outputs.orders import order_message, spelled
from streams.regions.orders import Orders
from streams.regions.requests import Refusal, Request, after
from tests.rounds.test_dispatcher import EAST, WEST, Play
from tests.support.commuters import HOUR, MONDAY, Feed, calls

SPOTS = np.array([(59.9, 10.6), (59.9, 10.7), (59.9, 10.79), (59.9, 10.8), (59.9, 10.81)])
TOWN = Geography(True, sites=Sites(list("abcde"), SPOTS, [False] * 5, [None] * 5))
SOON, LATER = "2026-03-02T01:00:00Z", "2026-03-02T02:00:00+00:00"


def granted(*requests, geography=TOWN, **given):
    orders, settings = Orders(), Settings(vehicles_topic="v", **given)
    for request in requests:
        value = request if isinstance(request, bytes) else json.dumps(request).encode()
        orders = Orders(1, after(Request.of(value), orders, settings, geography, MONDAY))
    return orders


def close(site, **more):
    return {"action": "close-site", "site": site} | more


def order(action="set", **settings):
    return {"action": action, "settings": settings}


@pytest.mark.parametrize(
    ("requests", "given", "says"),
    [
        ([b"close a"], {}, "no order"),
        ([b"[" * 5_000], {}, "no order"),
        ([close("a", regoin="x")], {}, "regoin"),
        ([close("a", until="2026-03-02T01:00")], {}, "no order"),
        ([close("a", until="2026-03-01T01:00:00Z")], {}, "passed"),
        ([{"action": "close-site"}], {}, "needs a site"),
        ([close("aa")], {}, "spelling is 'a'"),
        ([close("a")], {"geography": Geography(True)}, "--sites"),
        (list(map(close, "abcde")), {}, "last site"),
        ([*(close(site, region="x") for site in "abcd"), close("e")], {}, "region 'x'"),
        ([close("a"), {"action": "open-site", "site": "a", "region": "x"}], {}, "every region"),
        ([order(k=0)], {}, "whole number"),
        ([order(k=None)], {}, "whole number"),
        ([order(**{"--K": 6})], {}, "from 1 to 5"),
        ([order(window="1h")], {}, "only k,"),
        ([order(busy=0.3)], {}, "--within"),
        ([order(within=300)], {}, "unit"),
        ([order(busy=0.3)], {"within": 900.0, "regions": {"x": {"p": 2.0}}}, "region 'x'"),
        ([{"action": "release", "vehicle_id": 7}], {}, "not held"),
    ],
)
def test_a_wrong_order_is_refused_with_its_reason(requests, given, says):
    with pytest.raises(Refusal) as refusal:
        granted(*requests, **given)
    assert says in str(refusal.value)


def test_a_setting_for_a_while_lies_over_one_for_longer_and_the_list_gives_the_same_orders():
    orders = granted(
        order(k=2), order(k=3) | {"until": SOON}, order(k=4) | {"until": LATER, "region": "X"},
        close("a"), close("a", until=SOON), close("b"), {"action": "open-site", "site": "b"},
    )  # fmt: skip
    assert [orders.of(region).settings for region in "xy"] == [(("k", "4"),), (("k", "3"),)]
    assert list(map(spelled, orders.standing))[::3] == [
        "k is 2",
        f"the site 'a' is closed until {SOON}",
    ]
    assert granted(*map(order_message, orders.standing)) == orders
    assert not granted(order(k=2), order(k=3) | {"region": "x"}, order("unset", k=None)).standing


@pytest.mark.parametrize(
    "given", [{}, {"max_moves": 0}, {"within": 900.0}, {"learner": "randomized"}]
)
def test_a_center_leaves_a_closed_site_at_once_and_stays_away(given):
    feed = Feed(geography=TOWN, **given).send(calls(0, HOUR, 20))
    region, stood = feed.regions["default"], feed.placed[-1]["centers"]
    site, unused = stood[0]["site"], min(set("abcde") - {center["site"] for center in stood})
    assert region.obey(granted(close(unused)).of("default")) is None
    _, new = region.obey(granted(close(site)).of("default"))
    assert site not in [c.site for c in new.centers] and [c.id for c in new.centers] == [0, 1]
    later = feed.send(calls(HOUR, 2 * HOUR, 20)).placed[-59:]
    assert site not in [center["site"] for p in later for center in p["centers"]]
    assert later[-1]["totals"]["cost"] == pytest.approx(feed.total("cost"))
    assert len(region.obey(granted(order(k=4)).of("default"))[1].centers) == 4


def test_orders_that_no_longer_fit_the_settings_count_for_nothing():
    ordered = granted(order(busy=0.3), *map(close, "abcd"), within=900.0).of("r")
    fewer = Geography(True, sites=Sites(["a"], SPOTS[:1], [False], [None]))
    assert ordered.applied(Settings()) == Settings() and not ordered.closed_among("r", fewer)


def test_a_vehicle_on_its_way_to_a_site_that_closes_is_called_back_at_once():
    play = Play()
    play.dispatcher.obey(granted(close("east"), geography=play.dispatcher.geography))
    assert play.at(5, a=(100, 0)) == {"a": "west"}


def test_a_held_vehicle_gets_no_move_until_it_is_released():
    play = Play()
    play.dispatcher.obey(granted(*({"action": "hold", "vehicle_id": name} for name in "bc")))
    assert play.at(600, State.BUSY, a=EAST) == play.at(700, b=WEST, c=WEST) == {}
    play.dispatcher.obey(granted({"action": "hold", "vehicle_id": "b"}))
    assert play.at(701) == {"c": "east"}


def test_a_closed_site_can_be_opened_after_it_has_left_the_list():
    request = Request("open-site", site="a")
    assert after(request, granted(close("a")), Settings(), Geography(True), MONDAY) == ()
