"""What an alert can look at."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import Model
from barrierwatch.monitor.alerts.rises.trends import Trends
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.observed_time import ObservedTime
from barrierwatch.monitor.counting.rates import EventRates
from barrierwatch.monitor.counts import Counts
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.proof_tests.record import ProofTestRecord
from barrierwatch.monitor.snapshot import Conflict, Finding, Snapshot
from barrierwatch.times import to_datetime


class AlertHistory(NamedTuple):
    """An asset's whole record."""

    model: Model
    tree: EventTree
    counted: CountedEvents
    observed: ObservedTime
    rates: EventRates
    trends: Trends
    tests: ProofTestRecord | None
    # Where a replay's files end, which is no sign that the plant's feeds have stopped.
    log_end: int


class AlertState(NamedTuple):
    """An asset at the instant `last`. Its history may go on beyond that."""

    model: Model
    history: AlertHistory
    last: int
    # Of all events up to `last`.
    counts: Counts
    snapshots: Sequence[Snapshot]
    # The findings that are failures or bypasses, and the barriers that the findings defeat.
    faults: Sequence[Finding]
    defeated: Sequence[str]
    conflicts: Sequence[Conflict]

    @property
    def headline(self) -> Snapshot:
        """The snapshot that leads."""
        return next(s for s in self.snapshots if (s.method, s.window) == self.model.headline)


def unobserved_note(history: AlertHistory, start: int, last: int) -> str:
    """Warn, in a sentence, of a span's abnormal events that came while the feed was not observed.

    A feed that is silent misses the mild events first, so that the barriers look worse.
    """
    feed, counted = history.rates.feed, history.counted
    if not feed or not len(feed.events.time) or counted.tallies:
        return ""
    since = feed.time.observed.since(last)
    if since is not None and since <= max(start, counted.time[0]):
        return ""
    unobserved = Intervals.starting(start, last + 1).without(feed.time.observed)
    outcomes = counted.outcome[unobserved.hold_sorted(counted.time)]
    if not (count := np.count_nonzero(~counted.outcomes.are_tests()[outcomes])):
        return ""
    return (
        f" Of the abnormal events in that time, {count:,} came while the feed was not observed, "
        "when milder ones may have been missed."
    )


def clock_time(instant: int, model: Model) -> str:
    """Write a time for an alert's message, in the model's time zone."""
    return to_datetime(instant, model.timezone).strftime("%Y-%m-%d %H:%M %Z")
