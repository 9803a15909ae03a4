"""Signs in a table's first rows that it may mean something else than it was taken to.

Each gives a warning with the flag that settles it. A field that the user has stated is in no doubt.
"""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import dropwhile, pairwise

from barrierwatch.events.batch import ACKNOWLEDGED, ACTIVE, CLEARED, GOOD
from barrierwatch.readers.mapping import cell_words
from barrierwatch.readers.mapping.column_finder import ColumnFinder
from barrierwatch.readers.mapping.time_finder import ONLY_A_DATE, ZONE
from barrierwatch.readers.mapping.wide_columns import QUALITY_FLAGS, WideColumn, last_word
from barrierwatch.tabular.parsers.numbers import EITHER_WAY, looks_like_number

# A column of states or qualities has no more words than this.
FEW_WORDS = 8

_RETURNS = re.compile(
    r"\b(?:rtn|cleared|recover(?:ed|y)?|(?:to|is) normal|gegangen)\b|^off$|恢复", re.IGNORECASE
)
_OWN_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$|^\d{9,}")
_FRACTION = re.compile(r":\d\d:\d\d[.,:]\d")
_PART_OF_SECOND = re.compile("milli|micro|nano|[mun]sec|frac|subsec")
# Among sensors, Millibar and Mass Fraction are no such parts.
_ONLY_PART_OF_SECOND = re.compile("(?:milli|micro|nano|sub)s(?:ec(?:ond)?s?)?|[mun]secs?")
_TIME_OF_DAY = re.compile(
    r"(?:1899-12-3\d )?(?:[01]?\d|2[0-3]):\d\d(?::\d\d[.,\d]*)?(?: ?[AaPp][Mm])?"
)
_LIKE_A_ZONE = re.compile(r"[-+](?:0\d|1[0-4])(?:00|30|45)|[CEW]ES?T|MES?Z|[ECMP][SD]T|BST|MSK")


def map_flag(field: str, column: str) -> str:
    """Write the flag that gives a column to a field, ready for a shell."""
    return f"--map {shlex.quote(f'{field}={column}')}"


def find_ambiguities(
    columns: ColumnFinder, kind: str, series: Sequence[WideColumn]
) -> Iterator[str]:
    """Yield a warning for each other way to read a journal or a historian's export."""
    if kind not in ("alarm", "sensor"):
        return
    wide = {at for one in series for at in (one.column, one.quality)}
    unread = [at for at in columns.free() if at not in wide and columns.cells(at)][:100]
    # A column that one of these explains is not doubted again as a state or a quality.
    for explain in (_unread_clock, partial(_unread_time_details, series=series), _other_tag):
        explained = dict(explain(columns, unread))
        unread = [at for at in unread if at not in explained]
        yield from explained.values()
    yield from _unread_folders(columns, unread)
    if kind == "sensor":
        yield from _missed_qualities(columns, unread, series)
        yield from _merged_sensors(columns, unread) if "tag" in columns.of else ()
        values = [columns.of["value"]] if "value" in columns.of else [s.column for s in series]
        yield from _thousands(columns, values)
    elif "state" in columns.of and "state" not in columns.source.derive:
        yield from _odd_states(columns)
        yield from _missed_acknowledgements(columns, unread)
    elif not columns.has("state") and not columns.has("until"):
        yield from _missed_results(columns, unread) or _missed_states(columns, unread)
        yield from _missed_values(columns, unread)


def _unread_clock(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Find times of day beside bare dates. They may as well be durations."""
    date = columns.of["time"]
    if "time" in columns.stated or columns.share(date, ONLY_A_DATE.fullmatch) < 1:
        return
    for at in unread if "date" not in columns.of else ():
        if columns.share(at, _TIME_OF_DAY.fullmatch) > 0.9:
            day, clock = columns.table.header[date], columns.table.header[at]
            doubt = (
                f'every row was read as at midnight, but "{clock}" may hold its time of day. Give '
                f"{map_flag('time', f'{day}+{clock}')}, or else {map_flag('time', day)}."
            )
            yield at, doubt
            return


def _unread_time_details(
    columns: ColumnFinder, unread: Sequence[int], series: Sequence[WideColumn]
) -> Iterator[tuple[int, str]]:
    """Warn of parts of a second and of offsets that were left unread, or taken for sensors."""
    times, resembles = columns.cells(columns.of["time"]), columns.dialect.resembles
    exact = columns.has("milliseconds") or any(map(_FRACTION.search, times))
    placed = columns.has("timezone") or columns.source.options.timezone is not None
    placed = placed or all(map(_OWN_OFFSET.search, times))
    details = {key for role in ("milliseconds", "offset") for key in columns.names[role]}
    keys = {one.column: columns.keys[one.column] for one in series}
    sensors = [
        at for at, key in keys.items() if key in details or _ONLY_PART_OF_SECOND.fullmatch(key)
    ]
    for at in (*unread, *sensors):
        name, numbers = columns.table.header[at], columns.share(at, looks_like_number) > 0.5
        named = resembles(name, "milliseconds") or bool(_PART_OF_SECOND.search(columns.keys[at]))
        if named and numbers and not exact:
            doubt = (
                f'"{name}" may hold parts of a second, and was not used. Give '
                f"{map_flag('milliseconds', name)} if they are milliseconds, or else --set "
                "milliseconds=0."
            )
            yield at, doubt
        named = columns.keys[at] in columns.names["offset"] or (
            numbers and resembles(name, "offset", "timezone")
        )
        zones = columns.share(at, lambda c: ZONE.fullmatch(c) or _LIKE_A_ZONE.fullmatch(c))
        if (named or zones > 0.9 or columns.share(at, ZONE.fullmatch) > 0.5) and not placed:
            doubt = (
                f'"{name}" may hold the offset of each time, and was not used. Give '
                f"{map_flag('timezone', name)} if it reads like +02:00, or else the --timezone."
            )
            yield at, doubt


def _unread_folders(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[str]:
    """Warn of a folder such as `pump=2`, which may be all that tells two files' rows apart."""
    dates = {key for f in ("year", "month", "date", "time") for key in columns.names[f]}
    for at in unread:
        if at >= columns.own_width and columns.keys[at] not in dates and not columns.has("asset"):
            name = columns.table.header[at]
            yield (
                f'the folder "{name}={columns.cells(at)[0]}" was not used. If it names the asset, '
                f"give {map_flag('asset', name)}. If not, give --set asset=NAME."
            )


def _other_tag(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Find a second column that is named like a tag, or devices that share the same tags.

    Beside a column that says Tag, or a known system's, only one that tells its rows apart counts,
    or that says Tag too.
    """
    if "tag" not in columns.of or ("tag" in columns.stated and not columns.source.recognised):
        return
    own, header = columns.of["tag"], columns.table.header
    sure = "tag" in columns.keys[own] or "tag" in columns.stated
    fields = ("asset", "tag", "condition")
    known = [*columns.tag_parts, *(columns.of[f] for f in fields if f in columns.of)]
    tag = "+".join(header[part] for part in (*columns.tag_parts, own))
    for at in unread:
        key, name = columns.keys[at], header[at]
        rival = key in columns.names["tag"] and columns.may_be_tag(at)
        if not rival and key not in columns.names["device"]:
            continue
        splits = columns.distinct([*known, at]) > columns.distinct(known)
        if not rival and splits:
            doubt = (
                f'rows that differ in "{name}" share a tag, and were read as one. If they are '
                f"several, give {map_flag('asset', name)} or {map_flag('tag', f'{name}+{tag}')}. "
                f"If not, give {map_flag('tag', tag)}."
            )
            yield at, doubt
            return
        serial = key.endswith("id") and columns.distinct([at]) == len(columns.rows)
        twin = "tag" in key and not key.endswith("id") and columns.cells(at) != columns.cells(own)
        if rival and (not sure or twin or (splits and not serial)):
            doubt = (
                f'"{tag}" was read as the tag, but "{name}" may be. Give {map_flag("tag", tag)} or '
                f"{map_flag('tag', name)}, or {map_flag('tag', f'{tag}+{name}')} for both."
            )
            yield at, doubt
            return


def _odd_states(columns: ColumnFinder) -> Iterator[str]:
    at = columns.of["state"]
    name = columns.table.header[at]
    written = Counter(map(columns.words.alarm_state, columns.cells(at)))
    blank = [row for row in columns.rows if not row[at] and not _is_no_alarm(columns, row)]
    if blank and written[ACTIVE]:
        yield (
            f'rows with an empty "{name}" count as activations, though others say that they are '
            "active. If they are no alarms, leave them out with `ignore` in a source."
        )
    if written[CLEARED] > 3 * (written[ACTIVE] + len(blank)) + 1:
        yield (
            f'"{name}" mostly says cleared, and only activations count. If each row is an alarm, '
            "and this is only how it stood at the export, give --set state=active."
        )


def _missed_acknowledgements(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[str]:
    """Warn of a column such as Acked whose words we don't know."""
    states = map(columns.words.alarm_state, set(columns.cells(columns.of["state"])))
    if columns.has("acknowledged") or ACKNOWLEDGED in states:
        return
    for at in unread:
        if columns.keys[at] in columns.names["acknowledged"] and any(_changes(columns, at)):
            name = columns.table.header[at]
            yield (
                f'"{name}" may mark rows that only acknowledge, and was not used. If so, give '
                f"{map_flag('acknowledged', name)}, with its `words` as flags in a source. If not, "
                "give --set acknowledged=no."
            )


def _missed_results(columns: ColumnFinder, unread: Sequence[int]) -> list[str]:
    """Warn of a journal that may be a log of tests, with words for results that we don't know."""
    names = (columns.table.header[at] for at in unread if not columns.has("type"))
    return [
        f'every row counts as an alarm, but "{name}" may hold the results of tests. If so, give '
        f"--set type=test {map_flag('result', name)}, with its `words` in a source. If not, give "
        "--set type=alarm."
        for name in names
        if columns.dialect.resembles(name, "result") or columns.dialect.meaning("result", name)
    ][:1]


def _is_no_alarm(columns: ColumnFinder, row: Sequence[str]) -> bool:
    condition = columns.of.get("condition")
    return (condition is not None and not row[condition]) or any(
        columns.words.is_no_alarm(cell)
        for at, cell in enumerate(row[:100])
        if columns.is_category(at) or at == condition
    )


def _changes(columns: ColumnFinder, at: int) -> list[bool]:
    """Tell for each row whether a column differs from the last row of the same tag.

    It is empty unless the column has a few words. The rows before its first change are left out.
    """
    words = len(set(columns.cells(at)))
    # Beside only one word, an empty cell is the other.
    if not 0 < words <= FEW_WORDS or columns.distinct([at]) == 1:
        return []
    known = [columns.of[f] for f in ("asset", "tag", "condition") if f in columns.of]
    start = next((n for n, row in enumerate(columns.rows) if row[at] != columns.rows[0][at]), 1)
    cells = defaultdict(list)
    for row in columns.rows[max(start - 20, 0) :]:
        if row[at] or words == 1:
            cells[*(row[part] for part in (*known, *columns.tag_parts))].append(row[at])
    steps = ([a != b for a, b in pairwise(own)] for own in cells.values())
    late = start > 20
    return [step for own in steps for step in (dropwhile(False.__eq__, own) if late else own)]


def _takes_turns(columns: ColumnFinder, at: int) -> bool:
    """Tell whether a column's words take turns for each tag, as an alarm's states do."""
    changes = _changes(columns, at)
    # Any two rows may differ in a number or a text.
    numbers = columns.share(at, looks_like_number) > 0 and set(columns.cells(at)) != {"0", "1"}
    least, share = (3, 0.75) if numbers or columns.is_prose(at) else (1, 0.5)
    unnumbered = not columns.numbers_rows(at)
    return unnumbered and len(changes) >= least and sum(changes) >= share * len(changes)


def _missed_states(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[str]:
    conditions = columns.cells(columns.of["condition"]) if "condition" in columns.of else ()
    if any(cell_words.split_condition(cell)[1] == CLEARED for cell in conditions):
        return
    for at in [at for at in unread if _may_mark_returns(columns, at)][:1]:
        name, examples = columns.table.header[at], columns.examples(at)
        yield (
            f'every row counts as an activation, but "{name}" ({examples}) may mark some as '
            f"returns. If so, give {map_flag('state', name)}, with its `words` in a source. If "
            "not, give --set state=active."
        )


def _may_mark_returns(columns: ColumnFinder, at: int) -> bool:
    name, cells = columns.table.header[at], set(columns.cells(at))
    if columns.keys[at] in columns.names["acknowledged"]:
        return _takes_turns(columns, at)
    coded = columns.is_category(at) and {"0", "1"} <= cells <= set("0123456789")
    named = len(cells) > 1 and columns.dialect.resembles(name, "state", "status")
    worded = any(_RETURNS.search(cell[:300]) for cell in cells) or any(
        columns.words.alarm_state(cell) == CLEARED and len(cell) > 3
        for cell in cells
        if len(cell) < 30 and not columns.words.is_two_way(cell) and not looks_like_number(cell)
    )
    return coded or named or worded or _takes_turns(columns, at)


def _missed_values(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[str]:
    """Warn of a journal that has nothing of one but its tags, and has a column of readings."""
    if any(map(columns.has, ("type", "condition", "priority"))):
        return
    for at in [at for at in unread if columns.measures(at)][:1]:
        name = columns.table.header[at]
        yield (
            f'every row counts as an alarm, but "{name}" may hold readings. If so, give '
            f"{map_flag('value', name)}. If not, give --set type=alarm."
        )


def _missed_qualities(
    columns: ColumnFinder, unread: Sequence[int], series: Sequence[WideColumn]
) -> Iterator[str]:
    if "quality" in columns.source.options.set or "quality" in columns.source.derive:
        return
    # `Pump Status` is a sensor, and so is an `Air Quality` with many values.
    ends = {"flag", *(key for f in ("quality", *QUALITY_FLAGS) for key in columns.names[f])}
    taken_for_sensors = [
        at
        for name, at, *_ in series
        if columns.keys[at] in ends
        or columns.keys[at] in columns.names["status"]
        or (last_word(name)[1] in ends and len(set(columns.cells(at))) <= FEW_WORDS)
    ]
    for at in [*taken_for_sensors, *(at for at in unread if _may_be_quality(columns, at))][:3]:
        name, examples = columns.table.header[at], columns.examples(at)
        field = next((f for f in QUALITY_FLAGS if columns.keys[at] in columns.names[f]), "quality")
        yield (
            f'"{name}" ({examples}) may say which readings are bad, and was not used so. If it '
            f"does, give {map_flag(field, name)}, with any `words` in a source. If not, give "
            "--set quality=good."
        )


def _may_be_quality(columns: ColumnFinder, at: int) -> bool:
    name, cells, words = columns.table.header[at], set(columns.cells(at)), columns.words
    if all(map(words.is_flag, cells)):
        said = words.quality(name)
        if said != cell_words.UNKNOWN or columns.dialect.resembles(name, *QUALITY_FLAGS):
            return any(words.flag(cell) != (said == GOOD) for cell in cells)
    qualities = {words.quality(cell[:100]) for cell in cells if not looks_like_number(cell)}
    if qualities and cell_words.UNKNOWN not in qualities:
        return qualities != {GOOD}
    if any(map(columns.has, ("quality", *QUALITY_FLAGS))):
        return False
    if columns.dialect.resembles(name, "quality", "status", "state") or "flag" in columns.keys[at]:
        return True
    if columns.is_prose(at) or "tag" not in columns.of:
        return False
    fitting = _holds_codes(columns, at) or not columns.share(at, looks_like_number)
    timing = _PART_OF_SECOND.search(columns.keys[at]) or columns.keys[at] in columns.names["offset"]
    return fitting and not timing and any(_changes(columns, at)) and not _splits(columns, at)


def _holds_codes(columns: ColumnFinder, at: int) -> bool:
    """Tell whether a column holds a few whole numbers, with one that often stands for good."""
    codes = set(map(cell_words.quality_code, set(columns.cells(at))))
    few = None not in codes and len(codes) <= FEW_WORDS
    return few and not codes.isdisjoint({0, 1, 192}) and not columns.numbers_rows(at)


def _splits(columns: ColumnFinder, at: int) -> bool:
    """Tell whether many readings share a tag and a time, and a column tells them apart."""
    graded = ("value", "quality", *QUALITY_FLAGS)
    known = [*columns.tag_parts, *(own for f, own in columns.of.items() if f not in graded)]
    instants = columns.distinct(known)
    shared = instants * 3 <= len(columns.rows) * 2
    return shared and columns.distinct([*known, at]) * 2 >= instants * 3


def _merged_sensors(columns: ColumnFinder, unread: Sequence[int]) -> Iterator[str]:
    """Warn of one tag with two readings at an instant, which another column tells apart."""
    for at in unread:
        names = not columns.is_prose(at) and columns.share(at, looks_like_number) < 1
        if (names or columns.distinct([at]) <= 20) and _splits(columns, at):
            name, tag = columns.table.header[at], columns.table.header[columns.of["tag"]]
            yield (
                f'rows that differ in "{name}" share a tag and a time, and were read as one '
                f"sensor. If they are several, give {map_flag('asset', name)} or "
                f"{map_flag('tag', f'{name}+{tag}')}."
            )
            return


def _thousands(columns: ColumnFinder, values: Sequence[int]) -> Iterator[str]:
    """Warn of points that may stand for thousands.

    Semicolons come from places that write a decimal comma, and so a point for thousands.
    """
    if columns.source.options.decimal or columns.table.describe().get("separator") != "semicolon":
        return
    marked = [cell for at in values for cell in columns.cells(at) if "." in cell or "," in cell]
    if marked and all("." in cell and re.match(EITHER_WAY, cell) for cell in marked):
        yield (
            f'numbers such as "{marked[0]}" may have a point for thousands. '
            "Give --decimal comma if they have, or --decimal point."
        )
