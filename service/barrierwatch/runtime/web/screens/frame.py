"""What every screen has around its content, and how a screen becomes a response."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any, NamedTuple

from aiohttp import web

from barrierwatch.publish.pages.rendering import policy, render
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.access import CALLER, Caller
from barrierwatch.runtime.web.forms.addresses import address, address_of
from barrierwatch.runtime.web.off_loop import off_loop
from barrierwatch.runtime.web.parameters import whole_number
from barrierwatch.runtime.web.screens.links import Links


class Paged(NamedTuple):
    """One page of a list: its rows, where it begins, its size, and the length of the list."""

    rows: Sequence[Any]
    offset: int
    size: int
    total: int

    @staticmethod
    def of(rows: Sequence[Any], request: web.Request, size: int) -> "Paged":
        """Cut out the page at the request's `offset`, or the last one if the list has shrunk."""
        offset = min(whole_number(request, "offset", 0), max(len(rows) - 1, 0) // size * size)
        return Paged(rows[offset : offset + size], offset, size, len(rows))


def frame(service: Service, request: web.Request, missing: Sequence[str] = ()) -> dict[str, Any]:
    """Give the values that `base.html` needs. `missing` says what the screen should have shown."""
    zones = {assessor.model.timezone for assessor in service.monitor.assessors}
    caller = request.get(CALLER, Caller())
    return {
        "link": Links(request),
        "now": service.now(),
        "zone": zones.pop() if len(zones) == 1 else UTC,
        "event_clock": service.clock_kind == "event",
        "trouble": service.unhealthy() or service.unready(),
        "missing": missing,
        "may_write": caller.may_write,
        "caller": caller,
        "sign_in": address("sign-in", back=address_of(request)),
    }


async def screen(template: str, values: dict[str, Any], status: int = 200) -> web.Response:
    """Draw a template beside the event loop, so `values` must hold nothing that events change."""
    return html(await off_loop(lambda: render(template, **values)), status)


def html(text: str, status: int = 200) -> web.Response:
    """Make a response of a screen's text, under the policy that lets nothing else load or run."""
    headers = {"Content-Security-Policy": policy(live=True), "Referrer-Policy": "same-origin"}
    body = text.encode(errors="replace")
    response = web.Response(
        body=body, status=status, headers=headers, content_type="text/html", charset="utf-8"
    )
    response.enable_compression()
    return response
