"""The screens' links. All are relative, so the page works under any prefix of a proxy."""

from collections.abc import Callable, Iterable, Mapping
from urllib.parse import urlencode

from aiohttp import web

from barrierwatch.model import Model
from barrierwatch.monitor import Alert
from barrierwatch.runtime.web.forms.addresses import address_of

_VIEW = ("method", "window")
_SELECTION = ("barrier", "consequence", "failed", "outcome", "offset")

_Fields = Iterable[tuple[str, object]]


class Links:
    """The links that lead on from one request for a screen."""

    def __init__(self, request: web.Request) -> None:
        self.query, self._screen = request.query, request.path.removeprefix("/")
        self._back: object = address_of(request)
        latest = {text.rpartition("=")[0]: text for text in request.query.getall("given", [])}
        self.given = [text for text in latest.values() if text]

    def fields(self, *dropped: str) -> list[tuple[str, str]]:
        """Return the query as it is, but for these keys."""
        others = (field for field in self.query.items() if field[0] != "given")
        fields = [*others, *(("given", text) for text in self.given)]
        return [field for field in fields if field[0] not in dropped]

    def to(self, screen: str, place: str = "", **query: object) -> str:
        """Link to a screen, where "" is Now. A key whose value is None or empty is left out."""
        return self._url(screen, query.items(), place)

    def keeping(self, place: str = "", **changes: object) -> str:
        """Link to this page with some keys changed. None takes one away."""
        return self._url(self._screen, [*self.fields(*changes), *changes.items()], place)

    def asset(self, asset: str, place: str = "", **query: object) -> str:
        """Link to an asset. On its own screens, the method and window that were chosen stay."""
        is_same = self.query.get("asset") == asset
        view = {key: self.query.get(key) for key in _VIEW if is_same}
        return self.to("", place, asset=asset, **view | query)

    def barrier(self, asset: str, barrier: str) -> str:
        """Link to a barrier's panel."""
        return self.asset(asset, "barrier", barrier=barrier)

    def opening(self, barrier: str) -> str:
        """Link to this page of an asset, with a barrier's panel open."""
        changes: dict[str, str | None] = dict.fromkeys(_SELECTION) | {"barrier": barrier}
        return self.keeping("barrier", **changes)

    def anew(self, **selection: str) -> str:
        """Link to this asset, with another selection of its events."""
        return self.keeping("record", **dict.fromkeys(_SELECTION) | selection)

    def supposing(self, subject: str, state: str | None) -> str:
        """Link to this what-if with another state for one subject, or with None its live one."""
        others = [text for text in self.given if text.rpartition("=")[0] != subject]
        given = [*others, f"{subject}={state}"] if state else others
        return self.keeping(view="what-if", given=given)

    def switches(self, model: Model, live: Mapping[str, str]) -> Callable[[str], str | None]:
        """Make the links that switch a barrier off in this what-if, or on again."""
        supposed = {text.rpartition("=")[0] for text in self.given}

        def switching(barrier: str) -> str | None:
            if model.barriers[barrier].is_condition:
                return None
            is_out = live.get(barrier) in ("bypassed", "failed")
            state = None if barrier in supposed else "unknown" if is_out else "bypassed"
            return self.supposing(barrier, state)

        return switching

    def form(self, name: str, alerts: Iterable[Alert] = (), **query: object) -> str:
        """Link to a form, filled in with these values and alerts, that leads back here."""
        pairs = (
            pair for one in alerts for pair in (("alert", one.alert), ("subject", one.subject))
        )
        return self._url(name, [*({"back": self._back} | query).items(), *pairs])

    def _url(self, screen: str, fields: _Fields, place: str = "") -> str:
        # A query alone works even where a proxy gives the page an address with no final slash.
        query = _query(fields)
        path = "" if screen == self._screen and query else screen or "./"
        return f"{path}{query}{'#' if place else ''}{place}"


def _query(fields: _Fields) -> str:
    stated = [field for field in fields if field[1] not in (None, "", [])]
    return f"?{urlencode(stated, doseq=True, errors='replace')}" if stated else ""
