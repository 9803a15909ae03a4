"""Items whose hidden failures are found by proof tests. See docs/explanation/proof-tests.md.

An item's exposure is its expected number of failures since it was as new, so that it is down with
1 - exp(-exposure). Independent causes add their exposures. Rates are per hour.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.times import HOUR

# The shape of a Gamma prior that says little.
VAGUE_SHAPE = 0.5


@dataclass(frozen=True, slots=True)
class ProofTestPlan:
    """How an item fails, and how it is tested. Durations and instants are whole microseconds."""

    # Of dangerous failures that only a test or an overhaul finds.
    rate: float
    test_interval: int
    # How far into the plan its first test falls. None is one whole interval.
    first_test: int | None = None
    # The share of those failures that a test finds. The rest wait for an overhaul.
    coverage: float = 1.0
    overhaul_interval: int | None = None
    repair_time: int = 0
    # Of dangerous failures that show at once.
    detected_rate: float = 0.0
    in_service: int | None = None
    # Of the Gamma prior of `rate`.
    shape: float = VAGUE_SHAPE
    # Items of one pool learn their rate together.
    pool: str = ""

    def detected(self, share: float) -> float:
        """Return the constant exposure to a share of the failures that show at once."""
        return math.log1p(share * self.detected_rate * self.repair_time / HOUR)


class Ages(NamedTuple):
    """An item's hours since its last test or overhaul, and since its last overhaul."""

    tested: Floats
    overhauled: Floats


class SharedShocks(NamedTuple):
    """A common cause of tested items, by the beta-factor model."""

    members: Sequence[str]
    beta: float
    detected_beta: float
    # The basic events, by the members that each takes down: each alone, all, and some between.
    events: Mapping[frozenset[str], str]


def exposure(plan: ProofTestPlan, ages: Ages, detected_beta: float = 0.0) -> Floats:
    """Return an item's whole exposure at each time."""
    found = plan.rate * plan.coverage * ages.tested
    if plan.coverage < 1:
        found += plan.rate * (1 - plan.coverage) * ages.overhauled
    if plan.detected_rate:
        found += plan.detected(1 - detected_beta) + plan.detected(detected_beta)
    return found


def shocked_sets(members: Sequence[str], ages: Floats) -> dict[frozenset[str], Floats]:
    """Find, for each set of two or more, the hours in which a shock leaves just that set down.

    `ages` has a row for each member. A shock hits them all, and each is mended at its own test.
    """
    order = (-ages).argsort(axis=0)
    oldest_first = np.sort(ages, axis=0)[::-1]
    hours = oldest_first[1:].copy()
    hours[:-1] -= oldest_first[2:]
    # As bits. Ages that differ by rounding alone are equal, and make no set.
    masks = (1 << order).cumsum(axis=0)[1:] * (hours > 1e-6)
    distinct = sorted({*masks.ravel().tolist()} - {0})
    totals = ((masks == np.reshape(distinct, (-1, 1, 1))) * hours).sum(axis=1)
    return {
        frozenset(name for place, name in enumerate(members) if mask >> place & 1): total
        for mask, total in zip(distinct, totals, strict=True)
    }


def exposures(
    plans: Mapping[str, ProofTestPlan], groups: Iterable[SharedShocks], ages: Mapping[str, Ages]
) -> dict[str, Floats]:
    """Give the exposure of each basic event of the items that have `ages`, at each time."""
    found: dict[str, Floats] = {}
    alone = dict(ages)
    for group in (group for group in groups if group.members[0] in ages):
        found |= {group.events[hit]: x for hit, x in _shared(group, plans, ages).items()}
        for name in group.members:
            del alone[name]
    return found | {name: exposure(plans[name], own) for name, own in alone.items()}


def _shared(
    shocks: SharedShocks, plans: Mapping[str, ProofTestPlan], ages: Mapping[str, Ages]
) -> dict[frozenset[str], Floats]:
    """Split a group's exposure among its sets, and its members by themselves.

    Shocks come at beta times the members' least rate. Each member keeps its whole exposure.
    """
    members, whole = shocks.members, frozenset(shocks.members)
    own, sets = [plans[name] for name in members], [one for one in shocks.events if len(one) > 1]
    table = np.zeros((len(sets), len(ages[members[0]].tested)))
    found = dict(zip(sets, table, strict=True))
    found[whole] += min(plan.detected(shocks.detected_beta) for plan in own)
    covered = min(plan.rate * plan.coverage for plan in own)
    uncovered = min(plan.rate * (1 - plan.coverage) for plan in own)
    for kind, rate in enumerate((covered, uncovered)):
        if rate * shocks.beta:
            rows = np.array([ages[name][kind] for name in members])
            for hit, hours in shocked_sets(members, rows).items():
                # A large group has no cause for each of its sets. The next larger errs safely.
                larger = hit if hit in found else min((one for one in sets if one > hit), key=len)
                found[larger] += shocks.beta * rate * hours
    totals = np.array([exposure(plans[name], ages[name], shocks.detected_beta) for name in members])
    shared = np.array([[name in one for one in sets] for name in members]) @ table
    alone = zip(members, np.maximum(totals - shared, 0), strict=True)
    return found | {frozenset([name]): rest for name, rest in alone}


def pfd_band(pfd: float) -> int:
    """Return the low-demand band, from 1 to 4, that a mean PFD falls in. 0 is none."""
    return sum(significant(pfd) < limit for limit in (1e-1, 1e-2, 1e-3, 1e-4))


def significant(figure: float) -> float:
    """Round away the last digits, which would put a product such as 0.1 × 0.1 beside its limit."""
    return float(f"{figure:.12g}")
