"""An asset under a set of findings: each barrier's state, and each consequence against its target.

The findings are the live ones, some of them, or those of a what-if.
"""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Literal

from msgspec import Struct

from barrierwatch.analysis.risk import Outlook, outlook
from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.structure import barriers_down
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.monitor import Alert
from barrierwatch.monitor.counting.heard import SIGNAL_TYPES
from barrierwatch.monitor.findings.claims import is_best, severity
from barrierwatch.publish.asset_status import AssetStatus, parts_of
from barrierwatch.publish.key_consequences import times_tolerable
from barrierwatch.publish.labels import title_of

BarrierState = Literal["failed", "bypassed", "degraded", "overdue", "no_data", "in_service"]
# The worst first.
STATES: tuple[BarrierState, ...] = (
    *("failed", "bypassed", "degraded"),
    *("overdue", "no_data", "in_service"),
)
OUT: tuple[BarrierState, ...] = ("failed", "bypassed")
# A figure has risen if it has grown by more than this factor.
RISEN = 1.01


class Risk(Struct, frozen=True, gc=False):
    """How often a consequence is expected, beside its target."""

    consequence: str
    label: str
    # Empty in a model with no hazards.
    hazard: str
    # For one abnormal event or threat.
    probability: float
    # None until a rate of events is known.
    per_year: float | None
    tolerable: float | None

    @property
    def times_tolerable(self) -> float | None:
        """Its yearly rate over its target, if it has both."""
        return times_tolerable(self.per_year, self.tolerable)


class RiskRise(Struct, frozen=True, gc=False):
    """How many times as likely a consequence is in one situation as in another."""

    consequence: str
    # None where it could not happen before.
    times: float | None


class Situation:
    """An asset's figures under some findings. With none given, under the live ones."""

    def __init__(
        self,
        status: AssetStatus,
        findings: Mapping[str, str] | None = None,
        tree: EventTree | None = None,
    ) -> None:
        self.status, self.model = status, status.model
        self.is_live = findings is None and tree is None
        self.findings = status.snapshot.findings if findings is None else findings
        self.tree = tree or status.assessment.tree

    @cached_property
    def figures(self) -> TreeProbabilities:
        """The tree's probabilities. Findings that can't all be true are imposed."""
        learned = self.status.learned()
        try:
            return self.tree.figures(self.findings, learned)
        except ImpossibleFindings:
            return self.tree.figures(self.findings, learned, impose=True)

    @cached_property
    def _outlook(self) -> Outlook:
        return outlook(self.model, self.figures, self.status.rates)

    def risk(self, consequence: str) -> Risk:
        """Give a consequence's figures."""
        model = self.model
        if self.is_live:
            live = self.status.snapshot.consequences[consequence]
            chance, per_year = live.probability, live.per_year
        else:
            chance = self._outlook.consequences[consequence]
            per_year = self._outlook.per_year.get(consequence)
        hazard = next((n for n, one in model.hazards.items() if consequence in one.outcomes), "")
        tolerable = model.alerts.tolerable.get(consequence)
        return Risk(consequence, title_of(model, consequence), hazard, chance, per_year, tolerable)

    @cached_property
    def risks(self) -> list[Risk]:
        """Each hazard's worst consequence and all with a target, the furthest over it first."""
        risks = map(self.risk, self.status.key_consequences())
        return sorted(risks, key=lambda one: (-(one.times_tolerable or 0), -(one.per_year or 0)))

    def rise_from(self, before: "Situation") -> RiskRise | None:
        """Find the most pressing consequence that is likelier here, if there is one."""
        for risk in self.risks:
            was = before.risk(risk.consequence).probability
            if risk.probability > was * RISEN:
                return RiskRise(risk.consequence, risk.probability / was if was else None)
        return None

    def findings_on(self, barrier: str) -> dict[str, str]:
        """Pick the findings on a barrier and its parts, but for those of a best state."""
        model, parts = self.model, parts_of(self.model, barrier)
        return {
            subject: state
            for subject, state in self.findings.items()
            if (subject == barrier or subject in parts) and not is_best(model, subject, state)
        }

    @cached_property
    def impairments(self) -> dict[str, BarrierState]:
        """The barriers that the findings fail, bypass or degrade."""
        if not self.findings:
            return {}
        model, figures = self.model, self.figures
        # A bypass changes which demands reach the next barrier, but does that barrier no harm.
        bypassed = {
            n for n in barriers_down(model, self.findings) if self.findings[n] == "bypassed"
        }
        rest = {name: state for name, state in self.findings.items() if name not in bypassed}
        harmed = Situation(self.status, rest).figures if bypassed else figures
        sound = Situation(self.status, {}).figures.barriers
        found: dict[str, BarrierState] = {}
        for name, barrier in model.barriers.items():
            own = self.findings_on(name)
            faults = [state for one, state in own.items() if severity(model, one, state).is_fault]
            if name in figures.defeated and not barrier.is_condition:
                is_bypassed = name in bypassed and name not in harmed.defeated
                found[name] = "bypassed" if is_bypassed or {*faults} == {"bypassed"} else "failed"
            elif faults or harmed.barriers[name] > sound[name] * RISEN:
                found[name] = "degraded"
        return found

    @cached_property
    def states(self) -> dict[str, BarrierState]:
        """Each barrier's state. A condition is in service, or else degraded."""
        assessment = self.status.assessment
        unwatched = assessment.last_event is None or any(map(is_unwatched, assessment.alerts))
        late = {alert.subject for alert in assessment.alerts if alert.alert == "overdue"}
        # That of a bypassed subject may be the bypass's own, which a what-if can lift.
        late -= {
            name for name, state in self.status.snapshot.findings.items() if state == "bypassed"
        }
        usual: BarrierState = "no_data" if unwatched else "in_service"
        states: dict[str, BarrierState] = {}
        for name, barrier in self.model.barriers.items():
            is_late = bool(late) and (
                name in late or not late.isdisjoint(parts_of(self.model, name))
            )
            states[name] = "in_service" if barrier.is_condition else "overdue" if is_late else usual
        return states | self.impairments

    def standing(self, names: Iterable[str]) -> list[str]:
        """Keep of these the barriers that can still hold."""
        barriers, states = self.model.barriers, self.states
        return [
            name for name in names if not barriers[name].is_condition and states[name] not in OUT
        ]


def is_unwatched(alert: Alert) -> bool:
    """Tell whether an alert means that a barrier could fail unseen."""
    is_silent = alert.alert == "quiet" and alert.subject in SIGNAL_TYPES
    return is_silent or (alert.alert, alert.subject) == ("blind", "unmatched")


def worst_state(states: Collection[BarrierState]) -> BarrierState:
    """Pick the worst of some states. Of none, it is `in_service`."""
    return next((state for state in STATES if state in states), "in_service")
