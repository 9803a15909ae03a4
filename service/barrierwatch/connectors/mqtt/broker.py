"""A connection to an MQTT broker, for the MQTT and Sparkplug connectors.

It runs in its caller's thread. paho's own thread ends at any exception, while the client goes on
saying that it is connected.
"""

import secrets
import select
import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, ConnectFlags, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from barrierwatch.clock import wall
from barrierwatch.connectors.link import Link, LinkError, LoginRefused
from barrierwatch.connectors.mqtt.client import BatchingClient, BrokerMessage
from barrierwatch.connectors.section import ConnectorSection, UserLogin

BROKER_KEYS = ("client_id", "login", "tls", "version")
# How many messages a broker of MQTT 5 may send before we acknowledge one.
RECEIVE_MAXIMUM = 10_000
ANSWER_SECONDS = 15.0
# Our own pings find a dead link. This is long so that slow work on a round can't end the
# connection, which would bring the same messages again.
_KEEP_ALIVE_SECONDS = 1200
_SESSION_SECONDS = 7 * 24 * 3600
_ROUND_BYTES = 16 * 2**20
# A round waits so long for its first message, and then for others to share its write to disk.
_IDLE_SECONDS, _GATHER_SECONDS = 0.4, 0.05
_REFUSED_LOGIN = ("Bad user name or password", "Not authorized", "Banned")


@dataclass(frozen=True, slots=True)
class BrokerSettings:
    """Where a broker is, and how to sign in to it."""

    host: str
    port: int
    client_id: str
    login: UserLogin | None
    tls: ssl.SSLContext | None
    version_5: bool

    @staticmethod
    def read(section: ConnectorSection, key: str) -> "BrokerSettings":
        """Read the address under `key`, and the BROKER_KEYS."""
        url, fields = section.url(key, ("mqtts", "mqtt")), section.fields
        secure = url.scheme == "mqtts"
        if "tls" in fields and not secure:
            raise fields["tls"].error('"tls" needs an address that starts with mqtts://.')
        return BrokerSettings(
            url.hostname or "",
            url.port or (8883 if secure else 1883),
            fields["client_id"].name() if "client_id" in fields else "",
            section.login(),
            _tls_context(section) if secure else None,
            "version" not in fields or fields["version"].choice(("5", "3.1.1")) == "5",
        )


def _tls_context(section: ConnectorSection) -> ssl.SSLContext:
    if not (tls := section.fields.get("tls")):
        return ssl.create_default_context()
    given = tls.fields(("ca", "certificate", "key"))
    files: dict[str, Path] = {name: section.file(value) for name, value in given.items()}
    if "key" in files and "certificate" not in files:
        raise tls.error('a "key" needs its "certificate".')
    try:
        context = ssl.create_default_context(cafile=files.get("ca"))
        if "certificate" in files:
            # With no password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(files["certificate"], files.get("key"), password="")
    except OSError as error:
        raise tls.error(
            f"these must be PEM files, with a key that fits and has no password: {error.strerror}."
        ) from None
    return context


class BrokerRound(NamedTuple):
    """The messages that came before the broker answered a ping."""

    messages: list[BrokerMessage]
    # When the ping was sent. None if the round was full before the answer came.
    asked: int | None


class BrokerConnection:
    """One connection, which hands over messages in rounds. Any failure raises LinkError."""

    def __init__(self, settings: BrokerSettings, link: Link, *, keeps_session: bool) -> None:
        self._settings, self._link = settings, link
        # A check must not take the session, and its messages, from the connector that runs.
        self._keeps_session = keeps_session and not link.checking
        own_id = settings.client_id and not link.checking
        self._client = client = BatchingClient(
            CallbackAPIVersion.VERSION2,
            settings.client_id if own_id else f"barrierwatch{secrets.token_hex(5)}",
            clean_session=None if settings.version_5 else not self._keeps_session,
            protocol=MQTTv5 if settings.version_5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if settings.login:
            client.username_pw_set(*settings.login)
        if settings.tls:
            client.tls_set_context(settings.tls)
        # Whether the broker had kept our session.
        self.resumed = False
        self._verdict: ReasonCode | None = None
        self._granted: list[ReasonCode] = []
        # How many bytes had come when the last round ended.
        self._bytes_before = 0
        self._farewell = ""
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe = self._subscribed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        """Disconnect. A wait that ended because the link is stopping is no fault."""
        self._client.disconnect()
        if socket := self._client.socket():
            socket.close()
        return kind is _Stopping

    def connect(self) -> None:
        """Connect and sign in."""
        settings, options = self._settings, dict[str, Any]()
        if settings.version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _SESSION_SECONDS * self._keeps_session
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options = {"clean_start": not self._keeps_session, "properties": properties}
        try:
            self._client.connect(settings.host, settings.port, _KEEP_ALIVE_SECONDS, **options)
        except ssl.SSLCertVerificationError as error:
            raise LinkError(
                f"the broker's certificate is not trusted: {error.verify_message.rstrip('.')}. "
                'Name its authority under "tls: {ca: FILE}".'
            ) from None
        except OSError as error:
            place = f"{settings.host}:{settings.port}"
            raise LinkError(f"can't reach {place}: {error.strerror or error}") from None
        self._await(lambda: self._verdict is not None)

    def subscribe(self, filters: Sequence[str], qos: int) -> list[int | None]:
        """Subscribe. Return the QoS that each filter was granted, or None if it was refused."""
        self._granted = []
        self._client.subscribe([(one, qos) for one in filters])
        self._await(lambda: bool(self._granted))
        return [None if code.is_failure else code.value for code in self._granted]

    def unsubscribe(self, filters: Sequence[str]) -> None:
        """Take filters out of the kept session."""
        self._client.unsubscribe(list(filters))

    def next_round(self, *, behind: bool) -> BrokerRound:
        """Ping the broker, and return all that comes before its answer.

        Unless the caller is `behind`, first wait a little for messages.
        """
        client, asked = self._client, None
        if not behind and self._read(lambda: bool(client.messages), _IDLE_SECONDS):
            self._read(self._is_full, _GATHER_SECONDS)
        if not client.pings_unanswered:
            asked = wall()
            client.ping()
        self._await(lambda: not client.pings_unanswered or self._is_full())
        messages, client.messages, self._bytes_before = client.messages, [], client.bytes_received
        return BrokerRound(messages, None if client.pings_unanswered else asked)

    def acknowledge(self, messages: Sequence[BrokerMessage]) -> None:
        """Tell the broker that it need not send these again."""
        self._client.acknowledge(messages)

    def publish(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0."""
        self._client.publish(topic, payload)

    def _is_full(self) -> bool:
        count, size = len(self._client.messages), self._client.bytes_received - self._bytes_before
        return count >= RECEIVE_MAXIMUM or (count > 0 and size >= _ROUND_BYTES)

    def _await(self, done: Callable[[], bool]) -> None:
        while not done():
            before = self._client.bytes_received
            if not self._read(done, ANSWER_SECONDS) and self._client.bytes_received == before:
                raise LinkError(f"the broker has not answered for {ANSWER_SECONDS:g} s")

    def _read(self, done: Callable[[], bool], seconds: float) -> bool:
        """Take packets until `done`, for at most so long. Return whether it is."""
        client, deadline = self._client, time.monotonic() + seconds
        while not done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            if client.drained and (socket := client.socket()):
                select.select([socket], [socket] * client.want_write(), [], min(left, 0.4))
                if self._link.stopping:
                    raise _Stopping
                self._check(client.loop_write())
            self._check(client.loop_read())
        return True

    def _check(self, code: MQTTErrorCode) -> None:
        if not code:
            return
        if self._verdict is None:
            raise LinkError(
                "the broker closed the connection at once. It may need mqtts://, "
                'a client certificate, or "version: 3.1.1"'
            )
        if not self._verdict.is_failure:
            raise LinkError(f"the connection to the broker was lost{self._farewell}")
        if (name := str(self._verdict)) in _REFUSED_LOGIN:
            raise LoginRefused(f"the broker refused the login: {name}")
        hint = '. Try "version: 3.1.1"' * (name == "Unsupported protocol version")
        raise LinkError(f"the broker refused the connection: {name}{hint}")

    def _connected(
        self, _: Client, __: Any, flags: ConnectFlags, code: ReasonCode, *___: Any
    ) -> None:
        self.resumed, self._verdict = flags.session_present, code

    def _disconnected(self, _: Client, __: Any, flags: Any, code: ReasonCode, *___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = f": {code}"

    def _subscribed(
        self, _: Client, __: Any, ___: int, codes: list[ReasonCode], *____: Any
    ) -> None:
        self._granted = codes


class _Stopping(Exception):
    """The link was told to stop while the connection waited."""
