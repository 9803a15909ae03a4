"""A lognormal prior, stated by its mean and error factor, and cut off at 1."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.monitor.learning.interval import TAILS
from barrierwatch.monitor.snapshot import Estimate
from barrierwatch.reliability.unavailability import Z_95


class Posterior(NamedTuple):
    """A lognormal prior with its record, worked out by quadrature (NASA/SP-2009-569)."""

    mean: float
    error_factor: float
    failures: float
    successes: float

    def logits(self, levels: Floats) -> Floats:
        """Return the log-odds of its quantiles at these levels."""
        x, mass = _grid(*self)
        return np.interp(levels, mass.cumsum() - mass / 2, x)

    def moments(self) -> tuple[float, float]:
        """Return its mean and its variance."""
        x, mass = _grid(*self)
        probability = special.expit(x)
        mean = float(mass @ probability) if self.failures + self.successes else self.mean
        return mean, float(mass @ (probability - mean) ** 2)


def posterior(mean: float, error_factor: float, failures: float, successes: float) -> Estimate:
    """Update a lognormal prior."""
    own = Posterior(mean, error_factor, failures, successes)
    lower, upper = special.expit(own.logits(np.array(TAILS))).tolist()
    return Estimate(own.moments()[0], lower, upper, own)


@lru_cache(maxsize=32)
def _grid(
    mean: float, error_factor: float, failures: float, successes: float
) -> tuple[Floats, Floats]:
    """Give log-odds that close in on where the posterior has its mass, and the mass of each."""
    sigma = math.log(error_factor) / Z_95
    mu = _location(mean, sigma)
    low, high = min(mu, 0) - 12 * sigma - 60, 60.0
    for _ in range(4):
        x = np.linspace(low, high, 4001)
        log_p, log_q = -np.logaddexp(0, -x), -np.logaddexp(0, x)
        log_density = failures * log_p + (successes + 1) * log_q - ((log_p - mu) / sigma) ** 2 / 2
        mass = np.flatnonzero(log_density > log_density.max() - 45)
        low, high = x[max(mass[0] - 1, 0)], x[min(mass[-1] + 1, len(x) - 1)]
    density = np.exp(log_density - log_density.max())
    return x, density / density.sum()


def survival(mean: float, error_factor: float, probability: Floats) -> Floats:
    """Return the prior's chance that the barrier is worse than each of these probabilities."""
    sigma = math.log(error_factor) / Z_95
    mu = _location(mean, sigma)
    below = special.log_ndtr((np.log(probability) - mu) / sigma) - special.log_ndtr(-mu / sigma)
    above: Floats = -np.expm1(below)
    return above


def _location(mean: float, sigma: float) -> float:
    """Find the mu that leaves the stated mean once the part above 1 is cut off."""

    def log_mean(mu: float) -> float:
        kept = special.log_ndtr(-mu / sigma - sigma) - special.log_ndtr(-mu / sigma)
        return mu + sigma**2 / 2 + float(kept)

    low, high = math.log(mean) - sigma**2 / 2, sigma**2 / (1 - mean) + 1
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if log_mean(middle) < math.log(mean) else (low, middle)
    return low
