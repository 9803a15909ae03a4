"""Putting a file's nodes in order, and naming the nodes that we add."""

from collections.abc import Container, Mapping

from barrierwatch.errors import ModelError
from barrierwatch.model import ordering
from barrierwatch.model.foreign.source_text import Place, SourceText
from barrierwatch.model.nodes import Node
from barrierwatch.model.values import quoted


def parents_first(
    nodes: Mapping[str, Node], places: Mapping[str, Place], source: SourceText[Place]
) -> dict[str, Node]:
    """Order nodes so that each follows its parents. Raise ModelError at a cycle's line."""

    def refuse(cycle: list[str]) -> ModelError:
        shown = " needs ".join(map(quoted, [*cycle, cycle[0]][:12]))
        return source.error(places[cycle[0]], f"there is a cycle: {shown}")

    return ordering.parents_first(nodes, refuse)


class Names:
    """A supply of names that nothing else has."""

    def __init__(self, taken: Container[str], joint: str = ".") -> None:
        self._taken = taken
        self._joint = joint
        self._given: set[str] = set()
        self._counts: dict[str, int] = {}

    def fresh(self, wish: str) -> str:
        """Return `wish`, with a number after it if it is taken."""
        name = wish
        while name in self._given or name in self._taken:
            self._counts[wish] = self._counts.get(wish, 1) + 1
            name = f"{wish}{self._joint}{self._counts[wish]}"
        self._given.add(name)
        return name
