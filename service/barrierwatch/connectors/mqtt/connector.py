"""The MQTT connector: JSON messages, on a session that the broker keeps while we are away."""

from dataclasses import dataclass

import msgspec

from barrierwatch.clock import wall
from barrierwatch.connectors.link import Link, LinkError
from barrierwatch.connectors.mqtt.broker import (
    BROKER_KEYS,
    RECEIVE_MAXIMUM,
    BrokerConnection,
    BrokerSettings,
)
from barrierwatch.connectors.mqtt.messages import MessageReader
from barrierwatch.connectors.mqtt.topics import TopicPattern
from barrierwatch.connectors.records import RECORD_KEYS
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.model.values import quoted
from barrierwatch.times import DAY

KEYS = (*BROKER_KEYS, *RECORD_KEYS, "topics", "broker_queue")
# Mosquitto's defaults: how many messages it queues for a client, and how many of them it sends
# before one is acknowledged, unless MQTT 5 asks for more.
DEFAULT_QUEUE, LEAST_WINDOW = 1000, 20
# For so long after a message at QoS 0, the broker is not trusted to have kept all.
_DAYS_IN_DOUBT = 30


class MqttPosition(msgspec.Struct, omit_defaults=True):
    """What is known of the broker's session. Its fields are stored."""

    filters: list[str] = []
    # The last day on which a message came at QoS 0, which no broker keeps while we are away.
    unqueued_day: int = 0
    # How many messages have come since the broker last had none waiting.
    backlog: int = 0


@dataclass(frozen=True, slots=True)
class MqttConnector:
    """A subscriber that acknowledges a message only once its events are safe."""

    broker: BrokerSettings
    topics: list[TopicPattern]
    reader: MessageReader
    broker_queue: int

    def run(self, link: Link) -> None:
        """Take messages until the link stops."""
        position = msgspec.convert(link.position or {}, MqttPosition)
        with BrokerConnection(self.broker, link, keeps_session=True) as broker:
            broker.connect()
            known = position.filters if broker.resumed else []
            if not broker.resumed and position.filters:
                # Said at once: after a crash here, the broker would have a session again.
                link.deliver([], position=MqttPosition(unqueued_day=position.unqueued_day))
            position.filters = self._subscribe(broker, link, known)
            queued = (link.watched or 0) // DAY > position.unqueued_day + _DAYS_IN_DOUBT
            whole = queued and set(position.filters) <= set(known)
            try:
                self._listen(broker, link, position, resumed=whole)
            finally:
                if link.checking:
                    self._name_silent_topics(link, position.filters)

    def _subscribe(self, broker: BrokerConnection, link: Link, known: list[str]) -> list[str]:
        """Subscribe to the topics, and to no others. Return the filters that were granted."""
        filters = [topic.filter for topic in self.topics]
        if dropped := [one for one in known if one not in filters]:
            broker.unsubscribe(dropped)
        granted = []
        for topic, qos in zip(self.topics, broker.subscribe(filters, qos=1), strict=False):
            if qos is None:
                cause = f"the broker refused the topic {quoted(topic.written.text())}."
                link.trouble("unknown", topic.written.located(cause))
            else:
                granted.append(topic.filter)
        if not granted:
            raise LinkError("the broker refused every topic")
        return granted

    def _listen(
        self, broker: BrokerConnection, link: Link, position: MqttPosition, *, resumed: bool
    ) -> None:
        if not resumed:
            link.up(resumed=False)
        behind = True
        while not link.stopping:
            messages, asked = broker.next_round(behind=behind)
            live = [message for message in messages if not message.retained]
            if position.unqueued_day != wall() // DAY and not all(one.number for one in live):
                position.unqueued_day = wall() // DAY
                link.trouble(
                    "warning",
                    "messages come at QoS 0, so the broker keeps none while we are away, and "
                    "each outage is a gap. Have them published at QoS 1.",
                )
            # A broker holds back what is over its window, and says nothing of what it drops.
            wide = self.broker.version_5 and link.is_up
            behind = asked is None or len(live) >= (RECEIVE_MAXIMUM if wide else LEAST_WINDOW)
            position.backlog += len(live) if behind or not link.is_up else 0
            events = self.reader.read(messages, link)
            link.deliver(events, position=position)
            broker.acknowledge(messages)
            if asked is not None and not behind:
                self._catch_up(link, position, asked)
            elif not link.is_up and position.backlog >= self.broker_queue:
                self._catch_up(link, position, link.watched or 0)

    def _catch_up(self, link: Link, position: MqttPosition, until: int) -> None:
        """End a backlog. One that may have filled the broker's queue is a gap."""
        if overflowed := position.backlog >= self.broker_queue:
            link.trouble(
                "overflow",
                f"{self.broker_queue:,} messages or more were waiting, so the broker may have "
                'dropped others. If it queues more, say how many in "broker_queue".',
            )
        if not link.is_up:
            link.up(resumed=not overflowed)
        elif overflowed:
            link.gap("the broker's queue may have been full")
        position.backlog = 0
        link.deliver([], position=position)
        link.sound(until)

    def _name_silent_topics(self, link: Link, granted: list[str]) -> None:
        for topic in self.topics:
            if topic.filter in granted and topic.filter not in self.reader.heard:
                cause = f"no message came on the topic {quoted(topic.written.text())}."
                link.trouble("unknown", topic.written.located(cause))


def read(section: ConnectorSection) -> MqttConnector:
    """Check a connector's settings."""
    # The broker knows the session by it, so it must outlive a change of the connector's name.
    section.required("client_id")
    topics = [TopicPattern.read(value) for value in section.required("topics").one_or_more()]
    queue = section.fields.get("broker_queue")
    return MqttConnector(
        BrokerSettings.read(section, "mqtt"),
        topics,
        MessageReader(section, topics),
        queue.whole(1, 10**12) if queue else DEFAULT_QUEUE,
    )
