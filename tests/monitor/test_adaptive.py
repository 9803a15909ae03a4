"""The `adaptive` method: its reference values, its two properties, and where it is published."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from barrierwatch.errors import ModelError
from barrierwatch.model import Window
from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.loading import load_model, parse_model
from barrierwatch.times import DAY, MINUTE, YEAR
from benchmarks import learning, learning_simulated
from tests.plant import event, feed, report, snapshot, watching

MONTH, A_DAY = YEAR / 12 / MINUTE, DAY / MINUTE


def plant(barrier="p: 0.05", more=""):
    return f"""
barriers: {{trip: {{{barrier}}}}}
consequences: [safe, spill]
learning: {{methods: [adaptive, beta], windows: [all, monthly]{more}}}
"""


def tallies(months):
    """A tally of failures and one of successes for each (failures, demands)."""
    return [
        report(n * MONTH, consequence, until=(n + 1) * MONTH, count=count)
        for n, (failures, demands) in enumerate(months)
        for consequence, count in (("spill", failures), ("safe", demands - failures))
    ]


def singles(failures, demands, when=0, **fields):
    ends = ["spill"] * failures + ["safe"] * (demands - failures)
    return [report(when, end, id=f"{when}-{n}", **fields) for n, end in enumerate(ends)]


def trip(monitor, when, method="adaptive", window="all"):
    return snapshot(monitor, when, window, method)["barriers"]["trip"]


def figures(barrier):
    return barrier["probability"], barrier["lower"], barrier["upper"]


@pytest.mark.parametrize(
    ("prior", "events", "when", "expected", "set_by"),
    [
        (0.001, singles(3, 5), 0, (0.33582, 0.26063, 0.87222), "all"),
        (0.001, singles(1, 5), 0, (0.015485, 0.005906, 0.099501), "all"),
        (0.05, tallies([(1, 20)] * 24), 24, (0.05, 0.03493, 0.067157), None),
        (0.05, tallies([(5, 100)] * 24 + [(15, 100)] * 3), 27, (0.10953, 0.095823, 0.1907), "30d"),
        (
            0.05,
            tallies([(15, 100)] * 24 + [(5, 100)] * 12),
            36,
            (0.063669, 0.039844, 0.076552),
            "90d",
        ),
    ],
)
def test_reference_values(prior, events, when, expected, set_by):
    found = trip(watching(events, plant(f"p: {prior}")), when * MONTH)
    assert figures(found) == pytest.approx(expected, rel=1e-4)
    assert found["set_by"] == set_by


def test_the_memory_that_set_the_figure_shows_its_counts():
    monitor = watching([*singles(0, 400), *singles(6, 10, 300 * A_DAY)], plant())
    found = trip(monitor, 330 * A_DAY)
    assert found["set_by"] == "30d"
    assert found["set_by_record"] == pytest.approx({"failures": 3, "demands": 5 + 400 / 2**11})
    assert trip(monitor, 330 * A_DAY, "beta")["set_by_record"] is None


def test_monthly_only_says_when_now_is():
    monitor = watching([*singles(0, 400), *singles(6, 10, "2026-01-20T00:00Z")], plant())
    assert trip(monitor, "2026-01-31T00:00Z", window="monthly")["set_by"] is None
    at_the_turn = trip(monitor, "2026-02-01T00:00Z")
    assert at_the_turn["set_by"] == "30d"
    assert trip(monitor, "2026-02-20T00:00Z", window="monthly") == at_the_turn


PRIORS = st.sampled_from(
    ["p: 0.001", "p: 0.05", "p: 0.9", "beta: [1.24, 189075]", "p: 0.01, error_factor: 10", "p: 0"]
)
DAYS = st.integers(0, 2000)
RECORDS = st.lists(
    st.tuples(DAYS, st.sampled_from(["safe", "spill"]), st.integers(1, 60)), max_size=8
)


def of_record(barrier, record):
    events = [
        report(day * A_DAY, end, until=day * A_DAY + 1, count=count, id=str(n))
        for n, (day, end, count) in enumerate(record)
    ]
    return watching([event("status", 0, subject="trip", state="unknown"), *events], plant(barrier))


@given(PRIORS, RECORDS, DAYS, st.sampled_from([("spill", 1), ("safe", -1)]))
def test_a_failure_of_any_date_never_lowers_it_nor_a_success_raises_it(barrier, record, day, one):
    monitor, now, (end, sign) = of_record(barrier, record), 2001 * A_DAY, one
    before = trip(monitor, now)
    feed(monitor, [report(day * A_DAY, end)])
    after = trip(monitor, now)
    # A prior of 0 becomes ½ at the first trial.
    if before["probability"]:
        assert (
            sign * (after["probability"] - before["probability"]) >= -1e-9 * before["probability"]
        )
    assert 0 <= after["lower"] <= after["upper"] <= 1


@given(PRIORS, RECORDS)
def test_it_is_betas_unless_a_memory_has_moved_it(barrier, record):
    monitor = of_record(barrier, record)
    own, beta = (trip(monitor, 2001 * A_DAY, method) for method in ("adaptive", "beta"))
    assert (figures(own) == figures(beta)) == (own["set_by"] is None)
    assert own["set_by"] is None or own["lower"] <= own["probability"] <= own["upper"]


def test_it_overrules_a_firm_prior():
    monitor = watching(singles(2, 285), plant("beta: [1.24, 189075]"))
    assert trip(monitor, 0)["probability"] == pytest.approx(0.0025, abs=5e-5)
    assert trip(monitor, 0, "beta")["probability"] == pytest.approx(1.7e-5, abs=5e-7)


def per_year(monitor, months, method):
    ends = snapshot(monitor, months * MONTH, method=method)["consequences"].values()
    return sum(one["per_year"] for one in ends)


def test_a_rate_that_has_risen_moves_to_the_edge_of_the_shortest_memory():
    monitor = watching(tallies([(0, 10)] * 60 + [(0, 40)] * 6), plant())
    fading = 0.5 ** (YEAR / 12 / (30 * DAY))
    years = 30 * DAY / YEAR / np.log(2)
    count = 12 * years * (40 - 30 * fading**6)
    edge = stats.gamma.ppf(0.2, count - 0.5) / years
    assert per_year(monitor, 66, "adaptive") == pytest.approx(edge, rel=1e-6)
    assert per_year(monitor, 66, "beta") < 160 < 400 < edge


def test_a_tally_that_is_awaited_is_no_calm_month_and_years_of_calm_are():
    months = [(0, 40)] * 60
    monitor = watching(tallies(months), plant())
    assert per_year(monitor, 61, "adaptive") > 0.95 * per_year(monitor, 60, "adaptive")
    monitor = watching(tallies(months + [(0, 10)] * 36), plant())
    assert per_year(monitor, 96, "adaptive") < 0.6 * per_year(monitor, 96, "beta")


BARE = "barriers: {trip: {p: 0.1}}\nconsequences: [safe, spill]\n"


@pytest.mark.parametrize(
    ("text", "views", "headline"),
    [
        ("", "beta/monthly beta/90d shipp/monthly shipp/90d", "beta/monthly"),
        ("format: 2", "adaptive/all adaptive/monthly shipp/all shipp/monthly", "adaptive/all"),
        (
            "format: 2\nlearning: {windows: [90d, all]}",
            "adaptive/all shipp/90d shipp/all",
            "adaptive/all",
        ),
        ("format: 2\nlearning: {windows: 90d}", "beta/90d shipp/90d", "beta/90d"),
        (
            "learning: {methods: [adaptive, beta], headline: {window: 90d}}",
            "adaptive/monthly beta/monthly beta/90d",
            "beta/90d",
        ),
    ],
)
def test_it_is_published_in_all_and_monthly_alone(text, views, headline):
    assessment = watching([report(0, "safe")], BARE + text).assess("tank-1", 0)
    assert " ".join(f"{one.method}/{one.window}" for one in assessment.snapshots) == views
    assert f"{assessment.headline.method}/{assessment.headline.window}" == headline


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("{methods: [adaptive, beta], windows: [90d]}", "needs the window all or monthly"),
        (
            "{methods: [adaptive, beta], headline: {method: adaptive, window: 90d}}",
            "only the windows",
        ),
        ("{pool: true}", "only the method adaptive learns from other assets"),
    ],
)
def test_a_setting_that_could_not_take_effect_is_refused(section, words):
    with pytest.raises(ModelError, match=f"m.yaml:3: .*{words}"):
        parse_model(f"{BARE}learning: {section}", "m.yaml")


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.yaml")), ids=lambda file: file.stem)
def test_it_leads_in_each_built_in_model_and_beta_where_no_window_suits_it(file):
    model = load_model(file.stem)
    assert model.headline == ("adaptive", "all")
    assert "shipp" in model.methods
    assert model.publishing(windows=[Window.parse("90d")]).headline == ("beta", "90d")
    assert model.nearest_view("adaptive", "7y") == model.nearest_view(None, None) == model.headline


COMPARED = {name: learning.VIEWS[name] for name in ("beta", "adaptive")}


def test_the_lng_year_is_forecast_better_than_by_beta():
    past = learning.records("", COMPARED)["the LNG year"]()
    losses = [learning.barrier_loss(past, view, 3) for view in COMPARED.values()]
    assert losses == pytest.approx([1.3933, 1.3527], abs=5e-5)


@pytest.mark.parametrize(
    ("record", "expected"),
    [("PHMSA gas distribution", [1.5510, 1.5485]), ("wind turbines, by day", [0.8081, 0.7656])],
)
def test_real_records_are_forecast_better_than_by_beta(public_data, record, expected):
    past = learning.records(public_data, COMPARED)[record]()
    losses = [learning.barrier_loss(past, view) for view in COMPARED.values()]
    assert losses == pytest.approx(expected, abs=5e-5)
    by_beta, own = (learning.rate_loss(past, view) for view in COMPARED.values())
    assert own <= by_beta


@pytest.mark.parametrize("case", ["prior 0.001, truth 0.03", "0.05, then 0.15 from year 6"])
def test_its_interval_holds_a_simulated_truth_where_betas_does_not(case):
    found = learning_simulated.measure(learning_simulated.CASES[case], COMPARED, runs=25)
    (beta_loss, beta_held), (loss, held) = found["beta"], found["adaptive"]
    assert beta_held < 0.55 < 0.75 < held
    assert loss < 0.7 * beta_loss
