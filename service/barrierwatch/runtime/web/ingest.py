"""POST /api/v1/events."""

import asyncio

from aiohttp import web

from barrierwatch import clock
from barrierwatch.events import split_body
from barrierwatch.events.decoding import MAX_CAUTIONS
from barrierwatch.runtime.service import Service, Unavailable
from barrierwatch.runtime.web.responses import HttpError, reply

MAX_BODY_BYTES = 16 * 2**20
MAX_EVENTS = 100_000
# Requests that may be under way at once. With the size limit, this bounds their memory.
MAX_IN_FLIGHT = 64
BODY_SECONDS = 60

_RETRY = {"Retry-After": "1"}


class Ingest:
    """The handler that takes posted events, within the limits on size and number."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._in_flight = 0

    async def post(self, request: web.Request) -> web.Response:
        """Keep a request's events, and answer with a receipt."""
        if self._in_flight >= MAX_IN_FLIGHT:
            raise HttpError(429, "too many requests at once; none of this one was kept", _RETRY)
        self._in_flight += 1
        try:
            return await self._take(await read_body(request))
        except Unavailable as error:
            raise HttpError(503, str(error), _RETRY) from None
        finally:
            self._in_flight -= 1

    async def _take(self, body: bytes) -> web.Response:
        texts = split_body(body, MAX_EVENTS + 1)
        if len(texts) > MAX_EVENTS:
            raise HttpError(413, f"a request may hold {MAX_EVENTS:,} events; split this one")
        decoded = self._service.check(texts)
        late = await self._service.accept(decoded, texts)
        self._service.count_rejected(decoded.rejected, texts)
        receipt: dict[str, object] = {
            "accepted": len(decoded.batch),
            "rejected": [{"line": r.line, "reason": r.reason} for r in decoded.rejected],
        }
        if late:
            receipt["late"] = late
        if cautions := self._service.monitor.cautions(decoded.batch, clock.wall()):
            receipt["warnings"] = [
                {"line": c.line, "warning": c.text} for c in cautions[:MAX_CAUTIONS]
            ]
        if not body.strip():
            receipt["error"] = "the request has no body"
        elif decoded.rejected and not len(decoded.batch):
            receipt["error"] = "none of the events could be read"
        return reply(receipt, 400 if "error" in receipt else 200)


async def read_body(request: web.Request) -> bytes:
    """Read a request's body, within the limits on size and time. Raises HttpError."""
    too_large = HttpError(413, f"a request may be {MAX_BODY_BYTES // 2**20} MiB; split this one")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    try:
        async with asyncio.timeout(BODY_SECONDS):
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except TimeoutError:
        raise HttpError(408, f"the body took over {BODY_SECONDS} s to arrive") from None
    except (web.RequestPayloadError, ConnectionError):
        raise HttpError(400, "the body is cut short, or wrongly compressed") from None
