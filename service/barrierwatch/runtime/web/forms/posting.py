"""Reads a form's post, and sets the cookies of the answer."""

from urllib.parse import parse_qsl, quote

from aiohttp import web

from barrierwatch.runtime.web.forms.fields import FormValues
from barrierwatch.runtime.web.forms.sessions import NAME_COOKIE, READ_LASTS
from barrierwatch.runtime.web.ingest import read_body
from barrierwatch.runtime.web.responses import HttpError
from barrierwatch.times import SECOND

_MAX_FORM_BYTES = 256 * 1024


async def read_form(request: web.Request) -> FormValues:
    """Read the fields that a browser has posted. Raises HttpError."""
    if request.content_type != "application/x-www-form-urlencoded":
        raise HttpError(415, "this takes a page's form. Post events to /api/v1/events")
    # Anyone may post to the sign-in page, so nothing is read that could grow in memory.
    if request.content_length is None or "Content-Encoding" in request.headers:
        raise HttpError(411, "a form must state its length, and not be compressed")
    if request.content_length > _MAX_FORM_BYTES:
        raise HttpError(413, f"a form may be {_MAX_FORM_BYTES // 1024} KiB")
    text = (await read_body(request)).decode(errors="replace")
    return FormValues(parse_qsl(text, keep_blank_values=True))


def set_cookie(request: web.Request, response: web.Response, name: str, value: str) -> None:
    """Set a cookie that no script can read, and that no other site's form is sent with."""
    # Behind a TLS proxy, only the browser knows that the page came by HTTPS.
    secure = request.secure or request.headers.get("Origin", "").startswith("https:")
    lasts = READ_LASTS // SECOND
    response.set_cookie(name, value, max_age=lasts, secure=secure, httponly=True, samesite="Lax")


def remember_name(request: web.Request, response: web.Response, name: str) -> None:
    """Have the browser fill in this name on the next form."""
    set_cookie(request, response, NAME_COOKIE, quote(name, errors="replace"))
