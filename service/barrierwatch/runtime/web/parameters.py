"""Reads a request's query parameters."""

from collections.abc import Collection

from aiohttp import web

from barrierwatch.errors import BarrierwatchError, suggest


def choice(request: web.Request, key: str, known: Collection[str], kind: str = "") -> str | None:
    """Return a query parameter that must be one of `known`, or None if it is not given."""
    name = request.query.get(key) or None
    if name is not None and name not in known:
        raise BarrierwatchError(f'there is no {kind or key} "{name}".{suggest(name, known)}')
    return name


def whole_number(request: web.Request, key: str, default: int, most: int = 10**9) -> int:
    """Return a query parameter that must be a whole number from 0 to `most`."""
    text = request.query.get(key) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 11 and int(text) <= most):
        raise BarrierwatchError(f"{key} must be a whole number from 0 to {most:,}")
    return int(text)
