"""Puts the routes together, and serves them."""

import asyncio
import contextlib
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.address import Address
from barrierwatch.runtime.kept_scrape import KeptScrape
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web import openapi
from barrierwatch.runtime.web.access import CALLER, SIGN_IN, SIGN_OUT, Access, NeedsToken
from barrierwatch.runtime.web.analysis_routes import AnalysisRoutes
from barrierwatch.runtime.web.export import Export
from barrierwatch.runtime.web.fleet import FleetSummaries
from barrierwatch.runtime.web.forms.filed import FiledPage
from barrierwatch.runtime.web.forms.routes import FormRoutes
from barrierwatch.runtime.web.forms.sign_in import SignIn, wants_page
from barrierwatch.runtime.web.forwarding import forwarding
from barrierwatch.runtime.web.gathering import PARTS_ROUTE, Gatherer
from barrierwatch.runtime.web.ingest import MAX_BODY_BYTES, Ingest
from barrierwatch.runtime.web.peers import Peers
from barrierwatch.runtime.web.responses import HttpError, reply
from barrierwatch.runtime.web.review.routes import ReviewRoutes
from barrierwatch.runtime.web.screens.routes import screen_routes
from barrierwatch.runtime.web.state_routes import StateRoutes

log = logging.getLogger("barrierwatch")


def make_app(service: Service, access: Access) -> web.Application:
    """Build the web application: every route, behind the access check."""
    sign_in = SignIn(service, access)

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            request[CALLER] = access.check(request)
        except NeedsToken as refusal:
            if not wants_page(request):
                raise
            return await sign_in.instead(request, refusal)
        return await handler(request)

    @web.middleware
    async def explain(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except HttpError as error:
            return reply({"error": str(error)}, error.status, error.headers)
        except BarrierwatchError as error:
            return reply({"error": str(error)}, 400)
        except ConnectionError:
            # The caller has gone, so there is no one to tell.
            return web.Response(status=499)

    async def keep_private(request: web.Request, response: web.StreamResponse) -> None:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers.setdefault("Cache-Control", "no-store")

    peers = Peers(service.peer_trust)
    gatherer = Gatherer(service, peers)
    middlewares = [explain, admit, forwarding(service, peers)]
    app = web.Application(middlewares=middlewares, client_max_size=MAX_BODY_BYTES + 1)
    app.on_cleanup.append(peers.close)
    app.on_response_prepare.append(keep_private)
    scrape, summaries = KeptScrape(service), FleetSummaries(service, gatherer)
    state, analysis = StateRoutes(service, gatherer, scrape), AnalysisRoutes(service)
    app.cleanup_ctx.extend(partial(_meanwhile, one.keep_fresh) for one in (scrape, summaries))
    app.add_routes(
        [
            *screen_routes(service, summaries),
            web.post("/api/v1/events", Ingest(service).post),
            web.get("/api/v1/assets", state.assets),
            web.get("/api/v1/assets/{asset:[^/]+}", state.asset),
            web.get("/api/v1/assets/{asset:[^/]+}/causes", analysis.causes),
            web.get("/api/v1/assets/{asset:[^/]+}/what-if", analysis.what_if),
            web.get("/api/v1/assets/{asset:[^/]+}/occurrences", analysis.occurrences),
            web.get("/api/v1/export", Export(service, gatherer).get),
            web.get("/api/v1/models", state.models),
            web.get("/api/v1/openapi.json", openapi.get),
            web.get("/metrics", state.metrics),
            web.get("/healthz", state.healthz),
            web.get("/readyz", state.readyz),
            *FormRoutes(service, state.gather_names).routes(),
            web.get("/filed", FiledPage(service).get),
            web.get(SIGN_IN, sign_in.get),
            web.post(SIGN_IN, sign_in.post),
            web.post(SIGN_OUT, sign_in.sign_out),
            *ReviewRoutes(service, gatherer).routes(),
            web.get(PARTS_ROUTE, gatherer.answer),
        ]
    )
    return app


async def _meanwhile(
    job: Callable[[], Coroutine[None, None, None]], _: web.Application
) -> AsyncIterator[None]:
    """Run a job in the background, for as long as the application runs."""
    task = asyncio.create_task(job())
    yield
    task.cancel()
    await asyncio.wait([task])


@contextlib.asynccontextmanager
async def listening(
    service: Service, listener: socket.socket, access: Access
) -> AsyncIterator[None]:
    """Serve the routes. On the way out, requests under way are finished."""
    # A handler stops when its caller has gone, or abandoned scrapes would pile up.
    runner = web.AppRunner(
        make_app(service, access), access_log=None, shutdown_timeout=10, handler_cancellation=True
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener, ssl_context=access.tls).start()
        log.info("listening on %s://%s", access.scheme, Address(*listener.getsockname()[:2]))
        yield
    finally:
        await runner.cleanup()


def stop_signal() -> asyncio.Event:
    """Return an event that is set on SIGTERM or Ctrl-C."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    return stop
