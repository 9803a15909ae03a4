"""The Sparkplug connector, against Eclipse Tahu's edge node and Mosquitto."""

import re

import paho.mqtt.client
import paho.mqtt.publish
import pytest

from barrierwatch.clock import wall
from barrierwatch.connectors.mqtt import sparkplug_group
from barrierwatch.times import HOUR, SECOND, parse_time
from tests.connectors.protocols.trials import (
    RelayedPlant,
    alarms,
    becomes,
    caught_up,
    checked,
    gaps,
    line_of,
    monitored,
    readings,
    signal,
    states,
    values,
)
from tests.connectors.rig import Relay, assert_counts_equal_replay
from tests.services import eventually

# In milliseconds: when the values that a birth gives last changed.
EARLIER = (wall() - HOUR // 2) // 1000
METRICS = [
    {"name": "LT-1", "alias": 1, "type": "Float", "value": 20.1, "timestamp": EARLIER},
    {"name": "TT-1", "alias": 2, "type": "Int16", "value": -87},
    {"name": "LT-1/HI", "alias": 3, "type": "Boolean", "value": False},
    {"name": "Pump/Running", "alias": 4, "type": "Boolean", "value": True},
    {"name": "Model", "alias": 5, "type": "String", "value": "simulated"},
]
REBIRTH = [{"name": "Node Control/Rebirth", "type": "Boolean", "value": True}]


def next_millisecond():
    """Wait until the next metric gets a later time than the last."""
    now = wall() // 1000
    eventually(lambda: wall() // 1000 > now)


class Edge(RelayedPlant):
    """A group of the shared broker, with a relay between the broker and the connector."""

    def __init__(self, tahu, broker, group, folder, relay):
        self.tahu, self.broker, self.group = tahu, broker, group
        super().__init__(folder, relay)

    def start(self, name="edge-1", **options):
        options.setdefault("devices", {"tank-1": METRICS})
        self.tahu("start", port=self.broker.port, group=self.group, name=name, **options)
        next_millisecond()

    def __call__(self, command, node="edge-1", **fields):
        return self.tahu(command, id=f"{self.group}/{node}", **fields)

    def send(self, alias, value, metric=(), device="tank-1", **fields):
        kind = next(one["type"] for one in METRICS if one["alias"] == alias)
        usual = {"alias": alias, "type": kind, "value": value, "timestamp": wall() // 1000}
        self("data", device=device, metrics=[usual | dict(metric)], **fields)
        next_millisecond()
        return usual["timestamp"] * 1000

    def settings(self, **changes):
        usual = {
            "name": "edge",
            "sparkplug": f"mqtt://127.0.0.1:{self.relay.port}",
            "group": self.group,
            "alarms": ["*/HI"],
            "heartbeat": "none",
        }
        return usual | changes

    def level(self):
        return values(self.outlet, "LT-1")


@pytest.fixture
def edge(tahu, broker, name, tmp_path):
    with Relay(broker.port) as relay:
        yield Edge(tahu, broker, name, tmp_path, relay)


def test_births_and_aliases_give_readings_and_the_listed_alarms(edge):
    with edge.watched():
        edge.start(own=[{"name": "Battery", "type": "UInt8", "value": 200}])
        edge.send(2, -32768)
        on, off = edge.send(3, True), edge.send(3, False)
        for algorithm in ("DEFLATE", "GZIP"):
            edge.send(1, len(algorithm), options={"compress": True, "algorithm": algorithm})
        edge.send(1, 99, {"timestamp": None}, timestamp=EARLIER + HOUR // 1000)
        becomes(edge.level, [20.1, 7, 4, 99])
    assert readings(edge.outlet, "LT-1")[::3] == [
        (EARLIER * 1000, 20.1, "good"),
        (EARLIER * 1000 + HOUR, 99, "good"),
    ]
    assert values(edge.outlet, "TT-1") == [-87, -32768]
    assert alarms(edge.outlet, "LT-1/HI")[1:] == [(on, "active"), (off, "cleared")]
    assert {(event["asset"], event["tag"]) for event in edge.outlet.events} == {
        *(("edge-1", "Battery"), ("tank-1", "LT-1"), ("tank-1", "TT-1"), ("tank-1", "LT-1/HI"))
    }
    assert edge("commands") == []


def test_quality_null_and_historical_values(edge):
    def quality(code):
        return {"properties": {"Quality": {"type": "Int32", "value": code}}}

    with edge.watched(sensors=["LT-*"]) as link:
        edge.start()
        edge.send(1, 1, quality(0))
        edge.send(1, 2, quality(500))
        edge.send(1, None)
        edge.send(1, 3, quality(192))
        edge.send(1, 50, {"isHistorical": True, "timestamp": EARLIER + 1})
        edge.send(3, True)
        edge.send(3, False, quality(0))
        edge.send(3, None)
        eventually(lambda: link.counts["warning"] == 2)
        caught_up(link)
    assert [one[1:] for one in readings(edge.outlet)] == [
        *((20.1, "good"), (50, "good"), (1, "bad"), (2, "bad"), (None, "bad"), (3, "good"))
    ]
    assert states(edge.outlet, "LT-1/HI") == ["cleared", "active"]


def test_a_template_s_members_are_metrics(edge):
    def tank(level):
        members = [{"name": "Level", "type": "Double", "value": level}]
        return {"alias": 9, "type": "Template", "value": {"templateRef": "T", "metrics": members}}

    definition = tank(-1) | {"name": "T", "alias": 8}
    definition["value"]["isDefinition"] = True
    with edge.watched():
        edge.start(own=[definition], devices={"tank-1": [tank(1) | {"name": "Tank"}]})
        edge("data", device="tank-1", metrics=[tank(2) | {"timestamp": wall() // 1000 + 1000}])
        becomes(lambda: values(edge.outlet), [1, 2])
    assert {event["tag"] for event in edge.outlet.events} == {"Tank/Level"}


def test_a_late_joiner_asks_for_a_rebirth_and_publishes_nothing_else(edge):
    edge.start()
    heard, spy = [], paho.mqtt.client.Client(paho.mqtt.client.CallbackAPIVersion.VERSION2)
    spy.on_message = lambda _, __, message: heard.append(message.topic)
    spy.on_subscribe = lambda *_: heard.append("subscribed")
    spy.connect("127.0.0.1", edge.broker.port)
    spy.subscribe([("spBv1.0/#", 0), ("STATE/#", 0)])
    eventually(lambda: spy.loop(0.05) or heard)
    with edge.watched() as link:
        edge.send(1, 30)
        becomes(edge.level, [30])
        assert "no birth of edge-1/tank-1 declared the alias 1" in link.troubles
    eventually(lambda: spy.loop(0.05) or heard[-1].endswith("DBIRTH/edge-1/tank-1"))
    spy.disconnect()
    assert [topic.split("/")[2] for topic in heard[1:]] == ["DDATA", "NCMD", "NBIRTH", "DBIRTH"]
    assert edge("commands") == [REBIRTH]


def test_a_named_node_is_asked_at_once_and_no_other_is_taken(edge):
    edge.start()
    with edge.watched(nodes=["edge-1"]) as link:
        edge.start("edge-2", devices={"tank-2": METRICS})
        becomes(edge.level, [20.1])
        caught_up(link)
    assert {event["asset"] for event in edge.outlet.events} == {"tank-1"}


@pytest.mark.parametrize("rebirth", [True, False])
def test_requests_are_few_or_none(edge, rebirth, monkeypatch):
    monkeypatch.setattr(sparkplug_group, "FIRST_PAUSE", HOUR)
    edge.start(obeys=False)
    with edge.watched(rebirth=rebirth) as link:
        for count in range(1, 4):
            edge.send(1, count)
            becomes(lambda: link.counts["unknown"], count)
        caught_up(link)
    assert edge("commands") == [REBIRTH] * rebirth
    assert not edge.outlet.events


def test_aliases_are_each_node_s_own(edge):
    with edge.watched():
        edge.start()
        edge.start("edge-2", devices={"tank-1": [METRICS[0] | {"name": "LT-2"}]})
        edge.send(1, 1)
        edge.send(1, 2, node="edge-2")
        becomes(lambda: (edge.level(), values(edge.outlet, "LT-2")), ([20.1, 1], [20.1, 2]))


def test_a_lost_message_is_a_gap_but_the_count_going_round_is_none(edge):
    with edge.watched() as link:
        edge.start()
        for value in range(300):
            edge("data", device="tank-1", metrics=[{"alias": 2, "type": "Int16", "value": value}])
        becomes(lambda: values(edge.outlet, "TT-1")[-1:], [299])
        assert not link.counts["gaps"]
        lost = edge.send(3, True, lost=True)
        edge.send(1, 90)
        becomes(lambda: alarms(edge.outlet, "LT-1/HI")[-1], (lost, "active"))
    ((asset, since, until),) = gaps(edge.outlet)
    assert asset == "tank-1" and since < lost + 1000 and lost < until
    assert edge("commands") == [REBIRTH]


def test_one_node_s_loss_leaves_the_heartbeat_of_another_on_the_same_asset(edge):
    with edge.watched(heartbeat="100ms", rebirth=False) as link:
        edge.start()
        edge.start("edge-2", devices={"tank-1": [METRICS[0] | {"name": "LT-2"}]})
        edge.send(1, 99, lost=True)
        edge.send(2, 5)
        eventually(lambda: link.counts["gaps"])
        noticed = wall()
        eventually(lambda: readings(edge.outlet, "LT-2")[-1][0] > noticed)
    assert readings(edge.outlet, "LT-1")[-1][0] < noticed


@pytest.mark.parametrize("death", ["die", "deviceDeath"])
def test_a_death_makes_sensors_bad_from_then_on_and_clears_no_alarm(edge, death):
    with edge.watched(heartbeat="100ms") as link:
        edge.start()
        edge.send(3, True)
        eventually(lambda: edge.level().count(20.1) >= 3)
        alive = wall()
        edge(death, device="tank-1")
        eventually(lambda: None in edge.level())
        caught_up(link)
        died, _, quality = readings(edge.outlet, "LT-1")[-1]
        assert quality == readings(edge.outlet, "TT-1")[-1][2] == "bad" and died > alive

        # The birth dates the level before the death, and says the alarm again with a new time.
        edge("die")
        edge.start(devices={"tank-1": [METRICS[0], METRICS[2] | {"value": True}]})
        becomes(lambda: readings(edge.outlet, "LT-1")[-1][1:], (20.1, "good"))
    assert states(edge.outlet, "LT-1/HI") == ["cleared", "active"]
    assert readings(edge.outlet, "TT-1")[-1][2] == "bad"
    _, since, until = gaps(edge.outlet)[-1]
    assert alive < since <= died < until


def test_the_will_of_an_earlier_connection_is_no_death(edge):
    will = {"timestamp": EARLIER, "metrics": [{"name": "bdSeq", "type": "UInt64", "value": 255}]}
    (text,) = edge.tahu("encode", [will])
    with edge.watched() as link:
        edge.start()
        becomes(edge.level, [20.1])
        sent = {"NDEATH/edge-1": bytes.fromhex(text), "DDATA/edge-1/tank-1": b"\xff", "what": b""}
        messages = [(f"spBv1.0/{edge.group}/{topic}", data, 1) for topic, data in sent.items()]
        paho.mqtt.publish.multiple(messages, "127.0.0.1", edge.broker.port)
        edge.send(1, 5)
        becomes(edge.level, [20.1, 5])
    assert link.counts["bad_messages"] == len(edge.outlet.bad) == 2


def test_an_outage_is_a_gap_and_a_standing_alarm_is_not_counted_again(edge):
    with edge.watched():
        edge.start()
        edge.send(3, True, {"timestamp": None})
        becomes(lambda: states(edge.outlet, "LT-1/HI"), ["cleared", "active"])
    missed = edge.send(1, 99)
    edge.send(1, 30)
    with edge.watched() as link:
        becomes(edge.level, [20.1, 30])
        edge.relay.cut()
        eventually(lambda: not link.is_up)
        edge.send(3, False)
        edge.relay.mend()
        becomes(lambda: states(edge.outlet, "LT-1/HI"), ["cleared", "active", "cleared"])
    _, since, until = gaps(edge.outlet)[0]
    assert since < missed + 1000 and missed < until
    assert len(gaps(edge.outlet)) >= 2


def test_a_node_that_is_gone_after_an_outage_has_no_heartbeat_and_a_growing_gap(edge, monkeypatch):
    monkeypatch.setattr("barrierwatch.connectors.gaps.REPORT_AFTER", SECOND // 10)
    with edge.watched(heartbeat="100ms") as link:
        edge.start()
        eventually(edge.level)
        edge.relay.cut()
        eventually(lambda: not link.is_up)
        edge("die")
        gone = wall()
        edge.relay.mend()
        eventually(lambda: len(gaps(edge.outlet)) >= 3)
    assert all(time < gone for time, _, quality in readings(edge.outlet) if quality == "good")
    (_, since, until), (_, same, later) = gaps(edge.outlet)[-2:]
    assert since == same and until < later


def test_check_names_each_node_and_metric_that_is_missing(cli, edge):
    ran = checked(cli, edge.folder, edge.settings(), 0.1)
    assert ran.status == 1 and f"{line_of(edge.folder, 'group')}no birth came" in ran.out

    edge.start()
    wanted = {
        "nodes": ["edge-1", "edge-9"],
        "sensors": ["LT-*", "Model"],
        "alarms": ["*/HI", "*/LO"],
    }
    ran = checked(cli, edge.folder, edge.settings(**wanted), 3)
    assert ran.status == 1 and '"value":20.1' in ran.out
    assert [
        line.split(".yaml:")[1].split(": ")[1] for line in ran.out.splitlines() if ".yaml" in line
    ] == [
        'no birth came from the edge node "edge-9".',
        'no numeric metric matches "Model".',
        'no Boolean metric matches "*/LO".',
    ]


def test_counts_equal_a_replay_but_for_the_gap_of_a_killed_connector(cli, edge):
    def upsets():
        changes = [(True, "active"), (False, "cleared")] * 5
        return [signal("alarm", edge.send(3, on), "LT-1/HI", state=state) for on, state in changes]

    def is_born():
        return connect.metric("events_total") >= 3

    with monitored(edge.folder, edge.settings(), "0.5ms") as (model, served, connect):
        edge.start()
        sent = upsets()
        served.kill()
        sent += upsets()
        served.start()
        assert_counts_equal_replay(cli, served, model, sent)

        connect.kill()
        missed = upsets()
        connect.start()
        eventually(is_born)
        sent += upsets()
        assert_counts_equal_replay(cli, served, model, sent)
        assert served.snapshots()[0]["consequences"]["safe"]["count"] == 15
        ((since, until),) = re.findall(r"missing from (\S+) to (\S+): the connector", connect.log)
        assert parse_time(since) < parse_time(missed[1]["time"]) < parse_time(until)
