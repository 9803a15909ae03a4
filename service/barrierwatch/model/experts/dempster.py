"""Dempster's rule of combination (Zhang, Hu, Bai and Wu 2020, eq. 4-5)."""

import math
from collections.abc import Mapping, Sequence

from barrierwatch.model.distributions import summing_to_one
from barrierwatch.model.experts.judgement import Judgement, panel
from barrierwatch.model.values import YamlValue, counted

KEYS = ("dempster",)
# Two experts who are each sure to 0.85, of opposite things, conflict by 0.66.
HIGH_CONFLICT = 0.65


def combine(masses: Sequence[Sequence[float]]) -> tuple[float, tuple[float, ...]]:
    """Combine masses by Dempster's rule: K, on which all agree, and each state's share of it.

    Logarithms keep a large panel's products from vanishing. The conflict must not be total.
    """
    logs = [
        math.fsum(map(math.log, state)) if all(state) else -math.inf
        for state in zip(*masses, strict=True)
    ]
    scaled = [math.exp(log - max(logs)) for log in logs]
    total = math.fsum(scaled)
    return total * math.exp(max(logs)), tuple(part / total for part in scaled)


def conflict(one: Sequence[float], other: Sequence[float]) -> float:
    """Measure how far two experts disagree, as one less the cosine of their masses.

    1 - K would not do: it nears 1 in any large panel, even one that says 0.5 with one voice.
    """
    agreed = sum(a * b for a, b in zip(one, other, strict=True))
    return 1 - agreed / math.sqrt(sum(a * a for a in one) * sum(b * b for b in other))


def judge(fields: Mapping[str, YamlValue], states: Sequence[str]) -> Judgement:
    """Pool the experts under `dempster`. Raise ModelError if they rule out every state."""
    experts = panel(fields["dempster"])
    by_state = any(isinstance(expert.content, list) for expert in experts)
    if by_state:
        masses = [summing_to_one(expert, states) for expert in experts]
    else:
        masses = [(expert.fraction(), 1 - expert.fraction()) for expert in experts]
    if not any(all(state) for state in zip(*masses, strict=True)):
        ruling_out = sorted({state.index(0) + 1 for state in zip(*masses, strict=True)})
        raise fields["dempster"].error(
            f"{fields['dempster'].place}: experts {' and '.join(map(str, ruling_out))} are in "
            "total conflict: between them they rule out every state. Replace a 0 or 1."
        )
    agreed, p = combine(masses)
    # With two states, these two steps find the pair that lies farthest apart.
    far = max(masses, key=lambda mass: conflict(mass, masses[0]))
    opposite = max(masses, key=lambda mass: conflict(mass, far))
    one, other = sorted(masses.index(mass) + 1 for mass in (far, opposite))
    is_high = conflict(far, opposite) > HIGH_CONFLICT
    return Judgement(
        p if by_state else p[:1],
        f"{counted(len(experts), 'expert')}, K = {agreed:.5g}",
        conflict=f"experts {one} and {other} conflict (K = {agreed:.3g})" if is_high else "",
    )
