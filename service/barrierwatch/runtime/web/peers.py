"""Calls from one worker to another, on behalf of a caller."""

import asyncio
import os
import ssl
from collections.abc import Mapping
from typing import NamedTuple

import aiohttp
from aiohttp import web
from yarl import URL

from barrierwatch.runtime.web.responses import HttpError

# Marks a request that a worker has passed on, so that it goes no further.
HOP = "Barrierwatch-Hop"
# Headers that are of one connection, and not of the request or the answer that it carries.
OF_CONNECTION = frozenset(
    ("connection", "content-length", "date", "keep-alive", "transfer-encoding", "upgrade")
)
# The rest go on, so that the other worker judges the caller for itself, and none lends its rights.
_NOT_PASSED_ON = OF_CONNECTION | {"expect", "host", "origin"}
_PATIENCE_SECONDS = 120
# An answer may be slow, as for a large fleet, so meanwhile the worker is asked for a sign of life.
_PROBE_PAUSE_SECONDS = 1
_PROBE_SECONDS = 4
_CERTIFICATE_HINT = "Check its host name, and --advertise-ca"


class PeerAnswer(NamedTuple):
    """Another worker's answer, with its body as it came."""

    status: int
    headers: Mapping[str, str]
    body: bytes


class PeerSilent(HttpError):
    """Another worker's failure to answer."""

    def __init__(self, url: str, why: str) -> None:
        super().__init__(503, f"the worker at {url} {why}")


class Peers:
    """An HTTP client for the other workers. `trust` checks their certificates."""

    def __init__(self, trust: ssl.SSLContext | None = None) -> None:
        self._trust = trust
        self._session: aiohttp.ClientSession | None = None

    async def get(
        self, url: str, target: str, request: web.Request, headers: Mapping[str, str]
    ) -> PeerAnswer:
        """Ask the worker at `url` for an encoded path and query, as the caller of `request`.

        `headers` take the place of the caller's of those names. Raises PeerSilent.
        """
        sent = request.headers.copy()
        for name in _NOT_PASSED_ON:
            sent.popall(name, None)
        sent.update({HOP: "1", **headers})
        call = asyncio.ensure_future(self._call(url + target, sent, _PATIENCE_SECONDS))
        try:
            while not (await asyncio.wait([call], timeout=_PROBE_PAUSE_SECONDS))[0]:
                try:
                    await self._call(url + "/healthz", {}, _PROBE_SECONDS)
                except (aiohttp.ClientError, OSError):
                    if not call.done():
                        raise
            return call.result()
        except (aiohttp.ClientError, OSError) as error:
            raise PeerSilent(url, _cause(error)) from None
        finally:
            call.cancel()

    async def close(self, _: web.Application) -> None:
        """Close the connections."""
        if self._session:
            await self._session.close()

    async def _call(self, url: str, headers: Mapping[str, str], seconds: float) -> PeerAnswer:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=self._trust or True, limit=0),
                # Or one caller's cookies would go out with the next caller's request.
                cookie_jar=aiohttp.DummyCookieJar(),
                auto_decompress=False,
                skip_auto_headers=["Accept-Encoding"],
            )
        async with (
            asyncio.timeout(seconds),
            self._session.get(
                URL(url, encoded=True), headers=headers, allow_redirects=False
            ) as answer,
        ):
            return PeerAnswer(answer.status, answer.headers, await answer.read())


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        why = getattr(error.certificate_error, "verify_message", "").rstrip(".")
        return f"has a certificate that can't be trusted: {why}. {_CERTIFICATE_HINT}"
    if isinstance(error, aiohttp.ClientSSLError):
        return "doesn't speak TLS as its URL says"
    if isinstance(error, OSError) and error.errno:
        why = os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
        return f"can't be reached ({why.lower()})"
    return "doesn't answer" if isinstance(error, TimeoutError) else "hung up"
