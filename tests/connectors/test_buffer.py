"""The buffer on disk, and the gateway that fills and empties it."""

import json
import random
import sqlite3
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client import generate_latest

from barrierwatch.connectors import bad_messages
from barrierwatch.connectors.buffer import FILE_NAME, DiskBuffer
from barrierwatch.connectors.link import BadMessage, LinkState
from barrierwatch.connectors.secrets import Secrets
from barrierwatch.connectors.settings import ConnectorEntry, ConnectSettings
from barrierwatch.connectors.signals import AlarmChange, SensorReading, encoded
from barrierwatch.connectors.sql.progress import Hole, TableProgress
from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.connect.gateway import Gateway
from barrierwatch.runtime.connect.metrics import GatewayMetrics
from barrierwatch.times import DAY, SECOND, parse_time
from tests.plant import START
from tests.services import eventually

SMALL = 2**17


def readings(first, count, asset="tank-1"):
    noise = random.Random(first)
    times = range(START + first * SECOND, START + (first + count) * SECOND, SECOND)
    return [SensorReading(time, asset, "GD-1", noise.random()) for time in times]


def put(buffer, signals, **state):
    buffer.put("dcs", [encoded(signal, "dcs") for signal in signals], LinkState(**state))


def emptied(buffer):
    events = []
    while shipment := buffer.take(0):
        events += [json.loads(event.text) for event in shipment.events]
        buffer.remove(shipment)
    return events


def test_events_and_position_outlast_the_process_until_they_are_removed(tmp_path):
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        put(buffer, readings(0, 3), position={"id": 7})
        assert len(buffer.take(0).events) == 3
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        assert (buffer.load("dcs").position, buffer.load("other").position) == ({"id": 7}, None)
        assert (buffer.waiting.total(), len(emptied(buffer)), buffer.waiting) == (3, 3, {})
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        assert buffer.take(0) is None


def test_full_buffer_gives_up_old_readings_before_any_alarm(tmp_path):
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        for first in range(0, 20_000, 200):
            alarm = AlarmChange(START + first * SECOND, "tank-1", "GD-1.HI", "active")
            put(buffer, [alarm, *readings(first, 200)])
            assert buffer.size <= SMALL
    assert (tmp_path / FILE_NAME).stat().st_size < 1.2 * SMALL
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        lost, (gap, *events) = buffer.lost["dcs"], emptied(buffer)
    kept = [parse_time(event["time"]) for event in events if event["type"] == "sensor"]
    assert (len(events) - len(kept), lost > 10_000) == (100, True)
    assert kept == [reading.time for reading in readings(lost, 20_000 - lost)]
    assert (parse_time(gap["time"]), parse_time(gap["until"])) == (START, kept[0] - SECOND + 1)


def test_one_old_reading_that_is_lost_makes_no_gap_of_months(tmp_path):
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        put(buffer, [SensorReading(START - 90 * DAY, "tank-1", "GD-2", 0), *readings(0, 100)])
        for first in range(100, 20_000, 1000):
            put(buffer, readings(first, 1000))
        gaps = [event for event in emptied(buffer) if event["type"] == "gap"]
    assert len(gaps) == 2
    assert sum(parse_time(gap["until"]) - parse_time(gap["time"]) for gap in gaps) < DAY


@settings(max_examples=15)
@given(st.lists(st.sampled_from([1, 900, 6000, "take", "remove", "restart"]), max_size=14))
def test_each_event_is_delivered_or_else_counted_and_inside_a_gap(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("buffer")
    buffer, shipment, sent, delivered = DiskBuffer(folder, SMALL), None, [], []
    for step in steps:
        if step == "take":
            shipment = buffer.take(0)
        elif step == "remove" and shipment:
            delivered += [json.loads(event.text) for event in shipment.events]
            shipment = buffer.remove(shipment)
        elif step == "restart":
            buffer.close()
            buffer, shipment = DiskBuffer(folder, SMALL), None
        elif step != "remove":
            put(buffer, new := readings(len(sent), step, f"tank-{step}"))
            sent += new
    delivered += emptied(buffer)
    buffer.close()
    came = [parse_time(event["time"]) for event in delivered if event["type"] == "sensor"]
    gaps = [
        (event["asset"], parse_time(event["time"]), parse_time(event["until"]))
        for event in delivered
        if event["type"] == "gap"
    ]
    arrived = set(came)
    assert came == sorted(arrived)
    missing = [reading for reading in sent if reading.time not in arrived]
    assert len(missing) == buffer.lost["dcs"]
    assert all(any(a == r.asset and b <= r.time < c for a, b, c in gaps) for r in missing)


def test_buffer_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript(Path(__file__).with_name("buffer-format-1.sql").read_text())
    with closing(DiskBuffer(tmp_path, SMALL)) as buffer:
        state, (gap, alarm) = buffer.load("journal"), emptied(buffer)
    assert state == LinkState(state.position, START, frozenset(["tank-1"]), outage_reported=True)
    progress = TableProgress("plant/alarm_events/id", 9, (Hole(3, 5, START),))
    assert msgspec.convert(state.position, TableProgress) == progress
    assert (parse_time(gap["until"]), alarm["tag"], buffer.lost) == (
        START,
        "GD-1.HI",
        {"journal": 4},
    )


def test_second_process_on_a_buffer_is_refused(tmp_path):
    for _ in range(2):
        with closing(DiskBuffer(tmp_path, SMALL)), pytest.raises(BarrierwatchError, match="using"):
            DiskBuffer(tmp_path, SMALL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("user_version = 2", "newer release"),
        ("application_id = 1", "not a connector's"),
        ("", "damaged"),
    ],
)
def test_file_that_is_no_buffer_of_ours_is_left_alone(tmp_path, change, message):
    DiskBuffer(tmp_path, SMALL).close()
    file = tmp_path / FILE_NAME
    if change:
        with closing(sqlite3.connect(file)) as database:
            database.execute(f"PRAGMA {change}")
    else:
        file.write_bytes(b"x" * 5000)
    before = file.read_bytes()
    with pytest.raises(BarrierwatchError, match=message):
        DiskBuffer(tmp_path, SMALL)
    assert file.read_bytes() == before


def test_bad_messages_are_bounded_and_the_latest_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(bad_messages, "MAX_BYTES", 1000)
    file = bad_messages.BadMessageFile(tmp_path, lambda text: text.replace("hunter2", "***"))
    for number in range(100):
        file.keep("dcs", [BadMessage(START, "a/b", "no \ud800", f"{number} hunter2")])
    assert sum(one.stat().st_size for one in tmp_path.iterdir()) <= 2000
    assert json.loads(file.path.read_text().splitlines()[-1])["message"] == "99 ***"


class Burst:
    """A connector that delivers 20,000 readings as fast as it may."""

    def __init__(self):
        self.done = threading.Event()

    def run(self, link):
        link.up(resumed=True)
        for first in range(link.position or 0, 20_000, 500):
            link.deliver(readings(first, 500), position=first + 500)
        self.done.set()
        link.wait(60)


class Destination:
    def __init__(self):
        self.is_up, self.events = False, []

    def deliver(self, events):
        if not self.is_up:
            raise BarrierwatchError("can't deliver: it is down.")
        self.events += [json.loads(event.text) for event in events]
        return [(event, "too early") for event in events if event.time == START + 19_999 * SECOND]


@contextmanager
def bursting(folder, *, keeps_data):
    burst, sink = Burst(), Destination()
    entry = ConnectorEntry("dcs", "test", burst, keeps_data=keeps_data)
    gateway = Gateway(ConnectSettings((entry,), SMALL, Secrets(folder)), folder, sink)
    gateway.start()
    try:
        yield burst, gateway, sink
    finally:
        gateway.stop()


def metric(gateway, name):
    lines = generate_latest(GatewayMetrics(gateway)).decode().splitlines()
    return next(
        float(x.split()[-1]) for x in lines if x.startswith(f"barrierwatch_connector_{name}")
    )


def test_loss_to_a_full_buffer_is_counted_logged_and_told_to_the_monitor(tmp_path, caplog):
    with bursting(tmp_path, keeps_data=False) as (burst, gateway, sink):
        assert burst.done.wait(30)
        assert eventually(gateway.unready) == "the monitor is not taking events"
        lost = metric(gateway, "lost_events")
        assert (lost > 0, lost + metric(gateway, "buffered_events")) == (True, 20_000)
        assert (metric(gateway, "delivering"), gateway.unhealthy()) == (0, None)
        sink.is_up = True
        eventually(lambda: not gateway.buffer.waiting and not gateway.unready())
    kinds = [event["type"] for event in sink.events]
    assert (kinds.count("sensor"), kinds.count("gap")) == (20_000 - lost, 1)
    assert caplog.text.count("the buffer is full") == caplog.text.count("it is down") == 1
    assert metric(gateway, "rejected_events") == 1
    assert json.loads((tmp_path / "bad-messages.jsonl").read_text())["why"] == "too early"


def test_connector_whose_source_keeps_its_data_waits_and_loses_nothing(tmp_path):
    with bursting(tmp_path, keeps_data=True) as (burst, gateway, sink):
        assert not burst.done.wait(0.3)
        sink.is_up = True
        assert burst.done.wait(30)
    assert (len(sink.events), metric(gateway, "lost_events")) == (20_000, 0)
