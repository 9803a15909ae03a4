"""The sheets of a workbook as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.tabular.dataframes import FrameTable, as_rows, damage_reported, has_cells
from barrierwatch.tabular.inputs import InputFile
from barrierwatch.tabular.table import HEADER_WITHIN, HeaderFinder, as_text
from barrierwatch.tabular.workbooks.layout import MergedCell, SheetLayout
from barrierwatch.tabular.workbooks.xls import prepare_xls
from barrierwatch.tabular.workbooks.xlsx import prepare_xlsx


class SkippedSheet(NamedTuple):
    """A sheet that is not empty and is not read, with its count of rows and why."""

    name: str
    rows: int
    reason: str


class Workbook(NamedTuple):
    """The sheets that have a header, and the others."""

    tables: list[FrameTable]
    skipped: list[SkippedSheet]


def read_workbook(
    file: InputFile, sheet: str | None, find_header: HeaderFinder, *, errors: bool = False
) -> Workbook:
    """Open each visible sheet, or only the one that is asked for.

    A cell such as #DIV/0! is empty, but with `errors` one of an xlsx file has that text.
    """
    from fastexcel import CalamineError

    found = Workbook([], [])
    with damage_reported(file.name):
        book, layouts = _opened(file, errors=errors)
        names = [n for n in book.sheet_names if sheet is None or n.casefold() == sheet.casefold()]
        if sheet is not None and not names:
            hint = suggest(sheet, book.sheet_names)
            raise BarrierwatchError(f'{file.name}: has no sheet "{sheet}".{hint}')
        for name in names:
            label = f"{file.name}[{name}]" if len(book.sheet_names) > 1 else file.name
            try:
                loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            except CalamineError:
                if len(names) == 1:
                    raise
                found.skipped.append(SkippedSheet(label, 0, "is a chart, or is damaged."))
                continue
            frame = _exact(loaded.to_polars(), book, name)
            if not frame.width or not (rows := int(has_cells(frame).sum())):
                continue
            if not sheet and loaded.visible != "visible":
                reason = "is hidden. To read it, name it with --sheet."
                found.skipped.append(SkippedSheet(label, rows, reason))
            elif header := find_header(as_rows(frame.head(HEADER_WITHIN))):
                left = loaded.available_columns()[0].absolute_index
                table = _table(label, frame, header.row, layouts.get(name), left)
                table.form |= {"sheet": name}
                found.tables.append(table)
            else:
                found.skipped.append(SkippedSheet(label, rows, "has no header."))
    return found


def _opened(file: InputFile, *, errors: bool) -> tuple[Any, dict[str, SheetLayout]]:
    """Open a workbook with its gaps closed. Return it, and each sheet's layout by its name."""
    from fastexcel import read_excel

    if (data := file.whole()).startswith(b"PK"):
        data, layouts = prepare_xlsx(file, data, errors=errors)
        return read_excel(data), layouts
    data, in_order = prepare_xls(file.name, data)
    book = read_excel(data)
    return book, dict(zip(book.sheet_names, in_order, strict=False))


def _table(
    name: str, frame: pl.DataFrame, header: int, layout: SheetLayout | None, left: int
) -> FrameTable:
    """Make a table of the rows below the header. `left` empty columns were not loaded."""
    lines = np.arange(1, frame.height + 1)
    lines = layout.rows.as_written(lines) if layout else lines
    *above, names = as_rows(frame.head(header + 1))
    written = frame.slice(header + 1).rename({n: str(at) for at, n in enumerate(frame.columns)})
    merged = [
        MergedCell(column - 1 - left, top - header - 2, bottom - header - 2)
        for column, top, bottom in (layout.merged if layout else ())
        if top > header + 1 and 0 < column - left <= frame.width
    ]
    form = {"form": "workbook", "header_line": str(lines[header])}
    table = FrameTable.of(name, names, _filled_down(written, merged).lazy(), form)
    return replace(
        table,
        lines=lines[header + 1 :],
        above=list(zip(lines.tolist(), above, strict=False)),
        unmerged=written if merged else None,
    )


def _filled_down(frame: pl.DataFrame, merged: Sequence[MergedCell]) -> pl.DataFrame:
    """Give a merged cell's value to each of its rows that has a cell of its own.

    The places of the cells are indices of the frame.
    """
    rows, empty = np.arange(frame.height), ~has_cells(frame)
    sources = {column: rows.copy() for column in {cell.column for cell in merged}}
    for column, top, bottom in merged:
        sources[column][top : max(bottom + 1, 0)] = top
    columns = []
    for at, source in sources.items():
        cells = frame.to_series(at)
        keeps = empty | (cells != "").to_numpy()
        columns.append(cells.gather(np.where(keeps, rows, source)))
    return frame.with_columns(columns)


def _exact(texts: pl.DataFrame, book: Any, sheet: str) -> pl.DataFrame:
    """Mend a sheet that was read as text.

    As text, a date comes with its midnight, and a number is rounded to nine decimals.
    """
    columns = [as_text(column).str.strip_suffix(" 00:00:00") for column in texts]
    rounded = [at for at, c in enumerate(columns) if c.str.contains(r"^-?(?:0|\d+\.\d+)$").any()]
    if rounded:
        numbers = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
        for at in rounded:
            exact = numbers.to_series(at)
            differs = (exact != columns[at].cast(pl.Float64, strict=False)).fill_null(False)
            columns[at] = as_text(exact).zip_with(differs, columns[at])
    return pl.DataFrame(columns)
