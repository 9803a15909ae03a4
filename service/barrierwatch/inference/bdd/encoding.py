"""Each node's states as Boolean functions of independent coins, held as decision diagrams.

A two-state basic event is one coin. A gate of logic has none. Any other chance in the network,
such as a row of a table or the strength of a noisy cause, has coins of its own.
"""

import itertools
import math
import operator
import os
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from functools import reduce

from oxidd.bcdd import BCDDFunction as Function
from oxidd.bcdd import BCDDManager

from barrierwatch.inference.state_index import root_prior
from barrierwatch.model.cpt import full_table
from barrierwatch.model.gates.logic import AtLeast, Not, Xor
from barrierwatch.model.gates.noisy_or import NoisyOr
from barrierwatch.model.gates.share import Share
from barrierwatch.model.nodes import Node

# Otherwise each manager reserves a gibibyte of address space for its thread's stack.
os.environ.setdefault("OXIDD_STACK_SIZE", str(1 << 26))

# Each step yields how many more like it are to come in the same gate.
_BuildSteps = Generator[int, None, Function]


def is_coin(node: Node) -> bool:
    """Tell whether a node is a two-state basic event, and so one variable of the diagrams."""
    return len(node.states) == 2 and root_prior(node) is not None


def count_coins(node: Node, nodes: Mapping[str, Node]) -> int:
    """Count the variables that a node adds to the diagrams."""
    if isinstance(node.law, AtLeast | Not | Xor):
        return 0
    if isinstance(node.law, Share | NoisyOr):
        return len(node.parents) + 1
    return (len(node.states) - 1) * math.prod(len(nodes[p].states) for p in node.parents)


def split(row: Sequence[float]) -> list[tuple[float, float]]:
    """Turn a distribution into coins, each (tails, heads): the state is the first to show tails."""
    return [(row[place], math.fsum(row[place + 1 :])) for place in range(len(row) - 1)]


class Encoding:
    """The diagram of each state of each node, under one order of the variables."""

    def __init__(self, nodes: Mapping[str, Node], order: Sequence[str], capacity: int) -> None:
        self._nodes = nodes
        self._place = {name: place for place, name in enumerate(order)}
        edges = sum(len(node.parents) for node in nodes.values())
        # An operation that outgrows the cache of results does the same work over and over.
        self.manager = BCDDManager(capacity, min(max(edges << 9, 1 << 16), 1 << 22), 1)
        # A node's coins, which are numbered in the order in which diagrams test them.
        self.coins: dict[str, list[int]] = defaultdict(list)
        tossed_after: dict[str, list[str]] = defaultdict(list)
        for name in order:
            node = nodes[name]
            # The coin for one input lies beside that input, or diagrams would have to remember it.
            inputs = node.parents if isinstance(node.law, Share | NoisyOr) else ()
            for neighbour in (*inputs, *[name] * (count_coins(node, nodes) - len(inputs))):
                tossed_after[neighbour].append(name)
        owners = [owner for name in order for owner in tossed_after[name]]
        for coin, owner in zip(self.manager.add_vars(len(owners)), owners, strict=True):
            self.coins[owner].append(coin)
        # The weights of tails and heads. Those of roots come with each question instead.
        self.weights = [(1.0, 0.0)] * len(owners)
        self.states: dict[str, list[Function]] = {}

    @property
    def size(self) -> int:
        """About how many diagram nodes have been made."""
        return self.manager.approx_num_inner_nodes()

    def build(self) -> Iterator[int]:
        """Build the diagrams, pausing after each operation that may be long.

        It pauses as often under one order as under another.
        """
        for name, node in self._nodes.items():
            if isinstance(node.law, AtLeast | Not | Xor | Share | NoisyOr):
                fails = yield from self._gate(node)
                self.states[name] = [fails if s in node.failed else ~fails for s in node.states]
            else:
                yield from self._table(node)

    def among(self, name: str, allowed: Sequence[bool]) -> Function:
        """Return the function that is true where the node is in one of the allowed states."""
        states = list(itertools.compress(self.states[name], allowed))
        return reduce(operator.or_, states) if states else self.manager.false()

    def failed(self, name: str) -> Function:
        """Return the function that is true where the node has failed."""
        node = self._nodes[name]
        return self.among(name, [state in node.failed for state in node.states])

    def _toss(self, coin: int, heads: float) -> Function:
        self.weights[coin] = (1 - heads, heads)
        return self.manager.var(coin)

    def _gate(self, node: Node) -> _BuildSteps:
        places = sorted(range(len(node.parents)), key=lambda i: self._place[node.parents[i]])
        inputs = [self.failed(node.parents[place]) for place in places]
        coins = self.coins[node.name]
        match node.law:
            case AtLeast(count=1):
                return (yield from _fold(operator.or_, inputs))
            case AtLeast(count=count) if count == len(inputs):
                return (yield from _fold(operator.and_, inputs))
            case AtLeast(count=count):
                return (yield from self._at_least(count, inputs))
            case Xor():
                return (yield from _fold(operator.xor, inputs))
            case NoisyOr(strengths=strengths, leak=leak):
                causes = [
                    cause & self._toss(coin, strengths[place])
                    for cause, coin, place in zip(inputs, coins, places, strict=False)
                ]
                return (yield from _fold(operator.or_, [*causes, self._toss(coins[-1], leak)]))
            case Share():
                # It copies one input, picked at random: the first with 1/n, the next with 1/(n-1).
                fails = inputs[-1]
                for left in range(2, len(inputs) + 1):
                    fails = self._toss(coins[-left - 1], 1 / left).ite(inputs[-left], fails)
                    yield 0
                return fails
        return ~inputs[0]

    def _at_least(self, count: int, inputs: Sequence[Function]) -> _BuildSteps:
        enough = [self.manager.true(), *[self.manager.false()] * count]
        left = count * (len(inputs) - count + 1)
        for seen, fails in enumerate(_lowest_first(inputs), 1):
            for needed in range(min(count, seen), max(0, count - 1 - len(inputs) + seen), -1):
                enough[needed] = fails.ite(enough[needed - 1], enough[needed])
                yield (left := left - 1)
        return enough[count]

    def _table(self, node: Node) -> Iterator[int]:
        coins = iter(self.coins[node.name])
        if root_prior(node) is not None:
            self.states[node.name] = self._draw([self.manager.var(coin) for coin in coins])
            return
        cases = []
        for row in full_table(node, self._nodes).reshape(-1, len(node.states)).tolist():
            tosses = []
            for (tails, heads), coin in zip(split(row), coins, strict=False):
                self.weights[coin] = (tails, heads) if heads else (1.0, 0.0)
                certain = self.manager.true() if heads else self.manager.false()
                tosses.append(self.manager.var(coin) if tails and heads else certain)
            cases.append(self._draw(tosses))
        for parent in reversed(node.parents):
            *others, _ = states = self.states[parent]
            chosen = []
            for first in range(0, len(cases), len(states)):
                merged = cases[first + len(others)]
                for state, case in zip(others, cases[first : first + len(others)], strict=True):
                    merged = list(map(state.ite, case, merged))
                chosen.append(merged)
                yield 0
            cases = chosen
        self.states[node.name] = cases[0]

    def _draw(self, tosses: Sequence[Function]) -> list[Function]:
        states, all_heads = [], self.manager.true()
        for heads in tosses:
            states.append(all_heads & ~heads)
            all_heads &= heads
        return [*states, all_heads]


def _lowest_first(functions: Sequence[Function]) -> list[Function]:
    """Sort diagrams from the lowest up, since joining one on above another is cheap."""
    return sorted(functions, key=lambda function: function.node_level() or 0, reverse=True)


def _fold(
    join: Callable[[Function, Function], Function], inputs: Sequence[Function]
) -> _BuildSteps:
    joined, *others = _lowest_first(inputs)
    gates = [not _is_one_coin(other) for other in others]
    left = sum(gates)
    for other, is_gate in zip(others, gates, strict=True):
        joined = join(joined, other)
        yield (left := left - is_gate)
    return joined


def _is_one_coin(function: Function) -> bool:
    return all(branch.node_level() is None for branch in function.cofactors() or ())
