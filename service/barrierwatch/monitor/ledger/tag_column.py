"""The tags of a track's spans. A list of them would be a third of a ledger's memory."""

import sys
from array import array
from collections.abc import Sequence

import numpy as np


class TagColumn:
    """A row of tags, each held as its number: one byte, until there are too many tags for that."""

    __slots__ = ("_names", "_numbers", "_rows")

    def __init__(self) -> None:
        self._names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._rows = array("B")

    def __getitem__(self, row: int) -> str:
        return self._names[self._rows[row]]

    def listed(self, first: int = 0, end: int | None = None) -> list[str]:
        """List the tags of the rows from `first` up to `end`."""
        return [*map(self._names.__getitem__, self._rows[first:end])]

    def counted(self, rows: slice) -> dict[str, int]:
        """Count each tag in these rows."""
        counts = np.bincount(np.frombuffer(self._rows[rows], self._rows.typecode)).tolist()
        return {tag: n for tag, n in zip(self._names, counts, strict=False) if n}

    def insert(self, row: int, tag: str) -> None:
        """Put a tag in before this row."""
        if tag not in self._numbers:
            self._add(tag)
        self._rows.insert(row, self._numbers[tag])

    def replace(self, first: int, end: int | None, tags: Sequence[str] = ()) -> None:
        """Put these tags in the place of the rows from `first` up to `end`."""
        for tag in set(tags).difference(self._numbers):
            self._add(tag)
        self._rows[first:end] = array(self._rows.typecode, [*map(self._numbers.__getitem__, tags)])

    def since(self, first: int) -> "TagColumn":
        """Copy the rows from `first` on."""
        part = TagColumn()
        part._names, part._numbers = self._names.copy(), self._numbers.copy()
        part._rows = self._rows[first:]
        return part

    def _add(self, tag: str) -> None:
        if len(self._names) == 256:
            self._rows = array("I", self._rows)
        # Most assets of a fleet have the same tags.
        self._names.append(tag := sys.intern(tag))
        self._numbers[tag] = len(self._numbers)
