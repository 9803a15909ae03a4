"""An asset's episodes, reports, tallies and tests, each counted once."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from barrierwatch.events import Exclusion, Report
from barrierwatch.monitor.counting.credit import Credit, TallyParts
from barrierwatch.monitor.counting.episodes import Chatter
from barrierwatch.monitor.counting.event_series import EventSeries
from barrierwatch.monitor.counting.tracing import EventColumns, EventSources, TracedEvents
from barrierwatch.monitor.intervals import NEVER, first_difference
from barrierwatch.monitor.ledger.rules import fold
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.times import FOREVER, format_time

_NO_TALLIES = TallyParts(NEVER.starts, NEVER.ends, np.empty(0), np.empty(0, np.int64))


class CountedEvents:
    """An asset's abnormal events, tallies and tests, as columns.

    What an earlier count had `before` the first change is taken over, and only the rest is counted.
    """

    def __init__(
        self, sources: EventSources, before: "CountedEvents | None" = None, changed: int = -FOREVER
    ) -> None:
        self.sources, self.outcomes, self.filed = sources, sources.outcomes, sources.filed
        self.tallies = self.filed.tallies
        self._gap = max((spans.gap for spans in sources.episode_spans().values()), default=0)
        first = -FOREVER
        if before and before._gap == self._gap:
            old = before.sources
            changed = min(changed, old.last, sources.last, first_difference(old.down, sources.down))
            first = sources.break_before(changed)
        traced = TracedEvents(sources, first)
        self._columns: EventColumns = traced.columns()
        self.chatter: list[Chatter] = [one for group in traced.episodes for one in group.chatter]
        if before:
            self._columns = before._columns.continued(first, self._columns)
            self.chatter[:0] = (one for one in before.chatter if one.start < first)
        self.time, self.outcome, self.in_feed, self.reported, self.known = self._columns
        self.series: EventSeries = EventSeries(
            self.time, self.outcome, before.series if before else None
        )

        rows = [
            (entry.time, until, entry.count, number)
            for (_, number, entry, *_), until in zip(
                self.tallies, self.filed.tally_ends, strict=True
            )
            if isinstance(entry, Report)
        ]
        self.whole_tallies = self.tally_parts = _NO_TALLIES
        if rows:
            start, until, count, outcome = np.array(rows, np.int64).T
            self.whole_tallies = TallyParts(start, until, count.astype(np.float64), outcome)
            self.tally_parts = Credit(self.outcomes, sources.down).shared(self.whole_tallies)

    def first_change(self, other: "CountedEvents") -> int:
        """Find a time before which the other has the same events. FOREVER if all are the same."""
        own, others = ((*one.tally_parts, *one.whole_tallies) for one in (self, other))
        if (self.tallies or other.tallies) and not all(map(np.array_equal, own, others)):
            return -FOREVER
        return self.series.first_change(other.series)

    def traced(self, first: int = -FOREVER) -> TracedEvents:
        """Trace the single events from `first` on, and perhaps a few before.

        Ask before the ledger changes again.
        """
        return TracedEvents(self.sources, self.sources.break_before(first))

    def episode_spans(self) -> dict[Track, Spans]:
        """Give the tracks on which an episode had begun by its end."""
        tracks, last = self.sources.episode_spans(), self.sources.last
        return {
            track: spans for track, spans in tracks.items() if spans and spans.starts[0] <= last
        }

    def overlaps(self) -> Iterator[str]:
        """Warn of each span that has both a tally and other abnormal events."""
        if not self.tallies:
            return
        singles = self.time[~self.outcomes.are_tests()[self.outcome]]
        whole = self.whole_tallies
        spans = sorted(set(zip(whole.start.tolist(), whole.until.tolist(), strict=True)))
        reach = spans[0][0]
        alike = Counter(
            (one.time, one.entry.until, one.outcome, one.entry.group)
            for one in self.tallies
            if isinstance(one.entry, Report)
        )
        repeated = {key[0] for key, count in alike.items() if count > 1}
        for start, until in spans:
            others = int(np.searchsorted(singles, until) - np.searchsorted(singles, start))
            if others or start < reach or start in repeated:
                yield (
                    f"{self.tallies[0].entry.asset}: the tally from {format_time(start)} to "
                    f"{format_time(until)} adds to "
                    + (f"{others:,} other abnormal event(s)" if others else "another tally")
                    + " in the same time. If it includes them, they are counted twice."
                )
            reach = max(reach, until)

    def unknown_groups(self) -> Iterator[str]:
        """Warn of each group that reports or exclusions name, and no episode can have."""
        known = {fold(rule.group) for rule in self.outcomes.model.rules}
        if not (tracks := self.episode_spans()):
            return
        known |= {fold(track.name) for track in tracks}
        reports = (one.entry for one in self.sources.standing.reports)
        entries: list[Report | Exclusion] = [
            *(one for one in reports if isinstance(one, Report)),
            *self.filed.exclusions,
        ]
        for asset, group in sorted({(e.asset, e.group) for e in entries if e.group}):
            if fold(group) not in known:
                yield (
                    f'{asset}: no rule has the group "{group}", so its reports join no episode '
                    "and its exclusions leave none out."
                )
