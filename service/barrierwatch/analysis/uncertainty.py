"""The least and greatest that each figure can be while the priors stay within their ranges.

Setting every prior low and then high (Liang, Wu and Zhang, section 3.2) is right only where a
figure rises with every prior. A middle consequence does not, nor does a cause that another
explains away. A network's figure is monotone in any one prior, though, so its extremes lie at
corners, where each prior is at one end or the other.
"""

import itertools
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from barrierwatch.analysis.marginals import Probabilities, answer
from barrierwatch.analysis.yearly import Yearly
from barrierwatch.arrays import Floats
from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.network import Findings, Priors
from barrierwatch.inference.structure import ancestry, barrier_nodes
from barrierwatch.model.gates.logic import AtLeast
from barrierwatch.model.gates.noisy_or import NoisyOr
from barrierwatch.model.gates.share import Share

# Up to this many uncertain priors, every corner is tried. Beyond it, at most so many corners.
MOST_TO_ENUMERATE = 10
MOST_CORNERS = 4000

# For each uncertain prior, whether it is at its high end.
_Corner = tuple[bool, ...]


class Range(msgspec.Struct, frozen=True):
    """The least and greatest of each figure. Those of one node's states need not sum to 1."""

    low: Probabilities
    high: Probabilities
    # If false, some priors in range give each of these figures, but wider ones may exist.
    exact: bool


def answer_range(
    tree: EventTree, findings: Findings, names: Sequence[str], priors: Priors | None = None
) -> Range:
    """Give the low and the high results. A prior that `priors` sets is no longer uncertain."""
    corners = _Corners(tree, findings, names, priors or {})
    count = len(corners.ends)
    corners.visit((False,) * count)
    corners.visit((True,) * count)
    exact = not count or _rises_with_every_prior(tree, findings, names)
    if not exact and count <= MOST_TO_ENUMERATE:
        for corner in itertools.product((False, True), repeat=count):
            corners.visit(corner)
        # A thinned barrier jumps to 1 where its node is certain, so an extreme may lie just short.
        stated = any(b.node and b.p is not None for b in tree.model.barriers.values())
        exact = not (stated and any(0 in end for pair in corners.ends.values() for end in pair))
    elif not exact:
        corners.climb()
    greatest, least = np.split(corners.best, 2)
    low, high = (_shaped(figures, corners.likeliest) for figures in (-least, greatest))
    return Range(low, high, exact and not corners.some_impossible)


def _rises_with_every_prior(tree: EventTree, findings: Findings, names: Sequence[str]) -> bool:
    nodes = tree.model.nodes
    if tree.model.barriers or any(nodes[name].parents for name in findings):
        return False
    return all(
        isinstance(nodes[name].law, AtLeast | Share | NoisyOr) or not nodes[name].parents
        for name in ancestry(nodes, names)
    )


class _Corners:
    """A search of the corners for the highest of each figure, and of its negative."""

    def __init__(
        self, tree: EventTree, findings: Findings, names: Sequence[str], priors: Priors
    ) -> None:
        self._question, self._priors = (tree, findings, names), priors
        nodes, given = tree.model.nodes, [name for one in tree.threats for name in one.given]
        self.ends = {
            name: (low, high)
            for name in ancestry(nodes, [*names, *findings, *given, *barrier_nodes(tree.model)])
            if (low := nodes[name].low) and (high := nodes[name].high) and low != high
            if name not in priors and name not in findings
        }
        self.likeliest = answer(*self._question, priors)
        self.best = _scores(self.likeliest)
        self.some_impossible = False
        self._leaders = np.zeros((len(self.best), len(self.ends)), bool)
        self._visited: dict[_Corner, Floats] = {}

    def visit(self, corner: _Corner) -> Floats:
        if corner not in self._visited:
            ends = zip(self.ends.items(), corner, strict=True)
            priors = {**self._priors, **{name: pair[high] for (name, pair), high in ends}}
            try:
                scores = _scores(answer(*self._question, priors))
            except ImpossibleFindings:
                self.some_impossible = True
                scores = np.full(len(self.best), -np.inf)
            self._leaders[_beats(scores, self.best)] = corner
            self.best = np.maximum(self.best, scores)
            self._visited[corner] = scores
        return self._visited[corner]

    def climb(self) -> None:
        """From each figure's best corner, try each prior's other end, then all that helped."""
        explored: set[_Corner] = set()
        # The last figures are the consequences, which matter most if the search is cut short.
        while fresh := [c for c in map(tuple, self._leaders[::-1].tolist()) if c not in explored]:
            explored.add(corner := fresh[0])
            if len(self._visited) + len(corner) > MOST_CORNERS:
                return
            led = (self._leaders == corner).all(axis=1)
            here = self.visit(corner)
            helps = np.array([_beats(self.visit(near), here) for near in _neighbours(corner)])
            for flips in np.unique(helps.T[led], axis=0):
                self.visit(tuple((flips ^ corner).tolist()))


def _neighbours(corner: _Corner) -> Iterator[_Corner]:
    for place, high in enumerate(corner):
        yield (*corner[:place], not high, *corner[place + 1 :])


def _beats(scores: Floats, others: Floats) -> NDArray[np.bool_]:
    """Tell which scores exceed the others by more than rounding."""
    return (scores > others) & ~np.isclose(scores, others, rtol=1e-12, atol=0)


def _parts(found: Probabilities) -> list[dict[str, float]]:
    rates = msgspec.structs.astuple(found.per_year) if found.per_year else ()
    return [*found.nodes.values(), found.barriers, found.consequences, *rates]


def _scores(found: Probabilities) -> Floats:
    figures = np.array([p for part in _parts(found) for p in part.values()])
    return np.concatenate([figures, -figures])


def _shaped(figures: Floats, like: Probabilities) -> Probabilities:
    numbers = iter(figures.tolist())
    parts = ({key: next(numbers) for key in part} for part in _parts(like))
    nodes = {name: next(parts) for name in like.nodes}
    return Probabilities(nodes, next(parts), next(parts), like.per_year and Yearly(*parts))
