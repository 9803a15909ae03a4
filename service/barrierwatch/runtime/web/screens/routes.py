"""The screens' addresses. A question that can't be answered gets a page that says why."""

from aiohttp import web
from aiohttp.typedefs import Handler

from barrierwatch.errors import BarrierwatchError
from barrierwatch.publish.pages.runbook import runbook_steps
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.fleet import FleetSummaries
from barrierwatch.runtime.web.responses import HttpError
from barrierwatch.runtime.web.screens.asset_screens import AssetScreens
from barrierwatch.runtime.web.screens.frame import frame, screen
from barrierwatch.runtime.web.screens.plant_screens import PlantScreens


def screen_routes(service: Service, summaries: FleetSummaries) -> list[web.RouteDef]:
    """List the routes of the screens."""
    plant, asset = PlantScreens(service, summaries), AssetScreens(service)

    async def home(request: web.Request) -> web.Response:
        return await (asset.get if request.query.get("asset") else plant.now)(request)

    async def runbook(request: web.Request) -> web.Response:
        return await screen("runbook.html", frame(service, request) | {"steps": runbook_steps})

    def refusing(handler: Handler) -> Handler:
        async def get(request: web.Request) -> web.StreamResponse:
            try:
                return await handler(request)
            except (HttpError, BarrierwatchError) as error:
                status = error.status if isinstance(error, HttpError) else 400
                values = frame(service, request) | {"reason": str(error)}
                return await screen("refusal.html", values, status)

        return get

    handlers = {
        "/": home,
        "/plant": plant.plant,
        "/bypasses": plant.bypasses,
        "/data-health": plant.data_health,
        "/runbook": runbook,
    }
    return [web.get(path, refusing(handler)) for path, handler in handlers.items()]
