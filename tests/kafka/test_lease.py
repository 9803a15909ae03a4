"""One partition on the real broker, with the test in the place of the group."""

import asyncio
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from barrierwatch.connectors.kafka.topics import WorkerGroup
from barrierwatch.errors import BarrierwatchError
from barrierwatch.model.loading import parse_model
from barrierwatch.runtime.kafka.consumer import FetchedMessages
from barrierwatch.runtime.kafka.fencing import Fenced
from barrierwatch.runtime.kafka.partition import KafkaClients, Partition
from barrierwatch.runtime.kafka.tasks import Tasks
from barrierwatch.runtime.kafka.worker import Worker
from tests.kafka.workers import lines
from tests.plant import MODEL, alarm


class Group:
    """Confirms the owner so many times."""

    def __init__(self, confirmations):
        self.left = confirmations

    async def holds(self, source):
        self.left -= 1
        return self.left >= 0

    async def readable(self, source):
        return 0

    async def committed(self, source):
        return None


@asynccontextmanager
async def owned(fleet, confirmations=2):
    group = WorkerGroup(fleet.broker.cluster, fleet.id, 1)
    worker = Worker([parse_model(MODEL)], "event", group, 10)
    clients = worker.producer, worker.offsets, worker.retrier
    clients = KafkaClients(await worker.connect(), Group(confirmations), *clients)
    partition = Partition(0, worker, clients, Tasks(worker.failure))
    try:
        yield partition
    finally:
        for client in (partition.changelog.producer, worker.producer, worker.offsets):
            await client.stop()


async def take_an_alarm(partition):
    message = SimpleNamespace(offset=0, timestamp_type=0, value=lines([alarm(0, "FD-1")]))
    await partition.take(FetchedMessages(partition.source, 0, 1, [message]))


def records(fleet):
    return [m for m in fleet.broker.read(f"{fleet.id}.ledger") if m.key.startswith(b"2/r/")]


def test_a_partition_is_neither_saved_nor_shown_without_a_lease(fleet):
    async def run():
        async with owned(fleet) as partition:
            await partition.recover()
            await take_an_alarm(partition)
            saving = asyncio.create_task(partition.save())
            await asyncio.wait([saving], timeout=2)
            assert (partition.is_current(), partition.saved, records(fleet)) == (False, 0, [])
            partition.lease = time.monotonic() + 300
            await saving
            assert partition.is_current() and partition.saved == 1 and records(fleet)

    asyncio.run(run())


def test_a_worker_that_has_fenced_writes_nothing_until_the_group_confirms_it(fleet):
    async def run():
        async with owned(fleet, confirmations=1) as partition:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(partition.recover(), 3)

    asyncio.run(run())
    assert fleet.broker.read(f"{fleet.id}.ledger") == []


def test_nothing_is_saved_into_a_ledger_that_was_made_anew_under_its_owner(fleet):
    async def run():
        async with owned(fleet) as partition:
            await partition.recover()
            await take_an_alarm(partition)
            fleet.delete("ledger")
            fleet.create("ledger", 1, cleanup_policy="compact")
            partition.lease = time.monotonic() + 300
            with pytest.raises(Fenced):
                await partition.save()
            with pytest.raises(BarrierwatchError, match="partition 0 has been cut short or made"):
                await partition.tasks.failure

    asyncio.run(run())
    assert fleet.broker.read(f"{fleet.id}.ledger") == []
