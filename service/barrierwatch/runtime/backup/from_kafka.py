"""Writes what a group's topics hold as a store, while its workers run.

1. Copy each partition of the ledger as its last save left it.
2. Only then find where the events end. So whatever a worker had forwarded by that save is inside.
3. Copy the raw events that are in the ledger, set the store's checkpoint, and copy the rest.

Whoever opens the store merges the rest, as a worker would have.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC
from itertools import groupby, islice
from pathlib import Path

from barrierwatch import clock
from barrierwatch.connectors.kafka.cluster import run_command
from barrierwatch.connectors.kafka.messages import MAX_EVENT_BYTES, Message, Unpacked, received
from barrierwatch.connectors.kafka.topics import WorkerGroup
from barrierwatch.events import Batch, decode_texts
from barrierwatch.monitor.ledger.records import Changes
from barrierwatch.runtime.backup.from_store import new_backup
from barrierwatch.runtime.backup.stored_topics import (
    StoredLedger,
    StoredTopics,
    stored_topics,
)
from barrierwatch.runtime.batches import divide, lines_of
from barrierwatch.runtime.kafka.ledger_format import RulesFingerprint
from barrierwatch.runtime.server.database import FILE_NAME
from barrierwatch.runtime.server.store import Store
from barrierwatch.times import DAY

_RECORDS_A_WRITE = 10_000


def back_up_topics(
    group: WorkerGroup, destination: Path, *, raw: bool, salvage: bool
) -> tuple[Path, list[str]]:
    """Write a store that has every event that Kafka had acknowledged when this began.

    Returns its path, and what is known to be missing from it. Without `raw`, new rules can't be
    applied to what is in its ledger. With `salvage`, a ledger that has lost records is copied too.
    """

    async def copy(store: Store) -> list[str]:
        async with stored_topics(group) as topics:
            return await _Backup(topics, store, raw, salvage).run()

    with new_backup(destination) as draft, tempfile.TemporaryDirectory(dir=destination) as scratch:
        with closing(Store(Path(scratch))) as store:
            losses = run_command(group.cluster, copy(store))
            store.flush()
        Path(scratch, FILE_NAME).replace(draft)
    return destination / FILE_NAME, losses


class _Backup:
    def __init__(self, topics: StoredTopics, store: Store, raw: bool, salvage: bool) -> None:
        self._topics, self._store, self._raw, self._salvage = topics, store, raw, salvage
        # By partition.
        self._ledgers: list[StoredLedger] = []
        self._assets: list[set[str]] = []
        self._losses: list[str] = []

    async def run(self) -> list[str]:
        for number in self._topics.numbers:
            await self._copy_ledger(number)
        unmerged = [await self._copy_merged(number) for number in self._topics.numbers]
        checkpoint = self._store.last_seq()
        for number, (first, end) in enumerate(unmerged):
            self._lose(number, first, first + await self._copy_events(number, first, end))
        self._store.save(Changes(), {}, checkpoint)
        faults = dict.fromkeys(f for ledger in self._ledgers for f in ledger.contents.faults)
        return [f"{f}. What only they held is NOT in the backup." for f in faults] + self._losses

    async def _copy_ledger(self, number: int) -> None:
        ledger = await self._topics.read_ledger(number, salvage=self._salvage)
        rules = {n.asset: n.fingerprint for n in ledger.notes if isinstance(n, RulesFingerprint)}
        records = ledger.contents.records(salvage=self._salvage)
        while some := list(islice(records, _RECORDS_A_WRITE)):
            self._store.save(Changes(some), {})
            rules |= {record.asset: "" for record in some if record.asset not in rules}
        # With no rules noted, what a damaged ledger has lost is made anew as far as it can be.
        self._store.save(Changes(), dict.fromkeys(rules, "") if ledger.contents.faults else rules)
        self._ledgers.append(ledger)
        self._assets.append(set(rules))

    async def _copy_merged(self, number: int) -> tuple[int, int]:
        """Return the offsets between which the partition's other events lie."""
        ledger, first, end = self._ledgers[number], 0, 0
        # No signal is accepted with a later date.
        through = clock.wall() + DAY
        if ledger.checkpoint and not ledger.contents.faults:
            through = ledger.checkpoint.latest
        if number < self._topics.events.partitions:
            offsets = await self._topics.event_offsets(number)
            plan = ledger.resume_point(offsets, salvage=self._salvage)
            first, end = offsets.earliest, offsets.end
            if not ledger.contents.faults:
                self._lose(number, plan.resume, first)
                first = max(plan.resume, first)
                if self._raw and not await self._copy_events(
                    number, offsets.earliest, first, merged=True
                ):
                    through = plan.expired_through
        self._store.expire(0, dict.fromkeys(self._assets[number], through))
        return first, end

    async def _copy_events(self, number: int, start: int, end: int, *, merged: bool = False) -> int:
        """Return how many messages expired before they could be read."""
        if start >= end:
            return 0
        async for messages in self._topics.read_events(number, start, end):
            for together in _by_minute(messages):
                unpacked = Unpacked(together)
                texts = [one for one in unpacked.numbered() if len(one[1]) <= MAX_EVENT_BYTES]
                # Only for each event's asset: a time with no offset needs the model.
                batch = decode_texts(texts, lambda _: UTC).batch
                lines = lines_of(self._for_new_rules(number, batch) if merged else batch)
                if events := [(asset, unpacked.one_line(line)) for line, asset in lines]:
                    self._store.append_texts(events, received(together))
        return min(await self._topics.earliest_event(number), end) - start

    def _for_new_rules(self, number: int, batch: Batch) -> Batch:
        """Keep the signals that were merged here. Those of other partitions were forwarded."""
        own, _ = divide(batch, self._assets[number].__contains__)
        return Batch(own.alarms, own.readings)

    def _lose(self, number: int, wanted: int, earliest: int) -> None:
        if wanted < earliest:
            self._losses.append(
                f"{self._topics.events.name}, partition {number}: offsets {wanted} to "
                f"{earliest - 1} expired before they were in the ledger, so are NOT in the backup."
            )


def _by_minute(messages: Sequence[Message]) -> Iterator[list[Message]]:
    """Group messages by when they came, since a row of the journal expires as a whole."""
    return (list(some) for _, some in groupby(messages, lambda one: one.timestamp // 60_000))
