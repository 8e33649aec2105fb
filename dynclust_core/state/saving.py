"""A model's state as a tree of numbers, text and arrays, and how new components take it over.

One hand-over serves `restore`, whose tree comes from bytes (`encoding.py`), and `reconfigure`,
whose tree is the live one. So a change of parameters has the same effect with or without a restart.
For the same problem, every component takes its state whole. For another k, objective or site list,
only the remembered demand, the centers and the totals still mean something. The rest is
*suspended*, and taken up again if that problem returns, as a shift does each day. So regret is
against the best fixed placement for each problem, over all the rounds that it has had.
"""

import sys
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from dynclust_core.fleet.steadiness import Steadiness
from dynclust_core.fleet.travel_price import TravelPrice
from dynclust_core.forecast.absence import Absence
from dynclust_core.forecast.calibration import WeightCalibration
from dynclust_core.forecast.cells import CellShares
from dynclust_core.forecast.demand_model import DemandModel
from dynclust_core.forecast.history import EVERYTHING, History
from dynclust_core.forecast.mix import Mix
from dynclust_core.forecast.newcomers import Newcomers
from dynclust_core.forecast.tracks.motion import Motion
from dynclust_core.forecast.tracks.schedule import Attendance
from dynclust_core.forecast.tracks.tracker import Tracker
from dynclust_core.forecast.volume import Volume
from dynclust_core.geometry.demand_nodes import DemandNodes
from dynclust_core.geometry.learned import LearnedSurface
from dynclust_core.geometry.long_list import LongList
from dynclust_core.geometry.network import Network
from dynclust_core.geometry.surface import Surface
from dynclust_core.learners.combiner import Combiner
from dynclust_core.learners.deterministic import Deterministic
from dynclust_core.learners.forecaster import Forecaster
from dynclust_core.learners.planner import Planner
from dynclust_core.learners.randomized import Randomized
from dynclust_core.numerics.hedge import Hedge
from dynclust_core.regret.certificate import Certificate
from dynclust_core.regret.hindsight import Hindsight
from dynclust_core.regret.ledger import Ledger
from dynclust_core.results import Center, Placement, Totals
from dynclust_core.state.components import Components
from dynclust_core.state.encoding import VERSION, StateError


def _names(*alike: str, **attributes: str) -> dict[str, str]:
    return {name: name for name in alike} | attributes


# The format: each stored name, and the attribute that holds it. After renaming an attribute, write
# `stored_name="new_attribute"` here, and nothing that is stored changes.
_TOTALS = _names("rounds", "cost", "lower_bound", "static_cost", "priced_travel")
_STORED: dict[type, dict[str, str]] = {
    DemandNodes: _names("vectors", "mass", "pull", "usual_gap", "rounds"),
    Surface: _names(anchors="nodes"),
    LongList: _names(anchors="nodes"),
    LearnedSurface: _names("labels", "positions", "usage", "named", "added", anchors="nodes"),
    Network: {},
    Hedge: _names("losses", "gap"),
    Deterministic: _names("sites", "rounds", "block_end"),
    Randomized: _names("sites", "rounds", "block_end"),
    Forecaster: _names("sites", "content_with", scout="candidate", posts="homes"),
    Planner: _names("sites", scout="candidate"),
    Combiner: _names("sites", "hedge", "odds", "followed", "scale", "learners", "resting"),
    TravelPrice: _names("faded"),
    Steadiness: _names("rounds", "calm", "mean", "variance", "weight", "left", "expected"),
    Mix: _names("products", "both", "erred", "usual"),
    History: _names("faded", "faded_rounds", "hour_rounds", "hour_weeks")
    | _names("hour_roots", "hour_units", "current", "current_hour", "latest"),
    Volume: _names("lately", "products", "weights", "usual_error"),
    DemandModel: _names("history", "where", "surprise", "arrivals", amount="volume")
    | _names("tracker", "sources", "absence", "newcomers", "cells", heft="calibration"),
    WeightCalibration: _names("faded"),
    CellShares: _names("nodes", "cells", "weights", "pruned"),
    Newcomers: _names("faded"),
    Absence: _names("owed"),
    Tracker: _names("attendance", "motion", "at", "has_returns", "keys", "times", "vectors")
    | _names("weights", "intervals", "missed"),
    Attendance: _names("coefficients", "curvature"),
    Motion: _names("coefficients", "curvature"),
    Certificate: _names("bases", "gains", "hedge", "large_rounds"),
    Hindsight: _names(
        "sites", "sample", "paid", "sizes", "priorities", "threshold", "rounds", "cost"
    ),
    Ledger: _TOTALS | _names("banked", "certificate", "hindsight"),
}
_OF_A_PROBLEM, _MOST_SUSPENDED = ("learner", "hedge", "ledger", "price"), 24


class HandOver(NamedTuple):
    """How a state differed from the model that took it over."""

    is_other_problem: bool = False
    is_other_unit: bool = False  # Of cost, so that the totals have started again.
    has_sites_anywhere: bool = False  # Before format 3, learned sites could be far from demand.
    sites_named: int = 0


def state_of(parts: Components) -> dict[str, Any]:
    placement = parts.fleet.placement
    centers = [tuple(vars(center).values()) for center in placement.centers]
    return {name: _state(part) for name, part in _stored_parts(parts).items()} | {
        "placement": (centers, placement.moved, placement.travelled),
        "is_placed": parts.fleet.is_placed,
        "settled": parts.fleet.settled,
        "rounds_stayed": parts.fleet.rounds_stayed,
        "rounds": parts.rounds,
        "settings": parts.settings,
        "suspended": parts.suspended,
    }


def hand_over(state: dict[str, Any], parts: Components) -> HandOver:
    fleet, space = parts.fleet, parts.space
    before, now = state["settings"], parts.settings
    if before["space"] != now["space"]:
        raise StateError(f"the saved state is for {before['space']}, not {now['space']}")
    if parts.rounds or fleet.is_placed:
        raise StateError("restore needs a new model, but this one has been used")
    centers, moved, travelled = state["placement"]
    centers = [Center(i, site, at and tuple(at), *later) for i, site, at, *later in centers]
    fleet.placement = Placement(tuple(centers), moved, travelled)
    fleet.is_placed, parts.rounds = state["is_placed"], state["rounds"]
    fleet.rounds_stayed = state.get("rounds_stayed", 0)
    found = HandOver(
        before["problem"] != now["problem"],
        _counts_clients(before) != _counts_clients(now),
        state.get("version", VERSION) < 3,
    )
    if found.is_other_problem:
        _carry_over(parts, state, keeps_totals=not found.is_other_unit)
    else:
        fleet.settled, parts.suspended = state.get("settled"), state.get("suspended", [])
        for name, part in _stored_parts(parts).items():
            if name in state and (name != "learner" or before["learner"] == now["learner"]):
                _adopt(part, state[name])
    if not isinstance(space, LearnedSurface):
        return found
    if found.has_sites_anywhere:
        space.move_sites_to_demand()
    return found._replace(sites_named=space.named)


def resume(parts: Components, since: HandOver, placement: Placement, totals: Totals) -> None:
    """Put a placement and totals that were published after the state in place of the model's."""
    fleet, ledger, space = parts.fleet, parts.ledger, parts.space
    fleet.placement, fleet.is_placed = placement, bool(placement.centers)
    totals = Totals(0, 0.0, 0.0, 0.0) if since.is_other_unit else totals
    for attribute, total in zip(_TOTALS.values(), astuple(totals), strict=True):
        setattr(ledger, attribute, total)
    if since.is_other_problem:
        ledger.start_over()
    if isinstance(space, LearnedSurface):
        space.reinstate(fleet.places, since.sites_named)
        if since.has_sites_anywhere:
            space.move_sites_to_demand()
    parts.learner.stand_at(fleet.standing())
    fleet.hear_news()


def _counts_clients(settings: dict[str, Any]) -> bool:
    """All other objectives cost a distance."""
    signature = settings["problem"][1]
    return isinstance(signature, list) and signature[0] == "within"


def _carry_over(parts: Components, state: dict[str, Any], keeps_totals: bool) -> None:
    """The nodes and the demand on them hold for another problem too."""
    space = parts.space
    _adopt(space, state["ground"])
    space.draw_first_sites(parts.rng("carry"))
    _adopt(parts.forecast, state["forecast"])
    if keeps_totals:
        _adopt(parts.ledger, state["ledger"], _TOTALS)
        parts.suspended = state.get("suspended", [])
        if state["placement"][0]:
            parts.suspended = [*parts.suspended, _suspended(state)][-_MOST_SUSPENDED:]
    parts.ledger.start_over()
    for index, own in enumerate(parts.suspended):
        if own["settings"] == parts.settings:
            return _take_up(parts, parts.suspended.pop(index))
    usual = parts.forecast.history.mean(EVERYTHING) if space.node_count else np.zeros(0)
    parts.opening.start_over(usual)


def _suspended(state: dict[str, Any]) -> dict[str, Any]:
    """With the nodes and sites that it is indexed by, as those go on changing."""
    ground = state["ground"]
    own = {name: state[name] for name in ("settings", *_OF_A_PROBLEM) if name in state}
    return own | {
        "nodes": ground.get("anchors", {}).get("vectors"),
        "sites": ground.get("positions"),
    }


def _take_up(parts: Components, own: dict[str, Any]) -> None:
    ledger, was = parts.ledger, own["ledger"]
    for name, part in _stored_parts(parts).items():
        if name in _OF_A_PROBLEM and name in own:
            _adopt(part, own[name], _names("certificate", "hindsight") if part is ledger else None)
    sums = np.subtract([was["lower_bound"], was["static_cost"]], was.get("banked", 0))
    ledger.banked = (ledger.banked - sums).tolist()
    if isinstance(parts.space, Surface):
        change = parts.space.change_since(own["nodes"], own["sites"])
        for part in (parts.opening, parts.learner, ledger):
            part.follow(change)


def _stored_parts(parts: Components) -> dict[str, Any]:
    return {
        "ground": parts.space,
        "learner": parts.learner,
        "hedge": parts.opening.hedge,
        "forecast": parts.forecast,
        "ledger": parts.ledger,
        "price": parts.price,
        "steadiness": parts.fleet.steadiness,
    }


def _state(value: Any) -> Any:
    if _is_list_of_parts(value):
        return [_state(part) for part in value]
    if (names := _STORED.get(type(value))) is None:
        return value
    return {name: _state(getattr(value, attribute)) for name, attribute in names.items()}


def _adopt(part: Any, state: dict[str, Any], names: dict[str, str] | None = None) -> None:
    for name, attribute in (_STORED[type(part)] if names is None else names).items():
        if name not in state:  # An earlier format lacks it, so it stays as in a new model.
            continue
        value = getattr(part, attribute)
        if _is_list_of_parts(value):
            for each, its_state in zip(value, state[name], strict=True):
                _adopt(each, its_state)
        elif type(value) in _STORED:
            _adopt(value, state[name])
        else:
            setattr(part, attribute, state[name])
    if isinstance(part, LearnedSurface):
        part.labels = list(map(sys.intern, part.labels))
    if isinstance(part, Attendance):
        part.share_if_untaught()
    if isinstance(part, History) and "hours" in state:  # Format 1 kept them as floats.
        part.set_hours(state["hours"].astype(np.float64))
    if isinstance(part, History) and "hour_levels" in state:  # And format 2 in 16 bits.
        part.set_hours(state["hour_levels"] * state["hour_units"][:, None])


def _is_list_of_parts(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and type(value[0]) in _STORED
