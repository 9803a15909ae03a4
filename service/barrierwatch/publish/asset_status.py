"""An asset as one method and window see it, with what a reader should notice first."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

from barrierwatch.analysis.risk import Rates
from barrierwatch.inference.structure import ancestry
from barrierwatch.model import Model
from barrierwatch.monitor import Alert, Assessment, Snapshot
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.counts import Counts
from barrierwatch.monitor.history.forecast import Forecast
from barrierwatch.monitor.snapshot import BarrierFigures, Estimate
from barrierwatch.publish.alert_labels import is_on, urgency
from barrierwatch.publish.key_consequences import key_consequences, times_tolerable, worst_seen
from barrierwatch.times import DAY, HOUR, period_start

# A start and an end.
Spell = tuple[int, int]
_ViewT = TypeVar("_ViewT", Snapshot, Forecast)


class View(NamedTuple):
    """A choice of method and window. Where a model lacks one, its headline stands in."""

    method: str | None = None
    window: str | None = None

    def of(self, assessment: Assessment) -> Snapshot:
        """Pick this view's snapshot from an assessment."""
        view = assessment.model.nearest_view(*self)
        return next(s for s in assessment.snapshots if (s.method, s.window) == view)


def headline_first(model: Model, views: Iterable[_ViewT]) -> list[_ViewT]:
    """Sort snapshots or forecasts: the headline's method first, and then its window."""
    method, window = model.headline
    return sorted(views, key=lambda one: (one.method != method, one.window != window))


class Discrepancy(NamedTuple):
    """A barrier whose figure by one method lies outside `beta`'s interval, before findings."""

    method: str
    figures: BarrierFigures
    # None where the model does not publish `beta`.
    beta: BarrierFigures | None


@dataclass(frozen=True, slots=True)
class AssetStatus:
    """An asset's assessment, with the one snapshot that a page or a report shows."""

    assessment: Assessment
    snapshot: Snapshot
    # What has happened but is not in the figures, since the window waits for the month's end.
    uncounted: Counts | None = None

    @staticmethod
    def of(assessment: Assessment, view: View, month: Counts | None = None) -> "AssetStatus":
        """Show an assessment in one view. `month` is what `running_month` gives."""
        snapshot = view.of(assessment)
        return AssetStatus(assessment, snapshot, month if snapshot.window == "monthly" else None)

    @property
    def asset(self) -> str:
        """The asset's name."""
        return self.assessment.asset

    @property
    def model(self) -> Model:
        """The asset's model."""
        return self.assessment.model

    @property
    def alerts(self) -> list[Alert]:
        """The asset's alerts, the most urgent first."""
        return sorted(self.assessment.alerts, key=lambda alert: urgency(alert.alert))

    @property
    def rate(self) -> float | None:
        """The rate of abnormal events a year, or None if too little was observed."""
        return sum(c.per_year or 0 for c in self.snapshot.consequences.values()) or None

    @property
    def rates(self) -> Rates:
        """Each threat's live rate a year or, with no hazards, that of abnormal events."""
        return {name: one.per_year for name, one in self.snapshot.threats.items()} or self.rate

    def barrier_alerts(self, name: str) -> list[str]:
        """List the names of the alerts on a barrier, the most urgent first."""
        return [alert.alert for alert in self.alerts_on(name)]

    def alerts_on(self, barrier: str) -> list[Alert]:
        """List the alerts on a barrier, with its parts' overdue tests, the most urgent first."""
        return [
            alert
            for alert in self.alerts
            if is_on(alert, "barrier", barrier)
            or (alert.alert == "overdue" and alert.subject in parts_of(self.model, barrier))
        ]

    def has_proof_tests(self) -> bool:
        """Tell whether there is a target, a tested item or an overdue test to show."""
        targets = any(barrier.target for barrier in self.model.barriers.values())
        overdue = any(alert.alert == "overdue" for alert in self.assessment.alerts)
        return targets or overdue or bool(self.snapshot.tested_items)

    def is_overdue(self, subject: str) -> bool:
        """Tell whether `overdue` fires for a node or barrier."""
        return any((a.alert, a.subject) == ("overdue", subject) for a in self.assessment.alerts)

    def key_consequences(self) -> list[str]:
        """List the consequences that stand for the asset, the most pressing first."""
        return key_consequences(self.model, self.snapshot)

    def times_tolerable(self, consequence: str) -> float | None:
        """Divide a consequence's yearly rate by what is tolerable, if it has both."""
        per_year = self.snapshot.consequences[consequence].per_year
        return times_tolerable(per_year, self.model.alerts.tolerable.get(consequence))

    def consequence_alerts(self, name: str) -> list[str]:
        """List the names of the alerts on a consequence, the most urgent first."""
        return [alert.alert for alert in self.alerts if is_on(alert, "consequence", name)]

    def closed_consequences(self) -> list[str]:
        """List those that no event can now end in, since an impaired barrier would have to hold."""
        holds = {(alert.subject, False) for alert in self.alerts if alert.alert == "impaired"}
        paths = self.model.paths
        reached = {path.consequence for path in paths if holds.isdisjoint(path.steps)}
        return list(dict.fromkeys(p.consequence for p in paths if p.consequence not in reached))

    def not_yet_counted(self, consequence: str) -> float:
        """Count a consequence's events that the window still waits for."""
        place = self.model.consequences.index(consequence)
        return self.uncounted.consequences[place] if self.uncounted else 0

    def worst_uncounted(self) -> list[str]:
        """Name each hazard's worst consequence that the window has yet to count."""
        return worst_seen(self.model, self.uncounted.consequences if self.uncounted else ())

    def barriers_by_urgency(self) -> list[str]:
        """List the barriers: those with alerts first, then the rest in the model's order."""
        return sorted(self.model.barriers, key=lambda name: _most_urgent(self.alerts_on(name)))

    def estimates(self) -> dict[str, Estimate]:
        """Return each barrier's learned figure and interval, before findings."""
        return self.assessment.learned[self.snapshot.method, self.snapshot.window]

    def learned(self) -> dict[str, float]:
        """Return each barrier's learned probability of failure, before findings."""
        return {name: estimate.probability for name, estimate in self.estimates().items()}

    def without_findings(self, barrier: str) -> float | None:
        """Give a barrier's learned figure, if findings or proof tests moved it by 5% or more."""
        learned, now = self.estimates()[barrier], self.snapshot.barriers[barrier]
        is_same = math.isclose(learned.probability, now.probability, rel_tol=0.05)
        return None if is_same else learned.probability

    def is_moved_by_findings(self, barrier: str) -> bool:
        """Tell whether to put a move down to findings. Not if it has only tests of its own."""
        own = self.snapshot.findings.keys() & {barrier, *parts_of(self.model, barrier)}
        return bool(own) or not self.is_moved_by_tests(barrier)

    def is_moved_by_tests(self, barrier: str) -> bool:
        """Tell whether late tests or learned rates of items have a part in a barrier's figure."""
        aged = {one.item for one in self.assessment.tree.ageing}
        # With no findings, even another barrier's items are all that can have moved it.
        return bool(aged & parts_of(self.model, barrier) if self.snapshot.findings else aged)

    def in_view(self, method: str | None, window: str | None = None) -> "AssetStatus":
        """Show the same assessment by another method, and in this window unless one is given."""
        return AssetStatus.of(self.assessment, View(method, window or self.snapshot.window))

    def discrepant(self) -> list[str]:
        """List the barriers that this view puts outside `beta`'s interval."""
        return [name for name, one in self.snapshot.barriers.items() if is_discrepant(one)]

    def discrepancies(self) -> dict[str, Discrepancy]:
        """Find the barriers that a method puts outside `beta`'s interval, in this window."""
        views = [s for s in self.assessment.snapshots if s.window == self.snapshot.window]
        beta = next((view.barriers for view in views if view.method == "beta"), {})
        # The method that is shown comes last, so that it prevails.
        return {
            name: Discrepancy(view.method, figures, beta.get(name))
            for view in (*views, self.snapshot)
            for name, figures in view.barriers.items()
            if is_discrepant(figures)
        }


def is_discrepant(figures: BarrierFigures) -> bool:
    """Tell whether to say that a figure lies outside `beta`'s interval.

    A barrier that findings make certain has the same figure by every method, so it is not said.
    Nor is it of one that `adaptive` has set by its recent record or by sister assets, since that
    is meant to differ.
    """
    is_meant = figures.set_by or figures.pooled_prior
    return figures.outside_beta and not is_meant and figures.lower < figures.upper


def running_month(counted: CountedEvents, now: int) -> Counts | None:
    """Count the events from the start of the calendar month until now. None if there are none."""
    start = period_start(now, counted.outcomes.model.timezone)
    weights = WindowBounds(start, now, start, now).weigh(counted)
    return counted.outcomes.counts(weights) if weights.any() else None


def unobserved_spells(inputs: AssessmentInput, window: WindowBounds) -> list[Spell]:
    """List the parts of a window that were not observed, if they lasted a day or more."""
    starts, ends = inputs.rates.unobserved(window).bridged(HOUR).longer_than(DAY - 1)
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def hazards_of(model: Model, barrier: str) -> list[str]:
    """List the hazards that rely on a barrier."""
    return [
        name
        for name, hazard in model.hazards.items()
        if barrier in hazard.barriers
        or any(barrier in model.threats[threat].barriers for threat in hazard.threats)
    ]


def _most_urgent(alerts: Iterable[Alert]) -> float:
    return min((urgency(alert.alert) for alert in alerts), default=math.inf)


@lru_cache(maxsize=4096)
def parts_of(model: Model, barrier: str) -> frozenset[str]:
    """Find a barrier's node and all that lies behind it."""
    node = model.barriers[barrier].node
    return frozenset(ancestry(model.nodes, [node]) if node else ())
