"""The past: an assessment a period for each asset, and the timeline of alerts."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from msgspec.structs import replace

from barrierwatch.monitor.alerts.table import ALERTS, FOUND_BY_PERIOD
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.silences import STRAY_DISTANCE, find_strays
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.monitor.intervals import Intervals, rounded
from barrierwatch.monitor.monitor import Monitor
from barrierwatch.monitor.pool import Pool
from barrierwatch.monitor.snapshot import AlertInterval, Assessment, Snapshot
from barrierwatch.times import FOREVER, Every, format_time, period_name, period_start, periods

# Of a source that changes more often, such as a chattering fault alarm, the timeline has a sample.
MAX_TURNS = 1000


class History:
    """The assessments of a monitor with one model, from its first event's period to its last's.

    In hindsight each event counts from its own date; `as_known`, from when it was reported.
    With `as_of` there is one assessment an asset, at that time. With `only`, it has only those
    assets, over the same periods. Feed the monitor nothing more while it is in use.
    """

    def __init__(
        self,
        monitor: Monitor,
        every: Every = "month",
        *,
        as_of: int | None = None,
        as_known: bool = False,
        only: Sequence[str] | None = None,
    ) -> None:
        self.monitor, self.every, self.as_of, self.as_known = monitor, every, as_of, as_known
        self.model = monitor.assessors[0].model
        zone, extent = self.model.timezone, self._extent()
        self._start = period_start(extent[0], zone, every) if extent else -FOREVER
        # With `as_of`, the events are taken for all that a live monitor would have had by then.
        self._log_end = extent[1] if extent and as_of is None else FOREVER
        self._turns_of: dict[str, dict[str, list[int]]] = {}
        if as_of is not None:
            self.moments = [(period_name(as_of, zone, every), AsOf.at(as_of))]
        else:
            ends = periods(*extent, zone, every) if extent else ()
            self.moments = [(name, AsOf.closing(end)) for name, end in ends]
        self._ends = {moment.last for _, moment in self.moments}
        self._pools: dict[int, Pool | None] = {}
        self.assets = list(monitor.assets() if only is None else only) if self.moments else []
        self._latest: dict[str, Assessment] = {}

    @cached_property
    def assessments(self) -> dict[str, list[Assessment]]:
        """By asset, its assessment at each moment."""
        earlier = self.moments[:-1]
        return {asset: [*self.assess(asset, earlier), self.latest(asset)] for asset in self.assets}

    def latest(self, asset: str) -> Assessment:
        """Assess an asset at the last moment, and at no other."""
        if asset not in self._latest:
            (self._latest[asset],) = self.assess(asset, self.moments[-1:])
        return self._latest[asset]

    @property
    def view(self) -> str:
        """The words for its way of dating events."""
        return "as known" if self.as_known else "hindsight"

    @property
    def last(self) -> int:
        """The last instant that it covers."""
        return self.moments[-1][1].last

    def snapshots(self) -> list[Snapshot]:
        """List every snapshot, by asset and then by period."""
        return [s for past in self.assessments.values() for one in past for s in one.snapshots]

    def assess(self, asset: str, moments: Sequence[tuple[str, AsOf]]) -> list[Assessment]:
        """Assess an asset at each named moment, in this history's view."""
        assessor = self.monitor.require(asset)
        # All pools first, since each asset keeps only the last input that it was asked for.
        pools = [self.pool_at(at) for _, at in moments]
        return [
            assessor.assess(self.inputs_of(asset, at.last), at, name, pool)
            for (name, at), pool in zip(moments, pools, strict=True)
        ]

    def pool_at(self, moment: AsOf) -> Pool | None:
        """Give the pool of all assets at a moment, in this history's view, if the model has one.

        As known, a moment within a period has the pool of its month's start.
        """
        monitor, assessor = self.monitor, self.monitor.assessors[0]
        if not (self.as_known and self.model.pool):
            return monitor.pool_of(assessor)
        last = moment.last
        if last not in self._ends:
            last = period_start(moment.time, self.model.timezone) - 1
        if last not in self._pools:
            pool = self._pools[last] = assessor.new_pool()
            if pool:
                for asset in monitor.assets():
                    pool.put(asset, monitor.monthly_totals(asset, last).only_at(last + 1))
        return self._pools[last]

    def inputs_of(self, asset: str, last: int) -> AssessmentInput:
        """Give what an assessment at `last` rests on, in this history's view."""
        if self.as_known:
            return self.monitor.inputs_of(asset, last, as_known=True, log_end=self._log_end)
        return self.hindsight(asset)

    def hindsight(self, asset: str) -> AssessmentInput:
        """Give all that is known of an asset by the end."""
        return self.monitor.inputs_of(asset, self.last, log_end=self._log_end)

    @cached_property
    def timeline(self) -> list[AlertInterval]:
        """Every alert from its start to its end, also those that came and went in one period."""
        return [
            interval
            for asset, past in self.assessments.items()
            for interval in self.alert_intervals(asset, past)
        ]

    def sampled(self, asset: str) -> list[str]:
        """List the tags, subjects and feeds whose short alerts may be missing from the timeline."""
        return sorted(name for name, turns in self._turns(asset).items() if len(turns) > MAX_TURNS)

    def alert_intervals(self, asset: str, past: Sequence[Assessment]) -> list[AlertInterval]:
        """Give one asset's part of the timeline, from its assessment at each moment."""
        turns = sorted({time for own in self._turns(asset).values() for time in _sample(own)})
        # The last microsecond of a day or tally is known to people as its end.
        moments = [
            ("", AsOf.closing(time + 1) if time % 1000 == 999 else AsOf.at(time)) for time in turns
        ]
        moments += self._earlier_periods
        assessments = [*past, *self.assess(asset, moments)]

        intervals: list[AlertInterval] = []
        running: dict[tuple[str, str], int] = {}
        for assessment in sorted(assessments, key=lambda one: one.time):
            time = format_time(rounded(assessment.time))
            now = {(alert.alert, alert.subject): alert for alert in assessment.alerts}
            for key in running.keys() - now.keys():
                index = running.pop(key)
                intervals[index] = replace(intervals[index], end=time)
            for key, alert in now.items():
                if key not in running:
                    running[key] = len(intervals)
                    intervals.append(AlertInterval(asset, *key, time, None, alert.message))
        return intervals

    @cached_property
    def _earlier_periods(self) -> list[tuple[str, AsOf]]:
        """The ends of the periods before `as_of`, if the model has an alert that they date."""
        watched = any(list(ALERTS[name].subjects(self.model)) for name in FOUND_BY_PERIOD)
        if self.as_of is None or self._start == -FOREVER or not watched:
            return []
        spans = periods(self._start, self.as_of, self.model.timezone, self.every)
        ends = [end for _, end in spans if end <= self.as_of]
        return [("", AsOf.closing(end)) for end in _sample(ends)]

    def _turns(self, asset: str) -> dict[str, list[int]]:
        """Find by tag, subject or feed the instants at which an alert may begin or end."""
        if asset not in self._turns_of:
            inputs, turns = self.hindsight(asset), defaultdict(set)
            for claim in inputs.claims:
                turns[claim.origin].update(claim.when.edges())
            history = self.monitor.require(asset).alert_history(inputs)
            for condition in ALERTS.values():
                for name, times in condition.turning_points(history):
                    turns[name].update(times)
            self._turns_of[asset] = {
                name: sorted(time for time in times if self._start <= time <= self.last)
                for name, times in turns.items()
            }
        return self._turns_of[asset]

    def _extent(self) -> tuple[int, int] | None:
        """Find the first and last instant to cover. A stray date stretches neither."""
        monitor = self.monitor
        extent = monitor.extent(ever=self.as_known)
        if extent is None or extent[1] - extent[0] <= STRAY_DISTANCE:
            return extent
        heard = [monitor.inputs_of(asset, extent[1]).observed.heard for asset in monitor.assets()]
        everything = Intervals.union(one.all for one in heard)
        if not (strays := find_strays(everything)):
            return extent
        dated = everything.without(strays)
        # What was filed last may be the one thing that matters, however long after the rest.
        filed = (time for ledger in monitor.ledgers.values() for time in ledger.filed_extent())
        return int(dated.starts[0]), max([int(dated.ends[-1]) - 1, *filed])


def _sample(turns: list[int]) -> list[int]:
    """Pick pairs, evenly spread, so that the sample holds both starts and ends."""
    if len(turns) <= MAX_TURNS:
        return turns
    step = 2 * (len(turns) // MAX_TURNS + 1)
    return [*turns[::step], *turns[1::step], turns[-1]]
