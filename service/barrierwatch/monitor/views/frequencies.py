"""A snapshot's consequences, threats and hazards, with their rates a year."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from barrierwatch.model import Model
from barrierwatch.monitor.counts import Counts
from barrierwatch.monitor.snapshot import ConsequenceFigures, EventRate, Frequency


class Frequencies(NamedTuple):
    """The parts of a snapshot that rest on how often abnormal events come."""

    consequences: dict[str, ConsequenceFigures]
    threats: dict[str, Frequency]
    hazards: dict[str, Frequency]


class Chances(NamedTuple):
    """How an abnormal event may end, as the event tree has it."""

    consequences: Mapping[str, float]
    by_threat: Mapping[str, Mapping[str, float]]
    # The ends of each consequence's 90% interval.
    lower: Mapping[str, float]
    upper: Mapping[str, float]

    def figures(
        self, name: str, count: float, chance: float, per_year: float | None
    ) -> ConsequenceFigures:
        """Give a consequence's figures, with its interval stretched to hold its chance."""
        lower, upper = self.lower[name], self.upper[name]
        return ConsequenceFigures(count, chance, per_year, min(lower, chance), max(upper, chance))


def of_one_threat(counts: Counts, chances: Chances, rate: EventRate | None) -> Frequencies:
    """Give them for a model with no hazards, whose rate of events is that observed."""
    consequences = {
        name: chances.figures(name, count, chance, rate.per_year * chance if rate else None)
        for (name, chance), count in zip(
            chances.consequences.items(), counts.consequences, strict=True
        )
    }
    return Frequencies(consequences, {}, {})


def of_hazards(
    model: Model, counts: Counts, chances: Chances, rates: Mapping[str, float]
) -> Frequencies:
    """Give them for bow-ties, from each threat's rate a year."""
    seen = dict(zip(model.consequences, counts.consequences, strict=True))
    pairs = zip(model.threats, counts.threats, strict=True)
    found = Frequencies({}, {name: Frequency(count, rates[name]) for name, count in pairs}, {})
    for hazard in model.hazards.values():
        demands = math.fsum(rates[threat] for threat in hazard.threats)
        per_year = {
            name: math.fsum(rates[t] * chances.by_threat[t].get(name, 0.0) for t in hazard.threats)
            for name in hazard.outcomes
        }
        for name, rate in per_year.items():
            found.consequences[name] = chances.figures(
                name, seen[name], min(rate / demands, 1.0), rate
            )
        found.hazards[hazard.name] = Frequency(
            round(sum(seen[name] for name in hazard.consequences), 9),
            math.fsum(per_year[name] for name in hazard.consequences),
        )
    return found
