"""A hazard as a bow-tie: its threats and their layers, its top event, and the tree after that."""

from typing import NamedTuple

from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model
from barrierwatch.model.model import EventTreePath, Hazard, Steps, Threat
from barrierwatch.publish.asset_status import AssetStatus
from barrierwatch.publish.pages.event_tree import TreeRow, tree_rows


class ThreatRow(NamedTuple):
    """One threat, on its way to the top event."""

    threat: Threat
    # The chance that each of its layers fails, once those before it have.
    layers: dict[str, float]
    # The layers that fail whenever this threat comes.
    defeats: frozenset[str]
    # How often a year it gets past them all.
    top_events: float

    @property
    def is_unprotected(self) -> bool:
        """Whether it has layers, and none of them can hold."""
        return set(self.layers.values()) == {1}


class BowTie(NamedTuple):
    """One hazard, with today's findings and tests."""

    hazard: Hazard
    # Those of all its threats, in order.
    layers: list[str]
    threats: list[ThreatRow]
    # Each path's probability is given the top event.
    tree: list[TreeRow]


def bow_ties(status: AssetStatus, figures: TreeProbabilities) -> list[BowTie]:
    """Lay out each of an asset's hazards. A model with plain `consequences` has none."""
    return [_bow_tie(status, figures, hazard) for hazard in status.model.hazards.values()]


def hazards_of(model: Model, barrier: str) -> list[str]:
    """List the hazards that rely on a barrier."""
    return [
        name
        for name, hazard in model.hazards.items()
        if barrier in hazard.barriers
        or any(barrier in model.threats[threat].barriers for threat in hazard.threats)
    ]


def _bow_tie(status: AssetStatus, figures: TreeProbabilities, hazard: Hazard) -> BowTie:
    model, reach = status.model, figures.reach
    defeats = {one.name: one.defeats for one in status.assessment.tree.threats}
    rows, scales = [], {}
    for threat in (model.threats[name] for name in hazard.threats):
        top: Steps = tuple((name, True) for name in (threat.name, *threat.barriers))
        scales[top] = status.snapshot.threats[threat.name].per_year / reach[top[:1]]
        layers = {name: figures.branches[top[:n]] for n, name in enumerate(threat.barriers, 1)}
        rows.append(ThreatRow(threat, layers, defeats[threat.name], scales[top] * reach[top]))

    def failing(steps: Steps) -> float:
        """Pool the threats by how often each comes this way."""
        flows = {top: scale * reach[top + steps] for top, scale in scales.items()}
        flows = flows if any(flows.values()) else scales
        fails = sum(flow * figures.branches[top + steps] for top, flow in flows.items())
        return fails / sum(flows.values())

    # Every threat has the same paths after the top event.
    after = [
        EventTreePath(path.consequence, path.steps[len(top) :])
        for path in model.paths
        if path.steps[: len(top)] == top
    ]
    forks = {path.steps[:depth] for path in after for depth in range(len(path.steps))}
    tree = tree_rows(after, hazard.barriers, {steps: failing(steps) for steps in forks})
    used = [name for name in model.barriers if any(name in row.layers for row in rows)]
    return BowTie(hazard, used, rows, tree)
