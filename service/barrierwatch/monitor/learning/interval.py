"""The 90% interval that every learning method gives."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.monitor.snapshot import Estimate

# Intervals are equal-tailed.
TAILS = (0.05, 0.95)


class Beta(NamedTuple):
    """Beta(a, b), with `shift` added to its log-odds."""

    a: float
    b: float
    shift: float = 0.0

    def logits(self, levels: Floats) -> Floats:
        """Return the log-odds of its quantiles at these levels."""
        quantiles = np.minimum(np.maximum(_quantiles(self.a, self.b, levels), 1e-300), 1 - 1e-16)
        logits: Floats = special.logit(quantiles) + self.shift
        return logits


def beta_estimate(a: float, b: float) -> Estimate:
    """Return the mean and the quantiles of Beta(a, b)."""
    lower, upper = _quantiles(a, b, TAILS).tolist()
    return Estimate(a / (a + b), lower, upper, Beta(a, b))


def _quantiles(a: float, b: float, levels: Floats | tuple[float, ...]) -> Floats:
    quantiles: Floats = special.betaincinv(a, b, levels)
    if math.isnan(sum(quantiles.tolist())):
        # Far out, where the Beta's quantiles fail to converge, it is a Gamma.
        quantiles = special.gammaincinv(a, levels) / (a + b)
    return quantiles
