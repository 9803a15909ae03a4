"""A model's risk study as designed: its bow-ties, and whether it meets its own criteria."""

import math
from collections.abc import Iterator, Mapping

import msgspec

from barrierwatch.analysis.yearly import yearly
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.structure import ancestry
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Barrier, Model
from barrierwatch.model.model import ConsequenceDescription
from barrierwatch.model.values import quoted
from barrierwatch.reliability.proof_tests import pfd_band, significant


class ThreatDesign(msgspec.Struct, frozen=True):
    """A threat, and what its layers leave of it."""

    per_year: float
    given: dict[str, str]
    barriers: list[str]
    # Those of its own and its hazard's barriers that `given` makes sure to fail.
    defeated: list[str]
    top_events_per_year: float


class ConsequenceDesign(msgspec.Struct, frozen=True):
    """A consequence's rate a year, beside what is tolerable."""

    per_year: float
    tolerable: float | None
    intolerable: bool
    tier: int | None
    label: str


class HazardDesign(msgspec.Struct, frozen=True):
    """One bow-tie. Its rate is that of its top event."""

    per_year: float
    threats: dict[str, ThreatDesign]
    barriers: list[str]
    consequences: dict[str, ConsequenceDesign]
    label: str


class PfdDesign(msgspec.Struct, frozen=True):
    """A barrier's mean chance of failing a test, over the cycle of planned tests."""

    design: float
    # From 1 to 4, or 0. It is no claim of a SIL.
    band: int
    target: float | None
    below_target: bool


class Study(msgspec.Struct, frozen=True):
    """A model's bow-ties, the barriers that are tested or have a target, and what falls short."""

    hazards: dict[str, HazardDesign]
    pfd: dict[str, PfdDesign]
    warnings: list[str]


def study(tree: EventTree) -> Study:
    """Work out the study from the stated rates, the priors and the planned tests."""
    model, figures = tree.model, tree.figures()
    pfd = {
        name: PfdDesign(p, pfd_band(p), barrier.target, barrier.misses_target(p))
        for name, barrier in model.barriers.items()
        if barrier.target or _is_tested(model, barrier)
        for p in [tree.test_priors[name]]
    }
    hazards = dict(_hazards(tree, figures))
    warnings = [
        f"as designed, barrier {quoted(name)} has a mean PFD of {one.design:.3g}, "
        f"which misses its target of {one.target:.3g}."
        for name, one in pfd.items()
        if one.below_target
    ]
    warnings += (
        f"as designed, consequence {quoted(name)} comes {one.per_year:.3g} times a year, "
        f"which is over the tolerable {one.tolerable:.3g}."
        for hazard in hazards.values()
        for name, one in hazard.consequences.items()
        if one.intolerable
    )
    return Study(hazards, pfd, [*warnings, *frequent_demands(tree, figures)])


def frequent_demands(
    tree: EventTree, figures: TreeProbabilities, rates: Mapping[str, float] | None = None
) -> Iterator[str]:
    """Warn of each tested barrier that is called on more than once a year.

    For a model with no threats, `rates` may give that of all abnormal events, under "".
    """
    threats = {**(rates or {}), **yearly(tree.model, figures, rates).threats}
    for name, barrier in tree.model.barriers.items():
        demands = math.fsum(
            threats[threat.name] * figures.reach[steps] / threat.share
            for threat in tree.threats
            if threat.name in threats and name not in threat.defeats
            for steps in threat.branches.get(name, ())
        )
        if significant(demands) > 1 and _is_tested(tree.model, barrier):
            yield (
                f"barrier {quoted(name)} is called on {demands:.3g} times a year. Above once a "
                "year, demands find its faults too, so rate times PFD overstates what gets past it."
            )


def _is_tested(model: Model, barrier: Barrier) -> bool:
    below = ancestry(model.nodes, [barrier.node]) if barrier.node and model.proof_tests else ()
    has_plan = barrier.test_interval or not model.proof_tests.keys().isdisjoint(below)
    return bool(has_plan) and not barrier.is_condition


def _hazards(tree: EventTree, figures: TreeProbabilities) -> Iterator[tuple[str, HazardDesign]]:
    model, rates = tree.model, yearly(tree.model, figures)
    defeats = {threat.name: threat.defeats for threat in tree.threats}
    for name, hazard in model.hazards.items():
        threats = {}
        for threat in map(model.threats.__getitem__, hazard.threats):
            through = math.fsum(figures.by_threat[threat.name][c] for c in hazard.consequences)
            threats[threat.name] = ThreatDesign(
                threat.per_year,
                dict(threat.given),
                list(threat.barriers),
                [barrier for barrier in model.barriers if barrier in defeats[threat.name]],
                threat.per_year * through,
            )
        ends = {one: _consequence(model, one, rates.consequences[one]) for one in hazard.outcomes}
        yield (
            name,
            HazardDesign(rates.hazards[name], threats, list(hazard.barriers), ends, hazard.label),
        )


def _consequence(model: Model, name: str, per_year: float) -> ConsequenceDesign:
    words = model.descriptions.get(name, ConsequenceDescription())
    tolerable = model.alerts.tolerable.get(name)
    is_over = significant(per_year) > (tolerable or math.inf)
    return ConsequenceDesign(per_year, tolerable, is_over, words.tier, words.label)
