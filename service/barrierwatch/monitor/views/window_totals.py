"""What one window holds of an asset's record at one moment: its counts and its rates."""

import math
from functools import cached_property

import numpy as np

from barrierwatch.model import Window
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.threat_rates import ThreatRates, threat_rates
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.monitor.counts import Counts
from barrierwatch.monitor.learning.adaptive import adapt_rate
from barrierwatch.monitor.learning.methods import SHORTER_MEMORIES
from barrierwatch.monitor.snapshot import EventRate
from barrierwatch.times import FOREVER


class WindowTotals:
    """A window's totals. Each is worked out when it is first asked for."""

    def __init__(self, inputs: AssessmentInput, window: Window, moment: AsOf) -> None:
        self._inputs, self._outcomes = inputs, inputs.counted.outcomes
        self._bounds = WindowBounds.of(window, moment, self._outcomes.model.timezone)
        if not ((register := inputs.rates.register) and register.delays):
            self._bounds = self._bounds._replace(now=-FOREVER)
        # Equal where all of the totals are.
        self.key = (inputs.rates, self._bounds)

    @cached_property
    def counts(self) -> Counts:
        """Its events, tallies and tests."""
        return self._outcomes.counts(self._bounds.weigh(self._inputs.counted))

    @cached_property
    def observed(self) -> float:
        """The share of it that was observed."""
        return self._inputs.rates.share_observed(self._bounds)

    @cached_property
    def threats(self) -> ThreatRates:
        """The rate of each threat of a bow-tie."""
        return threat_rates(self._inputs.rates, self._outcomes, self._bounds)

    @cached_property
    def shares_of_threats(self) -> tuple[float, ...]:
        """Each threat's share of its hazard's, to the three digits that an interval needs."""
        model, rates = self._outcomes.model, self.threats.per_year
        totals = {n: math.fsum(rates[t] for t in one.threats) for n, one in model.hazards.items()}
        return tuple(float(f"{rates[n] / totals[t.hazard]:.3g}") for n, t in model.threats.items())

    def counts_for(self, method: str) -> list[Counts]:
        """Give the counts that a method learns from: the window's own, and each memory's."""
        if not (memories := self._memories(method)):
            return [self.counts]
        weights = np.array([one.weigh(self._inputs.counted) for one in memories])
        return [self.counts, *self._outcomes.counts_of_each(weights)]

    def rate_for(self, method: str) -> EventRate | None:
        """Give the rate of abnormal events by a method. None where too little was observed."""
        if self._outcomes.model.hazards:
            return self.threats.total
        if self._rate is None or not (memories := self._memories(method)):
            return self._rate
        return adapt_rate([self._rate, *map(self._inputs.rates.rate, memories)])

    @cached_property
    def _rate(self) -> EventRate | None:
        return self._inputs.rates.rate(self._bounds)

    def _memories(self, method: str) -> list[WindowBounds]:
        return [self._bounds.fading(memory.window) for memory in SHORTER_MEMORIES[method]]
