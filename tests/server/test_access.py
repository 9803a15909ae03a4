import base64
import json
from contextlib import suppress

import pytest
from aiohttp.test_utils import make_mocked_request

from barrierwatch.errors import BarrierwatchError
from barrierwatch.model.loading import parse_model
from barrierwatch.runtime.server.server import Server
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import make_app
from barrierwatch.runtime.web.responses import HttpError
from tests.plant import MODEL, report
from tests.server.process import Served

EVENTS = [report(0, "safe")]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_reading_and_posting_have_separate_tokens(tmp_path):
    (tmp_path / "write").write_text("w-secret\r\n")
    env = {
        "BARRIERWATCH_READ_TOKEN": "r-secret",
        "BARRIERWATCH_WRITE_TOKEN_FILE": "write",
        "BARRIERWATCH_MODELS": "lng-storage",
        "BARRIERWATCH_LOG_FORMAT": "json",
        "BARRIERWATCH_DATA": "elsewhere",
    }
    password = {"Authorization": "Basic " + base64.b64encode(b"anyone:r-secret").decode()}
    callers = [{}, bearer("wröng"), bearer("r-secret"), password, bearer("w-secret")]
    with Served(tmp_path, env=env) as served:
        for route in ("/metrics", "/", "/api/v1/assets"):
            assert [served.call("GET", route, None, h)[0] for h in callers] == [
                401,
                401,
                200,
                200,
                403,
            ]
        assert [served.post(EVENTS, headers)[0] for headers in callers] == [401, 401, 403, 403, 200]
        assert served.get("/readyz") == "ok\n"
        assert served.stop() == 0
    assert "secret" not in served.log
    assert json.loads(served.log.splitlines()[0])["level"] == "info"
    assert (tmp_path / "elsewhere").is_dir()


def test_token_may_be_any_text_and_a_fatal_error_is_json_too(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("BARRIERWATCH_WRITE_TOKEN", "5€")
    (tmp_path / "events.jsonl").write_text(json.dumps(EVENTS[0]))
    with Served(tmp_path, "lng-storage") as served:
        assert cli("send", tmp_path / "events.jsonl", "--to", served.url).status == 0
    ran = cli("serve", tmp_path / "absent.yaml", "--log-format", "json")
    assert (ran.status, json.loads(ran.err)["level"]) == (2, "error")


def test_page_from_another_origin_can_neither_post_nor_read(tmp_path):
    with Served(tmp_path, "lng-storage", "--allow-host", "risk.plant.example") as served:
        strangers = [
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Host": "other.example"},
        ]
        for headers in strangers:
            assert served.post(EVENTS, headers)[0] == 403
            assert served.call("GET", "/api/v1/assets", None, headers)[0] == 403
        assert served.get("/api/v1/assets") == {"assets": []}
        for headers in ({"Origin": served.url}, {"Host": "risk.plant.example:443"}):
            assert served.post(EVENTS, headers)[0] == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "plant-server"])
def test_beyond_loopback_it_needs_a_token_or_an_opt_out(host):
    with pytest.raises(BarrierwatchError, match="--no-auth"):
        Access.on(host, None, None, False, ())
    assert Access.on(host, None, None, True, ()).trusted
    assert not Access.on(host, None, "w", False, ()).trusted


def test_one_token_cannot_serve_both_ends():
    with pytest.raises(BarrierwatchError, match="must differ"):
        Access.on("127.0.0.1", "same", "same", False, ())


def test_every_method_but_get_and_head_needs_the_write_token(tmp_path):
    access = Access.on("127.0.0.1", "read", "write", False, ())
    routes = make_app(Server([parse_model(MODEL)], tmp_path), access).router.routes()
    paths = {route.resource.canonical for route in routes} - {"/healthz", "/readyz"}
    # There the token is in the form.
    paths.remove("/sign-in")

    def allowed(method, path, token):
        with suppress(HttpError):
            access.check(make_mocked_request(method, path, bearer(token)))
            return True
        return False

    assert {"/", "/api/v1/events", "/api/v1/models"} < paths
    for path in paths:
        for method in ("POST", "PUT", "PATCH", "DELETE", "OPTIONS"):
            assert allowed(method, path, "write") and not allowed(method, path, "read")
        for method in ("GET", "HEAD"):
            assert allowed(method, path, "read")
            assert allowed(method, path, "write") == (path == "/api/v1/models")


@pytest.mark.parametrize(
    ("name", "value"), [("READ_TOKEN", " \n"), ("WRITE_TOKEN", ""), ("WRITE_TOKEN_FILE", "")]
)
def test_empty_token_is_refused_and_not_taken_for_none(cli, tmp_path, monkeypatch, name, value):
    monkeypatch.setenv(f"BARRIERWATCH_{name}", value)
    ran = cli("serve", "lng-storage", "--data", tmp_path / "store", "--listen", "0")
    assert (ran.status, f"BARRIERWATCH_{name} is empty" in ran.err) == (2, True)
