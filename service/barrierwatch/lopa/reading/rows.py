"""Reads a worksheet's rows as scenarios, filling in the cells that repeat the row above."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from barrierwatch.errors import BarrierwatchError
from barrierwatch.lopa.reading.columns import Columns
from barrierwatch.lopa.reading.layers import CreditedLayer, LayerReader, cell_error
from barrierwatch.lopa.reading.quantities import Quantities, column_unit, is_nothing
from barrierwatch.lopa.reading.remarks import Remarks
from barrierwatch.model.values import quoted
from barrierwatch.names import loose_spelling

_DITTO = re.compile(r"[\"“”〃]|''|ditto|(same )?as above|same", re.IGNORECASE)
# "Total power failure" is a cause, and no such label.
_TOTAL = re.compile(
    r"(sub[- ]?|grand )?(totals?|sum)(\W*$| (for|of|mitigated|intermediate|frequency|risk)\b)",
    re.IGNORECASE,
)
_GRADES = ("category", "severity")


class Wording(NamedTuple):
    """What a row calls a hazard, cause or consequence, and how it describes it."""

    text: str = ""
    label: str = ""


class StatedFrequency(NamedTuple):
    """A result of the sheet's own arithmetic."""

    place: str
    column: int
    header: str
    role: str
    per_year: float


@dataclass(slots=True)
class ScenarioRow:
    """One scenario of a worksheet, from one row or from several that each add a layer."""

    place: str
    hazard: Wording
    cause: Wording
    consequence: Wording
    per_year: float
    # Whether the names are a model's own, to be kept letter for letter.
    exact: bool
    id: str = ""
    category: str = ""
    severity: str = ""
    tier: int | None = None
    tolerable: float | None = None
    layers: list[CreditedLayer] = field(default_factory=list)
    stated: list[StatedFrequency] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def key(self, text: str) -> str:
        """Reduce a name to what its spellings share."""
        return text if self.exact else loose_spelling(text).rstrip(".")

    @property
    def consequence_key(self) -> tuple[str, ...]:
        """What the rows of one consequence have in common."""
        words = (self.hazard.text, self.consequence.text, self.category, self.severity)
        return tuple(map(self.key, words))

    def frequency(self, before: float = math.inf) -> float:
        """Multiply out the row, with the layers that stand before a column."""
        layers = [layer for layer in self.layers if layer.column < before]
        chance = math.prod(1 - one.pfd if one.outcome == "held" else one.pfd for one in layers)
        return self.per_year * (1 - chance if self.is_prevented else chance)

    @property
    def is_prevented(self) -> bool:
        """Whether it is the row on which some layer stops the threat."""
        return any(layer.outcome == "any_held" for layer in self.layers)


class RowReader:
    """A reader of one sheet's rows, from the top down."""

    def __init__(self, columns: Columns, quantities: Quantities, remarks: Remarks) -> None:
        self.scenarios: list[ScenarioRow] = []
        self._columns, self._quantities, self._remarks = columns, quantities, remarks
        self._layers = LayerReader(columns, quantities, remarks)
        self._exact = columns.has_outcomes
        # The row above, and the latest hazard and consequence with what goes with it.
        self._above: Sequence[str] = [""] * len(columns.titles)
        self._carried: dict[str, str] = {}
        self._grades: dict[tuple[str, str], dict[str, str]] = {}

    def add(self, place: str, cells: Sequence[str], written: Sequence[str]) -> None:
        """Read a row. `written` is the same, but for the merged cells that began above it."""
        if not self._exact:
            pairs = zip(cells, self._above, strict=True)
            cells = [above if _DITTO.fullmatch(cell) else cell for cell, above in pairs]
        self._above = cells
        texts = {role: cells[at] for role, at in self._columns.fields.items()}
        own = {role: texts[role] for role, at in self._columns.fields.items() if written[at]}
        has_cause = "cause" in own and (self._exact or not _TOTAL.match(own["cause"]))
        if not has_cause and any(_TOTAL.match(cell) for cell in written):
            # Where even the causes' frequencies are added up, no sum means anything.
            if self.scenarios and "frequency" not in own:
                self._add_results(self.scenarios[-1], place, written, is_total=True)
            return
        if self._continues(own, texts):
            self.scenarios[-1].layers += self._layers.read(place, written)
            self._add_results(self.scenarios[-1], place, written)
            return
        self._carry(texts)
        if not texts["frequency"] and sum(map(bool, cells)) == 1:
            self._remarks.warn(f"{place}: left out, as no scenario: {quoted(max(cells))}")
            return
        self._add_scenario(place, cells, texts)

    def _continues(self, own: dict[str, str], texts: dict[str, str]) -> bool:
        """Tell whether a row only adds layers to the scenario above."""
        if not self.scenarios:
            return False
        last = self.scenarios[-1]
        before = {"cause": last.cause.text, "consequence": last.consequence.text, "id": last.id}
        before |= {"hazard": last.hazard.text, "category": last.category, "severity": last.severity}
        if any(
            last.key(own[role]) != last.key(before[role]) for role in own.keys() & before.keys()
        ):
            return False
        if not own.keys() & {"cause", "frequency"}:
            return True
        # A sheet with a row for each layer may repeat all else, under one scenario's number.
        protections = sum(layer.kind == "layer" for layer in self._columns.layers)
        if "id" not in own or protections != 1 or self._exact:
            return False
        return not texts["frequency"] or self._rate(last.place, "frequency", texts) == last.per_year

    def _carry(self, texts: dict[str, str]) -> None:
        """Keep what a blank cell below would mean. A new consequence has its own severity."""
        carried = self._carried
        for role in ("hazard", "consequence"):
            if (text := texts.get(role, "")) and text != carried.get(role):
                carried |= {role: text, f"{role} label": ""}
                if role == "hazard" and not texts["consequence"]:
                    carried.pop("consequence", None)
            carried[f"{role} label"] = texts.get(f"{role} label") or carried.get(
                f"{role} label", ""
            )
        key = (carried.get("hazard", ""), loose_spelling(carried.get("consequence", "")))
        grades = self._grades.setdefault(key, dict.fromkeys(_GRADES, ""))
        grades |= {role: texts[role] for role in grades if texts.get(role)}
        carried |= grades

    def _add_scenario(self, place: str, cells: Sequence[str], texts: dict[str, str]) -> None:
        layers, carried = self._layers.read(place, cells), self._carried
        cause = Wording(texts["cause"], texts.get("cause label", ""))
        last = self.scenarios[-1] if self.scenarios else None
        if not (cause.text or texts["frequency"] or layers) and last is None:
            return
        if not carried.get("consequence"):
            raise BarrierwatchError(
                f"{place}: the row has no consequence, nor one above to repeat."
            )
        per_year = self._rate(place, "frequency", texts)
        if last and not cause.text and per_year in (None, last.per_year):
            cause, per_year = last.cause, last.per_year
            self._remarks.assume(f"{place} has no cause, and takes that of the row above.")
        if not cause.text:
            raise BarrierwatchError(f"{place}: the row has no cause.")
        if not per_year:
            raise BarrierwatchError(
                f"{place}: the cause {quoted(cause.text)} has no frequency above 0 under "
                f"{quoted(self._title('frequency'))}. Give it one, or delete the row."
            )
        if not 1e-15 <= per_year <= 1e9:
            cause_of = "is not from 1e-15 to 1e9 a year"
            raise cell_error(place, self._title("frequency"), texts["frequency"], cause_of)
        hazard, consequence = (
            Wording(carried.get(role, ""), carried.get(f"{role} label", ""))
            for role in ("hazard", "consequence")
        )
        row = ScenarioRow(place, hazard, cause, consequence, per_year, self._exact, layers=layers)
        row.id, row.category, row.severity = texts.get("id", ""), *map(carried.__getitem__, _GRADES)
        if not is_nothing(tier := texts.get("tier", "")):
            if not (number := re.fullmatch(r"(?:tier|t)? ?([1-4])(?:\.0)?", tier.casefold())):
                raise cell_error(place, self._title("tier"), tier, "is no tier from 1 to 4")
            row.tier = int(number[1])
        self._add_results(row, place, cells)
        self.scenarios.append(row)

    def _add_results(
        self, row: ScenarioRow, place: str, cells: Sequence[str], *, is_total: bool = False
    ) -> None:
        columns = self._columns
        texts = {role: cells[at] for role, at in columns.fields.items()}
        if not _TOTAL.match(texts.get("tolerable", "")):
            tolerable = self._rate(place, "tolerable", texts)
            if tolerable == 0:
                raise cell_error(place, self._title("tolerable"), "0", "can never be met")
            if tolerable and tolerable >= 1 and not self._exact:
                self._remarks.warn(
                    f"{place}: {tolerable:g} times a year is taken as tolerable. If the sheet "
                    "counts in powers of ten, write its frequencies out, as 1E-5 for 5."
                )
            if tolerable and row.tolerable and not math.isclose(tolerable, row.tolerable):
                raise tolerable_conflict(place, tolerable, row)
            row.tolerable = tolerable or row.tolerable
        for at, role in columns.checks.items():
            if not is_nothing(cells[at]) and not _TOTAL.match(cells[at]):
                try:
                    value = self._quantities.per_year(cells[at], columns.titles[at])
                except ValueError as error:
                    unread = cell_error(place, columns.titles[at], cells[at], error)
                    self._remarks.warn(f"{unread} It was not checked.")
                else:
                    row.stated.append(StatedFrequency(place, at, columns.titles[at], role, value))
        if not is_total:
            notes = (at for at in columns.notes if not is_nothing(cells[at]))
            row.notes += [f"{columns.titles[at]}: {cells[at]}" for at in notes]

    def _rate(self, place: str, role: str, texts: dict[str, str]) -> float | None:
        if is_nothing(text := texts.get(role, "")):
            return None
        title = self._title(role)
        if (unit := column_unit(title)) and unit.years != 1:
            self._remarks.assume(
                f"{quoted(title)} is turned into a rate for a year of 8,766 hours."
            )
        try:
            return self._quantities.per_year(text, title)
        except ValueError as error:
            raise cell_error(place, title, text, error) from None

    def _title(self, role: str) -> str:
        return self._columns.titles[self._columns.fields[role]]


def tolerable_conflict(place: str, tolerable: float, other: ScenarioRow) -> BarrierwatchError:
    """Make the error for two tolerable frequencies of one consequence."""
    return BarrierwatchError(
        f"{place}: the consequence {quoted(other.consequence.text)} is tolerable {tolerable:.3g} "
        f"times a year here, and {other.tolerable:.3g} at {other.place}. Make them agree, or "
        "give the rows different consequences or severities."
    )
