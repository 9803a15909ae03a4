"""The messages of one partition of `ID.ledger`. Each key begins with the format:

    2/r/HASH          a record, as in monitor/ledger/records.py, or a bundle of them, one a line
    2/n/KIND/ASSET    the owner's latest note of a kind, on an asset or on the whole partition
    2/seal            how many other keys there are, and a digest of them

Every write is one transaction that ends in a new seal, so a reader can tell if any key is missing.

A recovery's cost is mostly for each message, and entries are many and small. They are never
dropped, so once a partition has enough of them to fill a bundle, that takes their place.

Format 1 had neither transactions nor a seal. Its records were `1/r/HASH`. Its notes were
`1/n/EPOCH/SERIAL`, and of those on one subject the highest stood. The first write to such a
partition puts all under the new keys, and any old key that comes later is ignored.
"""

import hashlib
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import msgspec

from barrierwatch.connectors.kafka.messages import Message, OutgoingMessage
from barrierwatch.connectors.kafka.topics import Topics, outgrown
from barrierwatch.errors import BarrierwatchError
from barrierwatch.monitor.ledger.records import (
    LEDGER_FORMAT,
    Changes,
    EntryRecord,
    Record,
    decode_records,
    encode_record,
)
from barrierwatch.monitor.snapshot import AlertInterval

_PREFIX = b"%d/" % LEDGER_FORMAT
_RECORD, _NOTE, _SEAL = _PREFIX + b"r/", _PREFIX + b"n/", _PREFIX + b"seal"
_OLD_RECORD, _OLD_NOTE = b"1/r/", b"1/n/"
_ENTRY = b'["%s"' % str(EntryRecord.__struct_config__.tag).encode()
BUNDLE_BYTES = 32 * 2**10
# What to say of a partition with no checkpoint, whose group has saved more than the events hold.
EMPTIED = "records are missing: it was deleted or emptied, and the events don't reach back so far"


class _Note(msgspec.Struct, frozen=True, kw_only=True):
    # Empty for a note on the whole partition.
    asset: str = ""


class Checkpoint(_Note, frozen=True, tag="checkpoint"):
    """The events before `offset` are in the ledger. No signal in them is later than `latest`."""

    offset: int
    latest: int
    partitions: int
    # The topics as they were then. Format 1 didn't note them.
    events_id: str = ""
    snapshots_id: str = ""
    snapshots_partitions: int = 0

    @staticmethod
    def at(offset: int, latest: int, topics: Topics) -> "Checkpoint":
        """Make a checkpoint that holds for these topics."""
        ledger, events, snapshots = topics.ledger, topics.events, topics.snapshots
        return Checkpoint(
            offset, latest, ledger.partitions, events.id, snapshots.id, snapshots.partitions
        )

    def check(self, topics: Topics) -> None:
        """Refuse topics that have been given more partitions since."""
        ledger, snapshots, were = topics.ledger, topics.snapshots, self.snapshots_partitions
        if self.partitions != ledger.partitions:
            raise outgrown(ledger.name, self.partitions, ledger.partitions)
        if self.snapshots_id == snapshots.id and 0 < were < snapshots.partitions:
            raise BarrierwatchError(
                f"the topic {snapshots.name} has grown from {were} to {snapshots.partitions} "
                f"partitions, so old snapshots would stay beside the new. Delete {snapshots.name}: "
                "the workers create it again, and fill it as they start."
            )


class CheckpointHistory(_Note, frozen=True, tag="marks"):
    """The `offset` and `latest` of old checkpoints. They tell what expired events can have held."""

    marks: list[tuple[int, int]]


class RulesFingerprint(_Note, frozen=True, tag="rules"):
    """The rules that made an asset's spans. Empty if they are not known."""

    fingerprint: str


class Published(_Note, frozen=True, tag="published"):
    """An asset's snapshot keys, its open alerts, and the starts and ends not known to be sent."""

    keys: list[str]
    open: list[AlertInterval]
    unsent: list[AlertInterval]


class Restoring(_Note, frozen=True, tag="restoring"):
    """A sign that `restore` has begun to fill the partition, and has not finished."""


Note = Checkpoint | CheckpointHistory | RulesFingerprint | Published | Restoring

_decode_note = msgspec.json.Decoder(Note).decode


class Seal(msgspec.Struct):
    """How many keys a partition has besides the seal, and a digest of them."""

    keys: int
    # The sum of their CRC-32s, which is the same in any order.
    digest: int


def record_key(text: bytes) -> bytes:
    """Return the Kafka key of an encoded record, or of a bundle."""
    return _RECORD + hashlib.blake2b(text, digest_size=16).hexdigest().encode()


def _awaits_bundle(text: bytes) -> bool:
    return len(text) < BUNDLE_BYTES and text.startswith(_ENTRY)


def _note_key(note: Note) -> bytes:
    return _NOTE + f"{note.__struct_config__.tag}/{note.asset}".encode()


class LedgerKeys:
    """The keys that a partition holds, from which its writer makes each transaction."""

    def __init__(self, stored: Mapping[bytes, bytes] | None = None) -> None:
        stored = stored or {}
        self._keys = set(stored)
        self._digest = sum(map(zlib.crc32, self._keys))
        self._unbundled = {key: text for key, text in stored.items() if _awaits_bundle(text)}
        # What the first transaction must begin with, to do away with format 1.
        self._owed: list[OutgoingMessage] = []

    def replace(self, old: Iterable[bytes], new: Mapping[bytes, bytes]) -> None:
        """Have the next transaction delete the `old` keys of format 1, and store `new` ones."""
        self._owed += [OutgoingMessage(key, None) for key in old]
        self._owed += self._put(new.items())

    def transaction(
        self, notes: Iterable[Note], changes: Changes, ended: Iterable[Note] = ()
    ) -> Iterator[OutgoingMessage]:
        """Yield the messages that store `changes` and `notes`, and delete the notes `ended`."""
        owed, self._owed = self._owed, []
        yield from owed
        yield from self._put((record_key(t), t) for t in map(encode_record, changes.put))
        yield from self._bundle()
        yield from self._delete(map(record_key, map(encode_record, changes.drop)))
        yield from self._delete(map(_note_key, ended))
        for note in notes:
            self._add(key := _note_key(note))
            yield OutgoingMessage(key, msgspec.json.encode(note))
        yield OutgoingMessage(_SEAL, msgspec.json.encode(self.seal()))

    def seal(self) -> Seal:
        """Return the count and the digest of the keys."""
        return Seal(len(self._keys), self._digest)

    def _put(self, texts: Iterable[tuple[bytes, bytes]]) -> Iterator[OutgoingMessage]:
        for key, text in texts:
            if _awaits_bundle(text):
                self._unbundled[key] = text
            elif self._add(key):
                yield OutgoingMessage(key, text)

    def _bundle(self) -> Iterator[OutgoingMessage]:
        """Store as many entries in bundles as will fill one, and each of the rest by itself."""
        waiting: dict[bytes, bytes] = {}
        size = 0
        for key, text in self._unbundled.items():
            waiting[key], size = text, size + len(text)
            if size >= BUNDLE_BYTES:
                bundle = b"\n".join(waiting.values())
                yield from self._put([(record_key(bundle), bundle)])
                yield from self._delete(waiting)
                waiting, size = {}, 0
        self._unbundled = waiting
        yield from (OutgoingMessage(key, text) for key, text in waiting.items() if self._add(key))

    def _delete(self, keys: Iterable[bytes]) -> Iterator[OutgoingMessage]:
        for key in keys:
            if key in self._keys:
                self._keys.remove(key)
                self._digest -= zlib.crc32(key)
                yield OutgoingMessage(key, None)

    def _add(self, key: bytes) -> bool:
        if new := key not in self._keys:
            self._keys.add(key)
            self._digest += zlib.crc32(key)
        return new


class LedgerLoss(BarrierwatchError):
    """A partition of the ledger that has lost records, or holds what no worker wrote."""

    def __init__(self, where: str, what: str) -> None:
        super().__init__(
            f"{where}: {what}. Restore a backup under a new --id, and send the events since then "
            "again. With none, `barrierwatch backup --kafka ... --salvage` copies what is left."
        )


class LedgerContents:
    """What the messages of a partition come to, as they are read from its `earliest` offset."""

    def __init__(self, where: str, earliest: int) -> None:
        self._where, self._earliest = where, earliest
        self._stored: dict[bytes, bytes] = {}
        # What `salvage` has passed over.
        self.faults: list[str] = []

    def absorb(self, messages: Iterable[Message]) -> None:
        """Take in the next messages."""
        stored = self._stored
        for message in messages:
            if (value := message.value) is None:
                stored.pop(message.key or b"", None)
            else:
                stored[message.key or b""] = value

    def open(self, *, salvage: bool = False) -> tuple[list[Note], LedgerKeys]:
        """Check that all is there, and return the notes and the keys. Raises LedgerLoss.

        With `salvage`, whatever is missing or can't be read is left out instead.
        """
        stored = self._stored
        others = [key for key in stored if not key.startswith(_RECORD)]
        rest = {key: stored.pop(key) for key in others if not key.startswith(_NOTE)}
        seal = rest.pop(_SEAL, None)
        old = {key: text for key, text in rest.items() if key.startswith((_OLD_RECORD, _OLD_NOTE))}
        if foreign := [key for key in rest if key not in old]:
            self._check_format(foreign)
            self.refuse(f"it holds a message that no worker wrote, {foreign[0][:60]!r}", salvage)
        keys = LedgerKeys(stored)
        if stored or seal is not None:
            self._check_seal(keys.seal(), seal or b"", salvage)
            keys.replace(old, {})
        else:
            if self._earliest:
                self.refuse(f"records are missing: it begins at offset {self._earliest}", salvage)
            stored.update(self._upgraded(old, salvage))
            keys.replace(old, stored)
        noted = [key for key in stored if key.startswith(_NOTE)]
        return [note for key in noted if (note := self._note(stored.pop(key), salvage))], keys

    def records(self, *, salvage: bool = False) -> Iterator[Record]:
        """Yield the records, after `open`, and let go of their texts. Raises LedgerLoss."""
        stored, self._stored = deque(self._stored.items()), {}
        while stored:
            key, text = stored.popleft()
            try:
                if key != record_key(text):
                    raise BarrierwatchError("a ledger record fails its checksum")
                yield from decode_records(text)
            except BarrierwatchError as error:
                self.refuse(str(error), salvage)

    def refuse(self, what: str, salvage: bool) -> None:
        """Raise LedgerLoss for a fault, or with `salvage` only note it."""
        if not salvage:
            raise LedgerLoss(self._where, what)
        self.faults.append(f"{self._where}: {what}")

    def _check_format(self, keys: Iterable[bytes]) -> None:
        for key in keys:
            head, slash, _ = key.partition(b"/")
            if slash and head.isdigit() and len(head) < 9 and int(head) > LEDGER_FORMAT:
                raise BarrierwatchError(
                    f"{self._where}: the ledger has format {int(head)}, from a newer barrierwatch. "
                    f"This one reads up to format {LEDGER_FORMAT}: upgrade it."
                )

    def _check_seal(self, found: Seal, text: bytes, salvage: bool) -> None:
        seal = None
        with suppress(ValueError):
            seal = msgspec.json.decode(text, type=Seal)
        if seal is None:
            self.refuse("records are missing: its last write has no end", salvage)
        elif found.keys < seal.keys:
            self.refuse(f"records are missing: it holds {found.keys} of {seal.keys}", salvage)
        elif found != seal:
            self.refuse("its records are not those that its last write left", salvage)

    def _upgraded(self, old: Mapping[bytes, bytes], salvage: bool) -> Iterator[tuple[bytes, bytes]]:
        stamped = []
        for key, text in old.items():
            if key.startswith(_OLD_RECORD):
                yield _RECORD + key.removeprefix(_OLD_RECORD), text
            elif note := self._note(text, salvage):
                stamp = [(len(part), part) for part in key.split(b"/")]
                stamped.append((stamp, _note_key(note), text))
        yield from ((key, text) for _, key, text in sorted(stamped))

    def _note(self, text: bytes, salvage: bool) -> Note | None:
        try:
            note: Note = _decode_note(text)
        except ValueError:
            self.refuse("it holds a note that is damaged", salvage)
            return None
        if isinstance(note, Restoring):
            raise BarrierwatchError(
                f"{self._where}: a restore is under way, or was cut short. Let it end, or restore "
                "again under a new --id."
            )
        return note
