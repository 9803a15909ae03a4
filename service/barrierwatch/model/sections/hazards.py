"""The `hazards` section: bow-ties, which share the model's barriers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from barrierwatch.model.model import EventTreePath, Hazard, Model, Threat
from barrierwatch.model.probabilities import LoadNotes
from barrierwatch.model.sections.consequences import (
    MAX_PATHS,
    chain,
    read_descriptions,
    read_paths,
    split_name,
)
from barrierwatch.model.sections.description import DESCRIPTION, read_description
from barrierwatch.model.sections.findings import read_findings
from barrierwatch.model.values import YamlValue, quoted

KEYS = ("threats", "prevented", "barriers", "consequences", *DESCRIPTION)
THREAT_KEYS = ("per_year", "barriers", "given", "recorded", *DESCRIPTION)


def with_hazards(model: Model, section: YamlValue, load_notes: LoadNotes) -> Model:
    """Return the model with its hazards, and their threats, consequences and paths."""
    for name, entry in section.entries().items():
        model = _with_hazard(model, name, entry, load_notes)
        if len(model.paths) > MAX_PATHS:
            raise entry.error(f"a model has at most {MAX_PATHS:,} paths, and this makes it more.")
    return model


def _with_hazard(model: Model, name: str, entry: YamlValue, load_notes: LoadNotes) -> Model:
    fields = entry.fields(KEYS, ("threats", "consequences"))
    after = _layers(f"hazard {quoted(name)}", fields.get("barriers"), model)
    if not (written := fields["threats"].entries()):
        raise fields["threats"].error(f"hazard {quoted(name)} needs a threat.")
    threats = {key: _threat(key, name, value, after, model) for key, value in written.items()}
    if not (ends := read_paths(fields["consequences"], after, load_notes, model.barriers)):
        raise fields["consequences"].error(f"hazard {quoted(name)} needs a consequence.")
    descriptions = read_descriptions(fields["consequences"], after)
    prevented = None
    if any(threat.barriers for threat in threats.values()):
        prevented = f"{name}_prevented"
        if given := fields.get("prevented"):
            prevented = split_name(given)[0].name()
            descriptions |= read_descriptions(replace(given, content=[given]), ())
    elif given := fields.get("prevented"):
        load_notes.warn(given, f"no threat of {quoted(name)} has a layer, so none is prevented.")
    for idle in (one for one in after if all(one not in dict(end.steps) for end in ends)):
        load_notes.warn(
            fields["barriers"], f"no consequence of {quoted(name)} calls on {quoted(idle)}."
        )
    consequences = tuple(dict.fromkeys(path.consequence for path in ends))
    hazard = Hazard(
        name, tuple(threats), prevented, after, consequences, **read_description(fields)
    )
    for number, consequence in enumerate(hazard.outcomes):
        if consequence in (*model.consequences, *hazard.outcomes[:number]):
            place = fields["consequences"] if consequence in consequences else entry
            raise place.error(
                f"there is a consequence {quoted(consequence)} already. Each needs its own name."
            )
    paths = (path for threat in threats.values() for path in _paths(threat, prevented or "", ends))
    return replace(
        model,
        hazards={**model.hazards, name: hazard},
        threats={**model.threats, **threats},
        consequences=(*model.consequences, *hazard.outcomes),
        paths=(*model.paths, *paths),
        descriptions={**model.descriptions, **descriptions},
    )


def _threat(name: str, hazard: str, entry: YamlValue, after: Sequence[str], model: Model) -> Threat:
    if isinstance(entry.content, str):
        raise entry.must_be("a mapping, such as {per_year: 0.1, barriers: [trip]}")
    fields, subject = entry.fields(THREAT_KEYS, ("per_year",)), f"threat {quoted(name)}"
    if name in model.threats or name in model.barriers:
        kind = "threat" if name in model.threats else "barrier"
        raise entry.error(f"there is a {kind} {quoted(name)} already. A threat needs its own name.")
    layers = _layers(subject, fields.get("barriers"), model)
    order = list(model.barriers)
    if twice := [one for one in layers if one in after]:
        raise fields["barriers"].error(
            f"{quoted(twice[0])} is a layer of {subject}, and also among its hazard's "
            '"barriers", which come after the top event. Keep one.'
        )
    if layers and after and order.index(layers[-1]) >= order.index(after[0]):
        raise fields["barriers"].error(
            f"the layers of {subject} are out of order: {quoted(layers[-1])} must stand before "
            f'{quoted(after[0])} under "barriers", since that comes after the top event.'
        )
    return Threat(
        name,
        hazard,
        fields["per_year"].within(1e-15, 1e9, "from 1e-15 to 1e9"),
        layers,
        read_findings(fields["given"], model) if "given" in fields else {},
        "recorded" in fields and fields["recorded"].flag(),
        line=fields.get("given", entry).line,
        **read_description(fields),
    )


def _layers(subject: str, value: YamlValue | None, model: Model) -> tuple[str, ...]:
    """Read a list of barriers, which must follow the model's order."""
    if value is None or not value.content:
        return ()
    names, order = value.names(), list(model.barriers)
    for name in names:
        if name not in order:
            raise value.undefined(subject, "barrier", name, order)
    for first, second in pairwise(names):
        if order.index(first) > order.index(second):
            raise value.error(
                f"the layers of {subject} are out of order: it calls on {quoted(first)} before "
                f'{quoted(second)}, and "barriers" lists them the other way round.'
            )
    return names


def _paths(
    threat: Threat, prevented: str, ends: Sequence[EventTreePath]
) -> Iterator[EventTreePath]:
    """Yield the paths on which a layer stops the threat, and then those past the top event."""
    *stopped, through = chain([prevented] * (len(threat.barriers) + 1), threat.barriers)
    came = (threat.name, True)
    yield from (EventTreePath(prevented, (came, *path.steps)) for path in stopped)
    yield from (EventTreePath(end.consequence, (came, *through.steps, *end.steps)) for end in ends)
