import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from barrierwatch.model import Barrier
from barrierwatch.monitor.learning.beta import beta_prior
from barrierwatch.monitor.learning.methods import ESTIMATORS, learn
from barrierwatch.monitor.learning.tails import binomial_tail, stated_tail

PLAIN = Barrier("b")


@pytest.mark.parametrize(
    ("prior", "failures", "successes", "shipp", "beta"),
    [
        (0.0457, 179, 58, (0.12876, 0.10367, 0.15973), (0.72396, 0.67634, 0.76953)),
        (0.0532, 60, 119, (0.02755, 0.02132, 0.03537), (0.32113, 0.26641, 0.37802)),
        (0.0416, 24, 36, (0.02812, 0.01835, 0.04256), (0.34019, 0.25152, 0.43394)),
    ],
)
def test_december_of_the_lng_year(prior, failures, successes, shipp, beta):
    assert learn("shipp", PLAIN, prior, failures, successes)[:3] == pytest.approx(shipp, abs=6e-6)
    assert learn("beta", PLAIN, prior, failures, successes)[:3] == pytest.approx(beta, abs=6e-6)


def test_nasa_examples():
    stated = Barrier("b", beta=(1.24, 189075))
    assert learn("beta", stated, 6.56e-6, 2, 283)[:3] == pytest.approx(
        (1.711e-5, 4.98e-6, 3.513e-5), 1e-3
    )
    spread = Barrier("b", error_factor=10)
    assert learn("beta", spread, 1e-6, 2, 283)[:3] == pytest.approx(
        (4.689e-5, 1.873e-6, 1.775e-4), 1e-3
    )


@pytest.mark.parametrize(("failures", "successes"), [(0, 5000), (3, 10), (40, 1), (2000, 98000)])
def test_lognormal_agrees_with_adaptive_quadrature(failures, successes):
    sigma = math.log(3) / stats.norm.ppf(0.95)
    prior = stats.lognorm(sigma, scale=1e-3 / math.exp(sigma**2 / 2))
    mean, lower, upper = learn("beta", Barrier("b", error_factor=3), 1e-3, failures, successes)[:3]

    def log_density(p):
        return prior.logpdf(p) + failures * math.log(p) + successes * math.log1p(-p)

    def mass(end, power=0):
        def density(p):
            return p**power * math.exp(log_density(p) - log_density(mean))

        marks = [p for p in (lower / 2, lower, mean, upper, 2 * upper, 9 * upper) if p < end]
        return integrate.quad(density, 0, end, points=marks, epsabs=0, epsrel=1e-7)[0]

    found = np.array([mass(1, 1), mass(lower), mass(upper)]) / mass(1)
    assert found == pytest.approx([mean, 0.05, 0.95], rel=1e-3)


BARRIERS = st.sampled_from([PLAIN, Barrier("b", strength=40), Barrier("b", error_factor=10)])
METHODS = st.sampled_from(list(ESTIMATORS))


@given(METHODS, BARRIERS, st.floats(1e-9, 0.999))
def test_with_no_data_the_figure_is_the_prior(method, barrier, prior):
    assert learn(method, barrier, prior, 0, 0).probability == pytest.approx(prior, rel=1e-12)
    assert learn(method, barrier, prior, 0, 1e-9).probability == pytest.approx(prior, rel=1e-4)


@given(METHODS, BARRIERS, st.floats(1e-9, 0.999), st.integers(0, 10**7), st.integers(0, 10**7))
def test_a_failure_never_lowers_the_figure(method, barrier, prior, failures, successes):
    before, after = (learn(method, barrier, prior, f, successes) for f in (failures, failures + 1))
    assert 0 < before.probability <= after.probability < 1
    assert 0 <= before.lower <= before.upper <= 1


@pytest.mark.parametrize("certain", [0.0, 1e-320, 1.0])
def test_certain_prior_is_taken_as_a_half_once_there_are_data(certain):
    assert learn("beta", PLAIN, certain, 0, 0)[:3] == (certain, certain, certain)
    assert learn("beta", PLAIN, certain, 1, 3).probability == 0.3


def coverage(prior, demands, trials=4000):
    chance = np.random.default_rng(demands)
    truth = chance.beta(*beta_prior(prior), trials)
    failures = chance.binomial(demands, truth).tolist()
    _, lower, upper = np.array(
        [learn("beta", PLAIN, prior, f, demands - f)[:3] for f in failures]
    ).T
    return np.mean((lower <= truth) & (truth <= upper))


@pytest.mark.parametrize("prior", [0.001, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("demands", [3, 100, 1200])
def test_intervals_cover_a_truth_drawn_from_the_prior(prior, demands):
    assert 0.88 <= coverage(prior, demands) <= 0.92


@pytest.mark.parametrize(("failures", "trials"), [(1, 3), (3, 5), (20, 140), (4, 5000)])
def test_the_tail_under_a_stated_spread_agrees_with_scipy(failures, trials):
    expected = stats.betabinom.sf(failures - 1, trials, 0.5, 9.5)
    found = stated_tail(Barrier("b", beta=(0.5, 9.5)), 0.05, failures, trials)
    assert found == pytest.approx(expected, rel=1e-4)
    assert binomial_tail(0.05, failures, trials) == pytest.approx(
        stats.binom.sf(failures - 1, trials, 0.05)
    )
