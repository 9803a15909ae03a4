"""Sends events to a Kafka topic, keyed by asset."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress

from kafka import KafkaProducer, errors

from barrierwatch.connectors.kafka import acls
from barrierwatch.connectors.kafka.cluster import TROUBLES, Cluster, cause, quieten_clients
from barrierwatch.connectors.kafka.messages import MAX_EVENT_BYTES, TOO_LARGE, packed
from barrierwatch.connectors.kafka.metadata import describe
from barrierwatch.connectors.kafka.naming import NAME
from barrierwatch.connectors.kafka.settings import SETTINGS
from barrierwatch.connectors.kafka.topics import WorkerGroup, administering
from barrierwatch.connectors.sink import DeliveryPauses, OutgoingEvent
from barrierwatch.errors import BarrierwatchError, suggest

_ATTEMPT_SECONDS = 10


class KafkaSink:
    """A sink that writes events to a Kafka topic, keyed by asset.

    Tries for `patience` seconds. Sending twice is harmless, so any failure is retried. With
    `create`, it makes a missing `ID.events` as a worker would. Otherwise it waits for one.
    """

    def __init__(
        self,
        cluster: Cluster,
        topic: str,
        patience: float,
        warn: Callable[[str], None],
        *,
        create: bool,
    ) -> None:
        quieten_clients()
        self._cluster, self._topic, self._create = cluster, topic, create
        self._patience, self._warn = patience, warn
        self._producer: KafkaProducer | None = None

    def deliver(self, events: Sequence[OutgoingEvent]) -> list[tuple[OutgoingEvent, str]]:
        """Write the events, and return those that are too large, each with its reason.

        What doesn't fit the model is rejected later, by a worker, to `ID.rejected`.
        """
        messages = list(packed((e.asset, e.text) for e in events if len(e.text) <= MAX_EVENT_BYTES))
        pauses = DeliveryPauses(self._patience, self._warn)
        while True:
            try:
                self._send(messages)
                return [(event, TOO_LARGE) for event in events if len(event.text) > MAX_EVENT_BYTES]
            except (errors.KafkaError, *TROUBLES) as error:
                self.close()
                if refusal := self._cluster.hopeless(error):
                    raise refusal from None
                trouble = f"can't deliver to Kafka at {self._cluster}: {cause(error)}"
                hopeless = isinstance(error, errors.BrokerResponseError) and not error.retriable
            pauses.wait(trouble, hopeless=hopeless)

    def close(self) -> None:
        """Close the producer, and give up what it has not delivered."""
        if self._producer:
            # Only what `deliver` has failed on is left. Close would raise for that, and stay open.
            self._producer._sender.force_close()
            with suppress(errors.KafkaError):
                self._producer.close(_ATTEMPT_SECONDS)
            self._producer = None

    def _send(self, messages: Sequence[tuple[str, bytes]]) -> None:
        if self._producer is None:
            asyncio.run(self._find_topic())
            self._producer = KafkaProducer(
                **self._cluster.settings(),
                allow_auto_create_topics=False,
                batch_size=256 * 2**10,
                linger_ms=1000,
                compression_type="gzip",
                bootstrap_timeout_ms=_ATTEMPT_SECONDS * 1000,
                max_block_ms=_ATTEMPT_SECONDS * 1000,
                metrics_enabled=False,
            )
        producer = self._producer
        sent = [producer.send(self._topic, value, asset.encode()) for asset, value in messages]
        producer.flush(_ATTEMPT_SECONDS)
        for receipt in sent:
            receipt.get(_ATTEMPT_SECONDS)

    async def _find_topic(self) -> None:
        """Make sure that the topic exists, or the broker would make it with its own defaults."""
        async with administering(self._cluster) as admin:
            found = await admin.list_topics()
            if NAME.fullmatch(self._topic):
                state = (await describe(admin, [self._topic]))[self._topic]
                denied = state.denied & {"Write"}
                acls.require(self._cluster, [f"{one} on the topic {self._topic}" for one in denied])
        group_id, _, kind = self._topic.rpartition(".")
        if kind in SETTINGS.keys() - {"events"} and f"{group_id}.events" in found:
            raise BarrierwatchError(
                f"only workers write to {self._topic}. Send events to {group_id}.events."
            )
        if self._topic in found:
            return
        hint = suggest(self._topic, (name for name in found if name.endswith(".events")))
        if kind != "events" or not NAME.fullmatch(group_id):
            raise BarrierwatchError(f'there is no topic "{self._topic}" at {self._cluster}.{hint}')
        if not self._create:
            raise ConnectionError(f"no worker has created {self._topic} yet")
        self._warn(
            f"there is no topic {self._topic}, so it will be created. Nothing reads it until "
            f"you start a worker with --id {group_id}.{hint}"
        )
        await WorkerGroup(self._cluster, group_id).prepare()
