"""What a foreign format can't say about a node, kept in a property so that it comes back.

It is a query string, which every format can hold: `v=1&name.a_b=a+b&failed=poor`. Names are
given back only to the identifiers that they were written for, so a later renaming stands.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, urlencode

from barrierwatch.model.values import is_name

PROPERTY = "barrierwatch"


@dataclass(frozen=True, slots=True)
class RoundTripMetadata:
    """A node's own name, its states' names and its failed states, as kept in a foreign file."""

    # Both from the identifier in the file to the model's own name.
    names: Mapping[str, str] = field(default_factory=dict)
    states: Mapping[str, str] = field(default_factory=dict)
    failed: tuple[str, ...] = ()

    def text(self) -> str:
        """Write it as the property's value, or "" when there is nothing to keep."""
        pairs = [(f"name.{key}", name) for key, name in self.names.items() if key != name]
        pairs += [(f"state.{key}", name) for key, name in self.states.items() if key != name]
        pairs += [("failed", state) for state in self.failed]
        return urlencode([("v", "1"), *pairs]) if pairs else ""

    @staticmethod
    def parse(text: str) -> "RoundTripMetadata":
        """Read the property's value. Text of another form gives empty metadata."""
        pairs = [(key, name) for key, name in parse_qsl(text.strip()) if is_name(name)]
        if ("v", "1") not in pairs:
            return RoundTripMetadata()

        def under(prefix: str) -> dict[str, str]:
            return {key.removeprefix(prefix): name for key, name in pairs if key.startswith(prefix)}

        failed = tuple(state for key, state in pairs if key == "failed")
        return RoundTripMetadata(under("name."), under("state."), failed)
