"""How long a register's reports take to come, and so how much of its time they cover by now."""

from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.events import Report
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.times import FOREVER

# Fewer events than this say too little of the usual delay.
LEAST_DELAYS = 10


class Delays(NamedTuple):
    """The register's abnormal events, each with the delay of its report."""

    delay: Instants
    # 1, or a tally's count.
    events: Floats
    # All that was reported by then is in. In hindsight that is later than the moment assessed.
    known_until: int

    @staticmethod
    def of(counted: CountedEvents, known_until: int) -> "Delays | None":
        """Find the delays, or None if they are too few, or no report was late."""
        rows = [
            # An episode told of its event at once.
            (0 if one.episode else one.known_at - one.time, 1, one.known_at)
            for one in counted.told
            if isinstance(one.entry, Report)
        ]
        for one, until in zip(counted.tallies, counted.filed.tally_ends, strict=True):
            if isinstance(one.entry, Report):
                delay = one.known_at - (one.time + until) // 2 if one.entry.reported_at else 0
                rows.append((delay, one.entry.count or 0, one.known_at))
        if not any(row[0] > 0 for row in rows) or sum(row[1] for row in rows) < LEAST_DELAYS:
            return None
        delay, events, known_at = np.array(sorted(rows), np.int64).T
        known_until = max(known_until, int(known_at[delay > 0].max()))
        return Delays(np.maximum(delay, 0), events.astype(np.float64), known_until)

    def exposure(self, observed: Intervals, window: WindowBounds) -> float:
        """Return the mean, over the delays, of the window's observed time up to now less each."""
        cuts = max(window.end, window.now, self.known_until) - self.delay
        starts, ends = observed
        before = np.concatenate([[0], window.overlaps(starts, ends).cumsum()])
        whole = ends.searchsorted(cuts, "right")
        part = window.overlaps(np.append(starts, FOREVER)[whole], cuts)
        return float(np.average(before[whole] + part, weights=self.events))
