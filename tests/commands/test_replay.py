import csv
import io
import json
import random

import pytest

from barrierwatch.model.builtin import FOLDER
from barrierwatch.times import format_time
from tests.monitor.streams import entries, signals
from tests.plant import MODEL, alarm, instant, report
from tests.server.process import Served, lines
from tests.services import eventually

# Wang (2025), Table 5: release, dispersion and ignition, January to December.
TABLE_5 = """
0.0628 0.0405 0.0212  0.0739 0.0273 0.0107  0.0788 0.0258 0.0143  0.1178 0.0252 0.0235
0.1286 0.0243 0.0222  0.1304 0.0231 0.0229  0.1256 0.0222 0.0247  0.1250 0.0229 0.0235
0.1286 0.0228 0.0226  0.1292 0.0241 0.0238  0.1292 0.0255 0.0269  0.1286 0.0275 0.0281
"""


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.yaml").write_text(MODEL)

    def write(events, name="events.jsonl"):
        (tmp_path / name).write_bytes(lines(events))
        return name

    return write


def result(ran, status=0):
    assert ran.status == status, ran.err
    return json.loads(ran.out)


def test_demo_gives_table_5(cli):
    snapshots = result(cli("demo", "--once", "--format", "json"))["snapshots"]
    months = [s for s in snapshots if (s["method"], s["window"]) == ("shipp", "monthly")]
    found = [b["probability"] for month in months for b in list(month["barriers"].values())[:3]]
    assert found == pytest.approx([float(cell) for cell in TABLE_5.split()], abs=0.0003)
    december = months[-1]
    assert (december["period"], december["time"]) == ("2019-12", "2019-12-31T16:00:00Z")
    expected = {"count": 58, "probability": 0.87124, "per_year": 207.1}
    safe = december["consequences"]["safe"]
    assert {key: safe[key] for key in expected} == pytest.approx(expected, rel=3e-4)


def test_demo_leads_with_adaptive_and_sets_shipp_beside_the_paper(cli):
    first, _, paper = cli("demo", "--once").out.partition("Table 5")
    assert first.index("0.4039  60/179") < first.index("*0.02755")
    rows = [line.split()[1:] for line in paper.splitlines() if line.startswith("2019")]
    assert [cell for row in rows for cell in row[1::2]] == TABLE_5.split()
    assert rows[-1][::2] == ["0.1288", "0.0276", "0.0281"]
    assert "The largest of the 36 differences is 0.0002" in paper


def test_demo_prints_the_year_and_then_its_metrics_move(tmp_path):
    def figures():
        prefix = 'barrierwatch_barrier_failure_probability{asset="site"'
        return [line for line in served.get("/metrics").splitlines() if line.startswith(prefix)]

    with Served(tmp_path, command="demo") as served:
        eventually(lambda: len(served.get("/api/v1/assets")["assets"]) > 1)
        before = figures()
        eventually(lambda: figures() != before)
        assert served.stop() == 0
    assert "0.7374  179/237" in served.log
    assert "simulated" in served.log


def test_real_gas_incidents(cli, public_data):
    file = public_data / "incidents/phmsa-gas-distribution.txt"
    replayed = result(cli("replay", "gas-release", file, "--source", "phmsa", "--format", "json"))
    assert replayed["read"] == {"rows": 1418, "events": 1418, "ignored": 0, "rejected": 0}
    barriers = [s for s in replayed["snapshots"] if s["window"] == "monthly"][-1]["barriers"]
    record = [(b["failures"], b["demands"]) for b in barriers.values()]
    assert record[:2] == [(822, 1418), (297, 822)]
    assert sum(failures for failures, _ in record[2:]) == 333


def test_sent_files_give_the_server_what_replay_gives(cli, plant, tmp_path):
    chance = random.Random(3)
    events = [*signals(chance, 12_000, 90_000), *entries(chance, 60, 90_000)]
    files = [plant(events[::2], "a.jsonl"), plant(events[1::2], "b.jsonl")]
    with Served(tmp_path, "plant.yaml") as served:
        sent = result(cli("send", *files, "--to", served.url, "--format", "json"))
        assert sent["accepted"] == len(events)
        for asset in ("tank-1", "tank-2"):
            live = served.get(f"/api/v1/assets/{asset}")["snapshots"]
            ran = cli(
                "replay", "plant.yaml", *files, "--as-of", live[0]["time"], "--format", "json"
            )
            assert live == [s for s in result(ran)["snapshots"] if s["asset"] == asset]


def test_send_reads_times_in_the_servers_zone_and_names_what_it_rejects(cli, plant, tmp_path):
    (tmp_path / "a.csv").write_text(
        "time,consequence\n2025-03-01 08:00,safe\n2025-02-01 08:00,oops\n"
    )
    with Served(tmp_path, "lng-storage", "--clock", "event") as served:
        ran = cli("send", "a.csv", "--to", served.url)
        assert served.snapshots()[0]["time"] == "2025-03-01T00:00:00Z"
    assert (ran.status, ran.err.startswith('a.csv:3: the model has no consequence "oops"')) == (
        1,
        True,
    )


def test_speed_paces_events_by_their_times(monkeypatch):
    from barrierwatch.connectors import sink

    now = [100.0]
    monkeypatch.setattr(sink.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sink.time, "sleep", lambda seconds: now.append(now.pop() + seconds))
    events = [sink.OutgoingEvent(instant(minute), "a", b"{}", "f", 1) for minute in (0, 0, 2, 5)]
    assert [(now[0], len(p)) for p in sink.request_batches(events, 60)] == [
        (100, 2),
        (102, 1),
        (105, 1),
    ]


def test_as_of_owes_nothing_to_later_events(cli, plant):
    events = sorted(signals(random.Random(5), 400, 300), key=lambda event: event["time"])
    for minute in range(20, 300, 35):
        when = format_time(instant(minute))
        earlier = plant([event for event in events if event["time"] <= when], "earlier.jsonl")
        both = [
            result(cli("replay", "plant.yaml", file, "--as-of", when, "--format", "json"))[
                "snapshots"
            ]
            for file in (earlier, plant(events))
        ]
        assert both[0] == both[1]


def test_rejected_rows_are_counted_and_exit_1(cli, plant):
    ran = cli(
        "replay", "plant.yaml", plant([report(0, "safe"), report(1, "oops")]), "--format", "json"
    )
    assert result(ran, 1)["read"] == {"rows": 2, "events": 1, "ignored": 0, "rejected": 1}
    assert "events.jsonl:2: " in ran.err


def test_replay_in_which_no_rule_matched_says_so_loudly(cli, plant):
    ran = cli("replay", "plant.yaml", plant([alarm(0, "B"), alarm(1, "A"), alarm(2, "A")]))
    assert "NO RULE MATCHED" in ran.err
    assert "A (2), B (1)" in ran.err


def test_method_and_window_replace_the_models_and_csv_keeps_names_as_text(cli, plant):
    file = plant([report(0, "mishap", asset="=1+1")])
    ran = cli(
        "replay", "plant.yaml", file, "--method", "shipp", "--window", "7d", "--format", "csv"
    )
    rows = list(csv.DictReader(io.StringIO(ran.out)))
    assert {(row["asset"], row["method"], row["window"]) for row in rows} == {
        ("'=1+1", "shipp", "7d")
    }
    assert [row["kind"] for row in rows] == ["barrier"] * 3 + ["consequence"] * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plant.yaml", "absent.csv"], "absent.csv"),
        (["absent.yaml", "events.jsonl"], "absent.yaml"),
        (["plant.yaml", "events.jsonl", "--as-of", "noon"], "--as-of"),
        (["plant.yaml", "events.jsonl", "--window", "often"], "half-life:180d"),
        (["network.yaml", "events.jsonl"], 'needs "barriers"'),
    ],
)
def test_what_cannot_run_exits_2_with_a_message(cli, plant, tmp_path, arguments, message):
    plant([report(0, "safe")])
    (tmp_path / "network.yaml").write_text("format: 1\nname: n\nnodes: {a: {p: 0.1}}")
    ran = cli("replay", *arguments)
    assert (ran.status, ran.out, message in ran.err) == (2, "", True)


def test_windows_with_the_same_figures_share_their_tables_under_a_local_time(cli):
    year = (FOLDER / "lng-storage-2019.csv", "--cumulative", "--as-of", "2020-01-01")
    titles = [one for one in cli("replay", "lng-storage", *year).out.splitlines() if "At " in one]
    assert titles == [
        "At 2020-01-01 00:00, window all (the same in monthly)",
        "At 2020-01-01 00:00, window 90d",
    ]
