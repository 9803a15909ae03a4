"""Tells from a table's header and first rows what its rows are."""

import re

import polars as pl

from barrierwatch.errors import suggest
from barrierwatch.events import EVENT_TYPES
from barrierwatch.events.batch import ACKNOWLEDGED, ACTIVE, CLEARED
from barrierwatch.readers.mapping import cell_words
from barrierwatch.readers.mapping.column_finder import ColumnFinder
from barrierwatch.readers.mapping.column_names import normalise_header
from barrierwatch.readers.mapping.time_finder import ONLY_A_DATE
from barrierwatch.tabular.parsers.months import month_of
from barrierwatch.tabular.parsers.numbers import looks_like_number, split_units

_USUAL_CONSEQUENCES = {"safe", "nearmiss", "mishap", "incident", "accident", "catastrophe"}
_FIRST_OF_MONTH = re.compile(r"\d{4}\D\d\d?\D0?1(?:[ T]00:00.*)?")
_PAIRS = {
    "test": ("barrier", "result"),
    "status": ("subject", "state"),
    "exclusion": ("reason", "until"),
}


def kind_of(columns: ColumnFinder) -> str:
    """Return a type of event, or "tally", or "mixed" where each row has its own type."""
    stated = columns.source.options.set.get("type")
    kind = cell_words.event_type(stated) if stated is not None else None
    if stated is not None and kind is None:
        raise columns.error(f'"{stated}" is not a type of event.{suggest(stated, EVENT_TYPES)}')
    if kind in (None, "incident") and _is_tally(columns):
        return "tally"
    if kind in (None, "incident") and not columns.has("type"):
        _claim_consequence(columns)
    if kind is None and not columns.has("type"):
        column = columns.find(columns.names["type"], lambda at: _holds_types(columns, at))
        if column is not None:
            columns.of["type"] = column
    if kind or columns.has("type"):
        return kind or "mixed"
    if kind := _stated_kind(columns) or _likely_kind(columns):
        return kind
    raise columns.error(
        "can't tell what its rows are. Name a column with --map tag=COLUMN (alarms) or --map "
        "consequence=COLUMN (reports), or give --set type=sensor (a column a sensor) or --set "
        f"type=near_miss. {columns.listing()}"
    )


def _claim_consequence(columns: ColumnFinder) -> None:
    """Claim a column of the usual consequences, under Type, Severity or any other name."""
    if any(map(columns.offers, ("consequence", "held", "failed", "barrier", "subject"))):
        return
    fitting = []
    for at in columns.free()[:100]:
        found = {normalise_header(cell[:100]) for cell in columns.cells(at)}
        typed = columns.keys[at] in columns.names["type"] and found == {"nearmiss"}
        imagined = re.search("potential|possible|worst", columns.keys[at])
        if found - {"safe"} and found <= _USUAL_CONSEQUENCES and not typed and not imagined:
            fitting.append(at)
    # Of a type and a severity, the type may say only that it is a report.
    named = [at for at in fitting if columns.keys[at] not in columns.names["type"]]
    if fitting:
        columns.of["consequence"] = columns.only(named or fitting)


def _stated_kind(columns: ColumnFinder) -> str | None:
    """Return the kind that the user's own fields imply, which stands over the header."""
    if any(map(columns.has, ("consequence", "held", "failed", "threat"))):
        return "incident"
    if columns.has("node"):
        return "test"
    for kind, pair in _PAIRS.items():
        if columns.has(pair[0]) and columns.offers(pair[1]):
            return kind
    if any(map(columns.has, ("value", "quality", "valid", "invalid", "questionable"))):
        return "sensor"
    return "alarm" if any(map(columns.has, ("state", "condition", "priority"))) else None


def _likely_kind(columns: ColumnFinder) -> str | None:
    if _holds_tests(columns):
        return "test"
    if _names_alerts(columns) and not any(map(columns.offers, ("state", "tag", "consequence"))):
        return "acknowledgement"
    named = [
        at
        for at in columns.free()
        if columns.keys[at] in (*columns.names["category"], *columns.names["state"])
    ]
    # Beside a value, a status of OK is a quality.
    at = state_column(columns)
    graded = at is not None and columns.keys[at] != "action" and holds_qualities(columns, at)
    switch = at is not None and columns.keys[at] == "value"
    states = at is not None and not switch and not (graded and columns.offers("value"))
    limits = any(columns.share(at, cell_words.is_limit) > 0.5 for at in named)
    if columns.offers("tag") and (states or limits or columns.offers("condition")):
        reports = columns.offers("consequence") and not (states and columns.offers("state"))
        return "incident" if reports else "alarm"
    if any(map(columns.offers, ("consequence", "held", "failed"))):
        return "incident"
    for kind, pair in _PAIRS.items():
        if all(map(columns.offers, pair)) and not (kind == "exclusion" and columns.offers("tag")):
            return kind
    if columns.offers("tag"):
        journal = columns.offers("priority") or columns.offers("until")
        if (columns.offers("value") or columns.offers("quality")) and not journal:
            return "sensor"
        _check_no_register(columns)
        return "alarm"
    if columns.offers("threat") and not columns.offers("value"):
        return "incident"
    free = columns.own_free()
    numbers = sum(holds_numbers(columns, at) or holds_quantities(columns, at) for at in free)
    register = sum(map(columns.is_prose, range(len(columns.keys)))) >= numbers or columns.offers(
        "id"
    )
    return "sensor" if columns.offers("value") or not (register or states) else None


def result_column(columns: ColumnFinder) -> int | None:
    """Find a column of passes and failures. Under a vague name, OK alone makes none."""

    def holds_results(at: int) -> bool:
        said = {cell: columns.dialect.meaning("result", cell) for cell in set(columns.cells(at))}
        plain = any(
            result == "held" and columns.words.alarm_state(cell) == cell_words.UNKNOWN
            for cell, result in said.items()
        )
        named = columns.keys[at] in columns.names["result"]
        return columns.share(at, said.get) >= 0.5 and (named or plain)

    return columns.find((*columns.names["result"], *columns.names["status"]), holds_results)


def _holds_tests(columns: ColumnFinder) -> bool:
    """Tell whether the rows are proof tests of devices that are named by their tags."""
    others = ("consequence", "held", "failed", "subject", "state", "condition")
    named = any(map(columns.offers, ("tag", "barrier", "node")))
    return named and not any(map(columns.offers, others)) and result_column(columns) is not None


def _check_no_register(columns: ColumnFinder) -> None:
    """Refuse to take reports for alarms, only since one of their columns is named like a tag."""
    if columns.has("tag") or "time" not in columns.of:
        return
    days = (
        "date" not in columns.of and columns.share(columns.of["time"], ONLY_A_DATE.fullmatch) == 1
    )
    told = columns.offers("id") or any(map(columns.is_prose, columns.free()))
    if columns.offers("report") or (days and (told or not any("tag" in k for k in columns.keys))):
        raise columns.error(
            "looks like a register of reports, but we can't tell which column holds the "
            "consequence. Give --map consequence=COLUMN, or --set type=alarm if its rows are "
            f"alarms. {columns.listing()}"
        )


def _is_tally(columns: ColumnFinder) -> bool:
    counted = columns.offers("count") and columns.offers("consequence")
    if columns.offers("until") or (columns.offers("consequence") and not counted):
        return False
    if columns.has("month") or "time" not in columns.of:
        return columns.offers("month") and (counted or not columns.offers("tag"))
    if columns.source.options.tally:
        return not columns.offers("tag") and not columns.offers("value")
    if counted or len(_USUAL_CONSEQUENCES.intersection(columns.keys)) > 1:
        share = columns.share(
            columns.of["time"], lambda c: month_of(c) or _FIRST_OF_MONTH.fullmatch(c)
        )
        return share > 0.5 or not counted
    return False


def _names_alerts(columns: ColumnFinder) -> bool:
    return "alert" in columns.keys and columns.offers("subject")


def _holds_types(columns: ColumnFinder, index: int) -> bool:
    """Tell whether a column holds types of event.

    Not where a journal has ALARM beside RTN, or only beside OPERATOR and SYSTEM.
    """
    cells = columns.cells(index)
    typed = {"acknowledgement"} if _names_alerts(columns) else set()
    states = {columns.words.alarm_state(c) for c in cells if normalise_header(c) not in typed}
    if states & {CLEARED, ACKNOWLEDGED}:
        return False
    known = columns.share(
        index, lambda cell: cell_words.event_type(cell) or columns.words.is_no_alarm(cell)
    )
    types = {cell_words.event_type(cell) for cell in cells} - {None}
    alone = not columns.offers("consequence") and not columns.offers("value")
    return known >= 0.5 and bool(types) and not (types == {"alarm"} and alone)


def state_column(columns: ColumnFinder) -> int | None:
    """Find a column of alarm states, whatever its name.

    To miss it would count every return as a new alarm.
    """
    found = []
    for at in columns.free()[:100]:
        name, cells = columns.keys[at], set(columns.cells(at))
        words_only = {cell for cell in cells if not cell.isdigit()}
        states = {columns.words.alarm_state(cell[:100]) for cell in words_only}
        known = columns.share(
            at, lambda cell: columns.words.alarm_state(cell[:100]) != cell_words.UNKNOWN
        )
        if "ack" in name or name in (*columns.names["priority"], *columns.names["acknowledged"]):
            continue
        if name in (*columns.names["category"], *columns.names["state"]) or name.endswith(
            ("state", "status")
        ):
            if known >= 0.5 and states & {ACTIVE, CLEARED, ACKNOWLEDGED}:
                found.append((CLEARED not in states, at))
        elif (
            known >= 0.9
            and {ACTIVE, CLEARED} <= states
            and (name == "value" or not any(map(columns.words.is_two_way, cells)))
        ):
            found.append((False, at))
    return min(found)[1] if found else None


def holds_qualities(columns: ColumnFinder, index: int) -> bool:
    """Tell whether a column's first cells are qualities."""

    def is_quality(cell: str) -> bool:
        code = cell_words.quality_code(cell)
        return columns.words.quality(cell) != cell_words.UNKNOWN or code == 0 or (code or 0) >= 192

    return columns.share(index, is_quality) > 0.8


def holds_numbers(columns: ColumnFinder, index: int) -> bool:
    """Tell whether a column's first cells are sensor values."""
    share = columns.share(
        index,
        lambda cell: (
            looks_like_number(cell)
            or columns.words.is_no_value(cell)
            or columns.words.switch(cell) is not None
            or normalise_header(cell) in ("nan", "inf")
        ),
    )
    return share >= 0.5 and not columns.numbers_rows(index)


def holds_quantities(columns: ColumnFinder, index: int) -> bool:
    """Tell whether a column's first cells are mostly numbers with a unit, or a guarded minus."""
    cells = [cell[:100] for cell in columns.cells(index)]
    if not any(cell[:1] in "0123456789+-−–.'" for cell in cells[:20]) or columns.is_prose(index):
        return False
    numbers, _ = split_units(pl.Series(cells, dtype=pl.String))
    return sum(map(looks_like_number, numbers)) * 2 >= len(cells) and not columns.numbers_rows(
        index
    )
