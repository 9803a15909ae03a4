import json
import math

import pytest
from scipy import stats

from barrierwatch.model.builtin import FOLDER
from barrierwatch.monitor.history.forecast import forecasts, predictive
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.history.scores import best, pooled, scores
from tests.plant import MODEL, event, instant, report, status, watching

PRIOR = 0.0457


@pytest.fixture
def lng(cli):
    def replay(*options):
        year = (FOLDER / "lng-storage-2019.csv", "--cumulative")
        return json.loads(cli("replay", "lng-storage", *year, "--format", "json", *options).out)

    return replay


def release_loss(history, method="beta", window="all"):
    (score,) = (s for s in scores(history) if (s.method, s.window) == (method, window))
    return score.barriers["release"] * score.events


@pytest.mark.parametrize("every", ["month", "week"])
def test_log_loss_on_the_lng_year(lng, every):
    found = {
        score["method"]: sum(score["barriers"][b] for b in ("release", "dispersion", "ignition"))
        for score in lng("--every", every)["scores"]
        if score["window"] != "90d"
    }
    assert found == pytest.approx(
        {"prior": 3.4406, "shipp": 3.1313, "beta": 1.3933, "adaptive": 1.3527}, abs=5e-5
    )


def test_lng_forecast_is_the_negative_binomial(lng):
    forecast = lng()["forecast"][0]
    assert (forecast["period"], forecast["method"]) == ("2020-01", "shipp")
    for count, share in (
        (forecast["abnormal_events"], 1),
        (forecast["consequences"]["safe"], 0.87124),
    ):
        expected = stats.nbinom(237.5, 365 / (365 + 31 * share))
        assert count["expected"] == pytest.approx(expected.mean(), rel=1e-4)
        assert (count["lower"], count["upper"]) == expected.interval(0.9)


@pytest.mark.parametrize("shape", [0.5, 3.5, 237.5, 1e6])
@pytest.mark.parametrize("mean", [1e-3, 0.4, 20, 3e5])
def test_predictive_agrees_with_scipy(shape, mean):
    count, expected = predictive(shape, mean), stats.nbinom(shape, shape / (shape + mean))
    assert (count.lower, count.upper) == expected.interval(0.9)
    assert count.at_least_one == pytest.approx(expected.sf(0), rel=1e-6)


def test_a_consequence_that_cannot_happen_is_forecast_as_none():
    monitor = watching([report(0, "safe"), status(1, "release", "bypassed")])
    safe = forecasts(History(monitor))[0].consequences["safe"]
    assert (safe.expected, safe.lower, safe.upper, safe.at_least_one) == (0, 0, 0, 0)


def test_no_forecast_until_a_week_has_been_observed():
    monitor = watching([report("2025-03-02T00:00:00Z", "safe")])
    assert forecasts(History(monitor, as_of=instant("2025-03-05T00:00:00Z"))) == []


def test_no_forecast_before_an_assets_first_event():
    monitor = watching([report("2025-03-28T00:00:00Z", "safe")])
    assert forecasts(History(monitor, as_of=instant("2025-03-20T00:00:00Z"))) == []


@pytest.mark.parametrize(
    ("as_of", "month"),
    [(None, "2025-04"), ("2025-04-01T00:00Z", "2025-04"), ("2025-04-01T00:01Z", "2025-05")],
)
def test_the_forecast_is_of_the_first_month_that_is_all_to_come(as_of, month):
    monitor = watching([report("2025-03-02T00:00:00Z", "safe")])
    history = History(monitor, as_of=as_of and instant(as_of))
    assert {one.period for one in forecasts(history)} == {month}


def test_no_method_is_best_after_one_month():
    assert best(scores(History(watching([report(0, "safe"), report(60, "mishap")])))) is None


def test_a_late_report_is_not_known_to_the_next_months_forecast():
    late = report("2025-01-20T00:00:00Z", "near_miss", reported_at="2025-03-05T00:00:00Z")
    monitor = watching([late, report("2025-02-10T00:00:00Z", "near_miss")])
    taught = (0.5 + 1) / (0.5 / PRIOR + 1)
    assert release_loss(History(monitor)) == pytest.approx(-math.log(PRIOR * taught))
    as_known = History(monitor, as_known=True)
    assert release_loss(as_known) == pytest.approx(-2 * math.log(PRIOR))
    assert {score.view for score in scores(as_known)} == {"as known"}


def test_tests_are_scored_and_findings_and_later_events_are_not():
    events = [
        status(-1, "release", "bypassed"),
        event("test", 0, barrier="release", result="held"),
        report(500, "incident"),
    ]
    history = History(watching(events), as_of=instant(100))
    assert release_loss(history) == pytest.approx(-math.log(1 - PRIOR))


def test_a_certainty_that_fails_has_infinite_loss():
    monitor = watching([report(0, "incident")], MODEL.replace("0.0416", "0"))
    (fixed, *_) = found = scores(History(monitor))
    assert fixed.log_loss == fixed.barriers["ignition"] == pooled(found)[0].log_loss == "inf"


def test_pooling_counts_every_event_alike():
    events = [report(n * 60, "safe") for n in range(3)] + [report(0, "near_miss", asset="other")]
    fixed = pooled(scores(History(watching(events))))[0]
    assert fixed.barriers["release"] == pytest.approx(-math.log(PRIOR * (1 - PRIOR) ** 3) / 4)
