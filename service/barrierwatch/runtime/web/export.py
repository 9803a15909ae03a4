"""GET /api/v1/export."""

import asyncio
from collections.abc import Mapping

import msgspec
from aiohttp import web

from barrierwatch.events import entry_object
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.forwarding import require_asset
from barrierwatch.runtime.web.gathering import Gatherer
from barrierwatch.runtime.web.responses import HttpError

_HEADERS = {
    "Content-Type": "application/x-ndjson",
    "Content-Disposition": 'attachment; filename="barrierwatch-entries.jsonl"',
}


class Export:
    """The handler that gives every stored entry, with all of its revisions and retractions."""

    def __init__(self, service: Service, gatherer: Gatherer) -> None:
        self._service = service
        self._gather = gatherer.offer("export", dict[str, bytes], self._lines)

    async def get(self, request: web.Request) -> web.StreamResponse:
        """Answer with JSON Lines, by asset and then by time: all of them, or else none."""
        if asset := request.query.get("asset"):
            require_asset(self._service, request, asset)
            lines = await self._lines(request.query, [asset])
        else:
            parts, missing = await self._gather(request)
            if missing:
                reason = f"the export would not be whole. {' '.join(map(str, missing))}"
                raise HttpError(503, reason, {"Retry-After": "1"})
            lines = {asset: own for part in parts for asset, own in part.items()}
        response = web.StreamResponse(headers=_HEADERS)
        response.content_length = sum(map(len, lines.values()))
        await response.prepare(request)
        for asset in sorted(lines) if request.method != "HEAD" else ():
            await response.write(lines.pop(asset))
        return response

    async def _lines(self, query: Mapping[str, str], assets: list[str]) -> dict[str, bytes]:
        lines, encode = {}, msgspec.json.Encoder().encode_lines
        for asset in assets:
            # A worker may have lost it meanwhile.
            if ledger := self._service.monitor.ledgers.get(asset):
                stored = sorted(ledger.revisions.versions(), key=lambda v: (v.entry.time, v.rank()))
                lines[asset] = encode([entry_object(one.entry) for one in stored])
            await asyncio.sleep(0)
        return lines
