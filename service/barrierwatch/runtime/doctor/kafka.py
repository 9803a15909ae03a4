"""Checks the brokers' listeners, the ACLs, the topics' settings and the ledger."""

from collections.abc import AsyncIterator, Mapping, Sequence
from operator import attrgetter

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from barrierwatch.connectors.kafka.cluster import run_command
from barrierwatch.connectors.kafka.messages import appended_at
from barrierwatch.connectors.kafka.metadata import TopicState
from barrierwatch.connectors.kafka.topics import (
    WorkerGroup,
    administering,
    count_brokers,
    topics_of,
)
from barrierwatch.errors import BarrierwatchError
from barrierwatch.model import Model
from barrierwatch.runtime.backup.stored_topics import stored_topics
from barrierwatch.runtime.doctor.settings import check_clock, check_history
from barrierwatch.runtime.doctor.verdicts import Verdict, judged

# How long another producer's transaction may stay open before it is taken for abandoned.
_TRANSACTION_SECONDS = 5
# A broker's setting for each of its own topics that a worker needs.
_OWN_TOPICS = {
    "__consumer_offsets": "offsets.topic.replication.factor",
    "__transaction_state": "transaction.state.log.replication.factor",
}


def check_group(group: WorkerGroup, models: Sequence[Model]) -> list[Verdict]:
    """Check all that a worker of this group needs of Kafka, as far as the first refusal."""
    verdicts: list[Verdict] = []
    checks = iter(("listeners", "acls", "topics", "ledger", "clock"))

    async def examine() -> None:
        async for found in _stages(group, models):
            verdicts.extend(found)
            next(checks)

    try:
        run_command(group.cluster, examine())
    except BarrierwatchError as error:
        verdicts += [Verdict(next(checks, "kafka"), "failed", str(error)), *check_clock()]
    return verdicts


async def _stages(group: WorkerGroup, models: Sequence[Model]) -> AsyncIterator[list[Verdict]]:
    async with administering(group.cluster) as admin:
        brokers, unreachable = await count_brokers(admin), await group.cluster.unreachable()
        failures = [f"Kafka at {group.cluster}: {unreachable}"] if unreachable else []
        yield judged("listeners", f"{brokers} broker(s), all in reach", (), failures)

        states = await group.describe(admin)
        await group.check_rights(admin, states)
        if missing := [kind for kind, state in states.items() if not state.partitions]:
            await group.create(admin, states, trial=True)
        note = ", as far as Kafka tells of topics that don't exist yet" * bool(missing)
        yield judged("acls", f"this user has all that a worker needs{note}")

        settings = await group.settings(admin, states)
        failures = [fault for of_topic in settings.values() for fault in of_topic.faults()]
        failures += await _too_few_brokers(admin, brokers)
        try:
            group.check_partitions(states)
            topics_of(states)
        except BarrierwatchError as error:
            failures.append(str(error))
        named = ", ".join(states[kind].name for kind in missing)
        well = f"a worker will create {named}" if missing else "all are set as they should be"
        yield judged("topics", well, group.cautions(states, settings, brokers), failures)

    if not (states["events"].partitions or states["ledger"].partitions):
        yield judged("ledger", "there is none yet")
        yield check_clock()
        return
    verdicts, latest = await _check_ledger(group, states, models)
    yield verdicts
    yield check_clock("Kafka", latest)


async def _too_few_brokers(admin: AIOKafkaAdminClient, brokers: int) -> list[str]:
    """Name each of Kafka's own topics that it couldn't create. It takes a right to be told."""
    node = min(broker.nodeId for broker in admin._client.cluster.brokers())
    answers = await admin.describe_configs([ConfigResource(ConfigResourceType.BROKER, str(node))])
    values = {e[0]: e[1] for answer in answers for found in answer.resources for e in found[-1]}
    existing = await admin.list_topics()
    return [
        f"Kafka has {brokers} broker(s), but {name}={values[name]}. Set it to {brokers}."
        for topic, name in _OWN_TOPICS.items()
        if topic not in existing and int(values.get(name, 1)) > brokers
    ]


async def _check_ledger(
    group: WorkerGroup, states: Mapping[str, TopicState], models: Sequence[Model]
) -> tuple[list[Verdict], int]:
    """Also return the latest time that a broker stamped on an event, or 0."""
    assets = unsaved = latest = 0
    warnings: list[str] = []
    async with stored_topics(group) as topics:
        for number in topics.numbers:
            ledger = await topics.read_ledger(number)
            if ledger.checkpoint:
                ledger.checkpoint.check(topics_of(states))
            records = sorted(ledger.contents.records(), key=attrgetter("asset"))
            own, left_out = check_history(models, records)
            assets, warnings = assets + len(own), warnings + left_out
            if number < topics.events.partitions:
                offsets = await topics.event_offsets(number, _TRANSACTION_SECONDS)
                resume = ledger.resume_point(offsets).resume
                unsaved += offsets.end - max(resume, offsets.earliest)
                if resume < offsets.earliest:
                    warnings.append(
                        f"{offsets.earliest - resume:,} message(s) of partition {number} expired "
                        "before they were in the ledger. Send them again, and raise retention.ms."
                    )
                # The very last may be a transaction's marker.
                last = max(offsets.earliest, offsets.end - 2)
                async for messages in topics.read_events(number, last, offsets.end):
                    latest = max([latest, *(appended_at(one) or 0 for one in messages)])
    whole = f"it is whole, with {assets:,} asset(s), and {unsaved:,} message(s) yet to take in"
    return judged("ledger", whole, warnings[:20]), latest
