"""The ACLs that a worker needs, and how to learn which are missing without changing anything."""

from collections.abc import Iterable, Mapping

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.transaction import EndTxnRequest

from barrierwatch.connectors.kafka.cluster import AccessDenied, Cluster
from barrierwatch.connectors.kafka.metadata import TopicState

# By the kind of topic.
WORKER_RIGHTS = {
    "events": {"Read", "Write", "DescribeConfigs"},
    "ledger": {"Read", "Write", "DescribeConfigs"},
    "snapshots": {"Write", "DescribeConfigs"},
    "alerts": {"Write", "DescribeConfigs"},
    "rejected": {"Write", "DescribeConfigs"},
    "totals": {"Read", "Write", "DescribeConfigs"},
}
_NO_PRODUCER = 2**63 - 1


def transactional_id(ledger: str, number: int) -> str:
    """Return the name by which the brokers fence the writers of one partition of a ledger."""
    return f"{ledger}.{number}"


def missing_on_topics(states: Iterable[TopicState], rights: Mapping[str, set[str]]) -> list[str]:
    """Name each right that is denied, of those that `rights` asks for on each kind of topic."""
    return [
        f"{operation} on the topic {state.name}"
        for state in states
        for operation in sorted(state.denied & rights[state.name.rpartition(".")[2]])
    ]


async def missing_on_group(admin: AIOKafkaAdminClient, group_id: str, partitions: int) -> list[str]:
    """Name the rights that are denied on the group, and on the ledger's transactional ids.

    A broker checks the ACL before all else. So this asks as a member and as a producer that
    don't exist, which is refused either way, and looks at the reason.
    """
    missing = []
    answer = await admin._send_request(HeartbeatRequest(group_id, -1, "nobody"))
    if answer.error_code == errors.GroupAuthorizationFailedError.errno:
        missing.append(f"Read on the group {group_id}")
    for number in range(partitions):
        name = transactional_id(f"{group_id}.ledger", number)
        answer = await admin._send_request(EndTxnRequest(name, _NO_PRODUCER, 0, False))
        if answer.error_code == errors.TransactionalIdAuthorizationFailed.errno:
            return [*missing, f"Write on the transactional ids that begin with {group_id}.ledger."]
    return missing


def require(cluster: Cluster, missing: list[str]) -> None:
    """Raise AccessDenied if any right is missing."""
    if missing:
        raise AccessDenied(cluster, "; ".join(missing))
