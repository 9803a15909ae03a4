"""Makes episodes anew from the raw events that are kept, after a change of rules.

Raw events expire in the order of their arrival, so those that are kept may be of any date. New
rules apply to them all. An old episode stays only where expired events may have made it: it began
no later than the asset's latest expired signal, and its first or its last signal is not kept.
"""

from collections.abc import Mapping

import numpy as np

from barrierwatch.events import Batch, Signals
from barrierwatch.monitor.ledger.rules import fold
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.monitor.monitor import Monitor
from barrierwatch.times import FOREVER


class Rebuild:
    """One rebuild. Create it, `see` each kept batch as it is fed again, and then `finish`.

    `expired_through` gives the time of each asset's latest expired signal, or a later one.
    Don't drain these assets in between.
    """

    def __init__(self, monitor: Monitor, expired_through: Mapping[str, int]) -> None:
        self.assets = set(expired_through)
        self._monitor = monitor
        self._old: dict[str, list[_OldSpans]] = {}
        for asset, through in expired_through.items():
            before = {}
            if through > -FOREVER and asset in monitor.ledgers:
                monitor.settle(asset, through)
                before = {t: spans.copy() for t, spans in monitor.ledgers[asset].tracks().items()}
            monitor.rewind(asset, -FOREVER)
            left = {track for track, s in monitor.ledgers[asset].tracks().items() if s.starts}
            old = [_OldSpans(t, spans, through) for t, spans in before.items() if t not in left]
            self._old[asset] = [spans for spans in old if len(spans.starts)]

    def see(self, batch: Batch) -> None:
        """Note that these signals are kept."""
        for signals in (batch.alarms, batch.readings):
            for code in np.unique(signals.asset).tolist():
                if old := self._old.get(signals.assets[code]):
                    own = signals.take(signals.asset == code)
                    for spans in old:
                        spans.see(own)

    def finish(self) -> None:
        """Put back the old episodes that expired events may have made."""
        for asset, old in self._old.items():
            for spans in old:
                rows = np.flatnonzero(~(spans.start_kept & spans.end_kept))
                tags = [spans.tags[row] for row in rows.tolist()]
                track = self._monitor.ledgers[asset].writable(spans.track)
                track.extend(spans.starts[rows].tolist(), spans.ends[rows].tolist(), tags)
            self._monitor.note_change([asset])


class _OldSpans:
    def __init__(self, track: Track, spans: Spans, through: int) -> None:
        spans.drop_after(through)
        self.track, self.tags = track, spans.tags
        self.starts, self.ends = np.array(spans.starts, np.int64), np.array(spans.ends, np.int64)
        self.start_kept = np.zeros(len(self.starts), np.bool_)
        self.end_kept = self.start_kept.copy()

    def see(self, signals: Signals) -> None:
        last = len(self.starts) - 1
        span = np.searchsorted(self.ends, signals.time).clip(max=last)
        self.end_kept[span[self.ends[span] == signals.time]] = True
        for row in np.flatnonzero(self.starts[span] == signals.time).tolist():
            if fold(signals.tags[signals.tag[row]]) == fold(self.tags[span[row]]):
                self.start_kept[span[row]] = True
