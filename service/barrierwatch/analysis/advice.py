"""For one asset as it is now: why each barrier would fail, and which repair is worth most."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

import msgspec

from barrierwatch.analysis.conditioning import figures_given_each, mixed, ways_to
from barrierwatch.analysis.risk import Outlook, Rates, outlook, risk_weights, weighted
from barrierwatch.analysis.targets import Target
from barrierwatch.inference.event_tree import EventTree, Learned
from barrierwatch.inference.network import Findings
from barrierwatch.inference.structure import (
    ancestry,
    barrier_nodes,
    barriers_down,
    evidence,
    sound_states,
)
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model

MOST_CAUSES = 5
MOST_ASSURANCES = 10
# A smaller value than this is rounding.
_LEAST_VALUE = 1e-12


class Cause(msgspec.Struct, frozen=True):
    """A basic event or a node found failed; or a barrier that is down with no node to blame."""

    subject: str
    label: str
    # That it has failed: now, and if the barrier fails when it is called on.
    probability: float
    posterior: float


class Repair(msgspec.Struct, frozen=True):
    """One thing that could be put right, and the figures that would follow."""

    subject: str
    label: str
    # "restore" lifts a finding, such as a bypass. "test" does an overdue test, which passes.
    # "assure" makes a basic event sure to be in its best state.
    action: Literal["restore", "test", "assure"]
    # The share of the risk that it takes away.
    value: float
    # The probabilities after it.
    barriers: dict[str, float]
    consequences: dict[str, float]
    # The finding that "restore" lifts.
    state: str = ""
    # The nodes to "test": the subject itself, or all that are overdue in that barrier.
    items: list[str] = []
    # The fall in each consequence's rate a year, and in the risk. Those of mild ones may rise.
    removed_per_year: dict[str, float] = {}
    risk_removed: float | None = None


class Advice(msgspec.Struct, frozen=True):
    """An asset's likeliest causes of failure, and the repairs that are worth most."""

    # The probabilities before any repair.
    barriers: dict[str, float]
    consequences: dict[str, float]
    # By barrier, the likeliest first. A barrier with no node has none.
    causes: dict[str, list[Cause]]
    # The most valuable first.
    repairs: list[Repair]
    # By barrier with a node, the share of its failures that no cause in the model explains.
    unexplained: dict[str, float]
    # Each consequence's rate, if a rate of events is known. The risk is their sum, by `weights`.
    per_year: dict[str, float] = {}
    weights: dict[str, float] = {}
    risk: float | None = None


class _Change(NamedTuple):
    """A repair that has yet to be valued."""

    subject: str
    label: str
    action: Literal["restore", "test", "assure"]
    after: TreeProbabilities
    items: Sequence[str] = ()


def advise(
    tree: EventTree,
    findings: Mapping[str, str],
    learned: Mapping[str, float] | None = None,
    per_year: Rates = None,
) -> Advice:
    """Rank the causes and repairs. Raise ImpossibleFindings, as `tree.figures` does.

    `tree` may be aged. `per_year` has each threat's live rate, in place of its stated one; or, in
    a model with no hazards, it is the rate of abnormal events.
    """
    model, now = tree.model, tree.figures(findings, learned)
    before, weights = outlook(model, now, per_year), risk_weights(model)

    def valued(change: _Change) -> Repair:
        after = outlook(model, change.after, per_year)
        removed = {name: rate - after.per_year[name] for name, rate in before.per_year.items()}
        return Repair(
            change.subject,
            change.label,
            change.action,
            _share_removed(model, weights, before, after),
            change.after.barriers,
            after.consequences,
            findings[change.subject] if change.action == "restore" else "",
            list(change.items),
            removed,
            weighted(weights, removed) if removed else None,
        )

    fixed = _of_conditions(model)
    due = (*_restorations(tree, findings, learned, fixed), *_tests(tree, findings, learned, fixed))
    assurances = map(valued, _assurances(tree, findings, learned, fixed))
    best = _by_value(one for one in assurances if one.value > _LEAST_VALUE)[:MOST_ASSURANCES]
    unexplained = {
        name: min(now.leaked[name] / figure, 1.0) if figure and name not in now.defeated else 0.0
        for name, figure in now.barriers.items()
        if model.barriers[name].node
    }
    return Advice(
        now.barriers,
        before.consequences,
        _causes(tree, findings, learned),
        _by_value([*map(valued, due), *best]),
        unexplained,
        before.per_year,
        weights,
        weighted(weights, before.per_year) if before.per_year else None,
    )


def repair_value(before: Mapping[str, float], after: Mapping[str, float]) -> float:
    """Average the relative fall in P(this consequence or a worse) over all but the mildest.

    It needs no costs, and a rare, grave consequence counts as much as a common, mild one.
    """
    old, new = (list(accumulate(reversed(list(p.values())[1:]))) for p in (before, after))
    falls = [1 - then / now for now, then in zip(old, new, strict=True) if now > 0]
    return sum(falls) / len(falls) if falls else 0.0


def _share_removed(
    model: Model, weights: Mapping[str, float], before: Outlook, after: Outlook
) -> float:
    if not (model.hazards or model.alerts.tolerable):
        return repair_value(before.consequences, after.consequences)
    now, then = (
        weighted(weights, one.per_year if model.hazards else one.consequences)
        for one in (before, after)
    )
    return 1 - then / now if now else 0.0


def _by_value(repairs: Iterable[Repair]) -> list[Repair]:
    return sorted(repairs, key=lambda repair: -round(repair.value, 12))


def _of_conditions(model: Model) -> set[str]:
    """Find what nobody can repair: the conditions, and the nodes on which only they rest."""
    barriers = model.barriers.values()
    conditions, layers = (
        ancestry(model.nodes, (b.node for b in barriers if b.node and b.is_condition == wanted))
        for wanted in (True, False)
    )
    return {*conditions, *(b.name for b in barriers if b.is_condition)} - {*layers}


def _restorations(
    tree: EventTree, findings: Findings, learned: Learned, fixed: Collection[str]
) -> Iterator[_Change]:
    model = tree.model
    down = barriers_down(model, findings)
    for subject, state in findings.items():
        is_best = subject not in down and (state,) == sound_states(model.nodes[subject])[:1]
        if is_best or subject in fixed:
            continue
        label = (model.barriers[subject] if subject in down else model.nodes[subject]).label
        after = tree.figures({s: found for s, found in findings.items() if s != subject}, learned)
        yield _Change(subject, label, "restore", after)


def _tests(
    tree: EventTree, findings: Findings, learned: Learned, fixed: Collection[str]
) -> Iterator[_Change]:
    """Test each late item, and all of a barrier's together where it has several."""
    model = tree.model
    late = [one.item for one in tree.ageing if one.lateness and one.item not in fixed]
    groups = [(name, model.nodes[name].label, [name]) for name in late]
    for barrier in model.barriers.values():
        below = ancestry(model.nodes, [barrier.node]) if barrier.node and late else ()
        if len(items := [name for name in late if name in below]) > 1:
            groups.append((barrier.name, barrier.label, items))
    for subject, label, items in groups:
        ageing = (one._replace(lateness=0) if one.item in items else one for one in tree.ageing)
        yield _Change(subject, label, "test", tree.aged(ageing).figures(findings, learned), items)


def _assurances(
    tree: EventTree, findings: Findings, learned: Learned, fixed: Collection[str]
) -> Iterator[_Change]:
    model, nodes = tree.model, tree.model.nodes
    # The way to be surer of a late item is its test, which is listed already.
    left_out = {*fixed, *findings, *(model.own_event(a.item) for a in tree.ageing if a.lateness)}
    best = [
        (name, state)
        for name in ancestry(nodes, barrier_nodes(model))
        if not nodes[name].parents and name not in left_out
        for state in sound_states(nodes[name])[:1]
    ]
    for (name, _), after in figures_given_each(tree, findings, best, learned).items():
        yield _Change(name, nodes[name].label, "assure", after)


def _causes(tree: EventTree, findings: Findings, learned: Learned) -> dict[str, list[Cause]]:
    model, index = tree.model, tree.network.index
    down, known = barriers_down(model, findings), evidence(model, findings)
    suspects = [name for name, node in model.nodes.items() if not node.parents or name in known]
    (now,) = tree.network.posteriors([known], suspects)[1]
    causes: dict[str, list[Cause]] = {name: [] for name in model.barriers}
    for name, barrier in model.barriers.items():
        if name in down and not (findings[name] == "failed" and barrier.node):
            causes[name] = [Cause(name, barrier.label, 1.0, 1.0)]
        elif barrier.node:
            below = set(ancestry(model.nodes, [barrier.node]))
            ways = ways_to(tree, findings, Target("barrier", name), learned)
            then = mixed(ways, *tree.network.posteriors([way for way, _ in ways], suspects))
            found = [
                Cause(s, model.nodes[s].label, index.failing(now, s), index.failing(then, s))
                for s in suspects
                if then is not None and s in below
            ]
            found.sort(key=lambda cause: -round(cause.posterior, 12))
            causes[name] = [cause for cause in found[:MOST_CAUSES] if cause.posterior > 0]
    return causes
