"""The `adaptive` method: `beta`'s figure, held within the range that each memory allows.

A memory is the record alone, weighted by a half-life. See docs/explanation/learning.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

from scipy import special

from barrierwatch.model import Window
from barrierwatch.monitor.learning import beta, lognormal
from barrierwatch.monitor.learning.interval import Beta, beta_estimate
from barrierwatch.monitor.snapshot import Estimate, EventRate
from barrierwatch.times import DAY


class Memory(NamedTuple):
    """One reading of the record. Its range leaves out the chance `level` on either side."""

    name: str
    window: Window
    level: float


# The shortest has the last word.
MEMORIES = (
    Memory("all", Window.parse("all"), 0.3),
    Memory("1095d", Window.parse("half-life:1095d"), 0.3),
    Memory("365d", Window.parse("half-life:365d"), 0.3),
    Memory("90d", Window.parse("half-life:90d"), 0.3),
    Memory("30d", Window.parse("half-life:30d"), 0.2),
)
# A shorter memory would take reports that are yet to come for a calm plant.
_LOWERS_RATES = 365 * DAY
# Half an event is set aside, so a count up to this allows a chance of 0.
_LEAST_COUNT = 0.501

# Where the figure starts.
estimate = beta.estimate


def adapt(start: Estimate, records: Sequence[tuple[float, float]]) -> Estimate:
    """Move an estimate to the nearest edge of each memory's range, from its failures and successes.

    The further a memory moves the figure, the more the interval becomes that memory's own.
    """
    figure = centre = start.probability
    spread, set_by = 0.0, None
    for memory, (failures, successes) in zip(MEMORIES, records, strict=True):
        # A range holds the memory's own rate, so only one of its edges can be in the way.
        if figure * successes < (1 - figure) * failures:
            moved = max(figure, _edge(failures, successes, memory.level))
        else:
            moved = min(figure, 1 - _edge(successes, failures, memory.level))
        if moved != figure:
            spread = spread if set_by else _spread(start)
            rate = (failures + 0.5) / (failures + successes + 1)
            share = min(1, 3 * (moved - figure) / (rate - figure))
            centre += share * (rate - centre)
            spread += share * (1 / (failures + successes + 2) - spread)
            figure, set_by = moved, memory.name
    if set_by is None:
        return start
    own = beta_estimate(centre * (1 / spread - 1), (1 - centre) * (1 / spread - 1))
    return Estimate(figure, min(own.lower, figure), max(own.upper, figure), own[3], set_by)


def adapt_rate(rates: Sequence[EventRate | None]) -> EventRate | None:
    """Do likewise for the rate of abnormal events, from the rate in each memory."""
    if (figure := rates[0]) is None:
        return None
    for memory, own in zip(MEMORIES[1:], rates[1:], strict=True):
        if own is None:
            continue
        count, years = own.shape - 0.5, own.shape / own.per_year
        moved = figure.per_year
        if count > _LEAST_COUNT:
            moved = max(moved, float(special.gammaincinv(count - 0.5, memory.level)) / years)
        if memory.window.length >= _LOWERS_RATES:
            moved = min(moved, float(special.gammaincinv(count + 1, 1 - memory.level)) / years)
        if moved != figure.per_year:
            figure = EventRate(moved, own.shape)
    return figure


def _edge(count: float, others: float, level: float) -> float:
    """Return the least chance of an outcome that its count allows."""
    if count <= _LEAST_COUNT:
        return 0.0
    return float(special.betaincinv(count - 0.5, others + 1, level))


def _spread(start: Estimate) -> float:
    """Return the variance of a posterior with mean m, as a share of m(1 − m)."""
    if isinstance(own := start.distribution, Beta):
        return 1 / (own.a + own.b + 1)
    assert isinstance(own, lognormal.Posterior)
    mean, variance = own.moments()
    return variance / (mean * (1 - mean))
