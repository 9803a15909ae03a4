"""The screens of one asset: its bow-ties with a barrier's panel, its LOPA table, and What if."""

import asyncio
import math
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from aiohttp import web

from barrierwatch.errors import BarrierwatchError
from barrierwatch.lopa.comparison import compared, compared_grid
from barrierwatch.lopa.worksheet import as_designed, as_operated
from barrierwatch.monitor.counting.occurrences import Occurrence, Selection, listing
from barrierwatch.publish.asset_status import View, parts_of
from barrierwatch.publish.charts.time_series import TimeSeries, recent, time_series
from barrierwatch.publish.fleet.summarising import summarise
from barrierwatch.publish.formats import as_csv
from barrierwatch.publish.pages.detail import detail
from barrierwatch.publish.pages.rendering import render
from barrierwatch.publish.pages.state_bands import state_bands
from barrierwatch.publish.pages.supposition import Supposition, suppose
from barrierwatch.publish.pages.what_if import parse_given
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.analysis_routes import AssetContext
from barrierwatch.runtime.web.forwarding import require_asset
from barrierwatch.runtime.web.off_loop import off_loop
from barrierwatch.runtime.web.parameters import choice, whole_number
from barrierwatch.runtime.web.screens.frame import Paged, frame, html
from barrierwatch.times import DAY, HOUR, YEAR, parse_time

OCCURRENCES_A_PAGE, _LATEST = 20, 5
RANGES = {"24h": DAY, "7d": 7 * DAY, "30d": 30 * DAY, "90d": 90 * DAY, "1y": YEAR, "all": None}
_USUAL_RANGE, _USUAL_HOURS = "90d", 8
_DOWNLOADS = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class AssetScreens:
    """The handler of `/?asset=`."""

    def __init__(self, service: Service) -> None:
        self._service = service

    async def get(self, request: web.Request) -> web.Response:
        """Answer with the screen of the asset that the query names, or with a download."""
        service, asset = self._service, request.query["asset"]
        require_asset(service, request, asset)
        view = choice(request, "view", ("lopa", "what-if"))
        context = AssetContext.of(service, asset, request)
        if download := choice(request, "download", _DOWNLOADS):
            return await _lopa_file(context, download)
        values: dict[str, Any] = frame(service, request) | {
            "zone": context.status.model.timezone,
            "status": context.status,
            "summary": summarise(service.monitor, context.status.assessment),
        }
        if view == "what-if" or values["link"].given:
            given, hours = values["link"].given, _hours(request)
            return await _draw(
                "what_if.html", values, lambda: {"supposed": _supposed(context, given, hours)}
            )
        return await _asset(request, context, values, is_lopa=view == "lopa")


async def _asset(
    request: web.Request, context: AssetContext, values: dict[str, Any], *, is_lopa: bool
) -> web.Response:
    assessor, inputs, status = context.assessor, context.inputs, context.status
    selection, offset = context.selection(request), whole_number(request, "offset", 0)
    # Unlike `consequence`, this names no figure, and so no window can hide what has just happened.
    if outcome := choice(request, "outcome", status.model.consequences, "consequence"):
        selection = Selection(consequence=outcome)
    (start, end), series = _span(request, context), await _series(context)

    def work_out() -> dict[str, Any]:
        total, rows = listing(inputs.counted, selection, offset, OCCURRENCES_A_PAGE)
        sheets = (as_designed(assessor.tree), as_operated(status.assessment)) if is_lopa else None
        return {
            "detail": detail(assessor, status, series),
            "bands": state_bands(status, inputs, start, end),
            "record": Paged(rows, offset, OCCURRENCES_A_PAGE, total),
            "latest": selection.barrier and _latest(context, selection.barrier),
            "sheets": sheets,
            "scenarios": sheets and compared(*sheets),
        }

    dated = request.query.get("from") or request.query.get("to")
    chosen = None if dated else request.query.get("range") or _USUAL_RANGE
    values |= {"selection": selection, "ranges": list(RANGES), "chosen_range": chosen}
    return await _draw("asset.html", values, work_out)


def _latest(context: AssetContext, barrier: str) -> list[Occurrence]:
    """List a barrier's latest demands and tests, with the tests of its parts."""
    parts = parts_of(context.status.model, barrier)
    chosen = Selection(barrier=barrier, nodes=parts)
    return listing(context.inputs.counted, chosen, limit=_LATEST).occurrences


async def _draw(
    template: str, values: dict[str, Any], work_out: Callable[[], dict[str, Any]]
) -> web.Response:
    return html(await off_loop(lambda: render(template, **values, **work_out())))


async def _series(context: AssetContext) -> TimeSeries:
    status, inputs, now = context.status, context.inputs, context.status.assessment.time
    start, moments = recent(inputs.first or now, now, status.model.timezone)
    past = []
    for name, moment in moments:
        past.append(context.assessor.assess(inputs, moment, name))
        await asyncio.sleep(0)
    view = View(status.snapshot.method, status.snapshot.window)
    return time_series(start, moments, past, inputs, view)


def _span(request: web.Request, context: AssetContext) -> tuple[int, int]:
    """Read the time of the state bands: a `range` up to now, or the days `from` and `to`."""
    now, first = context.status.assessment.time, context.inputs.first

    def day(key: str) -> int | None:
        try:
            text = request.query.get(key)
            return parse_time(text, context.status.model.timezone) if text else None
        except ValueError as error:
            raise BarrierwatchError(f"{key}: {error}") from None

    length = RANGES[choice(request, "range", RANGES) or _USUAL_RANGE]
    start, last_day = day("from"), day("to")
    end = now + 1 if last_day is None else min(last_day + DAY, now + 1)
    if start is None:
        start = end - length if length else min(first or end, end - HOUR)
    if start >= end:
        raise BarrierwatchError("the time range must begin before it ends, and before now")
    return start, end


def _hours(request: web.Request) -> float:
    try:
        hours = float(request.query.get("hours") or _USUAL_HOURS)
    except ValueError:
        hours = math.nan
    if not 0 < hours <= 100_000:
        raise BarrierwatchError("hours must be a number above 0, and at most 100,000")
    return hours


def _supposed(context: AssetContext, texts: list[str], hours: float) -> Supposition:
    """Work out the what-if. One that is impossible gives the live figures, and says why."""
    try:
        return suppose(context.status, parse_given(context.assessor, texts), hours)
    except BarrierwatchError as error:
        return suppose(context.status, {}, hours)._replace(refusal=str(error))


async def _lopa_file(context: AssetContext, form: str) -> web.Response:
    def write() -> bytes:
        design, now = as_designed(context.assessor.tree), as_operated(context.status.assessment)
        grid = compared_grid(design, now)
        if form == "csv":
            return (as_csv(*grid) + "\n").encode(errors="replace")
        from barrierwatch.lopa.workbook import workbook_bytes

        return workbook_bytes(now, grid)

    name = quote(f"lopa-{context.status.asset}.{form}", safe="", errors="replace")
    headers = {
        "Content-Type": _DOWNLOADS[form],
        "Content-Disposition": f"attachment; filename=lopa.{form}; filename*=UTF-8''{name}",
    }
    return web.Response(body=await off_loop(write), headers=headers)
