"""How much each node matters to a target. Every measure comes from P(target | the node's state)."""

import math
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from barrierwatch.analysis.conditioning import figures_given_each, figures_with_priors
from barrierwatch.analysis.targets import Target, hazard_of, refuse_threat
from barrierwatch.arrays import Floats
from barrierwatch.errors import BarrierwatchError, ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.network import Findings, Priors, both, impossible
from barrierwatch.inference.state_index import root_prior
from barrierwatch.inference.structure import evidence
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Node

# Figures this close are taken as equal, so that what doesn't matter is shown not to.
_ROUNDING = 1e-14


class Importance(msgspec.Struct, frozen=True):
    """One node's measures of importance to a target.

    NaN is a measure that has no meaning here, such as a ratio to a target that can't happen.
    """

    probability: float
    mutual_information: float
    mutual_information_percent: float
    variance_of_beliefs: float
    birnbaum: float
    fussell_vesely: float
    risk_achievement_worth: float
    risk_reduction_worth: float
    probability_importance: float
    criticality: float
    target_given: dict[str, float]


def mutual_information(chances: Floats, given: Floats) -> float:
    """Return the mutual information of a node and the target, in bits.

    From Zhang et al. 2020, section 3.1. `given` has a row for each state of the node.

    Summed as terms of r ln r - r + 1, which are never negative and so can't cancel.
    """
    beliefs = chances @ given
    ratios = given[:, beliefs > 0] / beliefs[beliefs > 0]
    terms = ratios * np.log(np.where(ratios > 0, ratios, 1)) - (ratios - 1)
    return max(float(chances @ terms @ beliefs[beliefs > 0]), 0.0) / math.log(2)


def entropy(beliefs: Floats) -> float:
    """Return the entropy in bits. The likeliest state, which may round to 1, is 1 less the rest."""
    *rare, _ = sorted(p for p in beliefs.tolist() if p > 0)
    nats = -sum(p * math.log(p) for p in rare) - (1 - sum(rare)) * math.log1p(-sum(rare))
    return float(nats) / math.log(2)


def variance_of_beliefs(chances: Floats, given: Floats) -> float:
    """Return the expected squared change in the target's beliefs on learning the node's state."""
    return float(chances @ (given * (given - chances @ given) ** 2).sum(axis=1))


def measures(
    node: Node, chances: Floats, given: Floats, asked: Sequence[bool], p: float
) -> Importance:
    """Work out every measure for one node, whose states have the probabilities `chances`.

    `given` is P(each state of the target | each of the node), NaN where that is undefined.

    `asked` marks the target's states that count, and `p` is their probability.
    """
    target = given[:, asked].sum(axis=1)
    failed = np.array([state in node.failed for state in node.states])
    if_failed, if_sound = (_average(target[part], chances[part]) for part in (failed, ~failed))
    birnbaum = _difference(if_failed, if_sound)
    # Qu et al. 2023, eq. 9-10: each other state beside the best one, averaged.
    best = int(failed.argmin())
    others = [place for place in range(len(target)) if place != best]
    rises = np.array([_difference(target[place], target[best]) for place in others])
    live = chances > 0
    failing = float(chances[failed].sum())
    fall = _difference(p, if_sound)
    if math.isfinite(birnbaum) and math.isclose(p, chances[live] @ target[live], rel_tol=1e-12):
        # The same, but a small fall keeps its digits.
        fall = failing * birnbaum + 0.0
    matters = not np.allclose(given[live], given[live][0], rtol=_ROUNDING, atol=0)
    information = mutual_information(chances[live], given[live]) if matters else 0.0
    return Importance(
        probability=failing,
        mutual_information=information,
        mutual_information_percent=_ratio(100 * information, entropy(chances[live] @ given[live])),
        variance_of_beliefs=variance_of_beliefs(chances[live], given[live]) if matters else 0.0,
        birnbaum=birnbaum,
        fussell_vesely=_ratio(fall, p),
        risk_achievement_worth=_ratio(if_failed, p),
        risk_reduction_worth=_ratio(p, if_sound),
        probability_importance=float(rises.mean()),
        criticality=_ratio(float((chances[others] * rises).mean()), p),
        target_given=dict(zip(node.states, target.tolist(), strict=True)),
    )


def _average(values: Floats, weights: Floats) -> float:
    if not weights.any():
        return float(values[0]) if len(values) == 1 else math.nan
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _difference(first: float, second: float) -> float:
    return 0.0 if math.isclose(first, second, rel_tol=_ROUNDING) else float(first - second)


def _ratio(above: float, below: float) -> float:
    return above / below if below else (math.inf if above > 0 else math.nan)


def importances(
    tree: EventTree, findings: Findings, target: Target
) -> tuple[float, dict[str, Importance]]:
    """Return the target's probability, and each other node's importance, the greatest first."""
    refuse_threat(target)
    on_nodes = evidence(tree.model, findings)
    if target.kind == "node" and target.name in on_nodes:
        raise BarrierwatchError(f'"{target.name}" is given, so nothing else can matter to it.')
    itself = target.name if target.kind == "node" else None
    names = [name for name in tree.network.within_reach() if name not in (*on_nodes, itself)]
    view = (_NodeTarget if itself else _TreeTarget)(tree, findings, target)
    p = float(view.beliefs({})[view.asked].sum())
    found = {}
    for node, chances, given in view.given_each(names):
        if root_prior(node):
            # A basic event can be set to a state that its prior rules out, as a house event is.
            for place in np.flatnonzero(np.array(root_prior(node)) == 0):
                given[place] = view.beliefs({node.name: np.eye(len(chances))[place].tolist()})
        found[node.name] = own = measures(node, chances, given, view.asked, p)
        if tree.model.proof_tests and len(node.states) == 2:
            # Its formula multiplies two means, where the mean of the product is wanted.
            found[node.name] = msgspec.structs.replace(own, criticality=own.fussell_vesely)
    return p, dict(sorted(found.items(), key=lambda item: -_rounded(item[1].mutual_information)))


def _rounded(number: float) -> float:
    """Round away the last digits, so that equals keep the model's order."""
    return float(f"{number:.9e}")


class _NodeTarget:
    def __init__(self, tree: EventTree, findings: Findings, target: Target) -> None:
        self._network, self._node = tree.network, tree.model.nodes[target.name]
        self._findings, known = findings, evidence(tree.model, findings)
        self._is_averaged = bool(tree.model.proof_tests)
        self._cases = [both(known, {target.name: (state,)}) for state in self._node.states]
        self.asked = [state in target.states for state in self._node.states]

    def beliefs(self, priors: Priors) -> Floats:
        totals = self._network.log_probabilities(self._cases, priors)
        if totals.max() > -np.inf:
            return _shares(np.exp(totals - totals.max()))
        if priors:
            return np.full(len(totals), np.nan)
        raise impossible(self._findings)

    def given_each(self, names: Sequence[str]) -> Iterator[tuple[Node, Floats, Floats]]:
        beliefs = self.beliefs({})[:, None]
        posteriors = self._network.posteriors(self._cases, names)[1]
        joints = np.where(beliefs > 0, beliefs * posteriors, 0).T
        given = joints
        if self._is_averaged:
            # A state is given at each time, as a finding is. Else any item that is tested in the
            # same shutdown would seem to matter, only because its failure tells the time.
            given = np.exp(self._network.log_joints(self._cases, names)).T
        for name in names:
            span = self._network.index.span(name)
            yield self._network.nodes[name], _shares(joints[span].sum(axis=1)), _shares(given[span])


class _TreeTarget:
    """A barrier, top event or consequence, as a target of two states: not happening, or so."""

    def __init__(self, tree: EventTree, findings: Findings, target: Target) -> None:
        self._tree, self._findings, self._target = tree, findings, target
        self.asked = [False, True]
        hazard = hazard_of(tree.model, target)
        # A consequence compares only with those of its own hazard.
        self._scale = hazard.outcomes if hazard else tree.model.consequences
        self._ends = hazard.consequences if hazard and target.kind == "hazard" else (target.name,)

    def beliefs(self, priors: Priors) -> Floats:
        try:
            return self._read(figures_with_priors(self._tree, self._findings, priors))
        except ImpossibleFindings:
            if priors:
                return np.full(2, np.nan)
            raise

    def given_each(self, names: Sequence[str]) -> Iterator[tuple[Node, Floats, Floats]]:
        tree, nodes = self._tree, self._tree.model.nodes
        marginals = tree.marginals(self._findings, names)
        states = [(name, state) for name in names for state in nodes[name].states]
        figures = figures_given_each(tree, self._findings, states)
        usual = tree.figures(self._findings)
        for name in names:
            cases = [figures.get((name, state)) for state in nodes[name].states]
            given = np.array([self._read(case) if case else [np.nan] * 2 for case in cases])
            chances = np.array(list(marginals[name].values())) * [bool(case) for case in cases]
            # A barrier's figure supposes that it is called on, so the node's chances do too.
            called = chances * [self._called_on(case, usual) if case else 0 for case in cases]
            yield nodes[name], _shares(called if called.any() else chances), given

    def _read(self, figures: TreeProbabilities) -> Floats:
        if self._target.kind == "barrier":
            p = figures.barriers[self._target.name]
            return np.array([1 - p, p])
        others = [name for name in self._scale if name not in self._ends]
        return np.array(
            [
                math.fsum(map(figures.consequences.__getitem__, names))
                for names in (others, self._ends)
            ]
        )

    def _called_on(self, figures: TreeProbabilities, usual: TreeProbabilities) -> float:
        """Give how many times as often the barrier is called on, with threats pooled as it does."""
        if self._target.kind != "barrier":
            return 1.0
        name, total = self._target.name, 0.0
        for threat in self._tree.threats:
            branches = threat.branches.get(name, ())
            then, now = (math.fsum(one.reach[s] for s in branches) for one in (figures, usual))
            total += self._tree.calls[name].get(threat.name, 0.0) * (then / now if now else 1.0)
        return total


def _shares(weights: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        shares: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return shares
