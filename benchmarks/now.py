"""The screen Now at 1,000 assets, beside a scrape of the same server."""

import json
import statistics
import tempfile
import threading
import time
from itertools import count
from pathlib import Path

from barrierwatch import clock
from barrierwatch.runtime.demo import terminal
from barrierwatch.times import MINUTE
from benchmarks.plant import MODEL, Client, bodies, filled, started

ASSETS, LOAD = 1000, 10_000
# With these pauses the turns last over a minute, in which the clock renews every assessment.
TURNS, PAUSE = 11, 2


def compare(title, client, pause=PAUSE, turns=TURNS):
    """Ask for each in turn after the same pause, so that each has as much to redo."""
    asked = {"Now": ("/", {}), "scrape": ("/metrics", {})}
    asked["scrape as gzip"] = ("/metrics", {"Accept-Encoding": "gzip"})
    seconds = {name: [] for name in asked}
    client.call("/metrics")
    answer, first = client.call("/")
    assert f"on {ASSETS:,} assets".encode() in answer
    for _ in range(turns):
        for name, (route, headers) in asked.items():
            time.sleep(pause)
            seconds[name].append(client.call(route, headers=headers)[1])
    now, *scrapes = medians = [statistics.median(own) for own in seconds.values()]
    print(f"{title}; the first Now took {first:.2f} s")
    print("  " + ", ".join(f"{n} {s * 1000:,.0f} ms" for n, s in zip(asked, medians, strict=True)))
    print("  ratios " + " and ".join(f"{now / scrape:.2f}" for scrape in scrapes))


def lng(folder):
    filled(Path(folder), ASSETS, clock.wall())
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
        compare(f"{MODEL}, under {LOAD:,} events/s", client, pause=1, turns=3)
        assert loader.is_alive(), "the load failed"
        stop.set()
        loader.join()


def tanks(folder):
    now = clock.wall()
    events = [*terminal.events(now)]
    others = range(ASSETS - len({event["asset"] for event in events}))
    events += (event for n in others for event in terminal.routine(f"U-{n}", now))
    with started("barrierwatch", "serve", "tank-farm", "--data", folder) as client:
        assert client.post("\n".join(map(json.dumps, events)).encode())[0] == len(events)
        compare("tank-farm, with its tests and troubles", client, pause=0.3)


def main():
    print(f"{ASSETS:,} assets, medians")
    for fleet in (lng, tanks):
        with tempfile.TemporaryDirectory() as folder:
            fleet(folder)


if __name__ == "__main__":
    main()
