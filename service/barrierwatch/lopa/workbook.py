"""A worksheet as an xlsx workbook, which holds text and numbers and no formula."""

import io
from typing import Any

import xlsxwriter

from barrierwatch.lopa.tables import Grid, consequence_grid, heading, scenario_grid
from barrierwatch.lopa.worksheet import Worksheet

_HEADER_ROW = 2
_WIDEST = 44


def workbook_bytes(sheet: Worksheet, scenarios: Grid | None = None) -> bytes:
    """Write a sheet of scenarios, one of their sums, and one of notes and warnings."""
    notes = [
        "A PFD is given the threat and the layers before it. A layer that holds counts 1 - PFD.",
        *(f"Warning: {warning}" for warning in sheet.warnings),
        *sheet.notes,
    ]
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        writer = _SheetWriter(book, heading(sheet))
        writer.add("Scenarios", scenarios or scenario_grid(sheet))
        writer.add("Consequences", consequence_grid(sheet))
        writer.add("Notes", Grid(["note"], [[note] for note in notes]), widest=120)
    return data.getvalue()


class _SheetWriter:
    def __init__(self, book: Any, title: str) -> None:
        self._book, self._title = book, title
        # The prefix keeps a cell text even after someone has edited it.
        text = {"quote_prefix": True, "text_wrap": True, "valign": "top"}
        self._text = book.add_format(text)
        self._header = book.add_format(text | {"bold": True, "bottom": 1, "bg_color": "#E8EDF2"})
        self._bold = book.add_format({"bold": True, "quote_prefix": True})
        self._whole = book.add_format({"valign": "top"})
        self._number = book.add_format({"valign": "top", "num_format": "0.00E+00"})

    def add(self, name: str, grid: Grid, widest: int = _WIDEST) -> None:
        page = self._book.add_worksheet(name)
        _write_text(page, 0, 0, self._title, self._bold)
        for column, title in enumerate(grid.header):
            _write_text(page, _HEADER_ROW, column, title[:1].upper() + title[1:], self._header)
            texts = (row[column] for row in grid.rows)
            longest = max((len(text) for text in texts if isinstance(text, str)), default=0)
            page.set_column(column, column, min(max(longest, 10) + 2, widest))
        for row, cells in enumerate(grid.rows, _HEADER_ROW + 1):
            for column, cell in enumerate(cells):
                if isinstance(cell, str):
                    _write_text(page, row, column, cell, self._text)
                elif cell is not None:
                    style = self._whole if isinstance(cell, int) else self._number
                    page.write_number(row, column, cell, style)
        page.freeze_panes(_HEADER_ROW + 1, 0)
        page.set_landscape()


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # The library takes such a string for its own XML, and would write it unescaped.
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    elif text:
        page.write_string(row, column, text, style)
