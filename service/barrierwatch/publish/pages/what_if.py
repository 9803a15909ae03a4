"""Two questions on an asset as it stands: why it would fail, and what if. Neither changes it."""

from collections.abc import Sequence
from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from barrierwatch.analysis.advice import Advice, advise
from barrierwatch.analysis.risk import outlook
from barrierwatch.errors import BarrierwatchError, ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import Model
from barrierwatch.model.nodes import Node
from barrierwatch.monitor.assessor import Assessor
from barrierwatch.publish.asset_status import AssetStatus


class Shift(Struct, frozen=True):
    """One probability as it is `now`, and as it would be `then`, under a what-if."""

    now: float
    then: float


class WhatIf(Struct, frozen=True):
    """An asset's figures under supposed findings, beside its live ones."""

    given: dict[str, str]
    # The live findings, with those that were given in their place.
    findings: dict[str, str]
    barriers: dict[str, Shift]
    consequences: dict[str, Shift]
    # Times a consequence's probability, this is how many to expect a year. None with hazards.
    abnormal_events_per_year: float | None
    # By consequence. Empty where there is no yearly rate.
    per_year: dict[str, Shift]


def causes(status: AssetStatus) -> Advice:
    """Rank an asset's likeliest causes and most valuable repairs, given its findings.

    Raises ImpossibleFindings where the live findings had to be imposed on the model.
    """
    if status.assessment.imposed:
        raise ImpossibleFindings(
            "The model holds these findings to be impossible, so it can't rank their causes. "
            "Look first at the findings, then at the model."
        )
    findings, learned = frozenset(status.snapshot.findings.items()), status.learned()
    tree, rates = status.assessment.tree, status.rates
    if status.model.hazards:
        return advise(tree, dict(sorted(findings)), learned, rates)
    # The rate moves with the clock, but only scales the answer, which can so be kept.
    return _scaled(_advice_per_event(tree, findings, tuple(learned.items())), status.rate)


@lru_cache(maxsize=256)
def _advice_per_event(
    tree: EventTree, findings: frozenset[tuple[str, str]], learned: tuple[tuple[str, float], ...]
) -> Advice:
    return advise(tree, dict(sorted(findings)), dict(learned), 1.0)


def _scaled(advice: Advice, rate: float | None) -> Advice:
    def each(rates: dict[str, float]) -> dict[str, float]:
        return {name: rate * own for name, own in rates.items()} if rate else {}

    def total(risk: float | None) -> float | None:
        return rate * risk if rate and risk is not None else None

    repairs = [
        replace(
            one, removed_per_year=each(one.removed_per_year), risk_removed=total(one.risk_removed)
        )
        for one in advice.repairs
    ]
    return replace(advice, repairs=repairs, per_year=each(advice.per_year), risk=total(advice.risk))


def suppositions(model: Model) -> list[tuple[Node, str]]:
    """List the states of equipment that are worth supposing, for a menu.

    The events that a common cause adds to the network are no equipment.
    """
    added = {event for cause in model.common_causes.values() for event in cause.events.values()}
    return [
        (node, state)
        for name, node in sorted(model.nodes.items())
        if name not in added
        for state in model.states_of(name)
        if state in node.failed
        or len(node.states) > 2
        or (state == "bypassed" and name in model.proof_tests)
    ]


def parse_given(assessor: Assessor, texts: Sequence[str]) -> dict[str, str]:
    """Read suppositions of the form `SUBJECT=STATE`, with the states of a status event.

    Of two on one subject, the later stands.
    """
    given = {}
    for subject, equals, state in (text.rpartition("=") for text in texts if text):
        if not equals:
            raise BarrierwatchError(f'"{state}" is not of the form SUBJECT=STATE')
        name, found = assessor.outcomes.finding(subject.strip(), state.strip())
        given[name] = found
    return given


def what_if(status: AssetStatus, given: dict[str, str]) -> WhatIf:
    """Work out an asset's figures with `given` in place of its live findings on those subjects.

    The state `unknown` lifts a live finding. Raises ImpossibleFindings.
    """
    now, tree = status.snapshot, status.assessment.tree
    findings = {name: state for name, state in (now.findings | given).items() if state != "unknown"}
    try:
        then = tree.figures(findings, status.learned())
    except ImpossibleFindings:
        if not status.assessment.imposed:
            raise
        # The live findings were impossible already, and that shouldn't bar every question.
        then = tree.figures(findings, status.learned(), impose=True)
    after = outlook(status.model, then, status.rates)
    return WhatIf(
        given,
        findings,
        {name: Shift(b.probability, then.barriers[name]) for name, b in now.barriers.items()},
        {n: Shift(c.probability, after.consequences[n]) for n, c in now.consequences.items()},
        None if now.threats else status.rate,
        {n: Shift(now.consequences[n].per_year or 0.0, rate) for n, rate in after.per_year.items()},
    )
