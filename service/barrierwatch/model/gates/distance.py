"""The distance table of Qu et al. 2023, eq. 5-7, for nodes with ordered states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.model.gates.base import GateKind, NodeDraft
from barrierwatch.model.nodes import Cpd, Node
from barrierwatch.model.values import quoted


@dataclass(frozen=True, slots=True)
class Distance(Cpd):
    """A distribution in which a state is likelier the nearer it lies to the parents' states."""

    weights: tuple[float, ...]
    sharpness: float

    def table(self, node: Node, parents: Sequence[Node]) -> Floats:
        """Weigh each state by e^(−sharpness × its distance). States lie evenly from 0 to 1."""
        *places, own = (np.linspace(0, 1, len(each.states)) for each in (*parents, node))

        def distance(state: float) -> Floats:
            terms = [w * abs(at - state) for w, at in zip(self.weights, places, strict=True)]
            return reduce(np.add.outer, terms, np.zeros(()))

        distances = np.stack([distance(state) for state in own], axis=-1)
        nearness = np.exp(-self.sharpness * (distances - distances.min(axis=-1, keepdims=True)))
        table: Floats = nearness / nearness.sum(axis=-1, keepdims=True)
        return table

    def fields(self) -> dict[str, Any]:
        """Write each parent with its weight, and the sharpness."""
        weights = dict(zip(self.parents, self.weights, strict=True))
        return {"distance": weights, "sharpness": self.sharpness}


def _read(node: NodeDraft) -> Distance:
    """Scale the weights to sum to 1, as in eq. 5."""
    parents, given = node.weighted_parents("distance")
    weights = tuple(weight.within(0, 1e9, "a weight from 0 to 1e9") for weight in given)
    if not (total := math.fsum(weights)):
        raise node.fields["distance"].error(f"the weights of node {quoted(node.name)} are all 0.")
    if abs(total - 1) > 1e-14:
        weights = tuple(weight / total for weight in weights)
    return Distance(parents, weights, node.fields["sharpness"].within(0, 500, "from 0 to 500"))


KIND = GateKind(
    _read,
    {
        "distance": {
            "type": "object",
            "description": "Each parent and its weight. "
            "A state is likelier the nearer it lies to theirs.",
            "additionalProperties": {"type": "number", "minimum": 0, "maximum": 1e9},
            "minProperties": 1,
        },
        "sharpness": {"type": "number", "minimum": 0, "maximum": 500},
    },
    example="{states: [good, fair, poor], distance: {a: 3, b: 1}, sharpness: 4}",
    two_states=False,
)
