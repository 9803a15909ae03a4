"""Which consequences stand for an asset. Only those of one hazard can be ranked by gravity."""

import math
from collections.abc import Iterable

from barrierwatch.model import Model
from barrierwatch.monitor import Snapshot
from barrierwatch.reliability.proof_tests import significant


def tier_of(model: Model, consequence: str) -> int | None:
    """Give a consequence's tier under API RP 754, if the model states one."""
    return model.descriptions[consequence].tier if consequence in model.descriptions else None


def from_worst(model: Model, consequence: str) -> int:
    """Count the consequences of the same hazard that are worse."""
    return model.scale_of(consequence)[::-1].index(consequence)


def principal(model: Model) -> str:
    """Name the consequence that stands for a model whatever its figures are.

    Of the hazards' worst, it is the least tolerable, or else that of the gravest tier.
    """

    def gravity(name: str) -> tuple[float, float]:
        return model.alerts.tolerable.get(name, math.inf), tier_of(model, name) or math.inf

    return min((scale[-1] for scale in model.scales), key=gravity)


def times_tolerable(per_year: float | None, tolerable: float | None) -> float | None:
    """Divide a yearly rate by its target, if there are both.

    It is over 1 only where `intolerable` fires, and so not for a rate such as 0.1 × 0.1 at 0.01.
    """
    if per_year is None or not tolerable:
        return None
    times = per_year / tolerable
    return times if significant(per_year) > tolerable else min(times, 1.0)


def key_consequences(model: Model, snapshot: Snapshot) -> list[str]:
    """List each hazard's worst and all with a tolerable rate, the furthest over that rate first."""

    def concern(name: str) -> tuple[float, float]:
        rate = snapshot.consequences[name].per_year
        return times_tolerable(rate, model.alerts.tolerable.get(name)) or 0, rate or 0

    names = dict.fromkeys([*(scale[-1] for scale in model.scales), *model.alerts.tolerable])
    return sorted(names, key=concern, reverse=True)


def worst_seen(model: Model, counts: Iterable[float]) -> list[str]:
    """Name each hazard's worst consequence that has a count, from the counts of all in order."""
    seen = {name for name, count in zip(model.consequences, counts, strict=False) if count}
    return [own[-1] for scale in model.scales if (own := [name for name in scale if name in seen])]
