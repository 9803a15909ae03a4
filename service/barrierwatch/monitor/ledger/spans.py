"""Instants, merged into spans wherever they lie at most a gap apart.

The spans depend only on the set of instants, so order and repeats change nothing.
"""

import sys
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Instants
from barrierwatch.monitor.intervals import Intervals, openings
from barrierwatch.monitor.ledger.tag_column import TagColumn
from barrierwatch.times import FOREVER

# A page's starts, ends and tags, as they are stored.
PageData = tuple[bytes, bytes, tuple[str, ...]]

# Below this many spans, numpy's fixed costs outweigh a loop.
_FEW = 24
_PAGE = 32
_STORED = np.dtype("<i8")


class Track(NamedTuple):
    """What an asset's signals mean, and how far apart those of one span may lie.

    | kind               | name       | state                                    |
    | episode            | group      | the consequence; see `episode_state`     |
    | heard              | event type | unmatched, or empty if a rule knows it   |
    | alarm              | tag        | on: active; off: cleared                 |
    | lasts              | tag        | the same, for an episode that it holds   |
    | quality            | tag        | on: bad; off: alive                      |
    | value              | tag        | off: it changed                          |
    | a rule's condition | tag        | on: beyond it; off: safe                 |
    """

    kind: str
    name: str
    state: str
    gap: int


class Spans:
    """One asset's spans on one track, in order. Each has the tag of its first signal."""

    __slots__ = ("_saved", "_stale", "changed_from", "ends", "gap", "starts", "tags")

    def __init__(self, gap: int) -> None:
        self.gap = gap
        self.starts, self.ends = array("q"), array("q")
        self.tags = TagColumn()
        # The earliest instant that was merged in or forgotten. Whoever counts the spans resets it.
        self.changed_from = FOREVER
        # The first `_saved` spans are stored as they stand; `_stale` is what is stored after them.
        self._saved = 0
        self._stale: list[PageData] = []

    def __bool__(self) -> bool:
        return len(self.starts) > 0

    def add(self, start: int, end: int, tag: str) -> None:
        """Merge one span in."""
        starts, ends = self.starts, self.ends
        if start < self.changed_from:
            self.changed_from = start
        if len(starts) > self._saved and starts[-1] < start <= ends[-1] + self.gap:
            # By far the commonest case: a live feed draws out the last span.
            if end > ends[-1]:
                ends[-1] = end
            return
        first = bisect_left(ends, start - self.gap)
        last = bisect_right(starts, end + self.gap, first)
        self._unsave(first)
        if first == last:
            starts.insert(first, start)
            ends.insert(first, end)
            self.tags.insert(first, tag)
            return
        if start <= starts[first] and (start, tag) < (starts[first], self.tags[first]):
            starts[first] = start
            self.tags.replace(first, first + 1, [tag])
        ends[first] = max(end, ends[last - 1])
        if last > first + 1:
            del starts[first + 1 : last], ends[first + 1 : last]
            self.tags.replace(first + 1, last)

    def extend(
        self, starts: Sequence[int] | Instants, ends: Sequence[int] | Instants, tags: Sequence[str]
    ) -> None:
        """Merge many spans in, in any order."""
        if len(starts) < _FEW:
            for one in zip(map(int, starts), map(int, ends), tags, strict=True):
                self.add(*one)
            return
        begin, end = np.array(starts, np.int64), np.array(ends, np.int64)
        self.changed_from = min(self.changed_from, earliest := int(begin.min()))
        first = bisect_left(self.ends, earliest - self.gap)
        last = bisect_right(self.starts, int(end.max()) + self.gap, first)
        self._unsave(first)
        begin = np.concatenate([np.array(self.starts[first:last], np.int64), begin])
        end = np.concatenate([np.array(self.ends[first:last], np.int64), end])
        names = [*self.tags.listed(first, last), *tags]
        order = np.argsort(begin, kind="stable")
        begin, end = begin[order], end[order]
        opens = openings(begin, end + self.gap)
        openers = [names[row] for row in order[opens].tolist()]
        # Of the signals at a span's first instant, the tag that is first in the alphabet opens it.
        tied = np.flatnonzero(begin[1:] == begin[:-1])
        spans = opens.searchsorted(tied, "right") - 1
        at_start = begin[tied] == begin[opens[spans]]
        for span, row in zip(
            spans[at_start].tolist(), order[tied[at_start] + 1].tolist(), strict=True
        ):
            openers[span] = min(openers[span], names[row])
        self.starts[first:last] = array("q", begin[opens].tobytes())
        self.ends[first:last] = array("q", np.maximum.reduceat(end, opens).tobytes())
        self.tags.replace(first, last, openers)

    def latest(self, last: int) -> tuple[int, int] | None:
        """Return the start and end of the last span begun by `last`, cut off there."""
        index = bisect_right(self.starts, last) - 1
        return None if index < 0 else (self.starts[index], min(self.ends[index], last))

    def intervals(self) -> Intervals:
        """Return the instants from each span's start to its end, both included."""
        found = Intervals(
            np.frombuffer(self.starts, np.int64).copy(), np.frombuffer(self.ends, np.int64) + 1
        )
        return found if self.gap else found.bridged(0)

    def cut_after(self, instant: int) -> None:
        """Forget all that lies after this instant."""
        self.drop_after(instant)
        if self and self.ends[-1] > instant:
            self._unsave(len(self.ends) - 1)
            self.ends[-1] = instant

    def drop_after(self, instant: int) -> None:
        """Forget the spans that began after this instant."""
        first = bisect_right(self.starts, instant)
        self._unsave(first)
        # The span before them may be cut short too.
        self.changed_from = -FOREVER
        del self.starts[first:], self.ends[first:]
        self.tags.replace(first, None)

    def since(self, instant: int) -> "Spans":
        """Return the spans that began at or after this instant. Leave them as they are."""
        first = bisect_left(self.starts, instant)
        return self.copy(first) if first else self

    def copy(self, first: int = 0) -> "Spans":
        """Return the same spans from this index on, with no memory of what is stored."""
        twin = Spans(self.gap)
        twin.starts, twin.ends = self.starts[first:], self.ends[first:]
        twin.tags = self.tags.since(first)
        return twin

    def restore(self, pages: Sequence[PageData]) -> bool:
        """Take in stored pages. True if they overlap or are out of step, and need writing anew."""
        pages = sorted(pages, key=lambda page: int.from_bytes(page[0][:8], "little", signed=True))
        starts = np.frombuffer(b"".join(page[0] for page in pages), _STORED)
        ends = np.frombuffer(b"".join(page[1] for page in pages), _STORED)
        tags = [*chain.from_iterable(page[2] for page in pages)]
        self.changed_from = -FOREVER
        tidy = all(len(page[2]) == _PAGE for page in pages[:-1]) and len(pages[-1][2]) <= _PAGE
        if tidy and not (self.starts or self._stale) and (starts[1:] > ends[:-1] + self.gap).all():
            self.starts.frombytes(starts.astype(np.int64).tobytes())
            self.ends.frombytes(ends.astype(np.int64).tobytes())
            self.tags.replace(0, None, tags)
            self._saved = len(tags)
            return False
        self._unsave(0)
        self.extend(starts.tolist(), ends.tolist(), tags)
        self._stale += pages
        return True

    def drain(self) -> tuple[list[PageData], list[PageData]]:
        """Return the pages to put and to drop since the last call."""
        now, before = set(self._pages(self._saved, len(self.starts))), set(self._stale)
        self._saved, self._stale = len(self.starts), []
        return sorted(now - before), sorted(before - now)

    def _unsave(self, index: int) -> None:
        """Call this before any change at or after `index`."""
        first = index - index % _PAGE
        if first < self._saved:
            self._stale += self._pages(first, self._saved)
            self._saved = first

    def _pages(self, first: int, last: int) -> list[PageData]:
        parts = ((at, min(at + _PAGE, last)) for at in range(first, last, _PAGE))
        return [
            (_pack(self.starts[a:b]), _pack(self.ends[a:b]), tuple(self.tags.listed(a, b)))
            for a, b in parts
        ]


def _pack(times: "array[int]") -> bytes:
    if sys.byteorder == "big":
        times.byteswap()
    return times.tobytes()
