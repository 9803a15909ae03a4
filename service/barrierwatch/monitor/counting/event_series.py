"""Single events in order of time, and their weight in a window at a cost that does not grow."""

import math
from functools import lru_cache

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.monitor.counting.credit import OutcomeNumbers
from barrierwatch.times import FOREVER

# A running total is kept after each block of this many events.
_BLOCK = 2048


class EventSeries:
    """Events and their outcomes. It takes over the totals of what it shares with one `before`."""

    __slots__ = ("_totals", "outcome", "time")

    def __init__(
        self, time: Instants, outcome: OutcomeNumbers, before: "EventSeries | None" = None
    ) -> None:
        self.time, self.outcome = time, outcome
        # By rate of decay: each outcome's weight, up to each block's last event and at its time.
        self._totals: dict[float, list[Floats]] = {}
        if before and before._totals:
            blocks = self._shared(before) // _BLOCK
            self._totals = {decay: own[:blocks] for decay, own in before._totals.items()}

    def first_change(self, other: "EventSeries") -> int:
        """Find the earliest time at which the other's events differ, or else FOREVER."""
        count = self._shared(other)
        return min(
            (int(one.time[count]) for one in (self, other) if count < len(one.time)),
            default=FOREVER,
        )

    def weights(self, first: int, last: int, end: int, decay: float, size: int = 0) -> Floats:
        """Weigh each outcome's events from `first` to `last`, faded at the rate `decay` by `end`.

        The result has at least `size` outcomes.
        """
        start, stop = self.time.searchsorted((first, last + 1)).tolist()
        if stop - start <= _BLOCK or (start and decay):
            return self._weigh(start, max(start, stop), end, decay, size)
        total = self._up_to(stop, end, decay, size)
        return total - self._up_to(start, end, decay, len(total)) if start else total

    def _up_to(self, count: int, end: int, decay: float, size: int) -> Floats:
        totals, blocks = self._totals.setdefault(decay, []), count // _BLOCK
        while len(totals) < blocks:
            stop = (len(totals) + 1) * _BLOCK
            totals.append(
                self._after(totals, len(totals), stop, int(self.time[stop - 1]), decay, 0)
            )
        return self._after(totals, blocks, count, end, decay, size)

    def _after(
        self, totals: list[Floats], blocks: int, stop: int, end: int, decay: float, size: int
    ) -> Floats:
        """Add the events up to `stop` to the total of the first few blocks."""
        if not blocks:
            return self._weigh(0, stop, end, decay, size)
        earlier, start = totals[blocks - 1], blocks * _BLOCK
        weights = self._weigh(start, stop, end, decay, max(size, len(earlier)))
        weights[: len(earlier)] += earlier * math.exp(decay * (int(self.time[start - 1]) - end))
        return weights

    def _weigh(self, start: int, stop: int, end: int, decay: float, size: int) -> Floats:
        faded = _faded(self, start, stop, end, decay) if decay else None
        return np.bincount(self.outcome[start:stop], faded, size).astype(np.float64, copy=False)

    def _shared(self, other: "EventSeries") -> int:
        """Count the events at the start that both have."""
        count = min(len(self.time), len(other.time))
        if other is self or not count:
            return count
        differs = self.time[:count] != other.time[:count]
        differs |= self.outcome[:count] != other.outcome[:count]
        return first if differs[first := int(differs.argmax())] else count


@lru_cache(maxsize=16)
def _faded(events: EventSeries, start: int, stop: int, end: int, decay: float) -> Floats:
    """Weigh each of these events. An assessment asks twice: for its counts, and for its rates."""
    weights: Floats = np.exp(decay * (events.time[start:stop] - end))
    return weights
