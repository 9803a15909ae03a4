"""The `rules` section: what each alarm and sensor tag means."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from barrierwatch.model.model import Model, Rule
from barrierwatch.model.path_matching import fitting_paths, hazards_of
from barrierwatch.model.sections.consequences import read_consequence
from barrierwatch.model.sections.description import DESCRIPTION, read_description
from barrierwatch.model.sections.findings import read_findings
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.times import parse_duration

_OF_SENSORS = ("above", "below", "for", "stale", "frozen")
# Any of these makes a signal part of an abnormal event.
_OF_EPISODES = ("consequence", "threat", "hazard", "held", "failed")
WHEN = ("active", "shelved")
KEYS = (
    "alarm",
    "sensor",
    *_OF_EPISODES,
    "finding",
    "group",
    "lasts",
    "when",
    *_OF_SENSORS,
    *DESCRIPTION,
)


def read_rules(section: YamlValue, model: Model) -> tuple[Rule, ...]:
    """Read the rules, in the file's order."""
    return tuple(_rule(item, model) for item in section.items())


def _rule(item: YamlValue, model: Model) -> Rule:
    fields = item.fields(KEYS)
    if fault := _fault(fields):
        raise item.error(fault)
    above, below = (fields[key].number() if key in fields else None for key in ("above", "below"))
    if above is not None and below is not None and below > above:
        raise item.error(
            f"every reading is above {above:g} or below {below:g}. "
            "A rule with both matches the readings outside a band."
        )
    if "finding" in fields and not fields["finding"].content:
        raise fields["finding"].must_be("a mapping, such as {detector_a: failed}")
    finding = read_findings(fields["finding"], model) if "finding" in fields else {}
    for name in finding:
        if name not in model.nodes and model.barriers[name].is_condition:
            raise fields["finding"].error(f"{quoted(name)} is a condition, which takes no finding.")
    rule = Rule(
        kind="alarm" if "alarm" in fields else "sensor",
        tag=(fields.get("alarm") or fields["sensor"]).name(),
        group=fields["group"].name() if "group" in fields else "",
        finding=tuple(finding.items()),
        above=above,
        below=below,
        wait=fields["for"].parsed(parse_duration) if "for" in fields else 0,
        stale=fields["stale"].length() if "stale" in fields else 0,
        frozen=fields["frozen"].length() if "frozen" in fields else 0,
        until_cleared="lasts" in fields and bool(fields["lasts"].choice(("until_cleared",))),
        when_shelved="when" in fields and fields["when"].choice(WHEN) != "active",
        **read_description(fields),
    )
    return _with_outcome(rule, item, model) if fields.keys() & {*_OF_EPISODES} else rule


def _with_outcome(rule: Rule, item: YamlValue, model: Model) -> Rule:
    """Add what the rule says of its episode. That is a least: a later signal may tell of worse."""
    fields = item.entries()
    threats, hazards, held, failed = (
        _defined(fields[key], kind, known) if key in fields else ()
        for key, kind, known in (
            ("threat", "threat", model.threats),
            ("hazard", "hazard", model.hazards),
            ("held", "barrier", model.barriers),
            ("failed", "barrier", model.barriers),
        )
    )
    threat = fields["threat"].name() if threats else ""
    ends = model.hazards[fields["hazard"].name()].outcomes if hazards else model.consequences
    if given := fields.get("consequence"):
        ends = tuple({read_consequence(given, model.consequences)} & {*ends})
    elif not (threat or held or failed):
        raise item.error('a rule with a "hazard" also needs a consequence, threat, held or failed.')
    holds = {(name, False) for name in held}
    paths = [p for p in fitting_paths(model, ends, threat, held, failed) if holds <= {*p.steps}]
    if not paths:
        raise item.error("no path of the event tree fits all that this rule says.")
    if len(possible := hazards_of(model, paths)) > 1:
        raise item.error(
            f'this rule fits {" and ".join(map(quoted, possible))}. Name its "hazard" or "threat".'
        )
    mildest = min((path.consequence for path in paths), key=model.consequences.index)
    return replace(rule, consequence=mildest, threat=threat, held=held, failed=failed)


def _defined(value: YamlValue, kind: str, known: Collection[str]) -> tuple[str, ...]:
    for name in value.names():
        if name not in known:
            raise value.undefined(value.place, kind, name, known)
    return value.names()


def _fault(fields: Mapping[str, YamlValue]) -> str:
    """Say what is wrong with this choice of keys, or return ""."""
    if ("alarm" in fields) == ("sensor" in fields):
        return 'a rule needs either an "alarm" or a "sensor".'
    raises_episodes = not fields.keys().isdisjoint(_OF_EPISODES)
    if not raises_episodes and "finding" not in fields:
        return 'a rule needs a "consequence", a "finding", or both.'
    if "when" in fields and "alarm" not in fields:
        return 'only an alarm rule takes "when".'
    if "when" in fields and raises_episodes and fields["when"].choice(WHEN) != "active":
        return 'shelving is no abnormal event, so this rule takes only a "finding".'
    if "lasts" in fields and not ("alarm" in fields and raises_episodes):
        return 'only an alarm rule with a "consequence" takes "lasts".'
    if "alarm" in fields:
        wrong = [key for key in _OF_SENSORS if key in fields]
        return f'only a sensor rule takes "{wrong[0]}".' if wrong else ""
    if kind := next((key for key in ("stale", "frozen") if key in fields), None):
        wrong = [key for key in (*_OF_SENSORS, *_OF_EPISODES) if key in fields and key != kind]
        return f'a "{kind}" rule takes no "{wrong[0]}". Give that its own rule.' if wrong else ""
    if "above" not in fields and "below" not in fields:
        return 'a sensor rule needs "above", "below", "stale" or "frozen".'
    return ""
