"""Fuzzes Sparkplug B, from a sequence of messages to the events that the monitor would get."""

import logging
import threading
import zlib

import atheris

with atheris.instrument_imports(include=["barrierwatch.connectors"]):
    from barrierwatch.connectors.mqtt.sparkplug_group import EdgeGroup, MetricChoice

from barrierwatch.connectors.link import Link
from barrierwatch.names import glob
from barrierwatch.times import MINUTE, parse_time
from fuzz.harness import fuzz
from tests.connectors.protocols.wire import BIRTH, DATA, KINDS, compressed, field, nested
from tests.connectors.rig import MemoryOutlet

NOW = parse_time("2023-11-14T22:14Z")
CHOICE = MetricChoice(glob("*"), glob("*"), None)
BETWEEN = b"\xfe\xfe"


def try_one(data):
    """Take messages, each of whose first byte picks its topic, and then start again."""
    link = Link("edge", outlet := MemoryOutlet(), threading.Event(), heartbeat=MINUTE)
    link.up(resumed=True)
    group = EdgeGroup(link, CHOICE, [], NOW)
    for number, message in enumerate(filter(None, data.split(BETWEEN))):
        group.take(KINDS[message[0] % len(KINDS)], message[1:], now := NOW + number * MINUTE)
        group.deliver(now)
        list(group.nodes_to_ask(now))
    link.sound()
    EdgeGroup(link, CHOICE, [], NOW).deliver(NOW)
    assert {event["asset"] for event in outlet.events} <= {"edge-1", "tank-1"}


if __name__ == "__main__":
    logging.disable()
    death = field(2, field(1, b"bdSeq") + field(11, 3))
    payloads = [DATA, nested(3), compressed(zlib.compress(DATA)), death]
    seeds = [
        BETWEEN.join([b"\0" + BIRTH, b"\3" + BIRTH, bytes([kind]) + payload, b"\0" + BIRTH])
        for kind in range(len(KINDS))
        for payload in payloads
    ]
    fuzz(
        try_one,
        seeds,
        [BETWEEN + rb".*?(?=\xfe\xfe)", rb"[\x80-\xff]+.", rb"."],
        b"\xff" * 9 + b"\1",
    )
