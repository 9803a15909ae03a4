"""Lines that stand among a table's rows but hold no event: headers, comments, units and totals."""

import re
from functools import lru_cache

import numpy as np

from barrierwatch.errors import BarrierwatchError
from barrierwatch.readers.convert.rows import MappedRows
from barrierwatch.readers.mapping.cell_words import is_total
from barrierwatch.readers.mapping.column_names import SUBHEADERS, normalise_header
from barrierwatch.tabular.categorical import Mask
from barrierwatch.tabular.parsers.numbers import looks_like_number
from barrierwatch.tabular.parsers.timestamps import looks_like_time
from barrierwatch.tabular.table import Table, clean_cell

_SECOND_HEADER, _NO_DATA, _NOTES = "a second header", "no data", "notes beside the table"


def skip_non_data_rows(rows: MappedRows, timeless: Mask, name: str) -> None:
    """Close the rows with no time that aren't faults. What is left open is to be rejected."""
    if not (timeless := timeless & rows.open).any():
        return
    header = [
        normalise_header(cell) for cell in rows.column_map.header[: rows.column_map.own_width]
    ]
    request = rows.column_map.request()
    essential = [at for at in request.essential if at < len(header)]
    names = set(header) - {""}
    inside = [at for at, key in enumerate(header) if key or at in essential]
    first_timed = rows.count if timeless.all() else int(timeless.argmin())

    @lru_cache(maxsize=1024)
    def kind_of(written: tuple[str, ...], at_top: bool) -> str | None:
        cells = [clean_cell(cell) for cell in written]
        filled = [cell for cell in cells if cell.strip("-=")]
        keys = [normalise_header(cell[:100]) for cell in cells]
        repeats = all(keys[at] == header[at] for at in essential)
        if not repeats and len(names.intersection(keys)) * 2 > len(names) + 1:
            return _SECOND_HEADER
        time = cells[request.time]
        if not filled or repeats or (rows.block.is_title(filled[0]) and not looks_like_time(time)):
            return _NO_DATA
        if any(map(is_total, filled[:2])):
            return "totals"
        if not any(cells[at] for at in inside):
            return _NOTES
        return _NO_DATA if at_top and _is_units(rows, cells, time) else None

    for row, line in zip(
        np.flatnonzero(timeless).tolist(), rows.line[timeless].tolist(), strict=True
    ):
        at_top = row < first_timed and line - rows.block.first_row < SUBHEADERS
        if (kind := kind_of(tuple(rows.block.cells(line)), at_top)) is None:
            continue
        if kind == _SECOND_HEADER:
            raise BarrierwatchError(
                f"{name}:{line}: a second header has other columns than the first. "
                "Save the two tables as two files."
            )
        rows.open[row] = False
        if kind == _NO_DATA:
            rows.data_rows -= 1
        else:
            rows.ignored[kind] += 1
        if kind == _NOTES:
            rows.warnings.append(
                (line, "this row has cells only beside the table, and was left out")
            )


def _is_units(rows: MappedRows, cells: list[str], time: str) -> bool:
    """Tell whether a row has no numbers, under a header whose columns hold them."""
    columns = rows.column_map.columns
    numeric = rows.column_map.series or "value" in columns or "count" in columns
    bad_reading = any(
        rows.words.is_no_value(cell) for at, cell in enumerate(cells) if at == columns.get("value")
    )
    return bool(numeric) and not (
        bad_reading or re.search(r"\d", time) or any(map(looks_like_number, cells))
    )


def count_rows_above_header(rows: MappedRows, table: Table) -> None:
    """Account for the rows that look like the table's own, and stand above its header.

    A log that has lost its start has such rows, but their columns may have been other ones.
    """
    time, width = rows.column_map.request().time, rows.column_map.own_width
    dated = [row for row in table.sample if looks_like_time(row[time])]
    fewest = min((sum(map(bool, row[:width])) for row in dated), default=width)
    shapes = {re.sub(r"\d+", "0", row[time]) for row in dated}
    lines = [
        line
        for line, cells in table.above
        if len(cells) > time
        and re.sub(r"\d+", "0", cells[time]) in shapes
        and sum(map(bool, cells)) >= fewest
    ]
    if lines:
        rows.data_rows += len(lines)
        rows.ignored["rows above the header"] += len(lines)
        warning = (
            "rows that look like data stand above the header, and were left out. Move the header "
            "above them."
        )
        rows.warnings.append((lines[0], warning))
