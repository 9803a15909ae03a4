"""Reads a column of times as people write them.

A text's shape is the text with every digit made 0. A column has few shapes, so each is matched
once, and then the digits of all its rows are read by position.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from barrierwatch.arrays import Ints
from barrierwatch.tabular.parsers.time_formats import (
    LONGEST,
    DateOrder,
    TimeFormat,
    find_time_format,
)
from barrierwatch.tabular.table import as_text
from barrierwatch.times import DAY, HOUR, MINUTE, SECOND

# What a cell holds. LOCAL is a time with no offset, and CLOCK a time of day with no date.
UNREADABLE, BLANK, CLOCK, DATE, LOCAL, ABSOLUTE = range(6)

_MONTH_STARTS = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int32)
# Day 0 of a spreadsheet is 30 December 1899.
_SERIAL_ZERO = -25569 * DAY
_TIME_LIKE = re.compile(
    r"\d[-/:年]\d|\d년|\d\. ?\d+\. ?\d|^\d{5}(?:[.,]\d+)?$|^\d{8,}|\d[ -][^\W\d]{3,}\W+\d"
    r"|^[^\W\d]{3,9}\.? \d\d?, \d{4}"
)


class AmbiguousDate(Exception):
    """A date such as 03/04/2025 was met, and no order of day and month was given."""


@dataclass(frozen=True, slots=True)
class ParsedTimes:
    """A column of times as they were written, each with the kind of cell that held it."""

    # Microseconds since 1970 on the clock that was read, or since midnight for a CLOCK.
    time: NDArray[np.int64]
    kind: NDArray[np.uint8]


def looks_like_time(cell: str) -> bool:
    """Tell, roughly and quickly, whether a cell holds a date or a time."""
    return len(cell) <= LONGEST and _TIME_LIKE.search(cell.strip()) is not None


def parse_times(
    column: pl.Series, order: DateOrder | None, zones: Mapping[str, int]
) -> ParsedTimes:
    """Parse a column of times. Raise AmbiguousDate if one needs an `order` and there is none.

    `zones` gives the offset of each abbreviation, such as CET, that may follow a time.
    """
    if isinstance(column.dtype, pl.Datetime):
        whole = LOCAL if column.dtype.time_zone is None else ABSOLUTE
        kinds = np.where(column.is_null().to_numpy(), BLANK, whole).astype(np.uint8)
        return ParsedTimes(column.dt.epoch("us").fill_null(0).to_numpy(writable=True), kinds)
    parsed = ParsedTimes(np.zeros(len(column), np.int64), np.zeros(len(column), np.uint8))
    for rows, template, digits in _by_shape(as_text(column)):
        if not template.strip():
            parsed.kind[rows] = BLANK
        elif form := find_time_format(template):
            parsed.time[rows], parsed.kind[rows] = _read(form, digits, order, zones)
    return parsed


def _by_shape(column: pl.Series) -> Iterator[tuple[Any, bytes, NDArray[np.uint8]]]:
    """Yield the rows of each shape, the shape, and their bytes less that of the digit 0."""
    lengths = np.minimum(column.str.len_bytes().to_numpy(), LONGEST + 1)
    every = len(lengths) > 0 and lengths.min() == lengths.max()
    found = lengths[:1] if every else np.flatnonzero(np.bincount(lengths))
    for length in found[found <= LONGEST].tolist():
        rows: Any = slice(None) if every else np.flatnonzero(lengths == length)
        if not length:
            yield rows, b"", np.empty(0, np.uint8)
            continue
        texts = (column if every else column.gather(rows)).cast(pl.Binary)
        digits = texts.bin.reinterpret(dtype=pl.Array(pl.UInt8, length)).to_numpy() - np.uint8(48)
        shapes = digits * (digits > 9).view(np.uint8)
        if np.array_equal(shapes[1:], shapes[:-1]):
            yield rows, (shapes[0] + np.uint8(48)).tobytes(), digits
            continue
        rows = np.arange(len(column))[rows]
        frame = pl.DataFrame({"shape": shapes.view(f"S{length}").ravel()}).with_row_index()
        for group in frame.group_by("shape").agg("index").get_column("index"):
            some = group.to_numpy()
            yield rows[some], (shapes[some[0]] + np.uint8(48)).tobytes(), digits[some]


def _read(
    form: TimeFormat, digits: NDArray[np.uint8], order: DateOrder | None, zones: Mapping[str, int]
) -> tuple[Any, Any]:
    def number(part: str, most: int = 18) -> Ints:
        start, end = form.spans.get(part, (0, 0))
        end = min(end, start + most)
        if start == end:
            return np.zeros(1, np.int32)
        total: Ints = digits[:, start].astype(np.int32 if end - start < 10 else np.int64)
        for place in range(start + 1, end):
            total *= 10
            total += digits[:, place]
        return total

    def fraction(places: int) -> NDArray[np.int64]:
        scale: int = 10 ** max(places - form.width("fraction"), 0)
        return number("fraction", places).astype(np.int64) * scale

    if "serial" in form.spans:
        # A spreadsheet holds days as a float, which is good to about a millisecond.
        part = np.rint(fraction(15) * (DAY / 1e18)).astype(np.int64) * 1000
        if form.width("serial") == 1:
            return part, np.where(number("serial") == 0, CLOCK, UNREADABLE)
        time = number("serial").astype(np.int64) * DAY + _SERIAL_ZERO + part
        return time, np.where(part == 0, DATE, LOCAL)
    if "unix" in form.spans:
        places = 6 - (form.width("unix") - 9) // 3 * 3
        time = number("unix", 16).astype(np.int64) * 10 ** max(places, 0)
        return time + fraction(max(places, 0)), ABSOLUTE

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60)
    if form.half is not None:
        valid = valid & (hour <= 12)
        hour = hour % 12 + form.half
    seconds = (hour * 60 + minute) * 60 + second
    valid = valid & (seconds <= 86400)
    time = seconds.astype(np.int64) * SECOND
    time = time + (number("milliseconds") * 1000 if "milliseconds" in form.spans else fraction(6))
    if not form.dated:
        return time, np.where(valid, CLOCK, UNREADABLE)

    parts = form.date_parts(order)
    if parts is None:
        if order is None:
            raise AmbiguousDate
        return 0, UNREADABLE
    year, day = number(parts[0]), number(parts[2])
    month = np.array([form.month]) if form.month else number(parts[1])
    if form.width(parts[0]) == 2:
        year = year + np.where(year < 69, 2000, 1900)
    index = year * 12 + np.clip(month, 1, 12) - 1
    days = _MONTH_STARTS[index] + day - 1
    valid = valid & (month >= 1) & (month <= 12) & (day >= 1) & (days < _MONTH_STARTS[index + 1])
    time = time + days.astype(np.int64) * DAY

    kind = LOCAL if "hour" in form.spans else DATE
    if form.sign or form.zone:
        hours, minutes = number("offset_hours").astype(np.int64), number("offset_minutes")
        valid = valid & (hours <= 14) & (minutes < 60) & (not form.zone or form.zone in zones)
        offset = form.sign * (hours * HOUR + minutes.astype(np.int64) * MINUTE)
        time, kind = time - offset - zones.get(form.zone, 0), ABSOLUTE
    return time, np.where(valid, kind, UNREADABLE)
