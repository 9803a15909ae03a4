import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.model.loading import load_model
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.counting.occurrences import Selection, listing, occurrences
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.publish import labels
from barrierwatch.publish.alert_labels import alert_look, alert_names, alert_title
from barrierwatch.publish.asset_status import AssetStatus, View
from barrierwatch.publish.charts.plots import barrier_chart, consequence_chart
from barrierwatch.publish.charts.time_series import Point, recent, time_series
from barrierwatch.publish.pages import bow_tie
from barrierwatch.publish.pages.bow_tie import bow_ties
from barrierwatch.publish.situation import Situation
from tests.plant import alarm, event, feed, instant, report, snapshot, watching

DAY = 24 * 60
WHEN = st.integers(0, 40).map(lambda step: step * 5 * DAY)
CONSEQUENCE = st.sampled_from(["safe", "near_miss", "mishap"])
EVENT = st.one_of(
    st.builds(alarm, WHEN, st.sampled_from(["PT-1.HI", "GD-1.HI", "N-1", "FD-1"])),
    st.builds(report, WHEN, CONSEQUENCE),
    WHEN.map(lambda when: event("test", when, barrier="dispersion", result="failed")),
    WHEN.map(lambda when: event("exclusion", when - 1, until=when + 1, reason="shutdown")),
)
EVENTS = st.lists(EVENT, min_size=1, max_size=25)
NOW = 201 * DAY


def test_no_two_alerts_share_a_title_or_a_sign_but_the_default_one():
    titles = [alert_title(name) for name in alert_names()]
    signs = [alert_look(name).sign for name in alert_names()]
    assert len(set(titles)) == len(titles)
    assert {sign for sign in signs if signs.count(sign) > 1} <= {alert_look("unlisted").sign}


@settings(max_examples=40)
@given(EVENTS)
def test_the_events_listed_for_a_figure_add_up_to_it(events):
    monitor = watching(events)
    counted = monitor.inputs_of("tank-1", instant(NOW)).counted
    model = monitor.assessors[0].model
    for window in model.windows[:3]:
        figures = snapshot(monitor, NOW, window.name)
        bounds = WindowBounds.of(window, AsOf.at(instant(NOW)), model.timezone)
        for name, barrier in figures["barriers"].items():
            rows = listing(counted, Selection(bounds, barrier=name)).occurrences
            assert sum(row.count for row in rows) == barrier["demands"]
            assert sum(row.count for row in rows if name in row.failed) == barrier["failures"]
            rows = listing(counted, Selection(bounds, failed=name)).occurrences
            assert sum(row.count for row in rows) == barrier["failures"]
        for name, consequence in figures["consequences"].items():
            rows = listing(counted, Selection(bounds, consequence=name)).occurrences
            assert sum(row.count for row in rows) == consequence["count"]
    paged = [listing(counted, Selection(), offset, 3) for offset in range(0, 30, 3)]
    assert [row for page in paged for row in page.occurrences] == occurrences(counted)


@settings(max_examples=40)
@given(EVENTS, st.integers(0, NOW))
def test_a_trends_periods_hold_each_demand_once(events, when):
    monitor, now = watching(events), instant(when)
    assessor, inputs = monitor.assessors[0], monitor.inputs_of("tank-1", now)
    start, moments = recent(inputs.first or now, now, assessor.model.timezone)
    past = [assessor.assess(inputs, moment, name) for name, moment in moments]
    points = time_series(start, moments, past, inputs, View()).barriers["release"]
    release = snapshot(monitor, when)["barriers"]["release"]
    assert sum(point.demands for point in points) == release["demands"]
    assert points[-1].probability == pytest.approx(release["probability"], rel=1e-4)


def test_a_branching_tree_is_drawn_a_row_a_path():
    monitor = Monitor([load_model("gas-release")])
    feed(monitor, [report(0, "fire")])
    status = AssetStatus.of(monitor.assess("tank-1", instant(60 * DAY)), View())
    (tie,) = bow_ties(Situation(status))

    def drawn(step):
        return "-" if step is None else "hf"[step.fails]

    rows = {
        p.risk.consequence: "".join(map(drawn, map(p.steps.get, tie.mitigations)))
        for p in tie.paths
    }
    assert rows == {
        "release": "h-h--",
        "release_with_harm": "h-f--",
        "fire": "fh-h-",
        "fire_with_harm": "fh-f-",
        "explosion": "ff--h",
        "explosion_with_harm": "ff--f",
    }
    published = {name: c.probability for name, c in status.snapshot.consequences.items()}
    assert {row.risk.consequence: row.probability for row in tie.paths} == pytest.approx(published)


def test_too_many_paths_are_drawn_a_row_a_consequence(monkeypatch):
    model = """
barriers: {a: {p: 0.1}, b: {p: 0.2}, c: {p: 0.3}}
consequences:
  safe: {a: held}
  leak: [{a: failed, b: held}, {a: failed, b: failed, c: held}]
  fire: {a: failed, b: failed, c: failed}
"""
    now = watching([event("status", 0, subject="a", state="unknown")], model).assess(
        "tank-1", instant(9)
    )
    live = Situation(AssetStatus.of(now, View()))
    assert [row.is_only_path for row in bow_ties(live)[0].paths] == [True, False, False, True]
    monkeypatch.setattr(bow_tie, "MOST_PATHS", 3)
    _, leak, _ = bow_ties(live)[0].paths
    assert leak.steps == {"a": (True, pytest.approx(0.1))}
    assert leak.probability == pytest.approx(0.1 * (1 - 0.2 * 0.3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("probability", [0.0, 1e-300, 1e-7, 0.3, 1.0])
@pytest.mark.parametrize("periods", [1, 3])
def test_charts_take_any_probability(probability, periods):
    point = Point("2025-01", probability, probability, probability, None, 1, periods - 1, True)
    chart = barrier_chart("release", (point,) * periods, probability, 0.5)
    series = (("safe", (1 - probability,) * periods), ("$罐^$ <b>", (probability,) * periods))
    other = consequence_chart(("2025-01",) * periods, series, ("safe",), "probability")
    assert 'class="figure"' in chart and "nan" not in chart + other
    assert ">$罐^$ &lt;b&gt;" in other


def test_a_name_that_may_wrap_stays_text():
    assert labels.wrapped("<b>_&") == "&lt;b&gt;_<wbr>&amp;"


def test_no_share_is_rounded_to_a_certainty():
    shares = (0, 1e-9, 0.25, 0.99996, 1)
    assert [*map(labels.percent, shares)] == ["0%", "<0.1%", "25%", ">99.9%", "100%"]
