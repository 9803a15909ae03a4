"""What a monitor keeps from one assessment to the next equals what it would work out afresh."""

import random
from dataclasses import replace

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from barrierwatch.model.loading import parse_model
from barrierwatch.monitor import Monitor, keeping
from barrierwatch.monitor.alerts.rises import cusum, trends
from barrierwatch.monitor.counting import event_series, tracing
from barrierwatch.monitor.counting.occurrences import Selection, listing
from barrierwatch.monitor.rebuild import Rebuild
from barrierwatch.times import MINUTE, SECOND
from tests.monitor.streams import LEVELS, entries, signals
from tests.monitor.test_merging import CHANCES, HOLDING
from tests.plant import (
    MODEL,
    WINDOWS,
    alarm,
    event,
    feed,
    instant,
    reading,
    report,
    status,
    watching,
)

A_DAY = 1440
STATES = ["active", "cleared"]
ADAPTIVE = "learning: {methods: [adaptive, beta], windows: [all, monthly, 9d], pool: true}\n"
MODELS = [text.replace(WINDOWS, ADAPTIVE) for text in (MODEL, HOLDING)]
# The same rules, so that the stored ledger serves as it is.
REVISED = ("p: 0.0457", "p: 0.2")


def told(assessment):
    parts = (assessment.snapshots, assessment.findings, assessment.last_event)
    return msgspec.to_builtins(parts), assessment.rates


def later(events, minutes):
    """The events of `streams`, which begin at 0, moved on in time."""
    for one in events:
        times = {
            key: (instant(one[key]) - instant(0)) / MINUTE + minutes
            for key in one.keys() & {"time", "until"}
        }
        yield one | {key: event("", when)["time"] for key, when in times.items()}


def step(chance, now, sent, worse, tallies):
    """Some events about now, of which a few may be old, ahead, revised or withdrawn."""
    levels, tags = [30, 9, 1, 1] if worse else [30, 1, 1, 0], ["PT-1.HI", "GD-1.HI", "N-1", "FD-1"]
    kind, late = chance.random(), chance.choice([0, 0, 0, 0, -30, 600, 20 * A_DAY])
    if kind < 0.35:
        times = (now - late - chance.randrange(3 * A_DAY) for _ in range(chance.choice([1, 60])))
        return [alarm(when, *chance.choices(tags, levels)) for when in times]
    if kind < 0.6:
        return [
            report(when, *chance.choices(LEVELS, levels), id=f"R{when}", reported_at=max(now, when))
            for when in (
                now - late - chance.randrange(3 * A_DAY) for _ in range(chance.choice([1, 30]))
            )
        ]
    if kind < 0.7:
        return list(later(signals(chance, 30, 200), now - late - 200))
    if kind < 0.8:
        filed = later(entries(chance, 4, 200), now - late - 200)
        return [one for one in filed if tallies or "count" not in one]
    if kind < 0.83:
        return [event("gap", now - late - 900, until=now - late)]
    if kind < 0.93 and (filed := [one for one in sent if one.get("id")]):
        one = chance.choice(filed)
        changes = [
            {"retracted": True},
            {"time": event("", now - 5)["time"]} if "until" not in one else {},
        ]
        return [one | {"revision": chance.randint(2, 4)} | chance.choice(changes)]
    return []


@pytest.fixture
def short_limits(monkeypatch):
    """So that a few hundred events take the ways that are meant for many thousands."""
    monkeypatch.setattr(event_series, "_BLOCK", 16)
    monkeypatch.setattr(trends, "QUICK_EVENTS", 100)
    monkeypatch.setattr(keeping, "_MOST_IN_USE", 1)
    monkeypatch.setattr(cusum, "_RESTARTS_APART", 8)


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(CHANCES, st.sampled_from(MODELS), st.booleans())
def test_after_any_events_retractions_time_and_change_of_model(
    short_limits, chance, model, tallies
):
    live, now, sent, stored = watching(model=model, any_order=True), 30 * A_DAY, [], {}
    for number in range(40):
        now += chance.choice([0.2, 2, 30, A_DAY, 3 * A_DAY])
        sent += (events := step(chance, now, sent, number > 20, tallies))
        assert feed(live, events) == []
        changes = live.drain()
        stored |= {msgspec.json.encode(record): record for record in changes.put}
        for record in changes.drop:
            del stored[msgspec.json.encode(record)]
        if chance.random() < 0.03:
            model = model.replace(*REVISED)
            live = Monitor([parse_model(model)], any_order=True)
            live.restore(stored.values())
        for asset in live.assets():
            if chance.random() < 0.1:
                live.assess(asset, instant(now - chance.randrange(9 * A_DAY)))
                live.inputs_of(asset, instant(now - A_DAY), as_known=True)
        fresh = Monitor([live.assessors[0].model], any_order=True)
        feed(fresh, sent)
        for asset in live.assets():
            kept = live.current(asset, instant(now))
            assert instant(now) - MINUTE <= kept.time <= instant(now)
            assert_as_fresh(kept, fresh, instant(now))


def assert_as_fresh(kept, fresh, now):
    """Figures that the clock moves are those of its own time, and all else is as of now."""
    then, present = (fresh.assess(kept.asset, time) for time in (kept.time, now))
    assert (kept.findings, kept.last_event) == (present.findings, present.last_event)
    assert [one for one in kept.alerts if one.alert in ("quiet", "blind")] in (
        [one for one in own.alerts if one.alert in ("quiet", "blind")] for own in (then, present)
    )
    assert told(kept) == told(replace(then, last_event=present.last_event))


@settings(max_examples=10)
@given(CHANCES, st.sampled_from(MODELS))
def test_a_live_feed_is_followed_signal_by_signal(chance, model):
    sent = [alarm(day * A_DAY, "PT-1.HI") for day in range(9)]
    live, now = watching(sent, model, any_order=True), 9 * A_DAY
    for _ in range(60):
        now += chance.choices([0.1, 0.3, 16, 31, 4 * A_DAY], [20, 20, 2, 1, 1])[0]
        when = now - chance.choice([0, 0, 0.2, 10, -0.15])
        tag, value = chance.choice(["GD-B", "TT-1", "VP-1", "OTHER"]), chance.choice([9, 9, 10, 30])
        one = reading(when, tag, value, chance.choices(["good", "bad"], [9, 1])[0])
        if chance.random() < 0.2:
            one = alarm(when, chance.choice(["OTHER", "A.FAULT", "PT-1.HI"]), chance.choice(STATES))
        feed(live, [one])
        sent.append(one)
        kept = live.current("tank-1", instant(now))
        assert_as_fresh(kept, watching(sent, model, any_order=True), instant(now))


def test_a_sign_of_life_changes_only_the_time_of_the_latest_event():
    monitor = watching([alarm(0, "PT-1.HI"), reading(29, "GD-B", 0)])
    first = monitor.current("tank-1", instant(30))
    feed(monitor, [reading(30.5, "GD-B", 1)])
    second = monitor.current("tank-1", instant(30.5))
    assert (second.identity, second.last_event) == (first.identity, instant(30.5))
    feed(monitor, [reading(30.6, "GD-B", 1, "bad")])
    (finding,) = monitor.current("tank-1", instant(30.6)).findings
    assert finding[:2] == ("detector_b", "failed")


def test_a_sign_of_life_ends_a_quiet_alert_at_once():
    monitor = watching([report(0, "safe")], MODEL + "alerts: {quiet_after: {sensor: 10m}}\n")
    feed(monitor, [reading(1, "OTHER", 0)])
    assert [one.alert for one in monitor.current("tank-1", instant(30)).alerts] == ["quiet"]
    feed(monitor, [reading(30.5, "OTHER", 0)])
    assert "quiet" not in [one.alert for one in monitor.current("tank-1", instant(30.5)).alerts]


@settings(max_examples=8)
@given(CHANCES)
def test_alarms_that_hold_episodes_open_and_faults_are_followed_in_any_order(chance):
    tags = ["PT-1.HI", "PT-1.HI", "PT-2.HI", "GD-1.HI", "A.FAULT", "B.FAULT"]
    events = [
        alarm(chance.randrange(0, 1500, 5), chance.choice(tags), chance.choice(STATES))
        for _ in range(chance.choice([60, 200]))
    ]
    events += (reading(chance.randrange(1500), "VP-1", chance.choice([0, 30])) for _ in range(30))
    events.sort(key=lambda one: instant(one["time"]) + chance.choice([0, 0, 20, 400]) * MINUTE)
    live, now = watching(model=HOLDING, any_order=True), instant(2000)
    for count in range(5, len(events), 5):
        feed(live, events[count - 5 : count])
        fresh = watching(events[:count], HOLDING, any_order=True)
        assert spans_of(live) == spans_of(fresh)
        assert told(live.assess("tank-1", now)) == told(fresh.assess("tank-1", now))


def spans_of(monitor):
    tracks = monitor.ledgers["tank-1"].tracks().items()
    return {track: (own.starts, own.ends, own.tags.listed()) for track, own in tracks}


@settings(max_examples=15)
@given(CHANCES)
def test_the_trials_of_an_asset_with_tallies_are_followed_in_any_order(chance):
    tallies = [
        report(start, "safe", count=9, until=start + chance.choice([50, 100, 150]))
        for start in chance.sample(range(0, 1000, 100), 4)
    ]
    events = [report(chance.randrange(0, 1400, 10), chance.choice(LEVELS)) for _ in range(20)]
    live = watching(tallies)
    for count, one in enumerate(events, 1):
        feed(live, [one])
        assert trials_of(live) == trials_of(watching([*tallies, *events[:count]]))


def trials_of(monitor):
    trials = monitor.inputs_of("tank-1", instant(2000)).trends.trials
    return {name: [column.tolist() for column in steps] for name, steps in trials.items()}


def test_what_a_rebuild_puts_back_is_shown_and_pooled():
    monitor = watching([alarm(0, "FD-1"), alarm(60 * A_DAY, "PT-1.HI")], MODELS[0])
    assessor, now = monitor.require("tank-1"), instant(61 * A_DAY)
    whole = monitor.pool_of(assessor).sisters("tank-1", now)[0].own
    rebuild = Rebuild(monitor, {"tank-1": instant(1)})
    assert monitor.current("tank-1", now).headline.abnormal_events == 0
    rebuild.finish()
    assert monitor.current("tank-1", now).headline.abnormal_events == 1
    assert monitor.pool_of(assessor).sisters("tank-1", now)[0].own == whole == (1, 0)


@settings(max_examples=25)
@given(CHANCES, st.integers(0, 40), st.integers(1, 20), st.sampled_from([None, "near_miss"]))
def test_a_page_of_events_is_that_part_of_the_whole_list(chance, offset, limit, consequence):
    events = [*signals(chance, 300, 9000), *entries(chance, 60, 9000)]
    if offset % 3:
        events = [one for one in events if one["type"] != "exclusion"]
    counted = watching(events, any_order=True).inputs_of("tank-1", instant(9999)).counted
    selection = Selection(consequence=consequence)
    whole = listing(counted, selection).occurrences
    assert listing(counted, selection, offset, limit) == (len(whole), whole[offset:][:limit])


def test_an_assessment_is_kept_for_a_minute_unless_an_event_comes():
    monitor, now = watching([alarm(0, "PT-1.HI"), alarm(0, "FD-1", asset="tank-2")]), instant(30)
    first = monitor.current("tank-1", now)
    feed(monitor, [alarm(30, "FD-1", asset="tank-2")])
    assert monitor.current("tank-1", now + MINUTE) is first
    assert (second := monitor.current("tank-1", now + MINUTE + 1)) is not first
    feed(monitor, [alarm(31, "FD-1")])
    assert monitor.current("tank-1", second.time).headline.abnormal_events == 2


@pytest.mark.parametrize(
    "ahead",
    [
        report(30.1, "incident"),
        alarm(30.1, "FD-1"),
        status(30.1, "release", "bypassed"),
        status(20, "release", "bypassed", until=30.1),
    ],
    ids=["report", "alarm", "bypass", "its end"],
)
def test_what_is_dated_a_little_ahead_shows_when_its_time_comes(ahead):
    monitor = watching([alarm(0, "PT-1.HI"), ahead])
    before, after = (monitor.current("tank-1", instant(30) + wait * SECOND) for wait in (0, 6))
    assert before.headline.barriers != after.headline.barriers


def test_a_rise_in_todays_events_shows_once_the_day_is_over():
    monitor = watching([alarm(day * A_DAY + 60, "PT-1.HI") for day in range(200)])
    for number in range(30):
        feed(monitor, [alarm(now := 200 * A_DAY + 30 * number, "PT-1.HI")])
        assert monitor.current("tank-1", instant(now)).alerts == []
    (alert,) = monitor.current("tank-1", instant(201 * A_DAY)).alerts
    assert (alert.alert, alert.subject) == ("rising", "abnormal_events")


def test_a_fault_that_is_learned_of_late_takes_back_a_barriers_credit():
    monitor = watching([alarm(when, "GD-1.HI") for when in (100, 5000, 9000)], any_order=True)
    assert monitor.current("tank-1", instant(9001)).headline.barriers["dispersion"].demands == 3
    feed(monitor, [reading(90, "VP-1", 30), reading(110, "VP-1", 0)])
    assert monitor.current("tank-1", instant(9001)).headline.barriers["dispersion"].demands == 2


@pytest.mark.parametrize("model", [MODEL, HOLDING], ids=["plain", "until_cleared"])
@pytest.mark.parametrize("new", [alarm, report], ids=lambda make: make.__name__)
def test_a_new_event_has_only_itself_counted(monkeypatch, new, model):
    chance, counted = random.Random(0), []
    old = [chance.choice([alarm(30 * n, "PT-1.HI"), report(30 * n, "safe")]) for n in range(500)]
    monitor = watching(
        [*old, *(alarm(30 * n + 1, "PT-1.HI", "cleared") for n in range(500))], model
    )
    monitor.assess("tank-1", instant(15_000))
    columns = tracing.TracedEvents.columns
    monkeypatch.setattr(
        tracing.TracedEvents, "columns", lambda own: counted.append(columns(own)) or counted[-1]
    )
    feed(monitor, [new(15_101, "FD-1" if new is alarm else "incident")])
    assert monitor.assess("tank-1", instant(15_102)).headline.abnormal_events == 501
    assert [len(one.time) for one in counted] == [1]
