"""Has a barrier begun to fail more often, or the plant to have more abnormal events?

Page's CUSUM, started by the record itself: each step is scored by how much better a raised level
predicted it than the level before it did. Both predictions allow for how little is known of that
level, so a short history raises no false alerts. See docs/explanation/methods.md.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from barrierwatch.arrays import Floats, Instants, Ints
from barrierwatch.model import AlertSettings
from barrierwatch.times import DAY, FOREVER, YEAR

# The rises that the tests are tuned to see soonest.
ODDS_RATIO = 2.5
RATE_RATIO = 2.0
# The earlier level is taken over this long, or over this many demands if that is longer.
MEMORY = 2 * YEAR
MEMORY_DEMANDS = 500
# However few the demands, no alert on evidence weaker than 20 to 1.
LEAST_THRESHOLD = 3.0
# So many stormy days are left out of the earlier level. With more, storms are the usual thing.
RARE_STORMS = 3
_BLOCK = 4096
_RESTARTS_APART = 512


class Rise(NamedTuple):
    """A rise that seems to have begun at the step `onset`. Its alert is from `start` to `end`."""

    onset: int
    start: int
    end: int
    # The earlier level: failures a demand, or events a day.
    level: float


class Restart(NamedTuple):
    """A step before which the sum was 0, so that the test can be taken up there again."""

    step: int = 0
    # Of the step before it.
    time: int = -FOREVER
    # The first step that tells of the earlier level, and the rises that were over by then.
    base: int = 0
    rises: tuple[Rise, ...] = ()


class _Before(NamedTuple):
    """The steps before each of some steps, summed."""

    hits: Floats
    trials: Floats
    duration: Instants
    # Of daily counts: their variance over their mean, and at least a Poisson's 1.
    dispersion: Floats | float = 1.0


class CusumSeries:
    """Steps in order of time. `sums` has the hits, and the trials, before each and then in all."""

    least_trials: int

    def __init__(self, time: Instants, sums: Floats) -> None:
        self.time, self._sums = time, sums

    def totals(self, onset: int, last: int) -> tuple[float, float]:
        """Return the hits and trials from a step up to an instant."""
        hits, trials = self._sums[:2, self.time.searchsorted(last, "right")] - self._sums[:2, onset]
        return float(hits), float(trials)

    def rises(self, settings: AlertSettings, restarts: list[Restart] | None = None) -> list[Rise]:
        """List each rise, in order. Go on from the last of `restarts`, and add to those."""
        restarts = [] if restarts is None else restarts
        step, _, base, earlier = restarts[-1] if restarts else Restart()
        rises = list(earlier)

        def note(restart: int) -> None:
            # Dense at the end, where most changes come, and otherwise far apart.
            if len(restarts) > 1 and restart - restarts[-2].step < _RESTARTS_APART:
                restarts.pop()
            restarts.append(Restart(restart, int(self.time[restart - 1]), base, tuple(rises)))

        while found := self._first_alarm(base, step, settings.false_alert_every, note):
            onset, alarm, threshold = found
            before = self._before(base, slice(onset, onset + 1))
            level = self._level(before)
            start = int(self.time[alarm])
            end = start + settings.settles_after
            step = int(self.time.searchsorted(end))
            # It has fallen back once the steps since its peak favour the earlier level as strongly.
            after = slice(alarm + 1, max(step, alarm + 1))
            evidence = self._known_ratio(after, level, before).cumsum()
            peak = np.maximum.accumulate(np.maximum(evidence, 0))
            if len(fallen := np.flatnonzero(peak - evidence >= threshold)):
                step = alarm + 2 + int(fallen[0])
                end = int(self.time[step - 1])
            else:
                base, step = onset, max(step, alarm + 1)
            rises.append(Rise(onset, start, end, float(level[0])))
        return rises

    def _first_alarm(
        self, base: int, step: int, false_every: int, note_restart: Callable[[int], None]
    ) -> tuple[int, int, float] | None:
        """Find the onset, step and threshold. Blocks keep a long record with many alerts linear."""
        carried, onset = 0.0, step
        for first in range(step, len(self.time), _BLOCK):
            steps = slice(first, min(first + _BLOCK, len(self.time)))
            before = self._before(base, steps)
            ratio = self._ratio(steps, before)
            ratio[before.trials < self.least_trials] = 0
            total = carried + ratio.cumsum()
            cusum = total - np.minimum.accumulate(np.minimum(total, 0.0))
            alarm, threshold = len(cusum), 0.0
            if len(high := (cusum >= LEAST_THRESHOLD).nonzero()[0]):
                own = _Before(before.hits[high], before.trials[high], before.duration[high])
                thresholds = self._thresholds(own, false_every)
                if len(over := (cusum[high] >= thresholds).nonzero()[0]):
                    alarm, threshold = int(high[over[0]]), float(thresholds[over[0]])
            if len(resets := (cusum[:alarm] <= 0).nonzero()[0]):
                note_restart(onset := first + int(resets[-1]) + 1)
            if threshold:
                return onset, first + alarm, threshold
            carried = float(cusum[-1])
        return None

    def _before(self, base: int, steps: slice) -> _Before:
        time, trials = self.time, self._sums[1]
        if trials[steps.stop] - trials[base] < MEMORY_DEMANDS:
            first = np.full(steps.stop - steps.start, base)
        else:
            first = time.searchsorted(time[steps] - MEMORY)
            (few,) = (trials[steps] - trials[first] < MEMORY_DEMANDS).nonzero()
            first[few] = trials.searchsorted(trials[steps][few] - MEMORY_DEMANDS, "right") - 1
            first = np.maximum(first, base)
        return self._summed(first, steps, time[steps] - time[first])

    def _summed(self, first: Ints, steps: slice, duration: Instants) -> _Before:
        hits, trials = self._sums
        return _Before(hits[steps] - hits[first], trials[steps] - trials[first], duration)

    def _each(self, steps: slice) -> Floats:
        """Give the hits, and the trials, of each of these steps."""
        return self._sums[:2, steps.start + 1 : steps.stop + 1] - self._sums[:2, steps]

    def _thresholds(self, before: _Before, false_every: int) -> Floats:
        """Find the h of Wald's run length, (e^h - h - 1) / divergence, which errs long."""
        trials = before.trials * (false_every / np.maximum(before.duration, 28 * DAY))
        length = trials * self._divergence(self._level(before))
        return np.maximum(np.log1p(length + np.log1p(length)), LEAST_THRESHOLD)

    def _level(self, before: _Before) -> Floats:
        raise NotImplementedError

    def _ratio(self, steps: slice, before: _Before) -> Floats:
        """Give each step's log ratio of predictions, raised to unchanged."""
        raise NotImplementedError

    def _known_ratio(self, steps: slice, level: Floats, before: _Before) -> Floats:
        """Give the same, with the earlier level held fixed."""
        raise NotImplementedError

    def _divergence(self, level: Floats) -> Floats:
        """Give how far one trial lowers the sum, on average, while nothing has changed."""
        raise NotImplementedError


class FailureSeries(CusumSeries):
    """Failures in demands. A tally gives no order, so it is one binomial step."""

    least_trials = 10

    def _level(self, before: _Before) -> Floats:
        return (before.hits + 0.5) / (before.trials + 1)

    def _ratio(self, steps: slice, before: _Before) -> Floats:
        level = self._level(before)
        ratio = self._known_ratio(steps, level, before)
        hits, trials = self._each(steps)
        if len(many := (trials > 1 + 1e-6).nonzero()[0]):
            failures = hits[many]
            successes, weight = trials[many] - failures, before.trials[many] + 1

            def predicted(mean: Floats) -> Floats:
                a, b = mean * weight, (1 - mean) * weight
                log: Floats = special.betaln(a + failures, b + successes) - special.betaln(a, b)
                return log

            raised = ODDS_RATIO * level[many] / (1 + (ODDS_RATIO - 1) * level[many])
            ratio[many] = predicted(raised) - predicted(level[many])
        return ratio

    def _known_ratio(self, steps: slice, level: Floats, before: _Before) -> Floats:
        hits, trials = self._each(steps)
        ratio: Floats = hits * math.log(ODDS_RATIO) - trials * np.log1p((ODDS_RATIO - 1) * level)
        return ratio

    def _divergence(self, level: Floats) -> Floats:
        divergence: Floats = np.log1p((ODDS_RATIO - 1) * level) - level * math.log(ODDS_RATIO)
        return divergence


class EventRateSeries(CusumSeries):
    """Abnormal events, a day a step, whose trials are the part of it that was observed.

    Where events come in clusters, each day says less.
    """

    least_trials = 28

    def __init__(self, time: Instants, hits: Floats, trials: Floats) -> None:
        super().__init__(time, _running(hits, trials, hits**2))
        # A day is stormy beside the 28 before it. The first 28 are held against one another.
        days = np.arange(len(time))
        last = np.minimum(np.maximum(days, self.least_trials), len(time))
        so_far = self._sums[0]
        near = so_far[last] - so_far[np.maximum(last - self.least_trials, 0)]
        usual = (near - hits * (days < last)) / self.least_trials
        stormy = hits > usual + 6 * np.sqrt(usual + 1)
        # As `_sums`, of the stormy days alone, and then their number.
        self._storms = (
            _running(*np.array([hits, trials, hits**2, stormy]) * stormy) if stormy.any() else None
        )

    def _summed(self, first: Ints, steps: slice, duration: Instants) -> _Before:
        sums = self._sums[:, steps] - self._sums.take(first, axis=1)
        if self._storms is not None:
            storms = self._storms[:, steps] - self._storms.take(first, axis=1)
            sums = np.maximum(sums - storms[:3] * (storms[3] <= RARE_STORMS), 0)
        hits, trials, squares = sums
        dispersion = squares / np.maximum(hits, 1e-9) - hits / np.maximum(trials, 1)
        return _Before(hits, trials, duration, np.maximum(dispersion, 1))

    def _level(self, before: _Before) -> Floats:
        return (before.hits + 0.5) / np.maximum(before.trials, 1)

    def _ratio(self, steps: slice, before: _Before) -> Floats:
        (count, part), days = self._each(steps), before.trials
        shrink = np.log((days + part) / (days + RATE_RATIO * part))
        ratio: Floats = count * math.log(RATE_RATIO) + (before.hits + 0.5 + count) * shrink
        return ratio / before.dispersion

    def _known_ratio(self, steps: slice, level: Floats, before: _Before) -> Floats:
        hits, trials = self._each(steps)
        ratio: Floats = hits * math.log(RATE_RATIO) - trials * level * (RATE_RATIO - 1)
        return ratio / before.dispersion

    def _divergence(self, level: Floats) -> Floats:
        divergence: Floats = level * (RATE_RATIO - 1 - math.log(RATE_RATIO))
        return divergence


def _running(*rows: Floats) -> Floats:
    """Give each row's sum before each of its places, and then in all."""
    sums = np.zeros((len(rows), len(rows[0]) + 1))
    for row, own in zip(rows, sums, strict=True):
        row.cumsum(out=own[1:])
    return sums
