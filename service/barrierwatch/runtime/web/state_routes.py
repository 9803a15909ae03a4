"""The routes that show the monitor's state: the assets, the metrics and the probes."""

from collections.abc import Iterable, Mapping

from aiohttp import web

from barrierwatch.monitor import shift_log
from barrierwatch.monitor.findings.stated_faults import TEXT_FIELDS
from barrierwatch.publish.asset_status import View
from barrierwatch.publish.prometheus.deflated import Inflater, Piece, as_gzip
from barrierwatch.publish.prometheus.text_format import exposition
from barrierwatch.runtime.kept_scrape import KeptScrape
from barrierwatch.runtime.rule_list import ListedModel
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.turns import Turns
from barrierwatch.runtime.web.forwarding import named_asset
from barrierwatch.runtime.web.gathering import Gatherer
from barrierwatch.runtime.web.responses import reply
from barrierwatch.times import format_time

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_BYPASS_FIELDS = ("subject", "source", "key", "since", "due", *TEXT_FIELDS)


class StateRoutes:
    """The handlers that show the assets, the models, the metrics and the probes."""

    def __init__(self, service: Service, gatherer: Gatherer, scrape: KeptScrape) -> None:
        self._service = service
        self._inflater = Inflater()
        self.gather_names = gatherer.offer("names", list[str], _names)
        self._scrape = scrape

    async def assets(self, request: web.Request) -> web.Response:
        """Answer with the names of the assets, and with what is `missing` if anything is."""
        parts, missing = await self.gather_names(request)
        names = sorted(name for part in parts for name in part)
        return reply({"assets": names} | ({"missing": missing} if missing else {}))

    async def asset(self, request: web.Request) -> web.Response:
        """Answer with one asset's snapshots, findings, bypasses, acknowledgements and warnings."""
        monitor, asset = self._service.monitor, named_asset(self._service, request)
        assessment = monitor.assess(asset, self._service.now())
        findings = [f._asdict() | {"since": format_time(f.since)} for f in assessment.findings]
        faults = shift_log.faults(monitor, assessment)
        in_hand = shift_log.acknowledgements(monitor, assessment).values()
        return reply(
            {
                "snapshots": assessment.snapshots,
                "headline": View(*assessment.model.headline)._asdict(),
                "model": assessment.model.name,
                "findings": findings,
                "bypasses": [_in_json(one, _BYPASS_FIELDS) for one in faults if one.is_bypass],
                "acknowledgements": [_in_json(one, one.__struct_fields__) for one in in_hand],
                "warnings": monitor.warnings(asset, assessment.time),
            }
        )

    async def models(self, request: web.Request) -> web.Response:
        """Answer with each model's name, assets, time zone, hash and rules."""
        models = [ListedModel.of(assessor.model) for assessor in self._service.monitor.assessors]
        return reply({"models": models})

    async def metrics(self, request: web.Request) -> web.StreamResponse:
        """Answer a scrape, in Prometheus's text format, and in gzip if the caller takes that."""
        with self._scrape.under_way():
            return await self._send_metrics(request)

    async def _send_metrics(self, request: web.Request) -> web.StreamResponse:
        pieces = await self._scrape.pieces()
        pieces.append(Piece.of(exposition(self._service.own_metrics())))
        headers = {"Content-Type": _TEXT_FORMAT, "Vary": "Accept-Encoding"}
        if _takes_gzip(request):
            body, headers["Content-Encoding"] = as_gzip(pieces), "gzip"
        else:
            body = self._inflater.as_plain(pieces)
        response, turns = web.StreamResponse(headers=headers), Turns()
        response.content_length = body.size
        await response.prepare(request)
        for part in body.parts if request.method != "HEAD" else ():
            await response.write(part)
            if turns.is_over():
                await turns.give_way()
        return response

    async def healthz(self, request: web.Request) -> web.Response:
        """Answer 200, or 503 with the reason to restart the process."""
        return _probe(self._service.unhealthy())

    async def readyz(self, request: web.Request) -> web.Response:
        """Answer 200, or 503 with the reason not to use the process yet."""
        return _probe(self._service.unready() or self._scrape.unready())


def _takes_gzip(request: web.Request) -> bool:
    """Read Accept-Encoding, where `*` stands for any coding not named, and q=0 refuses one."""
    listed = ",".join(request.headers.getall("Accept-Encoding", ())).lower()
    codings = ("".join(one.split()).partition(";q=") for one in listed.split(","))
    taken = {name: weight.rstrip("0.") != "" or not weight for name, _, weight in codings}
    return taken.get("gzip", taken.get("*", False))


def _in_json(value: object, fields: Iterable[str]) -> dict[str, str | None]:
    """Give fields of a value whose only numbers are times."""
    own = ((name, getattr(value, name)) for name in fields)
    return {name: format_time(one) if isinstance(one, int) else one for name, one in own}


async def _names(query: Mapping[str, str], assets: list[str]) -> list[str]:
    return assets


def _probe(trouble: str | None) -> web.Response:
    return web.Response(text=f"{trouble or 'ok'}\n", status=503 if trouble else 200)
