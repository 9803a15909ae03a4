"""Each barrier's demands, and its tests, as steps in order of time."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats, Instants
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.intervals import Intervals, openings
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
        count = self.time.searchsorted(instant)
        return TrialSteps(self.begin[:count], self.time[:count], self.sums[:, : count + 1])

    def followed_by(self, later: "TrialSteps") -> "TrialSteps":
        """Add later steps, where each of all is a single instant."""
        time = np.concatenate([self.time, later.time])
        return TrialSteps(time, time, np.hstack([self.sums, later.sums[:, 1:] + self.sums[:, -1:]]))


def trial_steps(counted: CountedEvents, first: int = -FOREVER) -> dict[TrialsOf, TrialSteps]:
    """Put each barrier's demands in steps, and its tests. With no tallies, begin at `first`."""
    model, parts, whole = counted.outcomes.model, counted.tally_parts, counted.whole_tallies
    start = counted.time.searchsorted(first)
    time = np.concatenate([counted.time[start:], parts.start])
    outcome = np.concatenate([counted.outcome[start:], parts.outcome])
    events = np.concatenate([np.ones(len(counted.time) - start), parts.events])
    if counted.tallies:
        order = np.argsort(time, kind="stable")
        order = order[events[order] > 0]
        time, outcome, events = time[order], outcome[order], events[order]
    columns = counted.outcomes.matrix()[:, len(model.consequences) :].T
    is_test = counted.outcomes.are_tests()
    occurs = np.bincount(outcome, events, len(is_test)) > 0
    found: dict[TrialsOf, TrialSteps] = {}
    kinds: dict[TrialKind, NDArray[np.bool_]] = {"demands": ~is_test, "tests": is_test}
    for index, name in enumerate(model.barriers):
        called, failed = columns[index] > 0, columns[len(model.barriers) + index]
        for kind, of_kind in kinds.items():
            if (wanted := called & of_kind & occurs).any():
                rows = np.flatnonzero(wanted[outcome])
                at, trials = time[rows], events[rows]
                steps = _Trials(at, at, failed[outcome[rows]] * trials, trials)
                if counted.tallies and (own := (called & of_kind)[whole.outcome]).any():
                    steps = _within_tallies(steps, whole.start[own], whole.until[own])
                if len(steps.time):
                    found[name, kind] = _joined(steps)
    return found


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
    return TrialSteps(begin[first], time[first], sums[:, np.append(first, -1)])
