"""How often a year a bow-tie's threats, top events and consequences come."""

import math
from collections.abc import Mapping

import msgspec

from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model


class Yearly(msgspec.Struct, frozen=True):
    """Rates a year, by name. A hazard's is that of its top event."""

    threats: dict[str, float]
    hazards: dict[str, float]
    consequences: dict[str, float]


def yearly(
    model: Model, figures: TreeProbabilities, rates: Mapping[str, float] | None = None
) -> Yearly:
    """Sum over the threats, each at its rate in `rates` or else at its stated one."""
    threats = {name: (rates or {}).get(name, one.per_year) for name, one in model.threats.items()}
    consequences = {
        name: math.fsum(threats[t] * figures.by_threat[t].get(name, 0.0) for t in hazard.threats)
        for hazard in model.hazards.values()
        for name in hazard.outcomes
    }
    hazards = {
        name: math.fsum(consequences[one] for one in hazard.consequences)
        for name, hazard in model.hazards.items()
    }
    return Yearly(threats, hazards, consequences)
