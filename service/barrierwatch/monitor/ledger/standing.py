"""The revisions of an asset's entries that stand."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable

from msgspec import Struct

from barrierwatch.events import Entry, Report
from barrierwatch.times import FOREVER


class Revision(Struct, frozen=True, gc=False):
    """One revision of an entry. Of those with one identity, the greatest stands."""

    revision: int
    retracted: bool
    severity: tuple[float, ...]
    content: bytes
    entry: Entry
    outcome: int | None
    # Why it doesn't fit the model, which has changed since it was stored.
    misfit: str = ""
    # Of one that stands and has others: when the first of them was reported.
    first_known: int | None = None

    def rank(self) -> tuple[int, bool, tuple[float, ...], bytes]:
        """Give that by which the revisions of one identity are ordered."""
        return self.revision, self.retracted, self.severity, self.content

    @property
    def known_at(self) -> int:
        """When it was reported. A tally can't be known before its span is over."""
        entry = self.entry
        if entry.reported_at is not None:
            return entry.reported_at
        return entry.until - 1 if isinstance(entry, Report) and entry.until else entry.time


class StandingEntries:
    """Reports of one event each, which may be very many and are kept in order; and the others."""

    def __init__(self, revisions: Iterable[Revision]) -> None:
        self.reports: list[Revision] = []
        # It is the same list until one of these changes.
        self.others: list[Revision] = []
        for one in revisions:
            (self.reports if _is_single(one) else self.others).append(one)
        self.reports.sort(key=_order)
        # Of each report.
        self.times = array("q", [one.entry.time for one in self.reports])
        self.is_near_miss = bytearray(one.entry.type == "near_miss" for one in self.reports)
        # The earliest time of what has changed. Whoever counts the entries resets it.
        self.changed_from = -FOREVER
        self.version = 0
        self._others_extent = _extent(self.others)

    def exchange(self, old: list[Revision], new: list[Revision]) -> None:
        """Put new revisions in the place of old ones."""
        for one in filter(_is_single, old):
            place = bisect_left(self.reports, _order(one), key=_order)
            del self.reports[place], self.times[place], self.is_near_miss[place]
        for one in filter(_is_single, new):
            place = bisect_left(self.reports, _order(one), key=_order)
            self.reports.insert(place, one)
            self.times.insert(place, one.entry.time)
            self.is_near_miss.insert(place, one.entry.type == "near_miss")
        if not all(map(_is_single, (*old, *new))):
            gone = {one.content for one in old}
            self.others = [one for one in self.others if one.content not in gone]
            self.others += (one for one in new if not _is_single(one))
            self._others_extent = _extent(self.others)
        self.version += 1
        self.changed_from = min([self.changed_from, *(one.entry.time for one in (*old, *new))])

    def reports_from(self, first: int, last: int) -> list[Revision]:
        """List the reports from one instant to another, both included."""
        return self.reports[bisect_left(self.times, first) : bisect_left(self.times, last + 1)]

    def extent(self) -> tuple[int, ...]:
        """Return the first and the last instant that an entry tells of, if there is one."""
        times = (*self._others_extent, *self.times[:1], *self.times[-1:])
        return (min(times), max(times)) if times else ()


def _is_single(revision: Revision) -> bool:
    entry = revision.entry
    return isinstance(entry, Report) and entry.until is None and revision.outcome is not None


def _order(revision: Revision) -> tuple[int, bytes]:
    return revision.entry.time, revision.content


def _extent(revisions: list[Revision]) -> tuple[int, ...]:
    entries = [one.entry for one in revisions if one.entry.tells_of_plant]
    times = [entry.time for entry in entries]
    times += [entry.until - 1 for entry in entries if isinstance(entry, Report) and entry.until]
    return (min(times), max(times)) if times else ()
