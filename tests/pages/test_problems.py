"""Barriers' states, problems by their causes, and the summaries that the plant's screens use."""

import asyncio
from datetime import UTC

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.model.loading import parse_model
from barrierwatch.publish import labels
from barrierwatch.publish.asset_status import AssetStatus, View
from barrierwatch.publish.fleet import now, plant
from barrierwatch.publish.fleet.summarising import summarise
from barrierwatch.publish.fleet.summary import AssetSummary
from barrierwatch.publish.pages.runbook import runbook_section, runbook_steps
from barrierwatch.publish.pages.state_bands import state_bands
from barrierwatch.publish.problems import KINDS, asset_urgency
from barrierwatch.publish.situation import Situation
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.fleet import FleetSummaries
from barrierwatch.runtime.web.gathering import Gatherer
from barrierwatch.runtime.web.peers import Peers
from barrierwatch.times import format_time
from tests.plant import alarm, event, feed, instant, report, status, watching

HOUR, DAY = 60, 24 * 60
NOW = 100 * DAY + 12 * HOUR
# The trip fails with its valve, or with both switches. Nothing is shared, so figures multiply.
MODEL = """
format: 2
nodes:
  switch_a: {p: 0.1}
  switch_b: {p: 0.2}
  valve: {p: 0.01}
  unseen: {and: [switch_a, switch_b]}
  no_trip: {or: [unseen, valve]}
barriers:
  trip: {node: no_trip, owner: instruments}
  bund: {p: 0.05, test_interval: 30d}
  ignition: {p: 0.3, kind: condition}
  foam: {p: 0.1}
hazards:
  overfill:
    threats: {wrong_lineup: {per_year: 0.5, barriers: [trip]}}
    barriers: [bund, ignition]
    consequences: [bunded, spill, explosion]
  rim_fire:
    threats: {lightning: {per_year: 0.01}}
    barriers: [foam]
    consequences: [put_out, tank_fire]
rules:
  - {alarm: "HS-*", finding: {trip: bypassed}}
  - {alarm: "LAH-*", held: [trip]}
alerts: {tolerable: {explosion: 5e-4}, occurred: spill}
"""
TRIP = 1 - 0.98 * 0.99
HEARD = report(NOW - 50 * DAY, "put_out")


def summaries(events, when=NOW, model=MODEL):
    monitor = watching(events, model)
    return [summarise(monitor, monitor.assess(a, instant(when))) for a in monitor.assets()]


def summary(*events):
    return summaries(events)[0]


def at(minutes):
    return format_time(instant(minutes))


def acknowledged(when, alert, **fields):
    return event("acknowledgement", when, alert=alert, by="Panel operator", **fields)


@pytest.mark.parametrize(
    ("events", "trip", "bund"),
    [
        ([HEARD], "in_service", "in_service"),
        ([status(0, "switch_a", "failed")], "degraded", "in_service"),
        ([status(0, "switch_a", "bypassed")], "degraded", "in_service"),
        ([status(NOW, "switch_a", "ok")], "in_service", "in_service"),
        (
            [status(0, "switch_a", "failed"), status(0, "switch_b", "failed")],
            "failed",
            "in_service",
        ),
        ([status(0, "valve", "bypassed")], "bypassed", "in_service"),
        ([alarm(NOW, "HS-1")], "bypassed", "in_service"),
        (
            [status(0, "trip", "bypassed"), status(0, "switch_a", "failed")],
            "bypassed",
            "in_service",
        ),
        ([status(0, "trip", "bypassed"), status(0, "valve", "failed")], "failed", "in_service"),
        (
            [event("test", NOW - 32 * DAY, barrier="bund", result="pass")],
            "in_service",
            "in_service",
        ),
        ([event("test", NOW - 34 * DAY, barrier="bund", result="pass")], "in_service", "overdue"),
        ([event("test", NOW - 34 * DAY, barrier="bund", result="fail")], "in_service", "failed"),
        ([alarm(day * DAY, "HS-1", "cleared") for day in range(50)], "no_data", "no_data"),
    ],
)
def test_a_barrier_has_the_worst_of_its_states(events, trip, bund):
    states = {one.name: one.state for one in summary(*events).barriers}
    assert (states["trip"], states["bund"], "ignition" in states) == (trip, bund, False)


def test_each_cause_has_a_row_with_its_own_multiple_and_the_alerts_that_it_raised():
    found = summary(status(0, "switch_a", "failed"), status(NOW - HOUR, "foam", "bypassed"))
    bypass, degraded = found.problems
    assert (bypass.kind, bypass.rise.consequence) == ("bypassed", "tank_fire")
    assert bypass.rise.times == pytest.approx(1 / 0.1)
    assert [alert.alert for alert in bypass.alerts] == ["impaired"]
    assert (degraded.kind, degraded.owner, degraded.since) == (
        "degraded",
        "instruments",
        instant(0),
    )
    assert degraded.rise.times == pytest.approx((1 - 0.8 * 0.99) / TRIP)
    assert [alert.alert for alert in degraded.alerts] == ["intolerable"]
    assert degraded.risk.per_year == pytest.approx(0.5 * (1 - 0.8 * 0.99) * 0.05 * 0.3)


def test_two_faults_that_defeat_one_barrier_share_a_row():
    (row,) = summary(status(0, "switch_a", "failed"), status(5, "switch_b", "failed")).problems
    assert (row.kind, row.title, row.since) == ("failed", "Trip", instant(0))
    assert row.rise.times == pytest.approx(1 / TRIP)


def test_a_bypass_that_runs_late_must_be_acknowledged_anew():
    events = [
        status(NOW - 9 * HOUR, "trip", "bypassed", id="P-1", due=at(NOW - HOUR)),
        acknowledged(NOW - 8 * HOUR, "impaired"),
    ]
    (before,), (after,) = (summaries(events, when)[0].problems for when in (NOW - 2 * HOUR, NOW))
    assert (before.kind, before.acknowledged.by) == ("bypassed", "Panel operator")
    assert (after.kind, after.acknowledged, after.bypass.key) == ("past_due", None, "P-1")


def test_an_acknowledged_event_is_settled_but_takes_nothing_else_out_of_sight():
    explosion = report(NOW - DAY, "explosion")
    (row,) = summary(explosion).problems
    assert {"occurred", "intolerable"} <= {alert.alert for alert in row.alerts}
    settled, *others = summary(explosion, acknowledged(NOW - HOUR, "occurred")).problems
    assert (settled.is_settled, len(settled.alerts)) == (True, 1)
    assert "intolerable" in {alert.alert for one in others for alert in one.alerts}
    assert not any(one.is_settled for one in others)


def test_a_bypass_is_still_listed_when_its_barrier_fails_too():
    found = summary(
        status(0, "foam", "bypassed", id="P-1"), status(9, "foam", "failed", source="x")
    )
    assert [one.stated.key for one in found.bypasses] == ["P-1"]
    assert [one.kind for one in found.problems] == ["failed"]


def test_the_opening_line_counts_what_the_rows_hold():
    events = [
        report(NOW - HOUR, "spill", asset="a"),
        *(status(0, name, "bypassed", asset="b") for name in ("bund", "foam")),
        status(0, "foam", "failed", asset="c"),
        *(event("test", 0, barrier="bund", result="pass", asset=name) for name in "de"),
    ]
    rows = now.ranked_rows(summaries(events, model=MODEL.replace("explosion: 5e-4", "")))
    line = [phrase.words for phrase in now.opening_line(rows, instant(NOW), UTC)]
    assert line == ["1 spill today", "3 barriers out", "2 tests overdue"]


def test_one_silent_feed_is_one_row_however_many_assets_it_serves():
    silent = [alarm(d * DAY, "HS-1", "cleared", asset=f"t{n}") for n in range(5) for d in range(50)]
    rows = now.ranked_rows(summaries([*silent, status(0, "foam", "failed", asset="t3")]))
    assert [(row.problem.kind, row.assets) for row in now.shared(rows)] == [
        ("failed", 1),
        ("quiet", 5),
    ]


def test_a_group_sums_one_consequence_and_a_column_pools_its_record():
    events = [status(0, "trip", "bypassed", asset="T-10"), status(0, "foam", "failed", asset="T-9")]
    assets = summaries(events)
    rows = plant.plant_rows(assets, plant.PlantFilter())
    assert [row.asset.asset for row in rows] == ["T-9", "T-10"]
    group = plant.PlantGroup("", rows)
    assert group.state == "failed"
    assert group.totals == [("Explosion", pytest.approx(0.5 * (1 + TRIP) * 0.05 * 0.3), 0)]
    rim = plant.PlantGroup("", plant.plant_rows(assets, plant.PlantFilter(hazard="rim_fire")))
    assert rim.totals == [("Tank fire", pytest.approx(0.01 * (1 + 0.1)), 0)]
    (owned,) = plant.plant_rows(assets, plant.PlantFilter(owner="instruments", state="abnormal"))
    assert (owned.asset.asset, [cell.name for cell in owned.cells]) == ("T-10", ["trip"])

    events = [report(0, "put_out", asset="a"), report(0, "tank_fire", asset="b")]
    events += [event("test", day, barrier="foam", result="pass", asset="a") for day in range(3)]
    # The month has not ended, but its events are on record.
    for model in (MODEL, f"{MODEL}learning: {{headline: {{window: monthly}}}}"):
        rows = plant.plant_rows(summaries(events, DAY, model), plant.PlantFilter())
        assert plant.pooled_record(rows, "foam")[1:] == (2, 1, 3, 0)


WHEN = st.integers(0, 99).map(lambda day: day * DAY)
SUBJECT = st.sampled_from(["switch_a", "switch_b", "valve", "trip", "bund", "foam"])
EVENTS = st.lists(
    st.one_of(
        st.builds(status, WHEN, SUBJECT, st.sampled_from(["failed", "bypassed", "unknown"])),
        st.builds(report, WHEN, st.sampled_from(["bunded", "spill", "explosion", "tank_fire"])),
        st.builds(alarm, WHEN, st.just("HS-1"), st.sampled_from(["active", "cleared"])),
        st.builds(
            lambda when, result: event("test", when, barrier="bund", result=result),
            WHEN,
            st.sampled_from(["pass", "fail"]),
        ),
    ),
    min_size=1,
    max_size=10,
)


@settings(max_examples=60)
@given(EVENTS)
def test_no_alert_or_impairment_is_lost_from_the_rows(events):
    monitor = watching(events, MODEL)
    assessment = monitor.assess("tank-1", instant(NOW))
    found = summarise(monitor, assessment)
    listed = [alert for one in found.problems for alert in one.alerts]
    assert sorted(map(repr, listed)) == sorted(map(repr, assessment.alerts))
    out = {one.name for one in found.barriers if one.state in ("failed", "bypassed")}
    assert out == {alert.subject for alert in assessment.alerts if alert.alert == "impaired"}
    abnormal = {one.name for one in found.barriers if one.state not in ("in_service", "no_data")}
    assert abnormal <= {name for one in found.problems for name in one.barriers}
    first = found.problems[0].urgency if found.problems else 0
    assert asset_urgency(Situation(AssetStatus.of(assessment, View()))) == first
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(found), type=AssetSummary) == found


@settings(max_examples=40)
@given(EVENTS, WHEN)
def test_a_band_has_at_each_time_the_state_that_the_barrier_then_had(events, when):
    monitor, then = watching(events, MODEL), instant(when + 12 * HOUR)
    status_now = AssetStatus.of(monitor.assess("tank-1", instant(NOW)), View())
    inputs = monitor.inputs_of("tank-1", instant(NOW))
    bands = state_bands(status_now, inputs, instant(-DAY), instant(NOW)).bands
    for name, state in Situation(
        AssetStatus.of(monitor.assess("tank-1", then), View())
    ).states.items():
        drawn = (
            [s.state for s in bands[name].stretches if s.start <= then < s.end]
            if name in bands
            else []
        )
        # Silence is judged in hindsight on a band, so only the impairments must agree.
        unsure = ("in_service", "no_data")
        assert [one for one in drawn if one not in unsure] == [state] * (state not in unsure)
    marks = bands["bund"].marks
    bund = status_now.snapshot.barriers["bund"]
    assert sum(one.events for one in marks) == bund.demands
    assert sum(one.events for one in marks if one.failed and one.is_test) == bund.test_failures


class Still(Service):
    time = instant(NOW)

    def now(self):
        return self.time

    async def accept(self, decoded, texts=()):
        raise NotImplementedError


def test_a_kept_summary_gives_way_to_an_event_and_to_an_acknowledgements_end():
    service = Still([parse_model(MODEL)], "wall")
    fleet = FleetSummaries(service, Gatherer(service, Peers(service.peer_trust)))

    async def who_has_it(*events, later=0):
        feed(service.monitor, events)
        service.time = instant(NOW + later)
        (asset,) = (await fleet.own({}, ["tank-1"])).assets
        return [one.acknowledged and one.acknowledged.by for one in asset.problems]

    async def shift():
        assert await who_has_it(HEARD) == []
        assert await who_has_it(status(NOW - 9, "foam", "bypassed")) == [None]
        assert await who_has_it(acknowledged(NOW, "impaired", until=NOW + 2)) == ["Panel operator"]
        assert await who_has_it(later=1) == ["Panel operator"]
        assert await who_has_it(later=2) == [None]

    asyncio.run(shift())


def test_a_screen_finds_the_summary_ready_that_followed_a_new_assessment(monkeypatch):
    service = Still([parse_model(MODEL)], "wall")
    fleet = FleetSummaries(service, Gatherer(service, Peers(service.peer_trust)))

    async def shift():
        feed(service.monitor, [HEARD])
        await fleet.own({}, ["tank-1"])
        feed(service.monitor, [status(0, "foam", "failed")])
        service.current("tank-1", service.now())
        await fleet.renew()
        monkeypatch.setattr("barrierwatch.runtime.web.fleet.summarise", None)
        return (await fleet.own({}, ["tank-1"])).assets

    assert [one.kind for one in asyncio.run(shift())[0].problems] == ["failed"]


def test_each_kind_of_problem_has_its_own_steps_in_the_runbook():
    assert {runbook_section(kind) for kind in KINDS} < runbook_steps().keys()
    assert "<li>Tell the shift supervisor." in runbook_steps()[runbook_section("failed")]
    assert runbook_section("untried") == "any-other-alert"
    assert "Any other alert" in runbook_steps()
    assert not [text for text in runbook_steps().values() if "<a " in text]


@pytest.mark.parametrize(
    ("number", "written"),
    [
        *((0, "0"), (1, "1"), (0.9996, ">0.99"), (0.0457, "0.046"), (0.000996, "0.001")),
        *((0.000992, "9.9e-4"), (3e-6, "3.0e-6"), (237.0, "240"), (12345.0, "12,000"), (None, "-")),
    ],
)
def test_a_figure_has_two_digits_and_is_never_rounded_to_a_certainty(number, written):
    assert labels.two_digits(number) == written
