"""The buffer on disk, in which events wait for the monitor, and links keep their state.

Events and the position that they reach are written in one transaction. When the buffer is full,
the oldest readings go first, and then the oldest of the rest. What goes is counted, and its time
is reported as a gap.
"""

import logging
import sqlite3
import threading
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec

from barrierwatch.connectors.gaps import GapReport
from barrierwatch.connectors.link import LinkState
from barrierwatch.connectors.sink import REQUEST_BYTES, REQUEST_EVENTS, OutgoingEvent
from barrierwatch.errors import BarrierwatchError
from barrierwatch.times import HOUR

log = logging.getLogger("barrierwatch")

BUFFER_FORMAT = 1
FILE_NAME = "buffer.sqlite3"
_APPLICATION_ID = int.from_bytes(b"BWcn")
# The ranks of events, in the order in which a full buffer gives them up. The last never are.
READINGS, OTHERS, KEPT = range(3)
# The share of the buffer that connectors which can wait may fill, and that one request may hold.
_SHARE = 0.25
# Lost events less than this apart make one gap.
_ONE_LOSS = HOUR

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {BUFFER_FORMAT};
-- `events` is a list of OutgoingEvent, as MessagePack under zlib.
CREATE TABLE parcels (
    id INTEGER PRIMARY KEY AUTOINCREMENT, link TEXT NOT NULL, rank INTEGER NOT NULL,
    count INTEGER NOT NULL, events BLOB NOT NULL);
CREATE INDEX by_rank ON parcels (rank, id);
-- Each link's LinkState as JSON, and how many of its events were ever lost here.
CREATE TABLE links (link TEXT PRIMARY KEY, state BLOB, lost INTEGER NOT NULL DEFAULT 0);
-- The times of lost events, until the monitor has been told of them.
CREATE TABLE losses (link TEXT, asset TEXT, since INTEGER, until INTEGER);
CREATE INDEX by_asset ON losses (link, asset);
COMMIT;
"""
_decode_events = msgspec.msgpack.Decoder(list[OutgoingEvent]).decode


class BufferedEvents(NamedTuple):
    """The oldest events in the buffer. They stay there until `remove` is given this."""

    events: list[OutgoingEvent]
    parcels: list[int]
    losses: list[tuple[str, str, int, int]]


class DiskBuffer:
    """A bounded queue of events, in a folder that one process holds. Any thread may call it."""

    def __init__(self, folder: Path, limit: int) -> None:
        self.path, self.limit = folder / FILE_NAME, limit
        # Whether the last write succeeded.
        self.is_writable = True
        self._changed = threading.Condition()
        # The parcels that `take` last gave out.
        self._in_flight: list[int] = []
        self._is_losing = False
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._explained():
            self._db = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise
            self.size = self._measure()
            self.waiting = self._counts("SELECT link, sum(count) FROM parcels GROUP BY link")
            self.lost = self._counts("SELECT link, lost FROM links")

    def load(self, link: str) -> LinkState:
        """Return the state that a link last stored."""
        with self._changed, self._explained():
            row = self._db.execute("SELECT state FROM links WHERE link = ?", [link]).fetchone()
            return msgspec.json.decode(row[0], type=LinkState) if row else LinkState()

    def wait_for_room(self, seconds: float) -> bool:
        """Wait until a connector that could read its events again later may add some."""
        with self._changed:
            return self._changed.wait_for(
                lambda: self.size < self.limit * _SHARE or not self.waiting.total(), seconds
            )

    def put(
        self, link: str, events: Sequence[OutgoingEvent], state: LinkState, *, keep: bool = False
    ) -> None:
        """Store events and a link's state, durably. With `keep`, these are never given up."""
        parcels = [(link, *parcel) for parcel in _parcels(events, keep)]
        with self._writing():
            self._db.executemany("INSERT INTO parcels VALUES (NULL, ?, ?, ?, ?)", parcels)
            self._db.execute(
                "INSERT INTO links (link, state) VALUES (?1, ?2) "
                "ON CONFLICT (link) DO UPDATE SET state = ?2",
                (link, msgspec.json.encode(state)),
            )
            lost = self._make_room()
            self._db.commit()
            self.waiting[link] += len(events)
            self.waiting -= lost
            self.lost += lost
            if lost and not self._is_losing:
                self._is_losing = True
                log.error("the buffer is full, so its oldest events are being lost: %s", self.path)

    def take(self, seconds: float) -> BufferedEvents | None:
        """Return what fits one request, or None if nothing comes in so many seconds."""
        with self._changed, self._explained():
            losses = self._db.execute("SELECT * FROM losses LIMIT ?", [REQUEST_EVENTS]).fetchall()
            if not self._changed.wait_for(lambda: bool(losses or self.waiting.total()), seconds):
                return None
            why = "the connector's buffer was full"
            events: list[OutgoingEvent] = []
            for link, asset, since, until in losses:
                events += GapReport(link, "loss", since, until, why).events([asset])
            parcels: list[int] = []
            size = packed = 0
            rows = self._db.execute("SELECT id, count, events FROM parcels ORDER BY id")
            for number, count, blob in rows:
                is_full = size >= REQUEST_BYTES or packed + len(blob) > self.limit * _SHARE
                if parcels and (is_full or len(events) + count > REQUEST_EVENTS):
                    break
                events += _decode_events(data := zlib.decompress(blob))
                parcels.append(number)
                size, packed = size + len(data), packed + len(blob)
            rows.close()
            self._in_flight = parcels
            return BufferedEvents(events, parcels, losses)

    def remove(self, taken: BufferedEvents) -> None:
        """Forget what the monitor now has."""
        # If the machine fails before this is on disk, it is only sent again.
        with self._writing(durable=False):
            span = (taken.parcels[0], taken.parcels[-1]) if taken.parcels else (0, 0)
            among = "FROM parcels WHERE id BETWEEN ? AND ?"
            sent = self._counts(f"SELECT link, sum(count) {among} GROUP BY link", span)
            self._db.execute(f"DELETE {among}", span)
            self._db.executemany(
                "DELETE FROM losses WHERE link = ? AND asset = ? AND since = ? AND until = ?",
                taken.losses,
            )
            self._db.commit()
            self.waiting -= sent
            self._in_flight = []
            self._is_losing = self._is_losing and bool(self.waiting)

    def close(self) -> None:
        """Close the file, and let go of the folder."""
        with self._changed:
            self._db.close()

    def _prepare(self) -> None:
        # The lock is then held from the first read, and the system frees it after a crash.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        kind, version, tables = (
            self._db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if tables and kind != _APPLICATION_ID:
            raise BarrierwatchError(f"{self.path}: is not a connector's buffer")
        if version > BUFFER_FORMAT:
            raise BarrierwatchError(f"{self.path}: has format {version}, and needs a newer release")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(f"PRAGMA journal_size_limit = {4 * 2**20}")
        self._db.executescript("BEGIN IMMEDIATE; COMMIT" if tables else _SCHEMA)

    def _counts(self, query: str, values: Sequence[int] = ()) -> Counter[str]:
        return Counter(dict(self._db.execute(query, values)))

    def _measure(self) -> int:
        pages, free, size = (
            int(self._db.execute(f"PRAGMA {name}").fetchone()[0])
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size

    def _make_room(self) -> Counter[str]:
        """Give up parcels until the rest fit, but none that is on its way. Count their events."""
        lost: Counter[str] = Counter()
        oldest = "SELECT id, link, events FROM parcels WHERE rank = ? AND id > ? ORDER BY id"
        for rank in (READINGS, OTHERS):
            while self._measure() > self.limit:
                after = max(self._in_flight, default=0)
                if not (row := self._db.execute(f"{oldest} LIMIT 1", (rank, after)).fetchone()):
                    break
                number, link, blob = row
                events = _decode_events(zlib.decompress(blob))
                self._db.execute("DELETE FROM parcels WHERE id = ?", [number])
                self._note_loss(link, events)
                lost[link] += len(events)
        return lost

    def _note_loss(self, link: str, events: Sequence[OutgoingEvent]) -> None:
        self._db.execute("UPDATE links SET lost = lost + ? WHERE link = ?", (len(events), link))
        spans: dict[str, list[list[int]]] = defaultdict(list)
        for time, asset, *_ in sorted(events):
            if not spans[asset] or time - spans[asset][-1][1] > _ONE_LOSS:
                spans[asset].append([time, time])
            spans[asset][-1][1] = time + 1
        near = "FROM losses WHERE link = ? AND asset = ? AND until >= ? AND since <= ?"
        for asset, own in spans.items():
            for since, until in own:
                values = (link, asset, since - _ONE_LOSS, until + _ONE_LOSS)
                for first, last in self._db.execute(f"SELECT since, until {near}", values):
                    since, until = min(since, first), max(until, last)
                self._db.execute(f"DELETE {near}", values)
                self._db.execute(
                    "INSERT INTO losses VALUES (?, ?, ?, ?)", (link, asset, since, until)
                )

    @contextmanager
    def _writing(self, *, durable: bool = True) -> Iterator[None]:
        with self._changed, self._explained():
            try:
                self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                yield
            except BaseException:
                self.is_writable = False
                self._db.rollback()
                raise
            self.is_writable, self.size = True, self._measure()
            self._changed.notify_all()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zlib.error, msgspec.DecodeError) as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if name.startswith("SQLITE_BUSY"):
                cause = "another connect is using it. Give each its own --state"
            elif name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                cause = (
                    f"it is damaged ({error}). Move it away to start afresh, "
                    "without the events that wait in it"
                )
            else:
                cause = f"it can't be used ({error}). Is the disk full, or read-only?"
            raise BarrierwatchError(f"{self.path}: {cause}") from None


def _parcels(events: Sequence[OutgoingEvent], keep: bool) -> Iterator[tuple[int, int, bytes]]:
    """Yield the events in parcels: each one's rank, count and bytes."""
    ranked: list[list[OutgoingEvent]] = [[], [], [*events] if keep else []]
    for event in () if keep else events:
        is_reading = event.text.startswith(b'{"type":"sensor"')
        is_gap = not is_reading and event.text.startswith(b'{"type":"gap"')
        ranked[READINGS if is_reading else KEPT if is_gap else OTHERS].append(event)
    for rank, own in enumerate(ranked):
        for start in range(0, len(own), REQUEST_EVENTS):
            some = own[start : start + REQUEST_EVENTS]
            yield rank, len(some), zlib.compress(msgspec.msgpack.encode(some), 1)
