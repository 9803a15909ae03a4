"""From one model and an asset's counted events to its snapshots and alerts."""

import dataclasses
from typing import NamedTuple

from msgspec.structs import replace

from barrierwatch.errors import ModelError
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import Model, Window
from barrierwatch.monitor.alerts import blind, quiet
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState
from barrierwatch.monitor.alerts.table import ALERTS
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.monitor.findings.claims import findings_at, severity
from barrierwatch.monitor.findings.effects import FindingEffects
from barrierwatch.monitor.ledger.rules import Rulebook
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.monitor.pool import Pool
from barrierwatch.monitor.proof_tests.achieved import pfd_of
from barrierwatch.monitor.proof_tests.items import ProofTestedItems
from barrierwatch.monitor.snapshot import (
    Alert,
    Assessment,
    EventRate,
    ItemFigures,
    Pfd,
    Snapshot,
)
from barrierwatch.monitor.views import frequencies
from barrierwatch.monitor.views.figures import Conditions, Figures, ViewFigures
from barrierwatch.monitor.views.window_totals import WindowTotals
from barrierwatch.times import format_time

_ALL = Window.parse("all")


class _AssessedView(NamedTuple):
    """A view as it was last assessed. It holds while its `grounds` do, as `monthly` mostly does."""

    grounds: tuple[object, ...]
    figures: Figures
    rate: EventRate | None
    snapshot: Snapshot


class Assessor:
    """One model, compiled."""

    def __init__(self, model: Model) -> None:
        if not model.paths or not (model.barriers or model.hazards):
            raise ModelError(
                f'{model.origin or model.name}: a model needs "barriers" and "consequences" '
                "to be monitored. This one is a plain network, for query and the like."
            )
        self.model = model
        self.tree = EventTree(model)
        self.rulebook = Rulebook(model)
        self.outcomes = Outcomes(self.tree)
        self.tested = ProofTestedItems(self.tree)
        self.effects = FindingEffects(self.tree)
        self.figures = ViewFigures(self.tree)
        self._views = [(m, window, (m, window.name)) for m, window in model.views]

    def new_pool(self) -> Pool | None:
        """Make an empty pool, if the model's assets learn from one another."""
        pools = any(map(self.model.pools_by, self.model.methods))
        return Pool(self.figures.learners, self.model.timezone) if pools else None

    def assess(
        self, inputs: AssessmentInput, moment: AsOf, period: str, pool: Pool | None = None
    ) -> Assessment:
        """Give an asset's snapshots and alerts at a moment, which lies in the named period."""
        model, last = self.model, moment.last
        windows = {
            w: WindowTotals(inputs, w, moment) for w in dict.fromkeys((_ALL, *model.windows))
        }
        whole = windows[_ALL].counts
        items, tree, pfds = self._proof_tests(inputs, last)
        found, applied, conflicts = self.effects.reconcile(
            findings_at(model, inputs.claims, last),
            dict(zip(model.barriers, whole.failures, strict=True)),
        )
        stated = {finding.subject: finding.state for finding in found}
        sisters = pool.sisters(inputs.asset, moment.time) if pool else ()

        raised: list[Alert] = []
        snapshots, learned, rates, time = [], {}, {}, format_time(moment.time)
        for method, window, view in self._views:
            own, before = windows[window], inputs.memo.get(view)
            grounds = (own.key, sisters, applied, tree, pfds)
            if before and before.grounds == grounds:
                _, figures, rate, old = before
                snapshot = replace(
                    old,
                    period=period,
                    time=time,
                    findings=stated,
                    alerts=raised,
                    tested_items=items,
                )
            else:
                conditions = Conditions(
                    applied, tree, own.shares_of_threats if model.hazards else ()
                )
                figures = self.figures.of_view(
                    method, own.counts_for(method), sisters, conditions, before and before.figures
                )
                rate, barriers = own.rate_for(method), figures.barriers
                if pfds:
                    barriers = barriers | {n: replace(barriers[n], pfd=p) for n, p in pfds.items()}
                consequences, threats, hazards = (
                    frequencies.of_hazards(model, own.counts, figures.chances, own.threats.per_year)
                    if model.hazards
                    else frequencies.of_one_threat(own.counts, figures.chances, rate)
                )
                events = round(sum(own.counts.consequences), 9)
                head = (inputs.asset, period, time, method, window.name, events, barriers)
                tail = (own.observed, threats, hazards, items)
                snapshot = Snapshot(*head, consequences, stated, raised, *tail)
            inputs.memo[view] = _AssessedView(grounds, figures, rate, snapshot)
            learned[view], rates[view] = figures.estimates, rate
            snapshots.append(snapshot)

        faults = [one for one in found if severity(model, one.subject, one.state).is_fault]
        history = self.alert_history(inputs)
        state = AlertState(
            model, history, last, whole, snapshots, faults, applied.defeated, conflicts
        )
        for condition in ALERTS.values():
            raised += condition.check(state)
        return Assessment(
            asset=inputs.asset,
            model=model,
            time=moment.time,
            snapshots=snapshots,
            findings=found,
            imposed=applied.imposed,
            alerts=raised,
            last_event=inputs.observed.heard.latest(last),
            learned=learned,
            rates=rates,
            tree=tree,
        )

    def heard_again(
        self, assessment: Assessment, inputs: AssessmentInput, now: int
    ) -> Assessment | None:
        """Take in signals that have changed no figure. None if they begin or end an alert.

        Only two alerts, and the time of the latest event, go by when signals came.
        """
        history = self.alert_history(inputs)
        raised = [*blind.alerts_at(history, now), *quiet.alerts_at(history, now)]
        if raised != [one for one in assessment.alerts if one.alert in ("blind", "quiet")]:
            return None
        return dataclasses.replace(assessment, last_event=inputs.observed.heard.latest(now))

    def alert_history(self, inputs: AssessmentInput) -> AlertHistory:
        """Give an asset's record as the alerts see it."""
        parts = (inputs.counted, inputs.observed, inputs.rates, inputs.trends)
        return AlertHistory(self.model, self.tree, *parts, inputs.tests, inputs.log_end)

    def _proof_tests(
        self, inputs: AssessmentInput, last: int
    ) -> tuple[dict[str, ItemFigures], EventTree, dict[str, Pfd]]:
        """Give the tested items, the tree as they have aged it, and each target's PFD."""
        if (record := inputs.tests) is None:
            return {}, self.tree, {}
        items, ageing = record.at(last)
        pfds = {n: pfd_of(n, record, items, inputs.claims, last) for n in self.tested.targets}
        return items, self.tree.aged(ageing), pfds
