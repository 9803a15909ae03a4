"""A model as the text of a file in any format that we write, with what that leaves behind."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from barrierwatch.errors import ModelError
from barrierwatch.model.foreign.bayesnet.writing import bif_text, genie_text
from barrierwatch.model.foreign.identifiers import listed
from barrierwatch.model.foreign.open_psa.writing import mef_text
from barrierwatch.model.model import Barrier, Model
from barrierwatch.model.nodes import Node
from barrierwatch.model.sections.model_file import read_model
from barrierwatch.model.values import quoted
from barrierwatch.model.writing import model_fields, model_text
from barrierwatch.model.yaml_reader import parse_document

_EVENT_TREE = ("barriers", "consequences")


@dataclass(frozen=True, slots=True)
class Format:
    """A format that `convert` writes. `write` returns the text and its warnings."""

    title: str
    suffixes: tuple[str, ...]
    write: Callable[[Model], tuple[str, list[str]]]
    # Which of the parts in `_parts` it has room for; None for all of them.
    holds: tuple[str, ...] | None


def _yaml_text(model: Model) -> tuple[str, list[str]]:
    return _loadable(model_text(model))


def _json_text(model: Model) -> tuple[str, list[str]]:
    return _loadable(json.dumps(model_fields(model), indent=2, ensure_ascii=False) + "\n")


def _loadable(text: str) -> tuple[str, list[str]]:
    try:
        read_model(parse_document(text, "as written"))
    except ModelError as error:
        raise ModelError(f"a model file can't hold this model ({error})") from None
    return text, []


FORMATS = {
    "yaml": Format("a model file", (".yaml", ".yml"), _yaml_text, None),
    "json": Format("a model file", (".json",), _json_text, None),
    "mef": Format("Open-PSA", (".xml", ".opsa", ".mef"), mef_text, ("labels", *_EVENT_TREE)),
    "bif": Format("BIF", (".bif",), bif_text, ()),
    "genie": Format("GeNIe", (".xdsl",), genie_text, ("labels", "notes")),
}


def converted(model: Model, target: Format) -> tuple[str, list[str]]:
    """Write a model in a format, with warnings of what is left behind.

    Raise ModelError where the model does not fit the format.
    """
    holds = target.holds
    if holds is None:
        text, warnings = target.write(model)
        if any(one.method != "rate" or not model.proof_tests for one in model.derivations):
            what = "judgements" if model.proof_tests else "judgements and rates"
            warnings.append(f"{what} are written as the probabilities that they gave")
        return text, warnings
    parts = _parts(model)
    if model.hazards:
        # No such format can say what a threat takes as given, on which its figures rest.
        holds = tuple(part for part in holds if part not in _EVENT_TREE)
        model = replace(model, paths=())
    if not model.nodes and not (model.paths and "barriers" in holds):
        raise ModelError(
            f"the model has no nodes, so there is nothing that {target.title} can hold"
        )
    text, warnings = target.write(model)
    if lost := [part for part, present in parts.items() if present and part not in holds]:
        warnings.insert(
            0, f"left behind, as {target.title} has no place for them: {', '.join(lost)}"
        )
    return text, [*warnings, *changes_to_figures(model)]


def changes_to_figures(model: Model) -> list[str]:
    """Say which figures change when each tested item is written at its mean."""
    cause_of = {e: hit for one in model.common_causes.values() for hit, e in one.events.items()}
    tested: dict[str, set[str]] = {}
    for name, node in model.nodes.items():
        own = {name} if cause_of.get(name, {name}) <= model.proof_tests.keys() else set()
        tested[name] = set().union(*map(tested.__getitem__, node.parents)) if node.parents else own
    shifted = [quoted(name) for name, events in tested.items() if len(events) > 1]
    for path in model.paths:
        called = (model.barriers[name].node for name, _ in path.steps if name in model.barriers)
        if len(set().union(*(tested[node] for node in called if node))) > 1:
            shifted.append(quoted(path.consequence))
    if not shifted:
        return []
    return [
        "each tested item is written at its mean, where the model averages over time last. So "
        "these differ from the model's, most of all where items back one another up: "
        f"{listed(list(dict.fromkeys(shifted)))}"
    ]


def _parts(model: Model) -> dict[str, bool]:
    """List what a model may have besides its network's numbers, and whether this one does."""
    plain, nodes, barriers = Model(""), model.nodes.values(), model.barriers.values()
    described: list[Model | Node | Barrier] = [model, *nodes, *barriers]
    called = {name for path in model.paths for name, _ in path.steps} & model.barriers.keys()
    settings = [
        "methods",
        "windows",
        "headline",
        "pool",
        "gap",
        "lateness",
        "max_length",
        "timezone",
    ]
    settings += ("assets", "observed_since")
    return {
        "hazards and threats": bool(model.hazards),
        "barriers": bool(called),
        "barriers that no consequence calls on": len(called) < len(barriers),
        "dates in service": any(barrier.since is not None for barrier in barriers),
        "consequences": bool(model.consequences),
        "the consequences' labels and tiers": bool(model.descriptions),
        "plans of tests": bool(model.proof_tests) or any(b.test_interval for b in barriers),
        "targets": any(barrier.target for barrier in barriers),
        "owners": any(barrier.owner for barrier in barriers),
        "which barriers are conditions": any(barrier.is_condition for barrier in barriers),
        "the factors of common causes (their basic events are written)": bool(model.common_causes),
        "aliases": bool(model.aliases),
        "rules": bool(model.rules),
        "alerts": model.alerts != plain.alerts,
        "scenarios": bool(model.scenarios),
        "monitoring settings": any(getattr(model, s) != getattr(plain, s) for s in settings),
        "the priors' uncertainty": any(node.low or node.high for node in nodes)
        or any(b.strength or b.beta or b.error_factor for b in barriers),
        "the judgements and rates behind the probabilities": bool(model.derivations),
        "labels": any(part.label for part in described),
        "notes": any(part.notes for part in described),
        "sources": any(part.source for part in described),
    }
