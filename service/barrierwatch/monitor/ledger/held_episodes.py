"""Episodes that an alarm with `lasts: until_cleared` holds open while it is active."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Instants
from barrierwatch.monitor.ledger.excursions import active_intervals
from barrierwatch.monitor.ledger.spans import Spans
from barrierwatch.times import FOREVER


class LastingAlarm(NamedTuple):
    """When such an alarm became active, and when it was cleared."""

    tag: str
    active: Spans
    cleared: Spans


def draw_out(
    held: Spans, stored: Spans, alarms: Iterable[LastingAlarm], changed: int, max_length: int
) -> int:
    """Bring `held` up to date: the `stored` spans, each drawn out while its alarms are active.

    No signal has come that is dated before `changed`. Return the time from which `held` is new.
    """
    start = changed - max_length - held.gap
    if (first := bisect_left(held.ends, start - held.gap)) < len(held.ends):
        start = min(start, held.starts[first])
    held.drop_after(start - 1)
    later = stored.since(start)
    held.extend(later.starts, later.ends, later.tags.listed())
    for alarm in alarms:
        if alarm.active.starts[-1] >= start:
            starts, ends = _holds(alarm, later, start, max_length)
            held.extend(starts, ends, [alarm.tag] * len(starts))
    return start


def _holds(
    alarm: LastingAlarm, episodes: Spans, start: int, max_length: int
) -> tuple[Instants, Instants]:
    """Find how long each activation from `start` on keeps its episode open."""
    known = _last_told(alarm, start)
    standing = active_intervals(alarm.active.since(known), alarm.cleared.since(known))
    times = np.array(alarm.active.since(start).starts)
    # An activation from the time of other rules raised no such episode.
    times = times[standing.hold(times) & episodes.intervals().hold(times)]
    until = standing.ends[standing.ends.searchsorted(times, "right")]
    return times, np.minimum(until, times + max_length)


def _last_told(alarm: LastingAlarm, before: int) -> int:
    """Find the latest instant before this one at which the alarm had one state, and not both."""
    while True:
        on, off = (
            own.starts[count - 1] if (count := bisect_left(own.starts, before)) else -FOREVER
            for own in (alarm.active, alarm.cleared)
        )
        if on != off or on == -FOREVER:
            return max(on, off)
        before = on
