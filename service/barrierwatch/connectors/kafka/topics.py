"""The topics of one group of workers: their names, their creation, and where an asset belongs."""

import logging
import re
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import lru_cache

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from barrierwatch.connectors.kafka import acls
from barrierwatch.connectors.kafka.cluster import Cluster
from barrierwatch.connectors.kafka.metadata import TopicState, describe
from barrierwatch.connectors.kafka.naming import PARTITIONS
from barrierwatch.connectors.kafka.settings import SETTINGS, TopicSettings, without_refused
from barrierwatch.errors import BarrierwatchError

log = logging.getLogger("barrierwatch")

_SET_ON_THE_TOPIC = 1
_METADATA = re.compile(r"(\d+)( needed)?(?: latest=(-?\d+))?")
_DENIED = errors.TopicAuthorizationFailedError.errno
_REFUSED_SETTING = (errors.PolicyViolationError, errors.InvalidConfigurationError)


@lru_cache(maxsize=200_000)
def partition_of(asset: str, partitions: int) -> int:
    """Return an asset's partition: the one that Kafka's Java client gives its name as a key.

    Stored ledgers depend on it.
    """
    return int(murmur2(asset.encode()) & 0x7FFFFFFF) % partitions


@dataclass(frozen=True, slots=True)
class Topic:
    """A topic as the brokers have it."""

    name: str
    partitions: int
    # Differs after the topic is deleted and made anew. Empty if the brokers don't tell.
    id: str = ""


@dataclass(frozen=True, slots=True)
class Topics:
    """The topics of one group of workers."""

    events: Topic
    ledger: Topic
    snapshots: Topic
    alerts: Topic
    rejected: Topic
    totals: Topic | None = None


@dataclass(frozen=True, slots=True)
class Commit:
    """The group's offset in one partition, and what is kept with it, outside the ledger."""

    offset: int
    # The ledger's, or 0 if an operator set the offset.
    partitions: int = 0
    # Whether the ledger holds history that the events topic doesn't.
    ledger_needed: bool = False
    # The time of its worker's latest event, where the workers share an event clock.
    latest: int | None = None

    @staticmethod
    def parse(offset: int, metadata: str | None) -> "Commit":
        """Read what `metadata` wrote."""
        if not (found := _METADATA.fullmatch(metadata or "")):
            return Commit(offset)
        return Commit(offset, int(found[1]), bool(found[2]), int(found[3]) if found[3] else None)

    def metadata(self) -> str:
        """Return the text to commit with the offset."""
        clock = "" if self.latest is None else f" latest={self.latest}"
        return f"{self.partitions}{' needed' * self.ledger_needed}{clock}"


@dataclass(frozen=True, slots=True)
class WorkerGroup:
    """The workers that share one id, and so its topics and assets.

    `partitions` and `replicas` are for topics yet to be created. Only a group in which a model
    `pools` has a topic of totals.
    """

    cluster: Cluster
    id: str
    partitions: int | None = None
    replicas: int | None = None
    pools: bool = False

    async def prepare(self) -> Topics:
        """Create the topics that are missing, check them all, and log what puts data at risk."""
        async with administering(self.cluster) as admin:
            states = await self.describe(admin)
            await self.check_rights(admin, states)
            self.check_partitions(states)
            if not all(state.partitions for state in states.values()):
                await self.create(admin, states)
                states = await self.describe(admin)
                await self.check_rights(admin, states)
            if not all(state.partitions for state in states.values()):
                raise ConnectionError("the new topics are not there yet")
            settings = await self.settings(admin, states)
            topics = await self._check(admin, states, settings)
            for caution in self.cautions(states, settings, await count_brokers(admin)):
                log.warning("%s", caution)
            return topics

    async def inspect(self) -> Topics:
        """Check the topics again, while a worker runs."""
        async with administering(self.cluster) as admin:
            states = await self.describe(admin)
            acls.require(self.cluster, acls.missing_on_topics(states.values(), acls.WORKER_RIGHTS))
            for state in states.values():
                if not state.partitions:
                    raise BarrierwatchError(f"the topic {state.name} has been deleted")
            return await self._check(admin, states, await self.settings(admin, states))

    async def describe(self, admin: AIOKafkaAdminClient) -> dict[str, TopicState]:
        """Return what the brokers say of each of its topics, by kind."""
        kinds = [kind for kind in SETTINGS if self.pools or kind != "totals"]
        found = await describe(admin, (f"{self.id}.{kind}" for kind in kinds))
        return {kind: found[f"{self.id}.{kind}"] for kind in kinds}

    async def check_rights(
        self, admin: AIOKafkaAdminClient, states: Mapping[str, TopicState]
    ) -> None:
        """Raise AccessDenied, naming every ACL that a worker needs and this user lacks."""
        missing = acls.missing_on_topics(states.values(), acls.WORKER_RIGHTS)
        missing += await acls.missing_on_group(admin, self.id, self._partitions(states))
        acls.require(self.cluster, missing)

    def check_partitions(self, states: Mapping[str, TopicState]) -> None:
        """Refuse a number of partitions that is not that of the topics."""
        if self.partitions not in (None, known := self._partitions(states)):
            raise BarrierwatchError(
                f"--partitions is {self.partitions}, but the topics of {self.id} have {known}, "
                "and an asset's ledger can't move. Leave it out, or restore a backup under a "
                "new --id."
            )

    async def settings(
        self, admin: AIOKafkaAdminClient, states: Mapping[str, TopicState]
    ) -> dict[str, TopicSettings]:
        """Return the settings of those of its topics that exist, by kind."""
        kinds = {state.name: kind for kind, state in states.items() if state.partitions}
        asked = [ConfigResource(ConfigResourceType.TOPIC, name) for name in kinds]
        found = {}
        for answer in await admin.describe_configs(asked):
            for code, reason, _, name, entries in answer.resources:
                if code:
                    raise errors.for_code(code)(name if code == _DENIED else reason or name)
                own = frozenset(entry[0] for entry in entries if entry[3] == _SET_ON_THE_TOPIC)
                found[kinds[name]] = TopicSettings(name, {e[0]: e[1] for e in entries}, own)
        return found

    def cautions(
        self, states: Mapping[str, TopicState], settings: Mapping[str, TopicSettings], brokers: int
    ) -> Iterator[str]:
        """Yield each way in which its topics are weaker than those that it would have created."""
        if states["events"].partitions == 1 and self.partitions is None:
            yield (
                f"the topic {self.id}.events has one partition, so only one worker can be at work. "
                "If that is meant, say --partitions 1."
            )
        for kind, of_topic in settings.items():
            state, wanted = states[kind], self.replicas or min(3, brokers)
            if state.replicas < wanted:
                yield (
                    f"the topic {state.name} has {state.replicas} replica(s), where a worker would "
                    f"have made {wanted}. Raise its replication factor."
                )
            yield from of_topic.cautions(state.replicas)

    async def create(
        self, admin: AIOKafkaAdminClient, states: Mapping[str, TopicState], *, trial: bool = False
    ) -> None:
        """Create the topics that are missing. In a `trial`, only ask whether Kafka would."""
        kinds = [kind for kind, state in states.items() if not state.partitions]
        partitions = self._partitions(states)
        replicas = self.replicas or min(3, await count_brokers(admin))
        # With three copies, a write then outlives any one broker, and goes on without it.
        safety = {"min.insync.replicas": "2"} if replicas >= 3 else {}
        wanted = {f"{self.id}.{kind}": SETTINGS[kind] | safety for kind in kinds}
        while wanted:
            new = [NewTopic(n, partitions, replicas, topic_configs=s) for n, s in wanted.items()]
            answers = (await admin.create_topics(new, validate_only=trial)).topic_errors
            denied = [f"Create on the topic {name}" for name, code, _ in answers if code == _DENIED]
            acls.require(self.cluster, sorted(denied))
            for name, code, reason in answers:
                error, settings = errors.for_code(code), wanted.pop(name)
                fewer = without_refused(settings, reason or "")
                if not code:
                    log.info("created %s: %d partitions, %d replica(s)", name, partitions, replicas)
                elif error in _REFUSED_SETTING and fewer != settings:
                    dropped = ", ".join(sorted(settings.keys() - fewer.keys()))
                    log.info("trying %s without %s, since Kafka said: %s", name, dropped, reason)
                    wanted[name] = fewer
                elif error.retriable:
                    raise error(reason)
                elif error is not errors.TopicAlreadyExistsError:
                    raise BarrierwatchError(f"can't create the topic {name}: {reason}")

    def _partitions(self, states: Mapping[str, TopicState]) -> int:
        known = states["ledger"].partitions or states["events"].partitions
        return known or self.partitions or PARTITIONS

    async def _check(
        self,
        admin: AIOKafkaAdminClient,
        states: Mapping[str, TopicState],
        settings: Mapping[str, TopicSettings],
    ) -> Topics:
        if faults := [fault for of_topic in settings.values() for fault in of_topic.faults()]:
            raise BarrierwatchError(" Also, ".join(faults))
        topics = topics_of(states)
        events, ledger = topics.events, topics.ledger
        # Where both have grown, a worker that got only new partitions would see nothing amiss.
        for source, committed in (await admin.list_consumer_group_offsets(self.id)).items():
            were = Commit.parse(*committed).partitions
            if source.topic == events.name and were not in (0, ledger.partitions):
                raise outgrown(ledger.name, were, ledger.partitions)
        return topics


def topics_of(states: Mapping[str, TopicState]) -> Topics:
    """Return a group's topics. Refuse them if they are not partitioned as the ledger is."""
    topics = Topics(**{kind: Topic(s.name, s.partitions, s.id) for kind, s in states.items()})
    events, ledger = topics.events, topics.ledger
    if events.partitions and ledger.partitions and events.partitions != ledger.partitions:
        raise outgrown(events.name, ledger.partitions, events.partitions)
    if (totals := topics.totals) and 0 < totals.partitions < ledger.partitions:
        raise BarrierwatchError(
            f"the topic {totals.name} has {totals.partitions} partition(s), but needs "
            f"{ledger.partitions}. Delete it: the workers create it again, and fill it."
        )
    return topics


def outgrown(name: str, were: int, are: int) -> BarrierwatchError:
    """Make the error for a topic that has more partitions than the ledger was laid out for."""
    return BarrierwatchError(
        f"the topic {name} has {are} partitions, but the ledger is laid out for {were}, so assets "
        'would be split. See "Change the number of partitions" in docs/how-to/kafka.md.'
    )


@asynccontextmanager
async def administering(cluster: Cluster) -> AsyncIterator[AIOKafkaAdminClient]:
    """Open an admin client. Raise ConnectionError with the cause if Kafka can't be reached."""
    await cluster.greet()
    admin = AIOKafkaAdminClient(**cluster.settings(), request_timeout_ms=15_000)
    try:
        try:
            await admin.start()
        except errors.KafkaConnectionError:
            raise ConnectionError("it hangs up, as it would if it needed --kafka-sasl") from None
        # A client is sent on to the advertised addresses, and would say only that it failed.
        nodes = [node.nodeId for node in admin._client.cluster.brokers()]
        for node in nodes:
            if await admin._client.ready(node):
                break
        else:
            raise ConnectionError(await cluster.unreachable() or "no broker is ready")
        yield admin
    finally:
        await admin.close()


async def count_brokers(admin: AIOKafkaAdminClient) -> int:
    """Count the brokers that are up."""
    return len((await admin._get_cluster_metadata([])).brokers)
