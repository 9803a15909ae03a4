"""Turns a plant's records, such as a table's rows or JSON messages, into events."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import polars as pl

from barrierwatch.clock import wall
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.connectors.sink import OutgoingEvent, outgoing
from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.events import EVENT_TYPES, decode_objects, screen_times
from barrierwatch.model.values import quoted
from barrierwatch.readers import Chunk, ReadOptions
from barrierwatch.readers.files import FileReader
from barrierwatch.readers.json.table import flattened
from barrierwatch.readers.mapping.column_names import FIELDS
from barrierwatch.readers.mapping.sources import SourceSpec, builtin_sources
from barrierwatch.readers.mapping.splits import read_splits
from barrierwatch.tabular.dataframes import FrameTable
from barrierwatch.times import parse_zone

# The keys of a connector that reads records, besides `set`.
RECORD_KEYS = ("source", "map", "split", "timezone")
NO_ZONE = 'its time has no offset. Give the connector a "timezone"'
_OTHER_ZONE = timezone(timedelta(hours=-1))
# Among fewer rows, many an ordinary value would look like a code for "no reading".
_MANY_ROWS = 1000


@dataclass(slots=True)
class RecordEvents:
    """What became of some records. An event's `line` is its record's index, plus one."""

    events: list[OutgoingEvent] = field(default_factory=list)
    # By the record's index.
    rejected: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, some: "RecordEvents", indices: Sequence[int]) -> None:
        """Add what became of the records that have these indices here."""
        self.events += [event._replace(line=indices[event.line - 1] + 1) for event in some.events]
        self.rejected |= {indices[row]: reason for row, reason in some.rejected.items()}
        self.warnings += some.warnings

    def without_first(self, count: int) -> "RecordEvents":
        """Leave out so many records. The others' events keep their lines."""
        events = [event for event in self.events if event.line > count]
        rejected = {index - count: why for index, why in self.rejected.items() if index >= count}
        return RecordEvents(events, rejected, self.warnings)


class RecordReader:
    """A reader of records by a connector's `source`, `map`, `set` and `timezone`."""

    def __init__(self, section: ConnectorSection) -> None:
        given = section.fields
        self._name = section.name
        columns = given["map"].fields(FIELDS) if "map" in given else {}
        if "set" in given:
            given["set"].fields(FIELDS)
        source = given["source"].text() if "source" in given else None
        if source and source not in builtin_sources():
            if not (path := section.secrets.path(given["source"])).is_file():
                hint = suggest(source, builtin_sources())
                raise given["source"].error(
                    f"{quoted(source)} is no file, nor a built-in source.{hint}"
                )
            source = str(path)
        options = ReadOptions(
            map={name: column.text() for name, column in columns.items()},
            set=section.stated(),
            source=source,
            timezone=given["timezone"].parsed(parse_zone) if "timezone" in given else None,
        )
        try:
            self._reader, self._in_other_zone = (
                FileReader(options, clock=wall, zone=zone, shelving=True)
                for zone in (UTC, _OTHER_ZONE)
            )
        except BarrierwatchError as error:
            place = given.get("source", section.whole)
            raise place.error(self._in_our_words(str(error))) from None
        self.zone = self._reader.options.timezone
        self._is_mapped = bool(source or columns or "split" in given)
        if "split" in given:
            split = replace(self._reader.source or SourceSpec(), split=read_splits(given["split"]))
            self._reader.source = self._in_other_zone.source = split

    def read(self, records: Sequence[Mapping[str, Any]]) -> RecordEvents:
        """Read JSON objects: our own events as they are, and others as the rows of a table.

        No record spoils another. A call costs some milliseconds, so hand over all that waits.
        """
        found = RecordEvents()
        own: list[tuple[int, Mapping[str, Any]]] = []
        tables: dict[tuple[str, ...], dict[int, dict[str, str]]] = defaultdict(dict)
        stated = self._reader.options.set
        for index, record in enumerate(records):
            if not self._is_mapped and record.get("type") in EVENT_TYPES:
                own.append((index + 1, {**record, **stated} if stated else record))
            else:
                cells = flattened(record)
                tables[tuple(sorted(cells))][index] = cells
        if own:
            self._read_own(own, found)
        for header, rows in tables.items():
            frame = pl.DataFrame(
                {name: [cells[name] for cells in rows.values()] for name in header}
            )
            try:
                found.add(self.read_rows(frame), list(rows))
            except BarrierwatchError as error:
                found.rejected |= dict.fromkeys(rows, str(error))
        found.events.sort(key=lambda event: event.line)
        return found

    def read_rows(self, frame: pl.DataFrame) -> RecordEvents:
        """Read the rows of a table. Raise BarrierwatchError if its columns don't fit."""
        if not frame.width:
            raise BarrierwatchError("it is empty")
        try:
            return self._read_together(frame)
        except BarrierwatchError as error:
            fault, rows = str(error), range(frame.height)
        if self._fault_of(frame.clear()) == fault:
            raise BarrierwatchError(fault)
        half = len(rows) // 2
        if not half or not any(self._is_readable(frame[row]) for row in (0, half, -1)):
            return RecordEvents(rejected=dict.fromkeys(rows, fault))
        # Some rows stop the whole table, so it is read by halves until they are apart.
        found = RecordEvents()
        for some in (rows[:half], rows[half:]):
            found.add(self.read_rows(frame[some.start : some.stop]), some)
        return found

    def _read_own(self, own: list[tuple[int, Mapping[str, Any]]], found: RecordEvents) -> None:
        asked_for_zone = _AskedZone()
        decoded = decode_objects(own, lambda _: self.zone or asked_for_zone)
        batch, untimely = screen_times(decoded.batch, wall())
        found.events += outgoing(batch, self._name)
        found.rejected |= {one.line - 1: one.reason for one in (*decoded.rejected, *untimely)}
        if asked_for_zone.was_used:
            other = decode_objects(own, lambda _: _OTHER_ZONE).batch
            self._reject_zoneless(found, outgoing(other, self._name))

    def _fault_of(self, frame: pl.DataFrame) -> str | None:
        try:
            self._chunks(frame, self._reader)
        except BarrierwatchError as error:
            return str(error)
        return None

    def _is_readable(self, row: pl.DataFrame) -> bool:
        try:
            return not any(chunk.rejected for chunk in self._chunks(row, self._reader))
        except BarrierwatchError:
            return False

    def _read_together(self, frame: pl.DataFrame) -> RecordEvents:
        found, chunks = RecordEvents(), self._chunks(frame, self._reader)
        for chunk in chunks:
            found.events += outgoing(chunk.batch, self._name)
            found.rejected |= {one.line - 1: one.reason for one in chunk.rejected}
            warnings = (
                w for w in chunk.warnings if frame.height >= _MANY_ROWS or "missing=" not in w
            )
            found.warnings += map(self._in_our_words, warnings)
        if self.zone is None:
            others = self._chunks(frame, self._in_other_zone)
            if not all(map(_same_times, chunks, others)):
                self._reject_zoneless(found, [e for c in others for e in outgoing(c.batch, "")])
        return found

    def _chunks(self, frame: pl.DataFrame, reader: FileReader) -> list[Chunk]:
        try:
            table = FrameTable.of(self._name, frame.columns, frame.lazy(), {})
            return list(reader.read_table(table))
        except BarrierwatchError as error:
            raise BarrierwatchError(self._in_our_words(str(error))) from None

    def _in_our_words(self, message: str) -> str:
        """Drop the line from a reader's message, and name keys in place of its flags."""
        message = re.sub(r"^(?::\d+)?: ", "", message.removeprefix(self._name))
        message = re.sub(
            r"--(map|set) (\w+)=([-+]?\w+(?:\.\w+)?(?:[-+]\d+)?)", r"\1: {\2: \3}", message
        )
        message = re.sub(r"--(map|set|source|timezone)\b", r'"\1"', message)
        message = message.replace("--date-order", "a source's date_order")
        return message.replace("--decimal", "a source's decimal")

    @staticmethod
    def _reject_zoneless(found: RecordEvents, in_other_zone: list[OutgoingEvent]) -> None:
        """Reject the records whose events depend on the zone, since none was given."""
        same = {(event.line, event.time) for event in in_other_zone}
        lines = {event.line for event in found.events if (event.line, event.time) not in same}
        found.events = [event for event in found.events if event.line not in lines]
        found.rejected |= {line - 1: NO_ZONE for line in lines}


def _same_times(one: Chunk, other: Chunk) -> bool:
    a, b = one.batch, other.batch
    signals = (a.alarms, b.alarms), (a.readings, b.readings)
    return all(np.array_equal(x.time, y.time) for x, y in signals) and a.entries == b.entries


class _AskedZone(tzinfo):
    """UTC, which notes whether a time needed it."""

    was_used = False

    def utcoffset(self, moment: object) -> timedelta:
        self.was_used = True
        return timedelta()

    def dst(self, moment: object) -> None:
        return None

    def tzname(self, moment: object) -> str:
        return "UTC"
