"""What every compiled form of a network can do."""

from collections.abc import Sequence
from typing import Protocol

from barrierwatch.arrays import Floats


class Engine(Protocol):
    """A compiled network. It takes findings as rows of weights, in the order of a StateIndex."""

    @property
    def reaches_gates(self) -> bool:
        """Whether the posteriors of all gates are affordable after a finding on a gate."""

    @property
    def searchable(self) -> bool:
        """Whether those of a few dozen gates are, one after another."""

    def log_totals(self, weights: Floats) -> Floats:
        """Return ln P(findings) for each row of weights."""

    def posteriors(self, weights: Floats, wanted: Sequence[str]) -> tuple[Floats, Floats]:
        """Return, for each row, ln P(findings) and P(state | findings) of the `wanted` nodes."""
