import re

import jsonschema
from openapi_spec_validator import validate

from barrierwatch.model.loading import parse_model
from barrierwatch.runtime.server.server import Server
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import make_app
from barrierwatch.runtime.web.gathering import PARTS_ROUTE
from barrierwatch.runtime.web.openapi import description
from tests.plant import MODEL, alarm, report, status
from tests.server.process import Served


def test_every_route_is_described(tmp_path):
    server = Server([parse_model(MODEL)], tmp_path)
    routes = {route.resource.canonical for route in make_app(server, Access()).router.routes()}
    server.store.close()
    assert routes - {PARTS_ROUTE} == set(description()["paths"])


def test_description_is_valid_and_the_answers_fit_it(tmp_path, model_file):
    def check(answer, operation, code):
        (content,) = (
            operation["responses"]
            .get(str(code), operation["responses"].get("default"))["content"]
            .values()
        )
        jsonschema.validate(answer, content["schema"] | {"components": spec["components"]})

    with Served(tmp_path, model_file) as served:
        validate(spec := served.get("/api/v1/openapi.json"))
        for events in (
            [report(0, "mishap"), alarm(99, "FD-1"), status(1, "valve", "failed")],
            [{}],
        ):
            code, answer = served.post(events)
            check(answer, spec["paths"]["/api/v1/events"]["post"], code)
        for path, item in spec["paths"].items():
            for asset in ("tank-1", "absent") if "get" in item and path != "/filed" else ():
                code, answer = served.call("GET", re.sub("{asset}", asset, path))
                assert code == (404 if asset == "absent" and "{" in path else 200)
                check(answer, item["get"], code)
