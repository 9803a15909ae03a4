"""The life cycle that every connector shares, on a clock that the tests set."""

import math
import threading

import pytest

from barrierwatch.connectors import life_cycle
from barrierwatch.connectors.link import SAVE_EVERY, Link, LinkError, LoginRefused
from barrierwatch.connectors.signals import AlarmChange, SensorReading
from barrierwatch.errors import BarrierwatchError
from barrierwatch.times import DAY, HOUR, MINUTE, SECOND, YEAR, parse_time
from tests.connectors.rig import MemoryOutlet
from tests.plant import START, watching


class Bench:
    def __init__(self):
        self.now, self.outlet, self.stop = START, MemoryOutlet(), threading.Event()
        self.restart()
        self.link.up(resumed=False)

    def restart(self):
        self.link = Link(
            "dcs",
            self.outlet,
            self.stop,
            heartbeat=MINUTE,
            assets=["tank-1"],
            hide_secrets=lambda text: text.replace("hunter2", "***"),
            clock=lambda: self.now,
        )

    def after(self, length):
        self.now += length
        return self.link

    def value(self, value, quality="good", *, at=None, tag="GD-B", asset="tank-1"):
        self.link.deliver([SensorReading(at or self.now, asset, tag, value, quality)])

    def steady(self, length):
        for _ in range(length // (10 * SECOND)):
            self.after(10 * SECOND).sound()

    def assessed(self):
        return watching(self.outlet.events).assess("tank-1", self.now)

    def gaps(self, asset="tank-1"):
        """Those that stand in a monitor, in seconds from the start."""
        gaps = watching(self.outlet.events).inputs_of(asset, self.now).counted.filed.gaps
        return sorted(((gap.time - START) / SECOND, (gap.until - START) / SECOND) for gap in gaps)


@pytest.fixture
def bench():
    return Bench()


def test_position_moves_only_once_its_events_are_stored(bench, monkeypatch):
    def refuse(*_):
        raise BarrierwatchError("the disk is full")

    alarm = AlarmChange(START, "tank-1", "GD-1.HI", "active")
    bench.link.deliver([alarm], position={"at": (1, 2)})
    monkeypatch.setattr(bench.outlet, "store", refuse)
    with pytest.raises(BarrierwatchError):
        bench.link.deliver([alarm], position={"at": 3})
    bench.after(HOUR).down("the disk is full")
    assert (bench.link.position, bench.link.counts["events"]) == ({"at": [1, 2]}, 1)


def test_steady_sensor_is_not_stale_until_the_link_is_lost(bench):
    bench.value(0)
    bench.steady(HOUR)
    assert (bench.assessed().findings, bench.link.counts["heartbeats"]) == ([], 60)
    bench.link.down("cut")
    bench.steady(16 * MINUTE)
    assert [finding.subject for finding in bench.assessed().findings] == ["detector_b"]


@pytest.mark.parametrize(("value", "quality"), [(3, "bad"), (None, "good"), (math.inf, "good")])
def test_bad_reading_is_sent_once_and_has_no_heartbeat(bench, value, quality):
    bench.value(1)
    bench.after(SECOND)
    bench.value(value, quality)
    bench.steady(5 * MINUTE)
    assert [event["quality"] for event in bench.outlet.events] == ["good", "bad"]


def test_change_that_crossed_a_heartbeat_is_not_undone_by_it(bench):
    bench.value(0, tag="VP-1")
    bench.after(MINUTE).sound()
    bench.value(25, at=bench.now - SECOND, tag="VP-1")
    bench.after(SECOND)
    assert [finding.subject for finding in bench.assessed().findings] == ["valve"]


def test_heartbeat_says_the_latest_value_whatever_old_or_misdated_ones_came(bench):
    for value, at in ((1, START + YEAR), (2, START), (3, START - HOUR)):
        bench.value(value, at=at)
    bench.value(4, asset="tank-2")
    bench.link.forget_values([("tank-2", "GD-B")])
    bench.after(MINUTE).sound()
    assert [event["value"] for event in bench.outlet.events[4:]] == [2]


def test_heartbeat_outlasts_a_clock_that_was_set_back(bench):
    bench.value(1)
    bench.after(DAY).sound()
    bench.after(MINUTE - DAY).sound()
    assert parse_time(bench.outlet.events[-1]["time"]) == bench.link.watched == START + MINUTE


def test_time_between_a_crash_and_the_next_link_is_a_gap_for_each_known_asset(bench):
    bench.value(1, asset="tank-2")
    bench.steady(30 * SECOND)
    bench.after(SAVE_EVERY // 2).sound()
    bench.restart()
    bench.after(9 * SECOND).up(resumed=False)
    assert bench.gaps() == bench.gaps("tank-2") == [(30, 40)]
    assert bench.link.counts["gaps"] == 1


@pytest.mark.parametrize("resumed", [True, False])
def test_long_outage_is_told_while_it_lasts_and_settled_when_it_ends(bench, resumed):
    bench.value(1)
    for _ in range(DAY // (10 * SECOND)):
        bench.after(10 * SECOND).down("no route to reader:hunter2")
    ((since, until),) = bench.gaps()
    assert (since, 0.9 * 86_400 < until <= 86_400, len(bench.outlet.events) < 100) == (0, 1, 1)
    assert bench.outlet.events[-1]["reason"] == "no route to reader:***"
    assert bench.link.counts["lost_link"] == 1
    bench.restart()
    bench.link.up(resumed=resumed)
    assert bench.gaps() == ([] if resumed else [(0, 86_400)])


def test_resumed_outage_does_not_take_back_a_loss_that_began_with_it(bench):
    bench.after(SECOND).gap("overflow")
    bench.after(HOUR).down("cut")
    bench.link.up(resumed=True)
    assert bench.gaps() == [(0, 1)]


def test_gap_that_is_lengthened_counts_once(bench):
    for _ in range(20):
        bench.after(SECOND).gap("the node is dead", since=START)
    assert (bench.gaps(), bench.link.counts["gaps"]) == ([(0, 20)], 1)


def test_link_that_flaps_for_hours_tells_of_every_gap_in_few_events(bench, caplog):
    for _ in range(5000):
        bench.after(SECOND).sound()
        bench.after(SECOND).gap("a message was skipped")
    gaps = bench.gaps()
    assert all(any(a <= at and at + 1 <= b for a, b in gaps) for at in range(1, 10_000, 2))
    assert (len(bench.outlet.events) < 60, len(caplog.records) < 30) == (True, True)
    assert (gaps[-1][1] <= 11_000, bench.link.counts["gaps"]) == (True, 5000)


def test_bad_messages_are_all_counted_and_kept_but_few_are_logged(bench, caplog):
    for _ in range(1000):
        bench.link.bad("a/b", b"\xff" * 10_000, "it is no JSON")
    bench.link.deliver(
        [AlarmChange(10**18, "tank-1", "A", "active"), AlarmChange(1, "b", "\ud800", "active")]
    )
    assert len(bench.outlet.bad) == bench.link.counts["bad_messages"] == 1002
    assert (bench.outlet.bad[0].text, len(caplog.records) < 20) == ("\\xff" * 4096, True)


def test_connector_is_run_again_after_any_fault_with_pauses_that_grow(bench, monkeypatch, caplog):
    faults = [*[LinkError("cut")] * 8, ZeroDivisionError("oops"), LoginRefused("no")]
    pauses = []

    class Failing:
        def run(self, link):
            if faults:
                raise faults.pop(0)

    monkeypatch.setattr(bench.link, "wait", pauses.append)
    life_cycle.keep_connected(Failing(), bench.link)
    assert (pauses[0] < 1, 5 <= pauses[-2] <= 10, pauses[-1], len(pauses)) == (True, True, 60, 10)
    assert [*bench.link.troubles] == ["cut", "ZeroDivisionError: oops", "no"]
    assert (bench.link.counts["refused_login"], caplog.text.count("dcs: cut")) == (1, 1)
