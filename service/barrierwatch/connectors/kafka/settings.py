"""The settings with which topics are created, and what is wrong with those that a topic has."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from barrierwatch.times import format_duration

# Every batch that we write fits this, and so a broker with its default settings.
BATCH_BYTES = 1_000_000
_MINUTE = 60_000
_RETENTION = 90 * 24 * 60 * _MINUTE
_KEPT = {"cleanup.policy": "delete", "retention.ms": str(_RETENTION)}
# Short segments and short-lived tombstones, since a recovery reads all that isn't yet compacted.
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.ms": str(10 * _MINUTE),
    "segment.bytes": str(32 * 2**20),
    "min.cleanable.dirty.ratio": "0.2",
}
SETTINGS = {
    # By the broker's clock, or a producer that stamps old events with their dates would see
    # them expire at once.
    "events": _KEPT | {"message.timestamp.type": "LogAppendTime"},
    "ledger": _COMPACTED | {"delete.retention.ms": str(30 * _MINUTE)},
    "snapshots": _COMPACTED,
    "alerts": _KEPT,
    "rejected": _KEPT,
    # Only where a model pools.
    "totals": _COMPACTED,
}
# These only make a recovery quicker, and hosted Kafka may refuse them.
_TUNING = {"segment.ms", "segment.bytes", "min.cleanable.dirty.ratio", "delete.retention.ms"}


def without_refused(settings: Mapping[str, str], reason: str) -> dict[str, str]:
    """Leave out the tuning that a broker's refusal names, or all tuning if it names none."""
    named = {name for name in _TUNING & settings.keys() if name in reason}
    return {name: value for name, value in settings.items() if name not in (named or _TUNING)}


@dataclass(frozen=True, slots=True)
class TopicSettings:
    """The settings that a topic has. `own` names those that are not the broker's defaults."""

    name: str
    values: Mapping[str, str]
    own: frozenset[str]

    def faults(self) -> Iterator[str]:
        """Yield each setting under which a worker must not run, and what to set."""
        kind, values, it = self.name.rpartition(".")[2], self.values, f"the topic {self.name}"
        policy, wanted = values["cleanup.policy"], SETTINGS[kind]["cleanup.policy"]
        # Workers write these again before anyone needs them, so they may also expire.
        derived = kind in ("snapshots", "totals")
        if policy != wanted and not (derived and "compact" in policy):
            harm = "grow without end" if derived else "lose records"
            yield f"{it} has cleanup.policy={policy}, so would {harm}. Set cleanup.policy={wanted}."
        if (limit := int(values["max.message.bytes"])) < BATCH_BYTES:
            yield f"{it} has max.message.bytes={limit}. Set it to {BATCH_BYTES} or more."
        if kind != "events" or (retention := int(values["retention.ms"])) < 0:
            return
        if values.get("message.timestamp.type") == "CreateTime":
            yield (
                f"{it} has message.timestamp.type=CreateTime, so events that a producer stamps "
                "with old dates would expire unread. Set message.timestamp.type=LogAppendTime."
            )
        if retention < _RETENTION and "retention.ms" not in self.own:
            yield (
                f"{it} keeps events for {format_duration(retention * 1000)}, by the broker's "
                f"default. Set retention.ms={_RETENTION} (90 days), or to a time that you choose."
            )

    def cautions(self, replicas: int) -> Iterator[str]:
        """Yield each setting that puts data at risk, though it may be the operator's choice."""
        kind, values, it = self.name.rpartition(".")[2], self.values, f"the topic {self.name}"
        if replicas >= 3 and int(values.get("min.insync.replicas", 2)) < 2:
            yield (
                f"{it} has min.insync.replicas=1, so one lost broker can lose what it "
                "acknowledged. Set min.insync.replicas=2."
            )
        if values.get("unclean.leader.election.enable") == "true":
            yield f"{it} may lose its end in a failover. Set unclean.leader.election.enable=false."
        if kind != "events":
            return
        if "retention.ms" in self.own and 0 <= (kept := int(values["retention.ms"])) < _RETENTION:
            yield (
                f"{it} keeps events for only {format_duration(kept * 1000)} (retention.ms). A "
                "longer outage loses some, and new rules reach back no further."
            )
        if int(values.get("retention.bytes", -1)) >= 0:
            yield f"{it} may delete events early, for their size. Set retention.bytes=-1."
