"""Who may read, and who may post."""

import base64
import hmac
import ipaddress
import ssl
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from aiohttp import web

from barrierwatch import clock
from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.web.forms.sessions import NAME_COOKIE, SESSION_COOKIE, Right, Sessions
from barrierwatch.runtime.web.responses import HttpError

_PROBES = ("/healthz", "/readyz")
# A sender looks up here the time zone of its files.
_EITHER = "/api/v1/models"
SIGN_IN, SIGN_OUT = "/sign-in", "/sign-out"
MAX_PERSON = 100


class Caller(NamedTuple):
    """Who sent a request, and whether they may post."""

    may_write: bool = False
    name: str = ""
    # Whether the name is the sign-on proxy's word, and not their own.
    vouched: bool = False
    has_session: bool = False
    # Whether to sign in would let them post.
    may_sign_in: bool = False


CALLER = web.RequestKey("caller", Caller)


class NeedsToken(HttpError):
    """A refusal that another token would overcome."""


def is_loopback(host: str) -> bool:
    """Tell whether only this machine can reach the host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True, slots=True)
class Access:
    """How a service may be called: by which tokens and host names, and with which certificate."""

    read_token: str | None = None
    write_token: str | None = None
    # Whether a caller may read with no read token set, and post with no token set at all.
    trusted: bool = True
    hosts: tuple[str, ...] = ()
    # The header in which a single sign-on proxy names the person.
    user_header: str | None = None
    tls: ssl.SSLContext | None = None

    @staticmethod
    def on(
        host: str, read: str | None, write: str | None, no_auth: bool, hosts: tuple[str, ...]
    ) -> "Access":
        """Make the access rules for listening on `host`. Refuse any that would leave it open."""
        trusted = no_auth or is_loopback(host)
        if not (trusted or read or write):
            raise BarrierwatchError(
                f"{host} can be reached from other machines, so it needs tokens: set "
                "BARRIERWATCH_READ_TOKEN and BARRIERWATCH_WRITE_TOKEN. Or add --no-auth."
            )
        if read and read == write:
            raise BarrierwatchError(
                "the read and write tokens must differ, or a scraper could post"
            )
        return Access(read, write, trusted, tuple(name.lower() for name in hosts))

    @property
    def scheme(self) -> str:
        """The scheme of the service's own address."""
        return "https" if self.tls else "http"

    @property
    def sessions(self) -> Sessions:
        """The sessions that these tokens sign."""
        return Sessions(self.read_token, self.write_token)

    def right_of(self, token: str) -> Right | None:
        """Tell which of the tokens this is, if either."""
        if _same(token, self.write_token):
            return "write"
        return "read" if _same(token, self.read_token) else None

    def check(self, request: web.Request) -> Caller:
        """Tell who calls. Raise HttpError unless the request may go on.

        Any method but GET and HEAD needs the write token, or a session that was begun with it.
        """
        if request.path in _PROBES:
            return Caller()
        posting = request.method not in ("GET", "HEAD")
        _check_site(request, posting=posting)
        user, token = _offered(request)
        vouched = _person(request.headers.get(self.user_header, "")) if self.user_header else ""
        cookie = request.cookies.get(SESSION_COOKIE)
        by_token = self.right_of(token)
        by_session = self.sessions.right_of(cookie, clock.wall()) if cookie else None
        may_post = "write" in (by_token, by_session)
        # A program's write token reads nothing, so a sender that is broken into shows no figure.
        is_person = user is not None or bool(vouched)
        may_read = bool(by_session) or by_token == "read" or (may_post and is_person)

        open_to_read = self.trusted and not self.read_token
        open_to_post = open_to_read and not self.write_token
        caller = Caller(
            may_write=may_post or open_to_post,
            name=vouched or _person(unquote(request.cookies.get(NAME_COOKIE, "")) or user or ""),
            vouched=bool(vouched),
            has_session=bool(by_session),
            may_sign_in=bool(self.write_token) and not may_post,
        )
        if may_post if posting else may_read or (may_post and request.path == _EITHER):
            return caller
        if open_to_post if posting else open_to_read:
            self._check_host(request.host)
            return caller
        # To sign in is to show a token, which the handler checks.
        if request.method in ("GET", "HEAD", "POST") and (
            request.path == SIGN_IN or (request.path == SIGN_OUT and by_session)
        ):
            return caller
        needed = f"this needs the {'write' if posting else 'read'} token, as a bearer token"
        if by_token or by_session:
            raise NeedsToken(403, needed)
        # A browser then asks for it as a password, or gives the one that it has saved. One that
        # has used the sign-in page gets that page again.
        asking = {"WWW-Authenticate": f'{"Bearer" if cookie else "Basic"} realm="barrierwatch"'}
        raise NeedsToken(401, needed, asking)

    def _check_host(self, header: str) -> None:
        """Refuse a domain name that is not listed.

        A stranger's page can point its own domain name at this address, and so look local.
        """
        try:
            host = urlsplit(f"//{header}").hostname or ""
            if "." in host and host not in self.hosts:
                ipaddress.ip_address(host)
        except ValueError:
            raise HttpError(
                403, "with no token, a host name with dots must be listed with --allow-host"
            ) from None


def _check_site(request: web.Request, *, posting: bool) -> None:
    """Refuse what a page of another origin has made a browser send. It may only link here."""
    headers = request.headers
    origin = headers.get("Origin")
    if origin is None and posting and SESSION_COOKIE in request.cookies:
        origin = headers.get("Referer")
    elsewhere = origin is not None and (
        origin.partition("://")[2].partition("/")[0].lower() != request.host.lower()
    )
    if elsewhere or (posting and headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")):
        raise HttpError(403, "a page from another origin may not use this service")


def _offered(request: web.Request) -> tuple[str | None, str]:
    """Give the user name, if the token came as a password, and the token."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return None, token.strip()
    try:
        user, _, password = base64.b64decode(token).decode().partition(":")
    except ValueError:
        return None, ""
    return user, password


def _person(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())[:MAX_PERSON]


def _same(offered: str, token: str | None) -> bool:
    return bool(token) and hmac.compare_digest(
        offered.encode(errors="replace"), (token or "").encode(errors="replace")
    )
