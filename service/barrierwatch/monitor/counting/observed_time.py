"""Which of an asset's time was observed. See docs/explanation/methods.md.

An asset has two records: its feed of alarms and readings, and its register of reports and
tallies. A silence of either is not observed.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.heard import SIGNAL_TYPES, Heard
from barrierwatch.monitor.counting.silences import (
    LEAST_GAPS,
    LEAST_SILENCE,
    PART_OF_FEED,
    REGISTER,
    WHOLE_FEED,
    day_gaps,
)
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.monitor.ledger.rules import Rulebook
from barrierwatch.times import FOREVER, period_start

# So many of a track's spans, evenly spread, show which type of signal raises most of them.
_SAMPLED_SPANS = 500


class Pauses(NamedTuple):
    """The gaps in a stream of events that may be silences, and how long makes one.

    The last gap never ends, and becomes a silence once it has lasted that long.
    """

    gaps: Intervals
    limit: int

    @staticmethod
    def of(heard: Intervals, start: int, limit: int, vouched: Intervals = NEVER) -> "Pauses":
        """Find the long gaps in a stream from `start` on, as if it had an event then."""
        starts, ends = (
            heard.between(start + 1, FOREVER) if heard.has_any(-FOREVER, start) else heard
        )
        gaps = Intervals(np.concatenate(([start + 1], ends)), np.concatenate((starts, [FOREVER])))
        gaps = gaps.longer_than(limit)
        return Pauses(gaps.without(vouched).longer_than(limit) if vouched else gaps, limit)

    def silences(self, now: int) -> Intervals:
        """Return the gaps that are known by `now` to be silences."""
        starts, ends = self.gaps
        running = bool(self.gaps) and ends[-1] == FOREVER and now < starts[-1] + self.limit
        return Intervals(starts[:-1], ends[:-1]) if running else self.gaps

    def overdue(self, excused: Intervals) -> Intervals:
        """Return when a gap has lasted too long. Its time starts anew after any that is excused."""
        return self.gaps.without(excused).lasting(self.limit)


NO_PAUSES = Pauses(NEVER, FOREVER)


class ObservedRecord(NamedTuple):
    """The time in which a feed or a register was observed."""

    # When it began.
    start: int
    observed: Intervals
    # Its events count towards a rate if they are dated in this.
    rated: Intervals
    # What would have been observed, had it not been reported as a gap.
    gaps: Intervals = NEVER

    def key(self) -> tuple[int, bytes, bytes, bytes]:
        """Return what is equal for equal records, as for a cache."""
        return self.start, self.observed.key(), self.rated.key(), self.gaps.key()


class ObservedTime:
    """The pauses of an asset's streams of events, and the observed time that they leave."""

    def __init__(self, heard: Heard, counted: CountedEvents, rulebook: Rulebook) -> None:
        self.heard, self._counted, self._rulebook = heard, counted, rulebook
        self._model = model = rulebook.model
        # When the feed is not expected to speak, nor taken to be watched.
        self.excluded = counted.filed.excluded()
        gaps = [(gap.time, gap.until) for gap in counted.filed.gaps]
        self._gaps = Intervals.of(*zip(*gaps, strict=True)) if gaps else NEVER
        self._vouched = Intervals.union(heard.vouched.values())
        self._signals = heard.feed.without(heard.feed_strays)
        self._reports = heard.register.without(heard.register_strays)
        self._pauses: dict[str, list[Pauses]] = {}
        stated = model.alerts.quiet_after
        self._types = [kind for kind in SIGNAL_TYPES if kind in heard.by_type]
        limits = [stated[kind] for kind in self._types if kind in stated]
        if len(limits) == len(self._types):
            self._stated_limit = max(limits, default=None)
            self._feed_limit = self._stated_limit or FOREVER
        else:
            self._stated_limit = None
            self._feed_limit = max([WHOLE_FEED.limit(self._signals), *limits])
        self._feed_start = int(self._signals.starts[0]) if self._signals else FOREVER
        self._feed_pauses = list(self._pauses_of_feed()) if self._signals else []
        self._register_pauses = self._pauses_of_register(self._reports)

    def feed(self, now: int, *, ended: bool = False) -> ObservedRecord | None:
        """Give the feed's observed time; up to its last signal, if it has `ended`."""
        if not self._feed_pauses:
            return None
        start, since = self._feed_start, self._model.observed_since
        start = start if since is None else since
        span = Intervals.starting(start, int(self._signals.ends[-1]) if ended else FOREVER)
        rated = span.without(Intervals.union(one.silences(now) for one in self._feed_pauses))
        rated = rated.without(self.heard.feed_strays)
        watched = rated.without(self.excluded)
        if not self._gaps:
            return ObservedRecord(start, watched, rated)
        return ObservedRecord(start, watched.without(self._gaps), rated, self._gaps.within(watched))

    def register(self, now: int) -> ObservedRecord | None:
        """Give the register's observed time. A model may vouch for one that is empty."""
        reports, since = self._reports, self._model.observed_since
        if since is not None and (reports or not self._feed_pauses):
            return ObservedRecord(since, Intervals.starting(since), Intervals.starting(since))
        if not reports:
            return None
        start = period_start(int(reports.starts[0]), self._model.timezone)
        observed = Intervals.starting(start).without(self._register_pauses.silences(now))
        # A report takes the date of its episode, which may lie just before these.
        margin, (starts, ends) = self._model.max_length, self.heard.register_strays
        strays = Intervals.of(starts - margin, ends + margin)
        return ObservedRecord(start, observed, Intervals.starting(-FOREVER).without(strays))

    def is_recent(self, times: Intervals, kind: str, last: int) -> bool:
        """Tell, at little cost, that these events of a type came too lately for any silence."""
        least = min(self._model.alerts.quiet_after.get(kind, FOREVER), LEAST_SILENCE)
        return times.has_any(last - least + 1, last)

    def pauses(self, kind: str) -> list[Pauses]:
        """List the pauses of a type of event: its own, and those of the whole feed."""
        if kind not in self._pauses:
            self._pauses[kind] = self._pauses_of_type(kind)
        return self._pauses[kind]

    def _pauses_of_type(self, kind: str) -> list[Pauses]:
        heard, model = self.heard, self._model
        times, vouched = heard.by_type.get(kind, NEVER), heard.vouched.get(kind, NEVER)
        if (limit := model.alerts.quiet_after.get(kind)) and heard.first is not None:
            return [Pauses.of(times, heard.first, limit, vouched)]
        if kind == "incident" and self._reports:
            return [self._pauses_of_register(times)]
        if kind not in SIGNAL_TYPES or not (dated := times.without(heard.feed_strays)):
            return []
        start = int(dated.starts[0])
        whole = Pauses.of(heard.feed, start, self._feed_limit, self._vouched)
        if len(self._types) == 1:
            return [whole]
        return [Pauses.of(times, start, PART_OF_FEED.limit(dated), vouched), whole]

    def pauses_of_known(self, kind: str) -> Pauses:
        """Give the pauses of those signals of a type whose tags the rules know."""
        dated = self.heard.by_type.get(kind, NEVER).without(self.heard.feed_strays)
        if not dated or not any(rule.kind == kind for rule in self._model.rules):
            return NO_PAUSES
        known, stated = self.heard.known[kind], self._model.alerts.quiet_after.get(kind)
        limit = self._limit_of_known(known, stated)
        return Pauses.of(known, int(dated.starts[0]), limit, self.heard.vouched[kind])

    def _pauses_of_feed(self) -> Iterator[Pauses]:
        """Yield each stream whose silence leaves the feed unobserved."""
        heard, model = self.heard, self._model
        if not (any(rule.consequence for rule in model.rules) or self._counted.episode_spans()):
            return
        start = self._feed_start
        start = start if model.observed_since is None else min(start, model.observed_since)
        yield Pauses.of(self._signals, start, self._feed_limit, self._vouched)
        if any(heard.unmatched.values()):
            known = Intervals.union(heard.known.values()).without(heard.feed_strays)
            limit = self._limit_of_known(known, self._stated_limit)
            yield Pauses.of(known, start, limit, self._vouched)
        if len(self._types) < 2:
            return
        for kind in (kind for kind in self._types if kind in model.alerts.quiet_after):
            times, limit = heard.by_type[kind], model.alerts.quiet_after[kind]
            yield Pauses.of(times, int(times.starts[0]), limit, heard.vouched[kind])
        # Readings that go on can't vouch for an alarm journal that has stopped, nor the reverse.
        if (main := self._main_type()) and (known := heard.known[main].without(heard.feed_strays)):
            limit = self._limit_of_known(known, model.alerts.quiet_after.get(main))
            yield Pauses.of(known, start, limit, heard.vouched[main])

    def _pauses_of_register(self, reports: Intervals) -> Pauses:
        if not self._reports or self._model.observed_since is not None:
            return NO_PAUSES
        limit = self._model.alerts.quiet_after.get("incident") or REGISTER.limit(self._reports)
        return Pauses.of(reports, int(self._reports.starts[0]), limit)

    def _limit_of_known(self, known: Intervals, stated: int | None) -> int:
        """Find how long the known tags may pause. They are often far rarer than the whole feed."""
        if not known:
            return max(self._feed_limit, WHOLE_FEED.limit(self._signals))
        inferred = PART_OF_FEED.limit(known)
        if stated is None:
            return inferred
        gaps, too_long = day_gaps(known)[0], len(known.gaps().longer_than(stated).starts) - 1
        return stated if gaps >= LEAST_GAPS and 10 * too_long <= gaps else max(stated, inferred)

    def _main_type(self) -> str | None:
        """Find the type of signal that raises most of the episodes."""
        raised = dict.fromkeys(SIGNAL_TYPES, 0)
        for spans in self._counted.episode_spans().values():
            count = bisect_right(spans.starts, self._counted.sources.last)
            step = count // _SAMPLED_SPANS + 1
            for tag, sampled in spans.tags.counted(slice(0, count, step)).items():
                for kind in SIGNAL_TYPES:
                    if (own := self._rulebook.plan(kind, tag)) and own.raises_episodes:
                        raised[kind] += sampled * step
        return max(raised, key=raised.__getitem__) if any(raised.values()) else None
