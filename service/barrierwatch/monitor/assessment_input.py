"""Works out from an asset's ledger all that an assessment rests on, and keeps what still holds."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from barrierwatch.monitor.alerts.rises.trends import QUICK_EVENTS, Trends
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.filed_entries import FiledEntries
from barrierwatch.monitor.counting.heard import Heard
from barrierwatch.monitor.counting.observed_time import ObservedTime
from barrierwatch.monitor.counting.rates import EventRates
from barrierwatch.monitor.counting.tracing import EventSources
from barrierwatch.monitor.findings.claims import Claim
from barrierwatch.monitor.findings.effects import DownTimes, FindingEffects
from barrierwatch.monitor.findings.from_entries import entry_claims
from barrierwatch.monitor.findings.from_signals import signal_claims
from barrierwatch.monitor.ledger.ledger import Ledger
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.monitor.pool import MonthlyTotals
from barrierwatch.monitor.proof_tests.items import ProofTestedItems
from barrierwatch.monitor.proof_tests.record import ProofTestRecord
from barrierwatch.times import FOREVER

_T = TypeVar("_T")
_AssetRecord = tuple[list[Claim], CountedEvents, ObservedTime]


@dataclass(frozen=True, slots=True)
class AssessmentInput:
    """What an assessment rests on. It serves for any moment up to the one that it was made for."""

    asset: str
    counted: CountedEvents
    claims: Sequence[Claim]
    observed: ObservedTime
    rates: EventRates
    trends: Trends
    # None where the model has nothing that is tested to a plan or a target.
    tests: ProofTestRecord | None
    # Where a replay's files end; FOREVER for a live asset.
    log_end: int
    # By view, the figures of the asset's last assessment, which the next one mostly repeats.
    memo: dict[Any, Any]

    @property
    def first(self) -> int | None:
        """The time of the asset's first event, strays apart."""
        return self.observed.heard.first


class InputCache:
    """One asset's AssessmentInput. Each part is made anew only when what it rests on changes."""

    def __init__(
        self, ledger: Ledger, outcomes: Outcomes, effects: FindingEffects, tested: ProofTestedItems
    ) -> None:
        self._tested = tested
        self._ledger, self._outcomes, self._effects = ledger, outcomes, effects
        self._memo: dict[Any, Any] = {}
        self._filed: _Kept[tuple[FiledEntries, list[Claim]]] = _Kept()
        self._counted: _Kept[CountedEvents] = _Kept()
        self._record: _Kept[_AssetRecord] = _Kept()
        self._rates: _Kept[EventRates] = _Kept()
        self._tests: _Kept[ProofTestRecord] = _Kept()
        self._totals: tuple[CountedEvents, MonthlyTotals] | None = None
        self._down = DownTimes()
        self._trends: Trends | None = None
        # The last count in hindsight. The ledger tells from when on it has changed since.
        self._hindsight: CountedEvents | None = None

    def get(self, last: int, log_end: int, *, as_known: bool) -> AssessmentInput:
        """Take in what is dated up to `last`; with `as_known`, only what was reported by then."""
        ledger = self._ledger
        claims, counted, observed = self.record(last, as_known=as_known)
        feed = observed.feed(last, ended=log_end < FOREVER)
        register = observed.register(last)
        # In hindsight, a replay has all that was reported by the end of its files.
        known = -FOREVER if as_known or log_end == FOREVER else log_end
        rates = self._rates.get(
            (counted, EventRates.key_of(feed, register), known),
            lambda: EventRates(counted, feed, register, known, self._rates.value),
        )
        trends = self._trends
        if not (trends and trends.rates is rates and trends.through >= last):
            trends = self._trends = Trends(counted, rates, last, trends)
        tests = None
        if self._tested:
            tests = self._tests.get(counted, lambda: ProofTestRecord(self._tested, counted, claims))
        return AssessmentInput(
            ledger.asset, counted, claims, observed, rates, trends, tests, log_end, self._memo
        )

    def monthly_totals(self, known_by: int | None) -> MonthlyTotals:
        """Give the asset's totals by month. The clock has no part in them."""
        counted = self.record(known_by or FOREVER, as_known=known_by is not None)[1]
        if not self._totals or self._totals[0] is not counted:
            before, totals = self._totals or (None, MonthlyTotals())
            changed = counted.first_change(before) if before else -FOREVER
            self._totals = (counted, totals.counted_anew(counted, changed))
        return self._totals[1]

    def next_change(self, now: int) -> int:
        """Find when an event that is dated ahead next takes effect, or a finding begins or ends."""
        ledger, times = self._ledger, [FOREVER]
        if max(ledger.filed_extent(), default=now) > now:
            standing = ledger.revisions.standing()
            times += (one.entry.time for one in standing.others)
            times += standing.times[bisect_right(standing.times, now) :][:1]
        for track, spans in ledger.tracks().items():
            if track.kind in ("heard", "episode") and spans.ends[-1] > now:
                start = spans.starts[bisect_right(spans.ends, now)]
                # A span hides its signals' own times, so a clock that runs ahead is followed.
                times.append(max(start, now + 1) if track.kind == "heard" else start)
        for claim in self.record(now)[0]:
            starts, ends = claim.when.between(now, FOREVER)
            times += (*starts[:1].tolist(), *ends[:1].tolist())
        return min(time for time in times if time > now)

    def record(self, last: int, *, as_known: bool = False) -> _AssetRecord:
        """Give the part of it that rests on the events alone, and not on how long ago they came."""
        ledger = self._ledger
        standing = ledger.revisions.known_by(last) if as_known else ledger.revisions.standing()
        tracks, filed_until = ledger.tracks(), max(ledger.filed_extent(), default=-FOREVER)
        until = {"episode": filed_until, "heard": filed_until}
        for track, spans in tracks.items():
            if track.kind in until:
                until[track.kind] = max(until[track.kind], spans.ends[-1])

        def horizon(end: int) -> int:
            # Beyond the last event, the passing of time changes nothing.
            return last if last < end else FOREVER

        filed, stated = self._filed.get(
            (_Same(standing.others), horizon(filed_until)),
            lambda: (
                own := FiledEntries(standing.others, last),
                list(entry_claims(own, self._outcomes, self._tested.cleared_by)),
            ),
        )

        def read_record() -> _AssetRecord:
            quiet_after = ledger.rulebook.model.alerts.quiet_after
            heard = Heard(tracks, standing, filed, quiet_after, horizon(until["heard"]))
            claims = [*stated, *signal_claims(tracks, ledger.rulebook, heard.first)]
            self._down = self._effects.down(claims, until["episode"] + 1, self._down)
            down, end = self._down.barriers, horizon(until["episode"])
            counted = self._counted.get(
                (ledger.episode_version, standing.version, filed, end, _Same(down)),
                lambda: self._count(
                    EventSources(tracks, standing, filed, self._outcomes, down, end), as_known
                ),
            )
            return claims, counted, ObservedTime(heard, counted, ledger.rulebook)

        key = (_Same(tracks), standing.version, filed, *map(horizon, until.values()))
        return self._record.get(key, read_record)

    def shrink(self) -> None:
        """Let go of what is large and quick to work out again, since a fleet has many of these."""
        if len(self._ledger.revisions.standing().times) < QUICK_EVENTS:
            self._record = _Kept()
        if self._trends:
            self._trends.shrink()

    def _count(self, sources: EventSources, as_known: bool) -> CountedEvents:
        if as_known:
            return CountedEvents(sources)
        self._hindsight = CountedEvents(
            sources, self._hindsight, self._ledger.take_earliest_change()
        )
        return self._hindsight


class _Same:
    """Stands in a key for an object that is compared by its identity."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


class _Kept(Generic[_T]):
    """The last value that was made, with its key."""

    __slots__ = ("_key", "value")

    def __init__(self) -> None:
        self._key: object = None
        self.value: _T | None = None

    def get(self, key: object, make: Callable[[], _T]) -> _T:
        if self.value is None or self._key != key:
            self.value, self._key = make(), key
        return self.value
