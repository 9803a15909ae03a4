"""Sends events to a sink, in order of time."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import repeat
from operator import attrgetter
from typing import NamedTuple, Protocol

import msgspec

from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import Batch
from barrierwatch.events.encoding import entry_object, signal_texts
from barrierwatch.times import SECOND

REQUEST_EVENTS = 5000
REQUEST_BYTES = 2 * 2**20
# Ends the error of a sink that has given up.
SAFE_TO_REPEAT = "Sending the same files again is safe."


class OutgoingEvent(NamedTuple):
    """An event that is ready to send, with the file and line that it came from."""

    time: int
    asset: str
    # The event as one line of JSON, with no line end.
    text: bytes
    file: str
    line: int


class Sink(Protocol):
    """A destination for events: a server, a worker or a Kafka topic."""

    def deliver(self, events: Sequence[OutgoingEvent]) -> list[tuple[OutgoingEvent, str]]:
        """Send events, and wait until they are acknowledged. Return those rejected, and why."""

    def close(self) -> None:
        """Let go of the connection."""


class DeliveryPauses:
    """The growing pauses between a sink's tries at one delivery, for `patience` seconds in all."""

    def __init__(self, patience: float, warn: Callable[[str], None]) -> None:
        self._deadline, self._warn = time.monotonic() + patience, warn
        self._pause, self._warned = 0.05, False

    def wait(self, trouble: str, *, hopeless: bool = False) -> None:
        """Sleep before the next try. Raise BarrierwatchError with the trouble if there is none."""
        if hopeless or time.monotonic() + self._pause > self._deadline:
            raise BarrierwatchError(f"{trouble}. {SAFE_TO_REPEAT}")
        if self._pause > 0.5 and not self._warned:
            self._warn(f"{trouble}. Trying again.")
            self._warned = True
        time.sleep(self._pause)
        self._pause = min(self._pause * 2, 5)


def outgoing(batch: Batch, file: str) -> list[OutgoingEvent]:
    """Encode a batch's events as JSON, in order of time."""
    events = [
        OutgoingEvent(entry.time, entry.asset, msgspec.json.encode(entry_object(entry)), file, line)
        for line, entry in batch.entries
    ]
    for signals in (batch.alarms, batch.readings):
        assets = map(signals.assets.__getitem__, signals.asset.tolist())
        texts, lines = signal_texts(signals), signals.line.tolist()
        events += map(OutgoingEvent, signals.time.tolist(), assets, texts, repeat(file), lines)
    return sorted(events, key=attrgetter("time", "line"))


def in_time_order(groups: Iterable[Sequence[OutgoingEvent]]) -> Iterator[OutgoingEvent]:
    """Yield the events of all groups, oldest first.

    They are sorted on disk. A live rule with `for` can't take a newest-first file as it comes.
    """
    with closing(sqlite3.connect("")) as spool:
        spool.execute("CREATE TABLE spool (time, asset, text, file, line)")
        for group in groups:
            spool.executemany("INSERT INTO spool VALUES (?, ?, ?, ?, ?)", group)
        yield from map(
            OutgoingEvent._make, spool.execute("SELECT * FROM spool ORDER BY time, rowid")
        )


def request_batches(
    events: Iterable[OutgoingEvent], speed: float | None = None
) -> Iterator[list[OutgoingEvent]]:
    """Yield the events in groups that fit a request.

    With `speed`, each event waits for its turn on a clock that runs so many times faster.
    """
    request: list[OutgoingEvent] = []
    size, began, first = 0, 0.0, None
    for event in events:
        if first is None:
            began, first = time.monotonic(), event.time
        due = began + (event.time - first) / SECOND / speed if speed else 0.0
        if request and (
            len(request) >= REQUEST_EVENTS or size >= REQUEST_BYTES or due > time.monotonic()
        ):
            yield request
            request, size = [], 0
        if speed:
            time.sleep(max(due - time.monotonic(), 0))
        request.append(event)
        size += len(event.text)
    if request:
        yield request
