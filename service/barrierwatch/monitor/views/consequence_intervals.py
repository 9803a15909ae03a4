"""A 90% interval for each consequence, from what is believed of each barrier.

The tree is worked out at the points of a lattice, which is as good as many times more random
draws, and gives the same answer every time. See docs/explanation/learning.md.
"""

import math
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.leaks import Fork
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model.model import Steps
from barrierwatch.monitor.snapshot import Belief, Estimate

_POINTS, _GENERATOR = 1021, 76
# The places of the interval's ends among the points, once those are sorted.
_ENDS = [51, 969]
# Quantiles are costly, so they are found at these normal scores, and interpolated in log-odds.
_KNOTS = np.linspace(-3.3, 3.3, 23)
_LEVELS = special.ndtr(_KNOTS)
_SCORES = special.ndtri((np.arange(_POINTS) + 0.5) / _POINTS)


def consequence_intervals(
    tree: EventTree,
    figures: TreeProbabilities,
    estimates: Mapping[str, Estimate],
    shares: Mapping[str, float],
) -> list[list[float]]:
    """Give the consequences' lower ends, and their upper."""
    model = tree.model
    reach: dict[Steps, Floats | float] = {
        one.root: shares.get(one.name, 1.0) for one in tree.threats
    }
    for place, (name, branches) in enumerate(tree.branches.items()):
        distribution = estimates[name].distribution
        for steps in branches:
            fails: Floats | float = figures.branches[steps]
            if distribution and steps in figures.nodes:
                usual, node = figures.when_called[name], figures.nodes[steps]
                fails = _on_branch(_quantiles(distribution), usual, node).take(_order(place))
            reach[(*steps, (name, True))] = failed = reach[steps] * fails
            reach[(*steps, (name, False))] = reach[steps] - failed
    totals = np.zeros((len(model.consequences), _POINTS))
    rows = dict(zip(model.consequences, totals, strict=True))
    for path in model.paths:
        rows[path.consequence] += reach[path.steps]
    totals.sort()
    return [[min(end, 1.0) for end in totals[:, place].tolist()] for place in _ENDS]


@lru_cache(maxsize=512)
def _quantiles(distribution: Belief) -> Floats:
    odds = np.exp(np.interp(_SCORES, _KNOTS, _logits_at_knots(distribution)))
    quantiles: Floats = odds / (1 + odds)
    return quantiles


@lru_cache(maxsize=16384)
def _logits_at_knots(distribution: Belief) -> Floats:
    """Keep these for many, since they are small, and many assets have the same counts."""
    return distribution.logits(_LEVELS)


@cache
def _order(place: int) -> NDArray[np.int64]:
    """Return the order in which the barrier at this place in the model takes its quantiles."""
    return np.arange(_POINTS) * pow(_GENERATOR, place, _POINTS) % _POINTS


def _on_branch(values: Floats, usual: Fork, node: Fork) -> Floats:
    """Give a barrier's chance of failing on a branch, with its link fitted to each value."""
    if math.isclose(node[0], usual[0], rel_tol=1e-13):
        return values
    if 0 < usual[0] < 1:
        return np.interp(values, (0, usual[0], 1), (0, node[0], 1))
    # A node that is never failed leaves only a leak, and one that always is, only a thinning.
    return node[0] * values if usual[0] else node[0] + node[1] * values
