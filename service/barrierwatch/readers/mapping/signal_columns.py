"""Finds the columns of a journal or of a historian's export: tag, state, value and quality."""

from barrierwatch.events.batch import ACKNOWLEDGED, ACTIVE, CLEARED
from barrierwatch.readers.mapping import cell_words
from barrierwatch.readers.mapping.column_finder import ColumnFinder
from barrierwatch.readers.mapping.column_names import normalise_header
from barrierwatch.readers.mapping.table_kind import holds_numbers, holds_qualities, state_column
from barrierwatch.readers.mapping.time_finder import is_written_time
from barrierwatch.readers.mapping.wide_columns import (
    QUALITY_FLAGS,
    WideColumn,
    find_wide_columns,
    qualities_beside,
)
from barrierwatch.tabular.parsers.timestamps import looks_like_time


def claim_tag(columns: ColumnFinder) -> None:
    """Claim the likeliest name's column, unless it is the same in every row and another's is not.

    A source's `*+COLUMN` puts before the tag all the columns that nothing else has taken or named.
    """
    if columns.source.options.map.get("tag", "").startswith("*+"):
        known = set(map(normalise_header, columns.source.headers))
        rest = [at for at in columns.own_free() if columns.keys[at] not in known | {""}]
        columns.tag_parts = [*sorted(rest, key=columns.keys.__getitem__), *columns.tag_parts]

    def tells_apart(at: int) -> bool:
        count = len(set(columns.cells(at)))
        serial = columns.keys[at].endswith("id") and count == len(columns.rows)
        return "tag" in columns.keys[at] or (count > 1 and not serial and columns.may_be_tag(at))

    columns.claim_if("tag", tells_apart)
    columns.claim("tag")


def claim_sensor(columns: ColumnFinder) -> tuple[list[WideColumn], list[str]] | None:
    """Claim the qualities. For a table with a column a sensor, return those and the texts."""
    wide = not columns.offers("tag") or not (columns.offers("value") or columns.has("tag"))
    if not (wide and qualities_beside(columns)):
        for flag in QUALITY_FLAGS if "quality" not in columns.source.options.set else ():
            columns.claim_if(flag, lambda at: columns.fits(at, columns.words.is_flag))
        columns.claim("quality")
        columns.claim_by_cells("quality", lambda at: holds_qualities(columns, at))
    if not wide:
        columns.claim("value")
        return None
    if (value := columns.of.pop("value", None)) is None:
        _check_one_clock(columns)
    return find_wide_columns(columns, columns.own_free() if value is None else [value], units=True)


def _check_one_clock(columns: ColumnFinder) -> None:
    """Refuse a trend export that gives each sensor its own times."""
    own = columns.of["time"]
    free = set(columns.free())
    for at in sorted(free):
        paired = at > own + 1 and at + 1 in free and columns.share(at, is_written_time) > 0.5
        timed = paired and holds_numbers(columns, at + 1) and holds_numbers(columns, at - 1)
        if timed and columns.cells(at) != columns.cells(own):
            header = columns.table.header
            raise columns.error(
                f'"{header[at]}" holds other times than "{header[own]}". Read one sensor at a '
                "time, with --map time=COLUMN --map value=COLUMN --set tag=NAME."
            )


def _is_row_an_alarm(columns: ColumnFinder) -> bool:
    """Tell whether each row has an alarm's start and end.

    Its state then says only how things stood at the export.
    """
    time, state = columns.of["time"], state_column(columns)
    if columns.keys[time] in columns.names["start"] and columns.offers("until"):
        return True
    end, tag = (columns.of.get(f, columns.find(columns.names[f])) for f in ("until", "tag"))
    if end is None or tag is None or state is None:
        return False
    rows, state_of = columns.rows, columns.words.alarm_state
    ended = [row for row in rows if looks_like_time(row[end])]
    # Where each change has its row, a tag that returns has a row for its activation too.
    raised = {row[tag] for row in rows if state_of(row[state]) == ACTIVE}
    alone = [row for row in ended if row[tag] not in raised and row[time] != row[end]]
    return sum(state_of(row[state]) == CLEARED for row in alone) * 2 > len(ended)


def claim_alarm(columns: ColumnFinder, *, acknowledgements: bool) -> None:
    """Claim the state and the condition, and with `acknowledgements` a flag such as Acked."""
    if "state" not in columns.of and (not _is_row_an_alarm(columns) or "type" in columns.of):
        columns.claim("state")
        if not columns.has("state") and (index := state_column(columns)) is not None:
            columns.of["state"] = index
        # Here an unknown word for cleared must be rejected, and not counted as a new alarm.
        columns.claim_by_cells(
            "state",
            lambda at: (
                columns.keys[at] in columns.names["status"]
                and "type" not in columns.of
                and not holds_qualities(columns, at)
            ),
        )
    columns.claim("condition")
    columns.claim_by_cells("condition", lambda at: columns.share(at, cell_words.is_limit) >= 0.5)
    if acknowledgements and "state" in columns.of:
        states = map(columns.words.alarm_state, set(columns.cells(columns.of["state"])))
        if ACKNOWLEDGED not in states:
            read = columns.words.is_acknowledged
            columns.claim_if(
                "acknowledged", lambda at: columns.fits(at, lambda c: read(c) is not None)
            )
