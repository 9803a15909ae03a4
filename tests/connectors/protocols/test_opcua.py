"""The OPC UA connector, against node-opcua."""

import shutil
import subprocess

import pytest

from barrierwatch.clock import wall
from barrierwatch.connectors.link import LoginRefused
from barrierwatch.connectors.opcua import session, subscription, watcher
from barrierwatch.connectors.settings import read_settings
from barrierwatch.errors import BarrierwatchError
from barrierwatch.times import parse_time
from tests.connectors.protocols.servers import program
from tests.connectors.protocols.trials import (
    RelayedPlant,
    alarms,
    becomes,
    blocks,
    caught_up,
    checked,
    failure_of,
    gaps,
    line_of,
    monitored,
    readings,
    signal,
    states,
    values,
)
from tests.connectors.rig import Relay, assert_counts_equal_replay, running
from tests.services import eventually

ALARM = "LT-1.Level"
LOGIN = {"user": "reader", "password_env": "PLANT_PASSWORD"}
# The services that change nothing in a plant, and the one method: ConditionRefresh.
READING = {
    *("GetEndpoints", "CreateSession", "ActivateSession", "CloseSession", "Read", "HistoryRead"),
    *("CreateSubscription", "TransferSubscriptions", "DeleteSubscriptions", "Publish", "Republish"),
    *("CreateMonitoredItems", "Call ns=0;i=3875"),
}


class Tank(RelayedPlant):
    """An area of the shared server with one instrument, and a relay on the way to it."""

    def __init__(self, plant, name, folder, relay):
        self.plant, self.name = plant, name
        super().__init__(folder, relay)

    def build(self, **options):
        self.plant("area", name=self.name, tags=["LT-1"], **options)
        return self

    def __call__(self, command, **fields):
        return self.plant(command, id=f"{self.name}/LT-1", **fields)

    def move(self, *levels):
        """Move the alarm's input, and give the server's own journal of it."""
        journal = self("levels", levels=levels)
        return [(parse_time(time), "active" if on else "cleared") for time, on in journal]

    def settings(self, **changes):
        usual = {
            "name": "dcs",
            "opcua": f"opc.tcp://127.0.0.1:{self.relay.port}",
            "security": "none",
            "set": {"asset": "tank-1"},
            "sensors": {"LT-1": f"nsu=urn:plant;s={self.name}/LT-1"},
            "alarms": {"notifier": f"nsu=urn:plant;s={self.name}"},
            "heartbeat": "none",
        }
        return {key: value for key, value in (usual | changes).items() if value is not None}

    def await_link(self, link):
        eventually(lambda: link.is_up or link.troubles)
        assert link.is_up or set(link.troubles.values()) <= {"unknown", "warning"}, link.troubles
        caught_up(link)

    def transitions(self):
        return [one for one in alarms(self.outlet, ALARM) if one[1] in ("active", "cleared")]


@pytest.fixture
def area(plant, name, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "only-a-test")
    monkeypatch.setattr(subscription, "PUBLISH_MILLISECONDS", 50)
    monkeypatch.setattr(subscription, "KEEP_ALIVE_COUNT", 2)
    with Relay(plant.port) as relay:
        yield Tank(plant, name, tmp_path, relay)
    plant("expire", forget=True)


@pytest.fixture
def tank(area):
    return area.build()


@pytest.fixture(scope="module")
def client_files(tmp_path_factory):
    """A certificate and its key, made as the manual says, but about to run out."""
    folder = tmp_path_factory.mktemp("client")
    program("openssl")
    (command,) = blocks("opc-ua.md", "sh")
    soon = command.replace("-days 1825", "-days 20")
    subprocess.run(["bash", "-c", soon], cwd=folder, check=True, capture_output=True)
    return {"certificate": str(folder / "client.der"), "key": str(folder / "client.pem")}


@pytest.fixture
def secure(plant, client_files):
    return client_files | {"policy": "Basic256Sha256", "server_certificate": str(plant.certificate)}


def test_every_value_of_a_spike_comes_with_its_own_time(tank):
    with tank.watched():
        times = tank("values", values=[1, 2, 99, 3, 4])
        becomes(lambda: values(tank.outlet), [0, 1, 2, 99, 3, 4])
    assert [time for time, _, _ in readings(tank.outlet)[1:]] == list(map(parse_time, times))


def test_a_status_gives_the_quality_and_a_float_is_as_it_was_typed(area):
    tank = area.build(type="Float")
    statuses = ["Good", "UncertainLastUsableValue", "BadSensorFailure", "GoodLocalOverride"]
    with tank.watched():
        for status in statuses:
            tank("values", values=[20.1], status=status)
        expected = [(20.1, quality) for quality in ("good", "uncertain", "bad", "good")]
        becomes(lambda: [one[1:] for one in readings(tank.outlet)[1:]], expected)


def test_a_failure_with_an_old_time_still_ends_the_good_value(tank):
    with tank.watched(heartbeat="100ms") as link:
        tank("values", values=[5], status="BadNoCommunication", time="2020-01-01T00:00:00Z")
        caught_up(link)
        caught_up(link)
    assert readings(tank.outlet)[0] == (parse_time("2020-01-01"), 5, "bad")
    assert readings(tank.outlet)[-1][2] == "bad"


def test_acknowledging_escalating_and_shelving_are_one_activation(tank):
    with tank.watched() as link:
        journal = tank.move(85)
        tank("acknowledge")
        tank.move(99)
        tank("shelve", state="OneShotShelved")
        tank("shelve", state="Unshelved")
        tank("suppress", on=True)
        tank("suppress", on=False)
        tank.plant("notice", name=tank.name)
        journal += tank.move(0)
        caught_up(link)
    assert tank.transitions() == journal
    assert states(tank.outlet, ALARM)[:7] == [
        *("active", "acknowledged", "shelved", "unshelved", "suppressed", "unsuppressed", "cleared")
    ]
    high, higher = (alarms(tank.outlet, f"{ALARM}.{limit}") for limit in ("High", "HighHigh"))
    assert [state for _, state in high + higher] == ["active", "cleared"] * 2
    assert journal[0][0] < high[1][0] == higher[0][0] < journal[1][0]
    assert not tank.outlet.bad


def test_a_disabled_alarm_is_out_of_service_and_is_not_cleared(tank):
    with tank.watched():
        tank.move(85)
        tank("enable", on=False)
        becomes(lambda: states(tank.outlet, ALARM), ["active", "suppressed"])
        tank("enable", on=True)
        becomes(lambda: states(tank.outlet, ALARM), ["active", "suppressed", "unsuppressed"])


def test_a_flood_of_alarms_comes_whole_and_no_branch_is_an_activation(tank):
    with tank.watched() as link:
        # Each clear of an unacknowledged alarm makes a branch, so these are 1,200 events.
        journal = tank.move(*[85, 0] * 400)
        becomes(tank.transitions, journal)
    assert len(journal) == 800
    assert not link.counts["overflow"] and not gaps(tank.outlet)


def test_a_standing_alarm_is_seen_also_through_the_server_object(tank):
    journal = tank.move(85)
    tank("shelve", state="OneShotShelved")
    tank.plant("area", name=f"{tank.name}-other", tags=[f"{tank.name}-LT"])
    tank.plant("levels", id=f"{tank.name}-other/{tank.name}-LT", levels=[85])
    by_asset = {"site": {"alarms": {"notifier": "i=2253"}}}
    with tank.watched(assets=by_asset):
        pass
    seen = {(one["asset"], one["tag"], one["state"]) for one in tank.outlet.of("alarm")}
    assert {("tank-1", ALARM, "shelved"), ("site", f"{tank.name}-LT.Level", "active")} <= seen
    own = [one for one in tank.outlet.of("alarm") if one["asset"] == "tank-1"]
    assert {one["tag"] for one in own} == {ALARM, f"{ALARM}.High"}
    assert (parse_time(own[0]["time"]), own[0]["state"]) == journal[0]


def test_an_outage_is_a_gap_for_an_asset_whose_alarms_have_all_been_quiet(tank, plant):
    plant("area", name=f"{tank.name}-calm", tags=[])
    calm = {"tank-2": {"alarms": {"notifier": f"nsu=urn:plant;s={tank.name}-calm"}}}
    with tank.watched(assets=calm) as link, tank.outage(link):
        plant("expire", forget=True)
    assert {asset for asset, _, _ in gaps(tank.outlet)} == {"tank-1", "tank-2"}


def test_a_steady_value_is_said_again_only_while_the_server_answers(tank, monkeypatch):
    tank("values", values=[7])
    with tank.watched(heartbeat="100ms") as link:
        eventually(lambda: values(tank.outlet).count(7) >= 3)
        monkeypatch.setattr(subscription, "ANSWER_SECONDS", 0.5)
        caught_up(link)
        tank.relay.silence()
        silenced = wall()
        eventually(lambda: not link.is_up)
        assert readings(tank.outlet)[-1][0] < silenced
        assert "stopped answering" in "".join(link.troubles)
        monkeypatch.setattr(subscription, "ANSWER_SECONDS", 15)
        tank.relay.mend()
        eventually(lambda: readings(tank.outlet)[-1][0] > silenced)
    assert set(values(tank.outlet)) == {7}


@pytest.mark.parametrize("secured", [False, True])
def test_a_cut_link_loses_nothing(area, secure, secured):
    tank = area.build(history=False)
    with tank.watched(**{"security": secure, "login": LOGIN} if secured else {}) as link:
        with tank.outage(link):
            tank("values", values=[6, 26, 7, 8])
            journal = tank.move(85, 0)
        assert tank.plant("sessions") == 1
    assert values(tank.outlet) == [0, 6, 26, 7, 8]
    assert tank.transitions() == journal
    assert not gaps(tank.outlet)


def test_what_was_sent_but_never_stored_comes_again(area):
    tank = area.build(history=False)
    with tank.watched() as link:
        store, failed = tank.outlet.store, []

        def fail_once(events, bad, state):
            if events and not failed:
                failed.append(events)
                raise OSError("the disk failed")
            store(events, bad, state)

        tank.outlet.store = fail_once
        tank("values", values=[6, 26])
        eventually(lambda: link.counts["lost_link"])
        caught_up(link)
    assert values(tank.outlet) == [0, 6, 26]
    assert not gaps(tank.outlet)


def test_a_restart_of_the_connector_loses_nothing(area):
    tank = area.build(history=False)
    with tank.watched():
        journal = tank.move(85)
    tank("values", values=[6, 26, 7])
    journal += tank.move(0, 85, 0)
    with tank.watched():
        assert (values(tank.outlet), tank.transitions()) == ([0, 6, 26, 7], journal)
    assert not gaps(tank.outlet)


def test_a_subscription_is_taken_over_from_a_session_that_has_ended(area):
    tank = area.build(history=False)
    with tank.watched(login=LOGIN) as link, tank.outage(link):
        tank("values", values=[6, 26])
        tank.plant("expire", forget=False)
        journal = tank.move(85, 0)
    assert (values(tank.outlet), tank.transitions()) == ([0, 6, 26], journal)
    assert not gaps(tank.outlet)


def test_history_makes_up_for_a_lost_subscription_of_values(tank):
    with tank.watched(alarms=None) as link, tank.outage(link):
        tank.plant("expire", forget=True)
        tank("values", values=[6, 26, 7, 8])
    assert values(tank.outlet) == [0, 6, 26, 7, 8]
    assert not gaps(tank.outlet)


@pytest.mark.parametrize("lacking", ["history", "alarms"])
def test_what_no_history_has_is_a_gap(area, lacking):
    tank = area.build(history=lacking != "history")
    with (
        tank.watched(**{"alarms": None} if lacking == "history" else {}) as link,
        tank.outage(link),
    ):
        tank.plant("expire", forget=True)
        missed = list(map(parse_time, tank("values", values=[6, 26])))
    ((asset, since, until),) = gaps(tank.outlet)
    assert asset == "tank-1" and since < missed[0] < missed[1] < until


def test_a_full_queue_of_values_is_filled_from_history(tank, monkeypatch):
    monkeypatch.setattr(subscription, "QUEUE_SIZE", 20)
    with tank.watched(alarms=None) as link:
        tank("values", values=list(range(1, 301)))
        caught_up(link)
    assert link.counts["overflow"]
    assert values(tank.outlet) == list(range(301))
    assert not gaps(tank.outlet)


def test_a_full_queue_of_events_is_a_gap_though_the_server_says_nothing(tank, monkeypatch):
    monkeypatch.setattr(subscription, "QUEUE_SIZE", 10)
    with tank.watched(sensors=None) as link, tank.outage(link):
        journal = tank.move(*[85, 0] * 40)
    assert len(tank.transitions()) < len(journal)
    ((_, since, until),) = gaps(tank.outlet)
    assert since < journal[0][0] and journal[-1][0] < until


def test_changed_settings_replace_the_old_subscription(tank):
    with tank.watched():
        pass
    with tank.watched(alarms=None, sensors={"LT-2": f"nsu=urn:plant;s={tank.name}/LT-1"}) as link:
        tank.move(85)
        tank("values", values=[5])
        caught_up(link)
    assert (values(tank.outlet, "LT-1"), values(tank.outlet, "LT-2")) == ([0], [0, 5])
    assert not tank.outlet.of("alarm")
    assert tank.plant("sessions") == 1


def test_each_unknown_node_is_named_and_is_watched_once_it_exists(tank, monkeypatch):
    monkeypatch.setattr(watcher, "RETRY_EVERY", 0)
    tank.plant("area", name=f"{tank.name}-text", tags=["A"], type="String", history=False)
    sensors = {
        "LT-1": f"nsu=urn:plant;s={tank.name}/LT-1",
        "LT-2": f"nsu=urn:plant;s={tank.name}-new/LT-2",
        "LT-3": "nsu=urn:elsewhere;s=LT-3",
        "LT-4": f"nsu=urn:plant;s={tank.name}-text/A",
    }
    with tank.watched(sensors=sensors) as link:
        told = "\n".join(link.troubles)
        assert f'connectors.yaml:2: the node "{sensors["LT-2"]}" can' in told
        assert "BadNodeIdUnknown" in told and "no such namespace" in told
        assert "holds no number, but a String" in told
        assert [one[1:] for one in readings(tank.outlet, "LT-4")] == [(None, "bad")]
        with tank.outage(link):
            tank("values", values=[5])
        assert values(tank.outlet, "LT-1") == [0, 5] and not gaps(tank.outlet)
        tank.plant("area", name=f"{tank.name}-new", tags=["LT-2"])
        becomes(lambda: values(tank.outlet, "LT-2"), [0])


@pytest.mark.parametrize("mode", ["Sign", "SignAndEncrypt"])
@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
def test_each_policy_works_with_a_login(tank, secure, policy, mode):
    entry = tank.entry(security=secure | {"policy": policy, "mode": mode}, login=LOGIN, alarms=None)
    with running(entry, tank.outlet):
        becomes(lambda: values(tank.outlet), [0])


def test_the_channel_is_renewed_before_it_runs_out(tank, secure, monkeypatch):
    opened, original = [], session.OpcUaSession.open_secure_channel

    async def briefly(self, renew=False):
        self.secure_channel_timeout = 3_600_000
        await original(self, renew)
        opened.append(renew)
        self.secure_channel_timeout = 400 if len(opened) < 3 else 3_600_000

    monkeypatch.setattr(session.OpcUaSession, "open_secure_channel", briefly)
    with tank.watched(security=secure) as link:
        becomes(lambda: opened, [False, True, True])
        tank("values", values=[5])
        becomes(lambda: values(tank.outlet), [0, 5])
    assert not link.counts["lost_link"]


def test_a_wrong_password_is_counted_and_never_shown(tank, secure, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("PLANT_PASSWORD", "not-this-one")
    fault, link = failure_of(tank.entry(security=secure, login=LOGIN))
    assert isinstance(fault, LoginRefused) and "refused the user or the password" in str(fault)
    assert link.counts["refused_login"] == 1
    assert "not-this-one" not in caplog.text
    assert "the client's certificate runs out on" in caplog.text


def test_another_server_s_certificate_is_refused_and_explained(tank, secure):
    fault, _ = failure_of(
        tank.entry(security=secure | {"server_certificate": secure["certificate"]})
    )
    assert '"server_certificate" is' in str(fault)
    assert not tank.outlet.events


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"server_certificate": None}, "server_certificate"),
        ({"policy": "Basic128Rsa15"}, "Aes256Sha256RsaPss"),
        ({"key": "certificate"}, "is no RSA key"),
        ({"certificate": "key"}, "is no RSA certificate"),
        ({"certificate": "server_certificate"}, "not the one of the certificate"),
        ({"key_password": "x"}, "never written in this file"),
    ],
)
def test_a_mistake_in_the_security_is_named(area, secure, change, message):
    changed = secure | {key: secure.get(value, value) for key, value in change.items()}
    with pytest.raises(BarrierwatchError, match=f"connectors.yaml:2: .*{message}"):
        area.entry(security={key: value for key, value in changed.items() if value})


@pytest.mark.parametrize("page", ["opc-ua.md", "mqtt.md", "sparkplug.md"])
def test_the_settings_in_the_guides_are_right(page, client_files, plant, tmp_path):
    for file in client_files.values():
        shutil.copy(file, tmp_path)
    shutil.copy(plant.certificate, tmp_path / "dcs.der")
    for name in ("dcs.secret", "broker.secret"):
        (tmp_path / name).write_text("only-a-test")
    examples = [text for text in blocks(page, "yaml") if text.startswith("connectors:")]
    assert examples
    for text in examples:
        (tmp_path / "plant.yaml").write_text(text)
        (entry,) = read_settings(tmp_path / "plant.yaml").connectors
        assert entry.protocol == page.removesuffix(".md").replace("-", "")


def test_check_names_each_node_that_is_missing_and_leaves_no_session(cli, tank):
    tank.move(85)
    ran = checked(cli, tank.folder, tank.settings(), 0.1)
    assert ran.status == 0 and f'"tag":"{ALARM}"' in ran.out and '"tag":"LT-1"' in ran.out

    wrong = {
        "sensors": {"A": "ns=1;s=no-a", "B": "nsu=urn:no-b;i=1"},
        "alarms": {"notifier": "s=no-c"},
    }
    ran = checked(cli, tank.folder, tank.settings(**wrong), 0.1)
    assert ran.status == 1
    for node in ("ns=1;s=no-a", "nsu=urn:no-b;i=1", "s=no-c"):
        assert f'{line_of(tank.folder, node)}the node "{node}" can' in ran.out
    assert tank.plant("sessions") == 0


def test_counts_equal_a_replay_through_cuts_and_kills(cli, area):
    # With no history, all must come by the subscription.
    tank, sent = area.build(history=False), []

    def upsets():
        sent.extend(signal("alarm", t, ALARM, state=state) for t, state in tank.move(*[85, 0] * 5))
        levels = [99, 1] * 3
        times = map(parse_time, tank("values", values=levels))
        sent.extend(
            signal("sensor", t, "LT-1", value=v) for t, v in zip(times, levels, strict=True)
        )

    with monitored(tank.folder, tank.settings(), "0.5ms") as (model, served, connect):
        for fail, recover in (
            (connect.kill, connect.start),
            (tank.relay.cut, tank.relay.mend),
            (served.kill, served.start),
        ):
            upsets()
            fail()
            upsets()
            recover()
            connect.wait_until_ready()
        assert_counts_equal_replay(cli, served, model, sent)
        assert served.snapshots()[0]["consequences"]["safe"]["count"] >= 20
        assert "events may be missing" not in connect.log


def test_a_restart_of_the_server_is_a_gap_and_clears_what_no_longer_stands(tank):
    with tank.watched():
        tank.move(85)
        becomes(lambda: states(tank.outlet, ALARM), ["active"])
        # Whatever the tests before this one have asked of it, too.
        assert (
            {"Publish"} < {one.removesuffix("Request") for one in tank.plant("requests")} <= READING
        )
        tank.plant.kill()
        killed = wall()
    # With another namespace first, the plant's has a new index.
    tank.plant.start("urn:first")
    tank.build()
    tank("values", values=[42])
    with tank.watched():
        pass
    assert values(tank.outlet)[-1] == 42
    assert (
        states(tank.outlet, ALARM) == states(tank.outlet, f"{ALARM}.High") == ["active", "cleared"]
    )
    ((_, since, until),) = gaps(tank.outlet)
    assert since < killed < until
