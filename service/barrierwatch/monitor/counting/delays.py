"""How long a register's reports take to come, and so how much of its time they cover by now."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats, Instants
from barrierwatch.events import Report
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.times import DAY, FOREVER

# Fewer events than this say too little of the usual delay.
LEAST_DELAYS = 10
# In days. Longer delays are all joined.
_LONGEST = 10_000


class Delays(NamedTuple):
    """The delays of the register's abnormal events. Those of one length in days are joined."""

    # The mean of each such set, and its share of the events.
    delay: Instants
    share: Floats
    # All that was reported by then is in. In hindsight that is later than the moment assessed.
    known_until: int

    @staticmethod
    def of(counted: CountedEvents, rows: NDArray[np.bool_], known_until: int) -> "Delays | None":
        """Find those of these events and the tallies. None if too few, or if none was late."""
        tallies = zip(counted.tallies, counted.filed.tally_ends, strict=True)
        late = [
            (one.known_at - (one.time + until) // 2, one.entry.count or 0, one.known_at)
            for one, until in tallies
            if isinstance(one.entry, Report) and one.entry.reported_at
        ]
        late = [one for one in late if one[0] > 0]
        total = np.count_nonzero(rows) + counted.whole_tallies.events.sum()
        if total < LEAST_DELAYS or not (late or counted.known is not counted.time):
            return None
        rows = rows & (counted.known > counted.time)
        known = counted.known[rows]
        if not (late or len(known)):
            return None
        delay = known - counted.time[rows]
        days = np.minimum(delay // DAY, _LONGEST)
        events, sums = np.bincount(days), np.bincount(days, delay)
        means = (sums[events > 0] / events[events > 0]).astype(np.int64)
        of_tallies = np.array(late, np.int64).reshape(-1, 3).T
        events = np.concatenate([events[events > 0], of_tallies[1]])
        return Delays(
            np.concatenate([means, of_tallies[0], [0]]),
            np.append(events, total - events.sum()) / total,
            int(max(known.max(initial=known_until), of_tallies[2].max(initial=known_until))),
        )

    def exposure(self, observed: Intervals, window: WindowBounds) -> float:
        """Return the mean, over the delays, of the window's observed time up to now less each."""
        cuts = max(window.end, window.now, self.known_until) - self.delay
        starts, ends = observed
        before = np.concatenate([[0], window.overlaps(starts, ends).cumsum()])
        whole = ends.searchsorted(cuts, "right")
        part = window.overlaps(np.append(starts, FOREVER)[whole], cuts)
        return float((before[whole] + part) @ self.share)
