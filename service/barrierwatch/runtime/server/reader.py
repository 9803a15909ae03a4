"""Reading the store's tables."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from barrierwatch.events import Batch
from barrierwatch.monitor.ledger.records import Record, decode_record
from barrierwatch.runtime.server import database
from barrierwatch.runtime.server.database import FILE_NAME, StoreError, damaged, explained
from barrierwatch.runtime.server.signal_codec import EventTexts, unpack
from barrierwatch.runtime.server.write_mark import behind_its_mark, read_mark
from barrierwatch.times import FOREVER


class JournalRow(NamedTuple):
    """Raw events that came together: the row's number, when they were received, and the events."""

    seq: int
    received: int
    events: Batch | EventTexts


class StoreReader:
    """The tables of an open store, of any format."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path, self._db = path, connection

    def records(self, asset: str | None = None) -> Iterator[Record]:
        """Yield the records of one asset, or of the whole ledger with each asset's together."""
        clause, chosen = ("ORDER BY asset", []) if asset is None else ("WHERE asset = ?", [asset])
        query = f"SELECT digest, record FROM ledger {clause}"
        with explained(self.path):
            for stored, text in self._db.execute(query, chosen):
                if not isinstance(text, bytes) or digest(text) != stored:
                    raise damaged(self.path, "a ledger record fails its checksum")
                yield decode_record(text)

    def recorded_assets(self) -> list[str]:
        """List the assets that have records in the ledger."""
        with explained(self.path):
            return [asset for (asset,) in self._db.execute("SELECT DISTINCT asset FROM ledger")]

    def journal(self, after: int, limit: int = -1) -> Iterator[JournalRow]:
        """Yield the journal's rows after the one numbered `after`."""
        query = "SELECT * FROM journal WHERE seq > ? ORDER BY seq LIMIT ?"
        with explained(self.path):
            for seq, received, blob in self._db.execute(query, (after, limit)):
                try:
                    events = unpack(blob)
                except ValueError as error:
                    raise damaged(self.path, f"journal row {seq}: {error}") from None
                yield JournalRow(seq, received, events)

    def assets(self) -> dict[str, tuple[str, int]]:
        """Return each asset's rules, and the time after which the journal has all its signals."""
        query = "SELECT asset, rules, coalesce(expired_through, ?) FROM assets"
        with explained(self.path):
            return {row[0]: row[1:] for row in self._db.execute(query, (-FOREVER,))}

    def checkpoint(self) -> int:
        """Return the last row of the journal that is in the ledger."""
        return self._number("SELECT seq FROM checkpoint")

    def last_seq(self) -> int:
        """Return the number of the last row that was ever put in the journal, or 0."""
        return self._number("SELECT seq FROM sqlite_sequence WHERE name = 'journal'")

    def last_received(self) -> int:
        """Return when the journal's last row was received, or 0."""
        return self._number("SELECT received FROM journal ORDER BY seq DESC LIMIT 1")

    def format(self) -> int:
        """Return the store's format."""
        with explained(self.path):
            return database.format_of(self._db)

    def writes(self) -> int:
        """Count the commits that have reached the disk. Format 1 kept no count."""
        return self._number("SELECT writes FROM checkpoint") if self.format() > 1 else 0

    def check_pages(self) -> None:
        """Read every page, and raise StoreError if SQLite finds any damaged."""
        with explained(self.path):
            database.check_pages(self.path, self._db)

    def copy_to(self, target: Path) -> None:
        """Copy the store to a new file, and check the copy."""
        with explained(target), closing(sqlite3.connect(target)) as copy:
            self._db.backup(copy)
            with explained(self.path):
                database.check_pages(self.path, copy)

    def _number(self, query: str) -> int:
        with explained(self.path):
            row = self._db.execute(query).fetchone()
        return int(row[0]) if row else 0


def digest(text: bytes) -> bytes:
    """Return the checksum by which the store keys an encoded record."""
    return hashlib.sha256(text).digest()[:16]


def has_store(folder: Path) -> bool:
    """Tell whether a folder holds a store. Raise StoreError if only the traces of one are left."""
    path = folder / FILE_NAME
    if not path.exists() and (database.log_of(path).exists() or read_mark(path)):
        raise damaged(path, "the file is gone, but its log or its mark is still there")
    return path.exists()


@contextmanager
def reading_store(folder: Path) -> Iterator[StoreReader]:
    """Open a store as it stands at one instant, and change nothing. A server may be running.

    Raises StoreError if there is none, or if it has lost writes.
    """
    if not has_store(folder):
        raise StoreError(f"{folder}: there is no store in this folder")
    path = folder / FILE_NAME
    # The mark first, since a running server moves both on.
    marked = read_mark(path)
    with database.inspecting(path) as connection:
        reader = StoreReader(path, connection)
        if (lost := marked - reader.writes()) > 0:
            raise behind_its_mark(path, lost)
        yield reader
