"""A block's rows by field, and what has become of each row."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats, Instants
from barrierwatch.errors import Rejection
from barrierwatch.events import BadEvent, Caution, Signals
from barrierwatch.events.fields import clean_name
from barrierwatch.readers.mapping.column_map import ColumnMap
from barrierwatch.readers.mapping.sources import RowFilter, cell_test
from barrierwatch.tabular.categorical import Categorical, Mask
from barrierwatch.tabular.table import Block, clean_cell

DEFAULT_ASSET = "site"


def shown(cell: str) -> str:
    """Quote a cell for a message."""
    return f'"{cell[:60]}"'


def signals_of(
    asset: Categorical,
    tag: Categorical,
    time: Instants,
    state: NDArray[np.uint8],
    line: NDArray[np.int64],
    value: Floats | None = None,
    *,
    keep: Mask | None = None,
) -> Signals:
    """Make signals of the rows to `keep`, or of all, with only the names that those use."""
    some = slice(None) if keep is None or keep.all() else keep
    asset, tag, value = (
        asset.distinct(some),
        tag.distinct(some),
        None if value is None else value[some],
    )
    return Signals(
        asset.names, tag.names, asset.codes, tag.codes, time[some], state[some], line[some], value
    )


def tags_with_assets(signals: Signals) -> Categorical:
    """Name each signal by its tag and its asset, with a line break between them."""
    tags = Categorical(signals.tag, signals.tags)
    return tags.joined(Categorical(signals.asset, signals.assets), "{}\n{}".format)


def _dotted(before: str, tag: str) -> str:
    return f"{before}.{tag}" if before and tag else tag


class MappedRows:
    """A block's rows by field. Each is open until it is ignored or rejected."""

    def __init__(self, block: Block, column_map: ColumnMap) -> None:
        self.block, self.column_map, self.line = block, column_map, block.line
        self.count, self.words = len(block.line), column_map.words
        # The rows that are neither ignored nor rejected.
        self.open: Mask = np.ones(self.count, np.bool_)
        # Less the lines that turn out to be no data, such as a repeated header.
        self.data_rows = self.count + len(block.rejected)
        self.ignored: Counter[str] = Counter()
        self.rejected = list(block.rejected)
        self.warnings = list(block.warnings)
        self.cautions: list[Caution] = []
        self._columns: dict[int, Categorical] = {}
        self._cells: dict[int, list[object]] = {}
        self._fields: dict[str, Categorical] = {}

    def column(self, index: int | None) -> Categorical:
        """Return a column by its index, or an empty one for None."""
        if index is None:
            return Categorical.constant("", self.count)
        if index not in self._columns:
            self._columns[index] = Categorical.of(self.block.column(index))
        return self._columns[index]

    def cell(self, index: int, row: int) -> str:
        """Return one cell, for a message."""
        if index not in self._cells:
            self._cells[index] = self.block.column(index).to_list()
        return clean_cell(str(self._cells[index][row] or ""))

    def has(self, field: str) -> bool:
        """Tell whether a column, a set value or a derivation gives the field."""
        return field in self.column_map.columns or self.column_map.source.gives(field)

    def field(self, name: str) -> Categorical:
        """Return a field's value in every row.

        Where no case of a derived field fits, its column or set value stands.
        """
        if name in self._fields:
            return self._fields[name]
        source = self.column_map.source
        if name in source.options.set:
            categorical = Categorical.constant(clean_cell(source.options.set[name]), self.count)
        elif split := source.split.get(name):
            whole = self.column(self.column_map.tested[split.column])
            categorical = whole.renamed(lambda cell: split.parts(cell).get(name, "")).distinct()
            if "" in categorical.names:
                unfit = whole.where(lambda cell: not split.parts(cell))
                fault = "fits no pattern under split"
                self.reject(
                    unfit, "invalid", lambda row: f"the {split.column} {shown(whole[row])} {fault}"
                )
        elif name == "asset" and name not in self.column_map.columns and name not in source.derive:
            categorical = Categorical.constant(DEFAULT_ASSET, self.count)
        else:
            categorical = self.column(self.column_map.columns.get(name))
        for at in reversed(self.column_map.tag_parts) if name == "tag" else ():
            categorical = self.column(at).joined(categorical, _dotted)
        if cases := source.derive.get(name):
            codes, names = (
                categorical.codes.copy(),
                [*categorical.names, *(clean_cell(case.then) for case in cases)],
            )
            for code, case in reversed(list(enumerate(cases, len(categorical.names)))):
                codes[self.matching(case.when)] = code
            if name not in {*self.column_map.columns, *source.options.set, *source.split}:
                self.reject(codes == 0, "invalid", lambda row: self._fits_no_case(name, row))
            categorical = Categorical(codes, names)
        self._fields[name] = categorical
        return categorical

    def _fits_no_case(self, name: str, row: int) -> str:
        tested = {
            column: None for case in self.column_map.source.derive[name] for column in case.when
        }
        cells = (f"{c} is {shown(self.column(self.column_map.tested[c])[row])}" for c in tested)
        return f"the source gives no {name} where {', '.join(cells)}"

    def matching(self, condition: RowFilter) -> Mask:
        """Return a mask of the rows that fit a source's condition."""
        mask = np.ones(self.count, np.bool_)
        for column, globs in condition.items():
            mask &= self.column(self.column_map.tested[column]).where(cell_test(globs))
        return mask

    def check_names(self, field: str, categorical: Categorical, among: Mask) -> None:
        """Reject the rows in `among` whose tag or asset is not a valid name."""
        faults: dict[str, BadEvent] = {}
        names = categorical.names
        if all(names) and "".join(names).isprintable() and max(map(len, names), default=0) < 100:
            return
        for name in names:
            if not (name.isprintable() and 0 < len(name) < 100):
                try:
                    clean_name(field, name)
                except BadEvent as fault:
                    faults[name] = fault
        if faults:
            bad = among & categorical.where(faults.__contains__)
            self.reject(bad, "invalid", lambda row: str(faults[categorical[row]]))

    def ignore(self, mask: Mask, why: str) -> None:
        """Close the open rows of the mask, and count them under a reason."""
        if count := int(np.count_nonzero(mask & self.open)):
            self.ignored[why] += count
            self.open &= ~mask

    def reject(
        self, mask: Mask, kind: str, cause: Callable[[int], str], *, keep: bool = False
    ) -> None:
        """Close the open rows of the mask as rejected, each with its cause.

        With `keep`, the row counts as rejected, but the rest of it is still used.
        """
        if mask.any():
            for row in np.flatnonzero(mask & self.open).tolist():
                self.rejected.append(Rejection(self.line.item(row), kind, cause(row)))
            if not keep:
                self.open &= ~mask

    def warn(self, mask: Mask, warning: str) -> None:
        """Warn at the first open row of the mask."""
        if mask.any() and (mask := mask & self.open).any():
            self.warnings.append((self.line.item(mask.argmax()), warning))
