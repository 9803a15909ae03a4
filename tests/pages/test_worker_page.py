import asyncio
import threading

import pytest
from aiohttp.test_utils import TestClient, TestServer

from barrierwatch.model.loading import parse_model
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import make_app
from barrierwatch.runtime.web.screens import asset_screens, frame
from tests.plant import MODEL, feed, report


class Recovering(Service):
    """A worker that holds two assets' ledgers, and answers for one."""

    shares_assets = True

    async def accept(self, decoded):
        raise NotImplementedError

    def assets(self):
        return ["ours"]

    def unready(self):
        return "it is recovering its partitions"


def test_a_worker_says_that_its_figures_may_be_out_of_date():
    service = Recovering([parse_model(MODEL)], "wall")
    feed(service.monitor, [report(0, "safe", asset=name) for name in ("ours", "theirs")])

    async def get(*paths):
        async with TestClient(TestServer(make_app(service, Access()), host="127.0.0.1")) as client:
            return [await (await client.get(path)).text() for path in paths]

    fleet, other = asyncio.run(get("/plant", "/?asset=theirs"))
    assert "?asset=ours" in fleet and "theirs" not in fleet
    assert "may be out of date:</b> it is recovering its partitions" in fleet
    assert "Old data" in fleet
    assert "There is no asset" in other


@pytest.mark.parametrize("path", ["/", "/?asset=ours"])
def test_other_requests_are_answered_while_a_page_is_drawn(monkeypatch, path):
    service = Recovering([parse_model(MODEL)], "wall")
    feed(service.monitor, [report(0, "safe", asset="ours")])
    drawing, answered = threading.Event(), threading.Event()

    def render(template, **values):
        drawing.set()
        return "drawn meanwhile" if answered.wait(30) else "in the way"

    async def both():
        async with TestClient(TestServer(make_app(service, Access()), host="127.0.0.1")) as client:
            drawn = asyncio.ensure_future(client.get(path))
            await asyncio.to_thread(drawing.wait, 60)
            assert (await client.get("/api/v1/assets/ours")).status == 200
            answered.set()
            return await (await drawn).text()

    for module in (frame, asset_screens):
        monkeypatch.setattr(module, "render", render)
    assert asyncio.run(both()) == "drawn meanwhile"
