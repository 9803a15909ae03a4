"""The `consequences` section: one event tree, in the barriers' order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from barrierwatch.errors import suggest
from barrierwatch.model.model import ConsequenceDescription, EventTreePath, Steps
from barrierwatch.model.probabilities import LoadNotes
from barrierwatch.model.values import YamlValue, counted, quoted

MAX_PATHS = 4096
_DESCRIPTION = ("label", "tier")


def read_paths(
    section: YamlValue, barriers: Sequence[str], load_notes: LoadNotes, others: Collection[str] = ()
) -> tuple[EventTreePath, ...]:
    """Read the event tree, as a chain or as paths. Raise ModelError for an overlap or a gap.

    `others` are the model's barriers that this tree can't call on.
    """
    if isinstance(section.content, str):
        raise section.must_be("a list of names, or a mapping of names to paths")
    if not section.content:
        return ()
    if isinstance(section.content, list):
        names = replace(section, content=[split_name(one)[0] for one in section.items()]).names()
        if len(names) != len(barriers) + 1:
            raise section.error(
                f"a chain of {counted(len(barriers), 'barrier')} has "
                f"{counted(len(barriers) + 1, 'consequence')}, "
                f"from no barrier failed to all of them, not {len(names)}. "
                "For any other tree, give each consequence its path."
            )
        return chain(names, barriers)
    written = [
        (EventTreePath(name, _steps(name, one, barriers, others)), one)
        for name, entry in section.entries().items()
        for one in entry.one_or_more()
    ]
    if len(written) > MAX_PATHS:
        raise section.error(f"a model has at most {MAX_PATHS:,} paths, not {len(written):,}.")
    _check_tree(section, written, {name: place for place, name in enumerate(barriers)})
    paths = tuple(path for path, _ in written)
    for name, entry in section.entries().items():
        if unsure := _disputed([path.steps for path in paths if path.consequence == name]):
            load_notes.warn(
                entry,
                f"the paths to consequence {quoted(name)} disagree on "
                f"{', '.join(map(quoted, unsure))}. An event that names only this consequence "
                "counts only for the barriers on which all its paths agree.",
            )
    return paths


def read_descriptions(
    section: YamlValue, barriers: Collection[str]
) -> dict[str, ConsequenceDescription]:
    """Read the `label` and `tier` of each consequence that has one, in a chain or on a path."""
    if isinstance(section.content, dict):
        stated = [
            (name, {key: v for key, v in path.entries().items() if key not in barriers})
            for name, entry in section.entries().items()
            for path in entry.one_or_more()
        ]
    else:
        items = section.one_or_more() if section.content else ()
        stated = [(name.name(), fields) for name, fields in map(split_name, items)]
    return {
        name: ConsequenceDescription(
            fields["label"].text() if "label" in fields else "",
            fields["tier"].whole(1, 4) if "tier" in fields else None,
        )
        for name, fields in stated
        if fields
    }


def split_name(item: YamlValue) -> tuple[YamlValue, dict[str, YamlValue]]:
    """Part a consequence's name from its description: `fire`, or `{name: fire, tier: 1}`."""
    if not isinstance(item.content, dict):
        return item, {}
    if len(item.content) == 1 and isinstance(next(iter(item.content.values())).content, dict):
        # As in `- fire: {tier: 1}`.
        ((name, entry),) = item.content.items()
        return replace(entry, content=name), entry.fields(_DESCRIPTION)
    fields = dict(item.fields(("name", *_DESCRIPTION), ("name",)))
    return fields.pop("name"), fields


def chain(consequences: Sequence[str], barriers: Sequence[str]) -> tuple[EventTreePath, ...]:
    """Make a chain's paths. At consequence k, from 0, k barriers failed and the next held."""
    return tuple(
        EventTreePath(
            name, tuple((barrier, place < k) for place, barrier in enumerate(barriers[: k + 1]))
        )
        for k, name in enumerate(consequences)
    )


def read_consequence(value: YamlValue, consequences: Sequence[str]) -> str:
    """Read the name of a consequence that is defined."""
    if (name := value.name()) not in consequences:
        raise value.undefined(value.place, "consequence", name, consequences)
    return name


def _steps(
    consequence: str, path: YamlValue, barriers: Sequence[str], others: Collection[str]
) -> Steps:
    """Read a path in the barriers' order, since a mapping has no order of its own."""
    given = path.entries()
    for name, entry in given.items():
        if name not in barriers and name not in _DESCRIPTION:
            why = "among its hazard's barriers" if name in others else "defined"
            raise entry.error(
                f"consequence {quoted(consequence)} names barrier {quoted(name)}, "
                f"which is not {why}.{suggest(name, barriers)}"
            )
    return tuple(
        (name, given[name].choice(("held", "failed")) == "failed")
        for name in barriers
        if name in given
    )


def _shown(steps: Steps) -> str:
    return "{" + ", ".join(f"{b}: {'failed' if failed else 'held'}" for b, failed in steps) + "}"


def _check_tree(
    section: YamlValue, written: Sequence[tuple[EventTreePath, YamlValue]], order: Mapping[str, int]
) -> None:
    """Split the paths barrier by barrier, until each branch holds exactly one."""
    branches: list[tuple[Steps, Sequence[tuple[EventTreePath, YamlValue]]]] = [((), written)]
    while branches:
        steps, group = branches.pop()
        if not group:
            raise section.error(f"the paths leave a gap: no consequence has {_shown(steps)}.")
        following = [path.steps[len(steps) : len(steps) + 1] for path, _ in group]
        if following == [()]:
            continue
        barrier = min((step[0][0] for step in following if step), key=order.__getitem__, default="")
        sides = {
            failed: [
                one for one, s in zip(group, following, strict=True) if s == ((barrier, failed),)
            ]
            for failed in (False, True)
        }
        if len(sides[False]) + len(sides[True]) < len(group):
            _refuse_overlap(group, order)
            skips = next(one for one, s in zip(group, following, strict=True) if s[0][0] != barrier)
            calls = (sides[False] or sides[True])[0][0]
            raise skips[1].error(
                f"the paths are not in the barriers' order: the path to "
                f"{quoted(calls.consequence)} calls on {quoted(barrier)} where the path to "
                f"{quoted(skips[0].consequence)} calls on {quoted(skips[0].steps[len(steps)][0])}. "
                "List the barriers in the order in which they are called on."
            )
        branches += [((*steps, (barrier, failed)), sides[failed]) for failed in (True, False)]


def _refuse_overlap(
    group: Sequence[tuple[EventTreePath, YamlValue]], order: Mapping[str, int]
) -> None:
    """Raise ModelError for two paths with no barrier that held on one and failed on the other."""
    held, failed = (
        [sum(1 << order[name] for name, f in path.steps if f == side) for path, _ in group]
        for side in (False, True)
    )
    for later in range(len(group)):
        for earlier in range(later):
            if not (held[earlier] & failed[later] or failed[earlier] & held[later]):
                (first, _), (second, value) = group[earlier], group[later]
                both = sorted({*first.steps, *second.steps}, key=lambda step: order[step[0]])
                raise value.error(
                    f"the paths to {quoted(first.consequence)} and {quoted(second.consequence)} "
                    f"overlap: both hold for {_shown(tuple(both))}."
                )


def _disputed(paths: Sequence[Steps]) -> list[str]:
    agreed = set(paths[0]).intersection(*paths)
    return list(dict.fromkeys(step[0] for steps in paths for step in steps if step not in agreed))
