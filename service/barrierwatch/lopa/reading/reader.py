"""Makes a model file of the LOPA worksheets in one or more tables."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from textwrap import wrap
from typing import NamedTuple

from barrierwatch.errors import BarrierwatchError, ModelError, suggest
from barrierwatch.lopa.reading.columns import Columns, find_header, read_header, sort_columns
from barrierwatch.lopa.reading.cross_checks import cross_check
from barrierwatch.lopa.reading.hazards import bow_ties
from barrierwatch.lopa.reading.headers import FIELDS, LAYER_KINDS
from barrierwatch.lopa.reading.model_fields import ModelFields
from barrierwatch.lopa.reading.quantities import Quantities, decimal_mark
from barrierwatch.lopa.reading.remarks import Remarks, first_few
from barrierwatch.lopa.reading.rows import RowReader, ScenarioRow
from barrierwatch.model import Model
from barrierwatch.model.loading import parse_model
from barrierwatch.model.values import quoted
from barrierwatch.model.yaml_writer import as_yaml
from barrierwatch.names import loose_spelling
from barrierwatch.tabular.parsers.numbers import Decimal
from barrierwatch.tabular.rows import header_place, read_rows
from barrierwatch.tabular.table import Header, Table

# The apostrophe that keeps a spreadsheet from running a cell of a CSV file.
_GUARD = re.compile(r"^'(?=\s*[-=+@])")


class Conversion(NamedTuple):
    """A worksheet as a model, and as that model's file, which begins with what was assumed."""

    model: Model
    text: str
    scenarios: int


class WorksheetReader:
    """A reader of worksheets. A missing row would lower the risk, so a bad one is an error."""

    def __init__(
        self, roles: Iterable[tuple[str, str]] = (), decimal: Decimal | None = None
    ) -> None:
        self.remarks = Remarks()
        self._decimal = decimal
        self._stated: dict[str, str] = {}
        self._unmet: dict[str, str] = {}
        for role, column in roles:
            if role not in (known := (*FIELDS, *LAYER_KINDS)):
                hint = suggest(role, known) or f" Choose from: {', '.join(known)}."
                raise BarrierwatchError(f"--map: a worksheet has no field {quoted(role)}.{hint}")
            self._stated[loose_spelling(column)], self._unmet[loose_spelling(column)] = role, column
        self._rows: list[ScenarioRow] = []
        self.tables: list[str] = []
        self._titles: list[str] = []

    def find_header(self, rows: Sequence[Sequence[str]]) -> Header | None:
        """Find a worksheet's header among a table's first rows."""
        return find_header(rows, self._stated)

    def add(self, table: Table) -> None:
        """Read a table's scenarios."""
        rows, broken = read_rows(table, ())
        if broken:
            raise BarrierwatchError(f"{table.name}:{broken[0].line}: {broken[0].reason}.")
        is_workbook = table.describe().get("form") == "workbook"
        if not is_workbook:
            rows = [(line, [_GUARD.sub("", cell) for cell in cells]) for line, cells in rows]
        written = dict(read_rows(table, (), unmerged=True).rows if is_workbook else rows)
        named, two = read_header([table.header, *(cells for _, cells in rows[:1])], self._stated)
        second = rows[0][1] if two else None
        rows = [row for row in rows if row[1] != second and not _numbers_columns(row[1])]
        columns = sort_columns(named, [cells for _, cells in rows], header_place(table))
        self._titles += columns.titles
        for title in (*table.header, *columns.titles, *(second or ())):
            self._unmet.pop(loose_spelling(title), None)
        self._tell_of(columns, header_place(table))

        numeric = [columns.fields["frequency"], *columns.checks]
        numeric += [columns.fields["tolerable"]] if "tolerable" in columns.fields else []
        numeric += [at for layer in columns.layers for at in layer.parts.values()]
        figures = [cells[at] for _, cells in rows for at in numeric if cells[at][:1].isdigit()]
        decimal = self._decimal or ("point" if columns.has_outcomes and is_workbook else None)
        decimal = decimal or decimal_mark(figures)
        if not decimal and table.describe().get("separator") != "semicolon":
            decimal = None if any("," in figure for figure in figures) else "point"
        reader = RowReader(columns, Quantities(decimal), self.remarks)
        for line, cells in rows:
            reader.add(f"{table.name}:{line}", cells, written.get(line, cells))
        self._rows += reader.scenarios
        self.tables.append(table.name)

    def convert(self, origin: str, target: str) -> Conversion:
        """Make one model of all that was added from the file `origin`, for the file `target`."""
        if not self.tables:
            raise BarrierwatchError(
                f"{origin}: found no LOPA worksheet. It needs a row of headers such as "
                '"Consequence", "Initiating cause" and "Frequency". Name other headers with '
                '--map "cause=COLUMN", and likewise frequency and consequence.'
            )
        for column in self._unmet.values():
            hint = suggest(column, filter(None, self._titles))
            raise BarrierwatchError(f"--map: {origin} has no column {quoted(column)}.{hint}")
        if not self._rows:
            raise BarrierwatchError(f"{origin}: the worksheet has a header, but no scenario.")
        if len(self.tables) > 1:
            self.remarks.assume(f"These are parts of one study: {first_few(self.tables)}.")
        sections = ModelFields(*bow_ties(self._rows, self.remarks), self.remarks)
        for warning in cross_check(self._rows):
            self.remarks.warn(warning)
        file = PurePath(origin).name
        fields = {
            "format": 2,
            "name": re.sub(r"[^\w.-]+", "-", PurePath(file).stem).strip("-")[:80] or "worksheet",
            "source": f"the LOPA worksheet {file}",
            "nodes": sections.nodes,
            "barriers": sections.barriers,
            "hazards": sections.hazards,
            "alerts": {"tolerable": sections.tolerable} if sections.tolerable else None,
        }
        text = self._comment(origin) + as_yaml(
            {key: value for key, value in fields.items() if value}
        )
        try:
            return Conversion(parse_model(text, target), text, len(self._rows))
        except ModelError as error:
            cause = str(error).removeprefix(target).partition(": ")[2]
            raise BarrierwatchError(f"{origin}: a model can't hold these rows: {cause}") from None

    def _tell_of(self, columns: Columns, place: str) -> None:
        def titles(places: Iterable[int]) -> str:
            return first_few(quoted(columns.titles[at] or f"column {at + 1}") for at in places)

        if columns.guessed:
            self.remarks.warn(
                f"{place}: these columns hold only probabilities, and are credited as layers: "
                f'{titles(columns.guessed)}. Say what each is with --map "layer=COLUMN", or '
                "modifier, enabling or ignore."
            )
        if columns.after_result:
            self.remarks.warn(
                f"{place}: these columns follow the sheet's result, so they are taken as "
                f"proposals and get no credit: {titles(columns.after_result)}. To credit one, "
                "move it to the left."
            )
        if columns.uncounted:
            self.remarks.warn(
                f"{place}: these columns hold figures, and are not counted: "
                f'{titles(columns.uncounted)}. Credit one with --map "layer=COLUMN" or modifier, '
                "and work any multiplier into the cause's frequency."
            )
        if not columns.layers:
            self.remarks.warn(f"{place}: no column holds a layer, so no cause has any protection.")
        if columns.unread and not columns.has_outcomes:
            self.remarks.assume(f"These columns change no figure: {titles(columns.unread)}.")
        results = [at for at, role in columns.checks.items() if role == "intermediate"]
        if late := [one.first for one in columns.layers if results and one.first > max(results)]:
            self.remarks.assume(f"What is under {titles(late)} is installed, and gets its credit.")

    def _comment(self, origin: str) -> str:
        folder = origin.removesuffix(PurePath(origin).name)
        lines = []
        for title, texts in (("Assumed", self.remarks.assumed), ("Check", self.remarks.warnings)):
            lines += [f"{title}:"] if texts else []
            for text in texts:
                text = text.replace(origin, origin.removeprefix(folder))
                printable = "".join(c if c.isprintable() else " " for c in text)
                lines += wrap(printable, 98, initial_indent="- ", subsequent_indent="  ")
        return "".join(f"# {line}\n" for line in lines)


def _numbers_columns(cells: Sequence[str]) -> bool:
    """Tell whether a row only numbers the columns, as that of IEC 61511-3 does."""
    numbers = [cell for cell in cells if cell and cell != "#"]
    return len(numbers) > 3 and all(cell.strip("()").isdigit() for cell in numbers)
