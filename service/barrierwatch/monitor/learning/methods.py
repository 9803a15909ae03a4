"""A barrier's failure probability, from its prior and its record.

Each name in the model's METHODS is a module here, with a function `estimate`.
See docs/explanation/learning.md.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from importlib import import_module
from typing import NamedTuple

from barrierwatch.inference.leaks import NodeLink
from barrierwatch.model import METHODS, Barrier
from barrierwatch.monitor.counts import BarrierRecord
from barrierwatch.monitor.learning.adaptive import MEMORIES, adapt
from barrierwatch.monitor.learning.beta import stated_strength
from barrierwatch.monitor.learning.pooling import BarrierPool, Trials
from barrierwatch.monitor.snapshot import Estimate

# From a barrier, its prior, its failures and its successes.
ESTIMATORS: dict[str, Callable[[Barrier, float, float, float], Estimate]] = {
    name: import_module(f"{__package__}.{name}").estimate for name in METHODS
}
# By method, the memories in which it reads a window's record besides that record itself.
SHORTER_MEMORIES = dict.fromkeys(METHODS, MEMORIES[:0]) | {"adaptive": MEMORIES[1:]}
# Below this, the weight of a prior overflows, so it is as good as 0.
_LEAST_PRIOR = 1e-150


@lru_cache(maxsize=16384)
def learn(
    method: str, barrier: Barrier, prior: float, failures: float, successes: float
) -> Estimate:
    """Estimate a barrier's probability of failure from trials of one kind, with a 90% interval.

    Counts may be fractions, since windows weight events. A prior of 0 or 1 could never learn, so
    it becomes 0.5 once there is a trial.
    """
    if _is_certain(prior):
        if failures + successes == 0:
            return Estimate(prior, prior, prior)
        prior = 0.5
    return ESTIMATORS[method](barrier, prior, failures, successes)


class Sisters(NamedTuple):
    """A barrier's pool, and the part that one asset has in it."""

    pool: BarrierPool
    own: Trials


class BarrierLearner(NamedTuple):
    """A barrier, with its prior on a demand and its prior in a test.

    A demand comes after the earlier barriers have failed, perhaps for a cause that they share, so
    the two may differ. `records` has the record in a window or, for `adaptive`, in each memory.
    """

    barrier: Barrier
    prior: float
    test_prior: float

    def on_demand(
        self, method: str, records: Sequence[BarrierRecord], sisters: Sisters | None = None
    ) -> Estimate:
        """Estimate its probability of failure on demand, from its tests and its demands."""
        barrier, prior = self.barrier, self.prior
        if records[0].tests and self._is_carried() and _is_certain(prior):
            # No number of demands' worth could move it, so the prior itself is carried.
            prior = self._carried(self.in_tests(method, records).probability)
        barrier, prior = self.pooled(sisters) or (barrier, prior)
        return _learn(method, barrier, prior, [self.as_demands(one) for one in records])

    def pooled(self, sisters: Sisters | None) -> tuple[Barrier, float] | None:
        """Give the barrier and its prior as its sisters teach them. None if the stated stand."""
        if not sisters or _is_certain(self.prior):
            return None
        found = sisters.pool.for_asset(sisters.own)
        return None if found == (self.barrier, self.prior) else found

    def in_tests(
        self, method: str, records: Sequence[BarrierRecord], sisters: Sisters | None = None
    ) -> Estimate:
        """Estimate its probability of failing a test. Demands count if they are like trials."""
        if self.prior == self.test_prior:
            return self.on_demand(method, records, sisters)
        return _learn(method, self.barrier, self.test_prior, [one.of_tests() for one in records])

    def as_demands(self, record: BarrierRecord) -> Trials:
        """Give the failures and successes on demand that a record is worth.

        The tests' rate of failure is carried over by a leak or thinning, and weighs against `prior`
        as it would against `test_prior`.
        """
        if not record.tests:
            return record.failures, max(record.demands - record.failures, 0)
        failures, successes = record.of_demands()
        (failed_tests, passed_tests), prior = record.of_tests(), self.prior
        if not self._is_carried():
            return failures + failed_tests, successes + passed_tests
        if _is_certain(prior):
            return failures, successes
        worth, rate = record.tests, self._carried(failed_tests / record.tests)
        if stated_strength(self.barrier) is None:
            worth *= min(self.test_prior, 1 - self.test_prior) / min(prior, 1 - prior)
        return failures + worth * rate, successes + worth * (1 - rate)

    def _is_carried(self) -> bool:
        return self.prior != self.test_prior and not _is_certain(self.test_prior)

    def _carried(self, rate: float) -> float:
        link = NodeLink.fitted(rate, (self.test_prior, 1 - self.test_prior))
        return link.apply((self.prior, 1 - self.prior))[0]


def _learn(method: str, barrier: Barrier, prior: float, trials: Sequence[Trials]) -> Estimate:
    start = learn(method, barrier, prior, *trials[0])
    return adapt(start, trials) if SHORTER_MEMORIES[method] and any(trials[0]) else start


def _is_certain(prior: float) -> bool:
    return not _LEAST_PRIOR < prior < 1
