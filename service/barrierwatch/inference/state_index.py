"""Every state of every node in one row of numbers, which is how both engines take findings."""

from collections.abc import Iterable, Mapping

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.inference.arithmetic import Arithmetic
from barrierwatch.model.nodes import Cpt, Node


def root_prior(node: Node) -> tuple[float, ...] | None:
    """Return the prior of a basic event, which is a node with no parents. None for any other."""
    return node.law.rows[0] if isinstance(node.law, Cpt) and not node.law.parents else None


class StateIndex:
    """The place of each node's states in a row of weights.

    A state's weight is 0 where findings rule it out, and else its prior in a root, or 1.
    """

    def __init__(self, nodes: Mapping[str, Node], soft: Iterable[str] = ()) -> None:
        self.nodes = nodes
        # The nodes, other than roots, whose weights may also lie between 0 and 1.
        self.soft = [name for name in dict.fromkeys(soft) if not root_prior(nodes[name])]
        self.spans: dict[str, slice] = {}
        weights: list[float] = []
        for name, node in nodes.items():
            self.spans[name] = slice(len(weights), len(weights) + len(node.states))
            weights += root_prior(node) or [1.0] * len(node.states)
        self.size = len(weights)
        self.weights = np.array(weights)
        self._starts = np.array([span.start for span in self.spans.values()], np.intp)
        self._owners = np.repeat(np.arange(len(nodes)), [len(n.states) for n in nodes.values()])

    def span(self, name: str) -> slice:
        """Return where a node's states lie in a row. Raise BarrierwatchError if it is unknown."""
        if name not in self.spans:
            raise BarrierwatchError(f'the model has no node "{name}".{suggest(name, self.nodes)}')
        return self.spans[name]

    def place(self, name: str, state: str) -> int:
        """Return where one state lies in a row. Raise BarrierwatchError if it is unknown."""
        start, states = self.span(name).start, self.nodes[name].states
        if state not in states:
            raise BarrierwatchError(f'"{name}" has no state "{state}".{suggest(state, states)}')
        return int(start + states.index(state))

    def places(self, names: Iterable[str]) -> list[int]:
        """List where all states of these nodes lie in a row."""
        return [place for name in names for place in range(*self.spans[name].indices(self.size))]

    def failing(self, posteriors: Floats, name: str) -> float:
        """Read from a row of posteriors the probability that the node has failed."""
        states = self.nodes[name].failed
        return min(float(sum(posteriors[self.place(name, state)] for state in states)), 1.0)

    def normalised(self, numbers: Arithmetic, joints: Floats) -> Floats:
        """Divide each node's states by their own sum, so that what is certain is exactly 1."""
        sums = numbers.plus.reduceat(joints, self._starts, axis=1)
        return numbers.lower(numbers.divide(joints, sums.take(self._owners, axis=1)))
