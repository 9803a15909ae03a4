"""Ways to run a connector in a test, and to read what it has stored."""

import re
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from barrierwatch.clock import wall
from barrierwatch.connectors.life_cycle import run_once
from barrierwatch.connectors.link import Link
from barrierwatch.times import format_time, parse_time
from tests.connectors.rig import Connected, MemoryOutlet, entry_of, running
from tests.server.process import Served
from tests.services import eventually

MODEL = """
format: 2
name: tank
barriers: {alarm: {p: 0.1}, trip: {p: 0.05}}
consequences: [safe, near_miss, spill]
episodes: {gap: %s}
rules:
  - {alarm: "*.Level", consequence: safe}
  - {alarm: "*/HI", consequence: safe}
  - {sensor: "LT-*", above: 98, consequence: near_miss}
"""


def readings(outlet, tag=None):
    """(time, value, quality) of each reading, once, in order of time."""
    found = {
        (parse_time(event["time"]), event.get("value"), event.get("quality", "good"))
        for event in outlet.of("sensor")
        if tag in (None, event["tag"])
    }
    return sorted(found, key=lambda reading: reading[0])


def values(outlet, tag=None):
    return [value for _, value, _ in readings(outlet, tag)]


def alarms(outlet, tag):
    """(time, state) of each change of an alarm, once, in the order in which they came."""
    own = (event for event in outlet.of("alarm") if event["tag"] == tag)
    return list(dict.fromkeys((parse_time(event["time"]), event["state"]) for event in own))


def states(outlet, tag):
    return [state for _, state in alarms(outlet, tag)]


def gaps(outlet):
    return [
        (one["asset"], parse_time(one["time"]), parse_time(one["until"]))
        for one in outlet.of("gap")
    ]


def becomes(read, expected):
    with suppress(AssertionError):
        eventually(lambda: read() == expected)
    assert (found := read()) == expected, f"{found!r:.2000}"


def caught_up(link):
    """Wait until the link vouches for all that the plant has sent so far."""
    now = wall()
    eventually(lambda: link.is_up and link.watched > now)
    # `up` itself moves that time, so wait for one more answer.
    now = link.watched
    eventually(lambda: link.watched > now)


class RelayedPlant:
    """One connector's plant, with a relay on the way to it. A subclass gives its `settings`."""

    def __init__(self, folder, relay):
        self.folder, self.relay, self.outlet = folder, relay, MemoryOutlet()

    def entry(self, **changes):
        return entry_of(self.folder, self.settings(**changes))

    @contextmanager
    def watched(self, **changes):
        with running(self.entry(**changes), self.outlet) as link:
            self.await_link(link)
            yield link

    def await_link(self, link):
        eventually(lambda: link.is_up)

    @contextmanager
    def outage(self, link):
        self.relay.cut()
        eventually(lambda: not link.is_up)
        yield
        self.relay.mend()
        caught_up(link)


def failure_of(entry):
    """Run one connection that is bound to fail, and give its error and its link."""
    link = Link(entry.name, MemoryOutlet(), threading.Event())
    return run_once(entry.connector, link), link


@contextmanager
def monitored(folder, connector, gap):
    """A real `serve` of MODEL, in which alarms `gap` apart are two upsets, and a real `connect`."""
    (model := folder / "tank.yaml").write_text(MODEL % gap)
    with (
        Served(folder, model, "--data", folder / "store") as served,
        Connected(folder, {"connectors": [connector]}, served.url) as connect,
    ):
        yield model, served, connect.wait_until_ready()


def checked(cli, folder, connector, seconds=2):
    """Run `connect --check` on a file that has one key a line."""
    (file := folder / "plant.yaml").write_text(
        yaml.safe_dump({"connectors": [connector]}, sort_keys=False)
    )
    return cli("connect", file, "--check", "--for", f"{seconds}s")


def line_of(folder, text):
    lines = (folder / "plant.yaml").read_text().splitlines()
    return f"plant.yaml:{next(at for at, line in enumerate(lines, 1) if text in line)}: "


def signal(kind, time, tag, **fields):
    return {"type": kind, "time": format_time(time), "asset": "tank-1", "tag": tag, **fields}


def blocks(guide, language):
    text = (Path(__file__).parents[3] / "docs" / "how-to" / guide).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
