"""/metrics for 1,000 assets of which 1% changed, beside a static server giving the same bytes."""

import argparse
import gzip
import json
import shutil
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

from aiohttp import web

from barrierwatch import clock
from barrierwatch.times import MINUTE, SECOND
from benchmarks import first_release
from benchmarks.plant import (
    GZIP,
    MODEL,
    Client,
    bodies,
    filled,
    names,
    serving,
    started,
    upsets,
    with_first_views,
)

ASSETS, TURNS, LOADED_TURNS = 1000, 15, 3
# Events a second, in batches of 1,000, spread so that every asset changes between scrapes.
LOAD = 10_000
PART_BYTES = 2**18


def serve_static(folder, port):
    """Give files from memory, each read when it is first asked for."""
    files = {}

    async def answer(request):
        name = request.match_info["name"]
        if name != "healthz" and name not in files:
            files.clear()
            files[name] = (Path(folder) / name).read_bytes()
        body, response = memoryview(files.get(name, b"")), web.StreamResponse()
        response.content_length = len(body)
        await response.prepare(request)
        # Given whole, a large body would be copied into the socket's buffer, which is slower.
        for first in range(0, len(body), PART_BYTES):
            await response.write(body[first : first + PART_BYTES])
        return response

    app = web.Application()
    app.router.add_get("/{name}", answer)
    web.run_app(app, host="127.0.0.1", port=int(port), print=None)


def beside_static(client, static, folder, assets, headers):
    """Change 1%, scrape at once, and fetch the same bytes, in turns."""
    ours, theirs, unpacking = [], [], []
    # The server may have dropped a connection that was idle so long.
    static.connection.close()
    for turn in range(TURNS):
        client.post(upsets(assets, turn + TURNS * bool(headers)))
        body, seconds = client.call("/metrics", headers=headers)
        (file := folder / f"{client.port}-{bool(headers)}-{turn}").write_bytes(body)
        assert static.call(f"/{file.name}")[0] == body
        file.unlink()
        ours.append(seconds)
        theirs.append(static.call(f"/{file.name}")[1])
        began = time.perf_counter()
        text = gzip.decompress(body) if headers else body
        unpacking.append(time.perf_counter() - began)
        assert text.count(b"\nbarrierwatch_asset_info{") == assets
    ours, theirs, unpacking = map(median, (ours, theirs, unpacking))
    series = text.count(b"\nbarrierwatch_")
    said = f"{series:,} series, {len(body) / 1e6:.1f} MB: {ours * 1000:.0f} ms"
    said += f", static {theirs * 1000:.1f} ms, ratio {ours / theirs:.1f}"
    if headers:
        said += f", or {(ours + unpacking) / (theirs + unpacking):.1f} with the client's inflating"
    print(f"  {'gzip' if headers else 'plain':<6} {said}", flush=True)


def after_readings(client, assets):
    """Scrape after a reading on every asset, which raises nothing."""
    scrapes = []
    for _ in range(LOADED_TURNS + 2):
        reading = {"type": "sensor", "tag": "GD-200", "value": 1, "time": clock.wall() // SECOND}
        client.post(json.dumps([reading | {"asset": one} for one in names(assets)]).encode())
        scrapes.append(client.call("/metrics", headers=GZIP)[1])
    print(f"  after a calm reading on every asset: {median(scrapes):.2f} s", flush=True)


def under_load(client, requests):
    """Scrape while every asset keeps changing, and see how long the posts wait."""
    waits, scrapes, stop = [], [], threading.Event()

    def load(own):
        for body in requests:
            waits.append(own.post(body)[1])
            if stop.wait(max(1000 / LOAD - waits[-1], 0)):
                return

    loader = threading.Thread(target=load, args=[Client(client.port)])
    loader.start()
    try:
        for _ in range(LOADED_TURNS):
            time.sleep(1)
            scrapes.append(client.call("/metrics", headers=GZIP)[1])
        assert loader.is_alive(), "the load ended before the scrapes did"
    finally:
        stop.set()
        loader.join()
    print(
        f"  under {LOAD:,} events/s on all assets: {median(scrapes):.2f} s. A post meanwhile: "
        f"median {median(waits) * 1000:.0f} ms, longest {max(waits) * 1000:.0f} ms",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=ASSETS)
    first_release.add_against(parser)
    args = parser.parse_args()
    peer, assets, now = first_release.command_of(args), args.assets, clock.wall()
    requests = bodies(900, assets, now - 15 * MINUTE)
    with (
        tempfile.TemporaryDirectory() as name,
        started("benchmarks.scrape", "static", name) as static,
    ):
        folder = Path(name)
        ours = filled(folder / "ours", assets, now)
        runs = {
            "its methods and windows": (None, with_first_views(folder)),
            "today's defaults": (None, MODEL),
            "--metrics headline": (None, MODEL, "--metrics", "headline"),
        }
        runs = {"the first release": (peer, MODEL)} | runs if peer else runs
        for number, (title, (command, *arguments)) in enumerate(runs.items()):
            store = folder / f"store-{number}"
            filled(store, assets, now, command) if command else shutil.copytree(ours, store)
            print(f"{assets:,} assets, {title}", flush=True)
            with serving(store, *arguments, command=command) as client:
                client.call("/metrics")
                client.until_ready()
                # The first release has no gzip.
                for headers in (None,) if command else (None, GZIP):
                    beside_static(client, static, folder, assets, headers)
                after_readings(client, assets)
                under_load(client, requests)


if __name__ == "__main__":
    serve_static(sys.argv[2], sys.argv[4]) if sys.argv[1:2] == ["static"] else main()
