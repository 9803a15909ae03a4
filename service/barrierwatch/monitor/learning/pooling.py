"""An asset's prior for a barrier, learned from the records of its sister assets.

The assets' probabilities are taken to come from one Beta, whose mean and strength are unknown.
Those two are weighed on a grid. See docs/explanation/learning.md.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.model import Barrier
from barrierwatch.monitor.learning import lognormal
from barrierwatch.monitor.learning.beta import beta_prior, stated_strength

# A prior nearer to 0 or 1 than this lies too near the end of the grid, and stands as stated.
_RAREST = 1e-6
_LOGITS = np.linspace(-16, 16, 129)
_CELL_EDGES = special.expit(np.concatenate([[-np.inf], _LOGITS[1:] - 0.125, [np.inf]]))
# Of the weakest strength that a mean can have.
_MULTIPLES = (1, 4, 16, 64)
_MEANS = np.tile(special.expit(_LOGITS), len(_MULTIPLES))
_STRENGTHS = np.repeat(_MULTIPLES, len(_LOGITS)) * 0.5 / np.minimum(_MEANS, 1 - _MEANS)
_A, _B = _MEANS * _STRENGTHS, (1 - _MEANS) * _STRENGTHS
_SQUARES = _MEANS * (_A + 1) / (_STRENGTHS + 1)
_LOG_BETA = special.betaln(_A, _B)
# The chance that the stated prior says next to nothing of the fleet.
_DOUBT = 0.1

# An asset's failures and successes.
Trials = tuple[float, float]


class BarrierPool:
    """One barrier's records on all of a model's assets. The cost is linear in their number."""

    def __init__(self, barrier: Barrier, prior: float, records: Iterable[Trials]) -> None:
        self._barrier, self._prior = barrier, prior
        tried = Counter(record for record in records if any(record))
        self._assets = tried.total() if _RAREST <= prior <= 1 - _RAREST else 0
        self._found: dict[Trials, tuple[Barrier, float]] = {}
        if self._assets:
            self._log_weights = np.tile(np.log(_belief(barrier, prior)), len(_MULTIPLES))
            # In a fixed order, so that every process rounds alike.
            for record, assets in sorted(tried.items()):
                self._log_weights += assets * _log_likelihood(*record)

    def for_asset(self, own: Trials) -> tuple[Barrier, float]:
        """Give the barrier and its prior as the others teach them to the asset with this record."""
        if self._assets <= any(own):
            return self._barrier, self._prior
        if own not in self._found:
            weights = special.softmax(self._log_weights - _log_likelihood(*own))
            mean = float((weights * _MEANS).sum())
            variance = float((weights * _SQUARES).sum()) - mean**2
            strength = max(mean * (1 - mean) / variance - 1, 0.5 / min(mean, 1 - mean))
            learned = replace(self._barrier, strength=strength, beta=None, error_factor=None)
            self._found[own] = learned, mean
        return self._found[own]


def _log_likelihood(failures: float, successes: float) -> Floats:
    log: Floats = special.betaln(_A + failures, _B + successes) - _LOG_BETA
    return log


def _belief(barrier: Barrier, prior: float) -> Floats:
    """Return the chance, before any record, that the fleet's mean lies in each cell."""
    if (factor := barrier.error_factor or 1) > 1:
        inside = 1 - lognormal.survival(prior, factor, _CELL_EDGES[1:-1])
        stated = np.concatenate([[0], inside, [1]])
    else:
        stated = special.betainc(*beta_prior(prior, stated_strength(barrier)), _CELL_EDGES)
    loose = special.betainc(prior, 1 - prior, _CELL_EDGES)
    mass: Floats = np.diff((1 - _DOUBT) * stated + _DOUBT * loose)
    return np.maximum(mass, 1e-300)
