"""The `barriers` section."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo

from barrierwatch.model.model import Barrier
from barrierwatch.model.nodes import Node
from barrierwatch.model.probabilities import LoadNotes, read_probability
from barrierwatch.model.sections.description import DESCRIPTION, read_description
from barrierwatch.model.sections.proof_tests import warn_of_minutes
from barrierwatch.model.sections.roots import read_error_factor
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.times import parse_time

MAX_BARRIERS = 200
# How firmly the prior is held.
SHAPES = ("strength", "beta", "error_factor")
# What equipment or people can be held to, and a condition can't.
_OF_LAYERS = ("sil", "target_pfd", "test_interval")
KEYS = ("node", "p", *SHAPES, "since", "kind", "owner", *_OF_LAYERS, *DESCRIPTION)


def read_barriers(
    section: YamlValue, nodes: Mapping[str, Node], zone: tzinfo, load_notes: LoadNotes
) -> dict[str, Barrier]:
    """Read the barriers, in the order in which they are called on."""
    entries = section.entries()
    if len(entries) > MAX_BARRIERS:
        raise section.error(f"a model has at most {MAX_BARRIERS} barriers, not {len(entries):,}.")
    return {name: _barrier(name, entry, nodes, zone, load_notes) for name, entry in entries.items()}


def _barrier(
    name: str, entry: YamlValue, nodes: Mapping[str, Node], zone: tzinfo, load_notes: LoadNotes
) -> Barrier:
    if isinstance(entry.content, str):
        raise entry.must_be("a mapping, such as {p: 0.05}")
    fields, subject = entry.fields(KEYS), f"barrier {quoted(name)}"
    if name == "abnormal_events":
        raise entry.error(f"{subject} needs another name: alerts on all events use this one.")
    if not fields.keys() & {"node", "p", "beta"}:
        raise entry.error(f'{subject} needs a prior "p", a "node", or both.')
    for rivals in (SHAPES, ("p", "beta")):
        if len(given := [key for key in rivals if key in fields]) > 1:
            raise entry.error(f'{subject} has both "{given[0]}" and "{given[1]}". Keep one.')
    node = fields["node"].name() if "node" in fields else None
    if node is not None and node not in nodes:
        raise fields["node"].undefined(subject, "node", node, nodes)
    p = read_probability(fields["p"], load_notes) if "p" in fields else None
    beta = _beta(fields["beta"]) if "beta" in fields else None
    if beta:
        p = beta[0] / sum(beta)
    factor = read_error_factor(fields["error_factor"]) if "error_factor" in fields else None
    if factor and p in (None, 0, 1):
        raise entry.error(f'{subject} has an "error_factor", and so needs a "p" between 0 and 1.')
    if p in (0, 1):
        load_notes.warn(entry, certain_prior(name, p))
    strength = _demands(fields["strength"]) if "strength" in fields else None
    words = read_description(fields)
    since = (
        fields["since"].parsed(lambda text: parse_time(text, zone)) if "since" in fields else None
    )
    barrier = Barrier(
        name, node, p, strength=strength, beta=beta, error_factor=factor, since=since, **words
    )
    warn_of_minutes(fields, load_notes)
    return _with_role(barrier, fields)


def _with_role(barrier: Barrier, fields: Mapping[str, YamlValue]) -> Barrier:
    """Add its kind, its owner, and what it is held to."""
    kind = fields["kind"].choice(("barrier", "condition")) if "kind" in fields else "barrier"
    if kind == "condition" and (wrong := [key for key in _OF_LAYERS if key in fields]):
        raise fields[wrong[0]].error(
            f'{quoted(barrier.name)} is a condition, which takes no "{wrong[0]}".'
        )
    if (target := fields.get("target_pfd")) and not 0 < target.number() < 1:
        raise target.must_be("between 0 and 1")
    return replace(
        barrier,
        is_condition=kind == "condition",
        owner=fields["owner"].text() if "owner" in fields else "",
        sil=fields["sil"].whole(1, 4) if "sil" in fields else None,
        target_pfd=target.number() if target else None,
        test_interval=fields["test_interval"].length() if "test_interval" in fields else None,
    )


def certain_prior(name: str, p: float | None) -> str:
    """Word the warning for a prior of 0 or 1."""
    return (
        f"barrier {quoted(name)} has a prior of {p:g}, which could never learn. "
        "Once there are data, it is taken as 0.5."
    )


def _beta(value: YamlValue) -> tuple[float, float]:
    if len(value.items()) != 2:
        raise value.must_be("[a, b]")
    a, b = map(_demands, value.items())
    return a, b


def _demands(value: YamlValue) -> float:
    """Read a weight in demands, within what the beta distribution's functions can compute."""
    return value.within(1e-6, 1e12, "from 1e-6 to 1e12")
