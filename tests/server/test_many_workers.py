"""Forwarding and gathering over real HTTP, with the test in the place of Kafka's group."""

import argparse
import asyncio
import math
import re
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import quote

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer, make_mocked_request

from barrierwatch.cli import service_options
from barrierwatch.cli.commands.services import worker
from barrierwatch.model.loading import parse_model
from barrierwatch.publish.missing import Missing
from barrierwatch.runtime.owners import Owners
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web import peers
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import make_app
from barrierwatch.runtime.web.gathering import PARTS_ROUTE, Gatherer
from tests.plant import MODEL, feed, report

ODD = "1 <b>/100% Ü?&#"
ASSETS = ["0-a", "0-b", ODD, "1-c", "2-d"]
OPEN = Access()


class Member(Service):
    """A worker in whose plant an asset's name begins with its partition."""

    shares_assets = True

    def __init__(self, *held):
        super().__init__([parse_model(MODEL)], "event")
        self.held, self.map = {number: object() for number in held}, Owners(0, frozenset())
        feed(self.monitor, [report(0, "safe", asset=name) for name in ASSETS])

    async def accept(self, decoded, texts=()):
        raise NotImplementedError

    def assets(self):
        return [asset for asset in sorted(ASSETS) if self.partition_of(asset) in self.held]

    def assets_of(self, partition):
        return [asset for asset in self.assets() if self.partition_of(asset) == partition]

    def partition_of(self, asset):
        return int(asset[0])

    def answering(self):
        return self.held

    def owners(self):
        return self.map

    def told(self, own, **others):
        self.map = Owners(3, frozenset(own), {u: frozenset(held) for u, held in others.items()})


@asynccontextmanager
async def serving(*apps):
    async with AsyncExitStack() as stack:
        servers = (TestServer(app, host="127.0.0.1") for app in apps)
        yield [await stack.enter_async_context(TestClient(server)) for server in servers]


def url(client):
    return str(client.make_url("")).rstrip("/")


def with_two(check, access=(OPEN, OPEN)):
    """Run a check on a worker that has partition 0, and one that has 1 and 2."""
    first, second = Member(0), Member(1, 2)

    async def run():
        async with serving(*map(make_app, (first, second), access)) as (asker, owner):
            first.told([0], **{url(owner): [1, 2]})
            second.told([1, 2], **{url(asker): [0]})
            await check(asker, owner, first, second)

    asyncio.run(run())


async def answer(client, route, **options):
    response = await client.get(route, **options)
    return response.status, await response.json()


def test_an_asset_of_any_name_is_answered_for_as_its_owner_does():
    async def check(asker, owner, first, second):
        name = quote(ODD, "")
        for route in (
            f"/api/v1/assets/{name}",
            f"/api/v1/assets/{name}/what-if?given=valve=failed",
        ):
            status, direct = await answer(owner, route)
            assert (status, await answer(asker, route)) == (200, (200, direct))
        for encoding in ("gzip", "identity"):
            page = await asker.get(f"/?asset={name}", headers={"Accept-Encoding": encoding})
            assert page.headers.get("Content-Encoding", "identity") == encoding
            assert "100% Ü" in await page.text() and "Content-Security-Policy" in page.headers
        status, refusal = await answer(asker, "/api/v1/assets/1-cc")
        assert status == 404 and 'Did you mean "1-c"' in refusal["error"]
        assert (await asker.head("/api/v1/assets/1-c")).status == 200
        assert 'asset="1-c"' not in await (await asker.get("/metrics?asset=1-c")).text()

    with_two(check)


def test_a_question_makes_one_hop_though_each_worker_takes_the_other_for_the_owner():
    async def check(asker, owner, first, second):
        del second.held[1]
        second.told([2], **{url(asker): [0, 1]})
        status, refusal = await answer(asker, "/api/v1/assets/1-c")
        assert status == 503 and "missing, with all of partition 1" in refusal["error"]
        _, names = await answer(asker, "/api/v1/assets")
        assert names["assets"] == ["0-a", "0-b", "2-d"]
        assert [one["partitions"] for one in names["missing"]] == [[1]]

    with_two(check)


def test_no_asset_comes_twice_while_two_workers_claim_its_partition():
    async def check(asker, owner, first, second):
        second.held[0] = object()
        assert await answer(asker, "/api/v1/assets") == (200, {"assets": sorted(ASSETS)})

    with_two(check)


def test_a_lost_worker_is_named_with_the_assets_that_it_last_had():
    async def check(asker, owner, first, second):
        await answer(asker, "/api/v1/assets")
        reason = f"the worker at {url(owner)} can't be reached (connection refused)"
        await owner.close()
        missing = {"partitions": [1, 2], "reason": reason, "assets": [ODD, "1-c", "2-d"]}
        _, names = await answer(asker, "/api/v1/assets")
        assert names == {"assets": ["0-a", "0-b"], "missing": [missing]}
        status, refusal = await answer(asker, "/api/v1/assets/2-d")
        assert status == 503 and refusal["error"].endswith(reason)

    with_two(check)


def test_a_worker_with_no_url_is_missing_and_its_assets_are_not_here():
    async def check(asker, owner, first, second):
        first.told([0])
        (missing,) = (await answer(asker, "/api/v1/assets"))[1]["missing"]
        assert missing["partitions"] == [1, 2] and "--advertise" in missing["reason"]
        assert (await answer(asker, "/api/v1/assets/1-c"))[0] == 404

    with_two(check)


def test_the_owner_judges_the_callers_own_token():
    async def check(asker, owner, first, second):
        token = {"headers": {"Authorization": "Bearer one"}}
        assert (await owner.get(PARTS_ROUTE.format(kind="names"))).status == 401
        assert (await answer(asker, "/api/v1/assets/1-c"))[0] == 401
        status, refusal = await answer(asker, "/api/v1/assets/1-c", **token)
        assert status == 503 and "the same tokens" in refusal["error"]
        (missing,) = (await answer(asker, "/api/v1/assets", **token))[1]["missing"]
        assert "answers 401" in missing["reason"] and "the same tokens" in missing["reason"]

    with_two(check, (Access("one"), Access("another")))


def gathered(make, app=None, held=(1, 2)):
    """What a worker with partition 0 gathers, where each makes its part by `make`."""
    members = Member(0), Member(*held)

    async def run():
        client = peers.Peers()
        gatherers = [Gatherer(member, client) for member in members]
        asks = [
            gatherer.offer("a test", list[float], lambda _, assets, m=member: make(m, assets))
            for gatherer, member in zip(gatherers, members, strict=True)
        ]
        served = app or web.Application()
        served.router.add_get(PARTS_ROUTE, gatherers[1].answer)
        async with serving(served) as (owner,):
            members[0].told([0], **{url(owner): [1, 2]})
            members[1].told([1, 2])
            try:
                return await asks[0](make_mocked_request("GET", "/"))
            finally:
                await client.close(served)

    return asyncio.run(run())


def test_a_partition_that_is_lost_and_taken_again_during_an_answer_is_missing():
    async def make(member, assets):
        if 2 in member.held:
            member.held = member.held | {2: object()}
        return [len(assets), math.inf]

    parts, (missing,) = gathered(make)
    assert (parts, missing.partitions) == ([[2, math.inf], [2, math.inf]], (2,))


@pytest.mark.parametrize("frozen", [False, True])
def test_a_slow_worker_is_waited_for_and_a_frozen_one_is_not(monkeypatch, frozen):
    monkeypatch.setattr(peers, "_PROBE_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(peers, "_PROBE_SECONDS", 0.05 if frozen else 60)
    probes, app = [], web.Application()

    async def healthz(request):
        probes.append(request)
        await asyncio.sleep(frozen)
        return web.Response()

    async def make(member, assets):
        for _ in range(100 if frozen else 6000):
            if 1 in member.held and len(probes) < 3:
                await asyncio.sleep(0.01)
        return [len(assets)]

    app.router.add_get("/healthz", healthz)
    parts, missing = gathered(make, app)
    assert parts == ([[2]] if frozen else [[2], [3]])
    assert [one.reason.endswith("doesn't answer") for one in missing] == [True] * frozen


def test_what_is_missing_reads_as_a_sentence():
    many = Missing((3,), "it is recovering.", tuple("abcdefghijkl"))
    assert str(many) == (
        "The assets of partition 3 are missing: it is recovering. "
        "They include a, b, c, d, e, f, g, h, i, j and 2 more."
    )
    assert str(Missing((), "no Kafka")) == "The assets of every partition are missing: no Kafka."


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("worker-1:8742", "is not a URL such as"),
        ("http://worker-1:port", "is not a URL such as"),
        ("http://0.0.0.0:8742", "Name this machine"),
        ("https://me:secret@worker-1", "no user name, password"),
    ],
)
def test_a_url_that_could_not_serve_is_refused(cli, given, cause):
    done = cli("doctor", "--advertise", given)
    assert done.status == 2 and cause in done.err and "secret" not in done.err


def test_the_advertised_name_may_be_the_machines_and_needs_no_listing(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Worker-1.example")
    worker.add_arguments(parser := argparse.ArgumentParser())
    args = parser.parse_args(["--kafka", "127.0.0.1:1", "--advertise", "http://{hostname}:80/"])
    assert args.advertise == "http://worker-1.example"
    service_options.access(args).check(
        make_mocked_request("GET", "/", {"Host": "worker-1.example"})
    )


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("http://127.0.0.1:8742", "ok +advertise"),
        ("http://worker-1:8742 --listen 0.0.0.0:8742", "warning advertise +tokens go .* in clear"),
        ("https://worker-1:8742", "warning advertise +it listens only on 127.0.0.1"),
        ("https://127.0.0.1:8742 --advertise-ca absent.pem", "failed +advertise .*No such file"),
    ],
)
def test_doctor_holds_the_url_against_the_other_options(
    cli, monkeypatch, tmp_path, options, verdict
):
    monkeypatch.setenv("BARRIERWATCH_READ_TOKEN", "r" * 32)
    assert re.search(
        verdict, cli("doctor", "--data", tmp_path, "--advertise", *options.split()).out
    )
