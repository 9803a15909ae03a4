"""What every way of pooling experts gives."""

from collections.abc import Iterable
from dataclasses import dataclass

from barrierwatch.model.values import YamlValue

MAX_EXPERTS = 200


@dataclass(frozen=True, slots=True)
class Judgement:
    """One probability or one for each state, with the ends of its uncertainty where known."""

    p: tuple[float, ...]
    working: str = ""
    low: tuple[float, ...] | None = None
    high: tuple[float, ...] | None = None
    # Where the experts disagree enough for a warning.
    conflict: str = ""


def panel(value: YamlValue) -> list[YamlValue]:
    """Read a list with an item for each expert."""
    if not 1 <= len(value.items()) <= MAX_EXPERTS:
        raise value.must_be(f"a list of 1 to {MAX_EXPERTS} experts' judgements")
    return value.items()


def listed(numbers: Iterable[float]) -> str:
    """Write numbers for a derivation's working."""
    return ", ".join(f"{number:.4g}" for number in numbers)
