"""What one row can't tell, and so is settled by its whole column: 03/04, 1,234, a quality of 0."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from barrierwatch.errors import BarrierwatchError
from barrierwatch.events.batch import BAD, GOOD
from barrierwatch.readers.mapping.cell_words import quality_code
from barrierwatch.readers.mapping.column_map import ColumnMap
from barrierwatch.tabular.categorical import Categorical
from barrierwatch.tabular.parsers.numbers import EITHER_WAY, Decimal, read_number, split_units
from barrierwatch.tabular.parsers.time_formats import DATE_ORDERS, DateOrder
from barrierwatch.tabular.parsers.timestamps import DATE, parse_times
from barrierwatch.tabular.table import Block, Table, as_text, clean_cell

# The field that holds the date of a time of day.
DATE_OF = {"time": "date", "until": "until_date"}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# So many rows that fit only one order settle it, against one in a hundred that are mistyped.
_CONVINCING = 100
_NUMERIC_DATE = r"(?:^|\s)\d\d?[-/.] ?\d\d?[-/.] ?\d\d"


class ColumnFormats:
    """The formats that only a whole column settles: the order of dates, the decimal mark.

    Each is looked for only when a row first needs it, by reading ahead as far as it takes.
    """

    def __init__(self, table: Table, column_map: ColumnMap) -> None:
        self.table, self.column_map, self.options = table, column_map, column_map.source.options
        self.date_order = self.options.date_order
        # Every date so far, like 05/05/2025, is the same in either order.
        self.order_is_open = False
        self.numeric = [series.column for series in column_map.series]
        self.numeric += [at for field, at in column_map.columns.items() if field == "value"]
        cells = "\n".join(row[at] for row in table.sample for at in self.numeric)
        self.has_commas = bool(self.options.decimal or re.search(r"\d,\d", cells))
        self.has_open_points = re.search(r"(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)", cells) is not None
        # The unit that each sensor's values are written with, once any has one.
        self.units: dict[str, str] = {}

    def look_for_commas(self, block: Block, *, first: bool) -> list[tuple[int, str]]:
        """Note the first commas, which may make thousands of 1.234. Return any warning."""
        for at in self.numeric if self.has_open_points and not self.has_commas else ():
            column = block.column(at)
            if column.dtype == pl.String and (commas := column.str.contains(r"\d,\d")).any():
                self.has_commas = True
                if not first and self.decimal == "comma":
                    warning = (
                        "this number has a decimal comma, but those above such as 1.234 were read "
                        "with a decimal point. Give --decimal comma or --decimal point."
                    )
                    return [(block.line.item(commas.arg_true()[0]), warning)]
        return []

    def reconsider(self) -> None:
        """Forget what was left open, which a file that grows may yet settle."""
        if self.order_is_open:
            self.date_order = None

    def _ahead(self, columns: Sequence[int]) -> Iterator[tuple[Block, int, pl.Series]]:
        request = replace(self.column_map.request(), columns=tuple(sorted(set(columns))))
        for block in self.table.blocks(request):
            for index in request.columns:
                yield block, index, as_text(block.column(index))

    def settle_date_order(self, zones: dict[str, int], *extras: int) -> DateOrder:
        """Find the order of day and month from all the dates, or refuse the file.

        `extras` are columns of dates that are no field's.
        """
        fields = ("time", "date", "until", "until_date", "reported_at", "month")
        mapped = self.column_map.columns
        clocks = [field for field, date in DATE_OF.items() if date in mapped]
        columns = [at for field, at in mapped.items() if field in fields] + [*extras]
        # For each order, how many dates it can't read that another can, and the first of them.
        against: Counter[DateOrder] = Counter()
        example: dict[DateOrder, str] = {}
        differ: dict[frozenset[DateOrder], str] = {}
        for block, at, column in self._ahead(columns):
            dated = column.str.contains(_NUMERIC_DATE)
            if at in map(mapped.get, clocks):
                dated &= ~column.str.contains(r"^\s*\d\d?\.\d\d\.\d\d(?:\D|$)")
            rows = np.flatnonzero(dated.to_numpy())
            column = column.gather(rows)
            parsed = {order: parse_times(column, order, zones) for order in DATE_ORDERS}
            valid = {order: parsed[order].kind >= DATE for order in DATE_ORDERS}
            # No country writes the year first with dots and only two digits.
            valid["ymd"] &= ~column.str.contains(r"^\s*\d+\.").to_numpy()
            readable = np.logical_or.reduce(list(valid.values()))
            for order in DATE_ORDERS:
                masks = {frozenset((order,)): readable & ~valid[order]}
                against[order] += int(masks[frozenset((order,))].sum())
                for other in DATE_ORDERS:
                    apart = valid[order] & valid[other] & (parsed[order].time != parsed[other].time)
                    masks.setdefault(frozenset((order, other)), apart)
                for orders, mask in masks.items():
                    if mask.any():
                        row = int(mask.argmax())
                        cell = f'{block.line[rows[row]]}: "{clean_cell(column[row])}"'
                        if len(orders) == 1:
                            example.setdefault(order, cell)
                        else:
                            differ.setdefault(orders, cell)
            fewest, next_fewest, _ = sorted(against[order] for order in DATE_ORDERS)
            if next_fewest >= _CONVINCING * max(fewest, 1):
                break
        self.date_order = self._only_order(against, example, differ)
        return self.date_order

    def _only_order(
        self,
        against: Counter[DateOrder],
        example: dict[DateOrder, str],
        differ: dict[frozenset[DateOrder], str],
    ) -> DateOrder:
        best, second, _ = ranked = sorted(DATE_ORDERS, key=against.__getitem__)
        possible = [
            order
            for order in ranked
            if against[order] < _CONVINCING * against[best] or not against[order]
        ]
        if against[best] and second in possible:
            raise BarrierwatchError(
                f"{self.table.name}:{example[best]} can't be {_ORDER_WORDS[best]}, but line "
                f"{example[second]} can't be {_ORDER_WORDS[second]}. Mend the dates, or give "
                "--date-order, and those that don't fit it will be rejected."
            )
        for orders, cell in differ.items():
            if orders <= set(possible):
                raise BarrierwatchError(
                    f"{self.table.name}:{cell} may be "
                    f"{' or '.join(_ORDER_WORDS[order] for order in possible)}, and no date in the "
                    f"file settles it. Give {' or '.join(f'--date-order {o}' for o in possible)}."
                )
        self.order_is_open = len(possible) > 1
        return best

    @cached_property
    def decimal(self) -> Decimal | None:
        """The decimal mark of the values. None for a file that has both kinds."""
        if self.options.decimal:
            return self.options.decimal
        seen: set[Decimal] = set()
        unsure, last = "", None
        for block, _, column in self._ahead(self.numeric) if self.numeric else ():
            if seen and block is not last:
                break
            column = split_units(column)[0]
            last, either = block, column.str.contains(EITHER_WAY)
            marked = column.filter(column.str.contains("[.,]") & ~either)
            for text in marked.unique(maintain_order=True).head(1000):
                point, comma = read_number(text, "point"), read_number(text, "comma")
                if (point is None) != (comma is None):
                    seen.add("comma" if point is None else "point")
            rows = np.flatnonzero((either & column.str.contains(",")).to_numpy())
            if len(rows) and not unsure:
                unsure = f'{block.line[rows[0]]}: "{clean_cell(column[int(rows[0])])}"'
        if unsure and not seen:
            raise BarrierwatchError(
                f"{self.table.name}:{unsure} may have a decimal comma or a comma for thousands, "
                "and no number in the file settles it. Give --decimal comma or --decimal point."
            )
        return None if len(seen) > 1 else next(iter(seen), "point")

    @cached_property
    def quality_of_zero(self) -> int:
        """What the quality code 0 means, which is bad in classic OPC and good in OPC UA."""
        columns = [
            series.quality
            for series in self.column_map.series
            if series.quality is not None and series.graded_by == "quality"
        ]
        columns += [at for field, at in self.column_map.columns.items() if field == "quality"]
        if any(
            "code" in self.column_map.header[at].lower()
            and "status" in self.column_map.header[at].lower()
            for at in columns
        ):
            return GOOD
        for _, _, column in self._ahead(columns) if columns else ():
            for code in filter(None, map(quality_code, Categorical.of(column).names)):
                if code >= 64:
                    return GOOD if code >= 2**16 else BAD
        # A column beside each sensor stands over --set, which then says only what its 0 means.
        if stated := self.options.set.get("quality"):
            return self.column_map.words.quality(stated)
        raise BarrierwatchError(
            f"{self.table.name}: the quality 0 is bad in classic OPC and good in OPC UA, and no "
            "other code in the file settles it. Give --set quality=good or --set quality=bad, "
            "or say what its codes mean under `words` in a source."
        )
