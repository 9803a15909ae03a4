"""The partitions that a worker holds, and whether it may answer for each."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from aiokafka import TopicPartition

from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.kafka.consumer import FetchedMessages
from barrierwatch.runtime.kafka.fencing import Fenced
from barrierwatch.runtime.kafka.partition import KafkaClients, Partition
from barrierwatch.runtime.kafka.tasks import Tasks
from barrierwatch.runtime.owners import Owners
from barrierwatch.runtime.service import Service

log = logging.getLogger("barrierwatch")

_SAVE_SECONDS = 5
_HANDOVER_SECONDS = 5
# Before a partition is taken up again after a failed write, so that a lasting cause can't spin.
_RETAKE_SECONDS = 1


class Assignment:
    """The partitions that the group has given this worker, with their tasks and leases.

    With `shares_clock`, each commit carries the time of this worker's latest event, and it reads
    those of the others. So all have one event clock, which stays when one of them is lost.
    """

    def __init__(
        self,
        service: Service,
        session_seconds: float,
        failure: asyncio.Future[None],
        *,
        shares_clock: bool,
    ) -> None:
        self.held: dict[int, Partition] = {}
        self.owners = Owners(0, frozenset())
        self.clients: KafkaClients | None = None
        # On the monotonic clock, and None while there is no rebalance.
        self.waiting_since: float | None = time.monotonic()
        self.recovery_seconds = 0.0
        # Held while snapshots and alerts are written, so that a handover can wait for them.
        self.publishing = asyncio.Lock()
        self.session_seconds = session_seconds
        # The times of the other workers' latest events.
        self.others_latest: list[int] = []
        self._service, self._failure, self._shares_clock = service, failure, shares_clock
        self._generation: int | None = None
        self._recovered = asyncio.Event()
        self._closing = Tasks(failure)
        self._expired = 0

    def answering(self) -> dict[int, Partition]:
        """Return the partitions whose assets the worker may show."""
        if self.pool_trouble():
            return {}
        return {number: one for number, one in self.held.items() if one.is_current()}

    def pool_trouble(self) -> str | None:
        """Say why an asset would learn from only some of its sisters, or return None."""
        if not (self.clients and self.clients.totals):
            return None
        if any(partition.is_rebuilding() for partition in self.held.values()):
            return "rebuilding sister assets under new rules"
        return self.clients.totals.lack()

    def expired(self) -> int:
        """Count the messages that Kafka deleted before they were in the ledger."""
        return self._expired + sum(partition.expired for partition in self.held.values())

    def positions(self) -> dict[TopicPartition, int]:
        """Return the next offset to read, of each partition that has any use for one."""
        partitions = self.held.values()
        cursors = [(p.source, p.position) for p in partitions]
        cursors += [(p.changelog.source, p.changelog.position) for p in partitions]
        return {source: position for source, position in cursors if position is not None}

    async def take(self, fetched: FetchedMessages) -> None:
        """Hand fetched events or ledger records to their partition, if it is still held."""
        if partition := self.held.get(fetched.source.partition):
            if fetched.source == partition.source:
                await partition.take(fetched)
            else:
                partition.changelog.absorb(fetched)
                partition.moved_at = time.monotonic()

    def assign(
        self,
        assigned: set[TopicPartition],
        others: Mapping[str, frozenset[int]],
        generation: int,
        clients: KafkaClients,
    ) -> None:
        """Take up the group's new assignment: let some partitions go, and recover others.

        `others` has the partitions of each other worker that has advertised a URL.
        """
        events, ledger = clients.topics.events, clients.topics.ledger
        numbers = {source.partition for source in assigned}
        if len(assigned) != 2 * len(numbers) or max(numbers, default=0) >= ledger.partitions:
            raise BarrierwatchError(
                f"the partitions of {events.name} or {ledger.name} have changed"
            )
        # After a generation that it missed, another worker may have held them meanwhile.
        kept = numbers & self.held.keys() if self._generation == generation - 1 else set()
        self.release(self.held.keys() - kept)
        self.clients, self._generation, self.waiting_since = clients, generation, None
        self.owners = Owners(ledger.partitions, frozenset(numbers), others)
        log.info("holding partitions: %s", ", ".join(map(str, sorted(numbers))) or "none")
        for number in kept:
            self.held[number].share_anew()
        for number in numbers - kept:
            self._hold(number, clients)

    def release(self, numbers: set[int]) -> None:
        """Let these partitions go, with whatever of theirs is not saved."""
        # Or the clock would fall back, until the commits are next read.
        if numbers and self._shares_clock and (latest := self._service.monitor.latest()):
            self.others_latest.append(latest)
        for partition in map(self.held.pop, numbers):
            partition.close()
            self._closing.start(partition.changelog.producer.stop())
            self._expired += partition.expired

    async def close(self) -> None:
        """Let every partition go, and wait until their producers have disconnected."""
        self.release(set(self.held))
        await self._closing.wait()

    async def hand_over(self) -> bool:
        """Save and commit, so that the next owner has nothing to do again. False if it can't."""
        self.waiting_since = self.waiting_since or time.monotonic()
        with suppress(TimeoutError):
            async with asyncio.timeout(_HANDOVER_SECONDS), self.publishing:
                # This renews the leases that the saves need, or shows that they are lost.
                if not await self._commit():
                    return False
                saves = (p.tasks.finish(p.save()) for p in self.held.values())
                saved = await asyncio.gather(*saves)
                return await self._commit() and all(saved)
        return False

    async def keep_leases(self) -> None:
        """Renew the leases, and learn how far behind each partition is, until cancelled."""
        while True:
            self._recovered.clear()
            if self.clients and self._shares_clock:
                await self._read_clocks(self.clients)
            if self.clients and await self._commit():
                await self._measure_lag(self.clients)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._recovered.wait(), min(1, self.session_seconds / 5))

    def _hold(self, number: int, clients: KafkaClients, pause: float = 0) -> None:
        tasks = Tasks(asyncio.get_running_loop().create_future())
        partition = self.held[number] = Partition(number, self._service, clients, tasks)
        tasks.failure.add_done_callback(partial(self._failed, partition, clients))
        tasks.start(self._recover(partition, pause))
        tasks.start(self._keep_saving(partition))

    def _failed(
        self, partition: Partition, clients: KafkaClients, failure: asyncio.Future[None]
    ) -> None:
        """Drop a partition that was fenced. It is recovered anew only if the group confirms it."""
        error = failure.exception()
        if error is None or self.held.get(partition.number) is not partition:
            return
        if isinstance(error, Fenced):
            log.warning("%s: dropping what is not saved, since %s", partition.changelog, error)
            self.release({partition.number})
            self._hold(partition.number, clients, _RETAKE_SECONDS)
        elif not self._failure.done():
            self._failure.set_exception(error)

    async def _read_clocks(self, clients: KafkaClients) -> None:
        events = clients.topics.events
        own = {number for number, partition in self.held.items() if partition.recovered}
        others = [TopicPartition(events.name, n) for n in range(events.partitions) if n not in own]
        commits = (await clients.consumer.commits(others)).values()
        if own <= self.held.keys():
            self.others_latest = [one.latest for one in commits if one.latest is not None]

    async def _measure_lag(self, clients: KafkaClients) -> None:
        reading = [partition for partition in self.held.values() if partition.lease]
        ends = await clients.offsets.ends(p.source for p in reading) if reading else {}
        for partition in reading:
            partition.end, position = ends[partition.source], partition.position
            if not partition.lag():
                partition.moved_at = time.monotonic()
            elif time.monotonic() - partition.moved_at > self.session_seconds:
                readable = await clients.consumer.readable(partition.source)
                if readable == position == partition.position and not partition.held_up:
                    partition.held_up = True
                    log.warning("%s. Nothing after it can be read.", partition.describe_stall())

    async def _commit(self) -> bool:
        """Commit the saved offsets, and renew the leases if the group accepts them.

        The group takes a commit only from a member, and counts it as a heartbeat.
        """
        began, held = time.monotonic(), list(self.held.values())
        latest = self._service.monitor.latest() if self._shares_clock else None
        offsets = {p.source: commit for p in held if (commit := p.commit(latest))}
        if not (offsets and self.clients):
            return True
        if accepted := await self.clients.consumer.commit(offsets):
            for partition in self.held.values():
                if partition.source in offsets and partition in held:
                    partition.lease = began + self.session_seconds
        return accepted

    async def _recover(self, partition: Partition, pause: float) -> None:
        began = time.monotonic()
        await asyncio.sleep(pause)
        await partition.recover()
        partition.tasks.start(partition.keep_sharing())
        self._recovered.set()
        if all(one.recovered for one in self.held.values()):
            self.recovery_seconds = time.monotonic() - began
            assets = len(self._service.monitor.ledgers)
            log.info("recovered in %.1f s, with %d asset(s)", self.recovery_seconds, assets)

    async def _keep_saving(self, partition: Partition) -> None:
        while True:
            await asyncio.sleep(min(_SAVE_SECONDS, self.session_seconds / 2))
            await partition.save()
