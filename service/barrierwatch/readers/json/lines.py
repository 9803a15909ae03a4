"""A piece of a JSON Lines file: its common layouts as columns, and its other lines as texts."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from barrierwatch.arrays import Ints
from barrierwatch.readers.json.layouts import Chooser, LineGroup, line_groups
from barrierwatch.tabular.text import MAX_LINE, Ending, line_too_long

_NO_RECORD = re.compile(rb"\s*(?:#|//|```|$)")


class JsonChunk(NamedTuple):
    """Some records of a file: in `groups`, and the others as `texts`, each with its line."""

    texts: list[tuple[int, bytes]]
    ending: Ending
    last_line: int
    # The text of any of them, by its line.
    text: Callable[[int], str]
    groups: Sequence[LineGroup] = ()


class JsonLines:
    """Whole lines of a file, of which the first has the number `first`."""

    def __init__(self, name: str, data: bytes, first: int) -> None:
        self._data, self._first = data, first
        # The line before them keeps polars from taking the data for a packed file.
        self._texts = pl.read_lines(b"\n" + data).to_series()[1:]
        self.count = len(self._texts)
        if (long := self._texts.str.len_bytes() > MAX_LINE).any():
            raise line_too_long(name, first + long.arg_true()[0])

    def chunk(self, ending: Ending, choose: Chooser | None) -> JsonChunk:
        """Return the records. `choose` names the values to read as columns."""
        groups = line_groups(self._data, self._texts, self._first, choose) if choose else []
        left = np.ones(self.count, np.bool_)
        for group in groups:
            left[group.line - self._first] = False
        last = self._first + self.count - 1
        return JsonChunk(self._records(np.flatnonzero(left)), ending, last, self._text, groups)

    def _records(self, rows: Ints) -> list[tuple[int, bytes]]:
        texts = self._texts.gather(rows).cast(pl.Binary).to_list()
        return [
            pair
            for pair in zip((rows + self._first).tolist(), texts, strict=True)
            if pair[1][:1] == b"{" or not _NO_RECORD.match(pair[1])
        ]

    def _text(self, line: int) -> str:
        return str(self._texts[line - self._first]) if line - self._first < self.count else ""
