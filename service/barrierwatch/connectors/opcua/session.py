"""A session with an OPC UA server, which outlives the connection and even the process.

asyncua's own reconnection deletes the live subscription, and with it all that happened meanwhile.
Its own loop acknowledges a notification before anything has stored it, and its queue drops in
silence. So we use its channel and its encoding, and make the requests ourselves.
"""

import asyncio
import os
import time
from contextlib import suppress
from typing import Any

import msgspec
from asyncua import Client, ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_from_binary, nodeid_to_binary, struct_from_binary

from barrierwatch.connectors.link import LinkError, LoginRefused
from barrierwatch.connectors.opcua.settings import OpcUaSettings

ANSWER_SECONDS = 15.0
# How long we ask a server to keep the session and its subscription while we are away.
KEEP_SECONDS = 3600

_REFUSED_LOGIN = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_UNTRUSTED = ("BadSecurityChecksFailed", "BadCertificate")


class SessionTicket(msgspec.Struct, frozen=True):
    """What it takes, besides the login and the key, to resume a session. Its fields are stored."""

    token: bytes
    nonce: bytes


class OpcUaSession(Client):  # type: ignore[misc]
    """asyncua's client, on one connection. Resuming a session needs its private fields."""

    def __init__(self, settings: OpcUaSettings) -> None:
        super().__init__(settings.url, timeout=ANSWER_SECONDS)
        self._settings = settings
        self.name = self.description = "barrierwatch"
        self.application_uri = self.product_uri = "urn:barrierwatch"
        self.session_timeout = KEEP_SECONDS * 1000
        if security := settings.security:
            self.application_uri = security.application_uri
            self.security_policy = security.new_policy()
            self.uaclient.set_security(self.security_policy)
        self._channel_opened = 0.0

    async def open(self, ticket: SessionTicket | None) -> bool:
        """Connect, and resume the ticket's session or else make one. Return whether it resumed."""
        try:
            await self.connect_socket()
        except OSError as error:
            code = error.errno or 0
            cause = os.strerror(code) if code > 0 else error.strerror or "no answer"
            raise LinkError(f"can't reach {self.server_url.netloc}: {cause}") from None
        if self.uaclient.protocol.is_closed:
            # asyncua would wait for the answer to a greeting that it never sent.
            raise ConnectionError
        await self.send_hello()
        await self._open_channel()
        if ticket and await self._resume(ticket):
            return True
        await self.create_session()
        try:
            await self._sign_in()
        except ua.UaStatusCodeError as error:
            await self.close()
            if (name := status_name(error)) not in _REFUSED_LOGIN:
                raise
            whom = (
                "the user or the password" if self._settings.login else 'a client with no "login"'
            )
            raise LoginRefused(f"the server refused {whom} ({name})") from None
        return False

    def ticket(self) -> SessionTicket:
        """Return what resumes this session."""
        token = nodeid_to_binary(self.uaclient.session.authentication_token)
        return SessionTicket(token, self._server_nonce or b"")

    async def ask(self, request: Any, answer: type, seconds: float = ANSWER_SECONDS) -> Any:
        """Send a request, and return its response. Raise UaStatusCodeError if it is refused."""
        if time.monotonic() - self._channel_opened > self.secure_channel_timeout / 2000:
            self._channel_opened = time.monotonic()
            await self.open_secure_channel(renew=True)
            self.uaclient.revolve_security_token()
        if self.uaclient.protocol is None:
            raise ConnectionError
        response = struct_from_binary(
            answer, await self.uaclient.protocol.send_request(request, seconds)
        )
        response.ResponseHeader.ServiceResult.check()
        return response

    async def close(self) -> None:
        """End the session and its subscription, if the server can still be reached."""
        with suppress(OSError, ua.UaError):
            async with asyncio.timeout(3):
                await self.uaclient.close_session(delete_subscriptions=True)
                await self.close_secure_channel()

    async def _open_channel(self) -> None:
        try:
            await self.open_secure_channel()
        except (ua.UaStatusCodeError, ConnectionError) as error:
            name = status_name(error) if isinstance(error, ua.UaStatusCodeError) else "it hung up"
            if not self._settings.security:
                raise LinkError(
                    f'the server takes no channel with "security: none" ({name})'
                ) from None
            if name.startswith(_UNTRUSTED):
                raise LoginRefused(
                    f"the server refused our certificate ({name}). Have it trusted there, and "
                    'check that "server_certificate" is the server\'s own'
                ) from None
            raise LinkError(
                f'the secure channel failed ({name}). Most often "server_certificate" is not the '
                "server's own, or the server lacks this policy"
            ) from None
        self._channel_opened = time.monotonic()

    async def _resume(self, ticket: SessionTicket) -> bool:
        session, policy = self.uaclient.session, self.security_policy
        try:
            endpoint = self.find_endpoint(await self.get_endpoints(), policy.Mode, policy.URI)
            # What `create_session` would have learned, and signing in needs.
            self._policy_ids, self._server_nonce = endpoint.UserIdentityTokens, ticket.nonce
            policy.peer_certificate = policy.peer_certificate or _first_certificate(
                endpoint.ServerCertificate
            )
            session.restore_authentication_token(nodeid_from_binary(Buffer(ticket.token)))
            await self._sign_in()
        except ua.UaError:
            session.reset_authentication_token()
            return False
        return True

    async def _sign_in(self) -> None:
        await self.activate_session(*self._settings.login or ())


def _first_certificate(chain: bytes | None) -> bytes | None:
    return chain and chain[: int.from_bytes(chain[2:4]) + 4]


def status_name(error: ua.UaStatusCodeError) -> str:
    """Name the status of a refusal, such as BadNodeIdUnknown."""
    return str(ua.StatusCode(error.code).name)
