"""The rows of a register, as reports, tests, exclusions and statuses."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from barrierwatch.events import Entry, decode_objects
from barrierwatch.readers.convert.rows import MappedRows
from barrierwatch.readers.convert.time_columns import TimeReader, UtcTimes
from barrierwatch.readers.mapping.cell_words import plain_word
from barrierwatch.readers.mapping.column_map import FIELDS_OF, TEST_END
from barrierwatch.readers.mapping.column_names import BOW_TIE_FIELDS, normalise_header
from barrierwatch.tabular.categorical import Categorical, Mask
from barrierwatch.tabular.parsers.numbers import as_whole
from barrierwatch.tabular.parsers.timestamps import BLANK, DATE
from barrierwatch.times import SECOND, format_time, parse_time

_FLAGS = {"y": "yes", "x": "yes", "n": "no"}
# Permit systems write 9999-12-31 for "until further notice", which is later than a time may be.
_FAR_OFF = parse_time("9990-01-01")
_WHOLE = re.compile(r"(-?\d+)\.0+")


class EntryReader:
    """A converter of one register's rows to entries."""

    def __init__(self, time_reader: TimeReader) -> None:
        self.time_reader = time_reader
        # How often each content has come, among the rows that have no id.
        self.equals: Counter[bytes] = Counter()

    def read(
        self, rows: MappedRows, among: Mask, types: Categorical, times: UtcTimes
    ) -> list[tuple[int, Entry]]:
        """Convert the open rows in `among` to entries, each with its line."""
        decoded = decode_objects(
            self._events(rows, among, types, times), lambda _: self.time_reader.zone
        )
        rows.rejected += decoded.rejected
        return [(line, self._numbered(entry)) for line, entry in decoded.batch.entries]

    def _events(
        self, rows: MappedRows, among: Mask, types: Categorical, times: UtcTimes
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        later = {}
        apart = rows.column_map.extras.get(TEST_END, -1) == rows.column_map.columns.get("until")
        ends = self._ends_of_tests(rows, times) if apart else {}
        dues = self._dues(rows, among, types)
        for field in ("reported_at",) if apart else ("until", "reported_at"):
            later[field] = at = self.time_reader.later(rows, field, times)
            rows.reject(
                among & ~at.known & (at.kind != BLANK),
                "time",
                lambda row, field=field: self.time_reader.fault(rows, field, later[field], row),  # type: ignore[misc]
            )
        names = {"asset", *FIELDS_OF[rows.column_map.kind]}
        fields = {
            name: _spelled(name, rows.field(name), rows)
            for name in names
            if name == "asset"
            or (rows.has(name) and (name not in later or name not in rows.column_map.columns))
        }
        fields |= {
            name: _spelled("", rows.column(at), rows) for name, at in rows.column_map.extras.items()
        }
        for row in np.flatnonzero(among & rows.open).tolist():
            event: dict[str, Any] = {name: cells[row] for name, cells in fields.items()}
            event |= {"type": types[row], "time": times.time.item(row) / SECOND}
            event |= {
                f: at.time.item(row) / SECOND for f, at in later.items() if at.kind[row] >= DATE
            }
            if row in ends:
                event["until"] = ends[row]
            if row in dues:
                event["due_at"] = dues[row]
            if times.kind[row] == DATE and event["type"] in ("incident", "near_miss"):
                event["date_only"] = True
            yield rows.line.item(row), event

    def _ends_of_tests(self, rows: MappedRows, times: UtcTimes) -> dict[int, str]:
        """Read each row's `until`. A failed test must not be lost for a fault in that."""
        end = self.time_reader.later(rows, "until", times)
        sound = end.known & (end.time > times.time)
        rows.warn(
            ~sound & (end.kind != BLANK),
            '"until" is not a time after the test\'s own, so the test was read as if it had none',
        )
        return {
            row: format_time(min(end.time.item(row), _FAR_OFF))
            for row in np.flatnonzero(sound & rows.open).tolist()
        }

    def _dues(self, rows: MappedRows, among: Mask, types: Categorical) -> dict[int, str]:
        """Read each status's `due` as the table's other times are read. Its cell stays too."""
        at, statuses = rows.column_map.extras.get("due"), among & types.where("status".__eq__)
        if at is None or not statuses.any():
            return {}
        due = self.time_reader.of_extra(rows, at)
        rows.warn(
            statuses & ~due.known & (due.kind != BLANK),
            '"due" is not a time that can be read, so the status was read as if it had none',
        )
        return {
            row: format_time(min(due.time.item(row), _FAR_OFF))
            for row in np.flatnonzero(statuses & due.known & rows.open).tolist()
        }

    def _numbered(self, entry: Entry) -> Entry:
        if entry.id is not None or entry.ordinal:
            return entry
        content = hashlib.blake2b(msgspec.json.encode(entry), digest_size=16).digest()
        ordinal, self.equals[content] = self.equals[content], self.equals[content] + 1
        return msgspec.structs.replace(entry, ordinal=ordinal) if ordinal else entry


def _spelled(field: str, cells: Categorical, rows: MappedRows) -> Categorical:
    """Spell a field the same however it was saved, since content identifies a report with no id."""
    if field == "consequence":
        return cells.renamed(plain_word)
    if field == "result":
        return cells.renamed(lambda text: rows.words.meaning("result", text) or text)
    if field in ("retracted", "overrides", "date_only"):
        return cells.renamed(lambda text: _FLAGS.get(normalise_header(text), text))
    if field in ("held", "failed"):
        return cells.renamed(lambda text: text.strip("-").replace("\n", ","))
    if field in ("revision", "count", "ordinal"):
        return cells.renamed(as_whole)
    if field in ("id", "", *BOW_TIE_FIELDS):
        return cells.renamed(lambda text: m[1] if (m := _WHOLE.fullmatch(text)) else text)
    return cells
