"""The page of an asset's recent entries, which is also each form's receipt."""

import asyncio
import time
from typing import Any, NamedTuple

from aiohttp import web

from barrierwatch.monitor import shift_log
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.forms.addresses import address, own_page, redirect
from barrierwatch.runtime.web.forms.entry_words import entry_details, entry_words
from barrierwatch.runtime.web.forwarding import require_asset
from barrierwatch.runtime.web.responses import HttpError
from barrierwatch.runtime.web.screens.frame import frame, screen

# A worker applies an event only once it has read it back from Kafka.
_WAIT_SECONDS, _LOOK_SECONDS = 5, 0.05
_MOST_LISTED = 50


class EntryRow(NamedTuple):
    """An entry as the page lists it, with the address of the form that undoes it."""

    words: str
    details: str
    undo: str
    is_new: bool


class FiledPage:
    """The handler of `/filed?asset=`. Each `id` or `undone` names what a form has just sent."""

    def __init__(self, service: Service) -> None:
        self._service = service

    async def get(self, request: web.Request) -> web.Response:
        """Answer with the asset's recent entries, once those just sent have reached its figures."""
        query = request.query
        if not (asset := query.get("asset")):
            return redirect("./")
        sent = {
            (name, key == "undone") for key in ("id", "undone") for name in query.getall(key, [])
        }
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            why, status = "", 200
            try:
                require_asset(self._service, request, asset)
            except HttpError as error:
                why, status = str(error), error.status
            applied = not why and sent <= self._stored(asset)
            if applied or not sent or time.monotonic() > deadline:
                break
            await asyncio.sleep(_LOOK_SECONDS)
        back = query.get("back", "")
        values = frame(self._service, request) | {"asset": asset, "why": why, "applied": applied}
        values |= {"sent": bool(sent), "undone": "undone" in query}
        values |= {"back": back and own_page(back), "asset_page": address("./", asset=asset)}
        values |= {"rows": [], "alerts": []} if why else self._state(request, asset)
        return await screen("forms/filed.html", values, 202 if sent and not applied else status)

    def _stored(self, asset: str) -> set[tuple[str | None, bool]]:
        versions = self._service.monitor.ledgers[asset].revisions.versions()
        return {(one.entry.id, one.retracted) for one in versions}

    def _state(self, request: web.Request, asset: str) -> dict[str, Any]:
        monitor, now = self._service.monitor, self._service.now()
        assessment = monitor.assess(asset, now)
        model, new = assessment.model, request.query.getall("id", [])
        back = request.query.get("back", "")
        rows = [
            EntryRow(
                entry_words(model, entry),
                entry_details(model, entry),
                address(
                    "undo",
                    asset=asset,
                    type=entry.type,
                    id=entry.id or "",
                    source=entry.source,
                    back=back,
                ),
                entry.id in new,
            )
            for entry in shift_log.undoable(monitor, asset, now)[:_MOST_LISTED]
        ]
        in_hand = shift_log.acknowledgements(monitor, assessment)
        alerts = [(one, in_hand.get((one.alert, one.subject))) for one in assessment.alerts]
        return {"rows": rows, "alerts": alerts, "assessment": assessment, "zone": model.timezone}
