"""Reads a Sparkplug connector's settings, and runs it."""

from dataclasses import dataclass

from barrierwatch.clock import wall
from barrierwatch.connectors.link import Link, LinkError
from barrierwatch.connectors.mqtt.broker import BROKER_KEYS, BrokerConnection, BrokerSettings
from barrierwatch.connectors.mqtt.sparkplug_group import EdgeGroup, MetricChoice
from barrierwatch.connectors.mqtt.sparkplug_payload import rebirth_request
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.names import glob

KEYS = (*BROKER_KEYS, "group", "nodes", "sensors", "alarms", "rebirth", "heartbeat")


@dataclass(frozen=True, slots=True)
class SparkplugConnector:
    """A listener to one group of edge nodes. As it is no primary host, it publishes no STATE."""

    broker: BrokerSettings
    group: YamlValue
    # The edge nodes to take. With none, all are taken.
    nodes: list[YamlValue]
    sensors: list[YamlValue]
    alarms: list[YamlValue]
    asset: str | None
    rebirth: bool

    def run(self, link: Link) -> None:
        """Listen until the link stops. The specification allows no kept session."""
        choice = MetricChoice(
            glob(*(one.text() for one in self.sensors)) if self.sensors else glob("*"),
            glob(*(one.text() for one in self.alarms)) if self.alarms else None,
            self.asset,
        )
        prefix = f"spBv1.0/{self.group.name()}"
        filters = [f"{prefix}/+/{node.name()}/#" for node in self.nodes] or [f"{prefix}/#"]
        with BrokerConnection(self.broker, link, keeps_session=False) as broker:
            broker.connect()
            if None in broker.subscribe(filters, qos=0):
                raise LinkError(f"the broker refused the subscription to {prefix}")
            group = EdgeGroup(link, choice, [node.name() for node in self.nodes], wall())
            link.up(resumed=False)
            try:
                self._listen(broker, group, link, prefix)
            finally:
                if link.checking:
                    self._name_what_is_missing(group, link)

    def _listen(self, broker: BrokerConnection, group: EdgeGroup, link: Link, prefix: str) -> None:
        asked: int | None = 0
        while not link.stopping:
            if self.rebirth:
                for node in group.nodes_to_ask(now := wall()):
                    broker.publish(f"{prefix}/NCMD/{node}", rebirth_request(now // 1000))
            messages, asked = broker.next_round(behind=asked is None)
            now = wall()
            for message in messages:
                # Sparkplug retains no data. A retained birth or death may be of any age.
                if not message.retained:
                    group.take(message.topic, message.payload, now)
            group.deliver(now)
            if asked:
                link.sound(asked)

    def _name_what_is_missing(self, group: EdgeGroup, link: Link) -> None:
        def missing(value: YamlValue, what: str) -> None:
            link.trouble("unknown", value.located(what))

        born = group.born()
        for node in self.nodes:
            if node.name() not in born:
                missing(node, f"no birth came from the edge node {quoted(node.name())}.")
        if not born and not self.nodes:
            missing(
                self.group,
                f"no birth came from the group {quoted(self.group.name())}. A steady edge node "
                'says nothing: name it under "nodes", and it is asked for one.',
            )
        for patterns, is_alarm in ((self.sensors, False), (self.alarms, True)) if born else ():
            for pattern in patterns:
                if not any(map(glob(pattern.text()).match, group.tags(alarms=is_alarm))):
                    kind = "Boolean" if is_alarm else "numeric"
                    missing(pattern, f"no {kind} metric matches {quoted(pattern.text())}.")


def read(section: ConnectorSection) -> SparkplugConnector:
    """Check a connector's settings."""
    fields = section.fields

    def listed(key: str) -> list[YamlValue]:
        return fields[key].one_or_more() if key in fields else []

    for value in (section.required("group"), *listed("nodes")):
        if set(value.name()) & set("/+#"):
            raise value.must_be("one name, with no /, + or #")
    for pattern in (*listed("sensors"), *listed("alarms")):
        pattern.name()
    stated = fields["set"].fields(("asset",)) if "set" in fields else {}
    return SparkplugConnector(
        BrokerSettings.read(section, "sparkplug"),
        fields["group"],
        listed("nodes"),
        listed("sensors"),
        listed("alarms"),
        stated["asset"].name() if stated else None,
        "rebirth" not in fields or fields["rebirth"].flag(),
    )
