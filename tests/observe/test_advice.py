"""What the log says of a feed's faults is true, and following its cure ends them."""

import re
from dataclasses import replace

import pytest

from streams.config.settings import Settings
from streams.config.sources import gather, settle
from streams.inputs.inference.notes import MappingNote
from streams.monitoring.warning_log import WarningLog
from streams.windows.quality import DataQualityWarning, Kind
from streams.windows.timing import SECOND
from streams.windows.wording import sentence
from tests.support.samples import START
from tests.support.simulation import YEAR, Fix, World

FAR = {"sites": "The sites are far."}


def fixes(delay_of, history=False):
    """Five clients for five minutes. `delay_of` gives a fix's delay and how fast its clock is."""
    found = []
    for second in range(300):
        delay, fast = delay_of(second, client := f"van-{second % 5}")
        arrival = (START + second + delay + YEAR * history) * SECOND
        found.append(Fix(arrival, (START + second + fast) * SECOND, arrival, client, "r", 59, True))
    return sorted(found, key=lambda fix: fix.arrival)


def quality_warnings(settings, *partitions):
    world = World(settings, partitions)
    while world.has_more:
        world.turn()
    joined = {}
    for new in (warning for source in world.sources for warning in source.quality_warnings):
        joined[new.kind] = joined[new.kind].joined(new) if new.kind in joined else new
    return joined


@pytest.mark.parametrize(
    ("kind", "delay_of", "says"),
    [
        (Kind.CARRIED, lambda t, c: (40 * (c == "van-1"), 0), r"'van-1' by 40s\. .*--grace"),
        (Kind.STALLED, lambda t, c: (max(175 - t, 0) * (t > 100), 0), r"by 1m1\ds.*--idle-timeout"),
        (Kind.TOO_EARLY, lambda t, c: (0, 90 * (c == "van-1")), "'van-1' by 1m30s.*--max-future"),
    ],
    ids=lambda value: value.name if isinstance(value, Kind) else "",
)
def test_the_setting_that_is_offered_works(kind, delay_of, says):
    found = quality_warnings(Settings(), fixes(delay_of))
    line = sentence(found[kind], Settings())
    assert re.search(says, line), line
    name, value = re.search(r"--([\w-]+) (\w+) would", line).groups()
    cured = settle(gather({name.replace("-", "_"): value}, {}))
    assert kind not in quality_warnings(cured, fixes(delay_of))


def test_a_clock_that_is_an_hour_slow_is_named():
    found = quality_warnings(Settings(), fixes(lambda t, c: (0, -3_600 * (c == "van-1"))))
    assert re.search(r"not scored.*'van-1' by 1h\.", sentence(found[Kind.BACKFILLED], Settings()))


def test_a_crowd_that_holds_history_back_is_named():
    ahead, behind = (fixes(lambda *_, fast=fast: (0, fast), True) for fast in (0, -3_600))
    line = sentence(quality_warnings(Settings(), ahead, behind)[Kind.HOLDING], Settings())
    assert re.search(r"partition 1 is behind.*'van-\d' by 59m", line), line


def test_no_setting_is_offered_that_would_be_refused():
    ancient = DataQualityWarning(Kind.TOO_EARLY, 1, {"van": 50 * YEAR * SECOND})
    assert "--max-future" not in sentence(ancient, Settings())
    late = DataQualityWarning(Kind.CARRIED, 1, {"van": 200 * SECOND})
    assert "--grace" not in sentence(late, replace(Settings(), window=0.1))


def test_a_lasting_fault_is_told_ever_more_seldom_and_names_stay_on_one_line(caplog):
    advice = WarningLog(Settings())
    for second in range(3_600):
        advice.hear([DataQualityWarning(Kind.EARLY, 1, {f"a\n{second}": second * SECOND})], second)
    advice.hear([], 9_000)
    counts = [int(re.search(r"\((\d+)\)", line)[1]) for line in caplog.messages]
    assert (counts[:4], max(counts), sum(counts)) == ([1, 5, 10, 20], 600, 3_600)
    assert "'a\\n3599' by 59m59s" in caplog.messages[-1]


def test_a_feed_of_many_shapes_fills_no_log_and_silences_no_warning(caplog):
    advice = WarningLog(Settings())
    advice.tell(MappingNote(f"shape {number}", ("odd",)) for number in range(1_000))
    for second in (0, 60):
        advice.review("r", FAR, second)
    assert caplog.messages[200:] == [FAR["sites"]]


def test_each_warning_of_a_region_is_withdrawn_by_itself_and_may_return(caplog):
    caplog.set_level("INFO")
    advice, light = WarningLog(Settings()), {"weights": "They weigh nothing."}
    for minute, warnings in enumerate([{}, FAR, {"sites": "Farther."}, light, {}, FAR]):
        advice.review("r", warnings, 60 * minute)
    assert caplog.messages == [
        FAR["sites"],
        "In the region 'r', the sites are no longer far from the demand",
        light["weights"],
        "In the region 'r', clients now have weight",
        FAR["sites"],
    ]


@pytest.mark.parametrize("last", [FAR, {}], ids=["far", "near"])
def test_a_warning_that_comes_and_goes_fills_no_log_and_the_last_word_is_true(caplog, last):
    caplog.set_level("INFO")
    advice = WarningLog(Settings())
    for second in range(3_600):
        advice.review("r", {} if second % 2 else FAR, second)
    advice.review("r", last, 3_600)
    advice.hear([], 4_200)
    assert 2 < len(caplog.messages) < 15
    assert (caplog.messages[-1] == FAR["sites"]) == bool(last)


def test_thousands_of_regions_with_one_fault_fill_no_log(caplog):
    advice = WarningLog(Settings())
    for number in range(5_000):
        advice.review(f"r{number}", FAR, 0)
    assert len(caplog.messages) == 200
