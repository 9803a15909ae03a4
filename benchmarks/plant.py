"""A simulated fleet for the built-in LNG model, and a server to hold it."""

import asyncio
import contextlib
import http.client
import json
import random
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl

from barrierwatch import clock
from barrierwatch.events import Batch, Decoded, Signals
from barrierwatch.model.loading import load_model
from barrierwatch.runtime.server.server import Server
from barrierwatch.times import SECOND, YEAR, format_time
from tests.services import eventually, free_port

MODEL = "lng-storage"
TAGS = ["PT-101.HI", "GD-201.HI", "GD-201.HIHI", "FD-301.FIRE"]
EPISODES_A_YEAR = 240
YEARS = 5
GZIP = {"Accept-Encoding": "gzip"}
_FIRST_LEARNING = "learning: {methods: [shipp, beta], windows: [monthly, 90d]}\n"


def with_first_views(folder):
    """Write the model with only the methods and windows that the first release gave it."""
    text = (Path(__file__).parents[1] / "models" / f"{MODEL}.yaml").read_text()
    text, found = re.subn(r"(?m)^learning:\n(?: .*\n)+", _FIRST_LEARNING, text)
    assert found == 1
    (path := Path(folder) / "first-views.yaml").write_text(text)
    return path


def names(assets):
    return [f"tank-{number:05}" for number in range(assets)]


def history(assets, years, now):
    """One alarm an episode, at the LNG site's yearly rate, in batches of a hundred assets."""
    chance, each = np.random.default_rng(0), int(EPISODES_A_YEAR * years)
    for first in range(0, assets, 100):
        part = names(assets)[first : first + 100]
        size = len(part) * each
        yield Batch(
            Signals(
                part,
                TAGS,
                np.repeat(np.arange(len(part), dtype=np.int32), each),
                chance.choice(4, size, p=[0.9, 0.07, 0.02, 0.01]).astype(np.int32),
                now - chance.integers(0, years * YEAR // SECOND, size) * SECOND,
                np.zeros(size, np.uint8),
                np.zeros(size, np.int64),
            )
        )


async def fill(folder, assets, years, now=None):
    """Put a history into a new store."""
    server = Server([load_model(MODEL)], folder)
    for batch in history(assets, years, now or clock.wall()):
        await server.accept(Decoded(batch, []))
    await server.close()


def filled(folder, assets, now, command=None, years=YEARS):
    """Give a store with a history. Another release's `command` has to write its own."""
    if command is None:
        asyncio.run(fill(folder, assets, years, now))
        return folder
    with serving(folder, MODEL, command=command) as client:
        for batch in history(assets, years, now):
            alarms = batch.alarms
            table = pl.DataFrame(
                {
                    "asset": pl.Series(alarms.assets).gather(alarms.asset),
                    "tag": pl.Series(TAGS).gather(alarms.tag),
                    "time": alarms.time // SECOND,
                }
            ).with_columns(type=pl.lit("alarm"), state=pl.lit("active"))
            for part in table.iter_slices(60_000):
                assert client.post(part.write_ndjson().encode())[0] == len(part)
        # Unlike a kill, this leaves no journal for the next start to merge.
        client.process.terminate()
        client.process.wait()
    return folder


def upsets(assets, turn):
    """A new episode on one asset in a hundred, and on others at each turn."""
    alarm = {"type": "alarm", "tag": TAGS[0], "state": "active", "time": clock.wall() // SECOND}
    chosen = random.Random(turn).sample(names(assets), max(assets // 100, 1))
    return json.dumps([alarm | {"asset": asset} for asset in chosen]).encode()


def bodies(count, assets, start, size=1000):
    """Half alarms, and half gas readings under three rules: a threshold, `for` and `stale`."""
    chance, fleet = random.Random(0), names(assets)

    def event(number):
        head = {"time": format_time(start + number * 1000), "asset": chance.choice(fleet)}
        if number % 2:
            value = round(chance.expovariate(0.25), 1)
            return {"type": "sensor", **head, "tag": f"GD-20{chance.randrange(4)}", "value": value}
        tag = chance.choice([*TAGS[:2], *(f"FIC-{n}.LO" for n in range(8))])
        return {"type": "alarm", **head, "tag": tag, "state": chance.choice(["active", "cleared"])}

    lines = [json.dumps(event(number)) for number in range(count * size)]
    return ["\n".join(lines[at : at + size]).encode() for at in range(0, len(lines), size)]


class Client:
    def __init__(self, port, process=None):
        self.port, self.process = port, process
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)

    def call(self, route, body=None, headers=None):
        """The answer, and the seconds that it took."""
        began = time.perf_counter()
        try:
            self.connection.request("POST" if body else "GET", route, body, headers or {})
        except OSError:
            self.connection.close()
            raise
        response = self.connection.getresponse()
        answer = response.read()
        assert response.status == 200, answer
        return answer, time.perf_counter() - began

    def post(self, body):
        answer, seconds = self.call("/api/v1/events", body)
        return json.loads(answer)["accepted"], seconds

    def until_ready(self):
        """Wait for /readyz, and give the seconds that it took."""
        began = time.perf_counter()
        while True:
            self.connection.request("GET", "/readyz")
            with self.connection.getresponse() as response:
                response.read()
            if response.status == 200:
                return time.perf_counter() - began
            time.sleep(0.1)


@contextlib.contextmanager
def started(*arguments, command=(sys.executable, "-m")):
    """Runs `python -m ARGUMENTS --listen PORT`, or another command, and gives a client of it."""
    port = free_port()
    command = [*map(str, (*command, *arguments)), "--listen", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            client = Client(port, process)
            eventually(lambda: client.call("/healthz"), 300)
            yield client
        finally:
            process.kill()


def serving(store, *arguments, command=None):
    """Runs `serve` of this checkout, or of another release's `command`."""
    command = [command] if command else [sys.executable, "-m", "barrierwatch"]
    return started("serve", *arguments, "--data", store, command=command)
