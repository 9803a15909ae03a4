"""Puts an asset's counted events to the tests for a rise."""

from collections.abc import Iterator

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.model import Model
from barrierwatch.monitor.alerts.rises.cusum import (
    CusumSeries,
    EventRateSeries,
    FailureSeries,
    Rise,
)
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.rates import EventRates, RatedRecord
from barrierwatch.monitor.counting.trials import trial_steps
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.times import DAY, period_start

ABNORMAL_EVENTS = "abnormal_events"

# A subject, and what its trials are: "demands", "tests" or "days".
_SeriesName = tuple[str, str]


class Trends:
    """Every rise that has begun by `through`. No step's score depends on a later step."""

    def __init__(
        self, counted: CountedEvents, rates: EventRates, model: Model, through: int
    ) -> None:
        self.through = through
        self.trials = trial_steps(counted)
        self.series: dict[_SeriesName, CusumSeries] = {}
        # The time at which each step begins, to say since when.
        self.begins: dict[_SeriesName, Instants] = {}
        for name, steps in self.trials.items():
            if steps.sums[1, -1] > FailureSeries.least_trials:
                self.series[name] = FailureSeries(steps.time, steps.failures, steps.trials)
                self.begins[name] = steps.begin
        if main := _main_record(rates):
            self._add_days(main, rates, model)
        self.rises = {name: list(one.rises(model.alerts)) for name, one in self.series.items()}
        # A series is needed again only to tell of a rise, and is a third of an asset's memory.
        for steady in (name for name, rises in self.rises.items() if not rises):
            del self.series[steady], self.begins[steady]

    def active(self, last: int) -> Iterator[tuple[_SeriesName, Rise]]:
        """Yield the rises whose alerts are on at this instant."""
        for name, rises in self.rises.items():
            yield from ((name, rise) for rise in rises if rise.start <= last < rise.end)

    def _add_days(self, main: RatedRecord, rates: EventRates, model: Model) -> None:
        """Count both records' events on each day, as far as the main record observed it."""
        # From its first event, not from the start of its month: the days before may be unseen.
        origin = period_start(max(main.first_event(), main.time.start), model.timezone, "day")
        observed = _tested_time(main).between(origin, max(self.through, origin) + DAY)
        if not observed:
            return
        days = np.arange(origin, observed.ends[-1] + DAY, DAY)
        # Cut at each midnight and each edge, a piece is either all observed or not at all.
        edges = np.union1d(days, np.concatenate(observed))
        seen, day = observed.hold(edges[:-1]), (edges[:-1] - origin) // DAY
        events = np.diff(sum(_so_far(record, edges) for record in rates.records))
        hits, trials = (
            np.bincount(day, own * seen).astype(np.float64)
            for own in (events, np.diff(edges) / DAY)
        )
        kept = np.flatnonzero(trials)
        name = (ABNORMAL_EVENTS, "days")
        self.series[name] = EventRateSeries(days[kept] + DAY - 1, hits[kept], trials[kept])
        self.begins[name] = days[kept]


def _tested_time(record: RatedRecord) -> Intervals:
    """Add to the observed time each gap in which an event came, so that none goes untested."""
    if not (gaps := record.time.gaps):
        return record.time.observed
    heard = record.events.searchsorted(gaps.starts) < record.events.searchsorted(gaps.ends)
    return Intervals.union([record.time.observed, Intervals(gaps.starts[heard], gaps.ends[heard])])


def _main_record(rates: EventRates) -> RatedRecord | None:
    """Choose the feed, unless it is so minor that its start or end wouldn't pass for a change."""
    records = [one for one in rates.records if len(one.events) or one.tallies]
    if len(records) < 2:
        return records[0] if records else None
    (feed, register), end = records, max(one.last_event() for one in records) + 1
    return (
        feed
        if 4 * feed.usual_rate(end) > register.usual_rate(end) or not register.usual_rate(end)
        else register
    )


def _so_far(record: RatedRecord, times: Instants) -> Floats:
    """Count a record's events before each of these times."""
    so_far = record.events.searchsorted(times).astype(np.float64)
    if tallies := record.tallies:
        # Tallies add up to a broken line, which bends where one starts or ends.
        slope = tallies.events / (tallies.until - tallies.start)
        bends, where = np.unique([tallies.start, tallies.until], return_inverse=True)
        slopes = np.bincount(where.ravel(), np.concatenate([slope, -slope])).cumsum()
        heights = np.concatenate([[0], np.cumsum(np.maximum(slopes[:-1], 0) * np.diff(bends))])
        so_far += np.interp(times, bends, heights)
    return so_far
