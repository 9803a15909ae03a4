"""Each barrier's demands, and its tests, as steps in order of time."""

from functools import lru_cache
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats, Instants
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.intervals import Intervals, openings
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import FOREVER

TrialKind = Literal["demands", "tests"]
TRIAL_KINDS: tuple[TrialKind, ...] = ("demands", "tests")


TrialsOf = tuple[str, TrialKind]


class _Trials(NamedTuple):
    begin: Instants
    time: Instants
    failures: Floats
    trials: Floats


class TrialSteps(NamedTuple):
    """Trials of one kind on one barrier. Those of one step have no order among themselves."""

    begin: Instants
    # When the step is complete.
    time: Instants
    # The failures, and the trials, before each step and then in all.
    sums: Floats

    def before(self, instant: int) -> "TrialSteps":
        """Keep the steps that were complete before this instant."""
        time = self.time[: (count := self.time.searchsorted(instant))]
        begin = time if self.begin is self.time else self.begin[:count]
        return TrialSteps(begin, time, self.sums[:, : count + 1])

    def followed_by(self, later: "TrialSteps") -> "TrialSteps":
        """Add later steps."""
        time = begin = np.concatenate([self.time, later.time])
        if not (self.begin is self.time and later.begin is later.time):
            begin = np.concatenate([self.begin, later.begin])
        return TrialSteps(
            begin, time, np.hstack([self.sums, later.sums[:, 1:] + self.sums[:, -1:]])
        )


def trial_steps(counted: CountedEvents, first: int = -FOREVER) -> dict[TrialsOf, TrialSteps]:
    """Put each barrier's demands in steps, and its tests, from `first`, which no tally spans."""
    parts, whole = counted.tally_parts, counted.whole_tallies
    start = counted.time.searchsorted(first)
    time, outcome = counted.time[start:], counted.outcome[start:].astype(np.intp)
    events = np.ones(len(time))
    if counted.tallies:
        time, outcome = np.append(time, parts.start), np.append(outcome, parts.outcome)
        events = np.append(events, parts.events)
        order = np.argsort(time, kind="stable")
        order = order[(events[order] > 0) & (time[order] >= first)]
        time, outcome, events = time[order], outcome[order], events[order]
    names, tried, failed = _trials_in(counted.outcomes, len(counted.outcomes.known))
    occurs = np.bincount(outcome, events, tried.shape[1]) > 0
    found: dict[TrialsOf, TrialSteps] = {}
    for index in (tried @ occurs).nonzero()[0].tolist():
        (rows,) = tried[index].take(outcome).nonzero()
        at, trials = time[rows], events[rows]
        steps = _Trials(at, at, failed[index].take(outcome[rows]) * trials, trials)
        if counted.tallies and (own := tried[index].take(whole.outcome)).any():
            steps = _within_tallies(steps, whole.start[own], whole.until[own])
        if len(steps.time):
            found[names[index]] = _joined(steps)
    return found


@lru_cache(maxsize=256)
def _trials_in(outcomes: Outcomes, count: int) -> tuple[list[TrialsOf], NDArray[np.bool_], Floats]:
    """List the series of trials. For each, mark the outcomes that are its trials, and failures."""
    names = list(product(outcomes.model.barriers, TRIAL_KINDS))
    tried, failed = np.zeros((len(names), count), np.bool_), np.zeros((len(names), count))
    for number, (level, steps, *_) in enumerate(outcomes.known[:count]):
        for barrier, has_failed in steps:
            if barrier in outcomes.model.barriers:
                row = names.index((barrier, "tests" if level < 0 else "demands"))
                tried[row, number], failed[row, number] = True, has_failed
    return names, tried, failed


def _within_tallies(steps: _Trials, start: Instants, until: Instants) -> _Trials:
    """Move each trial in a tally's span to the end of it, and drop those whose tally is awaited.

    A plant that tallies its mild events and reports the others would otherwise seem to have a run
    of failures each month.
    """
    first = openings(start, until - 1)
    start, until = start[first], np.maximum.reduceat(until, first)
    span = np.maximum(start.searchsorted(steps.time, "right") - 1, 0)
    inside = (start[span] <= steps.time) & (steps.time < until[span])
    kept = inside | ~Intervals.of(until, until + 2 * (until - start)).hold(steps.time)
    begin = np.where(inside, start[span], steps.begin)
    time = np.where(inside, until[span] - 1, steps.time)
    return _Trials(begin[kept], time[kept], steps.failures[kept], steps.trials[kept])


def _joined(steps: _Trials) -> TrialSteps:
    """Make one step of the trials at each instant."""
    begin, time, sums = steps.begin, steps.time, np.zeros((2, len(steps.time) + 1))
    steps.failures.cumsum(out=sums[0, 1:])
    steps.trials.cumsum(out=sums[1, 1:])
    if (time[1:] > time[:-1]).all():
        return TrialSteps(begin, time, sums)
    first = openings(time, time)
    ends = time[first]
    return TrialSteps(ends if begin is time else begin[first], ends, sums[:, np.append(first, -1)])
