"""A model's network, compiled once, and exact answers to questions about it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cache

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.compiling import compile_network
from barrierwatch.inference.engine import Engine
from barrierwatch.inference.limits import NetworkTooLarge
from barrierwatch.inference.state_index import StateIndex, root_prior
from barrierwatch.inference.structure import Conditional, barrier_nodes
from barrierwatch.inference.time_average import Ageing, TimeAverage, TimePoints
from barrierwatch.model import Model
from barrierwatch.reliability.planned_cycle import averaged, planned_cycle

Findings = Mapping[str, str]
# For each node named, the states that it may be in. A dict of them is soft evidence: each state's
# likelihood, up to 1. Only roots and barriers' nodes may have that.
AllowedStates = Mapping[str, Collection[str]]
# For each root named, a prior to use in place of its own.
Priors = Mapping[str, Sequence[float]]
Marginals = dict[str, dict[str, float]]

_NOTHING: AllowedStates = {}
_TOO_MUCH = "these findings are too much to join exactly"


def both(first: AllowedStates, second: AllowedStates) -> dict[str, Collection[str]]:
    """Join two conditions: a state must be allowed by each, and its likelihoods multiply."""
    joined = Conditional(first, first.given) if isinstance(first, Conditional) else dict(first)
    for name, states in second.items():
        before = first.get(name)
        if before is None:
            joined[name] = states
        elif isinstance(before, dict) or isinstance(states, dict):
            one, other = _likelihoods(before), _likelihoods(states)
            joined[name] = {state: one[state] * other[state] for state in other if state in one}
        else:
            joined[name] = [state for state in states if state in before]
    return joined


def _likelihoods(states: Collection[str]) -> dict[str, float]:
    return states if isinstance(states, dict) else dict.fromkeys(states, 1.0)


def impossible(findings: Findings) -> ImpossibleFindings:
    """Make the error for findings that can't all be true."""
    listed = ", ".join(
        f"{n}={state}" for n, state in sorted(findings.items()) if state != "bypassed"
    )
    return ImpossibleFindings(f"these findings can't all be true in the model: {listed}")


class Network:
    """A model's Bayesian network, compiled once for exact answers.

    Where it has tested items, each answer is the mean over their cycle of planned tests.
    """

    def __init__(
        self, model: Model, compiler: Callable[[StateIndex], Engine] = compile_network
    ) -> None:
        self.nodes = model.nodes
        self.index = StateIndex(model.nodes, barrier_nodes(model))
        self._origin = model.origin or model.name
        self._everything = self._positions(model.nodes)
        with self._naming("the network is too large to compile exactly"):
            self._engine = compiler(self.index) if model.nodes else None
        self.cycle = planned_cycle(averaged(model.proof_tests))
        self._average = self._over(TimePoints.of(model, self.cycle)) if self.cycle.ages else None
        self._model = model
        self._graded_cycle = cache(lambda: planned_cycle(averaged(model.proof_tests), graded=True))
        self._graded = self._grading(())

    def at(self, times: TimePoints) -> "Network":
        """Return the same network, averaged over other times."""
        other = copy(self)
        other._average = self._over(times)
        other._graded = lambda: other._average
        return other

    def aged(self, ageing: Sequence[Ageing]) -> "Network":
        """Return the same network, with these rates and late tests all through its cycle."""
        other = self.at(TimePoints.of(self._model, self.cycle, ageing))
        other._graded = self._grading(ageing)
        return other

    def marginals(
        self, findings: Findings | None = None, targets: Sequence[str] | None = None
    ) -> Marginals:
        """Give P(state | findings) for each state of each target, by default of every node."""
        return self.marginals_many([findings or {}], targets)[0]

    def marginals_many(
        self, sets_of_findings: Sequence[Findings], targets: Sequence[str] | None = None
    ) -> list[Marginals]:
        """Give the marginals under each of several sets of findings, in one pass."""
        conditions: list[AllowedStates] = [
            {n: (state,) for n, state in each.items()} for each in sets_of_findings
        ]
        if self._average:
            conditions = [Conditional(one, one) for one in conditions]
        totals, posteriors = self.posteriors(conditions, targets)
        for findings, total in zip(sets_of_findings, totals.tolist(), strict=True):
            if total == -np.inf:
                raise impossible(findings)
        return self.named(posteriors, targets)

    def named(self, posteriors: Floats, targets: Sequence[str] | None) -> list[Marginals]:
        """Turn rows of posteriors into marginals, by node and state."""
        positions = self._everything if targets is None else self._positions(targets)
        # Two states are by far the commonest, and a display is several times quicker than zip.
        return [
            {
                name: {states[0]: row[at], states[1]: row[at + 1]}
                if len(states) == 2
                else dict(zip(states, row[at : at + len(states)], strict=True))
                for name, at, states in positions
            }
            for row in posteriors.tolist()
        ]

    def log_probabilities(
        self, conditions: Sequence[AllowedStates], priors: Priors | None = None
    ) -> Floats:
        """Give ln P(condition) for each. It is -inf only if impossible, never by underflow."""
        if self._average and conditions:
            timed = self._timed(conditions, priors)
            with self._naming(_TOO_MUCH):
                totals = self._average_for(conditions).log_totals(*timed)
            return totals[: len(conditions)]
        weights = self._weights(conditions, priors)
        if self._engine is None or not conditions:
            return np.zeros(len(conditions))
        with self._naming(_TOO_MUCH):
            return self._engine.log_totals(weights)

    def posteriors(
        self,
        conditions: Sequence[AllowedStates],
        targets: Sequence[str] | None = None,
        priors: Priors | None = None,
    ) -> tuple[Floats, Floats]:
        """Give each condition's log probability, and a row of P(state | condition).

        The row of an impossible condition means nothing, nor do the states of other nodes than
        the targets.
        """
        wanted = list(self.nodes) if targets is None else targets
        if self._average and conditions:
            timed = self._timed(conditions, priors)
            with self._naming(_TOO_MUCH):
                totals, rows = self._average_for(conditions).posteriors(*timed, wanted)
            return totals[: len(conditions)], rows[: len(conditions)]
        weights = self._weights(conditions, priors)
        if self._engine is None or not conditions:
            return np.zeros(len(conditions)), weights
        with self._naming(_TOO_MUCH):
            return self._engine.posteriors(weights, wanted)

    def log_joints(self, conditions: Sequence[AllowedStates], targets: Sequence[str]) -> Floats:
        """Give each condition a row, with its log weight if each state is given too.

        Only ratios mean anything: those within a column, of conditions with the same findings.
        """
        if self._average and conditions:
            with self._naming(_TOO_MUCH):
                rows, given, _ = self._timed(conditions, None, always=True)
                return self._average_for(conditions, targets).log_joints(rows, given, targets)[
                    : len(conditions)
                ]
        totals, posteriors = self.posteriors(conditions, targets)
        with np.errstate(divide="ignore"):
            return np.log(np.where(totals[:, None] > -np.inf, posteriors, 0)) + totals[:, None]

    def within_reach(self) -> list[str]:
        """List the nodes whose posteriors are always quick: in a huge tree, the basic events."""
        if self._engine is None or self._engine.reaches_gates:
            return list(self.nodes)
        return [name for name, node in self.nodes.items() if root_prior(node)]

    @property
    def searchable(self) -> bool:
        """Whether a search for paths can afford to weigh each gate that it opens."""
        return self._engine is None or self._engine.searchable

    def _positions(self, names: Collection[str]) -> list[tuple[str, int, tuple[str, ...]]]:
        return [(name, self.index.span(name).start, self.nodes[name].states) for name in names]

    def _over(self, times: TimePoints) -> TimeAverage | None:
        average = self._engine and TimeAverage(self._engine, self.index, times)
        return average if average and average.exposures else None

    def _grading(self, ageing: Sequence[Ageing]) -> Callable[[], TimeAverage | None]:
        return cache(lambda: self._over(TimePoints.of(self._model, self._graded_cycle(), ageing)))

    def _average_for(
        self, conditions: Sequence[AllowedStates], also: Sequence[str] = ()
    ) -> TimeAverage:
        """Choose the times. Where a gate is given, they must be far closer after each test."""
        givens = (one.given for one in conditions if isinstance(one, Conditional))
        gates = {name for given in (also, *givens) for name in given if self.nodes[name].parents}
        # All causes of one plain member of a common cause grow alike, so their shares hardly move.
        plan = self._model.proof_tests.get(min(gates)) if len(gates) == 1 else None
        is_even = not gates or (plan and plan.coverage == 1 and not plan.detected_rate)
        average = self._average if is_even else self._graded()
        assert average, "the network has tested items"
        return average

    def _timed(
        self, conditions: Sequence[AllowedStates], priors: Priors | None, *, always: bool = False
    ) -> tuple[Floats, list[int], dict[str, float]]:
        """Give a TimeAverage its rows, with one more for each thing given, and its other means.

        Where nothing is given, that has a row only if `always`.
        """
        assert self._average
        timed, priors = self._average.exposures, priors or {}
        givens = [one.given if isinstance(one, Conditional) else _NOTHING for one in conditions]
        distinct = {id(given): given for given in givens if given or always}
        row_of = {key: len(conditions) + place for place, key in enumerate(distinct)}
        # The priors of tested items come with each time.
        flat = dict.fromkeys(timed, (1.0, 1.0))
        rows = self._weights([*conditions, *distinct.values()], {**priors, **flat})
        means = {
            name: priors[name][self.nodes[name].states.index(self.nodes[name].failed[0])]
            for name in priors.keys() & timed.keys()
        }
        return rows, [*(row_of.get(id(given), -1) for given in givens), *row_of.values()], means

    def _weights(self, conditions: Sequence[AllowedStates], priors: Priors | None) -> Floats:
        index = self.index
        usual = index.weights.copy()
        for name, prior in (priors or {}).items():
            usual[index.span(name)] = prior
        weights = usual[None].repeat(len(conditions), axis=0)
        for row, condition in zip(weights, conditions, strict=True):
            for name, states in condition.items():
                row[index.span(name)] = 0
                for state, likelihood in _likelihoods(states).items():
                    place = index.place(name, state)
                    row[place] = usual[place] * likelihood
        return weights

    @contextmanager
    def _naming(self, refusal: str) -> Iterator[None]:
        try:
            yield
        except NetworkTooLarge as error:
            raise NetworkTooLarge(f"{self._origin}: {refusal}: {error}.") from None
