"""The MQTT connector, against Mosquitto."""

import json
import subprocess
from contextlib import contextmanager

import paho.mqtt.publish
import pytest
import trustme
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from barrierwatch.clock import wall
from barrierwatch.connectors.link import LoginRefused
from barrierwatch.connectors.mqtt import broker as broker_module
from barrierwatch.connectors.mqtt.messages import MessageReader
from barrierwatch.connectors.records import RecordReader
from barrierwatch.times import HOUR, SECOND, format_time, parse_time
from tests.connectors.protocols.servers import Mosquitto, program
from tests.connectors.protocols.trials import (
    RelayedPlant,
    becomes,
    caught_up,
    checked,
    failure_of,
    gaps,
    line_of,
    monitored,
    readings,
    values,
)
from tests.connectors.rig import Relay, assert_counts_equal_replay
from tests.services import eventually

START = wall() // SECOND * SECOND - HOUR
VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])


def reading(value):
    return {"type": "sensor", "time": format_time(START + value * SECOND), "value": value}


class Field(RelayedPlant):
    """Topics of a broker that no other test uses, and a relay on the way to it."""

    def __init__(self, broker, name, folder, relay):
        self.broker, self.name = broker, name
        super().__init__(folder, relay)

    def publish(self, *payloads, topic="tank-1/LT-1", qos=1, retain=False):
        texts = (one if isinstance(one, bytes) else json.dumps(one) for one in payloads)
        messages = [(f"{self.name}/{topic}", text, qos, retain) for text in texts]
        paho.mqtt.publish.multiple(messages, "127.0.0.1", self.broker.port)

    def count(self, numbers, **options):
        self.publish(*map(reading, numbers), **options)

    def settings(self, **changes):
        usual = {
            "name": "field",
            "mqtt": f"mqtt://127.0.0.1:{self.relay.port}",
            "client_id": self.name,
            "topics": [self.name + "/{asset}/{tag}"],
        }
        return usual | changes


@pytest.fixture
def field(broker, name, tmp_path):
    with Relay(broker.port) as relay:
        yield Field(broker, name, tmp_path, relay)


@contextmanager
def own_field(folder, *settings):
    with Mosquitto(folder, *settings) as broker, Relay(broker.port) as relay:
        yield Field(broker, "plant", folder, relay)


def test_our_own_json_is_taken_in_every_form_and_the_topic_fills_it_in(field):
    time = format_time(START)
    alarm = {"type": "alarm", "time": time, "asset": "tank-2", "tag": "HI", "state": "shelved"}
    report = {"type": "incident", "time": time, "consequence": "spill", "id": "R-1"}
    lines = b"%b\n%b\n" % (json.dumps(reading(4)).encode(), json.dumps(reading(5)).encode())
    with field.watched() as link:
        field.publish(reading(1), [reading(2), reading(3)], lines, alarm, report, b"")
        field.publish(reading(6) | {"time": (START + 6 * SECOND) / SECOND, "unit": "%"})
        caught_up(link)
    assert readings(field.outlet, "LT-1") == [(START + n * SECOND, n, "good") for n in range(1, 7)]
    assert {event["asset"] for event in field.outlet.of("sensor")} == {"tank-1"}
    assert field.outlet.of("alarm") == [alarm]
    assert field.outlet.of("incident") == [report | {"asset": "tank-1"}]
    assert not field.outlet.bad


def test_another_system_s_json_goes_through_a_source(field):
    (field.folder / "reading.yaml").write_text(
        "map: {time: at, value: pv.level}\nset: {type: sensor}\ntimezone: Europe/Oslo\n"
        "derive: {quality: [{when: {ok: 'false'}, then: bad}, {then: good}]}\n"
    )
    with field.watched(source="reading.yaml") as link:
        field.publish({"at": "2026-01-05 10:00:00", "pv": {"level": 7.5}, "ok": True})
        field.publish({"at": "2026-01-05 10:00:01", "pv": {"level": 0}, "ok": False})
        field.publish(reading(1), {"pv": {"level": 1}, "ok": True})
        caught_up(link)
    assert readings(field.outlet, "LT-1") == [
        (parse_time("2026-01-05T09:00:00Z"), 7.5, "good"),
        (parse_time("2026-01-05T09:00:01Z"), 0, "bad"),
        (START + SECOND, 1, "good"),
    ]
    assert len(field.outlet.bad) == 1


def test_a_bad_message_is_kept_and_acknowledged_and_stops_nothing(field):
    bad = [
        b"\xff\xfe{",
        b"23.5",
        b"[" * 100_000,
        b'{"a":' * 2000 + b"1" + b"}" * 2000,
        b" " * 5_000_000 + b"{}",
        {},
        {"time": format_time(START), "running": True},
        b'{"type":"incident","time":"2026-01-05T10:00:00Z","held":"a","a":'
        + b"[" * 900
        + b"]" * 900
        + b"}",
        b'{"type":"alarm","time":"\\ud800","\\ud800":1' + b"0" * 4000 + b"}",
        {"type": "sensor", "value": 1},
        reading(1) | {"value": "high"},
        reading(1) | {"time": "2999-01-01T00:00:00Z"},
        reading(1) | {"time": "2026-01-05 10:00:00"},
        reading(1) | {"tag": "a\nb"},
    ]
    with field.watched() as link:
        field.publish(*bad, reading(2))
        becomes(lambda: values(field.outlet), [2])
        caught_up(link)
    with field.watched() as link:
        caught_up(link)
    assert len(field.outlet.bad) == len(bad)
    assert {one.origin for one in field.outlet.bad} == {f"{field.name}/tank-1/LT-1"}


def test_a_message_that_breaks_the_reader_is_set_aside(field, monkeypatch):
    read = RecordReader.read
    monkeypatch.setattr(
        RecordReader,
        "read",
        lambda self, some: [1 / one["value"] for one in some] and read(self, some),
    )
    with field.watched():
        field.publish([reading(n) for n in range(-2, 3)])
        becomes(lambda: values(field.outlet), [-2, -1, 1, 2])
    assert [one.reason for one in field.outlet.bad] == [
        "it can't be read: ZeroDivisionError: division by zero"
    ]


@VERSIONS
def test_a_cut_link_and_a_restart_lose_nothing(field, version):
    with field.watched(version=version) as link, field.outage(link):
        field.count(range(100))
    field.count(range(100, 200))
    with field.watched(version=version):
        assert values(field.outlet) == list(range(200))
    assert not gaps(field.outlet)


@VERSIONS
def test_what_was_not_stored_comes_again(field, version, monkeypatch):
    read, faults = MessageReader.read, [ZeroDivisionError()]

    def failing_once(self, messages, link):
        if (events := read(self, messages, link)) and faults:
            raise faults.pop()
        return events

    monkeypatch.setattr(MessageReader, "read", failing_once)
    with field.watched(version=version) as link:
        field.count(range(100))
        becomes(lambda: values(field.outlet), list(range(100)))
    assert link.counts["lost_link"] == 1


@VERSIONS
def test_a_full_queue_of_the_broker_is_a_gap_though_it_says_nothing(field, version):
    with field.watched(version=version) as link:
        field.count([0])
        becomes(lambda: values(field.outlet), [0])
        caught_up(link)
        with field.outage(link):
            began = wall()
            field.count(range(1, 1501))
            ended = wall()
    assert 1000 <= len(values(field.outlet)) < 1501
    asset, since, until = gaps(field.outlet)[0]
    assert asset == "tank-1" and since < began < ended < until
    assert link.counts["overflow"]


def test_a_broker_that_queues_more_can_be_trusted_with_it(tmp_path):
    with own_field(tmp_path, "max_queued_messages 5000") as field:
        with field.watched(broker_queue=5000) as link, field.outage(link):
            field.count(range(1500))
        assert values(field.outlet) == list(range(1500))
        assert not link.counts["gaps"]


def test_with_publishers_at_qos_0_each_outage_is_a_gap(field):
    with field.watched() as link:
        field.count([1], qos=0)
        becomes(lambda: values(field.outlet), [1])
        assert "QoS 0" in "".join(link.troubles)
    field.count([2], qos=0)
    with field.watched() as link:
        caught_up(link)
    assert values(field.outlet) == [1]
    assert len(gaps(field.outlet)) == 1


@pytest.mark.parametrize("persistence", ["true", "false"])
def test_a_restart_of_the_broker_is_a_gap_if_it_forgets_the_session(tmp_path, persistence):
    with own_field(tmp_path, f"persistence {persistence}") as field, field.watched() as link:
        field.count([1])
        becomes(lambda: values(field.outlet), [1])
        with field.outage(link):
            field.count([2])
            field.broker.stop()
            field.broker.start()
        field.count([3])
        becomes(lambda: values(field.outlet), [1, 2, 3] if persistence == "true" else [1, 3])
    assert len(gaps(field.outlet)) == (persistence == "false")


def test_a_retained_message_is_one_event_however_often_it_comes(field):
    field.count([1], retain=True)
    field.publish({"type": "alarm"}, topic="tank-1/HI", retain=True)
    for _ in range(2):
        with field.watched() as link:
            caught_up(link)
    assert len(field.outlet.of("sensor")) == 2
    assert readings(field.outlet) == [(START + SECOND, 1, "good")]
    assert not field.outlet.of("alarm")


def test_a_topic_that_was_taken_out_of_the_settings_ends(field):
    with field.watched():
        pass
    with field.watched(topics=[field.name + "/{asset}/{tag}/#", field.name + "/x/#"]):
        pass
    with field.watched(topics=[field.name + "/{asset}/LT-2"], set={"tag": "LT-2"}) as link:
        field.count([1])
        field.count([2], topic="tank-1/LT-2")
        caught_up(link)
    assert (values(field.outlet, "LT-2"), field.outlet.bad) == ([2], [])


def test_a_link_that_goes_silent_vouches_for_nothing_more(field, monkeypatch):
    with field.watched() as link:
        monkeypatch.setattr(broker_module, "ANSWER_SECONDS", 1)
        field.relay.silence()
        silenced = wall()
        eventually(lambda: not link.is_up)
    assert link.watched < silenced
    assert "has not answered" in "".join(link.troubles)


def test_tls_a_client_certificate_and_a_password(tmp_path, monkeypatch, caplog):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for side, name in (("broker", "127.0.0.1"), ("client", "gateway.example")):
        issued = authority.issue_cert(name).private_key_and_cert_chain_pem
        issued.write_to_path(tmp_path / f"{side}.pem")
    passwords = [
        program("mosquitto_passwd"),
        "-b",
        "-c",
        tmp_path / "users",
        "reader",
        "only-a-test",
    ]
    subprocess.run(passwords, check=True)
    lines = [f"{key} {tmp_path}/broker.pem" for key in ("certfile", "keyfile")]
    lines += [f"cafile {tmp_path}/ca.pem", "require_certificate true"]
    with own_field(tmp_path, *lines, f"password_file {tmp_path}/users") as field:
        tls = {"ca": "ca.pem", "certificate": "client.pem"}
        secure = {"mqtt": f"mqtts://127.0.0.1:{field.broker.port}", "tls": tls}
        secure["login"] = {"user": "reader", "password_env": "BROKER_PASSWORD"}
        monkeypatch.setenv("BROKER_PASSWORD", "only-a-test")
        with field.watched(**secure) as link:
            paho.mqtt.publish.multiple(
                [("plant/tank-1/LT-1", json.dumps(reading(n)), 1) for n in range(50)],
                "127.0.0.1",
                field.broker.port,
                tls={"ca_certs": tmp_path / "ca.pem", "certfile": tmp_path / "client.pem"},
            )
            becomes(lambda: values(field.outlet), list(range(50)))

        assert "mqtts://" in str(failure_of(field.entry())[0])
        untrusted = field.entry(**secure | {"tls": {"certificate": "client.pem"}})
        assert "certificate is not trusted" in str(failure_of(untrusted)[0])
        monkeypatch.setenv("BROKER_PASSWORD", "not-this-one")
        for version in ("5", "3.1.1"):
            fault, link = failure_of(field.entry(**secure, version=version))
            assert isinstance(fault, LoginRefused) and link.counts["refused_login"] == 1
    assert "not-this-one" not in caplog.text


def test_properties_of_mqtt_5_are_no_part_of_the_payload(field):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("note", "long " * 100)
    with field.watched():
        sender = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        sender.connect("127.0.0.1", field.broker.port)
        sender.publish(f"{field.name}/tank-1/LT-1", json.dumps(reading(1)), 0, False, properties)
        becomes(lambda: values(field.outlet), [1])


def test_check_names_a_silent_topic_and_leaves_the_session_alone(cli, field):
    field.count([1], retain=True)
    with field.watched():
        pass
    field.count([2])
    topics = [field.name + "/{asset}/{tag}", field.name + "-typo/#"]
    ran = checked(cli, field.folder, field.settings(topics=topics))
    assert ran.status == 1 and '"value":1' in ran.out
    assert ran.out.count("no message came") == 1
    assert f'{line_of(field.folder, "typo")}no message came on the topic "{topics[1]}"' in ran.out
    with field.watched():
        assert values(field.outlet) == [1, 2]


def test_counts_equal_a_replay_through_cuts_restarts_and_kills(cli, tmp_path):
    sent = []

    def upsets():
        new = [reading(n) | {"value": 99 * (n % 2)} for n in range(len(sent), len(sent) + 100)]
        field.publish(*new)
        sent.extend(event | {"asset": "tank-1", "tag": "LT-1"} for event in new)

    def restart_the_broker():
        field.broker.stop()
        field.broker.start()

    with (
        own_field(tmp_path, "persistence true") as field,
        monitored(tmp_path, field.settings(), "100ms") as (model, served, connect),
    ):
        for fail, recover in (
            (connect.kill, connect.start),
            (field.relay.cut, field.relay.mend),
            (served.kill, served.start),
            (restart_the_broker, connect.wait_until_ready),
        ):
            upsets()
            fail()
            upsets()
            recover()
        assert_counts_equal_replay(cli, served, model, sent)
        assert served.snapshots()[0]["consequences"]["near_miss"]["count"] == 400
        assert "events may be missing" not in connect.log
