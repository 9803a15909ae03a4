"""When each type of an asset's events came."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from barrierwatch.monitor.counting.filed_entries import FiledEntries
from barrierwatch.monitor.counting.silences import WHOLE_FEED, find_strays
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.monitor.ledger.standing import StandingEntries
from barrierwatch.times import DAY, FOREVER

SIGNAL_TYPES = ("alarm", "sensor")


class Heard:
    """The times of an asset's events up to `last`. Those less than a day apart run together."""

    def __init__(
        self,
        tracks: Mapping[Track, Spans],
        standing: StandingEntries,
        filed: FiledEntries,
        quiet_after: Mapping[str, int],
        last: int,
    ) -> None:
        self._filed_times: list[Sequence[int]] = [filed.times]
        by_type = filed.heard.copy()
        if count := bisect_right(standing.times, last):
            self._filed_times.append(reports := standing.times[:count])
            times = np.frombuffer(reports, np.int64)
            near_misses = times[np.frombuffer(standing.is_near_miss[:count], np.bool_)]
            for kind, own in (("incident", times), ("near_miss", near_misses)):
                if len(own):
                    runs = Intervals(own, own + 1).bridged(min(quiet_after.get(kind, DAY), DAY))
                    by_type[kind] = Intervals.union([by_type.get(kind, NEVER), runs])
        # By type of signal: those whose tags a rule knows, and the others.
        self.known: dict[str, Intervals] = dict.fromkeys(SIGNAL_TYPES, NEVER)
        self.unmatched = self.known.copy()
        # By type of signal, time that had no silence, though its signals are not on record.
        self.vouched = self.known.copy()
        for track, spans in tracks.items():
            if track.kind == "heard":
                self._add(track, spans, tracks, last)
        signals = {k: Intervals.union([self.known[k], self.unmatched[k]]) for k in SIGNAL_TYPES}
        self.by_type = by_type | {kind: times for kind, times in signals.items() if times}
        self.feed = Intervals.union(signals.values())
        self.register = by_type.get("incident", NEVER)
        self.all = Intervals.union([self.feed, *by_type.values()])
        # Strays of the whole asset, and with those the strays of each record by itself.
        self.strays = find_strays(self.all)
        self.feed_strays, self.register_strays = (
            self.strays if own is self.all else Intervals.union([self.strays, find_strays(own)])
            for own in (self.feed, self.register)
        )
        dated = self.all.without(self.strays)
        # The asset's first event, strays apart.
        self.first = int(dated.starts[0]) if dated else None

    def latest(self, last: int) -> int | None:
        """Return the time of the latest event up to `last`, if there is one."""
        starts, ends = self.feed
        times = [own[count - 1] for own in self._filed_times if (count := bisect_right(own, last))]
        if begun := starts.searchsorted(last, "right"):
            times.append(min(int(ends[begun - 1]) - 1, last))
        return max(times, default=None)

    def _add(self, track: Track, spans: Spans, tracks: Mapping[Track, Spans], last: int) -> None:
        kind, times = track.name, spans.intervals()
        if track.gap > DAY:
            # Ledger format 1 noted only the gaps over `quiet_after`, or else none at all.
            whole, times = times, Intervals.at([*spans.starts, *spans.ends])
            episodes = (own.intervals() for t, own in tracks.items() if t.kind == "episode")
            times = Intervals.union([times, *(own.within(whole) for own in episodes)])
            vouched = whole if track.gap < FOREVER else times.bridged(WHOLE_FEED.limit(times))
            self.vouched[kind] = Intervals.union([self.vouched[kind], vouched])
        own = self.unmatched if track.state else self.known
        times = times if last == FOREVER else times.between(-FOREVER, last + 1)
        own[kind] = Intervals.union([own[kind], times])
