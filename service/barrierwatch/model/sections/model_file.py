"""A whole model file: its keys, and the order in which its sections are read."""

from collections.abc import Collection
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from barrierwatch.model.model import Model, Window
from barrierwatch.model.probabilities import LoadNotes
from barrierwatch.model.sections.aliases import read_aliases
from barrierwatch.model.sections.assets import with_assets
from barrierwatch.model.sections.barriers import read_barriers
from barrierwatch.model.sections.common_causes import read_common_causes, with_common_causes
from barrierwatch.model.sections.consequences import read_descriptions, read_paths
from barrierwatch.model.sections.description import DESCRIPTION, read_description
from barrierwatch.model.sections.hazards import with_hazards
from barrierwatch.model.sections.network import read_nodes
from barrierwatch.model.sections.proof_tests import check_cycle
from barrierwatch.model.sections.rules import read_rules
from barrierwatch.model.sections.scenarios import read_scenarios
from barrierwatch.model.sections.settings import with_alerts, with_episodes, with_learning
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.reliability.proof_tests import ProofTestPlan
from barrierwatch.times import parse_time, parse_zone

# The newest version of the model file. The versions differ in their defaults alone.
FORMAT = 2
_FORMAT_2_METHODS = ("adaptive", "shipp")
_FORMAT_2_WINDOWS = (Window.parse("all"), Window.parse("monthly"))
SECTIONS = (
    *("nodes", "common_causes", "barriers", "consequences", "hazards", "aliases", "learning"),
    *("episodes", "rules", "alerts", "scenarios"),
)
KEYS = (
    "$schema",
    "format",
    "name",
    *DESCRIPTION,
    "timezone",
    "assets",
    "observed_since",
    *SECTIONS,
)


def read_model(document: YamlValue) -> Model:
    """Check a parsed model file, section by section."""
    version = _read_format(document)
    fields, load_notes = document.fields(KEYS), LoadNotes()
    absent = replace(document, content=None)
    section = {key: fields.get(key, absent) for key in SECTIONS}
    zone = fields["timezone"].parsed(parse_zone) if "timezone" in fields else UTC
    nodes, plans = read_nodes(section["nodes"], zone, load_notes)
    # A file that the first release could read must still open, whatever its intervals.
    is_later = version > 1 or "hazards" in fields or "common_causes" in fields
    is_later |= any(one != ProofTestPlan(one.rate, one.test_interval) for one in plans.values())
    check_cycle(plans, section["nodes"], load_notes, refuse=is_later)
    causes = read_common_causes(section["common_causes"], nodes, plans)
    nodes = with_common_causes(nodes, causes, plans)
    barriers = read_barriers(section["barriers"], nodes, zone, load_notes)
    for name, entry in section["common_causes"].entries().items():
        if name in barriers:
            raise entry.error(f"there is a barrier {quoted(name)} already. Rename one of them.")
    if not (nodes or barriers or section["hazards"].content):
        raise document.error('a model needs "nodes", "barriers", or both.')
    model = Model(
        fields["name"].name() if "name" in fields else Path(document.origin).stem,
        nodes,
        barriers,
        timezone=zone,
        origin=document.origin,
        proof_tests=plans,
        common_causes=causes,
        **read_description(fields),
    )
    model = _with_paths(model, section, load_notes)
    called_on = {name for path in model.paths for name, _ in path.steps}
    _warn_of_barriers(document, section["barriers"], called_on, load_notes)
    names: dict[str, Collection[str]] = {
        "consequence": model.consequences,
        "barrier": barriers,
        "node": nodes,
        "threat": model.threats,
        "hazard": model.hazards,
    }
    model = replace(model, aliases=read_aliases(section["aliases"], names))
    if version > 1:
        model = model.publishing(_FORMAT_2_METHODS, _FORMAT_2_WINDOWS)
    model = _with_scope(model, fields)
    model = with_learning(model, section["learning"])
    model = with_episodes(model, section["episodes"])
    model = with_alerts(model, section["alerts"])
    rules = read_rules(section["rules"], model)
    scenarios = read_scenarios(section["scenarios"], model, load_notes)
    return replace(
        model,
        rules=rules,
        scenarios=scenarios,
        warnings=tuple(load_notes.warnings),
        derivations=tuple(load_notes.derivations),
    )


def _read_format(document: YamlValue) -> int:
    """Read the format. Call this first: a newer file's new keys would look like mistakes."""
    if not isinstance(document.content, dict):
        raise document.error('this is not a model, which has keys such as "nodes" and "barriers".')
    if (given := document.content.get("format")) and given.whole(1, 10**6) > FORMAT:
        raise given.error(
            f"this model is in format {given.text()}, and this barrierwatch reads up to "
            f"format {FORMAT}. Upgrade barrierwatch."
        )
    return given.whole(1, FORMAT) if given else 1


def _with_paths(model: Model, section: dict[str, YamlValue], load_notes: LoadNotes) -> Model:
    chain, hazards = section["consequences"], section["hazards"]
    if chain.content and hazards.content:
        raise chain.error(
            'a model has "hazards" or "consequences", not both. Give each hazard its own.'
        )
    paths = read_paths(chain, list(model.barriers), load_notes)
    model = replace(
        model,
        paths=paths,
        consequences=tuple(dict.fromkeys(path.consequence for path in paths)),
        descriptions=read_descriptions(chain, model.barriers),
    )
    return with_hazards(model, hazards, load_notes)


def _warn_of_barriers(
    document: YamlValue, section: YamlValue, called_on: set[str], load_notes: LoadNotes
) -> None:
    barriers, keys = section.entries(), list(document.entries())
    for name, entry in barriers.items():
        if name not in called_on:
            load_notes.warn(
                entry, f"no consequence calls on barrier {quoted(name)}, so only tests teach it."
            )
    # People put these keys first. A program that sorts keys does not, and reorders the barriers.
    looks_sorted = keys == sorted(keys) and {"format", "name", "nodes"} & {*keys}
    if looks_sorted and len(barriers) > 1 and list(barriers) == sorted(barriers):
        load_notes.warn(
            section,
            "the file's keys seem to have been sorted. Check that the barriers are still in the "
            "order in which they are called on.",
        )


def _with_scope(model: Model, fields: dict[str, YamlValue]) -> Model:
    if given := fields.get("assets"):
        model = with_assets(model, given)
    if given := fields.get("observed_since"):
        zone = model.timezone
        model = replace(model, observed_since=given.parsed(lambda text: parse_time(text, zone)))
    return model
