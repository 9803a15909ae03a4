"""Passes a question about one asset to the worker that owns it, one hop at most."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from barrierwatch.errors import suggest
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.peers import HOP, OF_CONNECTION, Peers, PeerSilent
from barrierwatch.runtime.web.responses import HttpError

# Whatever their query, these are about the process itself.
_OWN_ROUTES = ("/metrics", "/healthz", "/readyz")
_OWNER_SILENT = web.RequestKey("owner_silent", str)


def forwarding(service: Service, peers: Peers) -> Middleware:
    """Make the middleware that passes on a GET whose path or query names another's `asset`.

    If the owner is silent the handler runs after all, so that it can refuse in its own form.
    """

    @web.middleware
    async def forward(request: web.Request, handler: Handler) -> web.StreamResponse:
        asset = request.match_info.get("asset") or request.query.get("asset")
        reading = request.method in ("GET", "HEAD") and request.path not in _OWN_ROUTES
        url = asset and reading and service.owners().url_of(service.partition_of(asset))
        if not url or HOP in request.headers:
            return await handler(request)
        try:
            answer = await peers.get(url, request.rel_url.raw_path_qs, request, {})
            # This worker has let the caller in, so signing in again would not help.
            if answer.status in (401, 403):
                raise PeerSilent(url, "refuses this caller. Give every worker the same tokens")
        except PeerSilent as error:
            request[_OWNER_SILENT] = str(error)
            return await handler(request)
        back = [one for one in answer.headers.items() if one[0].lower() not in OF_CONNECTION]
        return web.Response(status=answer.status, headers=back, body=answer.body)

    return forward


def require_asset(service: Service, request: web.Request, asset: str) -> None:
    """Raise HttpError unless this process answers for the asset.

    That is 404 if there is no such asset, and 503 if its owner can't say just now.
    """
    partition, owners = service.partition_of(asset), service.owners()
    if asset in service.assets_of(partition):
        return
    if partition in owners.unadvertised():
        raise HttpError(
            404,
            f'there is no asset "{asset}" here. It would be in partition {partition}, whose '
            "worker has no --advertise.",
        )
    if partition in service.answering():
        raise HttpError(
            404, f'there is no asset "{asset}" here.{suggest(asset, service.assets()[:1000])}'
        )
    why = request.get(_OWNER_SILENT) or service.why_silent({partition})
    where = f", with all of partition {partition}" * bool(owners.partitions)
    raise HttpError(503, f'the asset "{asset}" is missing{where}: {why}', {"Retry-After": "1"})


def named_asset(service: Service, request: web.Request) -> str:
    """Return the asset in the request's path. Raise HttpError if it is not here."""
    require_asset(service, request, asset := request.match_info["asset"])
    return asset
