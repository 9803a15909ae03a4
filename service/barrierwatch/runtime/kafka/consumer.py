"""All that a worker reads from Kafka, through Faust's consumer, which has a thread of its own."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.protocol.group import HeartbeatRequest

from barrierwatch.connectors.kafka.cluster import Retrier
from barrierwatch.connectors.kafka.messages import Message
from barrierwatch.connectors.kafka.topics import Commit
from barrierwatch.errors import BarrierwatchError

T = TypeVar("T")

_POLL_MS = 200
_CALL_SECONDS = 10
_REJOIN_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class FetchedMessages:
    """Every message of a partition from offset `start` up to `end`. Offsets may have gaps."""

    source: TopicPartition
    start: int
    end: int
    messages: Sequence[Message]
    done: asyncio.Event = field(default_factory=asyncio.Event)


class Consumer:
    """Faust's consumer, called from the worker's own event loop. Calls outlast an outage."""

    def __init__(
        self, consumer: AIOKafkaConsumer, loop: asyncio.AbstractEventLoop, retrier: Retrier
    ) -> None:
        self._consumer, self._loop, self._retrier = consumer, loop, retrier

    async def fetch(self, positions: Mapping[TopicPartition, int]) -> list[FetchedMessages]:
        """Fetch what follows each position. The caller keeps those, so no rebalance moves one."""
        return await self._call(lambda: self._fetch(positions))

    async def readable(self, source: TopicPartition) -> int:
        """Return the offset up to which a partition can be read, short of any open transaction."""
        return int((await self._call(lambda: self._consumer.end_offsets([source])))[source])

    async def holds(self, source: TopicPartition) -> bool:
        """Ask the group whether this worker is still the one that it gave the partition to."""

        async def attempt() -> bool:
            coordinator = self._consumer._coordinator
            if coordinator._performed_join_prepare or source not in self._consumer.assignment():
                return False
            if coordinator.coordinator_id is None:
                return False
            beat = HeartbeatRequest(
                coordinator.group_id, coordinator.generation, coordinator.member_id
            )
            return not (await coordinator._send_req(beat)).error_code

        return await self._call(attempt)

    async def committed(self, source: TopicPartition) -> Commit | None:
        """Return the group's offset in a partition, or None if it has none."""
        return (await self.commits([source])).get(source)

    async def commits(self, sources: Sequence[TopicPartition]) -> dict[TopicPartition, Commit]:
        """Return the group's offsets in these partitions, whoever holds them."""
        coordinator = self._consumer._coordinator
        found = await self._call(lambda: coordinator.fetch_committed_offsets(sources))
        return {source: Commit.parse(*noted) for source, noted in found.items()}

    async def commit(self, commits: Mapping[TopicPartition, Commit]) -> bool:
        """Commit offsets. Return False if the group has moved on."""
        noted = {source: (one.offset, one.metadata()) for source, one in commits.items()}

        async def attempt() -> bool:
            # Behind a request to join, it would arrive out of date and cause another rebalance.
            if self._consumer._coordinator._performed_join_prepare:
                return False
            with suppress(errors.CommitFailedError, errors.IllegalStateError):
                await self._consumer.commit(noted)
                return True
            return False

        return await self._call(attempt)

    async def keep_joining(self) -> None:
        """Collect errors in joining the group, until cancelled. aiokafka waits until one is."""

        async def collect() -> None:
            coordinator = self._consumer._coordinator
            try:
                coordinator.check_errors()
            except errors.KafkaError as error:
                if coordinator._coordination_task.done():
                    raise BarrierwatchError(
                        f"the worker has lost its place in the group: {error}. Start again."
                    ) from None
                self._consumer._client.force_metadata_update()
                raise

        while True:
            await self._call(collect)
            await asyncio.sleep(_REJOIN_SECONDS)

    async def _call(self, job: Callable[[], Coroutine[Any, Any, T]]) -> T:
        async def attempt() -> T:
            async with asyncio.timeout(_CALL_SECONDS):
                return await asyncio.wrap_future(
                    asyncio.run_coroutine_threadsafe(job(), self._loop)
                )

        return await self._retrier.outlast(attempt)

    async def _fetch(self, positions: Mapping[TopicPartition, int]) -> list[FetchedMessages]:
        consumer = self._consumer
        assignment, assigned = self._assignment(), consumer.assignment()
        wanted = {source: at for source, at in positions.items() if source in assigned}
        # In a rebalance, aiokafka raises the first and asserts with the second.
        with suppress(errors.IllegalStateError, AssertionError):
            consumer.pause(*(assigned - wanted.keys()))
            consumer.resume(*wanted)
            for source, at in wanted.items():
                if await consumer.position(source) != at:
                    consumer.seek(source, at)
            messages = await consumer.getmany(*wanted, timeout_ms=_POLL_MS)
            ends = {source: await consumer.position(source) for source in wanted}
            if self._assignment() is assignment:
                return [
                    FetchedMessages(source, at, ends[source], messages.get(source, ()))
                    for source, at in wanted.items()
                    if ends[source] != at
                ]
        return []

    def _assignment(self) -> object:
        """Return an object that is new after each rebalance, which also resets every position."""
        subscription = self._consumer._subscription.subscription
        return subscription and subscription.assignment
