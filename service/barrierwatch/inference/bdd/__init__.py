"""Binary decision diagrams (Bryant 1986; Rauzy 1993), for gates too entangled for a circuit.

Findings on basic events only change weights. Those on other nodes are joined into one diagram,
which is kept for the next question. Soft evidence on a gate is a finding on a child that is added
for it, whose table holds the likelihoods (Pearl's virtual evidence).
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from oxidd.bcdd import BCDDFunction as Function

from barrierwatch.arrays import Floats
from barrierwatch.inference.arithmetic import Arithmetic, without_underflow
from barrierwatch.inference.bdd.building import bounded, build
from barrierwatch.inference.bdd.encoding import is_coin
from barrierwatch.inference.bdd.flat import FlatBdd
from barrierwatch.inference.limits import NetworkTooLarge
from barrierwatch.inference.state_index import StateIndex, root_prior
from barrierwatch.model.nodes import Cpt, Node

# The states allowed to each node that findings restrict, other than by weights.
_Restrictions = tuple[tuple[str, tuple[bool, ...]], ...]

# Columns are weighed in blocks of about this many values.
_BLOCK = 1 << 22
# Joining findings with every gate takes up to the diagrams' size for each; this is some seconds.
_MOST_JOINING = 8_000_000
# Up to this size, a search may still join findings with the few dozen gates that it opens.
_MOST_FOR_SEARCH = 1_000_000
_MOST_FOR_TRIAL = 100_000


class BddEngine:
    """Exact inference by binary decision diagrams, for fault trees too large for a circuit."""

    def __init__(self, index: StateIndex, most_nodes: int, *, redundant: bool = False) -> None:
        self._index = index
        self._most_nodes = most_nodes
        children = {name: _virtual_child(index.nodes[name]) for name in index.soft}
        nodes = {**index.nodes, **{child.name: child for child in children.values()}}
        self._encoding = build(nodes, most_nodes, redundant=redundant)
        self._virtual = {name: child.name for name, child in children.items()}
        self._soft_coins = [c for v in self._virtual.values() for c in self._encoding.coins[v]]
        self._soft_places = index.places(index.soft)
        self._roots = [name for name, node in index.nodes.items() if root_prior(node)]
        self._fixed = np.array(self._encoding.weights).reshape(-1, 2, 1)
        # For each coin of a root: the state that tails picks, and the end of that root's states.
        self._coins, self._picks, self._ends = np.array(
            [
                (coin, index.spans[name].start + place, index.spans[name].stop)
                for name in self._roots
                for place, coin in enumerate(self._encoding.coins[name])
            ]
        ).T
        self._owners = [name for name, node in index.nodes.items() for _ in node.states]
        self._inner = np.array([not root_prior(index.nodes[name]) for name in self._owners])
        self._flat = lru_cache(maxsize=64 if self._encoding.size < 100_000 else 4)(self._flatten)
        gates = len(index.nodes) - len(self._roots)
        self.reaches_gates = gates * self._encoding.size <= _MOST_JOINING
        self.searchable = self._encoding.size <= _MOST_FOR_SEARCH

    def log_totals(self, weights: Floats) -> Floats:
        """Give the log probability of each row of weights."""
        return self.posteriors(weights, ())[0]

    def posteriors(self, weights: Floats, wanted: Sequence[str]) -> tuple[Floats, Floats]:
        """Give each row's ln P(findings), and P(state | findings), which is NaN if unwanted."""
        alike: dict[_Restrictions, list[int]] = defaultdict(list)
        for number, row in enumerate(weights):
            names = {self._owners[place] for place in np.flatnonzero((row == 0) & self._inner)}
            allowed = ((name, tuple(row[self._index.spans[name]] > 0)) for name in sorted(names))
            partly = np.flatnonzero((row > 0) & (row < 1) & self._inner)
            soft = sorted({self._virtual[self._owners[place]] for place in partly})
            alike[*allowed, *((child, (False, True)) for child in soft)].append(number)
        tossed = [name for name in wanted if is_coin(self._index.nodes[name])]
        joined = tuple(name for name in wanted if not is_coin(self._index.nodes[name]))
        totals, posteriors = np.empty(len(weights)), np.empty(weights.shape)
        for restrictions, rows in alike.items():
            flat = self._flat(restrictions, joined)
            step = max(1, _BLOCK // len(flat.coins))
            for block in (rows[start : start + step] for start in range(0, len(rows), step)):
                totals[block], posteriors[block] = without_underflow(
                    self._weigh, flat, weights[block], tossed, joined
                )
        return totals, posteriors

    def _weigh(
        self,
        numbers: Arithmetic,
        flat: FlatBdd,
        weights: Floats,
        tossed: Sequence[str],
        joined: Sequence[str],
    ) -> tuple[Floats, Floats]:
        index = self._index
        coins, log_scale = self._coin_weights(weights)
        coins = numbers.lift(coins)
        values = flat.values(numbers, coins)
        joints = np.full(weights.shape, np.nan)
        joints[:, index.places(joined)] = values[flat.roots[1:]].T
        if tossed:
            theirs = [self._encoding.coins[name][0] for name in tossed]
            for column, row in enumerate(joints):
                found = flat.joints(numbers, coins[..., column], values[:, column])
                row[index.places(tossed)] = found[theirs].reshape(-1)
        return numbers.log(values[flat.roots[0]]) + log_scale, index.normalised(numbers, joints)

    def _coin_weights(self, weights: Floats) -> tuple[Floats, Floats]:
        """Weigh each coin's sides, to sum to 1, and give ln P(the findings on roots)."""
        coins = np.repeat(self._fixed, len(weights), axis=2)
        coins[self._coins, 0] = weights.T[self._picks]
        coins[self._coins, 1] = 0
        for ahead in range(1, int((self._ends - self._picks).max())):
            has = self._picks + ahead < self._ends
            coins[self._coins[has], 1] += weights.T[self._picks[has] + ahead]
        coins[self._soft_coins, 1] = weights.T[self._soft_places]
        coins[self._soft_coins, 0] = 1 - weights.T[self._soft_places]
        sums = coins.sum(axis=1, keepdims=True)
        firsts = [self._encoding.coins[name][0] for name in self._roots]
        return np.where(sums > 0, coins / sums, 0.5), np.log(sums[firsts, 0]).sum(axis=0)

    def _flatten(self, restrictions: _Restrictions, joined: tuple[str, ...]) -> FlatBdd:
        """Build the findings' diagram, and then its join with each state of these nodes."""
        encoding = self._encoding
        if encoding.size > self._most_nodes // 2 and restrictions:
            encoding.manager.gc()

        def steps() -> Iterator[list[Function] | None]:
            found = encoding.manager.true()
            for name, allowed in restrictions:
                found &= encoding.among(name, allowed)
                yield None
            functions = [found]
            for name in joined:
                functions += [found & state for state in encoding.states[name]]
                if encoding.size > self._most_nodes:
                    raise MemoryError
                yield None
            yield functions

        return FlatBdd(bounded(steps(), self._most_nodes))


def is_small(nodes: Mapping[str, Node]) -> bool:
    """Tell, by a short trial, whether a redundant network's diagrams would reach every gate."""
    gates = sum(not root_prior(node) for node in nodes.values())
    try:
        build(nodes, min(_MOST_JOINING // gates, _MOST_FOR_TRIAL), redundant=True)
    except NetworkTooLarge:
        return False
    return True


def _virtual_child(node: Node) -> Node:
    """Make a child with a coin for each of the node's states. No model's name has a line break."""
    return Node(f"\nsoft {node.name}", Cpt((node.name,), ((0.5, 0.5),) * len(node.states)))
