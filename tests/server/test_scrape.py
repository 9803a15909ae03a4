"""The kept scrape: its text, its gzip, and the work in the background."""

import asyncio
import gzip
import math
import random
import socket
import time
import weakref
import zlib
from collections import Counter
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from aiohttp import ClientSession
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.metrics_core import GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families

from barrierwatch import clock
from barrierwatch.model.loading import parse_model
from barrierwatch.publish.prometheus import blocks, deflated
from barrierwatch.publish.prometheus.deflated import Inflater, Piece, as_gzip
from barrierwatch.publish.prometheus.metrics import GAUGES, PREFIX, gauges_of
from barrierwatch.publish.prometheus.text_format import exposition, heading, lines_of
from barrierwatch.runtime import kept_scrape, turns
from barrierwatch.runtime.kept_scrape import KeptScrape
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import listening
from barrierwatch.times import MINUTE, SECOND
from tests.bow_ties.models import TANK
from tests.deploy.stack import run, tool
from tests.monitor.streams import entries, signals
from tests.plant import MODEL, NODES, RULES, alarm, feed, instant, report, status, watching
from tests.server.bow_tie_events import three_years
from tests.server.process import Served

ODD_NAME = 'tank-{7}/"é"\\ <b>%2F %b'
POOLED = NODES + RULES + "learning: {methods: [adaptive], windows: [all], pool: true}\n"
FLEET = [f"tank-{number:02}" for number in range(24)]


class Plant(Service):
    """A service with no store, which counts each asset's assessments."""

    def __init__(self, assets=FLEET, model=MODEL, clock_kind="wall", **options):
        super().__init__([parse_model(model)], clock_kind, **options)
        self.assessed, self.seconds_each, assess = Counter(), 0, self.monitor.assess

        def counted(asset, now):
            self.assessed[asset] += 1
            time.sleep(self.seconds_each)
            return assess(asset, now)

        self.monitor.assess = counted
        feed(self.monitor, [report(0, "safe", asset=asset) for asset in assets])

    async def accept(self, decoded, texts=()):
        self.monitor.feed(decoded.batch)
        return 0


class Clocks:
    """Stands in for the real time, and for the monotonic clock by which blocks come due."""

    def __init__(self, patch):
        self.now = instant(10)
        patch.setattr(clock, "wall", lambda: self.now)
        patch.setattr(kept_scrape, "time", self)

    def monotonic(self):
        return self.now / SECOND


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)


def text_of(pieces, inflater=None):
    plain, packed = (inflater or Inflater()).as_plain(pieces), as_gzip(pieces)
    text, stream = b"".join(plain.parts), b"".join(packed.parts)
    # Unlike the gzip module, this stops at the end of the first member.
    reader = zlib.decompressobj(16 + zlib.MAX_WBITS)
    assert (reader.decompress(stream), reader.eof, reader.unused_data) == (text, True, b"")
    assert (plain.size, packed.size) == (len(text), len(stream))
    return text


def scraped(kept):
    return text_of(asyncio.run(kept.pieces()))


def written_afresh(assessments, **options):
    written = [lines_of(one.asset, gauges_of(one, **options)) for one in assessments]
    return b"".join(heading(n) + b"".join(own.get(n, b"") for own in written) for n in GAUGES)


def series(text):
    families = text_string_to_metric_families(text.decode())
    return {(s.name, *sorted(s.labels.items())): s.value for f in families for s in f.samples}


@asynccontextmanager
async def serving(service):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        async with (
            listening(service, listener, Access()),
            ClientSession(
                url, auto_decompress=False, skip_auto_headers=["Accept-Encoding"]
            ) as client,
        ):
            yield client


async def get(client, route, **options):
    async with client.get(route, **options) as response:
        return response.status, await response.read()


@pytest.mark.parametrize(
    ("model", "events"),
    [
        (MODEL, [report(0, "mishap"), status(1, "valve", "failed")]),
        (TANK + "assets: [{name: '*', label: '100% \"full\" \\n %b'}]\n", three_years()),
    ],
)
def test_lines_are_what_prometheus_client_would_write(model, events):
    monitor = watching([one | {"asset": name} for one in events for name in (ODD_NAME, "b")], model)
    assessments = [monitor.assess(asset, instant(99_999)) for asset in monitor.assets()]
    families = {
        n: GaugeMetricFamily(PREFIX + n, text, labels=own) for n, (own, text) in GAUGES.items()
    }
    for assessment in assessments:
        for name, own in gauges_of(assessment).items():
            for labels, value in own.items():
                families[name].add_metric((assessment.asset, *labels), value)
    texts = written_afresh(assessments), exposition(families.values())
    ours, theirs = ([*text_string_to_metric_families(text.decode())] for text in texts)
    assert ours == theirs
    assert len(ours) == len(GAUGES)


@given(st.floats())
@settings(derandomize=True, max_examples=60, deadline=None)
def test_any_value_is_read_back_exactly(value):
    assessment = replace(
        watching([report(0, "safe")]).assess("tank-1", instant(1)), last_event=value
    )
    found = float(written_afresh([assessment]).split()[-1])
    assert found == value / SECOND or (math.isnan(found) and math.isnan(value))


@pytest.mark.parametrize("seed", range(5))
def test_any_pieces_join_into_one_gzip_member(seed):
    chance = random.Random(seed)
    sizes = [chance.choice([0, 1, 255, 256, 4097, 300_000]) for _ in range(seed * 6)]
    texts = [(chance.randbytes(size // 7 + 1) * 7)[:size] for size in sizes]
    assert text_of([*map(Piece.of, texts)]) == b"".join(texts)


def test_plain_text_is_kept_for_the_next_scrape_as_far_as_there_is_room(monkeypatch):
    monkeypatch.setattr(deflated, "_PART_BYTES", 200)
    monkeypatch.setattr(deflated, "_MOST_KEPT_BYTES", 1000)
    texts, inflater = [b"%100d" % number for number in range(30)], Inflater()
    assert text_of([*map(Piece.of, texts)], inflater) == b"".join(texts)
    sizes, text = [], deflated._text_of
    monkeypatch.setattr(
        deflated, "_text_of", lambda own, size: sizes.append(size) or text(own, size)
    )
    texts[3] = b"x" * 100
    assert text_of([*map(Piece.of, texts)], inflater) == b"".join(texts)
    assert sizes == [100, *[200] * 10]


@pytest.mark.parametrize("seed", range(8))
def test_kept_text_equals_a_fresh_one_after_anything(seed, clocks):
    chance, clock_kind = random.Random(seed), ("wall", "event")[seed % 2]
    options = {"headline_only": seed in (2, 3)}
    plant = Plant(FLEET[::2], POOLED if seed >= 6 else MODEL, clock_kind, **options)
    kept, monitor = KeptScrape(plant), plant.monitor
    # In any order, with revisions and retractions, and some of them dated ahead of the clock.
    events = [*signals(chance, 60, 120, FLEET), *entries(chance, 60, 120, FLEET)]
    assert any(one.get("retracted") for one in events)
    chance.shuffle(events)
    for _ in range(25):
        match chance.randrange(6):
            case 0 | 1 | 2:
                feed(monitor, [events.pop() for _ in range(min(chance.randrange(12), len(events)))])
            case 3:
                clocks.now += chance.choice([1, 20, 55, 61, -300, 3600, 40 * 86400]) * SECOND
            case 4:
                monitor.forget(chance.sample(FLEET, chance.choice([1, 1, 5, len(FLEET)])))
            case 5:
                asyncio.run(kept.renew_due())
        text, now = scraped(kept), plant.now()
        if clock_kind == "event":
            fresh = [monitor.assess(asset, now) for asset in monitor.assets()]
        else:
            fresh = [monitor.current(asset, now) for asset in monitor.assets()]
            assert all(now - MINUTE <= one.time <= now for one in fresh)
        assert text == written_afresh(fresh, **options)


def test_scrapes_at_once_each_have_all_that_came_before_them(clocks, monkeypatch):
    monkeypatch.setattr(turns, "_TURN_SECONDS", 0)
    chance, plant = random.Random(0), Plant()
    kept, sent = KeptScrape(plant), Counter(FLEET)

    async def scrape(before):
        found = series(text_of(await kept.pieces()))
        for asset in FLEET:
            key = (PREFIX + "barrier_demands", ("asset", asset), ("barrier", "release"))
            assert before[asset] <= found[*key, ("window", "all")] <= sent[asset]

    async def overlapping():
        tasks = [asyncio.create_task(kept.renew_due())]
        for number in range(120):
            sent[asset := chance.choice(FLEET)] += 1
            feed(plant.monitor, [report(1, "safe", asset=asset, id=str(number))])
            if number % 15 == 0:
                tasks.append(asyncio.create_task(scrape(sent.copy())))
            await asyncio.sleep(0)
        await asyncio.gather(*tasks)

    asyncio.run(overlapping())
    assert scraped(kept) == written_afresh([plant.monitor.assess(a, clocks.now) for a in FLEET])


def test_partition_lost_during_a_scrape_is_left_out_whole(clocks, monkeypatch):
    monkeypatch.setattr(turns, "_TURN_SECONDS", 0)
    plant, held = Plant(), {0: object(), 1: object()}
    plant.answering = lambda: held

    async def losing():
        scrape = asyncio.create_task(KeptScrape(plant).pieces())
        while len(plant.assessed) < 10:
            await asyncio.sleep(0)
        del held[1]
        plant.monitor.forget(FLEET[1::2])
        return text_of(await scrape)

    text = asyncio.run(losing())
    assert text == written_afresh([plant.monitor.assess(a, clocks.now) for a in FLEET[::2]])


def test_only_what_changed_is_assessed_written_and_deflated(clocks, monkeypatch):
    plant, written = Plant(), []
    kept = KeptScrape(plant)
    before = asyncio.run(kept.pieces())
    superseded = weakref.ref(plant.current("tank-07", clocks.now))
    plant.assessed.clear()
    monkeypatch.setattr(
        blocks, "lines_of", lambda asset, own: written.append(asset) or lines_of(asset, own)
    )
    assert feed(plant.monitor, [alarm(1, "UNKNOWN", asset="tank-07")]) == []
    new = [piece for piece in asyncio.run(kept.pieces()) if not any(piece is p for p in before)]
    assert superseded() is None
    assert [*plant.assessed.elements()] == written == ["tank-07"]
    assert 0 < len(new) <= 3


def test_a_sign_of_life_has_only_its_time_written(clocks):
    plant = Plant()
    feed(plant.monitor, [alarm(1, "UNKNOWN", asset="tank-07")])
    before = asyncio.run((kept := KeptScrape(plant)).pieces())
    plant.assessed.clear()
    feed(plant.monitor, [alarm(2, "UNKNOWN", asset="tank-07")])
    after = asyncio.run(kept.pieces())
    assert (len({*after} - {*before}), plant.assessed) == (1, {})
    assert text_of(after) == written_afresh([plant.monitor.assess(a, clocks.now) for a in FLEET])


def test_the_background_stands_aside_for_a_scrape_but_not_for_ever(clocks, monkeypatch):
    monkeypatch.setattr(kept_scrape, "_WAIT_SECONDS", 0)
    kept = KeptScrape(plant := Plant())

    async def stalled():
        with kept.under_way():
            renewal = asyncio.create_task(kept.renew_due())
            for _ in range(10):
                await asyncio.sleep(0)
            assert not plant.assessed
            await renewal

    asyncio.run(stalled())
    assert plant.assessed == Counter(FLEET)


def test_new_asset_leaves_most_blocks_as_they_were():
    assets = [f"tank-{number:04}" for number in range(2000)]
    whole = set(blocks.in_blocks(assets))
    changed = [len({*blocks.in_blocks(assets[:n] + assets[n + 1 :])} ^ whole) for n in range(50)]
    assert max(changed) < len(whole) / 10


@pytest.mark.parametrize("clock_kind", ["wall", "event"])
def test_background_assesses_a_busy_asset_no_more_than_a_quiet_one(clocks, clock_kind):
    plant = Plant(FLEET[:10], clock_kind=clock_kind)
    kept = KeptScrape(plant)
    for second in range(130):
        feed(plant.monitor, [alarm(10 + second / 60, "PT-1.HI", asset="tank-03")])
        asyncio.run(kept.renew_due())
        clocks.now += SECOND
    assert plant.assessed == dict.fromkeys(FLEET[:10], 3)
    if clock_kind == "wall":
        scraped(kept)
        assert plant.assessed == dict.fromkeys(FLEET[:10], 3) | {"tank-03": 4}


def test_asset_that_cant_be_assessed_stops_no_other_in_the_background(clocks, caplog):
    plant = Plant()
    kept, assess = KeptScrape(plant), plant.monitor.assess
    plant.monitor.assess = lambda asset, now: 1 / 0 if asset == FLEET[0] else assess(asset, now)
    for _ in range(2):
        asyncio.run(kept.renew_due())
    assert FLEET[-1] in plant.assessed
    assert caplog.text.count("can't assess") == 1
    with pytest.raises(ZeroDivisionError):
        scraped(kept)


def test_pool_is_filled_in_turns_before_the_first_assessment(clocks, monkeypatch):
    monkeypatch.setattr(turns, "_TURN_SECONDS", 0)
    plant, pooled = Plant(model=POOLED), set()
    totals = plant.monitor.monthly_totals
    plant.monitor.monthly_totals = lambda asset: pooled.add(asset) or totals(asset)

    async def watch():
        task, seen = asyncio.create_task(KeptScrape(plant).renew_due()), set()
        while not task.done():
            seen.add(len(pooled))
            await asyncio.sleep(0)
        return seen

    assert asyncio.run(watch()) == set(range(len(FLEET) + 1))


def test_background_gives_way_to_other_work_and_only_to_that(monkeypatch):
    class Loop:
        """Simulated time, in which other work takes all that it is given, or none."""

        elapsed = processor = 0.0
        is_busy = False

        def perf_counter(self):
            return self.elapsed

        def thread_time(self):
            return self.processor

        async def sleep(self, seconds):
            seconds = max(seconds, 0.001 * self.is_busy)
            self.elapsed += seconds
            self.processor += seconds * self.is_busy

    async def share():
        began, own = loop.elapsed, turns.BackgroundTurns()
        for _ in range(100):
            loop.elapsed += 0.004
            await own.give_way()
        return 0.4 / (loop.elapsed - began)

    monkeypatch.setattr(turns, "time", loop := Loop())
    monkeypatch.setattr(turns, "asyncio", loop)
    assert asyncio.run(share()) == pytest.approx(1)
    loop.is_busy = True
    assert asyncio.run(share()) == pytest.approx(1 / 3, abs=0.01)


def test_until_it_is_ready_it_says_how_far_it_is_and_takes_events_and_scrapes():
    plant = Plant([f"tank-{number}" for number in range(100)])
    plant.seconds_each = 0.004

    async def starting():
        async with serving(plant) as client:
            async with client.post("/api/v1/events", json=[report(0, "safe")]) as posted:
                assert posted.status == 200
            early = await get(client, "/readyz")
            text = (await get(client, "/metrics"))[1]
            async with asyncio.timeout(30):
                while (await get(client, "/readyz"))[0] != 200:
                    await asyncio.sleep(0.01)
            return early, text

    (code, why), text = asyncio.run(starting())
    assert (code, why.endswith(b" of 100 are done\n")) == (503, True)
    assert text.count(b"\nbarrierwatch_asset_info{") == 100
    assert plant.assessed.total() <= 101


def test_worker_is_not_ready_before_a_pass_over_what_it_has_recovered():
    plant, trouble = Plant([]), ["recovering"]
    plant.shares_assets, plant.unready = True, lambda: next(iter(trouble), None)

    async def recovering():
        async with serving(plant) as client, asyncio.timeout(30):
            await asyncio.sleep(0.1)
            feed(plant.monitor, [report(0, "safe", asset=asset) for asset in FLEET])
            assert await get(client, "/readyz") == (503, b"recovering\n")
            trouble.clear()
            while (await get(client, "/readyz"))[0] != 200:
                await asyncio.sleep(0.01)
            assert len(plant.assessed) == len(FLEET)

    asyncio.run(recovering())


def test_abandoned_scrapes_and_pages_are_not_worked_out(monkeypatch):
    monkeypatch.setattr(KeptScrape, "renew_due", lambda self: asyncio.sleep(0))
    plant = Plant([f"tank-{number}" for number in range(200)])
    plant.seconds_each = 0.004

    async def abandon():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            async with listening(plant, listener, Access()):
                for route in ("/metrics", "/") * 3:
                    _, writer = await asyncio.open_connection(*listener.getsockname())
                    writer.write(f"GET {route} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
                    before = plant.assessed.total()
                    while plant.assessed.total() == before:
                        await asyncio.sleep(0)
                    writer.close()
                await asyncio.sleep(0.3)

    asyncio.run(abandon())
    assert 6 <= plant.assessed.total() < 50


@pytest.mark.parametrize(
    ("accepted", "is_packed"),
    [
        *((one, True) for one in ("gzip", "br, GZip ; q=0.5", "*", "gzip;q=1.0, *;q=0")),
        *((one, False) for one in ("", "identity", "br", "gzip;q=0", "*, gzip; q=0.000")),
    ],
)
def test_scrape_is_in_gzip_if_the_caller_takes_that(accepted, is_packed):
    async def ask():
        async with (
            serving(Plant(FLEET[:1])) as client,
            client.get("/metrics", headers={"Accept-Encoding": accepted}) as response,
        ):
            return response.headers, await response.read()

    headers, body = asyncio.run(ask())
    assert headers.get("Content-Encoding") == ("gzip" if is_packed else None)
    assert b'asset="tank-00"' in (gzip.decompress(body) if is_packed else body)


def test_curl_reads_the_headline_alone_as_it_is_among_all(tmp_path):
    (tmp_path / "farm.yaml").write_text(TANK + "assets: [farm]\n")
    arguments, found = ("farm.yaml", "lng-storage", "--clock", "event"), []
    for choice in ("all", "headline"):
        with Served(tmp_path, *arguments, env={"BARRIERWATCH_METRICS": choice}) as served:
            assert served.post([*three_years("farm"), report(0, "mishap", id="1")])[0] == 200
            text = run(
                tool("curl"), "--noproxy", "*", "-sS", "--compressed", f"{served.url}/metrics"
            )
        found.append(
            {key: v for key, v in series(text.encode()).items() if "asset" in dict(key[1:])}
        )

    def leads(labels):
        return (
            labels.get("method", "adaptive") == "adaptive" and labels.get("window", "all") == "all"
        )

    assert found[1] == {key: value for key, value in found[0].items() if leads(dict(key[1:]))}
    assert len(found[1]) < len(found[0]) / 2
