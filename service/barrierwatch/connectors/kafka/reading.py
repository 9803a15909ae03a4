"""Reading Kafka outside any group: a partition's offsets, and its committed messages."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from barrierwatch.connectors.kafka.cluster import Cluster, Retrier
from barrierwatch.connectors.kafka.messages import Message

_REQUEST_MS = 10_000


def _is_abort(_: PartitionRecords, batch: Any) -> bool:
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


def _as_it_is(_: PartitionRecords, source: TopicPartition, record: Message) -> Message:
    return record


def committed_consumer(cluster: Cluster, **settings: object) -> AIOKafkaConsumer:
    """Make a consumer that skips aborted transactions, and stops short of open ones."""
    # Compaction can leave a control batch empty, and aiokafka would never get past it.
    PartitionRecords._contains_abort_marker = _is_abort
    # Its own copy of each message takes twice as long as reading it.
    PartitionRecords._consumer_record = _as_it_is
    return AIOKafkaConsumer(
        **cluster.settings(),
        isolation_level="read_committed",
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        **settings,
    )


@asynccontextmanager
async def reading(
    cluster: Cluster, retrier: Retrier | None = None
) -> AsyncIterator[AIOKafkaConsumer]:
    """Open a `committed_consumer` that belongs to no group, and so commits nothing.

    With a `retrier`, connecting outlasts an outage.
    """
    consumer = committed_consumer(cluster, fetch_max_wait_ms=100, request_timeout_ms=_REQUEST_MS)
    try:
        await (retrier.connect(consumer.start, consumer._client) if retrier else consumer.start())
        yield consumer
    finally:
        await _stop_fetching(consumer)
        await consumer.stop()


async def _stop_fetching(consumer: AIOKafkaConsumer) -> None:
    """Cancel a consumer's fetches until they have ended.

    Just after an `assign`, aiokafka swallows its own cancellation, and `stop` never returns.
    """
    if fetcher := consumer._fetcher:
        while fetcher._fetch_task.cancel():
            await asyncio.sleep(0)
        while fetcher._pending_tasks:
            fetcher._pending_tasks.pop().cancel()


class OffsetFinder:
    """A client that asks where partitions begin and end. Its calls outlast an outage."""

    def __init__(self, cluster: Cluster, retrier: Retrier) -> None:
        self._retrier = retrier
        self._consumer = AIOKafkaConsumer(**cluster.settings(), request_timeout_ms=_REQUEST_MS)

    async def start(self) -> None:
        """Connect, however long that takes."""
        await self._retrier.connect(self._consumer.start, self._consumer._client)

    async def stop(self) -> None:
        """Disconnect."""
        await self._consumer.stop()

    async def earliest(self, source: TopicPartition) -> int:
        """Return the first offset that a partition still holds."""
        found = await self._retrier.outlast(lambda: self._consumer.beginning_offsets([source]))
        return int(found[source])

    async def end(self, source: TopicPartition) -> int:
        """Return a partition's high watermark, which also counts what open transactions hold up."""
        return (await self.ends([source]))[source]

    async def ends(self, sources: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """Return the `end` of each of these partitions."""
        asked = list(sources)
        return dict(await self._retrier.outlast(lambda: self._consumer.end_offsets(asked)))
