"""The sign-in page, which trades a token for a session."""

from datetime import UTC

from aiohttp import web

from barrierwatch import clock
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.access import CALLER, MAX_PERSON, Access, Caller, NeedsToken
from barrierwatch.runtime.web.forms.addresses import address, address_of, own_page, redirect
from barrierwatch.runtime.web.forms.fields import Form, FormValues
from barrierwatch.runtime.web.forms.posting import read_form, remember_name, set_cookie
from barrierwatch.runtime.web.forms.sessions import NAME_COOKIE, SESSION_COOKIE
from barrierwatch.runtime.web.screens.frame import frame, screen

# With the rest of a request's first line, this is under the 8,190 bytes that the server reads.
_LONGEST_ADDRESS = 7500


class SignIn:
    """The handlers that begin and end a session."""

    def __init__(self, service: Service, access: Access) -> None:
        self._service, self._access = service, access

    async def get(self, request: web.Request) -> web.Response:
        """Answer with the sign-in page."""
        return await self._page(request, self._form(request, FormValues(request.query))[0])

    async def post(self, request: web.Request) -> web.Response:
        """Begin a session, and go back to the page that asked for it."""
        form, name, token = self._form(request, await read_form(request))
        if (right := self._access.right_of(token)) is None:
            form.refuse("token", "That is neither of this server's tokens.")
        if right is None or form.errors:
            return await self._page(request, form, 403, sent=True)
        response = redirect(own_page(form.typed.get("back", "")))
        cookie = self._access.sessions.begin(right, clock.wall())
        set_cookie(request, response, SESSION_COOKIE, cookie)
        remember_name(request, response, name)
        return response

    async def sign_out(self, request: web.Request) -> web.Response:
        """End this browser's session."""
        response = redirect("./")
        # Not deleted: by it, the browser is next shown this page, and no password prompt.
        set_cookie(request, response, SESSION_COOKIE, "ended")
        response.del_cookie(NAME_COOKIE)
        return response

    async def instead(self, request: web.Request, refusal: NeedsToken) -> web.Response:
        """Answer a browser's refused request with the sign-in page. A form's text is kept."""
        back, lead = address_of(request), ""
        if request.method == "POST":
            lead = "Nothing was recorded yet. Sign in, and then send the form again."
            refilled = address(back.partition("?")[0], (await read_form(request)).items())
            back = refilled if len(refilled) <= _LONGEST_ADDRESS else "./"
        form, _, _ = self._form(request, FormValues(back=back))
        response = await self._page(request, form, refusal.status, lead=lead)
        response.headers.update(refusal.headers or {})
        return response

    def _form(self, request: web.Request, typed: FormValues) -> tuple[Form, str, str]:
        form, caller = Form(typed, UTC), request.get(CALLER, Caller())
        form.hidden("back")
        hint = "It goes on what you record. To look only, leave it empty."
        name = (
            form.fixed("by", "Your name", caller.name, "From your sign-on.")
            if caller.vouched
            else form.text("by", "Your name", hint=hint, default=caller.name, most=MAX_PERSON)
        )
        hint = "The write token lets you look and record. The read token lets you look."
        missing = "Enter the token."
        token = form.text("token", "Token", kind="password", missing=missing, hint=hint, most=4096)
        return form, name, token

    async def _page(
        self,
        request: web.Request,
        form: Form,
        status: int = 200,
        *,
        sent: bool = False,
        lead: str = "",
    ) -> web.Response:
        access = self._access
        # Anyone may see this page, so it tells nothing of the plant or the process.
        values = frame(self._service, request) | {"now": clock.wall(), "zone": UTC}
        values |= {"trouble": None, "event_clock": False, "caller": Caller()}
        values |= {"form": form, "sent": sent, "lead": lead}
        values |= {"has_tokens": bool(access.read_token or access.write_token)}
        values |= {"can_write": bool(access.write_token)}
        return await screen("forms/sign_in.html", values, status)


def wants_page(request: web.Request) -> bool:
    """Tell whether a browser asks for one of the pages."""
    page = request.path.count("/") == 1 and request.path != "/metrics"
    return page and "text/html" in request.headers.get("Accept", "")
