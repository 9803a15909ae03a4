"""Chooses how to compile a network: as a circuit, as decision diagrams, or a part at a time."""

import math
from collections.abc import Iterable, Mapping
from functools import partial

from barrierwatch.inference.by_parts import ByParts
from barrierwatch.inference.circuit.circuit import Circuit
from barrierwatch.inference.circuit.elimination import TIE_COSTS, elimination_order, plan_products
from barrierwatch.inference.circuit.factors import Factors
from barrierwatch.inference.engine import Engine
from barrierwatch.inference.limits import (
    FEW_CELLS,
    MOST_CELLS,
    MOST_NETWORK_NODES,
    MOST_TREE_NODES,
    NetworkTooLarge,
)
from barrierwatch.inference.simplifying.absorption import is_redundant
from barrierwatch.inference.state_index import StateIndex, root_prior
from barrierwatch.model.cpt import MAX_CELLS
from barrierwatch.model.gates.logic import AtLeast, Not, Xor
from barrierwatch.model.gates.noisy_or import NoisyOr
from barrierwatch.model.gates.share import Share
from barrierwatch.model.nodes import Cpt, Node

# A circuit that grows only as fast as its network is small, however large the network is.
_CELLS_A_VARIABLE = 64
# Both engines take these an input at a time, so they may be of any width. Others become tables.
_STEPWISE = AtLeast | Not | Xor | Share | NoisyOr


def is_fault_tree(nodes: Iterable[Node]) -> bool:
    """Tell whether every node is a basic event or a gate of pure logic."""
    return all(isinstance(node.law, AtLeast | Not | Xor) or root_prior(node) for node in nodes)


def compile_network(index: StateIndex, *, is_part: bool = False) -> Engine:
    """Compile a network with the engine that suits it. Raise NetworkTooLarge if none can.

    A large but redundant one is compiled a part at a time, as questions come.
    """
    _refuse_wide_tables(index.nodes)
    factors = Factors(index.nodes)
    scopes, sizes = factors.scopes, factors.sizes
    # A part serves few questions, so it is not worth a circuit that is slow to lay out.
    few = max(0 if is_part else FEW_CELLS, _CELLS_A_VARIABLE * len(sizes))
    order = elimination_order(scopes, sizes, TIE_COSTS[0], few)
    if order.cells > few:
        if not is_part and is_redundant(index.nodes, index.soft):
            return ByParts(index, partial(compile_network, is_part=True))
        also = ""
        if any(isinstance(node.law, _STEPWISE) for node in index.nodes.values()):
            try:
                return compile_diagrams(index, redundant=is_part)
            except NetworkTooLarge as error:
                also = f", and {error}"
        orders = (elimination_order(scopes, sizes, cost, MOST_CELLS) for cost in TIE_COSTS)
        order = min(orders, key=lambda each: each.cells)
        if order.cells > MOST_CELLS:
            raise NetworkTooLarge(
                f'its causes are so entangled around "{factors.owners[order.variables[-1]]}", '
                f"which is tied to {order.tied} others, "
                f"that it needs over {MOST_CELLS:,} cells{also}"
            )
    return Circuit(index, factors, plan_products(scopes, sizes, order.variables))


def _refuse_wide_tables(nodes: Mapping[str, Node]) -> None:
    for name, node in nodes.items():
        if not isinstance(node.law, (Cpt, _STEPWISE)):
            cells = math.prod(len(nodes[each].states) for each in (name, *node.parents))
            if cells > MAX_CELLS:
                raise NetworkTooLarge(
                    f'the table of "{name}" needs over {MAX_CELLS:,} cells. '
                    f"Group its {len(node.parents)} parents under nodes of their own"
                )


def compile_diagrams(index: StateIndex, *, redundant: bool = False) -> Engine:
    """Compile a network as binary decision diagrams. Raise NetworkTooLarge."""
    from barrierwatch.inference.bdd import BddEngine

    tree = is_fault_tree(index.nodes.values())
    return BddEngine(index, MOST_TREE_NODES if tree else MOST_NETWORK_NODES, redundant=redundant)
