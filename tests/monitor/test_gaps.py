"""A gap is time in which a link may have missed events. It is no calm time, and drops no event."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.monitor import Monitor
from barrierwatch.monitor.ledger.records import decode_record, encode_record
from tests.plant import NODES, WINDOWS, alarm, event, feed, instant, watching

DAY = 1440
MODEL = (
    NODES
    + WINDOWS
    + "rules: [{alarm: 'PT-*', consequence: safe}, {alarm: 'FD-*', consequence: incident}]"
)


def gap(first, last, **fields):
    return event("gap", first * DAY, until=last * DAY, **fields)


def daily(days, each=1):
    """So many upsets on each of these days. A tag that only clears keeps the feed alive."""
    upsets = [alarm(day * DAY + 120 * (n + 1), "PT-1") for day in days for n in range(each)]
    return upsets + [alarm(day * DAY, "PT-0", "cleared") for day in range(101)]


def on_day_100(events, model=MODEL):
    return watching(events, model).assess("tank-1", instant(100 * DAY))


def figures(events, model=MODEL):
    whole = next(one for one in on_day_100(events, model).snapshots if one.window == "all")
    per_year = sum(own.per_year for own in whole.consequences.values())
    return whole.abnormal_events, round(whole.observed, 6), pytest.approx(per_year)


def test_gap_is_left_out_of_the_observed_time():
    events = daily([*range(40), *range(60, 100)])
    assert figures(events) == (80, 1, 80.5 / 100 * 365.25)
    assert figures([*events, gap(40, 55), gap(50, 60)]) == (80, 0.8, 80.5 / 80 * 365.25)


def test_event_that_came_in_a_gap_counts_and_raises_its_alert():
    events = [*daily(range(90)), alarm(95 * DAY, "FD-1"), gap(90, 100)]
    assessment = on_day_100(events)
    assert assessment.snapshots[0].consequences["incident"].count == 1
    assert ("occurred", "incident") in map(tuple_of, assessment.alerts)
    assert figures(events) == (91, 0.9, 90.5 / 90 * 365.25)


def tuple_of(alert):
    return alert.alert, alert.subject


def test_gap_of_one_link_does_not_inflate_the_rate_of_another_that_went_on():
    events = daily(range(10)) + daily(range(10, 100), each=2)
    assert figures([*events, gap(10, 100)]) == (190, 0.1, 190.5 / 100 * 365.25)


def test_rise_inside_a_gap_is_still_found():
    events = [*daily(range(90)), *daily(range(90, 100), each=10), gap(90, 100)]
    assert ("rising", "abnormal_events") in map(tuple_of, on_day_100(events).alerts)


def test_gap_grows_by_revisions_and_is_undone_by_a_retraction():
    events, told = daily(range(100)), {"id": "outage", "source": "dcs"}
    longer = [gap(10, 30, revision=2, **told), gap(10, 20, revision=1, **told)]
    assert figures(events + longer)[1] == 0.8
    assert figures([*events, *longer, gap(10, 30, revision=3, retracted=True, **told)])[1] == 1


def test_gap_is_among_the_assets_warnings_for_a_week():
    monitor = watching([alarm(0, "PT-1"), gap(1, 2), gap(3, 4, source="dcs", reason="cut.")], MODEL)
    assert monitor.warnings("tank-1", instant(5 * DAY)) == [
        "tank-1: events may be missing from 2025-03-13T00:00:00Z to 2025-03-14T00:00:00Z "
        "(dcs: cut), and in 1 more gap(s) of the last week. That time is not counted as calm."
    ]
    assert monitor.warnings("tank-1", instant(11 * DAY)) == []


def test_gap_is_no_sign_of_life_and_needs_its_end():
    monitor = watching([alarm(0, "PT-1")], MODEL)
    assert feed(monitor, [gap(5, 6), event("gap", 0)]) == ['"until" is missing']
    assert monitor.latest() == monitor.assess("tank-1", instant(9 * DAY)).last_event == instant(0)


def test_gap_is_stored_and_counts_however_early_the_asset_was_first_assessed():
    stored = watching([*daily(range(100)), gap(100.5, 101)], MODEL)
    monitor = Monitor([stored.assessors[0].model])
    monitor.restore(decode_record(encode_record(record)) for record in stored.drain().put)
    shares = [
        monitor.assess("tank-1", instant(d * DAY)).snapshots[0].observed for d in (100.2, 101)
    ]
    assert shares == [1, pytest.approx(100.5 / 101)]


@settings(max_examples=25)
@given(st.sets(st.integers(0, 99), min_size=1), st.integers(1, 80), st.integers(1, 80))
def test_gap_changes_no_count_and_never_lowers_the_rate(days, start, length):
    count, _, rate = figures(events := daily(days))
    with_gap = figures([*events, gap(start, min(start + length, 90))])
    assert with_gap[0] == count
    assert with_gap[2].expected >= rate.expected * (1 - 1e-9)
