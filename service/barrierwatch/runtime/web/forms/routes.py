"""The routes of the forms that file events."""

from collections.abc import Awaitable, Callable
from datetime import UTC
from functools import partial
from typing import Any, NamedTuple

import msgspec
from aiohttp import web

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.events import BadEvent
from barrierwatch.events.fields import clean_name
from barrierwatch.model import Model
from barrierwatch.runtime.service import Service, Unavailable
from barrierwatch.runtime.web.access import CALLER
from barrierwatch.runtime.web.forms.acknowledging import acknowledge
from barrierwatch.runtime.web.forms.addresses import address, address_of, own_page, redirect
from barrierwatch.runtime.web.forms.bypasses import bypass
from barrierwatch.runtime.web.forms.fields import Form, FormValues, Option
from barrierwatch.runtime.web.forms.filing import Event, EventForm, LiveAsset
from barrierwatch.runtime.web.forms.posting import read_form, remember_name
from barrierwatch.runtime.web.forms.reports import proof_test, report
from barrierwatch.runtime.web.forms.undoing import undo
from barrierwatch.runtime.web.forwarding import require_asset
from barrierwatch.runtime.web.gathering import Gathered
from barrierwatch.runtime.web.responses import HttpError
from barrierwatch.runtime.web.screens.frame import frame, screen
from barrierwatch.times import SECOND


class FormKind(NamedTuple):
    """A form's title, and the function that asks its questions and returns the answers' events."""

    title: str
    ask: Callable[[EventForm], list[Event]]


# By address.
FORMS = {
    "report": FormKind("Report an event", report),
    "test": FormKind("Record a test", proof_test),
    "bypass": FormKind("Record a bypass", bypass),
    "acknowledge": FormKind("Acknowledge", acknowledge),
    "undo": FormKind("Undo an entry", undo),
}
_MOST_SUGGESTED = 2000


class FormRoutes:
    """The handlers that show each form, and take its post."""

    def __init__(
        self,
        service: Service,
        gather_names: Callable[[web.Request], Awaitable[Gathered[list[str]]]],
    ) -> None:
        self._service, self._gather_names = service, gather_names

    def routes(self) -> list[web.RouteDef]:
        """List a GET and a POST for each form."""
        return [
            route(f"/{name}", partial(handler, name))
            for name in FORMS
            for route, handler in ((web.get, self._get), (web.post, self._post))
        ]

    async def _get(self, name: str, request: web.Request) -> web.Response:
        if not request[CALLER].may_write:
            return redirect(address("sign-in", back=address_of(request)))
        service, typed = self._service, FormValues(request.query)
        asset, live, doubt = typed.get("asset", ""), None, ""
        try:
            model = self._model_of(asset)
        except BadEvent as error:
            return await self._ask_asset(name, request, _sentence(error) if asset else "")
        try:
            require_asset(service, request, asset)
            live = LiveAsset(service.monitor, service.monitor.assess(asset, service.now()))
        except HttpError as error:
            if service.partition_of(asset) not in service.answering():
                doubt = f"How this asset stands can't be shown: {error}."
            elif not typed.get("new"):
                return await self._ask_asset(name, request, "Nothing is on record under that name.")
        form = EventForm(FORMS[name].title, typed, model, request[CALLER], self._now(name), live)
        FORMS[name].ask(form)
        if doubt and form.is_void:
            form.lead = "Try again in a moment."
        response = await self._page(name, request, form, 200, doubt)
        # Going back must show this very form, so that sending it again records nothing new.
        response.headers["Cache-Control"] = "private, no-cache"
        return response

    async def _post(self, name: str, request: web.Request) -> web.Response:
        service, typed = self._service, await read_form(request)
        try:
            model = self._model_of(asset := typed.get("asset", ""))
            form = EventForm(
                FORMS[name].title, typed, model, request[CALLER], self._now(name), None
            )
            events = FORMS[name].ask(form)
        except BarrierwatchError as error:
            return await _refusal(service, request, str(error), 400)
        texts = [(line, msgspec.json.encode(event)) for line, event in enumerate(events, 1)]
        decoded = service.check([] if form.errors else texts)
        for rejection in decoded.rejected:
            form.refuse(form.blamed, _sentence(rejection.reason))
        if form.errors or form.is_void:
            return await self._page(name, request, form, 422, sent=True)
        try:
            await service.accept(decoded, texts)
        except Unavailable as error:
            trouble = f"This may not have been recorded: {error}. Send it again; it counts once."
            return await self._page(name, request, form, 503, trouble, sent=True)
        told = [("undone" if event.get("retracted") else "id", event["id"]) for event in events]
        response = redirect(address("filed", [("asset", asset), *told], back=form.back))
        remember_name(request, response, form.by)
        return response

    def _model_of(self, asset: str) -> Model:
        assessor = self._service.monitor.assessor_of(asset)
        if clean_name("asset", asset) != asset or assessor is None:
            raise BadEvent("no model serves an asset of that name")
        return assessor.model

    def _now(self, name: str) -> int:
        """Give the time for a new entry, to the millisecond.

        On the event clock each moves time on, or a return would tie with its bypass. An
        acknowledgement doesn't move that clock, and so must not be ahead of it.
        """
        now = self._service.now()
        if self._service.clock_kind == "event":
            return now if name == "acknowledge" else now + SECOND
        return now - now % 1000

    async def _page(
        self,
        name: str,
        request: web.Request,
        form: EventForm,
        status: int,
        doubt: str = "",
        *,
        sent: bool = False,
    ) -> web.Response:
        values = frame(self._service, request) | {"zone": form.zone, "action": name}
        back = own_page(form.back or address("./", asset=form.asset))
        values |= {"form": form, "sent": sent, "doubt": doubt, "back": back}
        return await screen("forms/form.html", values, status)

    async def _ask_asset(self, name: str, request: web.Request, error: str) -> web.Response:
        """Answer with the step before a form, which asks for the asset."""
        parts, missing = await self._gather_names(request)
        names = sorted(asset for part in parts for asset in part)
        typed = FormValues(request.query)
        form = Form(typed, UTC)
        for key in (key for key in dict.fromkeys(typed) if key not in ("asset", "new")):
            form.hidden(key)
        asset = form.text("asset", "Which asset?", missing="Enter the asset's name.", most=256)
        form.fields[-1].options = [Option(name, name) for name in names[:_MOST_SUGGESTED]]
        if asset != typed.get("asset", "") and asset:
            typed["asset"] = asset
            return redirect(address(name, typed.items()))
        if error:
            form.refuse("asset", error + suggest(asset, names[:_MOST_SUGGESTED]))
            if self._service.monitor.assessor_of(asset):
                new = [Option("yes", "Yes, begin a record under this name")]
                form.choose("new", "Is it a new asset?", new, kind="checkbox")
        values: dict[str, Any] = {"form": form, "action": name, "sent": "asset" in typed}
        values |= {"back": own_page(typed.get("back", "")), "heading": FORMS[name].title}
        values |= frame(self._service, request, [str(one) for one in missing])
        return await screen("forms/which_asset.html", values, 404 if error else 200)


async def _refusal(service: Service, request: web.Request, why: str, status: int) -> web.Response:
    """Answer with a page that says only why there is no other."""
    values = frame(service, request) | {"reason": _sentence(why)}
    return await screen("forms/refused.html", values, status)


def _sentence(reason: object) -> str:
    text = str(reason)
    return text[:1].upper() + text[1:] + "." * (text[-1:] not in ".?")
