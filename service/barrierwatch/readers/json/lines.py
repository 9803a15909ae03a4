"""A piece of a JSON Lines file: its common layouts as columns, and its other lines as texts."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from barrierwatch.arrays import Ints
from barrierwatch.readers.json.layouts import (
    Chooser,
    LineGroup,
    OneLayout,
    line_groups,
    proven_group,
)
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
    """Whole lines of a file, of which the first has the number `first`.

    `proof` is what an earlier reading of the same lines found, which spares matching them again.
    """

    def __init__(self, name: str, data: bytes, first: int, proof: OneLayout | None) -> None:
        self._data, self._first, self.proof = data, first, proof
        self.count = proof.lines if proof else len(self._texts)
        if not proof and (long := self._texts.str.len_bytes() > MAX_LINE).any():
            raise line_too_long(name, first + long.arg_true()[0])

    @cached_property
    def _texts(self) -> pl.Series:
        # The line before them keeps polars from taking the data for a packed file.
        return pl.read_lines(b"\n" + self._data).to_series()[1:]

    def chunk(self, ending: Ending, choose: Chooser | None) -> JsonChunk:
        """Return the records. `choose` names the values to read as columns."""
        data, first, last = self._data, self._first, self._first + self.count - 1
        if choose and self.proof and (whole := proven_group(data, first, self.proof, choose)):
            return JsonChunk([], ending, last, self._text, [whole])
        groups = line_groups(data, self._texts, first, choose) if choose else []
        left = np.ones(self.count, np.bool_)
        for group in groups:
            left[group.line - first] = False
        if len(groups) == 1 and not left.any():
            self.proof = OneLayout(groups[0].layout, self.count)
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
