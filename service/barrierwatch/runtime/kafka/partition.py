"""One partition of the events, and the assets that belong to it.

1. Recover: fence the last owner, have the group confirm the new one, and read the changelog into
   the monitor. Where the rules have changed, rebuild.
2. Take each fetch: forward the events of other partitions' assets and report the rejections,
   wait for the broker to have both, and only then merge the rest and move the position.
3. Every few seconds, save: the ledger's changes and the position, in one transaction.
4. Commit the saved position. Whoever takes over reads on from it, and repeats change nothing.
"""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from aiokafka import TopicPartition

from barrierwatch.connectors.kafka.cluster import Retrier
from barrierwatch.connectors.kafka.messages import Message, Unpacked, received
from barrierwatch.connectors.kafka.reading import OffsetFinder
from barrierwatch.connectors.kafka.topics import Commit, Topics, partition_of
from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import Batch
from barrierwatch.monitor import IngestTotals
from barrierwatch.monitor.rebuild import Rebuild
from barrierwatch.runtime.batches import assets_in, divide, lines_of
from barrierwatch.runtime.kafka.changelog import Changelog, pause_loading
from barrierwatch.runtime.kafka.consumer import Consumer, FetchedMessages
from barrierwatch.runtime.kafka.fencing import FencedProducer
from barrierwatch.runtime.kafka.ledger_format import (
    EMPTIED,
    Checkpoint,
    CheckpointHistory,
    LedgerLoss,
    Note,
    RulesFingerprint,
)
from barrierwatch.runtime.kafka.producer import Producer
from barrierwatch.runtime.kafka.resume import Offsets, ResumePoint
from barrierwatch.runtime.kafka.tasks import Tasks
from barrierwatch.runtime.kafka.totals import TotalsReader, TotalsWriter
from barrierwatch.runtime.service import Service
from barrierwatch.times import FOREVER, format_time

log = logging.getLogger("barrierwatch")

_MARK_SECONDS = 3600
_MAX_MARKS = 4000
_LEASE_POLL_SECONDS = 0.05
_SHARE_SECONDS = 2


@dataclass(frozen=True, slots=True)
class KafkaClients:
    """A worker's ways to and from Kafka."""

    topics: Topics
    consumer: Consumer
    producer: Producer
    offsets: OffsetFinder
    retrier: Retrier
    # None unless a model pools.
    totals: TotalsReader | None = None


class Partition:
    """One partition of the events and of the ledger, for as long as this worker owns it."""

    def __init__(self, number: int, service: Service, clients: KafkaClients, tasks: Tasks) -> None:
        self.number = number
        self.source = TopicPartition(clients.topics.events.name, number)
        ledger = TopicPartition(clients.topics.ledger.name, number)
        producer = FencedProducer(clients.retrier.cluster, *ledger)
        self.changelog, self.tasks = Changelog(ledger, clients.offsets, producer, tasks), tasks
        self.assets: set[str] = set()
        # Those that a model names in full, which are shown before they have a history.
        self._named: set[str] = set()
        # Assets with events since their snapshots were last written.
        self.touched: set[str] = set()
        # Offsets: the next to read, and the first not yet saved. None until they are known.
        self.position: int | None = None
        self.saved: int | None = None
        self.end = 0
        self.expired = 0
        # True while the next message lies behind a transaction that its producer has left open.
        self.held_up = False
        # True once it has read all that the topic held when it took over.
        self.recovered = False
        # Until then, on the monotonic clock, the group can't have given up on this worker.
        self.lease = 0.0
        # When the position last moved or had nowhere to go, and when the last save ended.
        self.moved_at = self.saved_at = time.monotonic()
        self._service, self._monitor, self._clients = service, service.monitor, clients
        self._reported, self._latest = 0, -FOREVER
        self._ledger_needed = False
        self._marks: list[tuple[int, int]] = []
        self._marked_at = time.monotonic()
        self._rebuild: Rebuild | None = None
        # Assets that have been rebuilt, but not yet saved.
        self._rebuilt: set[str] = set()
        self._moved = asyncio.Event()
        self._saving = asyncio.Lock()
        self._closed = False
        self._totals = clients.totals and TotalsWriter(number, self._monitor, clients.totals)

    async def recover(self) -> None:
        """Take over the ledger, rebuild it where the rules have changed, and catch up."""
        clients, changelog = self._clients, self.changelog
        # Before, so as not to fence a rightful owner; and after, in case it was frozen in between.
        await self._confirmed()
        await clients.retrier.outlast(changelog.producer.start)
        await self._confirmed()
        await self._restore()
        offsets = Offsets(
            await clients.offsets.earliest(self.source),
            await clients.consumer.readable(self.source),
            await clients.consumer.committed(self.source),
            clients.topics.events.id,
        )
        checkpoint = changelog.note(Checkpoint)
        if checkpoint is None and offsets.ledger_needed():
            raise LedgerLoss(str(changelog), EMPTIED)
        plan = ResumePoint.of(checkpoint, changelog.note(CheckpointHistory), offsets)
        self._ledger_needed = plan.expired_through > -FOREVER
        self.end, self._reported, self._latest = offsets.end, plan.reported, plan.latest
        self._marks = plan.marks
        self._lose(plan.resume, offsets.earliest)
        resume = max(plan.resume, offsets.earliest)
        await changelog.write([CheckpointHistory(self._marks), self._checkpoint(resume)])
        self.saved = self.position = resume
        known = filter(self._monitor.assessor_of, self.assets | changelog.noted(RulesFingerprint))
        if outdated := set(filter(self._rules_differ, known)):
            self._begin_rebuild(outdated, plan.expired_through)
            self.position = offsets.earliest
        await self._reach(offsets.end)
        if self._rebuild:
            self._rebuild.finish()
            self._rebuild = None
            # Or a crash or a backup would find the old episodes, though it had said it was ready.
            await self.save()
        self._monitor.expect_named(self._owns)
        self._named = set(filter(self._owns, self._monitor.ledgers.keys() - self.assets))
        self.recovered = True

    async def take(self, fetched: FetchedMessages) -> None:
        """Merge fetched events, unless they don't follow on from the position."""
        if fetched.start != self.position:
            return
        messages = fetched.messages
        first = messages[0].offset if messages else fetched.end
        if first < fetched.start:
            raise BarrierwatchError(f"{self} has been cut short or made anew. Start again.")
        if first > fetched.start:
            earliest = await self._clients.offsets.earliest(self.source)
            self._lose(fetched.start, min(first, earliest))
        if self._rebuild and self.saved and fetched.start < self.saved:
            self._read_again(self._rebuild, [m for m in messages if m.offset < self.saved])
            self.position = min(fetched.end, self.saved)
        else:
            await self._read(messages)
            self.position = fetched.end
        self.moved_at, self.held_up = time.monotonic(), False
        self._moved.set()

    async def save(self) -> None:
        """Write the ledger's changes and a checkpoint.

        Cancel this only to close the partition: what it has drained would be lost.
        """
        async with self._saving:
            if self.saved is not None and not self._rebuild:
                await self._leased()
                position, changes = self.position or 0, self._monitor.drain(self.assets)
                if changes or position > self.saved or self._rules_to_note():
                    await self.changelog.write(self._notes(position), changes)
                    self.saved = position
            self.saved_at = time.monotonic()

    async def keep_sharing(self) -> None:
        """Write its assets' totals as they change, if a model pools. Start it once recovered."""
        while (totals := self._totals) and (reader := self._clients.totals):
            due = await totals.due(self.assets)
            await self.changelog.write_beside(reader.topic.name, due)
            with suppress(TimeoutError):
                await asyncio.wait_for(totals.wanted_whole.wait(), _SHARE_SECONDS)

    def share_anew(self) -> None:
        """Write the totals of all of its assets again, for a worker that has just joined."""
        if self._totals:
            self._totals.wanted_whole.set()

    def is_rebuilding(self) -> bool:
        """Tell whether some of its assets lack episodes, which new rules are making anew."""
        return self._rebuild is not None

    def commit(self, latest: int | None) -> Commit | None:
        """Return what the group may be told is saved, once that is known."""
        if self.saved is None:
            return None
        partitions = self._clients.topics.ledger.partitions
        return Commit(self.saved, partitions, self._ledger_needed, latest)

    def is_current(self) -> bool:
        """Tell whether it has caught up, and is still this worker's."""
        return self.recovered and time.monotonic() < self.lease

    def shown(self) -> set[str]:
        """Return the assets that have a history here, and the named ones that have none yet."""
        # The monitor drops a named asset once events come for it in another letter case.
        return self.assets | (self._named & self._monitor.ledgers.keys())

    def lag(self) -> int:
        """Count the messages that are not yet read."""
        return 0 if self.position is None else max(self.end - self.position, 0)

    def describe_stall(self) -> str:
        """Say that the partition is not moving, and why if that is known."""
        if not self.held_up:
            return f"no progress on {self}"
        return f"a producer has left a transaction open at offset {self.position} of {self}"

    def close(self) -> None:
        """Cancel the partition's tasks, and forget its assets."""
        self._closed, self.lease = True, 0.0
        self.tasks.cancel()
        self._monitor.forget(self.assets | self._named)
        if self._clients.totals:
            self._clients.totals.tell_again(self.number, self.assets | self._named)

    def __str__(self) -> str:
        return f"{self.source.topic}, partition {self.number}"

    async def _restore(self) -> None:
        records = await self.changelog.recover()
        if checkpoint := self.changelog.note(Checkpoint):
            checkpoint.check(self._clients.topics)
        unserved: set[str] = set()
        while records:
            asset, own = records.popitem()
            if self._monitor.restore(own):
                unserved.add(asset)
            else:
                self.assets.add(asset)
                self._monitor.verify([asset])
                # Or the next assessment of a sister would do it for all of them at once.
                self._monitor.update_pool(asset)
            self.moved_at = time.monotonic()
            await pause_loading()
        self._service.warn_of_left_out(sorted(self.assets), unserved)

    def _begin_rebuild(self, assets: set[str], through: int) -> None:
        kept = ""
        if through > -FOREVER:
            kept = f" Episodes of expired events, up to {format_time(through)}, stay as they are."
        log.warning(
            "%s: the rules have changed: rebuilding %d asset(s).%s", self, len(assets), kept
        )
        self.assets |= assets
        self._rebuilt = assets
        self._rebuild = Rebuild(self._monitor, dict.fromkeys(assets, through))

    async def _confirmed(self) -> None:
        while not await self._clients.consumer.holds(self.source):
            await asyncio.sleep(_LEASE_POLL_SECONDS)

    async def _leased(self) -> None:
        while time.monotonic() >= self.lease:
            await asyncio.sleep(_LEASE_POLL_SECONDS)

    async def _reach(self, offset: int) -> None:
        while (self.position or 0) < offset:
            self._moved.clear()
            await self._moved.wait()

    async def _read(self, messages: Sequence[Message]) -> None:
        topics, producer = self._clients.topics, self._clients.producer
        unpacked = Unpacked(messages)
        decoded = self._service.check(texts := unpacked.numbered())
        own, others = divide(decoded.batch, self._owns)
        rejections = [*unpacked.unreadable, *decoded.rejected]
        if strays := lines_of(others):
            await producer.route(topics.events, ((a, unpacked.one_line(n)) for n, a in strays))
        if rejections := [r for r in rejections if unpacked.offset(r.line) >= self._reported]:
            reports = unpacked.reports(rejections, *self.source)
            await producer.write(topics.rejected, self.number % topics.rejected.partitions, reports)
        if self._closed:
            return
        self._service.count_rejected(rejections, texts)
        self._monitor.feed(own, received=received(messages))
        if self._rebuild:
            self._rebuild.see(own)
        assets = set(assets_in(own))
        self.assets |= assets
        self.touched |= assets
        if self._totals:
            self._totals.touched |= assets
        for signals in (own.alarms, own.readings):
            self._latest = int(signals.time.max(initial=self._latest))

    def _read_again(self, rebuild: Rebuild, messages: Sequence[Message]) -> None:
        """Feed only the signals that the rebuild needs. All else was done the first time."""
        batch = self._service.check(Unpacked(messages).numbered()).batch
        own, _ = divide(batch, rebuild.assets.__contains__)
        totals, self._monitor.totals = self._monitor.totals, IngestTotals()
        if not self._closed:
            self._monitor.feed(Batch(own.alarms, own.readings), received=received(messages))
            rebuild.see(own)
        self._monitor.totals = totals

    def _rules_to_note(self) -> set[str]:
        return self._rebuilt | (self.assets - self.changelog.noted(RulesFingerprint))

    def _notes(self, position: int) -> list[Note]:
        notes: list[Note] = [self._rules(asset) for asset in self._rules_to_note()]
        self._rebuilt = set()
        if time.monotonic() - self._marked_at > _MARK_SECONDS:
            self._marked_at = time.monotonic()
            self._marks = self._marks[:: 1 if len(self._marks) < _MAX_MARKS else 2]
            self._marks.append((position, self._latest))
            notes.append(CheckpointHistory(self._marks))
        return [*notes, self._checkpoint(position)]

    def _checkpoint(self, position: int) -> Checkpoint:
        return Checkpoint.at(position, self._latest, self._clients.topics)

    def _rules(self, asset: str) -> RulesFingerprint:
        return RulesFingerprint(self._service.rules_of(asset), asset=asset)

    def _rules_differ(self, asset: str) -> bool:
        return self.changelog.note(RulesFingerprint, asset) != self._rules(asset)

    def _owns(self, asset: str) -> bool:
        return partition_of(asset, self._clients.topics.ledger.partitions) == self.number

    def _lose(self, wanted: int, earliest: int) -> None:
        if wanted >= earliest:
            return
        if self._rebuild:
            raise BarrierwatchError(f"{self}: events expired during a rebuild. Start again.")
        self.expired += earliest - wanted
        log.error(
            "%s: offsets %d to %d expired before they were in the ledger. Their events are NOT "
            "COUNTED: send them again, and raise retention.ms.",
            *(self, wanted, earliest - 1),
        )
