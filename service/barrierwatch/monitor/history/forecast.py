"""How many events to expect next month, if the plant goes on as it stands."""

import math
from bisect import bisect_left
from functools import lru_cache

from msgspec import Struct
from scipy import special

from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.learning.interval import TAILS
from barrierwatch.times import YEAR, period_end, period_name


class CountForecast(Struct, frozen=True, gc=False):
    """How many events of one kind to expect."""

    expected: float
    # At least 90% of the probability lies from `lower` to `upper`, both included.
    lower: int
    upper: int
    at_least_one: float


class Forecast(Struct, frozen=True):
    """An asset's next month, by one method and window."""

    asset: str
    # The calendar month after the last snapshot.
    period: str
    method: str
    window: str
    abnormal_events: CountForecast
    consequences: dict[str, CountForecast]


@lru_cache(maxsize=65536)
def predictive(shape: float, expected: float) -> CountForecast:
    """Forecast a Poisson count whose rate is Gamma with this shape: a negative binomial."""
    p = shape / (shape + expected)
    # By Cantelli's inequality, the upper bound lies within five standard deviations.
    counts = range(math.ceil(expected + 5 * math.sqrt(expected / p)) + 1)
    lower, upper = (
        bisect_left(counts, tail, key=lambda count: special.betainc(shape, count + 1, p))
        for tail in TAILS
    )
    return CountForecast(expected, lower, upper, -math.expm1(-shape * math.log1p(expected / shape)))


def forecasts(history: History) -> list[Forecast]:
    """Forecast the next month of every asset."""
    return [one for asset in history.assets for one in asset_forecasts(history, asset)]


def asset_forecasts(history: History, asset: str) -> list[Forecast]:
    """Forecast the next month from each of the asset's last snapshots that has a rate.

    A consequence takes its published share of the rate, as if that share were exact.
    """
    zone, assessment = history.model.timezone, history.latest(asset)
    # A month that begins at the very moment of the snapshot is still all to come.
    start = period_end(assessment.time - 1, zone)
    month, years = period_name(start, zone), (period_end(start, zone) - start) / YEAR
    found = []
    for snapshot in assessment.snapshots:
        if rate := assessment.rates[snapshot.method, snapshot.window]:
            each = {
                name: predictive(rate.shape, (one.per_year or 0.0) * years)
                for name, one in snapshot.consequences.items()
            }
            total = predictive(rate.shape, rate.per_year * years)
            found.append(Forecast(asset, month, snapshot.method, snapshot.window, total, each))
    return found
