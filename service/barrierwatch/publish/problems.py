"""What is wrong with an asset: its alerts and findings, gathered by their causes."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from barrierwatch.model import Model
from barrierwatch.monitor import Alert
from barrierwatch.monitor.findings.claims import is_best, severity
from barrierwatch.publish.alert_labels import is_on
from barrierwatch.publish.asset_status import parts_of
from barrierwatch.publish.key_consequences import from_worst
from barrierwatch.publish.situation import RiskRise, Situation, worst_state

# The kinds of problem, the most urgent first. Each is an alert or a barrier's state, but for
# `past_due`, a bypass that is overdue. An alert that is not listed ranks with `rising`.
KINDS = (
    *("occurred", "failed", "past_due", "bypassed", "intolerable", "above_limit", "degraded"),
    *("below_target", "overdue", "rising", "blind", "conflict", "quiet", "no_data", "above_prior"),
)
# The parts of Now's opening line. Each has the kinds that it counts, and "other" has the rest.
TOPICS = {
    "occurred": ("occurred",),
    "out": ("failed", "past_due", "bypassed"),
    "past_due": ("past_due",),
    "degraded": ("degraded",),
    "overdue": ("overdue",),
    "intolerable": ("intolerable",),
    "unwatched": ("no_data", "quiet", "blind"),
}


@dataclass(slots=True)
class Problem:
    """Findings and alerts that have one cause. `kind` and `subject` are those of the cause."""

    kind: str
    subject: str
    barriers: list[str] = field(default_factory=list)
    findings: dict[str, str] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)

    def urgency(self, model: Model) -> float:
        """Rank it by its cause or its most urgent alert. The greater is the more urgent."""
        kinds = [self.kind, *(alert.alert for alert in self.alerts if alert.alert != "impaired")]
        level = max(map(kind_urgency, kinds))
        if self.kind != "occurred":
            return level
        # The graver consequence comes first, and yet all stay below the next level.
        return level + 0.5 ** (from_worst(model, self.subject) + 1)

    def topics(self) -> frozenset[str]:
        """Name the `TOPICS` of its cause, and of its alerts. A late bypass is no overdue test."""
        alerts = (one for one in self.alerts if self.findings.get(one.subject) != "bypassed")
        kinds = {self.kind, *(alert.alert for alert in alerts)}
        topics = {topic for topic, own in TOPICS.items() if kinds.intersection(own)}
        is_counted = any(self.kind in own for own in TOPICS.values())
        return frozenset(topics if is_counted else {*topics, "other"})

    def rise(self, live: Situation) -> RiskRise | None:
        """Work out by how much its findings, or else its late tests, would raise the risk alone."""
        status, tree = live.status, live.tree
        if self.findings:
            return Situation(status, self.findings).rise_from(Situation(status, {}))
        late = {alert.subject for alert in self.alerts if alert.alert == "overdue"}
        if not late:
            return None
        on_time = (one._replace(lateness=0) if one.item in late else one for one in tree.ageing)
        return Situation(status, {}).rise_from(Situation(status, {}, tree.aged(on_time)))


def kind_urgency(kind: str) -> int:
    """Rank a kind of problem, from 1 for the least urgent."""
    return len(KINDS) - KINDS.index(kind if kind in KINDS else "rising")


def problems(live: Situation, settled: Collection[str] = ()) -> list[Problem]:
    """Gather an asset's alerts and findings by cause, the most urgent first.

    Each alert is in exactly one. The `settled` consequences occurred but are acknowledged, so they
    take no other alert out of sight with them.
    """
    status, model = live.status, live.model
    found = sorted(_of_findings(live), key=lambda one: -kind_urgency(one.kind))
    if status.assessment.last_event is None:
        found.append(Problem("no_data", ""))
    # Causes come before their effects.
    order = {"occurred": 0, "impaired": 0, "overdue": 1, "intolerable": 3}
    for alert in sorted(status.alerts, key=lambda one: order.get(one.alert, 2)):
        barriers = _barriers_of(model, alert)
        open_ = (one for one in found if not (one.kind == "occurred" and one.subject in settled))
        cause = next((one for one in open_ if _explains(live, one, alert, barriers)), None)
        if cause is None:
            kind = "failed" if alert.alert == "impaired" else alert.alert
            found.append(cause := Problem(kind, alert.subject, barriers))
        cause.alerts.append(alert)
        if alert.alert == "overdue" and cause.findings.get(alert.subject) == "bypassed":
            cause.kind = "failed" if cause.kind == "failed" else "past_due"
    return sorted(found, key=lambda one: -one.urgency(model))


def asset_urgency(live: Situation) -> float:
    """Rank an asset by its most urgent problem. With none, it is 0."""
    assessment = live.status.assessment
    if not (assessment.alerts or live.findings or assessment.last_event is None):
        return 0
    return max((one.urgency(live.model) for one in problems(live)), default=0)


def _of_findings(live: Situation) -> Iterator[Problem]:
    """Join the findings that bear on one barrier, and the barriers that one finding bears on."""
    model, impaired = live.model, live.impairments
    bad = {name: state for name, state in live.findings.items() if not is_best(model, name, state)}
    groups: list[set[str]] = [{n} for n, state in bad.items() if severity(model, n, state).is_fault]
    # A finding on no part of a barrier can still tell of its causes.
    behind = {name: set(live.findings_on(name) or bad or live.findings) for name in impaired}
    for subjects in behind.values():
        joined = subjects.union(*(group for group in groups if group & subjects))
        groups = [*(group for group in groups if not group & subjects), joined]
    for group in groups:
        barriers = [name for name, subjects in behind.items() if subjects <= group]
        state = worst_state([impaired[name] for name in barriers]) if barriers else "degraded"
        barriers.sort(key=lambda name: impaired[name] != state)
        findings = {name: found for name, found in live.findings.items() if name in group}
        yield Problem(state, [*barriers, *findings][0], barriers, findings)


def _barriers_of(model: Model, alert: Alert) -> list[str]:
    if alert.subject in model.barriers and is_on(alert, "barrier", alert.subject):
        return [alert.subject]
    if alert.alert == "overdue":
        return [name for name in model.barriers if alert.subject in parts_of(model, name)]
    return []


def _explains(live: Situation, cause: Problem, alert: Alert, barriers: list[str]) -> bool:
    model = live.model
    if alert.alert == "occurred":
        return False
    if cause.kind == "no_data":
        return alert.alert == "quiet"
    if alert.subject in model.consequences and is_on(alert, "consequence", alert.subject):
        if cause.kind in ("occurred", "intolerable", "above_limit") and not cause.barriers:
            return cause.subject in model.scale_of(alert.subject)
        return not _failing(model, alert.subject).isdisjoint(cause.barriers)
    if cause.kind == "occurred":
        # That event's failures are what has spoilt these barriers' records.
        is_of_record = alert.alert in ("above_prior", "rising", "above_limit")
        return is_of_record and not _failing(model, cause.subject).isdisjoint(barriers)
    is_own = alert.alert == "overdue" and alert.subject in cause.findings
    return is_own or not {*cause.barriers}.isdisjoint(barriers)


@lru_cache(maxsize=4096)
def _failing(model: Model, consequence: str) -> frozenset[str]:
    """Find the barriers that fail on any path to a consequence."""
    paths = (path for path in model.paths if path.consequence == consequence)
    return frozenset(name for path in paths for name, failed in path.steps if failed)
