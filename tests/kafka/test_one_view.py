"""Three workers, with tokens and TLS, beside one server that has had the same events."""

import json
import re
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme
from bs4 import BeautifulSoup

from barrierwatch.connectors.kafka.topics import partition_of
from barrierwatch.model.loading import parse_model
from barrierwatch.runtime.server.server import Server
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import make_app
from barrierwatch.runtime.web.gathering import PARTS_ROUTE
from tests.bow_ties.models import TANK
from tests.forms.visitor import READ, TOKENS, WRITE, Visitor
from tests.kafka.workers import OWN_URL, Fleet, lines
from tests.plant import alarm, event, status
from tests.server.bow_tie_events import three_years
from tests.server.process import Served
from tests.services import eventually

# Two of each partition.
ASSETS = [f"tank-{number}" for number in (0, 1, 2, 3, 8, 80)]
PARTITIONS = 3
# These tell of the process or the wall clock, and not of the plant.
OWN_ROUTES = {"/metrics", "/sign-in", PARTS_ROUTE}


def plant():
    """Assets that tie in every ranking, and one that alone moves the event clock on."""
    events = [one for asset in ASSETS for one in three_years(asset)]
    events += [status(-600, "trip", "bypassed", asset=asset, id="P-1") for asset in ASSETS[:4]]
    events += [alarm(-500, "UNKNOWN-1", asset=asset) for asset in ASSETS]
    return [*events, event("test", 0, asset=ASSETS[1], barrier="bund", result="fail")]


@pytest.fixture
def keys(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    own = authority.issue_cert("127.0.0.1")
    own.private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    return ["--tls-cert", tmp_path / "own.pem", "--advertise-ca", tmp_path / "ca.pem"]


def addresses(folder):
    """Every route that can be read, for the plant and for an asset of each partition."""
    server = Server([parse_model(TANK)], folder)
    routes = make_app(server, Access()).router.routes()
    server.store.close()
    paths = {route.resource.canonical for route in routes if route.method == "GET"} - OWN_ROUTES
    assets = {partition_of(asset, PARTITIONS): asset for asset in ASSETS}
    assert len(assets) == PARTITIONS
    of_asset = {path for path in paths if "{asset}" in path}
    asking = ("/", "/api/v1/export", "/filed", "/bypass", "/acknowledge", "/test")
    of_asset |= {f"{path}?asset={{asset}}" for path in asking}
    named = {path.format(asset=asset) for path in of_asset for asset in assets.values()}
    others = ["/?asset=tank-2&given=valve%3Dfailed", "/review?month=2024-03", "/plant?find=3"]
    return sorted({*named, *paths - of_asset, *others, "/api/v1/assets/tank-1?method=none"})


def seen(visitor, address):
    """An answer, but for a form's random number and the list of the workers."""
    page = visitor.open(address)
    kind, text = page.headers.get_content_type(), page.html
    if kind == "text/html":
        body = BeautifulSoup(text, "html.parser").body
        for own in body.select("#workers, [name=nonce]"):
            own.decompose()
        text = re.sub(r"\s+", " ", str(body)).replace("each worker", "the process")
    return page.status, kind, json.loads(text) if kind == "application/json" else text


def test_each_of_three_workers_shows_the_plant_of_one_server_or_says_what_is_missing(
    broker, tmp_path, keys
):
    trust = ssl.create_default_context(cafile=keys[-1])
    with (
        Fleet(broker, tmp_path, partitions=PARTITIONS, session="6s", model=TANK) as fleet,
        Served(tmp_path, fleet.model, "--clock", "event", env=TOKENS) as served,
    ):
        for _ in range(3):
            fleet.start("--advertise", OWN_URL, *keys, environment=TOKENS)
        visitors = [Visitor(worker.url, trust=trust) for worker in fleet.workers]
        alone = Visitor(served.url)

        def names(visitor):
            return visitor.open("/api/v1/assets", **READ).html

        def held(worker):
            metrics = worker.call("/metrics", token=TOKENS["BARRIERWATCH_READ_TOKEN"])[1]
            return set(re.findall(r'asset="(.*?)"', metrics))

        eventually(lambda: all(names(one) == '{"assets":[]}' for one in visitors), 120)
        assert served.post(plant(), WRITE)[0] == 200
        assert visitors[0].open("/api/v1/events", lines(plant()), **WRITE).status == 200
        eventually(lambda: [len(held(worker)) for worker in fleet.workers] == [2, 2, 2], 120)

        # One sign-in serves for all.
        assert visitors[0].open("/?asset=tank-1").status == 401
        visitors[0].sign_in(), alone.sign_in()
        for visitor in visitors:
            visitor.cookies = visitors[0].cookies
            eventually(lambda: seen(visitor, "/") == seen(alone, "/"))  # noqa: B023
        for address in addresses(tmp_path / "routes"):
            expected = seen(alone, address)
            assert expected[0] < 500, address
            for visitor in visitors:
                assert seen(visitor, address) == expected, address

        # A form that is sent to one worker shows in the figures of another.
        lost, (asset, *_) = fleet.workers[-1], sorted(held(fleet.workers[-1]))
        for visitor in (visitors[0], alone):
            form = visitor.open(f"test?asset={asset}")
            assert visitor.send(form, subject="foam", result="fail", nonce="1").status == 200
        eventually(lambda: seen(visitors[1], "/plant") == seen(alone, "/plant"))

        fleet.kill(lost)
        with ThreadPoolExecutor() as at_once:
            screens = ("/", "/plant", "/bypasses", "/data-health", "/review")
            pages = at_once.map(visitors[0].open, (*screens, f"/?asset={asset}", "/api/v1/export"))
        *shown, of_asset, export = pages
        gone = f"partition {partition_of(asset, PARTITIONS)}"
        for page in shown:
            said = f"not shown. The assets of {gone} are missing: .*They include .*{asset}"
            assert page.status == 200 and re.search(said, page.text), page.url
        assert (of_asset.status, export.status) == (503, 503) and gone in of_asset.text

        eventually(lambda: "missing" not in names(visitors[0]) + names(visitors[1]), 120)
        whole = seen(alone, "/plant")
        eventually(lambda: seen(visitors[0], "/plant") == whole == seen(visitors[1], "/plant"))
        assert seen(visitors[0], f"/?asset={asset}") == seen(alone, f"/?asset={asset}")
