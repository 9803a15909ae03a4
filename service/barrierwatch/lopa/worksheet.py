"""A model's LOPA worksheet: each threat with each of its consequences, and how often they come."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from barrierwatch.analysis.study import frequent_demands
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.threat_tree import ThreatTree
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model
from barrierwatch.model.model import Steps
from barrierwatch.monitor.snapshot import Assessment
from barrierwatch.reliability.proof_tests import significant
from barrierwatch.times import format_time

# Stands for the threat of a model that has `consequences`, and so names none.
ANY_THREAT = "abnormal_event"


class Layer(NamedTuple):
    """A barrier or condition, as one scenario meets it."""

    name: str
    kind: Literal["barrier", "condition"]
    # The chance that it fails, or that the condition occurs, given the threat and all before it.
    pfd: float
    # "any_held" where one of the layers stops the threat; "either" where its paths differ.
    outcome: Literal["failed", "held", "any_held", "either"]
    defeated_by: Literal["threat", "bypass", "finding"] | None


class ScenarioPath(NamedTuple):
    """One way in which a scenario comes about, and its chance given the threat."""

    layers: tuple[Layer, ...]
    probability: float


@dataclass(frozen=True, slots=True)
class LopaScenario:
    """One threat that leads to one consequence."""

    hazard: str
    threat: str
    consequence: str
    # None for a model with no threats, until a rate of abnormal events has been observed.
    threat_per_year: float | None
    layers: tuple[Layer, ...]
    # Most have one. All the ways in which a layer stops the threat are taken as one.
    paths: tuple[ScenarioPath, ...]

    @property
    def probability(self) -> float:
        """The chance of the consequence, given that the threat comes."""
        return math.fsum(path.probability for path in self.paths)

    def per_year(self, path: ScenarioPath | None = None) -> float | None:
        """Give its frequency, or that of one of its paths."""
        rate = self.threat_per_year
        return None if rate is None else rate * (path or self).probability


class ConsequenceTotal(NamedTuple):
    """A consequence's frequency from all of its threats, beside what is tolerable."""

    per_year: float | None
    tolerable: float | None

    @property
    def risk_reduction_needed(self) -> float | None:
        """Its frequency over the tolerable one. At 1 or less, no further layer is needed."""
        if self.per_year is None or self.tolerable is None:
            return None
        return significant(self.per_year / self.tolerable)

    @property
    def is_met(self) -> bool | None:
        """Whether it is tolerable. None where there is nothing to compare."""
        return None if (needed := self.risk_reduction_needed) is None else needed <= 1


class Operation(NamedTuple):
    """The asset, time and view that a worksheet as operated stands for."""

    asset: str
    time: str
    method: str
    window: str


@dataclass(frozen=True, slots=True)
class Worksheet:
    """A model's scenarios and their sums, as designed or as operated."""

    model: Model
    scenarios: list[LopaScenario]
    consequences: dict[str, ConsequenceTotal]
    # What the figures rest on, in sentences.
    notes: list[str]
    warnings: list[str]
    # None as designed.
    operation: Operation | None = None


def as_designed(tree: EventTree) -> Worksheet:
    """Work out the worksheet from the model's stated rates, priors and planned tests."""
    model = tree.model
    sheet = _worksheet(tree, tree.figures(), {n: t.per_year for n, t in model.threats.items()}, {})
    if not model.hazards:
        sheet.notes.append(
            'The model states no threats, so it has no rates a year. Give it "hazards", '
            "or give files of events, whose observed rate is then used."
        )
    return sheet


def as_operated(assessment: Assessment) -> Worksheet:
    """Work out the worksheet behind an asset's headline snapshot."""
    snapshot, tree = assessment.headline, assessment.tree
    estimates = assessment.learned[snapshot.method, snapshot.window]
    learned = {name: estimate.probability for name, estimate in estimates.items()}
    figures = tree.figures(snapshot.findings, learned, impose=assessment.imposed)
    rates = {name: threat.per_year for name, threat in snapshot.threats.items()}
    if not rates and (observed := assessment.rates[snapshot.method, snapshot.window]):
        rates = {"": observed.per_year}
    sheet = _worksheet(tree, figures, rates, snapshot.findings)
    if not rates:
        sheet.notes.append("Too little time was observed to give a rate of abnormal events.")
    sheet.notes.extend(_state_notes(assessment))
    time = format_time(assessment.time)
    return replace(
        sheet, operation=Operation(assessment.asset, time, snapshot.method, snapshot.window)
    )


def _state_notes(assessment: Assessment) -> Iterator[str]:
    snapshot = assessment.headline
    if found := ", ".join(f"{name} is {state}" for name, state in snapshot.findings.items()):
        yield f"The figures are for as long as these findings stand: {found}."
    if unknown := [name for name, item in snapshot.tested_items.items() if not item.last_test]:
        yield f"With no test on record, these are taken to be on their plan: {', '.join(unknown)}."
    # The sums already show what is intolerable.
    yield from (alert.message for alert in assessment.alerts if alert.alert != "intolerable")


def _worksheet(
    tree: EventTree,
    figures: TreeProbabilities,
    rates: Mapping[str, float],
    findings: Mapping[str, str],
) -> Worksheet:
    model = tree.model
    scenarios = [
        scenario
        for threat in tree.threats
        for scenario in _ThreatRows(model, threat, figures, findings).scenarios(rates)
    ]
    parts: dict[str, list[float]] = defaultdict(list)
    for scenario in scenarios:
        parts[scenario.consequence].append(scenario.per_year() or 0.0)
    totals = {
        name: ConsequenceTotal(
            math.fsum(parts[name]) if rates else None, model.alerts.tolerable.get(name)
        )
        for name in model.consequences
    }
    warnings = list(frequent_demands(tree, figures, rates)) if rates else []
    return Worksheet(model, scenarios, totals, [], warnings)


@dataclass(frozen=True, slots=True)
class _ThreatRows:
    model: Model
    threat: ThreatTree
    figures: TreeProbabilities
    findings: Mapping[str, str]

    def scenarios(self, rates: Mapping[str, float]) -> Iterator[LopaScenario]:
        model, name = self.model, self.threat.name
        hazard = model.hazards[model.threats[name].hazard] if name else None
        ways: dict[str, list[Steps]] = defaultdict(list)
        for path in self.threat.paths:
            ways[path.consequence].append(path.steps)
        for consequence in filter(ways.__contains__, model.consequences):
            paths = tuple(map(self._path, ways[consequence]))
            layers = paths[0].layers if len(paths) == 1 else self._pooled(ways[consequence])
            if hazard and consequence == hazard.prevented:
                layers = tuple(layer._replace(outcome="any_held") for layer in layers)
                paths = (ScenarioPath(layers, math.fsum(path.probability for path in paths)),)
            place = (hazard.name if hazard else model.name, name or ANY_THREAT, consequence)
            yield LopaScenario(*place, rates.get(name), layers, paths)

    def _path(self, steps: Steps) -> ScenarioPath:
        layers = tuple(
            self._layer(name, self.figures.branches[steps[:depth]], "failed" if failed else "held")
            for depth, (name, failed) in enumerate(steps)
            if depth >= len(self.threat.root)
        )
        return ScenarioPath(layers, self.figures.reach[steps] / self.threat.share)

    def _pooled(self, ways: Sequence[Steps]) -> tuple[Layer, ...]:
        """Give each layer of several paths once, with its PFD over the branches that they take."""
        calls: dict[str, dict[Steps, None]] = defaultdict(dict)
        for steps in ways:
            for depth in range(len(self.threat.root), len(steps)):
                calls[steps[depth][0]][steps[:depth]] = None
        agreed, layers = dict(set(ways[0]).intersection(*ways)), []
        for name in filter(calls.__contains__, self.model.barriers):
            pfds = [self.figures.branches[steps] for steps in calls[name]]
            reach = [self.figures.reach[steps] for steps in calls[name]]
            pfd = pfds[0]
            if len(set(pfds)) > 1 and any(reach):
                pfd = math.fsum(p * r for p, r in zip(pfds, reach, strict=True)) / math.fsum(reach)
            layer = self._layer(name, pfd, "failed" if agreed.get(name) else "held")
            layers.append(layer if name in agreed else layer._replace(outcome="either"))
        return tuple(layers)

    def _layer(self, name: str, pfd: float, outcome: Literal["failed", "held"]) -> Layer:
        if self.model.barriers[name].is_condition:
            return Layer(name, "condition", pfd, outcome, None)
        layer = Layer(name, "barrier", pfd, outcome, None)
        if name in self.threat.defeats:
            return layer._replace(defeated_by="threat")
        if self.findings.get(name) == "bypassed":
            return layer._replace(defeated_by="bypass")
        return layer._replace(defeated_by="finding") if self.findings and pfd == 1 else layer
