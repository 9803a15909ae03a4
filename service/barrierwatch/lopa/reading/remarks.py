"""What the user is told of a conversion."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_LISTED = 12


@dataclass(slots=True)
class Remarks:
    """What was assumed where the worksheet doesn't say, and what in it looks wrong."""

    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        """Note an assumption, once."""
        if text not in self.assumed:
            self.assumed.append(text)

    def warn(self, text: str) -> None:
        """Note a warning, once."""
        if text not in self.warnings:
            self.warnings.append(text)


def first_few(things: Iterable[str]) -> str:
    """Join the first few different things, and count the rest."""
    found = list(dict.fromkeys(things))
    rest = len(found) - _MOST_LISTED
    return ", ".join(found[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")
