"""How much each event, and each stretch of time, weighs in a window."""

import math
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.model import Window
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.credit import TallyParts
from barrierwatch.monitor.counting.event_series import EventSeries
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.times import FOREVER, month_of


class AsOf(NamedTuple):
    """The moment of an assessment. `last` is the last instant whose events are taken in."""

    time: int
    last: int

    @staticmethod
    def at(time: int) -> "AsOf":
        """Return the moment that takes in all up to and at this time."""
        return AsOf(time, time)

    @staticmethod
    def closing(end: int) -> "AsOf":
        """Return a period's end, where an event on the stroke of midnight belongs to the next."""
        return AsOf(end, end - 1)


class WindowBounds(NamedTuple):
    """A window at one moment. It lasts from `start` to `end`, and holds `first` to `last`."""

    start: int
    end: int
    first: int
    last: int
    # The rate at which weights fade, per microsecond.
    decay: float = 0.0
    # The moment, where that is later than `end`.
    now: int = -FOREVER

    @staticmethod
    def of(window: Window, moment: AsOf, zone: tzinfo) -> "WindowBounds":
        """Place a model's window at a moment."""
        time, last = moment
        if window.kind == "monthly":
            month = month_of(time, zone).start
            return WindowBounds(-FOREVER, month, -FOREVER, month - 1, now=time)
        if window.kind == "rolling":
            return WindowBounds(time - window.length, time, last - window.length + 1, last)
        return WindowBounds(-FOREVER, time, -FOREVER, last).fading(window)

    @staticmethod
    def up_to(end: int) -> "WindowBounds":
        """Return all time until this instant."""
        return WindowBounds(-FOREVER, end, -FOREVER, end)

    def since(self, instant: int) -> "WindowBounds":
        """Cut off the part before this instant."""
        return self._replace(start=max(self.start, instant), first=max(self.first, instant))

    def fading(self, window: Window) -> "WindowBounds":
        """Weight it as a `half-life:` window does, back from its end. `all` leaves it as it is."""
        start, end, first, last, _, now = self
        decay = math.log(2) / window.length if window.length else 0.0
        return WindowBounds(start, end, first, last, decay, now)

    def exposure(self) -> float:
        """Return its length in microseconds, weighted as its events are."""
        length = max(self.end - self.start, 0)
        return -math.expm1(-self.decay * length) / self.decay if self.decay else length

    def overlaps(self, starts: Instants, ends: Instants) -> Floats:
        """Return how much of each interval lies in the window, weighted as its events are."""
        until = np.minimum(ends, self.end)
        length: Floats = np.maximum(until - np.maximum(starts, self.start), 0).astype(np.float64)
        if self.decay:
            faded = np.exp(self.decay * (until - self.end))
            length = faded * -np.expm1(-self.decay * length) / self.decay
        return length

    def exposure_in(self, intervals: Intervals) -> float:
        """Return how much of these intervals lies in the window, weighted as its events are."""
        if len(intervals.starts) != 1:
            return float(self.overlaps(*intervals).sum())
        # The usual case, a feed that never stopped, is many times quicker without numpy.
        until, decay = min(intervals.ends.item(), self.end), self.decay
        length = max(until - max(intervals.starts.item(), self.start), 0)
        if not decay:
            return float(length)
        return math.exp(decay * (until - self.end)) * -math.expm1(-decay * length) / decay

    def total(self, events: EventSeries) -> float:
        """Return the total weight of these single events."""
        if self.decay:
            # Exact, since the outcomes are numbered in the order in which they came.
            return math.fsum(self.events_by_outcome(events, 0).tolist())
        first, stop = events.time.searchsorted((self.first, self.last + 1)).tolist()
        return float(max(stop - first, 0))

    def spread(self, tallies: TallyParts) -> Floats:
        """Return the weight of each tally, which is spread evenly over its span."""
        share = self.overlaps(tallies.start, tallies.until) / (tallies.until - tallies.start)
        return tallies.events * share

    def weigh(self, counted: CountedEvents) -> Floats:
        """Return the total weight of each outcome."""
        size = len(counted.outcomes.known)
        total = self.events_by_outcome(counted.series, size)
        if counted.tallies:
            total += self.tallies_by_outcome(counted.tally_parts, size)
        return total

    def events_by_outcome(self, events: EventSeries, size: int) -> Floats:
        """Return the total weight of each of `size` outcomes, among these single events."""
        return events.weights(self.first, self.last, self.end, self.decay, size)

    def tallies_by_outcome(self, tallies: TallyParts, size: int) -> Floats:
        """Return the same among these tallies."""
        return np.bincount(tallies.outcome, self.spread(tallies), size).astype(np.float64)
