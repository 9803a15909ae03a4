"""One measure of an asset's risk, by which to compare repairs across its hazards."""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

from barrierwatch.analysis.yearly import yearly
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model

# Each threat's rate a year; or, in a model with no hazards, that of abnormal events.
Rates = Mapping[str, float] | float | None


class Outlook(NamedTuple):
    """What an asset can expect under one set of figures."""

    # Each given that a threat of its hazard comes.
    consequences: dict[str, float]
    # Empty where no rate of events is known.
    per_year: dict[str, float]


def outlook(model: Model, figures: TreeProbabilities, rates: Rates) -> Outlook:
    """Give each consequence's probability and rate a year, as a snapshot would."""
    if not model.hazards:
        chances = figures.consequences
        if rates is None or isinstance(rates, Mapping):
            return Outlook(chances, {})
        return Outlook(chances, {name: p * rates for name, p in chances.items()})
    found = yearly(model, figures, rates if isinstance(rates, Mapping) else None)
    chances = {}
    for hazard in model.hazards.values():
        demands = math.fsum(found.threats[name] for name in hazard.threats)
        chances |= {name: min(found.consequences[name] / demands, 1.0) for name in hazard.outcomes}
    return Outlook(chances, found.consequences)


def risk_weights(model: Model) -> dict[str, float]:
    """Weigh consequences by the inverse of their tolerable rates. The least tolerable weighs 1.

    None weighs less than a milder one of its hazard, so to turn one into a worse is never a gain.
    The worst of a hazard with no tolerable rate weighs 1, and the rest of it nothing.
    """
    tolerable = model.alerts.tolerable
    least = min(tolerable.values(), default=1.0)
    weights: dict[str, float] = {}
    for scale in filter(None, model.scales):
        own = list(accumulate((least / tolerable.get(name, math.inf) for name in scale), max))
        weights |= {n: w for n, w in zip(scale, own, strict=True) if w} or {scale[-1]: 1.0}
    return weights


def weighted(weights: Mapping[str, float], figures: Mapping[str, float]) -> float:
    """Sum the consequences' probabilities or rates, each times its weight."""
    return math.fsum(weight * figures[name] for name, weight in weights.items())
