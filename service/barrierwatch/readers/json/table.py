"""Other systems' JSON records, as a table."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from barrierwatch.errors import Rejection
from barrierwatch.events import decode_texts
from barrierwatch.readers.json.documents import as_object
from barrierwatch.readers.json.files import JsonFile, chunk_of_texts
from barrierwatch.readers.json.layouts import PLAIN_TEXT, Layout, LineGroup, Wanted
from barrierwatch.readers.json.lines import JsonChunk
from barrierwatch.tabular.table import (
    BLOCK_CELLS,
    SAMPLE_ROWS,
    Block,
    ColumnRequest,
    check_width,
    clean_cell,
)
from barrierwatch.tabular.text import CUT_SHORT

# Python and polars write these numbers alike, so that a name has one spelling in any line.
_DECIMAL = r"(?:[1-9][0-9]{0,14}\.[0-9]|0\.0{0,3}[1-9])[0-9]*|0\.0+"
_BARE_CELL = f"true|false|null|0|-?(?:[1-9][0-9]{{0,17}}|{_DECIMAL})"


class JsonTable:
    """JSON records as a `Table`, with their keys as its header. A nested key is `outer.inner`."""

    def __init__(self, file: JsonFile) -> None:
        self.file, self.name = file, file.name
        self.above: Sequence[tuple[int, list[str]]] = ()
        first = [flattened(record) for record in (*file.first, *_with_new_keys(file))]
        self.header = list({name: None for record in first for name in record})
        self.keys = set(self.header)
        check_width(self.name, len(self.header))
        cleaned = ({name: clean_cell(cell) for name, cell in record.items()} for record in first)
        self.sample = [[record.get(name, "") for name in self.header] for record in cleaned]

    def describe(self) -> dict[str, str]:
        """Return what was detected, for `inspect`."""
        return self.file.describe()

    def blocks(self, request: ColumnRequest, *, live: bool = False) -> Iterator[Block]:
        """Yield the requested columns, a block of records at a time."""
        step = max(4 * BLOCK_CELLS // max(len(request.columns), 1), 100)
        choose = partial(_cells_in, {self.header[at] for at in request.columns})
        for records in self.file.records(choose, live=live, most=step):
            texts = records.texts
            starts = range(0, len(texts) or 1, step)
            for start in starts[:-1]:
                some = texts[start : start + step]
                yield self._block(chunk_of_texts(some, "more", some[-1][0]), request)
            yield self._block(records._replace(texts=texts[starts[-1] :]), request)

    def _block(self, records: JsonChunk, request: ColumnRequest) -> Block:
        rows, faulty = {}, []
        for line, text in records.texts:
            if (record := as_object(text)) is None:
                faulty.append((line, text))
            else:
                rows[line] = record
        rejected = decode_texts(faulty, lambda _: UTC).rejected
        if records.ending == "cut":
            rejected.append(Rejection(records.last_line + 1, "syntax", CUT_SHORT))
        frame = self._frame(list(rows.values()), request.columns)
        lines = np.array(list(rows), np.int64)
        if groups := records.groups:
            frame = pl.concat([frame, *(self._of_group(one, request.columns) for one in groups)])
            lines = np.concatenate([lines, *(group.line for group in groups)])
            if rows or len(groups) > 1:
                order = np.argsort(lines, kind="stable")
                frame, lines = frame[order], lines[order]
        return Block(
            frame,
            lines,
            text=records.text,
            cells=lambda line: self._cells(as_object(records.text(line).encode()) or {}),
            ending=records.ending,
            first_row=0,
            last_line=records.last_line,
            rejected=rejected,
        )

    def _of_group(self, group: LineGroup, wanted: Sequence[int]) -> pl.DataFrame:
        empty = pl.repeat("", len(group.line), eager=True)
        columns = dict(group.columns)
        for name, (number, _) in group.wanted.items():
            if not group.layout.is_text(number):
                columns[name] = _bare_cells(columns[name])
        return pl.DataFrame({str(at): columns.get(self.header[at], empty) for at in wanted})

    def _cells(self, record: Mapping[str, Any]) -> list[str]:
        flat = flattened(record)
        return [flat.get(name, "") for name in self.header]

    def _frame(self, records: list[dict[str, Any]], wanted: Sequence[int]) -> pl.DataFrame:
        """Make the columns by each record's own keys, which may be few of the header's."""
        names = {self.header[at] for at in wanted}
        columns: dict[str, list[str]] = defaultdict(lambda: [""] * len(records))
        for row, record in enumerate(records):
            for name, value in record.items():
                if name in names and type(value) is str:
                    columns[name][row] = _encodable(value)
                elif name in names and type(value) in (int, float):
                    columns[name][row] = str(value)
                elif name in names or name not in self.keys or isinstance(value, dict):
                    for inner, cell in flattened({name: value}).items():
                        if inner in names:
                            columns[inner][row] = cell
        empty = pl.repeat("", len(records), eager=True)
        return pl.DataFrame(
            {
                str(at): pl.Series(columns[name], dtype=pl.String) if name in columns else empty
                for at in wanted
                for name in [self.header[at]]
            }
        )


def _bare_cells(written: pl.Series) -> pl.Series:
    """Write values that have no quotes as `flattened` does."""
    if (decimal := written.str.contains(".", literal=True)).any():
        written = written.cast(pl.Float64, strict=False).cast(pl.String).zip_with(decimal, written)
    return written.replace("null", "")


def _cells_in(names: Set[str], layout: Layout) -> dict[str, Wanted] | None:
    """Find the values that are these columns' cells. None unless each value is one cell."""
    cells = flattened(layout.record)
    if sorted(cells.values()) != sorted(layout.numbers):
        return None
    numbers = {name: layout.numbers[mark] for name, mark in cells.items() if name in names}
    return {
        name: Wanted(number, PLAIN_TEXT if layout.is_text(number) else _BARE_CELL)
        for name, number in numbers.items()
    }


def _with_new_keys(file: JsonFile) -> Iterator[dict[str, Any]]:
    """Yield each record that has a key which none before it had.

    A key such as `quality` may be written only where it is unusual, far into the file.
    """
    known = {name for record in file.first for name in record}
    found = 0
    for records in file.records(lambda layout: {}):
        # The lines of a group all have the keys of its first.
        firsts = (group.line.item(0) for group in records.groups)
        for _, text in sorted([*records.texts, *((n, records.text(n).encode()) for n in firsts)]):
            if (record := as_object(text)) and not known.issuperset(record):
                known.update(record)
                yield record
                if (found := found + 1) == SAMPLE_ROWS:
                    return


def flattened(record: Mapping[str, Any], prefix: str = "", depth: int = 4) -> dict[str, str]:
    """Return a record's values as the texts of cells. A nested key is `outer.inner`."""
    cells = {}
    for name, value in record.items():
        name = prefix + _encodable(name).strip()
        if isinstance(value, dict) and depth:
            cells.update(flattened(value, f"{name}.", depth - 1))
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            cells[name] = _encodable(", ".join(value))
        elif value is not None:
            cells[name] = _encodable(value) if isinstance(value, str) else json.dumps(value)
    return cells


def _encodable(text: str) -> str:
    return text if text.isascii() else text.encode(errors="replace").decode()
