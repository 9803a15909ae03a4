"""Addresses between the pages. All are relative, so that they hold under a proxy's prefix."""

import re
from collections.abc import Iterable
from urllib.parse import urlencode

from aiohttp import web

_OWN_PAGE = re.compile(r"(?:\./|[a-z][a-z-]*)?(?:[?#][!-~]*)?")


def address(page: str, *pairs: Iterable[tuple[str, str]], **query: str) -> str:
    """Write a page's address, with those parts of a query that are not empty."""
    fields = [pair for some in (*pairs, query.items()) for pair in some if pair[1]]
    return f"{page}?{urlencode(fields, errors='replace')}" if fields else page


def own_page(back: str) -> str:
    """Return `back` if it is the address of one of these pages, or else that of the first."""
    if not back or not _OWN_PAGE.fullmatch(back):
        return "./"
    return f"./{back}" if back[0] in "?#" else back


def address_of(request: web.Request) -> str:
    """Give the address of the page that a request asks for."""
    return own_page(request.rel_url.raw_path_qs.removeprefix("/"))


def redirect(page: str) -> web.Response:
    """Send the browser on to a page."""
    return web.Response(status=303, headers={"Location": page})
