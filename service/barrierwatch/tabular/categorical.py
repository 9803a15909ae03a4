"""A column of names as codes, so that each distinct name is looked at only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import DTypeLike, NDArray

from barrierwatch.tabular.table import as_text, clean_cell

Mask = NDArray[np.bool_]
# Comparing a long column with so many names, one by one, is quicker than hashing its cells.
_FEW_NAMES, _LONG = 6, 10_000


@dataclass(frozen=True, slots=True)
class Categorical:
    """A column of texts, held as a code for each row and the list of names that they index."""

    codes: NDArray[np.int32]
    # A name may be there twice, or not be used.
    names: Sequence[str]

    @staticmethod
    def of(column: pl.Series) -> "Categorical":
        """Encode a column of any type, with each name cleaned."""
        written = Categorical.as_written(as_text(column))
        return written if written.is_plain() else written.renamed(clean_cell)

    @staticmethod
    def as_written(column: pl.Series) -> "Categorical":
        """Encode a column of texts that has no null."""
        if len(column) and column[0] == column[-1] and (column == column[0]).all():
            return Categorical.constant(column[0], len(column))
        if len(column) >= _LONG and (few := _of_few_names(column)):
            return few
        categories = pl.Categories.random()
        categorical = column.cast(pl.Categorical(categories))
        codes = categorical.to_physical().to_numpy().view(np.int32)
        return Categorical(codes, categories.to_series().fill_null("").to_list())

    @staticmethod
    def constant(name: str, rows: int) -> "Categorical":
        """Make a column that has one name in every row."""
        return Categorical(np.zeros(rows, np.int32), [name])

    def is_plain(self) -> bool:
        """Tell, for all names at once, that each is printable ASCII with nothing to trim."""
        if not ((text := "".join(self.names)).isascii() and text.isprintable()) or '="' in text:
            return False
        return " " not in text or list(map(str.strip, self.names)) == self.names

    def __getitem__(self, row: int) -> str:
        return self.names[self.codes.item(row)]

    def map(self, convert: Callable[[str], object], dtype: DTypeLike) -> NDArray[Any]:
        """Return an array with `convert` of each row's name."""
        values = np.array([convert(name) for name in self.names], dtype)
        return (
            np.full(len(self.codes), values[0], dtype)
            if len(values) == 1
            else values.take(self.codes)
        )

    def where(self, test: Callable[[str], object]) -> Mask:
        """Return a mask of the rows whose name passes the test."""
        passes = np.array([bool(test(name)) for name in self.names], np.bool_)
        if passes.all() or not passes.any():
            return np.full(len(self.codes), passes.any())
        return passes.take(self.codes)

    def renamed(self, convert: Callable[[str], str]) -> "Categorical":
        """Return the same column with each name converted."""
        return Categorical(self.codes, [convert(name) for name in self.names])

    def joined(self, other: "Categorical", join: Callable[[str, str], str]) -> "Categorical":
        """Combine two columns into one, with a name for each pair that occurs."""
        size = len(other.names)
        pairs = self.codes.astype(np.int64)
        if size != 1:
            pairs *= size
            pairs += other.codes
        if len(self.names) * size < 2**22:
            seen = np.bincount(pairs) > 0
            used, codes = np.flatnonzero(seen), (seen.cumsum(dtype=np.int32) - 1).take(pairs)
        else:
            used, codes = np.unique(pairs, return_inverse=True)
        firsts = map(self.names.__getitem__, (used // size).tolist())
        names = list(map(join, firsts, map(other.names.__getitem__, (used % size).tolist())))
        return Categorical(codes.astype(np.int32, copy=False), names)

    def distinct(self, rows: Mask | slice | None = None) -> "Categorical":
        """Return some rows, or all, with only the names that they use, each once."""
        codes = self.codes if rows is None else self.codes[rows]
        if len(self.names) == 1 and len(codes):
            return Categorical.constant(self.names[0], len(codes))
        used = np.flatnonzero(np.bincount(codes))
        names = list(map(self.names.__getitem__, used.tolist()))
        if len(names) == len(self.names) == len(set(names)):
            return Categorical(codes, names)
        numbers: dict[str, int] = {}
        new = np.zeros(len(self.names), np.int32)
        new[used] = [numbers.setdefault(name, len(numbers)) for name in names]
        return Categorical(new.take(codes), list(numbers))


def _of_few_names(column: pl.Series) -> Categorical | None:
    """Encode a column such as one of states. Return None if it has more than a few names."""
    if column.gather_every(len(column) // 100 + 1).n_unique() > _FEW_NAMES:
        return None
    # From 1, so that 0 is a row whose name is still to be found.
    codes, row = np.zeros(len(column), np.uint8), 0
    names: list[str] = []
    while len(names) < _FEW_NAMES:
        names.append(column[row])
        codes += (column == names[-1]).to_numpy().view(np.uint8) * np.uint8(len(names))
        if codes[row := int(codes.argmin())]:
            return Categorical(np.subtract(codes, 1, dtype=np.int32), names)
    return None
