"""Puts an asset's counted events to the tests for a rise."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.monitor.alerts.rises.cusum import (
    CusumSeries,
    EventRateSeries,
    FailureSeries,
    Restart,
    Rise,
)
from barrierwatch.monitor.alerts.rises.trials import TRIAL_KINDS, TrialsOf, TrialSteps, trial_steps
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.rates import EventRates, RatedRecord
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.times import DAY, FOREVER, period_start

ABNORMAL_EVENTS = "abnormal_events"
# The days are tested this far ahead, as if no event came, so that the clock seldom calls for more.
_AHEAD = 32 * DAY
# What rests on up to this many events is quick to work out again.
QUICK_EVENTS = 4000

# A subject, and what its trials are: "demands", "tests" or "days".
_SeriesName = tuple[str, str]
_T = TypeVar("_T")


class RiseSteps(NamedTuple):
    """A series, and the time at which each of its steps begins."""

    series: CusumSeries
    begins: Instants


class _BarrierTrend(NamedTuple):
    # Of its last step.
    time: int
    rises: list[Rise]
    restarts: list[Restart]
    # What has been worked out from all of its steps. See `Trends.judged`.
    verdicts: list[Any]


class Trends:
    """Every rise that has begun by `through`, which is `last` or later.

    No step's score depends on a later step, so what was found `before` a change still holds.
    """

    def __init__(
        self, counted: CountedEvents, rates: EventRates, last: int, before: "Trends | None"
    ) -> None:
        self.counted, self.rates, self._model = counted, rates, counted.outcomes.model
        self._trials: dict[TrialsOf, TrialSteps] | None = None
        self._barriers: dict[TrialsOf, _BarrierTrend] = {}
        self._days: RiseSteps | None = None
        self._main, self._origin = _main_record(rates), -FOREVER
        if main := self._main:
            # From its first event, not from the start of its month: the days before may be unseen.
            start = max(main.first_event(), main.time.start)
            self._origin = period_start(start, self._model.timezone, "day")
        changed = counted.first_change(before.counted) if before else -FOREVER
        before = before if changed > -FOREVER else None
        self._test_barriers(before, changed)

        self.through: int = self._days_hold_through(before) if before else -FOREVER
        self._of_days: list[Rise] = before._of_days if before else []
        if self.through < last:
            self.through = last + _AHEAD
            days = self._tested_days()
            self._of_days = days.series.rises(self._model.alerts) if days else []
        self.rises: dict[_SeriesName, list[Rise]] = {
            name: own.rises for name, own in self._barriers.items() if own.rises
        }
        if self._of_days:
            self.rises[ABNORMAL_EVENTS, "days"] = self._of_days

    @property
    def trials(self) -> dict[TrialsOf, TrialSteps]:
        """Each barrier's demands, and its tests, if it has any."""
        if self._trials is None:
            self._trials = trial_steps(self.counted)
        return self._trials

    def steps(self, subject: str, kind: str) -> RiseSteps:
        """Give the steps in which a rise was found."""
        if kind == "days":
            days = self._tested_days()
            assert days
            return days
        steps = self.trials[subject, "tests" if kind == "tests" else "demands"]
        return RiseSteps(FailureSeries(steps.time, steps.sums), steps.begin)

    def judged(self, name: TrialsOf, last: int, judge: Callable[[TrialSteps], _T]) -> _T | None:
        """Judge a barrier's trials up to `last`, if it has any. The verdict on them all is kept."""
        if (own := self._barriers.get(name)) is None:
            return None
        if last < own.time:
            steps = self.trials[name].before(last + 1)
            return judge(steps) if len(steps.time) else None
        if not own.verdicts:
            own.verdicts.append(judge(self.trials[name]))
        verdict: _T = own.verdicts[0]
        return verdict

    def active(self, last: int) -> Iterator[tuple[_SeriesName, Rise]]:
        """Yield the rises whose alerts are on at this instant."""
        for name, rises in self.rises.items():
            yield from ((name, rise) for rise in rises if rise.start <= last < rise.end)

    def shrink(self) -> None:
        """Let go of the steps, where they are quick to make again. They outweigh the ledger."""
        self._days = None
        if len(self.counted.time) <= QUICK_EVENTS:
            self._trials = None

    def _test_barriers(self, before: "Trends | None", changed: int) -> None:
        counted = self.counted
        if before and changed == FOREVER:
            self._trials, self._barriers = before._trials, before._barriers
            return
        # A tally takes the events of its span into its own step.
        tallies = counted.whole_tallies
        while (
            counted.tallies
            and (over := (tallies.start < changed) & (changed < tallies.until)).any()
        ):
            changed = int(tallies.start[over].min())
        if before and before._trials is not None:
            earlier = {name: steps.before(changed) for name, steps in before._trials.items()}
            found = {name: steps for name, steps in earlier.items() if len(steps.time)}
            for name, steps in trial_steps(counted, changed).items():
                found[name] = found[name].followed_by(steps) if name in found else steps
            order = product(self._model.barriers, TRIAL_KINDS)
            self._trials = {name: found[name] for name in order if name in found}
        for name, steps in self.trials.items():
            old, end = before and before._barriers.get(name), int(steps.time[-1])
            if old and max(old.time, end) < changed:
                self._barriers[name] = old
                continue
            restarts = [one for one in old.restarts if one.time < changed] if old else []
            rises = []
            if steps.sums[1, -1] > FailureSeries.least_trials:
                rises = FailureSeries(steps.time, steps.sums).rises(self._model.alerts, restarts)
            self._barriers[name] = _BarrierTrend(end, rises, restarts, [])

    def _days_hold_through(self, before: "Trends") -> int:
        """Find until when an earlier test of the days holds: a day is judged once it is over."""
        rates, origin = self.rates, self._origin
        if (rates.key, origin, self._main is rates.feed) != (
            before.rates.key,
            before._origin,
            before._main is before.rates.feed,
        ):
            return -FOREVER
        pairs = zip(rates.records, before.rates.records, strict=True)
        changed = min((new.events.first_change(old.events) for new, old in pairs), default=FOREVER)
        if changed == FOREVER:
            return before.through
        # An event in a gap brings all of that gap into the test.
        if self._main and self._main.time.gaps.since(changed) is not None:
            return -FOREVER
        return min(before.through, changed - (changed - origin) % DAY + DAY - 2)

    def _tested_days(self) -> RiseSteps | None:
        """Count both records' events on each day, as far as the main record observed it."""
        if self._days or not self._main:
            return self._days
        origin = self._origin
        observed = _tested_time(self._main).between(origin, max(self.through, origin) + DAY)
        if not observed:
            return None
        days = np.arange(origin, observed.ends[-1] + DAY, DAY)
        # Cut at each midnight and each edge, a piece is either all observed or not at all.
        (edges := np.concatenate([days, *observed])).sort(kind="stable")
        seen, day = observed.hold_sorted(edges[:-1]), (edges[:-1] - origin) // DAY
        so_far = reduce(np.add, [_so_far(record, edges) for record in self.rates.records])
        hits = np.bincount(day, (so_far[1:] - so_far[:-1]) * seen)
        trials = np.bincount(day, (edges[1:] - edges[:-1]) / DAY * seen)
        begins = days[kept := (trials > 0).nonzero()[0]]
        series = EventRateSeries(
            begins + (DAY - 1),
            hits[kept].astype(np.float64, copy=False),
            trials[kept].astype(np.float64, copy=False),
        )
        self._days = RiseSteps(series, begins)
        return self._days


def _tested_time(record: RatedRecord) -> Intervals:
    """Add to the observed time each gap in which an event came, so that none goes untested."""
    if not (gaps := record.time.gaps):
        return record.time.observed
    times = record.events.time
    heard = times.searchsorted(gaps.starts) < times.searchsorted(gaps.ends)
    return Intervals.union([record.time.observed, Intervals(gaps.starts[heard], gaps.ends[heard])])


def _main_record(rates: EventRates) -> RatedRecord | None:
    """Choose the feed, unless it is so minor that its start or end wouldn't pass for a change."""
    records = [one for one in rates.records if len(one.events.time) or one.tallies]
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
    so_far = record.events.time.searchsorted(times).astype(np.float64)
    if tallies := record.tallies:
        # Tallies add up to a broken line, which bends where one starts or ends.
        slope = tallies.events / (tallies.until - tallies.start)
        bends, where = np.unique([tallies.start, tallies.until], return_inverse=True)
        slopes = np.bincount(where.ravel(), np.concatenate([slope, -slope])).cumsum()
        heights = np.concatenate([[0], np.cumsum(np.maximum(slopes[:-1], 0) * np.diff(bends))])
        so_far += np.interp(times, bends, heights)
    return so_far
