"""The screen Now at 1,000 assets, beside a scrape of the same server."""

import asyncio
import json
import statistics
import tempfile
import threading
import time
from itertools import count
from pathlib import Path

from barrierwatch import clock
from barrierwatch.runtime import terminal_demo
from barrierwatch.times import MINUTE
from benchmarks.plant import MODEL, Client, bodies, started
from benchmarks.scrape import ASSETS, LOAD, YEARS, fill

TURNS = 7


def compare(title, client, pause=0.0):
    """Ask for the two in turns, each after the same pause, so that each has as much to redo."""
    seconds = {"/metrics": [], "/": []}
    for turn in range(TURNS + 1):
        for route, own in seconds.items():
            time.sleep(pause)
            answer, took = client.call(route)
            own += [took] * bool(turn)
        assert f"on {ASSETS:,} assets".encode() in answer
    scrape, now = map(statistics.median, seconds.values())
    print(f"  {title:<44} Now {now:.3f} s, scrape {scrape:.3f} s, ratio {now / scrape:.2f}")


def lng(folder):
    asyncio.run(fill(Path(folder), ASSETS, YEARS))
    stop = threading.Event()
    requests = (body for _ in count() for body in bodies(10, ASSETS, clock.wall() - MINUTE))

    def load(client):
        for body in requests:
            if stop.wait(max(1000 / LOAD - client.post(body)[1], 0)):
                return

    with started("barrierwatch", "serve", MODEL, "--data", folder) as client:
        compare(f"{MODEL}, at rest", client)
        loader = threading.Thread(target=load, args=[Client(client.port)])
        loader.start()
        compare(f"{MODEL}, under {LOAD:,} events/s", client, pause=1)
        assert loader.is_alive(), "the load failed"
        stop.set()
        loader.join()


def tanks(folder):
    now = clock.wall()
    events = [*terminal_demo.events(now)]
    others = range(ASSETS - len({event["asset"] for event in events}))
    events += (event for n in others for event in terminal_demo.routine(f"U-{n}", now))
    with started("barrierwatch", "serve", "tank-farm", "--data", folder) as client:
        assert client.post("\n".join(map(json.dumps, events)).encode())[0] == len(events)
        compare("tank-farm, with its tests and troubles", client)


def main():
    print(f"{ASSETS:,} assets, the median of {TURNS} turns")
    for fleet in (lng, tanks):
        with tempfile.TemporaryDirectory() as folder:
            fleet(folder)


if __name__ == "__main__":
    main()
