"""The one producer that may write a partition of the ledger.

A worker that is frozen can't know that it has lost a partition, so the brokers must refuse it.
Each partition has a transactional id. Whoever starts a producer under it aborts the last one's
open transaction, and makes the brokers refuse all that the last one sends from then on.
"""

import asyncio
from collections.abc import Awaitable, Iterable
from contextlib import suppress
from typing import TypeVar

from aiokafka import AIOKafkaProducer, errors

from barrierwatch.connectors.kafka.acls import transactional_id
from barrierwatch.connectors.kafka.cluster import TROUBLES, Cluster, cause
from barrierwatch.connectors.kafka.messages import OutgoingMessage
from barrierwatch.connectors.kafka.settings import BATCH_BYTES
from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.kafka.producer import batches, send_batch

T = TypeVar("T")

# Long enough to write a whole partition anew. A broker's default limit is 15 minutes.
_TRANSACTION_MS = 300_000
# The producer itself would try for ever.
_START_SECONDS = 15
_STEP_SECONDS = 30


class Fenced(BarrierwatchError):
    """The loss of the right to write a partition. The last write is stored whole, or not."""


class FencedProducer:
    """A transactional producer for one partition. After any error, it must be started anew."""

    def __init__(self, cluster: Cluster, topic: str, number: int) -> None:
        self._cluster, self._topic, self._number = cluster, topic, number
        self._producer: AIOKafkaProducer = None

    async def start(self) -> None:
        """Take the partition from whoever wrote it last. Raise one of TROUBLES if it can't."""
        await self.stop()
        self._producer = AIOKafkaProducer(
            **self._cluster.settings(),
            transactional_id=transactional_id(self._topic, self._number),
            transaction_timeout_ms=_TRANSACTION_MS,
            max_batch_size=BATCH_BYTES,
            request_timeout_ms=10_000,
            retry_backoff_ms=20,
        )
        try:
            await asyncio.wait_for(self._producer.start(), _START_SECONDS)
        except AssertionError:
            raise ConnectionError("no broker is ready") from None
        except TimeoutError:
            raise ConnectionError(
                "no transaction coordinator answers. With fewer than three brokers, lower "
                "transaction.state.log.replication.factor and transaction.state.log.min.isr"
            ) from None

    async def write(self, messages: Iterable[OutgoingMessage], topic: str = "") -> int:
        """Store all of the messages or none, and return the offset after them. Raises Fenced.

        With a `topic`, they go to its partition of the same number, and not to the ledger's.
        """
        producer, end, topic = self._producer, 0, topic or self._topic
        if producer is None:
            raise Fenced("it has been given up")
        await self._step(producer.begin_transaction())
        for batch in batches(messages):
            end = await self._step(send_batch(producer, topic, self._number, batch))
        await self._step(producer.commit_transaction())
        return end

    async def stop(self) -> None:
        """Disconnect at once. An open transaction is left for the next owner to abort."""
        producer, self._producer = self._producer, None
        if producer is None:
            return
        # Its own `stop` first waits to deliver, which with no broker is for ever.
        producer._closed = True
        sender = producer._sender.sender_task
        while sender and sender.cancel():
            await asyncio.sleep(0)
        with suppress(*TROUBLES):
            await producer.client.close()

    async def _step(self, step: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(_STEP_SECONDS):
                return await step
        except errors.ProducerFenced:
            raise Fenced("another worker has taken it, or a write took too long") from None
        except TROUBLES as error:
            # aiokafka wraps the errors that it doesn't expect.
            own = error.__cause__ if isinstance(error.__cause__, errors.KafkaError) else error
            failed = Fenced(f"a write failed: {cause(own)}")
            raise self._cluster.hopeless(own) or failed from None
