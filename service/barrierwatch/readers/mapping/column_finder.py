"""Finds which column of a table holds which field."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice, takewhile

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.readers.mapping.cell_words import CellWords, is_total
from barrierwatch.readers.mapping.column_names import (
    SUBHEADERS,
    is_row_number,
    is_subheader,
    names_kind_of_row,
    normalise_header,
)
from barrierwatch.readers.mapping.dialects import Dialect
from barrierwatch.readers.mapping.sources import SourceSpec
from barrierwatch.tabular.parsers.timestamps import looks_like_time
from barrierwatch.tabular.path_columns import PartitionTable
from barrierwatch.tabular.table import Table


def _is_words(cell: str) -> bool:
    unset = normalise_header(cell) in ("", "null", "none", "na", "nat", "nan", "active")
    return not unset and not any(map(str.isdigit, cell))


def _own_width(table: Table) -> int:
    return table.own_width if isinstance(table, PartitionTable) else len(table.header)


def first_data_rows(table: Table) -> list[list[str]]:
    """List a table's first rows, less totals, repeats of its header and the units just below it."""
    own = _own_width(table)
    rows = [r for r in table.sample if r[:own] != table.header[:own] and not is_total_row(r[:own])]
    units = sum(1 for _ in takewhile(is_subheader, (row[:own] for row in rows[:SUBHEADERS])))
    return rows[units:] or rows


def is_total_row(cells: Sequence[str]) -> bool:
    """Tell whether a row is labelled as a total. A sensor of that name has a time in its row."""
    labelled = any(map(is_total, islice(filter(None, cells), 2)))
    return labelled and not any(len(cell) > 7 and looks_like_time(cell) for cell in cells[:300])


class ColumnFinder:
    """The search for each field's column in one table.

    Starts with what the source and the options say. `claim` adds what the header suggests.
    """

    def __init__(self, table: Table, source: SourceSpec, dialect: Dialect) -> None:
        self.table, self.source = table, source
        self.dialect, self.names, self.words = dialect, dialect.keys, CellWords(dialect)
        self.keys = [normalise_header(name) for name in table.header]
        # The columns after these come from the names of folders.
        self.own_width = _own_width(table)
        unused = set(map(normalise_header, source.unused))
        self.unused = {at for at, key in enumerate(self.keys) if key in unused}
        self.of: dict[str, int] = {}
        # The columns whose cells go before the tag's own, joined by points.
        self.tag_parts: list[int] = []
        self.stated = {*source.options.map, *source.options.set}
        for field, name in source.options.map.items():
            joined = "+" in name and not self._has_column(name)
            if joined and field in ("time", "until"):
                date, _, time = name.partition("+")
                self.of["date" if field == "time" else "until_date"] = self.required(date)
                self.of[field] = self.required(time)
            elif joined and field == "tag":
                *parts, self.of[field] = (self.required(n) for n in name.split("+") if n != "*")
                self.tag_parts = parts
            elif (index := self.named(name)) is not None:
                self.of[field] = index

    def _has_column(self, name: str) -> bool:
        """Tell whether a name with a plus is one column's, and not a sum of some."""
        if name.startswith("*+") and name.strip("*+"):
            return False
        return normalise_header(name) in self.keys or not name.strip("*+")

    def error(self, message: str) -> BarrierwatchError:
        """Make an error that names the table."""
        return BarrierwatchError(f"{self.table.name}: {message}")

    def listing(self) -> str:
        """List the table's columns, for a message."""
        names = [name[:40] for name in self.table.header if name]
        return f"Its columns are: {', '.join(names[:30])}{', ...' * (len(names) > 30)}."

    def named(self, name: str) -> int | None:
        """Find the column of a name. Return None if it is optional and absent."""
        if normalise_header(name) not in self.keys and normalise_header(name) in map(
            normalise_header, self.source.optional
        ):
            return None
        return self.required(name)

    def required(self, name: str) -> int:
        """Find the column of a name, or refuse the table."""
        found = [at for at, own in enumerate(self.table.header) if own == name.strip()]
        found = found or [
            at for at, own in enumerate(self.keys) if own and own == normalise_header(name)
        ]
        if not found:
            hint = suggest(name, filter(None, self.table.header[:1000])) or f" {self.listing()}"
            raise self.error(f'has no column "{name}".{hint}')
        return self.only(found)

    def only(self, found: list[int]) -> int:
        """Return the first of some columns, or refuse the table if their cells differ."""
        if any(self.cells(other) != self.cells(found[0]) for other in found[1:]):
            first, second = (self.table.header[at] for at in found[:2])
            if first == second:
                raise self.error(f'has two different columns named "{first}". Rename one.')
            raise self.error(f'"{first}" and "{second}" may mean the same. Choose one with --map.')
        return found[0]

    @cached_property
    def rows(self) -> list[list[str]]:
        """The table's first rows of data."""
        return first_data_rows(self.table)

    @cached_property
    def _sample(self) -> list[list[str]]:
        cells = [list(filter(None, column)) for column in zip(*self.rows, strict=True)]
        return cells or [[] for _ in self.keys]

    def cells(self, index: int) -> list[str]:
        """Return the first cells of a column that aren't empty."""
        return self._sample[index]

    def examples(self, index: int) -> str:
        """List a few of a column's first cells, for a message."""
        return ", ".join(cell[:20] for cell in list(dict.fromkeys(self.cells(index)))[:3])

    def share(self, index: int, test: Callable[[str], object]) -> float:
        """Return the share of a column's first cells that pass a test."""
        cells = self.cells(index)
        passed = sum(count for cell, count in Counter(cells).items() if test(cell))
        return passed / len(cells) if cells else 0

    def fits(self, index: int, test: Callable[[str], object], share: float = 0.8) -> bool:
        """Tell whether a column's first cells are all empty, or that share of them pass a test."""
        return not self.cells(index) or self.share(index, test) >= share

    def distinct(self, indices: Sequence[int]) -> int:
        """Count how many of the first rows differ in some columns."""
        return len({tuple(row[at] for at in indices) for row in self.rows})

    def numbers_rows(self, index: int) -> bool:
        """Tell whether a column only numbers the rows. One named NO may hold that gas."""
        name = self.table.header[index]
        if name.startswith("NO") or self.keys[index] in self.names["row_number"]:
            cells = self.cells(index)
            counts = all(re.fullmatch(r"\d+(?:\.0*)?", cell) for cell in cells)
            named = is_row_number(name) or self.keys[index] in self.names["row_number"]
            return named and counts and len(set(cells)) == len(cells)
        return is_row_number(name)

    def is_prose(self, index: int) -> bool:
        """Tell whether a column is named as free text."""
        return self.dialect.is_prose(self.table.header[index])

    def is_category(self, index: int) -> bool:
        """Tell whether a column is named as the kind of each row."""
        return self.keys[index] in self.names["category"] or names_kind_of_row(self.keys[index])

    def has(self, field: str) -> bool:
        """Tell whether a column, a set value or a derivation already gives the field."""
        return field in self.of or self.source.gives(field)

    def free(self) -> list[int]:
        """List the columns that no field has claimed."""
        taken = {*self.of.values(), *self.tag_parts, *self.unused}
        return [index for index in range(len(self.keys)) if index not in taken]

    def own_free(self) -> list[int]:
        """List the free columns that stand in the file itself."""
        return [index for index in self.free() if index < self.own_width]

    def find(self, names: Iterable[str], test: Callable[[int], object] | None = None) -> int | None:
        """Find the first free column with one of the names whose cells pass the test.

        The name of a folder serves only where no column of the file does.
        """
        keys, free = set(self.keys), self.free()
        present = [name for name in names if name in keys]
        for among in (self.own_free(), free):
            for name in present:
                if found := [a for a in among if self.keys[a] == name and (not test or test(a))]:
                    return self.only(found)
        return None

    def offers(self, field: str) -> bool:
        """Tell whether the field is given, or a free column has one of its names."""
        named = (at for at in self.free() if self.keys[at] in self.names[field])
        return self.has(field) or any(field != "tag" or self.may_be_tag(at) for at in named)

    def measures(self, index: int) -> bool:
        """Tell whether most of a column's first cells are numbers with a fraction."""
        return self.share(index, lambda c: re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", c[:40])) > 0.5

    def may_be_tag(self, index: int) -> bool:
        """Tell whether a column named Signal or the like holds tags, and not readings."""
        return self.keys[index].startswith("tag") or not self.measures(index)

    def claim(self, *fields: str) -> None:
        """Take for each field the free column with its likeliest name, if there is one."""
        for field in fields:
            self.claim_if(field, None)

    def claim_time(self, field: str) -> None:
        """Claim a field's column if it holds times: Reported may hold a name, or a yes."""
        self.claim_if(field, lambda at: self.share(at, _is_words) <= 0.5)

    def claim_by_cells(self, field: str, test: Callable[[int], object]) -> None:
        """Take for the field a column with a name such as Status or Type, if its cells fit."""
        self._take(field, (*self.names["category"], "state"), test)

    def claim_if(self, field: str, test: Callable[[int], object] | None, role: str = "") -> None:
        """Take for the field a column that passes a test, and has its name or that of a role."""
        self._take(field, self.names[role or field], test)

    def _take(self, field: str, names: Iterable[str], test: Callable[[int], object] | None) -> None:
        if field in self.of or field in self.stated:
            return
        if (index := self.find(names, test)) is not None:
            self.of[field] = index
