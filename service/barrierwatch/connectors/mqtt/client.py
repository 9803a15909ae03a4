"""paho's client, with what the connectors need of its private methods."""

import struct
from collections.abc import Iterable
from typing import Any

from msgspec import Struct
from paho.mqtt.client import PUBACK, Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode

_acknowledgement = struct.Struct(">BBH").pack


class BrokerMessage(Struct, gc=False):
    """A message that a broker sent."""

    topic: str
    payload: bytes
    # The number by which it is acknowledged. 0 at QoS 0, where it is not.
    number: int
    retained: bool


class BatchingClient(Client):
    """A client that gathers its messages in a list, and can ping at will.

    paho asks the socket three times for each message, builds a large table of MQTT 5's properties
    for it, and writes each acknowledgement by itself. That would be most of a connector's work.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.messages: list[BrokerMessage] = []
        self.bytes_received = 0
        self.pings_unanswered = 0
        # Whether the last read of the socket found nothing.
        self.drained = True
        self._ahead, self._at = b"", 0

    def ping(self) -> None:
        """Ask the broker for an answer, which comes after all that it has sent so far."""
        self._send_pingreq()

    def acknowledge(self, messages: Iterable[BrokerMessage]) -> None:
        """Tell the broker that it need not send these again."""
        if data := b"".join(_acknowledgement(PUBACK, 2, m.number) for m in messages if m.number):
            self._packet_queue(PUBACK, data, 0, 1)

    def _send_pingreq(self) -> MQTTErrorCode:
        self.pings_unanswered += 1
        return super()._send_pingreq()

    def _handle_pingresp(self) -> MQTTErrorCode:
        self.pings_unanswered -= 1
        return super()._handle_pingresp()

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._at >= len(self._ahead):
            self.drained = True
            self._ahead, self._at = super()._sock_recv(2**18), 0
            self.drained = False
            self.bytes_received += len(self._ahead)
        data = self._ahead[self._at : self._at + bufsize]
        self._at += bufsize
        return data

    def _handle_publish(self) -> MQTTErrorCode:
        """Read a PUBLISH packet (MQTT 5.0, section 3.3). We never subscribe at QoS 2."""
        flags, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        try:
            at = topic_end = 2 + (packet[0] << 8 | packet[1])
            number = 0
            if flags & 6:
                number, at = packet[at] << 8 | packet[at + 1], at + 2
            if self._protocol == MQTTv5:
                properties = shift = 0
                while packet[at] > 127 and shift < 21:
                    properties, shift, at = (
                        properties | (packet[at] & 127) << shift,
                        shift + 7,
                        at + 1,
                    )
                at += 1 + (properties | packet[at] << shift)
        except IndexError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        topic = packet[2:topic_end].decode(errors="replace")
        self.messages.append(BrokerMessage(topic, packet[at:], number, bool(flags & 1)))
        return MQTTErrorCode.MQTT_ERR_SUCCESS
