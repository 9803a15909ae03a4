"""The commented model and source that `init` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.yaml_writer import as_flow
from barrierwatch.readers.inspection.severity import (
    USUAL_CHAIN,
    SeverityOrder,
    by_severity,
    severity,
)
from barrierwatch.readers.inspection.suggested_rules import (
    SuggestedRule,
    alarm_rules,
    sensor_rules,
    sign_of,
)
from barrierwatch.readers.inspection.summary import FileSummary
from barrierwatch.readers.mapping.cell_words import plain_word
from barrierwatch.readers.mapping.column_map import ColumnMap
from barrierwatch.readers.mapping.sources import FORMAT, SETTINGS, SourceSpec

_BARRIERS = {
    "control": "Control and the operator bring the process back",
    "protection": "A trip or a relief stops what control did not",
    "containment": "What gets out is contained",
    "escalation": "It spreads no further",
    "emergency": "The emergency response limits the harm",
}


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def consequence_order(summary: FileSummary) -> SeverityOrder:
    """Order the consequences that the files name, from the mildest.

    Where their words don't tell, a tally sheet's columns do, or else the rarer is taken as graver.
    """
    counts = summary.consequences
    found = counts if summary.kinds["tally"] else dict(counts.most_common())
    return by_severity(list(dict.fromkeys(map(plain_word, found))), summary.dialect)


def has_own_model(summary: FileSummary) -> bool:
    """Tell whether the files are of a kind that a built-in model is made for."""
    return any(column_map.source.name == "phmsa" for column_map, _ in summary.column_maps.values())


def model_text(summary: FileSummary, name: str, zone: str) -> str:
    """Write a commented model, as YAML, that fits what the files hold."""
    if has_own_model(summary):
        return (FOLDER / "gas-release.yaml").read_text(encoding="utf-8")
    rules = [*alarm_rules(summary), *sensor_rules(summary.sensors)]
    found, unknown = consequence_order(summary)
    trips = any(sign_of(tag, summary.dialect) == "trip" for tag in summary.activations)
    # A trip that acted needs a barrier of its own to hold, and so a consequence beyond it.
    length = max([1 + trips, len(summary.barriers), *(rule.level or 0 for rule in rules)]) + 1
    if set(found) <= set(USUAL_CHAIN):
        length = max([length, *(USUAL_CHAIN.index(word) + 1 for word in found)])
        found, order = list(USUAL_CHAIN[:length]), ""
    else:
        order = "\n# Their order is assumed, from how grave their words sound. Check it."
        if unknown:
            order += f"\n# The words say nothing of: {_comment(', '.join(unknown))}."
        # An alarm alone is no leak, so the register's consequences go beyond those of the rules.
        mildest = max([0, *(rank for rank, _ in severity(found[0], summary.dialect))])
        found = [
            *(n for n in USUAL_CHAIN[: min(mildest, 2) * bool(rules)] if n not in found),
            *found,
        ]
    consequences = found + [f"level_{n}" for n in range(len(found), length)]
    named = [barrier for barrier, _ in summary.barriers.most_common()]
    spare = [
        *_BARRIERS,
        *(f"barrier_{n + 1}" for n in range(len(_BARRIERS), 2 * len(consequences))),
    ]
    barriers = [*named, *(b for b in spare if b not in named)][: len(consequences) - 1]
    lines = [
        "# A starter model. Whatever is marked `assumed` is a guess from the log, and no",
        "# judgement of your plant. Replace each, and name its source.",
        "# `barrierwatch check` lists those that are left.",
        "format: 2",
        f"name: {as_flow(name)}",
        f"timezone: {as_flow(zone)}  # of calendar months, and of times with no offset",
        "",
        "# In the order in which they are called on. p is the chance of failing on one demand,",
        "# as believed before the log is read.",
        "barriers:",
    ]
    for barrier in barriers:
        label = (
            {"label": _BARRIERS[barrier]} if barrier in _BARRIERS and barrier not in named else {}
        )
        lines.append(f"  {as_flow(barrier)}: {as_flow({'p': 0.1, 'source': 'assumed', **label})}")
    lines += [
        "",
        f"# In the first, the first barrier held. In each next, one more failed.{order}",
        f"consequences: {as_flow(consequences)}",
    ]
    if trips and not any((rule.level or 0) > 1 for rule in rules):
        lines += [
            "# A trip that fails raises no alarm. Unless a later alarm or a report tells of",
            f"# {as_flow(consequences[2])}, {as_flow(barriers[1])} is only ever seen to hold.",
        ]
    return "\n".join([*lines, *_rule_lines(rules, consequences), ""])


def _rule_lines(rules: Sequence[SuggestedRule], consequences: Sequence[str]) -> list[str]:
    if not rules:
        return []
    lines = [
        "",
        "# Alarms and readings at most this far apart are one abnormal event, at its worst level.",
        "episodes: {gap: 10m}",
        "",
        "# What each tag means. Tags are globs, and every rule that matches applies.",
        "rules:",
    ]
    if not any(rule.level for rule in rules):
        lines.append(f"  # No barrier can fail until some tags have {as_flow(consequences[1])}.")
    # A model with no rule at all would only say that nothing matched.
    none = all(rule.level is None for rule in rules)
    for match, level, why in rules:
        rule = {**match, "consequence": consequences[level or 0], "source": "assumed"}
        mark = "# -" if level is None and not none else "-"
        lines.append(f"  {mark} {as_flow(rule)}  # {_comment(why)}")
    return lines


def source_of(column_map: ColumnMap, form: Mapping[str, str]) -> SourceSpec:
    """Make a source that states all that was detected, so the next export is read alike."""
    source = column_map.source
    columns = {
        field: column_map.header[at]
        for field, at in column_map.columns.items()
        # A column that is an extra field too would be one no more, which would change its rows.
        if column_map.header[at] and at not in column_map.extras.values()
    }
    if "tag" in columns:
        parts = (column_map.header[at] for at in column_map.tag_parts)
        columns["tag"] = "+".join((*parts, columns["tag"]))
    kind = {} if column_map.kind in ("mixed", "tally") else {"type": column_map.kind}
    options = replace(
        source.options,
        map={**source.options.map, **columns},
        set={**kind, **source.options.set},
        date_order=form.get("date_order"),  # type: ignore[arg-type]
        tally=source.options.tally or ("plain" if column_map.kind == "tally" else None),
    )
    return replace(source, options=options)


def source_text(source: SourceSpec) -> str:
    """Write a source as commented YAML."""
    options = source.options
    lines = [
        "# How the export is read. Flags on the command line stand over it.",
        f"format: {FORMAT}",
    ]
    lines += [f"{key}: {as_flow(str(v))}" for key in SETTINGS if (v := getattr(options, key))]
    for key, fields, comment in (
        ("map", options.map, "The column that holds each field."),
        ("set", options.set, "What is the same in every row."),
    ):
        if fields:
            lines += [
                "",
                f"# {comment}",
                f"{key}:",
                *(f"  {f}: {as_flow(v)}" for f, v in fields.items()),
            ]
    if source.optional:
        lines += ["", "# Columns that a file may lack.", f"optional: {as_flow(source.optional)}"]
    if source.unused:
        lines += ["", "# Columns that hold nothing to read.", f"unused: {as_flow(source.unused)}"]
    if names := source.dialect.names:
        lines += ["", "names:", *(f"  {role}: {as_flow(some)}" for role, some in names.items())]
    if source.dialect.words:
        lines += ["", "# What the cells mean.", "words:"]
    for kind, pairs in source.dialect.words.items():
        meanings = {meaning: [w for w, own in pairs if own == meaning] for _, meaning in pairs}
        lines.append(f"  {kind}: {as_flow(meanings)}")
    if source.keep:
        lines += ["", "keep:", *(f"  - {as_flow(when)}" for when in source.keep)]
    lines += ["", "# Rows to leave out, by globs on their cells. They are counted as ignored."]
    if source.ignore:
        lines += ["ignore:", *(f"  - {as_flow(when)}" for when in source.ignore)]
    else:
        lines += ["# ignore:", '#   - {COLUMN: ["TEST*", "SIM*"]}']
    if splits := {one.column: one.patterns for one in source.split.values()}:
        lines += ["", f"split: {as_flow(splits)}"]
    if source.derive:
        lines += ["", "# The first case that fits a row gives its field.", "derive:"]
    for field, cases in source.derive.items():
        lines += [
            f"  {field}:",
            *(f"    - {as_flow({'when': c.when, 'then': c.then})}" for c in cases),
        ]
    return "\n".join([*lines, ""])
