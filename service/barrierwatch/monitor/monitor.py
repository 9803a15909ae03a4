"""The monitor: takes in batches, keeps each asset's ledger, and assesses it on request."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from barrierwatch.errors import BarrierwatchError, Rejection, suggest
from barrierwatch.events import BadEvent, Batch, Caution, Report, Signals
from barrierwatch.events.batch import SHELVED
from barrierwatch.model import Model
from barrierwatch.monitor import record_warnings
from barrierwatch.monitor.admission import MAX_ASSETS, Admission
from barrierwatch.monitor.assessment_input import AssessmentInput, InputCache
from barrierwatch.monitor.assessor import Assessor
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.monitor.keeping import InputCaches, KeptAssessment
from barrierwatch.monitor.ledger.ledger import Ledger
from barrierwatch.monitor.ledger.matching import MatchResult, match_rules
from barrierwatch.monitor.ledger.records import Changes, Record
from barrierwatch.monitor.ledger.rules import fold
from barrierwatch.monitor.pool import MonthlyTotals, Pool
from barrierwatch.monitor.snapshot import Assessment
from barrierwatch.names import glob, is_glob
from barrierwatch.times import FOREVER, MINUTE, month_of

MAX_UNMATCHED_TAGS = 100_000
MAX_AGE = MINUTE


@dataclass(slots=True)
class IngestTotals:
    """What has come in since the start, repeats included."""

    # By event type.
    events: Counter[str] = field(default_factory=Counter)
    unmatched: Counter[str] = field(default_factory=Counter)
    # By kind of cause. The runtime counts these, since most never reach the monitor.
    rejected: Counter[str] = field(default_factory=Counter)
    unmatched_tags: Counter[str] = field(default_factory=Counter)
    late: int = 0


class Monitor:
    """The ledgers of all assets. An asset belongs to the first model that serves it.

    With `any_order`, as in a replay, no reading is ever too late for its rules.
    """

    def __init__(self, models: Sequence[Model], *, any_order: bool = False) -> None:
        self.assessors = [Assessor(model) for model in models]
        self.any_order = any_order
        self.ledgers: dict[str, Ledger] = {}
        self.totals = IngestTotals()
        # The assets that have changed since the last drain.
        self.changed: set[str] = set()
        self._patterns = [[glob(pattern) for pattern in model.assets] for model in models]
        self.assessor_of = lru_cache(maxsize=2 * MAX_ASSETS)(self._assessor_of)
        self._admission = Admission(self.assessors, self.assessor_of, self.ledgers)
        self._inputs = InputCaches(self._new_input_cache)
        self._kept: dict[str, KeptAssessment] = {}
        # The assets that have changed since their kept assessment.
        self._unassessed: set[str] = set()
        # By their folded names, the assets that are published before any event of theirs.
        self._expected: dict[str, str] = {}
        self._pools = {one: pool for one in self.assessors if (pool := one.new_pool())}
        # The assets whose totals in a pool may be out of date.
        self._unpooled: set[str] = set()

    def expect_named(self, owns: Callable[[str], bool] = lambda asset: True) -> None:
        """Publish from now on each asset that a model names in full, and this process `owns`."""
        known = {fold(asset) for asset in self.ledgers}
        for asset in (name for one in self.assessors for name in one.model.assets):
            if (
                not is_glob(asset)
                and fold(asset) not in known
                and self.assessor_of(asset)
                and owns(asset)
            ):
                self._ledger(asset)
                self._expected[fold(asset)] = asset
                known.add(fold(asset))

    def zone_of(self, asset: str) -> tzinfo:
        """Return the time zone of the asset's model."""
        assessor = self.assessor_of(asset)
        return assessor.model.timezone if assessor else UTC

    def hears_shelving(self) -> bool:
        """Tell whether any model has a rule for shelved alarms."""
        return any(assessor.rulebook.hears_shelving for assessor in self.assessors)

    def screen(self, batch: Batch) -> tuple[Batch, list[Rejection]]:
        """Take out what doesn't fit the models, or is past a limit. No ledger changes."""
        return self._admission.screen(batch)

    def feed(self, batch: Batch, until: int | None = None, *, received: int = FOREVER) -> None:
        """Merge a batch that has passed `screen`, but not its alarms and readings after `until`.

        A reading dated after the time it was `received` makes no others late.
        """
        for kind, signals in (("alarm", batch.alarms), ("sensor", batch.readings)):
            if until is not None and (later := signals.time > until).any():
                signals = self._only(signals, ~later)
            if not len(signals):
                continue
            self.totals.events[kind] += len(signals)
            for assessor in self.assessors:
                own = [self.assessor_of(asset) is assessor for asset in signals.assets]
                part = signals if all(own) else signals.take(np.array(own).take(signals.asset))
                if not assessor.rulebook.hears_shelving and part.state.max(initial=0) >= SHELVED:
                    part = self._only(part, part.state < SHELVED)
                if len(part):
                    lateness = FOREVER if self.any_order else assessor.model.lateness
                    self._merge(
                        match_rules(part, kind, assessor.rulebook), kind, lateness, received
                    )
        for _, entry in batch.entries:
            self.totals.events[entry.type] += 1
            self._ledger(entry.asset).file(entry)
            self.note_change([entry.asset])
        for _, asset, text in batch.cautions:
            if asset in self.ledgers:
                self.ledgers[asset].cautions.append(text)

    def cautions(self, batch: Batch, now: int) -> list[Caution]:
        """List what a sender should know of a batch that has passed `screen`, and comes `now`."""
        return sorted(
            [*batch.cautions, *record_warnings.findings_ahead(batch, self.assessor_of, now)]
        )

    def assets(self) -> list[str]:
        """List the assets' names, in order."""
        return sorted(self.ledgers)

    def extent(self, *, ever: bool = False) -> tuple[int, int] | None:
        """Find the first and last instant that an event tells of; with `ever`, a withdrawn too."""
        ledgers = self.ledgers.values()
        extents = [extent for ledger in ledgers if (extent := ledger.extent())]
        if ever:
            entries = (v.entry for one in ledgers for v in one.revisions.versions())
            extents += [(e.time, e.time) for e in entries if e.tells_of_plant]
        return (min(extents)[0], max(last for _, last in extents)) if extents else None

    def latest(self) -> int | None:
        """Read the event clock: the latest event's time, where a tally's is its end."""
        if (extent := self.extent()) is None:
            return None
        last = extent[1]
        closing = (
            ledger for ledger in self.ledgers.values() if (ledger.extent() or (0, 0))[1] == last
        )
        entries = (
            version.entry for ledger in closing for version in ledger.revisions.standing().others
        )
        return last + any(isinstance(e, Report) and e.until == last + 1 for e in entries)

    def assess(self, asset: str, now: int) -> Assessment:
        """Assess the asset as it stands at `now`. Events dated later have no part in it."""
        assessor = self.require(asset)
        period = month_of(now, assessor.model.timezone).name
        pool = self.pool_of(assessor)
        return assessor.assess(self.inputs_of(asset, now), AsOf.at(now), period, pool)

    def current(self, asset: str, now: int, max_age: int = MAX_AGE) -> Assessment:
        """Give the asset's assessment: the same one until an event changes it, or it is too old.

        So a figure that only the clock moves may be up to `max_age` old.
        """
        pool = self.pool_of(self.require(asset)) if self._pools else None
        sisters, kept = pool and pool.pools(now), self._kept.get(asset)
        if kept and not kept.holds(now, max_age, sisters):
            kept = None
        if kept and asset not in self._unassessed:
            return kept.assessment
        assessor, inputs = self.require(asset), self.inputs_of(asset, now)
        month = month_of(now, assessor.model.timezone)
        until = min(self._inputs[asset].next_change(now), month.end)
        # Most signals are only a sign of life.
        assessment = None
        if kept and kept.rests_on(inputs, now):
            assessment = assessor.heard_again(kept.assessment, inputs, now)
        assessment = assessment or self.assess(asset, now)
        self._kept[asset] = KeptAssessment.of(assessment, inputs, until, sisters)
        self._unassessed.discard(asset)
        return assessment

    def last_assessed(self, asset: str) -> Assessment | None:
        """Give what `current` last gave, unless an event has come since. Nothing is worked out."""
        kept = self._kept.get(asset)
        return kept.assessment if kept and asset not in self._unassessed else None

    def monthly_totals(self, asset: str, known_by: int | None = None) -> MonthlyTotals:
        """Give what an asset tells its sisters: from all its events, or those reported by then."""
        return self._inputs[asset].monthly_totals(known_by)

    def hear_of(self, asset: str, totals: MonthlyTotals | None) -> None:
        """Take in the totals of an asset that another process has, or forget them."""
        assessor = self.assessor_of(asset)
        if assessor in self._pools and assessor and asset not in self.ledgers:
            self._pools[assessor].put(asset, totals)

    def pool_of(self, assessor: Assessor) -> Pool | None:
        """Give the pool of a model's assets, if it has one."""
        for asset in list(self._unpooled) if assessor in self._pools else ():
            self.update_pool(asset)
        return self._pools.get(assessor)

    def update_pool(self, asset: str) -> None:
        """Bring one asset's totals in its pool up to date, as `pool_of` does for them all."""
        if asset in self._unpooled:
            if pool := self._pools.get(self.require(asset)):
                pool.put(asset, self.monthly_totals(asset))
            self._unpooled.remove(asset)

    def inputs_of(
        self, asset: str, last: int, *, as_known: bool = False, log_end: int = FOREVER
    ) -> AssessmentInput:
        """Gather what is dated up to `last`; with `as_known`, only what was reported by then.

        With a `log_end`, the events are those of files that end then, and no live feed's.
        """
        return self._inputs[asset].get(last, log_end, as_known=as_known)

    def warnings(self, asset: str, now: int | None = None) -> list[str]:
        """List what an engineer should know of the asset's record, though nothing was rejected.

        With `now`, a live monitor's time, that includes the findings that are dated ahead of it.
        """
        ledger = self.ledgers[asset]
        found = [*ledger.revisions.doubts(), *self.left_out([asset])]
        if extent := ledger.extent():
            _, counted, observed = self._inputs[asset].record(max(extent[1], now or extent[1]))
            found += (*counted.overlaps(), *counted.unknown_groups())
            found += record_warnings.strays(asset, observed.heard)
            found += record_warnings.bulk_import(asset, counted)
            found += record_warnings.recent_gaps(asset, counted.filed.gaps, now or extent[1])
        if now is not None:
            found += record_warnings.stored_findings_ahead(ledger, now)
        return [*found, *record_warnings.of_arrival(ledger)]

    def left_out(self, assets: Iterable[str] | None = None) -> list[str]:
        """Say why stored tests and statuses no longer count, after a change of model."""
        return [
            f'{asset}: a stored event is left out, since {why} List a former name under "aliases".'
            for asset in (self.assets() if assets is None else assets)
            for why in sorted(
                {v.misfit for v in self.ledgers[asset].revisions.standing().others if v.misfit}
            )
        ]

    def require(self, asset: str) -> Assessor:
        """Return the asset's assessor. Raise BarrierwatchError if there is no such asset."""
        assessor = self.assessor_of(asset) if asset in self.ledgers else None
        if assessor is None:
            raise BarrierwatchError(f'there is no asset "{asset}".{suggest(asset, self.ledgers)}')
        return assessor

    def drain(self, assets: Iterable[str] | None = None) -> Changes:
        """Return the records that have changed since the last call, of all assets or of these."""
        chosen = self.changed.copy() if assets is None else self.changed.intersection(assets)
        changes = Changes()
        for asset in chosen:
            part = self.ledgers[asset].drain()
            changes.put += part.put
            changes.drop += part.drop
        self.changed -= chosen
        return changes

    def restore(self, records: Iterable[Record]) -> set[str]:
        """Take in stored records, in any order. Return the assets that no model now serves."""
        by_asset: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            by_asset[record.asset].append(record)
        unserved = {asset for asset in by_asset if self.assessor_of(asset) is None}
        for asset in by_asset.keys() - unserved:
            self.note_change([asset], unsaved=self._ledger(asset).restore(by_asset.pop(asset)))
        return unserved

    def verify(self, assets: Iterable[str] | None = None) -> None:
        """Refuse a model that would leave stored abnormal events uncounted, of these or all."""
        for asset in self.ledgers if assets is None else assets:
            ledger, assessor = self.ledgers[asset], self.require(asset)
            try:
                for track, spans in ledger.tracks().items():
                    if track.kind == "episode" and spans.starts:
                        assessor.outcomes.of_episode(track.state)
                for version in ledger.revisions.standing().others:
                    if version.misfit and isinstance(version.entry, Report):
                        raise BadEvent(version.misfit)
            except BadEvent as error:
                raise BarrierwatchError(
                    f'{assessor.model.origin}: the stored history of "{asset}" no longer fits: '
                    f'{error} If that was renamed, list its old name under "aliases".'
                ) from None

    def settle(self, asset: str, through: int) -> None:
        """Turn pending readings into spans, before the raw events up to `through` are deleted."""
        if asset in self.ledgers:
            self.ledgers[asset].settle(through)
            self.note_change([asset])

    def rewind(self, asset: str, instant: int) -> None:
        """Prepare for new rules. Then feed the raw events after `instant` again."""
        self._ledger(asset).rewind(instant)
        self.note_change([asset])

    def forget(self, assets: Iterable[str]) -> None:
        """Let go of assets, with whatever of theirs was not drained. A pool keeps their totals."""
        for asset in assets:
            self.ledgers.pop(asset, None)
            self._inputs.forget(asset)
            self._kept.pop(asset, None)
            self.changed.discard(asset)
            self._unassessed.discard(asset)
            self._unpooled.discard(asset)

    def note_change(self, assets: Sequence[str], *, unsaved: bool = True) -> None:
        """Note that these assets' ledgers have changed, so what was worked out may be outdated."""
        if unsaved:
            self.changed.update(assets)
        self._unassessed.update(assets)
        if self._pools:
            self._unpooled.update(assets)

    def _assessor_of(self, asset: str) -> Assessor | None:
        for assessor, patterns in zip(self.assessors, self._patterns, strict=True):
            if any(pattern.match(asset) for pattern in patterns):
                return assessor
        return None

    def _new_input_cache(self, asset: str) -> InputCache:
        assessor = self.require(asset)
        return InputCache(self.ledgers[asset], assessor.outcomes, assessor.effects, assessor.tested)

    def _ledger(self, asset: str) -> Ledger:
        if asset not in self.ledgers:
            # Its events may spell it in another letter case than the model does.
            named = self._expected.pop(fold(asset), None)
            if named in self.ledgers and named and self.ledgers[named].is_empty():
                self.forget([named])
            assessor = self.assessor_of(asset)
            assert assessor is not None, "a batch is screened before it is fed"
            self.ledgers[asset] = Ledger(asset, assessor.rulebook, assessor.outcomes)
        return self.ledgers[asset]

    def _only(self, signals: Signals, kept: NDArray[np.bool_]) -> Signals:
        """Leave out some signals, but let their assets be known."""
        for code in np.unique(signals.asset[~kept]).tolist():
            self._ledger(signals.assets[code])
        return signals.take(kept)

    def _merge(self, matched: MatchResult, kind: str, lateness: int, received: int) -> None:
        ledgers, totals = self.ledgers, self.totals
        for assets, tracks, edges, starts, ends, tags in matched.runs:
            self.note_change(assets)
            for asset, track, first, last in zip(assets, tracks, edges, edges[1:], strict=False):
                spans = (ledgers.get(asset) or self._ledger(asset)).writable(track)
                if last - first == 1:
                    spans.add(starts[first], ends[first], tags[first])
                else:
                    spans.extend(starts[first:last], ends[first:last], tags[first:last])
        for arrival in matched.arrivals:
            totals.late += ledgers[arrival[0]].buffer(arrival, lateness, received)
        totals.unmatched[kind] += matched.unmatched.total()
        if len(totals.unmatched_tags) < MAX_UNMATCHED_TAGS:
            totals.unmatched_tags.update(matched.unmatched)
