"""The routes as OpenAPI. Schemas come from the types that the routes answer with."""

from functools import cache

import msgspec
from aiohttp import web

from barrierwatch import __version__
from barrierwatch.analysis.advice import Advice
from barrierwatch.events.batch import ALARM_STATES, EVENT_TYPES, QUALITIES
from barrierwatch.monitor import Snapshot
from barrierwatch.monitor.alerts.table import ALERTS
from barrierwatch.monitor.counting.occurrences import Occurrence
from barrierwatch.monitor.findings.stated_faults import TEXT_FIELDS
from barrierwatch.publish.formats import JsonObject
from barrierwatch.publish.missing import Missing
from barrierwatch.publish.pages.what_if import WhatIf
from barrierwatch.publish.review.contents import Review
from barrierwatch.runtime.web.forms.routes import FORMS
from barrierwatch.runtime.web.responses import reply

_TEXT, _WHOLE, _FLAG = ({"type": kind} for kind in ("string", "integer", "boolean"))
_TEXT_OR_NULL = {"type": ["string", "null"]}
_TIME = {"type": ["string", "number"], "description": "ISO 8601, or Unix seconds"}


def _named(name: str) -> JsonObject:
    return {"$ref": f"#/components/schemas/{name}"}


def _list(item: JsonObject) -> JsonObject:
    return {"type": "array", "items": item}


def _object(**fields: JsonObject) -> JsonObject:
    return {"type": "object", "properties": fields, "required": list(fields)}


_EVENT = _object(type={"enum": EVENT_TYPES}, time=_TIME, asset=_TEXT)
_EVENT["properties"] = _EVENT["properties"] | {
    **dict.fromkeys(("id", "source", "tag", "consequence", "group", "barrier"), _TEXT),
    **dict.fromkeys(("reason", "subject", "threat", "hazard", "node"), _TEXT),
    **dict.fromkeys(("by", "note", "approved_by", "measures", "permit", "follows"), _TEXT),
    **dict.fromkeys(("revision", "count", "ordinal"), _WHOLE),
    **dict.fromkeys(("retracted", "overrides", "date_only"), _FLAG),
    **dict.fromkeys(("until", "reported_at", "due"), _TIME),
    **dict.fromkeys(("held", "failed"), _list(_TEXT)),
    "state": _TEXT | {"description": f"An alarm's is one of: {', '.join(ALARM_STATES)}"},
    "alert": {"enum": sorted(ALERTS)},
    "value": {"type": "number"},
    "quality": {"enum": QUALITIES},
    "result": {"enum": ["held", "failed", "pass", "passed", "fail"]},
}
_RECEIPT = _object(accepted=_WHOLE, rejected=_list(_object(line=_WHOLE, reason=_TEXT)))
_RECEIPT["properties"] |= {
    "ignored": _WHOLE | {"deprecated": True},
    "late": _WHOLE,
    "warnings": _list(_object(line=_WHOLE, warning=_TEXT)),
}
_ASSET = _object(
    snapshots=_list(_named("Snapshot")),
    headline=_object(method=_TEXT, window=_TEXT)
    | {"description": "Which snapshot leads. It need not be the first."},
    model=_TEXT,
    findings=_list(_object(subject=_TEXT, state=_TEXT, since=_TEXT, sources=_list(_TEXT))),
    bypasses=_list(
        _object(
            **dict.fromkeys(("subject", "source", "since", *TEXT_FIELDS), _TEXT),
            key=_TEXT | {"description": "What a status `follows` to extend or end it."},
            due=_TEXT_OR_NULL,
        )
    ),
    acknowledgements=_list(
        _object(
            **dict.fromkeys(("alert", "subject", "time", "by", "note", "source"), _TEXT),
            **dict.fromkeys(("until", "id"), _TEXT_OR_NULL),
        )
    ),
    warnings=_list(_TEXT),
)
_NAMES = _object(assets=_list(_TEXT))
_NAMES["properties"] |= {"missing": _list(_named("Missing"))}
_RULES = _list(_object(type=_TEXT, tag=_TEXT, says=_TEXT))
_MODEL = _object(name=_TEXT, assets=_list(_TEXT), timezone=_TEXT, sha256=_TEXT, rules=_RULES)


def _answer(description: str, schema: JsonObject, media: str = "application/json") -> JsonObject:
    return {"description": description, "content": {media: {"schema": schema}}}


_REFUSAL = _answer("Refused, with the cause", _object(error=_TEXT))


def _get(summary: str, schema: JsonObject, media: str = "application/json") -> JsonObject:
    responses = {"200": _answer(summary, schema, media), "default": _REFUSAL}
    return {"get": {"summary": summary, "responses": responses}}


def _of_asset(summary: str, schema: JsonObject, **query: JsonObject) -> JsonObject:
    parameters: list[JsonObject] = [
        {"name": "asset", "in": "path", "required": True, "schema": _TEXT}
    ]
    parameters += [{"name": name, "in": "query", "schema": kind} for name, kind in query.items()]
    return _get(summary, schema) | {"parameters": parameters}


def _form_post(summary: str) -> JsonObject:
    responses = {
        "303": {"description": "Done. A program should use /api/v1/events."},
        "default": _answer("The form again, with its mistakes", _TEXT, "text/html"),
    }
    return {"post": {"summary": summary, "security": [{}, {"write": []}], "responses": responses}}


def _of_month(summary: str, schema: JsonObject, media: str = "application/json") -> JsonObject:
    parameters = [{"name": name, "in": "query", "schema": _TEXT} for name in ("month", "site")]
    return _get(summary, schema, media) | {"parameters": parameters}


def _probe(summary: str) -> JsonObject:
    codes = {"200": "Yes", "503": "No, with the cause"}
    responses = {code: _answer(text, _TEXT, "text/plain") for code, text in codes.items()}
    return {"get": {"summary": summary, "security": [], "responses": responses}}


@cache
def description() -> JsonObject:
    """Build the OpenAPI document of the routes."""
    types = (Missing, Snapshot, Advice, WhatIf, Occurrence, Review)
    _, schemas = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    schemas["Alert"]["properties"]["alert"] = {"enum": sorted(ALERTS)}
    view = {"method": _TEXT, "window": _TEXT}
    post = {
        "summary": "Take events. Sending the same again is always safe.",
        "security": [{}, {"write": []}],
        "requestBody": {
            "required": True,
            "content": {
                "application/json": {
                    "schema": {"oneOf": [_named("Event"), _list(_named("Event"))]}
                },
                "application/x-ndjson": {"schema": _TEXT},
            },
        },
        "responses": {
            "200": _answer("The accepted events are on disk, or in Kafka", _RECEIPT),
            "400": _answer("None could be used", {"anyOf": [_RECEIPT, _object(error=_TEXT)]}),
            "default": _REFUSAL | {"description": "None was kept. Try a 429 or 503 again."},
        },
    }
    paths = {
        "/api/v1/events": {"post": post},
        "/api/v1/assets": _get("The assets' names", _NAMES),
        "/api/v1/assets/{asset}": _of_asset("An asset as it is now", _ASSET),
        "/api/v1/assets/{asset}/causes": _of_asset(
            "Its likeliest causes, and the repairs worth most", _named("Advice"), **view
        ),
        "/api/v1/assets/{asset}/what-if": _of_asset(
            "Its figures with more findings, each given as SUBJECT=STATE",
            _named("WhatIf"),
            given=_list(_TEXT),
            **view,
        ),
        "/api/v1/assets/{asset}/occurrences": _of_asset(
            "The episodes and reports behind its figures, newest first",
            _object(total=_WHOLE, occurrences=_list(_named("Occurrence"))),
            **view | dict.fromkeys(("barrier", "consequence", "failed"), _TEXT),
            offset=_WHOLE,
            limit=_WHOLE,
        ),
        "/api/v1/export": _get(
            "Every stored entry, with its revisions and retractions", _TEXT, "application/x-ndjson"
        )
        | {"parameters": [{"name": "asset", "in": "query", "schema": _TEXT}]},
        "/api/v1/review": _of_month("A month's review", _named("Review")),
        "/review": _of_month("The review as a screen", _TEXT, "text/html"),
        "/review.html": _of_month("The review as one file", _TEXT, "text/html"),
        "/review.csv": _of_month("Each asset's counts, month by month", _TEXT, "text/csv"),
        "/api/v1/models": _get("The models", _object(models=_list(_MODEL))),
        "/api/v1/openapi.json": _get("This description", {"type": "object"}),
        "/metrics": _get("Prometheus metrics", _TEXT, "text/plain"),
        "/healthz": _probe("Is it making progress?"),
        "/readyz": _probe("Can it take events, and answer for its assets?"),
        **{
            f"/{name}": _get(f"The form: {form.title}", _TEXT, "text/html") | _form_post(form.title)
            for name, form in FORMS.items()
        },
        "/filed": _get("An asset's recent entries", _TEXT, "text/html"),
        "/sign-in": _get("The sign-in page", _TEXT, "text/html") | _form_post("Sign in"),
        "/sign-out": _form_post("Sign out"),
        "/": _get("The screen Now, or with `asset` those of one asset", _TEXT, "text/html"),
        "/plant": _get("The screen Plant", _TEXT, "text/html"),
        "/bypasses": _get("The screen Bypasses and tests", _TEXT, "text/html"),
        "/data-health": _get("The screen Data health", _TEXT, "text/html"),
        "/runbook": _get("What to do about each alert", _TEXT, "text/html"),
    }
    bearer = {"type": "http", "scheme": "bearer"}
    return {
        "openapi": "3.1.0",
        "info": {"title": "barrierwatch", "version": __version__},
        "security": [{}, {"read": []}],
        "paths": paths,
        "components": {
            "schemas": schemas | {"Event": _EVENT},
            "securitySchemes": {"read": bearer, "write": bearer},
        },
    }


async def get(request: web.Request) -> web.Response:
    """Answer with the OpenAPI document."""
    return reply(description())
