"""One partition of `ID.ledger`, as its owner reads and writes it."""

import asyncio
import gc
from collections import defaultdict
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from aiokafka import TopicPartition

from barrierwatch.connectors.kafka.messages import OutgoingMessage
from barrierwatch.connectors.kafka.reading import OffsetFinder
from barrierwatch.errors import BarrierwatchError
from barrierwatch.monitor.ledger.records import Changes, Record
from barrierwatch.runtime.kafka.consumer import FetchedMessages
from barrierwatch.runtime.kafka.fencing import Fenced, FencedProducer
from barrierwatch.runtime.kafka.ledger_format import LedgerContents, LedgerKeys, LedgerLoss, Note
from barrierwatch.runtime.kafka.tasks import Tasks

N = TypeVar("N", bound=Note)

_RECORDS_A_TURN = 10_000


async def pause_loading() -> None:
    """Give other tasks a turn, and spare the garbage collector all that was loaded in this one.

    It would walk those objects once for each generation. This puts them straight in the oldest.
    """
    gc.freeze()
    gc.unfreeze()
    await asyncio.sleep(0)


class Changelog:
    """The stored records of a partition's assets, and its owner's notes.

    Writes run among `tasks`, so a write that fails ends the ownership, whoever asked for it.
    """

    def __init__(
        self, source: TopicPartition, offsets: OffsetFinder, producer: FencedProducer, tasks: Tasks
    ) -> None:
        self.source, self.producer = source, producer
        # The next offset to read, and None except in a recovery.
        self.position: int | None = None
        self._offsets, self._tasks = offsets, tasks
        self._contents = LedgerContents(str(self), 0)
        self._moved = asyncio.Event()
        self._notes: dict[tuple[type, str], Note] = {}
        # None until it is recovered, and again while a write is under way or after one has failed.
        self._keys: LedgerKeys | None = None
        self._writing = asyncio.Lock()
        # The changelog is known to reach at least this far.
        self._end = 0

    async def recover(self) -> dict[str, list[Record]]:
        """Read it all, and return each asset's records. Start the producer first.

        Faust hands what it fetches to `absorb`.
        """
        # In a slow reading, a record may be seen and its tombstone then be compacted away.
        with suppress(LedgerLoss):
            return await self._read()
        return await self._read()

    def absorb(self, fetched: FetchedMessages) -> None:
        """Take in messages that were fetched for `recover`."""
        if fetched.start == self.position:
            self._contents.absorb(fetched.messages)
            self.position = fetched.end
            self._moved.set()

    def note(self, kind: type[N], asset: str = "") -> N | None:
        """Return the note of this kind on an asset, or on the whole partition."""
        note = self._notes.get((kind, asset))
        return note if isinstance(note, kind) else None

    def noted(self, kind: type[N]) -> set[str]:
        """Return the assets that have a note of this kind."""
        return {asset for of, asset in self._notes if of is kind}

    async def write(self, notes: Sequence[Note], changes: Changes | None = None) -> None:
        """Store notes and the ledger's changes, all or none. Raises Fenced."""
        if notes or changes:
            self._notes |= {(type(note), note.asset): note for note in notes}
            await self._finish(self._write(notes, changes or Changes()))

    async def write_beside(self, topic: str, messages: Sequence[OutgoingMessage]) -> None:
        """Store messages in another topic, all or none, fenced as the ledger is. Raises Fenced."""
        if messages:
            await self._finish(self._write_beside(topic, messages))

    def __str__(self) -> str:
        return f"{self.source.topic}, partition {self.source.partition}"

    async def _finish(self, write: Coroutine[Any, Any, None]) -> None:
        if not await self._tasks.finish(write):
            raise Fenced("a write failed")

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[LedgerKeys]:
        """Wait for the producer. If this write fails, no other follows it."""
        async with self._writing:
            keys, self._keys = self._keys, None
            if keys is None:
                raise Fenced("an earlier write failed")
            yield keys
            self._keys = keys

    async def _write_beside(self, topic: str, messages: Sequence[OutgoingMessage]) -> None:
        async with self._turn():
            await self.producer.write(messages, topic)

    async def _write(self, notes: Sequence[Note], changes: Changes) -> None:
        async with self._turn() as keys:
            # Had it gone on, a changelog that is only new would be one with records missing.
            if self._end > await self._offsets.end(self.source):
                raise BarrierwatchError(f"{self} has been cut short or made anew. Start again.")
            self._end = await self.producer.write(keys.transaction(notes, changes))

    async def _read(self) -> dict[str, list[Record]]:
        earliest = await self._offsets.earliest(self.source)
        self._contents, self.position = LedgerContents(str(self), earliest), earliest
        # Until the end stands still: a record may be compacted away for one that follows it.
        while self.position < (end := await self._offsets.end(self.source)):
            while self.position < end:
                self._moved.clear()
                await self._moved.wait()
        self._end, self.position = self.position, None
        notes, self._keys = self._contents.open()
        self._notes = {(type(note), note.asset): note for note in notes}
        records: dict[str, list[Record]] = defaultdict(list)
        unread = self._contents.records()
        while some := list(islice(unread, _RECORDS_A_TURN)):
            for record in some:
                records[record.asset].append(record)
            await pause_loading()
        return records
