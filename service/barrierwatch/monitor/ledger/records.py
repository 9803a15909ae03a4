"""The ledger as small records, which is how the store and Kafka hold it.

A record is its own key, and states a fact that stays true. One is dropped only after others
that say as much have been put. So records may be restored in any order, and a write that comes
late, from a worker that has lost its partition, can't undo a newer one.
"""

from dataclasses import dataclass, field

import msgspec

from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import Acknowledgement, Exclusion, Gap, NearMiss, ProofTest, Report, Status

LEDGER_FORMAT = 2


class _Record(msgspec.Struct, frozen=True, array_like=True, gc=False):
    asset: str


class SpanPage(_Record, frozen=True, tag="page"):
    """A few spans in a row on one track. A long history loads far quicker so than span by span."""

    kind: str
    name: str
    state: str
    gap: int
    # Little-endian 64-bit times.
    starts: bytes
    ends: bytes
    # The tag of each span's first signal.
    tags: tuple[str, ...]


class ReadingPage(_Record, frozen=True, tag="readings"):
    """Some of a tag's readings that a late one may still come between."""

    tag: str
    # In order of time. Each is a little-endian 64-bit integer, four times the time plus the
    # quality, and then the value as a 64-bit float.
    readings: bytes


class OpenExcursion(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A tag's time beyond a threshold, which no safe reading has closed yet."""

    # Its first and its latest reading beyond the threshold.
    since: int
    latest: int
    # The time of the unsure reading that ended the latest one's hold, if one did.
    ended: int | None


class SettledReadings(_Record, frozen=True, tag="settled readings"):
    """A tag's readings before `before` are in spans. This is what the later ones need of them."""

    tag: str
    before: int
    # By the threshold's condition.
    excursions: tuple[tuple[str, OpenExcursion], ...] = ()
    # The last usable value, under a `frozen` rule.
    value: float | None = None


class PendingReadings(_Record, frozen=True, tag="pending"):
    """Format 1's ReadingPage, for one threshold with `for`. It is read, and never written."""

    condition: str
    tag: str
    # Little-endian 64-bit numbers in order of time: twice the time, plus 1 on the safe side.
    readings: bytes


class Watermark(_Record, frozen=True, tag="settled"):
    """Format 1's SettledReadings. At `before`, the tag was beyond its threshold `since`."""

    condition: str
    tag: str
    before: int
    since: int | None


class EntryRecord(_Record, frozen=True, tag="filed", gc=True):
    """One revision of an entry, such as a report or a test. It is never dropped."""

    entry: Report | NearMiss | ProofTest | Exclusion | Status | Acknowledgement | Gap


Record = SpanPage | ReadingPage | SettledReadings | PendingReadings | Watermark | EntryRecord

encode_record = msgspec.json.Encoder().encode
_decoder = msgspec.json.Decoder(Record)


def decode_record(text: bytes) -> Record:
    """Read a stored record. Raise BarrierwatchError if it is damaged or of an unknown kind."""
    try:
        record: Record = _decoder.decode(text)
    except ValueError as error:
        raise _unreadable(error) from None
    return record


def decode_records(lines: bytes) -> list[Record]:
    """Do as `decode_record`, for one record a line."""
    try:
        return _decoder.decode_lines(lines)
    except ValueError as error:
        raise _unreadable(error) from None


def _unreadable(error: ValueError) -> BarrierwatchError:
    return BarrierwatchError(f"a ledger record is damaged, or from a newer barrierwatch: {error}")


@dataclass(slots=True)
class Changes:
    """The records to store and to delete. Write all of `put` before any of `drop`."""

    put: list[Record] = field(default_factory=list)
    drop: list[Record] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.put or self.drop)
