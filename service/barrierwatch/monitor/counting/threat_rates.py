"""How often each threat of a bow-tie comes: its stated rate, updated by the record."""

from typing import NamedTuple

import numpy as np

from barrierwatch.monitor.counting.rates import EventRates
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.monitor.snapshot import EventRate
from barrierwatch.times import YEAR

# Of the Gamma prior of a threat's rate.
SHAPE = 0.5


class ThreatRates(NamedTuple):
    """Each threat's rate a year in one window, and that of them all."""

    per_year: dict[str, float]
    total: EventRate


def threat_rates(rates: EventRates, outcomes: Outcomes, window: WindowBounds) -> ThreatRates:
    """Add what the feed and the register have seen, each over its own time, and the prior once."""
    threats = outcomes.model.threats.values()
    stated = np.array([threat.per_year for threat in threats])
    years, counts = [0.0], [np.zeros(len(stated))]
    for record in rates.added(window.end):
        weights = record.by_outcome(window, len(outcomes.known))
        years.append(record.rated_time(window) / YEAR)
        counts.append(np.array(outcomes.counts(weights).threats, np.float64))
    shapes, times = np.array(counts), np.array(years)[:, None] + SHAPE / stated
    shapes[np.argmax(years)] += SHAPE
    means, variances = (shapes / times).sum(axis=0), (shapes / times**2).sum(axis=0)
    # A plant that doesn't record a threat has a calm record whatever happens.
    learned = np.array([threat.recorded for threat in threats]) | (means > stated)
    learned &= ~np.isclose(means, stated, rtol=1e-12, atol=0)
    means = np.where(learned, means, stated)
    variance = float(np.where(learned, variances, stated**2 / shapes.sum(axis=0)).sum())
    total = float(means.sum())
    return ThreatRates(
        dict(zip(outcomes.model.threats, means.tolist(), strict=True)),
        EventRate(total, round(total**2 / variance, 9)),
    )
