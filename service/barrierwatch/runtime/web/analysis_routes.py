"""The routes that question one asset: its causes, a what-if, and the events behind its figures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from aiohttp import web
from msgspec.structs import asdict

from barrierwatch.errors import ImpossibleFindings
from barrierwatch.model import Window
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.assessor import Assessor
from barrierwatch.monitor.counting.occurrences import Selection, listing
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.publish.asset_status import AssetStatus, View, running_month
from barrierwatch.publish.pages.what_if import causes, parse_given, what_if
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.forwarding import named_asset
from barrierwatch.runtime.web.off_loop import off_loop
from barrierwatch.runtime.web.parameters import choice, whole_number
from barrierwatch.runtime.web.responses import HttpError, reply

T = TypeVar("T")

MOST_OCCURRENCES = 10_000


@dataclass(frozen=True, slots=True)
class AssetContext:
    """The asset that a request asks about, as it stands now. Later events don't change it."""

    assessor: Assessor
    inputs: AssessmentInput
    status: AssetStatus

    @staticmethod
    def of(service: Service, asset: str, request: web.Request) -> "AssetContext":
        """Assess an asset, under the method and window that the request names."""
        monitor, now = service.monitor, service.now()
        assessor = monitor.require(asset)
        view = View(
            choice(request, "method", assessor.model.methods),
            choice(request, "window", [window.name for window in assessor.model.windows]),
        )
        inputs = monitor.inputs_of(asset, now)
        month = running_month(inputs.counted, now)
        return AssetContext(
            assessor, inputs, AssetStatus.of(monitor.assess(asset, now), view, month)
        )

    def selection(self, request: web.Request) -> Selection:
        """Return which of the asset's events the request asks for.

        Those behind a figure lie in its window. `failed` alone names no figure.
        """
        model = self.assessor.model
        barrier = choice(request, "barrier", model.barriers)
        consequence = choice(request, "consequence", model.consequences)
        failed = choice(request, "failed", model.barriers, "barrier")
        if not (barrier or consequence):
            return Selection(failed=failed)
        window = Window.parse(self.status.snapshot.window)
        reach = WindowBounds.of(window, AsOf.at(self.status.assessment.time), model.timezone)
        return Selection(reach, barrier, consequence, failed)

    def head(self) -> dict[str, object]:
        """Return the fields that say which snapshot an answer is about."""
        snapshot = self.status.snapshot
        return {key: getattr(snapshot, key) for key in ("asset", "time", "method", "window")}


class AnalysisRoutes:
    """The handlers of the routes under `/api/v1/assets/{asset}/`."""

    def __init__(self, service: Service) -> None:
        self._service = service

    async def causes(self, request: web.Request) -> web.Response:
        """Answer with the likeliest causes, and the repairs that would help most."""
        context = self._context(request)
        advice = await _possible(lambda: causes(context.status))
        findings = context.status.snapshot.findings
        return reply(context.head() | {"findings": findings} | asdict(advice))

    async def what_if(self, request: web.Request) -> web.Response:
        """Answer with the figures under the findings that `given` supposes."""
        context = self._context(request)
        given = parse_given(context.assessor, request.query.getall("given", []))
        answer = await _possible(lambda: what_if(context.status, given))
        return reply(context.head() | asdict(answer))

    async def occurrences(self, request: web.Request) -> web.Response:
        """Answer with a page of the abnormal events and tests behind a figure."""
        context = self._context(request)
        selection = context.selection(request)
        page = (
            whole_number(request, "offset", 0),
            whole_number(request, "limit", 100, MOST_OCCURRENCES),
        )
        found = await off_loop(lambda: listing(context.inputs.counted, selection, *page))
        head = {"asset": context.status.asset, "time": context.status.snapshot.time}
        return reply(head | found._asdict())

    def _context(self, request: web.Request) -> AssetContext:
        return AssetContext.of(self._service, named_asset(self._service, request), request)


async def _possible(question: Callable[[], T]) -> T:
    try:
        return await off_loop(question)
    except ImpossibleFindings as error:
        raise HttpError(409, str(error)) from None
