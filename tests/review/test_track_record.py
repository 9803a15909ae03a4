"""The checks of a method, against SciPy and against simulated plants whose truth is known."""

import numpy as np
import pytest
from scipy import stats

import barrierwatch
from barrierwatch.model.builtin import FOLDER
from barrierwatch.monitor.history.scores import log_loss
from barrierwatch.monitor.history.track_record import calibration, coverage, is_worse, standings
from barrierwatch.monitor.learning.interval import beta_estimate
from barrierwatch.monitor.snapshot import Estimate

RUNS = 1000


def told_apart(forecasts, truth, demands, months, storminess=None):
    """Each forecaster's share of simulated records in which it is called worse than the best."""
    random, worse = np.random.default_rng(1), np.zeros(len(forecasts))
    for _ in range(RUNS):
        chance = truth
        if storminess:
            chance = random.beta(truth / storminess, (1 - truth) / storminess, months)
        failures = random.binomial(demands, chance, months)
        losses = log_loss(np.array(forecasts)[:, None], failures, demands - failures)
        worse += np.equal(standings(losses, int(losses.sum(axis=1).argmin())), "worse")
    return worse / RUNS


def even_truth(low, high):
    """The chance of failing at which two forecasts have the same expected loss."""
    return np.log((1 - low) / (1 - high)) / np.log(high * (1 - low) / (low * (1 - high)))


@pytest.mark.parametrize("months", [6, 12, 60])
@pytest.mark.parametrize("storminess", [None, 0.1])
def test_forecasts_that_are_equally_wrong_are_seldom_told_apart(months, storminess):
    shares = told_apart([0.1, 0.3], even_truth(0.1, 0.3), 20, months, storminess)
    # Skewed months are hard on any paired test.
    assert shares.sum() <= (0.1 if storminess else 0.06)


@pytest.mark.parametrize("months", [12, 60, 240])
def test_calm_months_do_not_discredit_a_true_forecast_of_a_rare_failure(months):
    assert told_apart([0.01, 0.001], 0.01, 1, months)[0] <= 0.05


def test_a_wrong_forecast_is_found_once_the_record_is_long_enough():
    shares = [told_apart([0.05, 0.1], 0.1, 20, months)[0] for months in (5, 12, 60)]
    assert shares[0] == 0 < shares[1] < 0.5 < 0.8 < shares[2]


def test_the_paired_test_is_scipys():
    gaps = np.array([9, 4, -3, 7, 1, 5, -1, 6, 2, 3.0])
    p = stats.permutation_test([gaps], np.sum, permutation_type="samples").pvalue
    assert [is_worse(gaps, 0 * gaps, level) for level in (0.99 * p, 1.01 * p)] == [False, True]


def test_a_forecast_of_the_impossible_is_worse_at_once():
    losses = np.array([[1, 2.0], [1, np.inf], [1, 2.0], [5, 9]])
    assert standings(losses, 0) == ["best", "worse", "same", "undecided"]


@pytest.mark.parametrize(
    ("a", "b", "n"), [(0.5, 49.5, 3), (3, 20, 40), (180, 70, 25), (900, 1e5, 1e4)]
)
def test_the_range_is_the_beta_binomials(a, b, n):
    exact = stats.betabinom(int(n), a, b)
    lower, upper = exact.interval(0.9)
    counts = np.array([lower - 1, lower, upper, upper + 1][int(lower == 0) :])
    found = coverage([beta_estimate(a, b)] * len(counts), counts, np.full(len(counts), float(n)))
    assert (found.held, found.above) == (2, 1)
    assert found.promised / found.cases == pytest.approx(
        exact.cdf(upper) - exact.cdf(lower - 1), abs=1e-3
    )
    assert found.promised_above / found.cases == pytest.approx(exact.sf(upper), abs=1e-3)


def test_true_beliefs_hold_as_promised_and_overconfident_ones_do_not():
    random = np.random.default_rng(2)
    trials = random.integers(1, 60, 4000).astype(float)
    failures = random.binomial(trials.astype(int), random.beta(2, 8, 4000)).astype(float)
    true = coverage([beta_estimate(2, 8)] * 4000, failures, trials)
    assert true.held / 4000 == pytest.approx(true.promised / 4000, abs=0.012)
    certain = coverage([Estimate(0.2, 0.2, 0.2)] * 4000, failures, trials)
    assert certain.held < 0.85 * certain.promised


def test_calibration_pools_trials_with_like_forecasts():
    found = list(calibration(*np.array([[0.04, 0.08, 0.7], [1, 2, 5], [10, 30, 5]])))
    assert [(one.trials, one.failures) for one in found] == [(40, 3), (5, 5)]
    assert found[0].forecast == pytest.approx(0.07)
    for one in found:
        exact = stats.binomtest(int(one.failures), int(one.trials)).proportion_ci(0.9)
        assert (one.lower, one.upper) == pytest.approx(tuple(exact))


def test_the_lng_year_tells_learning_from_the_priors():
    monitor = barrierwatch.Monitor("lng-storage")
    monitor.read(FOLDER / "lng-storage-2019.csv", tally="cumulative")
    scores = monitor.scores()
    methods = scores.to_pandas().query("window != '90d' and window != 'all'").set_index("method")
    expected = {"prior": "worse", "shipp": "worse", "beta": "worse", "adaptive": "best"}
    assert methods.standing.to_dict() == expected
    assert "adaptive (monthly) forecast better than the fixed priors" in scores["verdict"]
    assert methods.above["prior"] > 10 * methods.promised_above["prior"]
    bins = scores.to_pandas("calibration").query("method == 'adaptive' and window == 'all'")
    last = monitor.snapshots()[0]["barriers"].values()
    assert bins.failures.sum() == sum(one["failures"] for one in last)


def test_two_months_are_too_short():
    monitor = barrierwatch.Monitor("lng-storage")
    for month in (1, 2):
        span = {"time": f"2025-0{month}-02", "until": f"2025-0{month}-20", "count": 50}
        monitor.feed({"type": "near_miss", "asset": "a"} | span)
    assert monitor.scores()["verdict"].startswith("The record is too short to tell the methods")
