"""The three forms in which every command prints: a table, JSON and CSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

JsonObject = dict[str, Any]
Cell = str | float | None

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"\*?[-+<>]?[\d.,]+(e[-+]?\d+)?%?|-?inf|-?")


def plain(text: str) -> str:
    """Blank out of users' text the control characters that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def figure(number: float | None, digits: int = 4) -> str:
    """Write a probability or rate, never rounded to a 0 or 1 that would claim certainty."""
    if number is None or math.isnan(number):
        return "-"
    if isinstance(number, int) or (abs(number) >= 10**digits and math.isfinite(number)):
        return f"{number:,.0f}"
    text = f"{number:.{digits}g}"
    return ">0." + "9" * digits if text == "1" and 1 - number > 1e-12 else text


def as_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Lay out a table for the terminal, with numbers to the right and all else to the left."""
    from tabulate import tabulate

    cells = [[plain(c) if isinstance(c, str) else figure(c) for c in row] for row in rows]
    sides = [
        "right" if all(_NUMERIC.fullmatch(cell) for cell in column) else "left"
        for column in zip(*cells, strict=True)
    ]
    names = [plain(name) for name in header]
    return tabulate(cells, names, disable_numparse=True, colalign=sides or None)


def as_json(value: object) -> str:
    """Write a value as indented JSON.

    NaN is written as null. So is infinity, unless the caller has made it the text "inf".
    """
    return msgspec.json.format(msgspec.json.encode(value), indent=2).decode()


def as_plain(value: object) -> Any:
    """Make of a value the dicts and lists that its JSON would be read as."""
    return msgspec.json.decode(msgspec.json.encode(value))


def inert(cell: Cell) -> Cell:
    """Make a cell safe to open in a spreadsheet.

    A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    """
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Write rows as CSV that is safe to open in a spreadsheet, with no final newline."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, header))
    writer.writerows(map(inert, row) for row in rows)
    return text.getvalue().removesuffix("\n")
