"""Writes any Model as a model file that loads back to the same numbers.

Judgements are written as the probabilities that they gave. Defaults are left out, and are those
of format 1.
"""

import math
from collections.abc import Sequence
from typing import Any

from barrierwatch.model.distributions import Distribution
from barrierwatch.model.model import Barrier, EventTreePath, Hazard, Model, Rule, Scenario, Threat
from barrierwatch.model.nodes import OK_FAILED, CommonCause, Cpt, Node, default_failed
from barrierwatch.model.sections.consequences import chain
from barrierwatch.model.yaml_writer import as_yaml, without_blanks
from barrierwatch.reliability.proof_tests import VAGUE_SHAPE, ProofTestPlan
from barrierwatch.times import format_duration, format_time

_Fields = dict[str, Any]
_Described = Model | Node | Barrier | Rule | Scenario | CommonCause | Hazard | Threat


def model_text(model: Model) -> str:
    """Write a model as the YAML of a model file."""
    return as_yaml(model_fields(model))


def model_fields(model: Model) -> _Fields:
    """Write a model as plain values, ready for YAML or JSON."""
    settings, defaults = _settings(model), _settings(Model(""))
    changed = {
        section: {key: value for key, value in fields.items() if value != defaults[section][key]}
        for section, fields in settings.items()
    }
    return without_blanks(
        format=1,
        name=model.name,
        **_description(model),
        **changed.pop("scope"),
        nodes=_nodes(model),
        common_causes={name: _common_cause(one) for name, one in model.common_causes.items()},
        barriers={name: _barrier(barrier) for name, barrier in model.barriers.items()},
        consequences=None if model.hazards else _tree(model, list(model.barriers), model.paths),
        hazards={name: _hazard(hazard, model) for name, hazard in model.hazards.items()},
        aliases=dict(model.aliases),
        rules=[_rule(rule) for rule in model.rules],
        **changed,
        scenarios={name: _scenario(one, model) for name, one in model.scenarios.items()},
    )


def node_fields(node: Node) -> _Fields:
    """Write one node's entry as plain values."""
    law = node.law
    return without_blanks(
        states=node.states if node.states != OK_FAILED else None,
        failed=node.failed if node.failed != default_failed(node.states) else None,
        **(
            {"p": _prior(node, law.rows[0])}
            if isinstance(law, Cpt) and not law.parents
            else law.fields()
        ),
        low=node.low and _prior(node, node.low),
        high=node.high and _prior(node, node.high),
        **_description(node),
    )


def stated_nodes(model: Model) -> dict[str, Node]:
    """Return the nodes as they were stated, without those that common causes add."""
    nodes = dict(model.nodes)
    for cause in model.common_causes.values():
        nodes = {
            n: node for n, node in (nodes | {**cause.of}).items() if n not in cause.events.values()
        }
    return nodes


def _nodes(model: Model) -> _Fields:
    found = {name: node_fields(node) for name, node in stated_nodes(model).items()}
    for name in found.keys() & model.proof_tests.keys():
        found[name] = _plan(model.proof_tests[name]) | found[name]
        del found[name]["p"]
    return found


def _plan(plan: ProofTestPlan) -> _Fields:
    return without_blanks(
        rate=plan.rate,
        test_interval=_duration(plan.test_interval),
        first_test=_duration(plan.first_test),
        coverage=plan.coverage if plan.coverage < 1 else None,
        overhaul_interval=_duration(plan.overhaul_interval),
        repair_time=_duration(plan.repair_time),
        detected_rate=plan.detected_rate or None,
        in_service=None if plan.in_service is None else format_time(plan.in_service),
        shape=None if plan.shape == VAGUE_SHAPE else plan.shape,
        pool=plan.pool,
    )


def _common_cause(cause: CommonCause) -> _Fields:
    detected = cause.detected_beta or None
    return without_blanks(
        of=list(cause.of), beta=cause.beta, detected_beta=detected, **_description(cause)
    )


def _duration(length: int | None) -> str | None:
    return format_duration(length) if length else None


def _description(part: _Described) -> _Fields:
    return {"label": part.label, "source": part.source, "notes": part.notes}


def _prior(node: Node, row: Distribution) -> float | Distribution:
    """Write a prior as one number, unless a tiny chance of holding would be lost in 1 - p."""
    if node.states == OK_FAILED and node.failed == ("failed",):
        return row[1] if math.isclose(row[0], 1 - row[1], rel_tol=1e-14) else row
    return row


def _barrier(barrier: Barrier) -> _Fields:
    return without_blanks(
        node=barrier.node,
        p=None if barrier.beta else barrier.p,
        strength=barrier.strength,
        beta=barrier.beta,
        error_factor=barrier.error_factor,
        since=None if barrier.since is None else format_time(barrier.since),
        kind="condition" if barrier.is_condition else None,
        owner=barrier.owner,
        sil=barrier.sil,
        target_pfd=barrier.target_pfd,
        test_interval=_duration(barrier.test_interval),
        **_description(barrier),
    )


def _hazard(hazard: Hazard, model: Model) -> _Fields:
    first = model.threats[hazard.threats[0]]
    ends = [
        EventTreePath(path.consequence, path.steps[1 + len(first.barriers) :])
        for path in model.paths
        if path.steps[0][0] == first.name and path.consequence != hazard.prevented
    ]
    return without_blanks(
        **_description(hazard),
        threats={name: _threat(model.threats[name]) for name in hazard.threats},
        prevented=hazard.prevented and _named(hazard.prevented, model),
        barriers=list(hazard.barriers),
        consequences=_tree(model, hazard.barriers, ends),
    )


def _threat(threat: Threat) -> _Fields:
    return without_blanks(
        per_year=threat.per_year,
        given=dict(threat.given),
        barriers=list(threat.barriers),
        recorded=threat.recorded or None,
        **_description(threat),
    )


def _tree(
    model: Model, barriers: Sequence[str], paths: Sequence[EventTreePath]
) -> list[str | _Fields] | _Fields:
    """Write an event tree: as a chain if it is one, and else as paths."""
    names = [name for name in model.consequences if any(p.consequence == name for p in paths)]
    if {*paths} == {*chain(names, barriers)} and len(names) == len(barriers) + 1:
        return [_named(name, model) for name in names]
    written: _Fields = {name: [] for name in names}
    for path in paths:
        steps = {barrier: "failed" if failed else "held" for barrier, failed in path.steps}
        words = {} if written[path.consequence] else _words(path.consequence, model)
        written[path.consequence].append(steps | words)
    return {name: found[0] if len(found) == 1 else found for name, found in written.items()}


def _named(consequence: str, model: Model) -> str | _Fields:
    return {"name": consequence, **words} if (words := _words(consequence, model)) else consequence


def _words(consequence: str, model: Model) -> _Fields:
    found = model.descriptions.get(consequence)
    return without_blanks(label=found.label, tier=found.tier) if found else {}


def _rule(rule: Rule) -> _Fields:
    return without_blanks(
        **{rule.kind: rule.tag},
        when="shelved" if rule.when_shelved else None,
        above=rule.above,
        below=rule.below,
        **{"for": _duration(rule.wait)},
        stale=_duration(rule.stale),
        frozen=_duration(rule.frozen),
        consequence=rule.consequence,
        threat=rule.threat,
        held=list(rule.held),
        failed=list(rule.failed),
        lasts="until_cleared" if rule.until_cleared else None,
        group=rule.group,
        finding=dict(rule.finding),
        **_description(rule),
    )


def _scenario(scenario: Scenario, model: Model) -> _Fields:
    priors = {name: _prior(model.nodes[name], row) for name, row in scenario.priors.items()}
    return without_blanks(findings=dict(scenario.findings), priors=priors, **_description(scenario))


def _asset(model: Model, name: str) -> str | _Fields:
    description = model.asset_descriptions.get(name)
    return without_blanks(name=name, **description._asdict()) if description else name


def _settings(model: Model) -> dict[str, _Fields]:
    alerts, since = model.alerts, model.observed_since
    return {
        "scope": {
            "timezone": str(model.timezone),
            "assets": tuple(_asset(model, name) for name in model.assets),
            "observed_since": None if since is None else format_time(since),
        },
        "learning": {
            "methods": model.methods,
            "windows": [w.name for w in model.windows],
            "headline": without_blanks(method=model.headline_method, window=model.headline_window),
            "pool": model.pool,
        },
        "episodes": {
            "gap": format_duration(model.gap),
            "lateness": format_duration(model.lateness),
            "max_length": format_duration(model.max_length),
        },
        "alerts": {
            "limits": dict(alerts.limits),
            "quiet_after": {kind: format_duration(n) for kind, n in alerts.quiet_after.items()},
            "false_alert_every": format_duration(alerts.false_alert_every),
            "settles_after": format_duration(alerts.settles_after),
            "occurred": alerts.occurred[0] if len(alerts.occurred) == 1 else alerts.occurred,
            "tolerable": dict(alerts.tolerable),
        },
    }
