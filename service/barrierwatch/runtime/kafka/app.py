"""The Faust app: an agent on the events, and the ledger's table, partitioned alike.

Four of Faust's parts are replaced, since its own lose events or take minutes:

- The consumer hands on a whole fetch as one message, since Faust's cost is for each message.
  It reads from the positions that the worker keeps, so whatever a rebalance drops is read again.
- Recovery only carries the changelog to the table. Faust's own calls itself complete after a
  time-out or a second rebalance, so each partition decides that for itself.
- Nothing is acknowledged through Faust, which would commit events before their records are safe.
- Joining the group outlasts an outage, and assigns nothing until both topics are known.
"""

import asyncio
import time
from collections.abc import AsyncIterable
from functools import cached_property
from pathlib import Path
from typing import Any

import faust
import mode
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.cluster import ClusterMetadata
from faust.assignor import PartitionAssignor
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types.tuples import TP, ConsumerMessage

from barrierwatch.connectors.kafka.reading import committed_consumer
from barrierwatch.connectors.kafka.topics import Topics
from barrierwatch.runtime.kafka.consumer import Consumer, FetchedMessages
from barrierwatch.runtime.kafka.partition import KafkaClients
from barrierwatch.runtime.kafka.worker import Worker

# A pause after a small fetch lets the next be larger, and so cheaper for each event.
_SMALL_FETCH_BYTES = 64 * 2**10
_LINGER_SECONDS = 0.02
# A worker learns of a rebalance only from a heartbeat, so a failover waits for the next.
_HEARTBEAT_MS = 200
# A turn of the event loop that is shorter than this had no other work in it.
_IDLE_TURN_SECONDS = 0.002
# Ends each URL in the map of owners. Faust makes one up for a worker that has none, as it does
# for an earlier release's, and no caller's token must be sent there.
_ADVERTISED = "#advertised"


async def give_way(seconds: float) -> None:
    """Let other work run for up to this much processor time, for as long as there is any.

    A scrape goes on in short turns. Through a backlog it would get one for each whole fetch.
    """
    before = time.thread_time()
    until = before + seconds
    while before < until:
        await asyncio.sleep(0)
        if (after := time.thread_time()) - before < _IDLE_TURN_SECONDS:
            return
        before = after


class _Assignor(PartitionAssignor):  # type: ignore[misc]
    @property
    def _url(self) -> str:
        url: str = self.app.worker.url
        return url and url + _ADVERTISED

    def others(self) -> dict[str, frozenset[int]]:
        """Return the partitions of each other worker that has advertised a URL."""
        ledger = self.app.layout.ledger.name
        own = {source.partition for source in self.assigned_actives()}
        return {
            url.removesuffix(_ADVERTISED): frozenset(topics.get(ledger, ())) - own
            for url, topics in self.changelog_distribution.items()
            if url.endswith(_ADVERTISED) and url != self._url
        }

    def assign(self, cluster: ClusterMetadata, members: object) -> Any:
        # An outage can hide a topic. Faust would leave it out, and every worker would sit idle.
        for topic in (self.app.layout.events, self.app.layout.ledger):
            if not cluster.partitions_for_topic(topic.name):
                raise ConnectionError(f"the partitions of {topic.name} are not known yet")
        return super().assign(cluster, members)


class _Thread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    async def on_start(self) -> None:
        """Start the consumer, however many tries that takes. Faust's own gives up after one."""
        self._consumer = consumer = self._create_consumer(self.thread_loop)
        await self.wait(self.app.worker.retrier.connect(consumer.start, consumer._client))

    def _create_consumer(self, loop: object) -> AIOKafkaConsumer:
        session = round(self.app.conf.broker_session_timeout * 1000)
        return committed_consumer(
            self.app.worker.group.cluster,
            group_id=self.app.worker.group.id,
            partition_assignment_strategy=[self.app.assignor],
            session_timeout_ms=session,
            heartbeat_interval_ms=min(_HEARTBEAT_MS, session // 4),
            rebalance_timeout_ms=session + 10_000,
            request_timeout_ms=session + 15_000,
            # Questions about offsets wait behind a fetch, on the same connection.
            fetch_max_wait_ms=100,
            fetch_max_bytes=2 * 2**20,
        )


class _Consumer(driver.Consumer):  # type: ignore[misc]
    @cached_property
    def consumer(self) -> Consumer:
        return Consumer(self._thread._consumer, self._thread.thread_loop, self.app.worker.retrier)

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Do nothing, since the worker watches its own progress."""

    async def _drain_messages(self, fetcher: mode.Service) -> None:
        app = self.app
        while app.reading and not (self.should_stop or fetcher.should_stop):
            rebalances = app.rebalancing_count
            if app.rebalancing:
                await asyncio.sleep(_LINGER_SECONDS)
                continue
            fetches = await self.consumer.fetch(app.worker.assignment.positions())
            for fetched in fetches:
                await self.callback(self._as_message(fetched))
                # Only a rebalance drops a message, and the next fetch then brings it again.
                while not fetched.done.is_set() and app.rebalancing_count == rebalances:
                    await self.wait(fetched.done, timeout=0.1)
            if sum(len(m.value or b"") for b in fetches for m in b.messages) < _SMALL_FETCH_BYTES:
                await asyncio.sleep(_LINGER_SECONDS)

    def _as_message(self, fetched: FetchedMessages) -> ConsumerMessage:
        return ConsumerMessage(
            *fetched.source,
            offset=fetched.start,
            timestamp=0.0,
            timestamp_type=0,
            headers=None,
            key=None,
            value=fetched,
            checksum=None,
            serialized_value_size=len(fetched.messages),
            generation_id=self.app.consumer_generation_id,
        )


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class _AsFetched(faust.Schema):  # type: ignore[misc]
    def loads_value(self, app: faust.App, message: ConsumerMessage, **_: object) -> Any:
        return message.value


class _Recovery(mode.Service):  # type: ignore[misc]
    def __init__(self, app: "App", **options: Any) -> None:
        super().__init__(**options)
        self.app = app
        self.completed = asyncio.Event()
        self.completed.set()

    async def on_start(self) -> None:
        self.add_future(self._carry())

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        """Do nothing, since nothing is buffered here."""

    async def on_rebalance(self, assigned: set[TP], _: object, __: object, generation: int) -> None:
        app = self.app
        worker = app.worker
        own = worker.producer, worker.offsets, worker.retrier, worker.totals
        clients = KafkaClients(app.layout, app.consumer.consumer, *own)
        sources = {TopicPartition(*tp) for tp in assigned}
        worker.assignment.assign(sources, app.assignor.others(), generation, clients)
        app.flow_control.resume()
        app.consumer.resume_flow()
        app.on_rebalance_end()
        await app._fetcher.maybe_start()

    async def _carry(self) -> None:
        while True:
            await self.app.ledger.on_changelog_event(await self.app.tables.changelog_queue.get())


class _Tables(TableManager):  # type: ignore[misc]
    @cached_property
    def recovery(self) -> _Recovery:
        return _Recovery(self.app, beacon=self.beacon, loop=self.loop)


class App(faust.App):  # type: ignore[misc]
    """The Faust app that joins the group, and hands what it fetches to the worker."""

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        """Faust's start-up, without its web server and its producer."""

        enable_web = False
        enable_kafka_producer = False

    def __init__(self, worker: Worker, topics: Topics, data: Path) -> None:
        group = worker.group
        super().__init__(
            group.id,
            broker=[f"kafka://{server}" for server in str(group.cluster).split(",")],
            broker_session_timeout=worker.session_seconds,
            datadir=data,
            # Or it would take settings from variables such as BROKER_URL.
            env={},
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            PartitionAssignor=_Assignor,
            TableManager=_Tables,
        )
        self.worker, self.layout, self.reading = worker, topics, True
        events, changelog = (
            self.topic(topic.name, partitions=topic.partitions, schema=_AsFetched(), acks=False)
            for topic in (topics.events, topics.ledger)
        )
        self.ledger = self.Table(
            "ledger",
            changelog_topic=changelog,
            on_changelog_event=lambda event: self._deliver(event.value),
        )

        async def monitor(stream: AsyncIterable[FetchedMessages]) -> None:
            async for fetched in stream:
                await self._deliver(fetched)

        async def before_rebalance(*_: object, **__: object) -> None:
            await worker.assignment.hand_over()

        self.agent(events, name="monitor")(monitor)
        self.on_partitions_revoked.connect(before_rebalance, weak=False)

    async def watch(self) -> None:
        """Wait until one of the app's services fails, and raise its error."""
        await self._crashed.wait()
        raise self.crash_reason

    async def stop_reading(self) -> None:
        """Stop fetching, and wait until what was fetched has been taken."""
        self.reading = False
        if self._fetcher.started:
            await self._fetcher._shutdown.wait()

    async def _deliver(self, fetched: FetchedMessages) -> None:
        began = time.thread_time()
        try:
            await self.worker.assignment.take(fetched)
        except Exception as error:
            # Faust would restart the agent, and go on with a ledger that is half changed.
            await self.crash(error)
        else:
            await give_way(time.thread_time() - began)
            fetched.done.set()

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker, self)

    def _create_directories(self) -> None:
        """Create none: the table is in memory, so a worker needs no disk."""
