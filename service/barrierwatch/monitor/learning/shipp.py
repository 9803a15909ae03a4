"""The `shipp` method: the update rule of Wang (2025), eq. 3-6."""

import math

from barrierwatch.model import Barrier
from barrierwatch.monitor.learning.interval import Beta, beta_estimate
from barrierwatch.monitor.snapshot import Estimate


def estimate(barrier: Barrier, prior: float, failures: float, successes: float) -> Estimate:
    """Update the prior p to pL / (pL + (1 − p)(1 − L)), where L = failures / demands.

    Each count is at least ½, since 0 would claim certainty. The interval is that of
    Beta(failures + ½, successes + ½), put through the same formula.
    """

    def posterior(likelihood: float) -> float:
        return prior * likelihood / (prior * likelihood + (1 - prior) * (1 - likelihood))

    f, s = max(failures, 0.5), max(successes, 0.5)
    figure = prior if f == s else posterior(f / (f + s))
    own = beta_estimate(failures + 0.5, successes + 0.5)
    shifted = Beta(failures + 0.5, successes + 0.5, math.log(prior / (1 - prior)))
    return Estimate(figure, posterior(own.lower), posterior(own.upper), shifted)
