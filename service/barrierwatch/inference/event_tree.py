"""Barrier and consequence probabilities, from the network, the findings and what was learned.

A branch is a barrier together with the path that leads to it. With no findings, each barrier in
turn gets the leak or thinning that gives it its stated or learned figure. Every answer is then
exact in that one network. See docs/explanation/methods.md.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.inference.calls import NodeOnThreats, carry_past, shares_of_calls, when_called
from barrierwatch.inference.leaks import ALWAYS_FAILS, Fork, NodeLink
from barrierwatch.inference.network import (
    AllowedStates,
    Findings,
    Marginals,
    Network,
    Priors,
    both,
    impossible,
)
from barrierwatch.inference.node_chances import (
    ChancesOf,
    NodeChances,
    NodeLinks,
    along,
    node_questions,
)
from barrierwatch.inference.structure import barriers_down, evidence
from barrierwatch.inference.threat_tree import ThreatTree
from barrierwatch.inference.time_average import Ageing, TimePoints
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model
from barrierwatch.model.model import Steps
from barrierwatch.model.nodes import Cpt

# Each barrier's probability before findings. One that is left out has its prior.
Learned = Mapping[str, float] | None

# A barrier with no node is all leak.
_SOUND: Fork = (0.0, 1.0)


class _FittedTree(NamedTuple):
    """With no findings: each barrier's link, its node's chances, and the figures."""

    links: dict[str, NodeLink]
    alone: dict[str, Fork]
    figures: TreeProbabilities


class EventTree:
    """A model's event trees over its network, compiled once."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.network = Network(model)
        self.threats = [
            ThreatTree(model, threat, self.network) for threat in (None, *model.threats.values())
        ]
        self.branches = {
            name: tuple(steps for one in self.threats for steps in one.branches.get(name, ()))
            for name in model.barriers
        }
        # How the tested items differ from their plans. See `aged`.
        self.ageing: tuple[Ageing, ...] = ()
        self._joint = lru_cache(maxsize=4096)(self._weigh_cells)
        # An aged tree shares these two, which stay bound to the tree as designed.
        self._refit = lru_cache(maxsize=16)(self._fit_learned)
        self._aged = lru_cache(maxsize=64)(self._age)
        # By barrier and threat: the threat's share of the calls on it, as the priors expect them.
        self.calls: dict[str, dict[str, float]] = {}
        stated = {name: b.p for name, b in model.barriers.items() if b.p is not None}
        self._stated = fit = self._fit(stated, [self._asking(one) for one in self.threats])
        # That a barrier fails when it is called on, and that it fails a test, which has no path.
        self.priors = fit.figures.barriers
        self.test_priors = {name: fit.links[name].apply(fit.alone[name])[0] for name in self.priors}
        for name, prior in self.priors.items():
            if math.isclose(self.test_priors[name], prior, rel_tol=1e-9):
                self.test_priors[name] = prior

    def aged(self, ageing: Iterable[Ageing]) -> "EventTree":
        """Return the tree with these rates and late tests, in place of any that it has.

        Leaks and thinnings stay fitted to the design, so ages move the figures as findings do.
        """
        return self._aged(tuple(ageing)) if self.model.proof_tests else self

    def figures(
        self,
        findings: Findings | None = None,
        learned: Learned = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        *,
        impose: bool = False,
    ) -> TreeProbabilities:
        """Work out the tree's probabilities. Leave the result as it is, since it may be shared.

        A finding is a node's state, or a barrier that is "bypassed" or "failed". Impossible
        findings raise ImpossibleFindings, unless `impose` cuts their nodes from their causes.
        `bounds` are other values of `learned`, each tried on its own barrier alone.
        """
        findings, fit = findings or {}, self._fitted(learned)
        if not (findings or bounds or self.ageing):
            return fit.figures
        chances = [self._chances(threat, findings, learned, impose) for threat in self.threats]
        for place, threat in enumerate(self.threats):
            # No bad news may explain away the causes of what a threat gives. See `suppositions`.
            if threat.given and (choices := threat.suppositions(findings, self.ageing)):
                trials = [
                    self.aged(ageing)._chances(threat, own, learned, impose)
                    for own, ageing in choices
                ]
                trees = (
                    self._walk(fit, findings, [*chances[:place], one, *chances[place + 1 :]], {})
                    for one in trials
                )
                risks = [tree.by_threat[threat.name][threat.worst] for tree in trees]
                chances[place] = trials[risks.index(max(risks))]
        return self._walk(fit, findings, chances, bounds or {})

    def marginals(
        self, findings: Findings, names: Sequence[str], priors: Priors | None = None
    ) -> Marginals:
        """Give the marginals of these nodes, under findings that may be on barriers too."""
        known = evidence(self.model, findings)
        (total,), posteriors = self.network.posteriors([known], names, priors)
        if total == -math.inf:
            raise impossible(findings)
        return self.network.named(posteriors, names)[0]

    def conditions(self, findings: Findings, learned: Learned = None) -> list[AllowedStates]:
        """List what the figures need to know from the network. The first is the findings alone."""
        links, down = self._links(findings, learned), barriers_down(self.model, findings)
        return [
            question
            for threat in self.threats
            for question in threat.questions(threat.known(findings, self.network), links, down)
        ]

    def figures_from(
        self, findings: Findings, logs: Sequence[float], learned: Learned = None
    ) -> TreeProbabilities:
        """Give the figures if `conditions` had these log probabilities, as under a supposition."""
        if logs[0] == -math.inf:
            raise impossible(findings)
        down, chances, start = barriers_down(self.model, findings), [], 0
        for threat in self.threats:
            own = logs[start : (start := start + threat.count_questions(down))]
            if own[0] == -math.inf:
                # What a threat gives outranks the supposition.
                known, links = threat.known(findings, self.network), self._links(findings, learned)
                own = self.network.log_probabilities(threat.questions(known, links, down)).tolist()
            chances.append(threat.read(own, down))
        return self._walk(self._fitted(learned), findings, chances, {})

    def along(
        self, findings: Findings, paths: Iterable[Steps], learned: Learned = None
    ) -> list[AllowedStates]:
        """Join the findings with each path. A bypassed barrier says nothing about its causes."""
        links = self._links(findings, learned)
        by_root = {t.root: (t.known(findings, self.network), t.links(links)) for t in self.threats}
        ways = ((steps, *by_root.get(steps[:1], by_root[()])) for steps in paths)
        return [along(self.model, known, steps, own) for steps, known, own in ways]

    def failing_alone(
        self, findings: Findings, names: Sequence[str], times: TimePoints | None = None
    ) -> dict[str, float]:
        """Give the chance that each of these barriers would fail a test, as designed or at `times`.

        Findings that can't all be true are imposed.
        """
        model, links = self.model, self._links(findings, None)
        known, nodes = evidence(model, findings), [n for n in names if model.barriers[n].node]
        asked = [q for name in nodes for q in node_questions(model, known, name, (), links)]
        for impose in (False, True):
            network = self.network_for(findings, impose)
            logs = (network.at(times) if times else network).log_probabilities(asked).tolist()
            if max(logs, default=0) > -math.inf:
                break
        found = {name: links[name].apply(_SOUND)[0] for name in names}
        for place, name in enumerate(nodes):
            alone = NodeChances.from_logs(logs[2 * place : 2 * place + 2]).alone
            found[name] = 1.0 if alone[1] == 0 else links[name].apply(alone)[0]
        return found

    def network_for(self, findings: Findings, impose: bool) -> Network:
        """Return the network or, to impose findings, one that cuts their nodes from causes."""
        if not impose:
            return self.network
        cut = Network(_cut(self.model, evidence(self.model, findings)))
        return cut.aged(self.ageing) if self.ageing else cut

    def _chances(
        self, threat: ThreatTree, findings: Findings, learned: Learned, impose: bool
    ) -> ChancesOf:
        if learned and threat.joint_nodes:
            return threat.joint_nodes.chances(
                self._joint(threat, frozenset(findings.items()), impose)
            )
        network, down = self.network_for(findings, impose), barriers_down(self.model, findings)
        known, links = threat.known(findings, network), self._links(findings, learned)
        logs = network.log_probabilities(threat.questions(known, links, down)).tolist()
        if logs[0] == -math.inf:
            raise impossible(findings)
        return threat.read(logs, down)

    def _age(self, ageing: tuple[Ageing, ...]) -> "EventTree":
        if not ageing:
            return self
        other = copy(self)
        other.ageing = ageing
        other.network = self.network.aged(ageing)
        other._joint = lru_cache(maxsize=256)(other._weigh_cells)
        return other

    def _fitted(self, learned: Learned) -> _FittedTree:
        return self._refit(tuple(learned.items())) if learned else self._stated

    def _fit_learned(self, learned: tuple[tuple[str, float], ...]) -> _FittedTree:
        chances = [
            one.joint_nodes.chances(self._joint(one, frozenset(), False))
            if one.joint_nodes
            else self._asking(one)
            for one in self.threats
        ]
        return self._fit(self.priors | dict(learned), chances)

    def _fit(self, wanted: Mapping[str, float], chances: Sequence[ChancesOf]) -> _FittedTree:
        """Give each barrier in turn the link that makes its figure the one wanted, if any is."""
        fit = _FittedTree({}, {}, self._start())
        for name in self.branches:
            nodes = self._nodes(name, chances, fit.links)
            if name not in self.calls:
                self.calls[name] = shares_of_calls(name, nodes, fit.figures.reach)
            called, _ = when_called(name, nodes, self.calls[name], fit.figures.reach, ())
            figure = wanted.get(name, called[0])
            fit.links[name] = link = NodeLink.fitted(figure, called)
            fit.alone[name], fit.figures.when_called[name] = nodes[0][1].alone, called
            carry_past(fit.figures, name, link, nodes, ())
            fit.figures.barriers[name], fit.figures.leaked[name] = figure, link.leak * called[1]
        self._sum_paths(fit.figures)
        return fit

    def _walk(
        self,
        fit: _FittedTree,
        findings: Findings,
        chances: Sequence[ChancesOf],
        bounds: Mapping[str, Sequence[float]],
    ) -> TreeProbabilities:
        figures, down = self._start(), barriers_down(self.model, findings)
        links = fit.links | dict.fromkeys(down, ALWAYS_FAILS)
        for name in self.branches:
            nodes = self._nodes(name, None if name in down else chances, links)
            # No thinning helps a barrier whose node is known to have failed.
            sure = [one.name for one, node in nodes if node.alone[1] == 0 < fit.alone[name][1]]
            if defeated := name in down or "" in sure:
                links[name], sure = ALWAYS_FAILS, []
                figures.defeated.append(name)
            link, usual = links[name], fit.figures.when_called[name]
            figures.when_called[name] = usual
            called, lost = when_called(name, nodes, self.calls[name], figures.reach, sure)
            carry_past(figures, name, link, nodes, sure)
            unmoved = not (defeated or lost) and math.isclose(called[0], usual[0], rel_tol=1e-13)
            figure = lost + (1 - lost) * link.apply(called)[0]
            figures.barriers[name] = fit.figures.barriers[name] if unmoved else figure
            figures.leaked[name] = (1 - lost) * link.leak * called[1]
            if name in bounds and unmoved:
                figures.bounds[name] = tuple(bounds[name])
            elif name in bounds:
                moved = (NodeLink.fitted(bound, usual).apply(called)[0] for bound in bounds[name])
                ends = (1.0 if defeated else lost + (1 - lost) * end for end in moved)
                figures.bounds[name] = tuple(ends)
        self._sum_paths(figures)
        return figures

    def _start(self) -> TreeProbabilities:
        return TreeProbabilities(reach={threat.root: threat.share for threat in self.threats})

    def _nodes(
        self, name: str, chances: Sequence[ChancesOf] | None, links: dict[str, NodeLink]
    ) -> NodeOnThreats:
        chances = chances if self.model.barriers[name].node else None
        return [
            (threat, chances[place](name, own, threat.links(links)))
            if chances
            else (threat, NodeChances(_SOUND, [_SOUND] * len(own)))
            for place, threat in enumerate(self.threats)
            if (own := threat.branches.get(name)) is not None
        ]

    def _sum_paths(self, figures: TreeProbabilities) -> None:
        total, reach = figures.consequences, figures.reach
        total.update(dict.fromkeys(self.model.consequences, 0.0))
        for path in self.model.paths:
            total[path.consequence] += reach[path.steps]
        for threat in self.threats[1:]:
            own = figures.by_threat[threat.name] = {path.consequence: 0.0 for path in threat.paths}
            for path in threat.paths:
                own[path.consequence] += reach[path.steps] / threat.share

    def _asking(self, threat: ThreatTree) -> ChancesOf:
        def ask(name: str, branches: Sequence[Steps], links: NodeLinks) -> NodeChances:
            known = threat.known({}, self.network)
            questions = node_questions(self.model, known, name, branches, links)
            return NodeChances.from_logs(self.network.log_probabilities(questions).tolist())

        return ask

    def _weigh_cells(
        self, threat: ThreatTree, findings: frozenset[tuple[str, str]], impose: bool
    ) -> Floats:
        assert threat.joint_nodes
        network = self.network_for(dict(findings), impose)
        known = threat.known(dict(findings), network)
        logs = network.log_probabilities([both(known, cell) for cell in threat.joint_nodes.cells])
        if logs.max() == -math.inf:
            raise impossible(dict(findings))
        weights: Floats = np.exp(logs - logs.max())
        return weights

    def _links(self, findings: Findings, learned: Learned) -> dict[str, NodeLink]:
        down = barriers_down(self.model, findings)
        return self._fitted(learned).links | dict.fromkeys(down, ALWAYS_FAILS)


def _cut(model: Model, names: Iterable[str]) -> Model:
    """Return the model with these nodes cut from their causes, and free to take any state."""
    nodes = dict(model.nodes)
    for name in names:
        count = len(nodes[name].states)
        nodes[name] = replace(nodes[name], law=Cpt((), ((1 / count,) * count,)))
    return replace(model, nodes=nodes)
