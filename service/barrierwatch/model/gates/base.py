"""What a kind of gate is made from."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.model.nodes import Cpd, Node
from barrierwatch.model.probabilities import LoadNotes
from barrierwatch.model.values import YamlValue, quoted

# Parts of the model file's JSON Schema: one name or a list of them, and a number or a judgement.
NAMES = {"$ref": "#/definitions/names"}
PROBABILITY = {"$ref": "#/definitions/probability"}


@dataclass(frozen=True, slots=True)
class Gate(Cpd):
    """The distribution of a two-state node that depends only on which parents have failed."""

    @abstractmethod
    def failure(self, failed: Sequence[Floats]) -> Floats:
        """Give the probability that the node fails.

        `failed` has an array for each parent: 1 where it has failed, and else 0. They broadcast to
        every combination of states, so write the formula as if they were numbers.
        """

    def success(self, failed: Sequence[Floats]) -> Floats:
        """Give the probability that it holds. Override this if subtracting would lose digits."""
        return 1 - self.failure(failed)

    def table(self, node: Node, parents: Sequence[Node]) -> Floats:
        """Tabulate `failure` and `success` over the parents' states."""
        failed = np.ix_(*(np.isin(p.states, p.failed).astype(np.intp) for p in parents))
        flags = [axis.astype(np.float64) for axis in failed]
        shape = [len(parent.states) for parent in parents]
        sides = (self.failure if state in node.failed else self.success for state in node.states)
        return np.stack([np.broadcast_to(side(flags), shape) for side in sides], axis=-1)


def total(terms: Sequence[Floats]) -> Floats:
    """Add up arrays that broadcast together, such as a gate's `failed`."""
    return sum(terms, np.zeros(()))


@dataclass(frozen=True, slots=True)
class NodeDraft:
    """A node's entry in a model file, whose states are known and whose distribution is not yet."""

    name: str
    fields: Mapping[str, YamlValue]
    states: tuple[str, ...]
    failed: tuple[bool, ...]
    # The states of every node in the file.
    states_of: Mapping[str, tuple[str, ...]]
    load_notes: LoadNotes

    def parents(self, key: str) -> tuple[str, ...]:
        """Read the names under a key. Raise ModelError if one is repeated or is no node."""
        given = self.fields[key]
        return self._defined({one.name(): one for one in given.one_or_more()}, given.names())

    def weighted_parents(self, key: str) -> tuple[tuple[str, ...], list[YamlValue]]:
        """Read a mapping of parents to values, as the names and, still unread, the values."""
        if not (entries := self.fields[key].entries()):
            raise self.fields[key].must_be("a mapping of parents to numbers")
        return self._defined(entries, tuple(entries)), list(entries.values())

    def _defined(self, places: Mapping[str, YamlValue], names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in self.states_of:
                others = (other for other in self.states_of if other != self.name)
                raise places[name].undefined(f"node {quoted(self.name)}", "node", name, others)
        return names


@dataclass(frozen=True, slots=True)
class GateKind:
    """How one kind of node is written in a model file."""

    read: Callable[[NodeDraft], Cpd]
    # The JSON Schema of each of its keys. The first key names the kind.
    keys: Mapping[str, Mapping[str, Any]]
    # An entry whose parents are among the two-state nodes a, b and c. The tests try it out.
    example: str
    optional: tuple[str, ...] = ()
    two_states: bool = True

    @property
    def name(self) -> str:
        """The key that makes a node of this kind."""
        return next(iter(self.keys))

    @property
    def required(self) -> tuple[str, ...]:
        """The other keys that such a node must have."""
        return tuple(key for key in self.keys if key not in (self.name, *self.optional))
