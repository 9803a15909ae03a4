"""The OPC UA, MQTT and Sparkplug connectors, each beside its bare library.

A server sends a flood. The library only counts it. The connector carries it through its buffer on
disk to a real `serve`, and is timed until that has stored the last event.
"""

import asyncio
import itertools
import json
import logging
import random
import socket
import statistics
import struct
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import asyncua
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from barrierwatch.clock import wall
from barrierwatch.connectors.http import HttpSink
from barrierwatch.connectors.mqtt.broker import RECEIVE_MAXIMUM
from barrierwatch.connectors.settings import read_settings
from barrierwatch.runtime.connect.gateway import Gateway
from barrierwatch.times import HOUR, MINUTE, format_time
from benchmarks.plant import MODEL, started
from tests.connectors.protocols.servers import Mosquitto, NodeScript, OpcUaServer
from tests.services import eventually

EVENTS, TURNS = 50_000, 5
TAGS = [f"GD-{number}" for number in range(200, 300)]
_turns, _chance = itertools.count(), random.Random(0)


def level():
    return round(_chance.expovariate(0.25), 2)


def wait_for(done):
    deadline = time.monotonic() + 120
    while not done():
        assert time.monotonic() < deadline, "events were lost"
        time.sleep(0.01)


def connector_seconds(folder, monitor, connector, flood, first=0):
    """Time a connector. `first` events come by themselves before the flood."""
    connector |= {"name": "timed"}
    (file := folder / "connectors.json").write_text(json.dumps({"connectors": [connector]}))
    sink = HttpSink(f"http://127.0.0.1:{monitor.port}", None, 10, lambda _: None)
    gateway = Gateway(read_settings(file), folder / f"state-{next(_turns)}", sink)
    gateway.start()
    try:
        link = gateway.links["timed"]
        eventually(lambda: link.is_up and link.counts["events"] >= first)
        began = time.perf_counter()
        flood()
        wait_for(lambda: link.counts["events"] >= first + EVENTS and not gateway.buffer.waiting)
        assert link.counts["events"] == first + EVENTS
        assert not (gateway.rejected or link.counts["gaps"] or link.counts["bad_messages"])
        return time.perf_counter() - began
    finally:
        gateway.stop()


def packet(kind, body):
    size, length = len(body), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([kind, *length, size]) + body


def publisher(port, messages, qos):
    """Encode all beforehand, so that publishing takes no core from what is timed."""

    def text(name):
        return struct.pack(">H", len(name)) + name.encode()

    data = packet(0x10, text("MQTT") + b"\4\2\0\0" + text("")) + b"".join(
        packet(0x30 | qos << 1, text(topic) + struct.pack(">H", n % 65535 + 1) * qos + payload)
        for n, (topic, payload) in enumerate(messages)
    )

    def publish():
        with socket.create_connection(("127.0.0.1", port)) as link, suppress(ConnectionError):
            link.sendall(data + packet(0xE0, b""))
            while link.recv(2**20):
                time.sleep(0.05)

    return lambda: threading.Thread(target=publish).start()


def paho_seconds(port, topic, qos, count, flood):
    client, left = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), [count]
    began = []

    def subscribed(*_):
        began.append(time.perf_counter())
        flood()

    def received(*_):
        left[0] -= 1
        if not left[0]:
            client.disconnect()

    client.on_subscribe, client.on_message = subscribed, received
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = RECEIVE_MAXIMUM
    client.connect("127.0.0.1", port, properties=properties)
    client.subscribe(topic, qos)
    client.loop_forever()
    return time.perf_counter() - began[0]


def mqtt(folder, monitor, broker, *, source):
    start, root = wall() - HOUR, f"plant-{next(_turns)}"

    def message(n):
        time = format_time(start + n * 1000)
        own = {"type": "sensor", "time": time, "value": level()}
        payload = {"at": time, "pv": level()} if source else own
        return f"{root}/{root}-{n % 7}/{TAGS[n % 100]}", json.dumps(payload).encode()

    flood = publisher(broker.port, map(message, range(EVENTS)), qos=1)
    connector = {
        "mqtt": f"mqtt://127.0.0.1:{broker.port}",
        "client_id": "timed",
        "topics": [root + "/{asset}/{tag}"],
        "broker_queue": 10 * EVENTS,
    } | ({"map": {"time": "at", "value": "pv"}, "set": {"type": "sensor"}} if source else {})
    bare = paho_seconds(broker.port, f"{root}/#", 1, EVENTS, flood)
    return connector_seconds(folder, monitor, connector, flood), bare


def sparkplug(folder, monitor, broker, tahu, *, metrics):
    # A value dated before the last heartbeat would be sent twice.
    start, group = (wall() + 2 * MINUTE) // 1000, f"plant-{next(_turns)}"

    def metric(n):
        return {"alias": n % 100, "type": "Float", "value": level(), "timestamp": start + n}

    birth = [metric(n) | {"name": tag, "timestamp": start - 1} for n, tag in enumerate(TAGS)]
    data = [list(map(metric, range(n, n + metrics))) for n in range(100, EVENTS, metrics)]
    payloads = [
        {"timestamp": start, "seq": n % 256, "metrics": one} for n, one in enumerate([birth, *data])
    ]
    messages = [
        (f"spBv1.0/{group}/{'NDATA' if n else 'NBIRTH'}/{group}", bytes.fromhex(text))
        for n, text in enumerate(tahu("encode", payloads))
    ]
    flood = publisher(broker.port, messages, qos=0)
    connector = {"sparkplug": f"mqtt://127.0.0.1:{broker.port}", "group": group}
    bare = paho_seconds(broker.port, f"spBv1.0/{group}/#", 0, len(messages), flood)
    return connector_seconds(folder, monitor, connector, flood), bare


async def asyncua_seconds(url, nodes, flood):
    async with asyncua.Client(url, timeout=60, watchdog_intervall=60) as client:
        index = await client.get_namespace_index("urn:plant")
        subscription = await client.create_subscription(100, queue_maxsize=0)
        watched = [client.get_node(f"ns={index};s={node}") for node in nodes]
        await subscription.subscribe_data_change(watched, queuesize=10_000, sampling_interval=0)
        for _ in nodes:
            await anext(subscription)
        began = time.perf_counter()
        flood()
        for _ in range(EVENTS):
            await anext(subscription)
        return time.perf_counter() - began


def opcua(folder, monitor, server):
    area, url = f"plant-{next(_turns)}", f"opc.tcp://127.0.0.1:{server.port}"
    server("area", name=area, tags=TAGS, history=False, alarm=False)

    def flood():
        rounds = {"name": area, "rounds": EVENTS // len(TAGS)}
        threading.Thread(target=server, args=("flood", rounds)).start()

    connector = {
        "opcua": url,
        "security": "none",
        "set": {"asset": area},
        "sensors": {tag: f"nsu=urn:plant;s={area}/{tag}" for tag in TAGS},
    }
    bare = asyncio.run(asyncua_seconds(url, [f"{area}/{tag}" for tag in TAGS], flood))
    ours = connector_seconds(folder, monitor, connector, flood, first=2 * len(TAGS))
    server("expire", forget=True)
    return ours, bare


def main(words):
    logging.disable(logging.WARNING)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        serve = started("barrierwatch", "serve", MODEL, "--data", folder / "store")
        shared = folder, stack.enter_context(serve)
        broker = stack.enter_context(Mosquitto(folder, "max_queued_messages 0"))
        tahu = stack.enter_context(closing(NodeScript("sparkplug.js")))
        server = stack.enter_context(closing(OpcUaServer(folder)))
        cases = {
            "OPC UA, values": lambda: opcua(*shared, server),
            "MQTT, our JSON": lambda: mqtt(*shared, broker, source=False),
            "MQTT, through a mapping": lambda: mqtt(*shared, broker, source=True),
            "Sparkplug, 1 metric a message": lambda: sparkplug(*shared, broker, tahu, metrics=1),
            "Sparkplug, 10 a message": lambda: sparkplug(*shared, broker, tahu, metrics=10),
        }
        for name, case in cases.items():
            if all(word in name for word in words):
                turns = [case() for _ in range(TURNS)]
                ours, bare = (
                    EVENTS / statistics.median(times) for times in zip(*turns, strict=True)
                )
                ratios = sorted(library / connector for connector, library in turns)
                print(
                    f"{name:<30} {ours:>7,.0f} events/s, bare library {bare:>7,.0f}, ratio "
                    f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})",
                    flush=True,
                )


if __name__ == "__main__":
    main(sys.argv[1:])
