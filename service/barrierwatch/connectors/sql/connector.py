"""Polls a table for the rows that were added."""

from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any

import msgspec

from barrierwatch.clock import wall
from barrierwatch.connectors.link import Link, LinkError
from barrierwatch.connectors.records import NO_ZONE, RECORD_KEYS, RecordReader
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.connectors.sql.database import JournalTable, Stopped
from barrierwatch.connectors.sql.frames import as_frame, with_repeated_hour_settled
from barrierwatch.connectors.sql.progress import BELOW_ALL, MAX_HOLES, TableProgress
from barrierwatch.errors import BarrierwatchError
from barrierwatch.times import MINUTE, SECOND, format_duration

KEYS = ("table", "key", "every", "overlap", "timeout", "login", "tls", *RECORD_KEYS)
KEEPS_DATA = True

PAGE_ROWS = 20_000
CHECKED_ROWS = 500
# New rows are read after so many earlier ones, as in a file. A row by itself may not show the order
# of its date, what its quality code means, or whether it only acknowledges an alarm.
EARLIER_ROWS = 200


class SqlConnector:
    """A connector to one table."""

    def __init__(self, section: ConnectorSection) -> None:
        given = section.fields
        self._table, self._records = JournalTable(section), RecordReader(section)
        self._every = given["every"].length() if "every" in given else 5 * SECOND
        self._overlap = given["overlap"].length() if "overlap" in given else 10 * MINUTE
        self._settings = given.get("source") or given.get("map") or section.whole
        # The rows that are still to be read were written after this.
        self._written_after = 0
        self._earlier: Sequence[Any] = ()

    def run(self, link: Link) -> None:
        """Poll until told to stop. The first poll of all reads the whole table."""
        with closing(self._table), suppress(Stopped):
            self._table.open(link)
            if link.checking:
                latest = self._table.up_to(link, None, CHECKED_ROWS)
                self._keys(link, latest)
                link.deliver(self._events(link, latest))
                link.up(resumed=True)
                return
            progress, self._earlier = TableProgress(self._table.identity), ()
            if isinstance(link.position, dict) and link.position.get("of") == progress.of:
                progress = msgspec.convert(link.position, TableProgress)
                self._written_after = link.watched or 0
            if progress.highest > BELOW_ALL:
                self._earlier = self._table.up_to(link, progress.highest, EARLIER_ROWS)
            progress = self._poll(link, progress)
            while link.wait(self._every / SECOND):
                progress = self._poll(link, progress)

    def _poll(self, link: Link, progress: TableProgress) -> TableProgress:
        began = wall()
        late = self._table.inside(link, progress.holes)
        events = self._events(link, late)
        progress = progress.after_late(self._keys(link, late), began - self._overlap)
        link.deliver(events, position=progress)
        while not link.stopping:
            rows, lowest, highest = self._table.after(link, progress.highest, PAGE_ROWS)
            if progress.highest > (BELOW_ALL if highest is None else highest):
                self._lost(link, "the table's highest key fell, so it is read from its start")
                progress, self._written_after, self._earlier = TableProgress(progress.of), 0, ()
                link.deliver((), position=progress)
                continue
            if BELOW_ALL < progress.highest < (lowest or 0) - 1:
                self._lost(link, "rows were deleted from the table before they could be read")
            keys, is_last = self._keys(link, rows), len(rows) < PAGE_ROWS
            if not is_last:
                # The next row may share the last one's key, so that key waits for the next page.
                whole = keys.index(keys[-1]) or len(keys)
                rows, keys = rows[:whole], keys[:whole]
            events = self._events(link, rows, is_first=progress.highest == BELOW_ALL)
            self._earlier = [*self._earlier, *rows[-EARLIER_ROWS:]][-EARLIER_ROWS:]
            if not link.is_up:
                link.up(resumed=True)
            if keys:
                progress = progress.after_new(keys, wall())
                link.deliver(events, position=progress)
                if len(progress.holes) == MAX_HOLES:
                    link.trouble("warning", _too_sparse(self._overlap))
            if is_last:
                link.sound(began)
                self._written_after = began
                break
        return progress

    def _lost(self, link: Link, reason: str) -> None:
        link.trouble("warning", reason)
        link.gap(reason)

    def _keys(self, link: Link, rows: Sequence[Any]) -> list[int]:
        keys = [row[self._table.key_at] for row in rows]
        if set(map(type, keys)) - {int}:
            keys = list(map(self._table.whole, keys))
        if len(set(keys)) < len(keys):
            link.trouble("warning", "rows share a key, so one that is added later may be missed")
        return keys

    def _events(
        self, link: Link, rows: Sequence[Any], *, is_first: bool = False
    ) -> list[OutgoingEvent]:
        """Read rows. Raise LinkError, and so hold the position, for a fault of the settings."""
        if not rows:
            return []
        names, old = self._table.columns, len(self._earlier)
        frame = as_frame(names, [*self._earlier, *rows])
        if zone := self._records.zone:
            frame = with_repeated_hour_settled(frame, zone, self._written_after, wall(), old)
        try:
            found = self._records.read_rows(frame).without_first(old)
        except BarrierwatchError as error:
            raise LinkError(self._settings.located(f"the table: {error}")) from None
        if not found.events and NO_ZONE in found.rejected.values():
            fault = 'the table\'s times have no offset. Give the connector their "timezone".'
            raise LinkError(self._settings.located(fault))
        if is_first and len(found.rejected) == len(rows) >= 3 and not found.events:
            fault = f"no row of the table can be read. Of the first: {found.rejected[0]}"
            raise LinkError(self._settings.located(fault))
        for warning in found.warnings:
            link.trouble("warning", warning)
        for index, reason in found.rejected.items():
            row, at = rows[index], self._table.key_at
            text = msgspec.json.encode(dict(zip(names, frame.row(old + index), strict=True)))
            link.bad(f"{names[at]} {row[at]}", text, reason)
        return found.events


def _too_sparse(overlap: int) -> str:
    return (
        f"the keys skip so often that only the last {MAX_HOLES:,} skips are searched for a late "
        f"commit, which may cover less than {format_duration(overlap)}"
    )


read = SqlConnector
