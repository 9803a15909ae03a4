"""The nodes of a model's network, and how each depends on its parents."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.reliability.proof_tests import SharedShocks

OK_FAILED = ("ok", "failed")
_FAILURE_WORDS = (
    *("fail", "fails", "failure", "fault", "faulty", "broken", "bad", "abnormal", "down"),
    *("true", "yes", "t", "y", "1", "present", "occurs", "occurred"),
)


def default_failed(states: tuple[str, ...]) -> tuple[str]:
    """Choose the state that counts as a failure, where a node doesn't say.

    That is the state named failed; else, of two, an obvious word such as true or yes; else the
    last.
    """
    folded = {state.casefold(): state for state in states}
    words = ("failed", *_FAILURE_WORDS) if len(states) == 2 else ("failed",)
    return (next((folded[word] for word in words if word in folded), states[-1]),)


# No ABC, whose isinstance is slow, and a fault tree may have a million gates.
@dataclass(frozen=True, slots=True)
class Cpd:
    """A node's conditional probability distribution: how it depends on its parents."""

    parents: tuple[str, ...]

    @abstractmethod
    def table(self, node: "Node", parents: "Sequence[Node]") -> Floats:
        """Tabulate P(state | parents): an axis for each parent, and the node's states last."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Give the keys that state it in a model file. One whose value is None is left out."""


@dataclass(frozen=True, slots=True)
class Cpt(Cpd):
    """A conditional probability table.

    It has a row for each combination of the parents' states, last parent fastest. A root has one.
    """

    rows: tuple[tuple[float, ...], ...]

    def table(self, node: "Node", parents: "Sequence[Node]") -> Floats:
        """Fold the rows into an axis for each parent."""
        shape = [len(each.states) for each in (*parents, node)]
        return np.array(self.rows, dtype=np.float64).reshape(shape)

    def fields(self) -> dict[str, Any]:
        """Write the parents and the rows."""
        return {"parents": self.parents, "table": self.rows}


@dataclass(frozen=True, slots=True)
class Node:
    """A variable of the network: a part, a person or a condition that can fail, or a gate."""

    name: str
    law: Cpd
    states: tuple[str, ...] = OK_FAILED
    # The states that gates and barriers take as a failure.
    failed: tuple[str, ...] = ("failed",)
    label: str = ""
    source: str = ""
    notes: str = ""
    # A root's whole prior at the low and at the high end of its stated uncertainty.
    low: tuple[float, ...] | None = None
    high: tuple[float, ...] | None = None
    # How many basic events this one stands for, where they were merged to answer a question.
    stands_for: int = 1

    @property
    def parents(self) -> tuple[str, ...]:
        """The names of the nodes that it depends on."""
        return self.law.parents

    def failure(self, row: Iterable[float]) -> float:
        """Return the probability of its failed states, from one for each of its states."""
        cells = zip(self.states, row, strict=True)
        return min(math.fsum(p for state, p in cells if state in self.failed), 1.0)


@dataclass(frozen=True, slots=True)
class CommonCause:
    """Like items that can fail for one cause, by the beta-factor model.

    In the network, each member is an or-gate of a basic event of its own and those that it shares.
    """

    name: str
    # The members as the model file states them.
    of: Mapping[str, Node]
    beta: float
    detected_beta: float
    # The basic event that takes down each set of members. A set of one is a member's own.
    events: Mapping[frozenset[str], str]
    label: str = ""
    source: str = ""
    notes: str = ""

    @property
    def shocks(self) -> SharedShocks:
        """What the formulas for tested items need of it."""
        return SharedShocks(list(self.of), self.beta, self.detected_beta, self.events)
