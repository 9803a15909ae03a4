"""What signals come to when each holds until the tag's next.

A historian stores only changes, so one reading may stand for hours. None holds for longer than
the model's `episodes.max_length`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats, Instants
from barrierwatch.monitor.intervals import NEVER, Intervals, openings
from barrierwatch.monitor.ledger.records import OpenExcursion
from barrierwatch.monitor.ledger.spans import Spans
from barrierwatch.times import FOREVER

# What a reading says of a threshold, in the order that they take at one instant. A bad reading,
# or an uncertain one on the safe side, is unsure: it ends a hold, but starts no wait anew.
IS_BEYOND, IS_UNSURE, IS_SAFE = range(3)


class Excursions(NamedTuple):
    """The times that a tag spent beyond a threshold, each from its first reading there."""

    starts: Instants
    ends: Instants
    # The last of them, unless a safe reading has closed it.
    open: OpenExcursion | None

    def counted(self, wait: int, before: int = FOREVER) -> tuple[Instants, Instants]:
        """Give the starts and ends of what is left after a wait, as far as `before`."""
        starts, ends = self.starts + wait, np.minimum(self.ends, before)
        return starts[starts <= ends], ends[starts <= ends]


def excursions(
    time: Instants, side: NDArray[np.int64], earlier: OpenExcursion | None, max_length: int
) -> Excursions:
    """Find the excursions among one tag's readings, which may carry on an `earlier` one."""
    keys = time * 4 + side
    if earlier:
        ended = [] if earlier.ended is None else [earlier.ended * 4 + IS_UNSURE]
        keys = np.concatenate([[earlier.latest * 4 + IS_BEYOND, *ended], keys])
    keys = np.sort(keys)
    time, side = np.append(keys >> 2, FOREVER), keys & 3
    if not len(beyond := np.flatnonzero(side == IS_BEYOND)):
        return Excursions(NEVER.starts, NEVER.ends, None)
    safe_so_far = np.cumsum(side == IS_SAFE)
    breaks = (np.diff(safe_so_far[beyond]) > 0) | (np.diff(time[beyond]) > max_length)
    first, last = beyond[np.append(True, breaks)], beyond[np.append(breaks, True)]
    starts, ends = time[first], np.minimum(time[last + 1], time[last] + max_length)
    if earlier:
        starts[0] = earlier.since
    if safe_so_far[-1] > safe_so_far[last[-1]]:
        return Excursions(starts, ends, None)
    latest, following = time[last[-1] : last[-1] + 2].tolist()
    still = OpenExcursion(int(starts[-1]), latest, following if following < FOREVER else None)
    return Excursions(starts, ends, still)


def changes(
    time: Instants, value: Floats, earlier: float | None, gap: int
) -> tuple[Instants, Instants, float | None]:
    """Find when a tag's value changed, as the starts and ends of spans, and its last value."""
    if not len(time):
        return time, time, earlier
    order = np.lexsort((value, time))
    time, value = time[order], value[order]
    time = time[value != np.append(np.nan if earlier is None else earlier, value[:-1])]
    first = openings(time, time + gap)
    return time[first], np.maximum.reduceat(time, first) if len(time) else time, float(value[-1])


def active_intervals(active: Spans | None, cleared: Spans | None) -> Intervals:
    """Find when an alarm was active. Both states at one instant leave it as it was."""
    if not active:
        return NEVER
    on, off = np.array(active.starts), np.array(cleared.starts if cleared else (), np.int64)
    ends = np.append(off, FOREVER)[off.searchsorted(on)]
    if (tied := ends == on).any():
        on, off = on[~tied], np.setdiff1d(off, on[tied], assume_unique=True)
        ends = np.append(off, FOREVER)[off.searchsorted(on)]
    return Intervals(on, ends).bridged(0)
