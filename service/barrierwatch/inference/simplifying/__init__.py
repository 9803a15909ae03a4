"""Makes a fault tree smaller, without changing the answer to a question about some of its nodes."""

from collections.abc import Collection, Mapping

from barrierwatch.inference.simplifying.absorption import absorbed, is_redundant
from barrierwatch.inference.simplifying.merging import merged
from barrierwatch.model.nodes import Node


def simplified(nodes: Mapping[str, Node], kept: Collection[str]) -> dict[str, Node]:
    """Return a smaller network, in which the kept nodes have the same joint distribution.

    A redundant one is left as it is, so that the compiler can tell it and choose for it.
    """
    if is_redundant(nodes, kept):
        return dict(nodes)
    while True:
        before, nodes = len(nodes), merged(absorbed(nodes, kept), kept)
        # Each opens the way for the other, but a round that gains little isn't worth another.
        if len(nodes) >= 0.98 * before:
            return nodes
