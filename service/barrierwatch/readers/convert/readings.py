"""A historian's rows as readings: a row a reading, or a column a sensor."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import BadEvent, Signals
from barrierwatch.events.batch import BAD, GOOD, UNCERTAIN
from barrierwatch.events.fields import clean_name
from barrierwatch.readers.convert.column_formats import ColumnFormats
from barrierwatch.readers.convert.rows import MappedRows, shown, signals_of
from barrierwatch.readers.convert.time_columns import UtcTimes
from barrierwatch.readers.mapping import cell_words
from barrierwatch.readers.mapping.cell_words import CellWords
from barrierwatch.tabular.categorical import Categorical, Mask
from barrierwatch.tabular.parsers.numbers import EITHER_WAY, read_number, split_units
from barrierwatch.tabular.table import as_text, clean_cell

NUMBER, EMPTY, NO_VALUE, UNREADABLE = range(4)
# For each flag of quality: the answer that finds fault, and the quality that it gives.
_FLAGS = {"valid": (False, BAD), "invalid": (True, BAD), "questionable": (True, UNCERTAIN)}


class Values(NamedTuple):
    """A column of sensor values, each with the kind of cell that held it."""

    value: NDArray[np.float64]
    kind: NDArray[np.uint8]
    # What is written after each number. None if nothing is.
    unit: Categorical | None = None


def read_values(column: pl.Series, formats: ColumnFormats) -> Values:
    """Parse a column of sensor values."""
    if column.dtype.is_numeric() and column.dtype != pl.Float32:
        value = column.cast(pl.Float64).to_numpy(writable=True)
        empty = np.where(column.is_null().to_numpy(), EMPTY, UNREADABLE)
        return Values(value, np.where(np.isfinite(value), NUMBER, empty).astype(np.uint8))
    column = as_text(column)
    numbers = column.cast(pl.Float64, strict=False)
    if not formats.has_commas:
        value = numbers.to_numpy(writable=True)
        gaps = ~np.isfinite(value)
        # Only numbers and empty cells, as in most columns of a wide table.
        if not gaps.any() or np.array_equal(gaps, (column == "").to_numpy()):
            return Values(value, np.where(gaps, EMPTY, NUMBER).astype(np.uint8))
    unit = None
    if numbers.has_nulls():
        column, units = split_units(column)
        unit = None if units is None else Categorical.of(units.replace("%", ""))
    if numbers.has_nulls() and column.str.contains(r"\d,\d").any():
        formats.has_commas = True
    decimal = formats.decimal if formats.has_commas else "point"
    if decimal != "point":
        # Left for the slow, exact reading: 1.234, and 1,234 in a file that has both marks.
        plain = column.str.strip_chars()
        unsure = plain.str.contains(EITHER_WAY if decimal is None else r"\.\d{3}$")
        plain = plain.str.replace(",", ".", literal=True).set(unsure, "")
        numbers = plain.cast(pl.Float64, strict=False)
    elif numbers.has_nulls():
        numbers = column.str.strip_chars().cast(pl.Float64, strict=False)
    value, kind = numbers.to_numpy(writable=True), np.zeros(len(column), np.uint8)
    if len(others := np.flatnonzero(~np.isfinite(value))):
        cells = Categorical.of(column.gather(others))
        read = [_value(name, decimal, formats.column_map.words) for name in cells.names]
        value[others], kind[others] = np.array(read).take(cells.codes, axis=0).T
    if unit:
        # In `4.1 Bad` the word is no unit.
        words = formats.column_map.words
        kind[unit.where(lambda name: name and words.quality(name) != cell_words.UNKNOWN)] = (
            UNREADABLE
        )
    return Values(value, kind, unit)


def _value(text: str, decimal: str | None, words: CellWords) -> tuple[float, int]:
    if not text.strip("-"):
        return math.nan, EMPTY
    point, comma = read_number(text, "point"), read_number(text, "comma")
    if point is None or comma is None or point == comma:
        number = next((n for n in (words.switch(text), point, comma) if n is not None), None)
    else:
        number = {"point": point, "comma": comma, None: None}[decimal]
    if number is not None and math.isfinite(number):
        return number, NUMBER
    return math.nan, NO_VALUE if words.is_no_value(text) else UNREADABLE


def _qualities(written: Categorical, formats: ColumnFormats) -> NDArray[np.uint8]:
    words = formats.column_map.words
    # A source that lists its codes lists them all, and they are not OPC's.
    own_codes = bool(words.dialect.codes("quality"))

    def quality(text: str) -> int:
        if (code := cell_words.quality_code(text)) is not None and not own_codes:
            return cell_words.opc_quality(code) if code else formats.quality_of_zero
        if (named := words.quality(text)) != cell_words.UNKNOWN or code is not None:
            return named
        # Alone, F may be a fault and N normal.
        flag = words.flag(text) if len(text) > 1 else None
        return cell_words.UNKNOWN if flag is None else GOOD if flag else BAD

    return written.distinct().map(quality, np.uint8)


def _flags_of(rows: MappedRows) -> list[tuple[str, Categorical]]:
    return [(name, rows.field(name)) for name in _FLAGS if rows.has(name)]


def _flagged(
    rows: MappedRows, among: Mask, flags: Iterable[tuple[str, Categorical]]
) -> NDArray[np.uint8] | None:
    """Return the worst quality that the flags of each row give, or None if there are no flags."""
    worst = None
    for name, cells in flags:
        faulty, quality = _FLAGS[name]
        rows.reject(
            among & cells.where(lambda cell: cell and not rows.words.is_flag(cell)),
            "invalid",
            partial(_no_flag, name, cells),
        )
        found = cells.map(rows.words.flag, object) == faulty
        own = np.where(found, quality, GOOD).astype(np.uint8)
        worst = own if worst is None else np.maximum(worst, own)
    return worst


def _no_flag(name: str, cells: Categorical, row: int) -> str:
    return f'"{name}" is {shown(cells[row])}, and not a yes or a no'


def _other_units(values: Values, among: Mask, sensors: Categorical, known: dict[str, str]) -> Mask:
    """Return the rows whose unit is not their sensor's: the commonest in its first block.

    Dashboards write 900 Pa and 1.2 kPa in one column.
    """
    among = among & (values.kind == NUMBER)
    pairs = sensors.joined(values.unit or Categorical.constant("", len(among)), "{}\0{}".format)
    counts: Counter[str] = Counter()
    for pair, count in zip(pairs.names, np.bincount(pairs.codes[among]).tolist(), strict=False):
        counts[pair] += count
    for pair, _count in (+counts).most_common():
        sensor, _, unit = pair.rpartition("\0")
        known.setdefault(sensor, unit)
    usual = {f"{sensor}\0{known.get(sensor)}" for sensor in sensors.names}
    other: Mask = among & ~pairs.where(usual.__contains__)
    return other


def _column(
    rows: MappedRows,
    among: Mask,
    column: pl.Series,
    written: Categorical,
    flagged: NDArray[np.uint8] | None,
    formats: ColumnFormats,
    name: str,
) -> tuple[Mask, NDArray[np.float64], NDArray[np.uint8]]:
    """Return the rows that hold a reading, and every row's value and quality.

    `name` is the sensor's, where it has a column of its own.
    """
    value, kind, unit = values = read_values(column, formats)
    quality = _qualities(written, formats)
    if flagged is not None:
        quality = np.maximum(quality, flagged)
    quality[kind == NO_VALUE] = BAD
    other_unit = np.zeros(rows.count, np.bool_)
    if unit or any(formats.units.values()):
        tags = Categorical.constant(name, rows.count) if name else rows.field("tag")
        sensors = tags.joined(rows.field("asset"), "{}\n{}".format)
        other_unit = _other_units(values, among & rows.open, sensors, formats.units)
        kind[other_unit] = UNREADABLE
    unknown = among & (quality == cell_words.UNKNOWN) & ((kind != EMPTY) | (not name))
    unread = among & (quality != BAD) & ((kind == UNREADABLE) | ((kind == EMPTY) & (not name)))
    of, rest = (f" of {name}", "; the row's other readings were kept") if name else ("", "")

    def fault(row: int) -> str:
        if unknown[row]:
            return (
                f"the quality {shown(written[row])}{of} is no word or code that we know; "
                f"a source can say what it means, under `words`{rest}"
            )
        if kind[row] == EMPTY:
            return "the value is empty"
        cause = (
            "has another unit than the sensor's other values"
            if other_unit[row]
            else "is not a finite number"
        )
        return f"the value {shown(clean_cell(str(column[row])))}{of} {cause}{rest}"

    rows.reject(unknown | unread, "invalid", fault, keep=bool(name))
    value[kind != NUMBER] = math.nan
    held = (kind != EMPTY) | (quality == BAD)
    return among & rows.open & held & ~unknown & ~unread, value, quality


def read_long(rows: MappedRows, among: Mask, times: UtcTimes, formats: ColumnFormats) -> Signals:
    """Convert the open rows in `among` to readings, one a row."""
    tag, asset = rows.field("tag"), rows.field("asset")
    rows.check_names("tag", tag, among)
    rows.check_names("asset", asset, among)
    if "value" in rows.column_map.columns and "value" not in rows.column_map.source.derive:
        column = rows.block.column(rows.column_map.columns["value"])
    else:
        column = pl.Series(rows.field("value").names, dtype=pl.String).gather(
            rows.field("value").codes
        )
    flagged = _flagged(rows, among, _flags_of(rows))
    keep, value, quality = _column(rows, among, column, rows.field("quality"), flagged, formats, "")
    return signals_of(asset, tag, times.time, quality, rows.line, value, keep=keep)


def _is_empty(column: pl.Series) -> bool:
    return column.dtype == pl.String and not column[0] and not column.str.len_bytes().max()


def read_wide(rows: MappedRows, times: UtcTimes, formats: ColumnFormats) -> Signals:
    """Convert a table with a column a sensor to readings."""
    asset, names = rows.field("asset"), []
    parts: list[tuple[Mask, NDArray[np.float64], NDArray[np.uint8]]] = []
    rows.check_names("asset", asset, rows.open)
    of_row = _flagged(rows, rows.open, _flags_of(rows))
    for name, index, quality, graded_by in rows.column_map.series:
        try:
            clean_name("tag", name)
        except BadEvent as fault:
            raise BarrierwatchError(f"{formats.table.name}: column {index + 1}: {fault}") from None
        column, written, flagged = rows.block.column(index), rows.field("quality"), of_row
        if graded_by in _FLAGS:
            flagged = _flagged(
                rows, rows.open, [*_flags_of(rows), (graded_by, rows.column(quality))]
            )
        elif quality is not None:
            written = rows.column(quality)
        elif parts and flagged is None and not rows.has("quality") and _is_empty(column):
            # Where only changes are logged, most sensors have nothing in most blocks.
            continue
        parts.append(_column(rows, rows.open, column, written, flagged, formats, name))
        names.append(name)
    held, value, qualities = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
    held &= rows.open[:, None]
    faulty = np.isin(rows.line, [rejection.line for rejection in rows.rejected])
    rows.ignore(~held.any(axis=1) & ~faulty, "rows with no reading")
    row, sensor = np.nonzero(held)
    tag = Categorical(sensor.astype(np.int32), names)
    asset = Categorical(asset.codes[row], asset.names)
    return signals_of(asset, tag, times.time[row], qualities[held], rows.line[row], value[held])
