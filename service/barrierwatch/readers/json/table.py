"""Other systems' JSON records, as a table."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from barrierwatch.errors import Rejection
from barrierwatch.events import decode_texts
from barrierwatch.readers.json.documents import as_object
from barrierwatch.readers.json.files import JsonChunk, JsonFile, text_at
from barrierwatch.tabular.table import (
    BLOCK_CELLS,
    SAMPLE_ROWS,
    Block,
    ColumnRequest,
    check_width,
    clean_cell,
)
from barrierwatch.tabular.text import CUT_SHORT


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
        for texts, ending, last_line in self.file.records(live=live):
            starts = range(0, len(texts) or 1, step)
            for start in starts[:-1]:
                some = texts[start : start + step]
                yield self._block(JsonChunk(some, "more", some[-1][0]), request)
            yield self._block(JsonChunk(texts[starts[-1] :], ending, last_line), request)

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
        return Block(
            self._frame(list(rows.values()), request.columns),
            np.array(list(rows), np.int64),
            text=partial(text_at, records.texts),
            cells=lambda line: self._cells(rows[line]),
            ending=records.ending,
            first_row=0,
            last_line=records.last_line,
            rejected=rejected,
        )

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


def _with_new_keys(file: JsonFile) -> Iterator[dict[str, Any]]:
    """Yield each record that has a key which none before it had.

    A key such as `quality` may be written only where it is unusual, far into the file.
    """
    known = {name for record in file.first for name in record}
    found = 0
    for records in file.records():
        for _, text in records.texts:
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
