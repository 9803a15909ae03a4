"""The monthly review as a screen, as JSON, and as files to download."""

import asyncio
import re
from collections.abc import Mapping
from functools import partial

from aiohttp import web

from barrierwatch.errors import BarrierwatchError
from barrierwatch.model.model import describe_asset
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.publish.pages.review import review_file, review_values
from barrierwatch.publish.review.contents import Review, ReviewPart
from barrierwatch.publish.review.merge import merge
from barrierwatch.publish.review.months import check_month, month_at, month_start
from barrierwatch.publish.review.of_asset import review_asset
from barrierwatch.publish.review.spreadsheet import review_csv
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.gathering import Gatherer
from barrierwatch.runtime.web.off_loop import off_loop
from barrierwatch.runtime.web.responses import HttpError, reply
from barrierwatch.runtime.web.screens.frame import frame, screen
from barrierwatch.times import parse_time, parse_zone


class ReviewRoutes:
    """The handlers of the review. Each takes the query `month` and `site`."""

    def __init__(self, service: Service, gatherer: Gatherer) -> None:
        self._service = service
        self._gather_parts = gatherer.offer("review", ReviewPart, self._part)

    def routes(self) -> list[web.RouteDef]:
        """List its routes."""
        return [
            web.get("/review", self._screen),
            web.get("/review.html", self._download),
            web.get("/review.csv", self._download),
            web.get("/api/v1/review", self._json),
        ]

    async def _json(self, request: web.Request) -> web.Response:
        return reply(await self._review(request))

    async def _screen(self, request: web.Request) -> web.Response:
        try:
            review = await self._review(request)
        except BarrierwatchError as error:
            values = frame(self._service, request) | {"review": None, "reason": str(error)}
            return await screen("review.html", values, 400)
        values = frame(self._service, request, [str(one) for one in review.missing])
        return await screen("review.html", values | review_values(review))

    async def _download(self, request: web.Request) -> web.Response:
        review, form = await self._review(request), request.path.rpartition(".")[2]
        if review.missing:
            # A file is passed on and filed, where nobody would see that it lacks a part.
            raise HttpError(503, " ".join(map(str, review.missing)))
        text = await off_loop(partial(review_csv if form == "csv" else review_file, review))
        site = re.findall(r"[A-Za-z0-9]+", review.site or "")[:6]
        name = "-".join(["review", *site, review.month])
        response = web.Response(
            # Excel takes a CSV file for UTF-8 only if it has the mark.
            body=text.encode("utf-8-sig" if form == "csv" else "utf-8", errors="replace"),
            headers={"Content-Disposition": f'attachment; filename="{name}.{form}"'},
            content_type=f"text/{form}",
            charset="utf-8",
        )
        response.enable_compression()
        return response

    async def _review(self, request: web.Request) -> Review:
        service, site = self._service, request.query.get("site") or None
        running = month_at(service.now(), service.monitor.assessors[0].model.timezone)
        month = _month(request.query.get("month") or running)
        # Every worker is to take the same month, whatever its own clock says.
        asked = request.clone(rel_url=request.rel_url.update_query(month=month))
        parts, missing = await self._gather_parts(asked)
        review = merge(parts, month, site, missing)
        start = month_start(month, parse_zone(review.timezone))
        if month > running and (review.until is None or parse_time(review.until) <= start):
            raise BarrierwatchError(f"month: {month} has not begun.")
        return review

    async def _part(self, query: Mapping[str, str], assets: list[str]) -> ReviewPart:
        monitor, now = self._service.monitor, self._service.now()
        month, site, part = _month(query.get("month", "")), query.get("site"), ReviewPart([], [])
        sites = set()
        for asset in assets:
            # A worker may have lost it meanwhile.
            if asset not in monitor.ledgers:
                continue
            assessor = monitor.require(asset)
            sites.add(own := describe_asset(assessor.model, asset).site)
            if not site or own == site:
                pool, inputs = monitor.pool_of(assessor), monitor.inputs_of(asset, now)
                assess = partial(assessor.assess, inputs, period="", pool=pool)
                part.assets.append(review_asset(assessor, inputs, assess, month, AsOf.at(now)))
                # Events go on coming in meanwhile.
                await asyncio.sleep(0)
        part.sites.extend(sorted(sites - {""}))
        return part


def _month(text: str) -> str:
    try:
        return check_month(text)
    except ValueError as error:
        raise BarrierwatchError(f"month: {error}.") from None
