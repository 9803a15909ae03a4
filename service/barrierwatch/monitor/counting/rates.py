"""The yearly rate of abnormal events in a window. See docs/explanation/methods.md."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.credit import TallyParts
from barrierwatch.monitor.counting.delays import Delays
from barrierwatch.monitor.counting.event_series import EventSeries
from barrierwatch.monitor.counting.observed_time import ObservedRecord
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.monitor.snapshot import EventRate
from barrierwatch.times import FOREVER, WEEK, YEAR

# Fewer events than this don't show that a record usually gives more than the other.
LEAST_EVENTS = 5
# A feed has taken over from the register if it gains what that lost, within this factor.
ALIKE = 3


class RatedRecord(NamedTuple):
    """A feed or a register, with the abnormal events that count towards its rate."""

    time: ObservedRecord
    events: EventSeries
    tallies: TallyParts | None
    # Those of its events that came in its gaps, if it has any gaps.
    in_gaps: EventSeries | None
    delays: Delays | None = None
    # Its earlier events are left out.
    first: int = -FOREVER

    def weight(self, window: WindowBounds) -> float:
        """Return the weight of its events in a window."""
        tallied = window.since(self.time.start).spread(self.tallies).sum() if self.tallies else 0
        return self._from_first(window).total(self.events) + float(tallied)

    def by_outcome(self, window: WindowBounds, size: int) -> Floats:
        """Return that weight for each of `size` outcomes."""
        weights = self._from_first(window).events_by_outcome(self.events, size)
        if self.tallies:
            weights += window.since(self.time.start).tallies_by_outcome(self.tallies, size)
        return weights

    def since(self, start: int) -> "RatedRecord":
        """Return the record as if it had begun then."""
        time = self.time._replace(start=start, observed=self.time.observed.between(start, FOREVER))
        return self._replace(time=time, first=start)

    def first_event(self) -> int:
        """Return when its first event or tally began. It must have one."""
        first: int = min(
            [
                *self.events.time[:1].tolist(),
                *(self.tallies.start[:1].tolist() if self.tallies else ()),
            ]
        )
        return first

    def last_event(self) -> int:
        """Return when its last event or tally ended. It must have one."""
        last: int = max(
            [
                *self.events.time[-1:].tolist(),
                *(self.tallies.until.tolist() if self.tallies else ()),
            ]
        )
        return last

    def exposure(self, window: WindowBounds) -> float:
        """Return how long it was observed in a window, weighted as the events are."""
        return window.exposure_in(self.time.observed)

    def rated_time(self, window: WindowBounds) -> float:
        """Return the time by which its events in a window are divided.

        A gap is taken to have held events at the rate outside it, or those that came in it if
        they are more. So it never lowers a rate, nor does a link that went on inflate one.
        """
        observed, gaps = self.reported_exposure(window), self.time.gaps
        if not (self.in_gaps and (inside := window.total(self.in_gaps))):
            return observed
        outside = self.weight(window) - inside + 0.5
        return observed + min(window.exposure_in(gaps), observed * inside / outside)

    def reported_exposure(self, window: WindowBounds) -> float:
        """Return the part of that time whose reports can be expected to be in by now."""
        if self.delays and self.time.observed:
            return self.delays.exposure(self.time.observed, window)
        return self.exposure(window)

    def is_observed(self, window: WindowBounds) -> bool:
        """Tell whether a week of the window was observed, and has its reports in."""
        return self.reported_exposure(WindowBounds(*window[:4], now=window.now)) >= WEEK

    def usual_rate(self, end: int) -> float:
        """Return its events a year up to `end`, or 0 if they are too few to tell."""
        whole = WindowBounds.up_to(end)
        count = self.weight(whole)
        return count * YEAR / max(self.rated_time(whole), WEEK) if count >= LEAST_EVENTS else 0.0

    def _from_first(self, window: WindowBounds) -> WindowBounds:
        return window if self.first == -FOREVER else window.since(self.first)


class EventRates:
    """An asset's feed and register, as far as it has them. See Delays for `known_until`."""

    def __init__(
        self,
        counted: CountedEvents,
        feed: ObservedRecord | None,
        register: ObservedRecord | None,
        known_until: int,
        before: "EventRates | None",
    ) -> None:
        def series(rows: NDArray[np.bool_], old: EventSeries | None) -> EventSeries:
            if rows.all():
                return counted.series
            return EventSeries(counted.time[rows], counted.outcome[rows], old)

        def rated(
            time: ObservedRecord, own: NDArray[np.bool_], old: RatedRecord | None
        ) -> RatedRecord:
            rows = own & time.rated.hold_sorted(counted.time)
            in_gaps = None
            if time.gaps:
                in_gaps = series(rows & time.gaps.hold_sorted(counted.time), old and old.in_gaps)
            return RatedRecord(time, series(rows, old and old.events), None, in_gaps)

        self.feed: RatedRecord | None = feed and rated(
            feed, counted.in_feed, before.feed if before else None
        )
        self.register: RatedRecord | None = None
        if register:
            reports = ~counted.in_feed
            if counted.filed.tests:
                reports &= ~counted.outcomes.are_tests().take(counted.outcome)
            self.register = rated(register, reports, before.register if before else None)._replace(
                tallies=counted.whole_tallies if counted.tallies else None,
                delays=Delays.of(counted, reports, known_until),
            )
        self.key = self.key_of(feed, register)
        self.records = [record for record in (self.feed, self.register) if record]

    @staticmethod
    def key_of(feed: ObservedRecord | None, register: ObservedRecord | None) -> object:
        """Return what is equal where the observed times are, as for a cache."""
        return feed and feed.key(), register and register.key()

    def added(self, end: int) -> list[RatedRecord]:
        """List the records whose rates add, as things stand at `end`.

        Where the feed took over what the register had counted, the register is rated from then.
        """
        feed, register = self.feed, self.register
        if not (feed and register and register.time.start < feed.time.start < end):
            return self.records
        start = feed.time.start
        before, after = WindowBounds.up_to(start), WindowBounds.up_to(end).since(start)
        if not (register.is_observed(before) and feed.is_observed(after)):
            return self.records
        usual = register.weight(before) / register.exposure(before) * (end - start)
        lost = usual - register.weight(after)
        of_feed = feed.weight(after) / feed.rated_time(after) * (end - start)
        if lost < max(usual / 2, LEAST_EVENTS) or not lost / ALIKE <= of_feed <= lost * ALIKE:
            return self.records
        return [feed, register.since(start)]

    def rate(self, window: WindowBounds) -> EventRate | None:
        """Add the records' rates, each n / T, and ½ / T once. None if too little was observed."""
        observed: list[RatedRecord] = []
        others: list[RatedRecord] = []
        for record in self.added(window.end):
            (observed if record.is_observed(window) else others).append(record)
        years = [record.rated_time(window) / YEAR for record in observed]
        if not (observed and all(years)):
            return None
        shapes = [record.weight(window) for record in observed]
        # A record with too little time of its own borrows the other's.
        shapes[years.index(max(years))] += 0.5 + sum(record.weight(window) for record in others)
        per_year = sum(shape / time for shape, time in zip(shapes, years, strict=True))
        # The smaller record alone would pass for a calm plant.
        if any(record.usual_rate(window.end) > per_year for record in others):
            return None
        variance = sum(shape / time**2 for shape, time in zip(shapes, years, strict=True))
        return EventRate(per_year, round(per_year**2 / variance, 9))

    def share_observed(self, window: WindowBounds) -> float:
        """Return the share of a window that the feed observed or, with no feed, the register."""
        if not (record := self._leading(window)):
            return 0.0
        length = (window if window.start > -FOREVER else window.since(record.time.start)).exposure()
        return round(min(record.exposure(window) / length, 1.0), 9)

    def unobserved(self, window: WindowBounds) -> Intervals:
        """Return the parts of a window that `share_observed` leaves out, if any was observed."""
        if not (record := self._leading(window)):
            return NEVER
        start = window.start if window.start > -FOREVER else record.time.start
        return Intervals.starting(start, window.end).without(record.time.observed)

    def _leading(self, window: WindowBounds) -> RatedRecord | None:
        begun = (record for record in self.records if record.time.start < window.end)
        return next((record for record in begun if record.time.observed), None)
