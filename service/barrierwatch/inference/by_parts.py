"""Exact inference that compiles, for each question, only the part of a network that it needs.

One diagram of every gate must serve them all with one order of the events. Where a tree repeats
its events at random no order does, though absorption leaves little of it for any one gate.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.inference.arithmetic import PLAIN
from barrierwatch.inference.engine import Engine
from barrierwatch.inference.simplifying.absorption import absorbed
from barrierwatch.inference.state_index import StateIndex, root_prior


class _Part(NamedTuple):
    engine: Engine
    states: StateIndex
    # Where its states lie in a row of the whole network.
    places: list[int]


class ByParts:
    """The engine for networks that absorption shrinks. `compiler` compiles each part."""

    searchable = True

    def __init__(self, index: StateIndex, compiler: Callable[[StateIndex], Engine]) -> None:
        self._index, self._compiler = index, compiler
        self._number = {name: number for number, name in enumerate(index.nodes)}
        self._names = np.array(list(index.nodes), object)
        self._starts = [span.start for span in index.spans.values()]
        self._is_root = np.array([bool(root_prior(node)) for node in index.nodes.values()])
        self._part = lru_cache(maxsize=16)(self._compile)

    @cached_property
    def reaches_gates(self) -> bool:
        """Whether a part for each gate is affordable, as it is if the whole is not much work."""
        from barrierwatch.inference.bdd import is_small

        return is_small(self._index.nodes)

    def log_totals(self, weights: Floats) -> Floats:
        """Give the log probability of each row of weights."""
        return self.posteriors(weights, ())[0]

    def posteriors(self, weights: Floats, wanted: Sequence[str]) -> tuple[Floats, Floats]:
        """Give each row's ln P(findings), and P(state | findings) of the `wanted` nodes."""
        has_finding = np.logical_or.reduceat(weights != 1, self._starts, axis=1) & ~self._is_root
        alike: dict[frozenset[str], list[int]] = defaultdict(list)
        for number, row in enumerate(has_finding):
            alike[frozenset(self._names[row])].append(number)
        totals, posteriors = np.empty(len(weights)), np.empty(weights.shape)
        for found, rows in alike.items():
            totals[rows], posteriors[rows] = self._given(found, weights[rows], wanted)
        return totals, posteriors

    def _given(
        self, found: frozenset[str], weights: Floats, wanted: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """Answer for rows that all have findings on the gates in `found`, and on no other."""
        # A basic event that those gates don't need is independent of them.
        with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
            posteriors = self._index.normalised(PLAIN, weights)
            alone = np.log(np.add.reduceat(weights, self._starts, axis=1))
        apart, totals = self._is_root.copy(), np.zeros(len(weights))

        def weigh(part: _Part, names: Sequence[str]) -> Floats:
            if not names:
                return part.engine.log_totals(weights[:, part.places])
            logs, rows = part.engine.posteriors(weights[:, part.places], names)
            posteriors[:, self._index.places(names)] = rows[:, part.states.places(names)]
            return logs

        gates = {name for name in wanted if not self._is_root[self._number[name]]} - found
        if found:
            part = self._part(found)
            totals = weigh(part, [n for n in wanted if n in part.states.nodes and n not in gates])
            apart[[self._number[name] for name in part.states.nodes]] = False
        for gate in gates:
            weigh(self._part(found | {gate}), [gate])
        return totals + alone[:, apart].sum(axis=1), posteriors

    def _compile(self, kept: frozenset[str]) -> _Part:
        nodes = self._index.nodes
        # Walking down from the gates costs only as much as is below them.
        below, waiting = set(kept), list(kept)
        while waiting:
            new = set(nodes[waiting.pop()].parents) - below
            below |= new
            waiting += new
        ordered = sorted(below, key=self._number.__getitem__)
        part = absorbed({name: nodes[name] for name in ordered}, kept)
        index = StateIndex(part, (name for name in self._index.soft if name in kept))
        return _Part(self._compiler(index), index, self._index.places(part))
