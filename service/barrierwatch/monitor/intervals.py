"""Sets of instants, held as sorted intervals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Instants
from barrierwatch.times import FOREVER

_K = TypeVar("_K")
_FOREVER = np.array([FOREVER])
_LEAST, _MOST = np.array([np.iinfo(np.int64).min]), np.array([np.iinfo(np.int64).max])


def openings(starts: Instants, reaches: Instants) -> NDArray[np.intp]:
    """Find, among spans in order of their starts, those that no earlier span reaches."""
    opens = np.empty(len(starts), np.bool_)
    opens[:1] = True
    np.greater(starts[1:], np.maximum.accumulate(reaches)[:-1], out=opens[1:])
    return opens.nonzero()[0]


class Intervals(NamedTuple):
    """Intervals in order, with time between them. Each holds its start, and not its end."""

    starts: Instants
    ends: Instants

    @staticmethod
    def of(starts: Sequence[int] | Instants, ends: Sequence[int] | Instants) -> "Intervals":
        """Join any intervals, in any order. Empty ones are left out."""
        first, last = np.asarray(starts, np.int64), np.asarray(ends, np.int64)
        order = first.argsort(kind="stable")
        order = order[first[order] < last[order]]
        return Intervals(first[order], np.maximum.accumulate(last[order])).bridged(0)

    @staticmethod
    def at(times: Sequence[int] | Instants) -> "Intervals":
        """Join single instants, in any order."""
        return Intervals.of(times, np.array(times, np.int64) + 1) if len(times) else NEVER

    @staticmethod
    def starting(start: int, end: int = FOREVER) -> "Intervals":
        """Return the one interval from `start` to `end`, or else for ever."""
        return Intervals(np.array([start]), np.array([end])) if start < end else NEVER

    @staticmethod
    def union(parts: Iterable["Intervals"]) -> "Intervals":
        """Join sets of intervals into one."""
        some = [part for part in parts if part]
        if len(some) < 2:
            return some[0] if some else NEVER
        return Intervals.of(*(np.concatenate(column) for column in zip(*some, strict=True)))

    def __bool__(self) -> bool:
        return len(self.starts) > 0

    def bridged(self, gap: int) -> "Intervals":
        """Fill each gap that is at most this long. They may overlap, if their ends are in order."""
        starts, ends = self
        if len(starts) < 2:
            return self
        apart = np.ones(len(starts) + 1, np.bool_)
        np.greater(starts[1:], ends[:-1] + gap, out=apart[1:-1])
        return Intervals(starts[apart[:-1]], ends[apart[1:]])

    def between(self, start: int, end: int) -> "Intervals":
        """Cut off all that lies before `start`, or from `end` on."""
        if start >= end:
            return NEVER
        part = slice(self.ends.searchsorted(start, "right"), self.starts.searchsorted(end))
        return Intervals(np.maximum(self.starts[part], start), np.minimum(self.ends[part], end))

    def without(self, other: "Intervals") -> "Intervals":
        """Take out the instants of `other`."""
        if not (self and other):
            return self
        # The gaps of `other`, with those before and after it.
        starts, ends = (
            np.concatenate(parts) for parts in ((_LEAST, other.ends), (other.starts, _MOST))
        )
        return self.within(Intervals(starts, ends))

    def within(self, other: "Intervals") -> "Intervals":
        """Keep only the instants that `other` has too."""
        if not (self and other):
            return NEVER
        # Each of these meets a run of the other's, from `first` on.
        first = other.ends.searchsorted(self.starts, "right")
        counts = other.starts.searchsorted(self.ends) - first
        own = np.arange(len(first)).repeat(counts)
        others = np.arange(len(own)) + (first + counts - counts.cumsum())[own]
        return Intervals(
            np.maximum(self.starts[own], other.starts[others]),
            np.minimum(self.ends[own], other.ends[others]),
        )

    def gaps(self) -> "Intervals":
        """Return the time after each interval, up to the next. The last gap never ends."""
        if not self:
            return NEVER
        if self.ends[-1] >= FOREVER:
            return Intervals(self.ends[:-1], self.starts[1:])
        return Intervals(self.ends, np.concatenate((self.starts[1:], _FOREVER)))

    def longer_than(self, length: int) -> "Intervals":
        """Keep the intervals that are longer than this."""
        long = self.ends - self.starts > length
        return Intervals(self.starts[long], self.ends[long])

    def hold(self, times: Instants) -> NDArray[np.bool_]:
        """Tell for each of these instants whether it is in the set."""
        return self.starts.searchsorted(times, "right") > self.ends.searchsorted(times, "right")

    def hold_sorted(self, times: Instants) -> NDArray[np.bool_]:
        """Do as `hold` for instants that are in order, which is far quicker for many."""
        edges = np.empty(2 * len(self.starts) + 2, np.intp)
        edges[0], edges[-1] = 0, len(times)
        edges[1:-1:2], edges[2:-1:2] = (
            times.searchsorted(self.starts),
            times.searchsorted(self.ends),
        )
        inside = np.zeros(len(edges) - 1, np.bool_)
        inside[1::2] = True
        return inside.repeat(edges[1:] - edges[:-1])

    def since(self, instant: int) -> int | None:
        """Return the start of the interval that holds this instant, if one does."""
        index = self.ends.searchsorted(instant, "right")
        start: int = self.starts.item(index) if index < len(self.starts) else FOREVER
        return start if start <= instant else None

    def has_any(self, start: int, last: int) -> bool:
        """Tell whether any instant from `start` to `last` is in the set."""
        index = self.ends.searchsorted(start, "right")
        return bool(index < len(self.starts) and self.starts[index] <= last)

    def lasting(self, length: int) -> "Intervals":
        """Keep of each interval what is left after its first `length`."""
        long = self.longer_than(length)
        return Intervals(long.starts + length, long.ends)

    def first_difference(self, other: "Intervals") -> int:
        """Find the earliest instant that is in only one of the two sets, or else FOREVER."""
        count = min(len(self.starts), len(other.starts))
        differs = self.starts[:count] != other.starts[:count]
        differs |= self.ends[:count] != other.ends[:count]
        if not differs.any():
            return int(min([FOREVER, *self.starts[count:][:1], *other.starts[count:][:1]]))
        row = differs.argmax()
        own, others = (self.starts, other.starts)
        if own[row] == others[row]:
            own, others = self.ends, other.ends
        return int(min(own[row], others[row]))

    def continued(self, first: int, later: "Intervals") -> "Intervals":
        """Put other intervals, which begin no earlier, in the place of all from `first` on."""
        starts, ends = self.between(-FOREVER, first)
        joins = int(bool(later) and ends[-1:].tolist() == [later.starts[0]])
        return Intervals(
            np.concatenate((starts, later.starts[joins:])),
            np.concatenate((ends[: len(ends) - joins], later.ends)),
        )

    def edges(self) -> list[int]:
        """List every start and end."""
        return [*self.starts.tolist(), *self.ends.tolist()]

    def key(self) -> bytes:
        """Return what is equal for equal sets, as for a cache."""
        return self.starts.tobytes() + self.ends.tobytes()


def first_difference(old: Mapping[_K, Intervals], new: Mapping[_K, Intervals]) -> int:
    """Find the earliest instant at which any of two mappings' sets differ, or else FOREVER."""
    pairs = ((old.get(key, NEVER), new.get(key, NEVER)) for key in old.keys() | new.keys())
    return min((one.first_difference(other) for one, other in pairs), default=FOREVER)


def rounded(instant: int) -> int:
    """Give a time as people tell it: what begins just over an hour after noon begins at one."""
    return instant - (instant % 1000 == 1)


NEVER = Intervals(np.empty(0, np.int64), np.empty(0, np.int64))
