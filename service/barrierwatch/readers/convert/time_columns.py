"""The times of a table's rows, as instants."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from barrierwatch.arrays import Instants, Ints
from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import Caution
from barrierwatch.events.decoding import MAX_CAUTIONS
from barrierwatch.readers.convert.column_formats import DATE_OF, ColumnFormats
from barrierwatch.readers.convert.rows import MappedRows, shown
from barrierwatch.readers.mapping.time_finder import MILLISECONDS
from barrierwatch.tabular.categorical import Mask
from barrierwatch.tabular.parsers.local_time import (
    DstCandidates,
    RepeatedHour,
    abbreviations,
    candidates,
)
from barrierwatch.tabular.parsers.timestamps import (
    BLANK,
    CLOCK,
    DATE,
    LOCAL,
    UNREADABLE,
    AmbiguousDate,
    ParsedTimes,
    parse_times,
)
from barrierwatch.tabular.table import as_text
from barrierwatch.times import DAY, SECOND, format_time, parse_zone

# A dash, a word such as NULL, or nothing but zeros.
_NO_END = r"^[^1-9]*$"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
_WHEN = ("date", "time", "month")
_ABBREVIATION = re.compile(r"[(\[]([A-Z]{2,3}T|MES?Z)[)\]]")
# A serial's time of day starts with one 0, and has only one point.
_DOTTED = r"^\s*(?:\d\d?\.\d\d\.\d\d(?:\D|$)|(?:\d\d|[1-9])\.\d\d(?:\s|$))"
_LONGER_CLOCKS = (
    "its later times of day have more digits than the first, which may then have been misread. "
    "Export them with their leading zeros."
)


def _milliseconds(cell: str) -> int:
    found = re.match(MILLISECONDS, cell or "0")
    return int(found[1]) if found else -1


def _fixed_zone(offset: re.Match[str]) -> tzinfo:
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size) if size else UTC


def _zone_in(header: str) -> tzinfo | None:
    """Find the zone in a header such as `Time (UTC+08:00)`, `utc_time` or `Time [Europe/Oslo]`."""
    if found := re.search(r"(?:utc|gmt) ?([-+][\d:]+)?", header, re.IGNORECASE):
        offset = _OFFSET.fullmatch(found[1] or "+0")
        return _fixed_zone(offset) if offset else None
    found = re.search(r"[(\[]([A-Z][a-z]+/[\w/-]+)[)\]]", header)
    try:
        return parse_zone(found[1]) if found else None
    except ValueError:
        return None


def _clock_digits(cells: list[str]) -> int | None:
    widths = [len(cell) for cell in cells if cell.isdigit()]
    if len(widths) * 2 <= len(list(filter(None, cells))):
        return None
    hours = max(widths) <= 2 and all(cell.zfill(2) <= "24" for cell in cells if cell.isdigit())
    return 2 if hours else 4 if max(widths) <= 4 else 6


@dataclass(frozen=True, slots=True)
class UtcTimes:
    """A column of instants, each with the kind of cell that held it."""

    time: NDArray[np.int64]
    kind: NDArray[np.uint8]

    @property
    def known(self) -> Mask:
        """The rows that have an instant."""
        return self.kind >= DATE


class TimeReader:
    """A converter of one table's time columns to instants."""

    def __init__(self, formats: ColumnFormats, zone: tzinfo) -> None:
        self.formats, column_map = formats, formats.column_map
        named = " ".join(
            column_map.header[column_map.columns[f]] for f in _WHEN if f in column_map.columns
        )
        self.zone = formats.options.timezone or _zone_in(named) or zone
        self.zones = abbreviations(self.zone)
        self.repeated = RepeatedHour()
        # Whether any rows' times are settled, and the fields whose clocks have points for colons.
        self.begun = False
        self.dotted: set[str] = set()
        self.warnings = []
        found = _ABBREVIATION.search(named)
        if found and found[1].lower() not in self.zones and not formats.options.timezone:
            self.warnings.append(
                f"the header says {found[1]}, but times with no offset were read in {self.zone}. "
                "Give their zone as --timezone."
            )
        # Beside a date, a time of day may be only digits, less any leading zeros: 93015.
        self.packed = {
            field: _clock_digits([row[column_map.columns[field]] for row in formats.table.sample])
            for field, date in DATE_OF.items()
            if field in column_map.columns and date in column_map.columns
        }

    def parse(self, rows: MappedRows, field: str) -> ParsedTimes:
        """Parse a field's times, with the date from another column if the table has them apart."""
        parsed = self._with_date(rows, field)
        if field != "time" or not rows.has("milliseconds"):
            return parsed
        parts = rows.field("milliseconds").map(_milliseconds, np.int64)
        # A time that has its own fraction has them already.
        time = parsed.time + np.where(parsed.time % SECOND == 0, parts * 1000, 0)
        return ParsedTimes(time, np.where(parts < 0, UNREADABLE, parsed.kind).astype(np.uint8))

    def _with_date(self, rows: MappedRows, field: str) -> ParsedTimes:
        parsed = self._column(rows, field)
        if DATE_OF.get(field) not in rows.column_map.columns:
            return parsed
        dates = self._column(rows, DATE_OF[field])
        clock = (parsed.kind == CLOCK) | ((parsed.kind >= DATE) & (parsed.time < -25_000 * DAY))
        joined = dates.time // DAY * DAY + np.where(
            parsed.kind == CLOCK, parsed.time, parsed.time % DAY
        )
        dated, blank = dates.kind >= DATE, parsed.kind == BLANK
        # A report may have only a date. An alarm with no time of day is not at midnight.
        day = BLANK if rows.column_map.kind in ("alarm", "sensor") and field == "time" else DATE
        kind = np.select(
            [clock & dated, blank & dated, blank, clock & (dates.kind == UNREADABLE)],
            [LOCAL, day, dates.kind.astype(int), UNREADABLE],
            parsed.kind,
        )
        return ParsedTimes(np.where(clock | blank, joined, parsed.time), kind.astype(np.uint8))

    def _column(self, rows: MappedRows, field: str) -> ParsedTimes:
        columns = rows.column_map.columns
        column = rows.block.column(columns[field])
        if field in self.packed and not column.dtype.is_temporal():
            column = self._as_clocks(as_text(column), field)
        if field == "time" and "am_pm" in columns:
            column = as_text(column) + " " + as_text(rows.block.column(columns["am_pm"]))
        try:
            return parse_times(column, self.formats.date_order, self.zones)
        except AmbiguousDate:
            return parse_times(column, self.formats.settle_date_order(self.zones), self.zones)

    def _as_clocks(self, column: pl.Series, field: str) -> pl.Series:
        """Write with colons the times of day that have points or only digits.

        Beside a date, 09.05.20 is never 9 May 2020.
        """
        if field in self.dotted or column.str.contains(_DOTTED).any():
            self.dotted.add(field)
            column = column.str.replace(r"^\s*(\d\d?)\.(\d\d)\b", "$1:$2")
        if not (digits := self.packed[field]):
            return column
        column = column.str.strip_chars()
        # In a file that starts at midnight, the first times may all be short.
        widest = column.str.extract(r"^(\d{1,6})$").str.len_bytes().max()
        if isinstance(widest, int) and widest > digits:
            self.packed[field] = digits = widest + widest % 2
            if self.begun:
                self.warnings.append(_LONGER_CLOCKS)
        padded = column.str.zfill(digits).str.pad_end(4, "0")
        clocks = padded.str.replace(r"^(\d\d)(\d\d)", "$1:$2:").str.strip_suffix(":")
        return clocks.zip_with(column.str.contains(r"^\d+$"), column)

    def written(self, rows: MappedRows, field: str, row: int) -> str:
        """Return a row's time as it was written, for a message."""
        names = (DATE_OF.get(field, ""), field, "milliseconds" * (field == "time"))
        columns = [rows.column_map.columns.get(name) for name in names]
        return " ".join([rows.cell(at, row) for at in columns if at is not None]).strip()

    def fault(self, rows: MappedRows, field: str, parsed: ParsedTimes | UtcTimes, row: int) -> str:
        """Say why a row's time can't be used."""
        written = self.written(rows, field, row)
        name = "the time" if field == "time" else f'"{field}"'
        if parsed.kind[row] == BLANK:
            return f"{name} is empty"
        if parsed.kind[row] == CLOCK:
            return f"{name} {shown(written)} has no date"
        cause = f"{name} {shown(written)} can't be read"
        if re.search(r":\d\d.* [A-Z]{3,5}$", written):
            return f"{cause}; if it ends in a zone's abbreviation, give that zone as --timezone"
        if (order := self.formats.date_order) and re.match(r"\d\d?[-/.]\d", written):
            return f"{cause} in the file's order of dates, {order}"
        return cause

    def instants(
        self, rows: MappedRows, parsed: ParsedTimes, series: NDArray[np.int32] | None
    ) -> UtcTimes:
        """Convert the rows' own times to instants. Their order settles the repeated hour."""
        self.begun = True
        both = self._candidates(rows, parsed)
        if both.first is parsed.time:
            return UtcTimes(parsed.time, parsed.kind)
        more = rows.block.ending == "more"
        valid = np.flatnonzero(parsed.kind >= DATE)
        first = both.first[valid]
        some = DstCandidates(first, first if both.second is both.first else both.second[valid])
        time = both.first.copy()
        time[valid], unsure = self.repeated.resolve(
            some, None if series is None else series[valid], more=more
        )
        self._caution(rows, "time", valid[unsure], time)
        rows.warn(
            (both.first > both.second) & (parsed.kind == LOCAL),
            "this time was skipped as the clocks went forward, and was read as if they had not "
            "yet. If the file's clock has no daylight saving, give a fixed zone as --timezone.",
        )
        return UtcTimes(time, parsed.kind)

    def later(self, rows: MappedRows, field: str, start: UtcTimes) -> UtcTimes:
        """Return the instants of an end or the like.

        In the repeated hour, each is the first that is not before its start.
        """
        if field not in rows.column_map.columns:
            return UtcTimes(start.time, np.full(rows.count, BLANK, np.uint8))
        parsed = self.parse(rows, field)
        if (clock := parsed.kind == CLOCK).any() and "date" in rows.column_map.columns:
            # One date serves the start and the end, which may be after midnight.
            began = self.parse(rows, "time").time
            time = np.where(clock, began + (parsed.time - began) % DAY, parsed.time)
            parsed = ParsedTimes(time, np.where(clock, LOCAL, parsed.kind).astype(np.uint8))
        if (unread := (parsed.kind == UNREADABLE) | (parsed.kind == CLOCK)).any():
            cells = as_text(rows.block.column(rows.column_map.columns[field]))
            parsed.kind[unread & cells.str.contains(_NO_END).to_numpy()] = BLANK
        both = self._candidates(rows, parsed)
        again = (both.first < both.second) & (both.first < start.time)
        time = np.where(again, both.second, both.first)
        unsure = rows.open & (both.first < both.second) & ~again & (parsed.kind == LOCAL)
        self._caution(rows, field, np.flatnonzero(unsure), time)
        return UtcTimes(time, parsed.kind)

    def of_extra(self, rows: MappedRows, index: int) -> UtcTimes:
        """Return the instants in a column that is no field's. No file is refused over these."""
        column, formats = rows.block.column(index), self.formats
        try:
            parsed = parse_times(column, formats.date_order, self.zones)
        except AmbiguousDate:
            try:
                order = formats.settle_date_order(self.zones, index)
            except BarrierwatchError:
                return UtcTimes(np.zeros(rows.count, np.int64), np.full(rows.count, UNREADABLE))
            parsed = parse_times(column, order, self.zones)
        return UtcTimes(self._candidates(rows, parsed).first, parsed.kind)

    def _caution(self, rows: MappedRows, field: str, unsure: Ints, time: Instants) -> None:
        """Warn of times in the repeated hour that nothing settles."""
        for row in unsure[:MAX_CAUTIONS].tolist():
            text = (
                f"the time {shown(self.written(rows, field, row))} comes twice, as the clocks go "
                "back, and the order of the rows doesn't tell which it is. It was taken as the "
                f"first, {format_time(time.item(row))}. To settle it, export times with offsets."
            )
            rows.cautions.append(Caution(rows.line.item(row), rows.field("asset")[row], text))

    def _candidates(self, rows: MappedRows, parsed: ParsedTimes) -> DstCandidates:
        if not rows.has("timezone") and (
            self.zone is UTC or parsed.kind.min(initial=LOCAL) == parsed.kind.max(initial=LOCAL)
        ):
            return candidates(parsed.time, self.zone)
        first, second = parsed.time.copy(), parsed.time.copy()
        local = (parsed.kind == LOCAL) | (parsed.kind == DATE)
        for zone, among in self._zones(rows):
            both = candidates(parsed.time[local & among], zone)
            first[local & among], second[local & among] = both.first, both.second
        return DstCandidates(first, second)

    def _zones(self, rows: MappedRows) -> Iterator[tuple[tzinfo, Mask]]:
        names = rows.field("timezone").distinct()
        zones = {name: self._zone(name) for name in names.names}
        for zone in {zone for zone in zones.values() if zone}:
            yield zone, names.where(lambda name, zone=zone: zones[name] == zone)  # type: ignore[misc]
        rows.reject(
            names.where(lambda name: zones[name] is None),
            "time",
            lambda row: f"{shown(names[row])} is not a time zone, such as Europe/Oslo or +02:00",
        )

    def _zone(self, name: str) -> tzinfo | None:
        if not name:
            return self.zone
        if name.lower() in self.zones:
            return timezone(timedelta(microseconds=self.zones[name.lower()]))
        if found := _OFFSET.fullmatch(name):
            return _fixed_zone(found)
        try:
            return parse_zone(name)
        except ValueError:
            return None
