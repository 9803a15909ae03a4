import random
import re

import numpy as np
import pytest

from barrierwatch.model import AlertSettings
from barrierwatch.monitor.alerts.rises import cusum
from barrierwatch.monitor.history.history import History
from barrierwatch.times import HOUR, parse_time
from benchmarks.rising import alert_steps, false_alerts, false_rate_alerts, median_delay
from tests.plant import NODES, WINDOWS, alarm, alerts, event, report, status, watching

DAY = 24 * 60
PLAIN = NODES + WINDOWS


def demands(*stretches):
    """Three a day, from pairs of days and the share of them on which `release` fails."""
    rates = [rate for days, rate in stretches for _ in range(3 * days)]
    failures = np.diff(np.floor(np.cumsum([0, *rates])))
    return [report(n * DAY / 3, "near_miss" if f else "safe") for n, f in enumerate(failures)]


def spells(monitor, alert, subject):
    timeline = History(monitor).timeline
    return [spell for spell in timeline if (spell.alert, spell.subject) == (alert, subject)]


def day_of(time):
    return (parse_time(time) - parse_time("2025-03-10")) / (24 * HOUR)


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.3, 0.75])
@pytest.mark.parametrize("tally", [1, 100])
def test_at_most_one_false_rising_in_five_years(rate, tally):
    assert false_alerts(lambda failed: alert_steps(failed, tally), rate, runs=150) <= 1


@pytest.mark.parametrize("a_month", [1, 100])
def test_at_most_one_false_rise_of_abnormal_events_in_five_years(a_month):
    assert false_rate_alerts(a_month, runs=150) <= 1


def test_step_to_three_times_the_rate_is_seen_within_75_demands():
    assert median_delay(alert_steps, runs=400) <= 75


def test_rising_says_since_when_and_on_what_evidence():
    message = alerts(watching(demands((365, 0.05), (30, 0.25)), PLAIN), 395 * DAY)[
        "rising", "release"
    ]
    pattern = (
        r"Since 2026-03-\d\d, release has failed 2\d of \d\d demands \(2\d\.\d%\), against 5.0%"
    )
    assert re.match(pattern, message["message"])


def test_rising_ends_when_the_rate_falls_back():
    monitor = watching(demands((365, 0.05), (40, 0.25), (200, 0.05)), PLAIN)
    (spell,) = spells(monitor, "rising", "release")
    assert 365 < day_of(spell.start) < 385
    assert 405 < day_of(spell.end) < 485


def test_rising_settles_at_a_new_level_and_can_rise_from_it():
    model = PLAIN + "alerts: {settles_after: 100d}"
    monitor = watching(demands((365, 0.05), (300, 0.2), (50, 0.6)), model)
    first, second = spells(monitor, "rising", "release")
    assert day_of(first.end) - day_of(first.start) == pytest.approx(100)
    assert (665 < day_of(second.start) < 680, second.end) == (True, None)
    assert re.search(r"against 2\d\.\d% before", second.message)


def test_rising_is_seen_in_tallies():
    def tally(month, consequence, count):
        return report(
            f"2025-{month:02}-01", consequence, count=count, until=f"2025-{month + 1:02}-01"
        )

    failures = dict(enumerate([5, 4, 6, 5, 7, 3, 5, 18], 1))
    events = [tally(m, "near_miss", f) for m, f in failures.items()]
    events += [tally(m, "safe", 100 - f) for m, f in failures.items()]
    (spell,) = spells(watching(events, PLAIN), "rising", "release")
    assert spell.start == "2025-09-01T00:00:00Z"
    assert spell.message.startswith("Since 2025-08-01, release has failed 18 of 100 demands")


def test_more_abnormal_events_rise_and_silence_ends_it():
    days = [*range(0, 200, 2), *np.arange(200, 230, 0.5).tolist()]
    monitor = watching([report(day * DAY, "safe") for day in days], PLAIN)
    firing = [("rising", "abnormal_events") in alerts(monitor, d * DAY) for d in (199, 215, 260)]
    assert firing == [False, True, False]


def test_size_of_blocks_changes_no_alert(monkeypatch):
    chance = np.random.default_rng(5)
    hits = (chance.random(9000) < np.tile(np.repeat([0.05, 0.3], [1300, 200]), 6)).astype(float)
    series = cusum.FailureSeries(
        np.arange(9000) * 7 * HOUR, np.array([np.append(0, hits.cumsum()), np.arange(9001)])
    )
    expected = list(series.rises(AlertSettings()))
    monkeypatch.setattr(cusum, "_BLOCK", 17)
    assert list(series.rises(AlertSettings())) == expected
    assert len(expected) >= 6


def test_later_events_change_no_earlier_alert():
    chance = random.Random(4)
    events = [
        report(
            n * 400, "near_miss" if chance.random() < (0.4 if n // 300 % 2 else 0.05) else "safe"
        )
        for n in range(1500)
    ]
    history = History(watching(events, PLAIN))
    as_known = History(watching(events, PLAIN), as_known=True)
    assert history.snapshots() == as_known.snapshots()
    assert any(spell.alert == "rising" for spell in history.timeline)


def test_above_prior_needs_no_history():
    tests = [event("test", n, barrier="dispersion", result="failed") for n in range(2)]
    monitor = watching(tests, PLAIN)
    assert list(alerts(monitor, 0)) == [("impaired", "dispersion")]
    assert "failed 2 of 2 tests" in alerts(monitor, 1)["above_prior", "dispersion"]["message"]
    assert list(alerts(watching(demands((100, 0.05)), PLAIN), 100 * DAY)) == []


def test_any_method_or_window_can_be_above_a_limit():
    model = PLAIN + "alerts: {limits: {release: 0.1, ignition: 0.1, incident: 1e-9}}"
    monitor = watching([report(0, "near_miss")], model)
    found = alerts(monitor, 1)
    assert set(found) == {("above_limit", "release"), ("above_limit", "incident")}
    assert (
        "is 0.126 (beta, all), over its limit of 0.1" in found["above_limit", "release"]["message"]
    )


def test_feed_that_stops_or_never_starts_is_quiet():
    model = PLAIN + "alerts: {quiet_after: {alarm: 1h, sensor: 10m}}"
    monitor = watching([alarm(0, "X"), alarm(30, "X"), alarm(500, "X")], model)
    assert [sorted(alerts(monitor, when)) for when in (10, 90, 91)] == [
        [],
        [("quiet", "sensor")],
        [("quiet", "alarm"), ("quiet", "sensor")],
    ]
    assert [(s.start[11:], s.end and s.end[11:]) for s in spells(monitor, "quiet", "alarm")] == [
        ("01:30:00Z", "08:20:00Z"),
        ("09:20:00Z", None),
    ]


def test_timeline_shows_a_bypass_that_came_and_went_within_a_month():
    monitor = watching([status(60, "ignition", "bypassed", until=180)], PLAIN)
    (spell,) = spells(monitor, "impaired", "ignition")
    assert (spell.start, spell.end) == ("2025-03-10T01:00:00Z", "2025-03-10T03:00:00Z")


def test_chattering_fault_alarm_hides_no_bypass_from_the_timeline():
    chatter = [alarm(n, "A.FAULT", ("active", "cleared")[n % 2]) for n in range(3000)]
    bypasses = [status(n + 0.2, "ignition", "bypassed", until=n + 0.4) for n in range(0, 3000, 97)]
    monitor = watching([*chatter, *bypasses])
    assert len(spells(monitor, "impaired", "ignition")) == len(bypasses)
    assert History(monitor).sampled("tank-1") == ["A.FAULT"]
