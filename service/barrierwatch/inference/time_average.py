"""Averages a network's answers over times at which its tested items have different ages.

Items that are tested together are old together, so the network is evaluated at each time, and
averaged last. See docs/explanation/proof-tests.md.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.inference.engine import Engine
from barrierwatch.inference.state_index import StateIndex
from barrierwatch.model import Model
from barrierwatch.reliability.planned_cycle import Cycle
from barrierwatch.reliability.proof_tests import ProofTestPlan, exposures
from barrierwatch.times import HOUR

# Times are evaluated in blocks of about this many weights.
_BLOCK = 1 << 21


class Ageing(NamedTuple):
    """How a tested item differs from its plan."""

    item: str
    # As learned, per hour.
    rate: float
    # How long its test is overdue.
    lateness: int = 0


class TimePoints(NamedTuple):
    """Times to average over: their weights, which sum to 1, and each basic event's exposure."""

    weights: Floats
    exposures: Mapping[str, Floats]

    @staticmethod
    def of(model: Model, cycle: Cycle, ageing: Sequence[Ageing] = ()) -> "TimePoints":
        """Take the times of a cycle. An item's lateness adds to its age all through it."""
        plans, ages = dict(model.proof_tests), dict(cycle.ages)
        for item, rate, lateness in (one for one in ageing if one.item in ages):
            plans[item] = _at_rate(plans[item], rate)
            if lateness:
                ages[item] = ages[item]._replace(tested=ages[item].tested + lateness / HOUR)
        found = exposures(plans, (cause.shocks for cause in model.common_causes.values()), ages)
        return TimePoints(cycle.weights, {n: x for n, x in found.items() if n in model.nodes})


class TimeAverage:
    """An engine's answers for rows of likelihoods, averaged over some times.

    `given` has for each row the number of another, which has only what that row takes as given,
    or -1 for nothing. At each time, a row's probability is taken relative to that one's.
    """

    def __init__(self, engine: Engine, index: StateIndex, times: TimePoints) -> None:
        self._engine, self._weights = engine, times.weights
        # An event that can't happen at all keeps its prior, as it must where it is imposed.
        table = np.array([*times.exposures.values()]).reshape(-1, len(times.weights))
        self.exposures = dict(compress(times.exposures.items(), table.max(axis=1).tolist()))
        nodes = [index.nodes[name] for name in self.exposures]
        starts = np.array([index.spans[node.name].start for node in nodes], np.intp)
        fails_last = np.array([node.states[1] in node.failed for node in nodes], np.intp)
        # Each basic event's sound state, and then each one's failed state.
        self.places = np.concatenate([starts + 1 - fails_last, starts + fails_last])
        self._planned = _chances(list(self.exposures.values()), len(self._weights))

    def log_totals(self, rows: Floats, given: Sequence[int], means: Mapping[str, float]) -> Floats:
        """Return the log of each row's mean. `means` are other mean chances of basic events."""
        return self._mix(self._logs(rows, self._chances(means)), given)[0]

    def posteriors(
        self, rows: Floats, given: Sequence[int], means: Mapping[str, float], wanted: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """Return the log of each row's mean, and its posteriors."""
        chances = self._chances(means)
        blocks: Iterable[tuple[slice, Floats, Floats]] = self._posteriors(rows, chances, wanted)
        if len(chances) * rows.size <= _BLOCK:
            blocks = [whole := next(iter(blocks))]
            totals, shares = self._mix(whole[1], given)
        else:
            totals, shares = self._mix(self._logs(rows, chances), given)
        mixed = np.zeros(rows.shape)
        for times, _, posteriors in blocks:
            own = shares[times, :, None]
            mixed += np.where(own > 0, own * posteriors, 0).sum(axis=0)
        return totals, mixed

    def log_joints(self, rows: Floats, given: Sequence[int], wanted: Sequence[str]) -> Floats:
        """Return, for each row and state, the log of the row's mean with that state given too."""
        sums = np.zeros(rows.shape)
        for times, logs, posteriors in self._posteriors(rows, self._planned, wanted):
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = (
                    np.exp(logs - logs[:, given])[..., None] * posteriors / posteriors[:, given]
                )
            sums += np.tensordot(self._weights[times], np.where(np.isfinite(ratios), ratios, 0), 1)
        with np.errstate(divide="ignore"):
            return np.log(sums)

    def _mix(self, logs: Floats, given: Sequence[int]) -> tuple[Floats, Floats]:
        """From each time's logs, give each row's, and each time's share of it."""
        of_given = np.where(np.less(given, 0), 0.0, logs[:, given])
        weights = self._weights[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.where(logs > -np.inf, logs - of_given, -np.inf)
            (total, shares), (scale, _) = (_log_mean(own, weights) for own in (relative, of_given))
            # The findings may be possible at some of the times only.
            covered = np.log((weights * (of_given > -np.inf)).sum(axis=0))
            return np.where(total > -np.inf, total + scale - covered, -np.inf), shares

    def _logs(self, rows: Floats, chances: Floats) -> Floats:
        parts = [self._engine.log_totals(block) for _, block in self._blocks(rows, chances)]
        return np.concatenate(parts).reshape(-1, len(rows))

    def _posteriors(
        self, rows: Floats, chances: Floats, wanted: Sequence[str]
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        for times, block in self._blocks(rows, chances):
            logs, posteriors = self._engine.posteriors(block, wanted)
            yield times, logs.reshape(-1, len(rows)), posteriors.reshape(-1, *rows.shape)

    def _blocks(self, rows: Floats, chances: Floats) -> Iterator[tuple[slice, Floats]]:
        step = max(_BLOCK // rows.size, 1)
        for start in range(0, len(chances), step):
            times = slice(start, start + step)
            scale = np.ones((len(chances[times]), 1, rows.shape[1]))
            scale[:, 0, self.places] = chances[times]
            yield times, (scale * rows).reshape(-1, rows.shape[1])

    def _chances(self, means: Mapping[str, float]) -> Floats:
        if not means:
            return self._planned
        scaled = [
            _with_mean(x, self._weights, means[name]) if name in means else x
            for name, x in self.exposures.items()
        ]
        return _chances(scaled, len(self._weights))


@lru_cache(maxsize=4096)
def _at_rate(plan: ProofTestPlan, rate: float) -> ProofTestPlan:
    return replace(plan, rate=rate)


def _chances(exposures: Sequence[Floats], times: int) -> Floats:
    """Give a row for each time: each event's chance of being sound, and then of having failed."""
    negated = -np.array(exposures).reshape(-1, times)
    return np.concatenate([np.exp(negated), -np.expm1(negated)]).T


def _log_mean(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    largest = logs.max(axis=0)
    largest[largest == -np.inf] = 0
    terms = weights * np.exp(logs - largest)
    sums = terms.sum(axis=0)
    return np.log(sums) + largest, terms / sums


def _with_mean(exposure: Floats, weights: Floats, mean: float) -> Floats:
    """Scale an exposure, as another failure rate would, so that its event has this mean chance."""
    if mean >= float(weights @ (exposure > 0)) * (1 - 1e-12):
        return np.full(len(exposure), np.inf if mean >= 1 else -np.log1p(-mean))
    factor = 0.0
    # The mean is concave in the factor, so Newton's steps rise to the root and never pass it.
    for _ in range(200):
        short = mean + float(weights @ np.expm1(-factor * exposure))
        if short <= 1e-14 * mean:
            break
        factor += short / float(weights @ (exposure * np.exp(-factor * exposure)))
    return factor * exposure
