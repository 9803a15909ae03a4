"""The rows of an alarm journal, as alarms."""

from collections import Counter

import numpy as np

from barrierwatch.events import Signals
from barrierwatch.events.batch import ACTIVE, CLEARED, SHELVED
from barrierwatch.readers.convert.acknowledgements import AcknowledgedFlag
from barrierwatch.readers.convert.rows import MappedRows, shown, signals_of
from barrierwatch.readers.convert.time_columns import TimeReader, UtcTimes
from barrierwatch.readers.mapping import cell_words
from barrierwatch.tabular.categorical import Categorical, Mask
from barrierwatch.tabular.parsers.timestamps import BLANK
from barrierwatch.times import DAY, parse_time

NO_ALARM = "operator changes and system messages"
SHELVING = "shelving and suppression"
# Databases write an end that hasn't come as the zero of their clock, or as its last day.
_OPEN_ENDS = (2 * DAY, parse_time("2099-01-01"))


def ignore_non_alarms(rows: MappedRows, among: Mask, *, shelving: bool) -> None:
    """Ignore operators' changes and system messages, and shelving unless that is asked for."""
    for categorical in (rows.field("condition"), *map(rows.column, rows.column_map.categories)):
        rows.ignore(among & categorical.where(rows.words.is_no_alarm), NO_ALARM)
    state = rows.field("state")
    if rows.column_map.blank_is_message:
        blank = state.where("".__eq__) & rows.field("condition").where("".__eq__)
        rows.ignore(among & blank, NO_ALARM)
    for codes, why in (
        ({cell_words.NO_ALARM}, NO_ALARM),
        ({cell_words.SHELVING} if shelving else cell_words.OF_SHELVING, SHELVING),
    ):
        names = {name for name in state.names if rows.words.alarm_state(name) in codes}
        rows.ignore(among & state.where(names.__contains__), why)


def read_alarms(
    rows: MappedRows, among: Mask, times: UtcTimes, time_reader: TimeReader, flag: AcknowledgedFlag
) -> Signals:
    """Convert the open rows in `among` to alarms. A row with an end gives two."""
    written, tag, asset = rows.field("state"), rows.field("tag"), rows.field("asset")
    state = written.map(rows.words.alarm_state, np.uint8)
    rows.reject(
        among & (state == cell_words.UNKNOWN),
        "invalid",
        lambda row: (
            f"the state {shown(written[row])} is no word that we know for active, "
            "cleared or acknowledged; a source can say what it means, under `words`"
        ),
    )
    rows.check_names("tag", tag, among)
    rows.check_names("asset", asset, among)
    if rows.has("condition"):
        condition = rows.field("condition")
        split = {name: cell_words.split_condition(name) for name in condition.names}
        if rows.has("state") or rows.has("until"):
            # Where returns are told otherwise, a condition of only RECOVERY or OK is an alarm's.
            split |= {name: (name, ACTIVE) for name, (rest, _) in split.items() if not rest}
        if any(code != ACTIVE for _, code in split.values()):
            told = condition.map(lambda name: split[name][1], np.uint8)
            state = np.where(state == ACTIVE, told, state)
        condition = condition.renamed(lambda name: split[name][0])
        tag = tag.joined(condition, _full_tag)
        rows.check_names("tag", tag, among)

    end = time_reader.later(rows, "until", times) if "until" in rows.column_map.columns else None
    keep = among & rows.open
    alarms = signals_of(asset, tag, times.time, state, rows.line, keep=keep)
    if rows.has("acknowledged"):
        acknowledged = rows.field("acknowledged").where(rows.words.is_acknowledged)
        in_service = alarms.state < SHELVED
        changes = alarms.take(in_service)
        rows.warnings += flag.apply(changes, acknowledged[keep][in_service])
        alarms.state[in_service] = changes.state
        state[keep] = alarms.state
    if end is None:
        return alarms

    active = keep & (state == ACTIVE)
    rows.reject(
        active & ~end.known & (end.kind != BLANK),
        "time",
        lambda row: f"{time_reader.fault(rows, 'until', end, row)}; the alarm's start was kept",
        keep=True,
    )
    ended = active & end.known & (end.time > _OPEN_ENDS[0]) & (end.time < _OPEN_ENDS[1])
    rows.warn(
        ended & (end.time < times.time),
        "the alarm ends before it starts, and was cleared at its start",
    )
    repeats = 1 + ended[keep]
    alarms = alarms.take(np.repeat(np.arange(len(alarms)), repeats))
    ends = (repeats.cumsum() - 1)[ended[keep]]
    alarms.time[ends], alarms.state[ends] = np.maximum(end.time, times.time)[ended], CLEARED
    return alarms


def _full_tag(source: str, condition: str) -> str:
    return source if not condition or source.endswith(f".{condition}") else f"{source}.{condition}"


def count_priorities(rows: MappedRows, alarms: Signals) -> Counter[tuple[str, str]]:
    """Count the activations of each tag and priority."""
    counts: Counter[tuple[str, str]] = Counter()
    if rows.has("priority") and len(active := alarms.take(alarms.state == ACTIVE)):
        written = rows.field("priority")
        priority = Categorical(
            written.codes[np.searchsorted(rows.line, active.line)], written.names
        )
        pairs = Categorical(active.tag, active.tags).joined(priority, "{}\n{}".format)
        for pair, count in zip(pairs.names, np.bincount(pairs.codes).tolist(), strict=True):
            tag, _, name = pair.partition("\n")
            counts[tag, name] += count
    return counts
