"""The keys of a node that has a `rate`: how it fails, and how it is tested."""

import re
from collections.abc import Mapping
from datetime import tzinfo

from barrierwatch.model.probabilities import LoadNotes
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.reliability.planned_cycle import MOST_TESTS, averaged
from barrierwatch.reliability.proof_tests import VAGUE_SHAPE, ProofTestPlan
from barrierwatch.times import HOUR, format_duration, parse_duration, parse_time

PLAN_KEYS = (
    *("first_test", "coverage", "overhaul_interval", "repair_time", "detected_rate"),
    *("in_service", "shape", "pool"),
)


def read_plan(
    name: str, fields: Mapping[str, YamlValue], zone: tzinfo, load_notes: LoadNotes
) -> ProofTestPlan:
    """Read one tested item's rates and schedule."""
    first, overhaul, repair, in_service = (
        fields.get(key) for key in ("first_test", "overhaul_interval", "repair_time", "in_service")
    )
    plan = ProofTestPlan(
        _rate(fields["rate"]),
        fields["test_interval"].length(),
        first.parsed(parse_duration) if first else None,
        fields["coverage"].fraction() if "coverage" in fields else 1.0,
        overhaul.length() if overhaul else None,
        repair.parsed(parse_duration) if repair else 0,
        _rate(fields["detected_rate"]) if "detected_rate" in fields else 0.0,
        in_service.parsed(lambda text: parse_time(text, zone)) if in_service else None,
        _shape(fields["shape"]) if "shape" in fields else VAGUE_SHAPE,
        fields["pool"].name() if "pool" in fields else "",
    )
    node = f"node {quoted(name)}"
    if plan.coverage < 1 and not overhaul:
        raise fields["coverage"].error(
            f'{node} has a "coverage" under 1, and so needs an "overhaul_interval": '
            "what its tests miss would otherwise build up for ever."
        )
    if plan.detected_rate and not plan.repair_time:
        raise fields["detected_rate"].error(
            f'{node} has a "detected_rate", and so needs the "repair_time" that it is then down.'
        )
    if overhaul and (plan.overhaul_interval or 0) < 0.99 * plan.test_interval:
        raise overhaul.must_be('at least as long as its "test_interval"')
    if overhaul and not averaged({name: plan}):
        raise overhaul.error(_too_long(name, plan, "its overhauls") + _ADVICE)
    warn_of_minutes(fields, load_notes)
    if (failures := plan.rate * plan.test_interval / HOUR) > 1:
        load_notes.warn(
            fields["rate"],
            f'{node} would fail {failures:.3g} times between two tests. Its "rate" is taken to be '
            "an hour: divide a rate a year by 8,766.",
        )
    return plan


def warn_of_minutes(fields: Mapping[str, YamlValue], load_notes: LoadNotes) -> None:
    """Warn of a time between tests such as `6m`, which people write for six months."""
    for key in ("test_interval", "first_test"):
        if key in fields and (message := _in_minutes(fields[key])):
            load_notes.warn(fields[key], message)


def _in_minutes(value: YamlValue) -> str:
    if not (found := re.fullmatch(r"([1-9][0-9]?|120) ?m", value.text())):
        return ""
    return (
        f"{value.place} is {found[1]} minutes. For {found[1]} months, write {int(found[1]) * 730}h."
    )


def check_cycle(
    plans: Mapping[str, ProofTestPlan], section: YamlValue, load_notes: LoadNotes, *, refuse: bool
) -> None:
    """Refuse an item whose tests don't fit the others' cycle, or else warn of each."""
    fitting = averaged(plans)
    for name in (name for name in plans if name not in fitting):
        value = section.entries()[name].entries()["test_interval"]
        message = _too_long(name, plans[name], "the other items' tests")
        if refuse:
            for other in (section.entries()[one].entries()["test_interval"] for one in plans):
                if likelier := _in_minutes(other):
                    raise other.error(f"{likelier} As it is, the cycle is too long to average.")
            raise value.error(message + _ADVICE)
        load_notes.warn(
            value,
            f"{message} It is taken at its mean, which understates a redundant group.{_ADVICE}",
        )


_ADVICE = " Use intervals that divide one another, such as 730h, 2190h and 8760h."


def _too_long(name: str, plan: ProofTestPlan, others: str) -> str:
    return (
        f"node {quoted(name)} is tested every {format_duration(plan.test_interval)}. "
        f"With {others}, that makes a cycle of over {MOST_TESTS:,} tests, too long to average."
    )


def _shape(value: YamlValue) -> float:
    return value.within(1e-3, 1e9, "from 0.001 to 1e9")


def _rate(value: YamlValue) -> float:
    return value.within(0, 1e6, "from 0 to 1e6 an hour")
