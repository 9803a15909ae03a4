"""A shift's entries, as files, a store and its backup keep them."""

import json
from datetime import UTC

import pytest

from barrierwatch.monitor import shift_log
from tests.plant import NODES, instant, watching
from tests.server.process import Served

PERMITS = """\
Time,Asset,Subject,State,Reason,Approved By,Measures,Due
13/03/2025 08:00,tank-1,ignition,Bypassed,repair,lead,a watch,01/04/2025 08:00
"""
MIXED = """\
Type,Time,Asset,Alert,Subject,State,Consequence,By,Due
status,2025-03-13 08:00,tank-1,,ignition,bypassed,,ops,2025-04-01 08:00
Acknowledgement,2025-03-13 09:00,tank-1,impaired,ignition,,,ops,
incident,2025-03-13 10:00,tank-1,,,,safe,ops,2025-05-01
"""
LATER = instant("2025-04-02")


@pytest.fixture
def read(cli, tmp_path):
    def events_of(table, *options):
        (tmp_path / "table.csv").write_text(table)
        ran = cli("events", tmp_path / "table.csv", *options)
        assert ran.status == 0, ran.err
        return [json.loads(line) for line in ran.out.splitlines()], ran.err

    return events_of


def test_a_tables_due_time_is_read_as_its_other_times_are(read):
    (event,), _ = read(PERMITS, "--timezone", "Europe/Berlin")
    monitor = watching([event], NODES)
    (bypass,) = shift_log.faults(monitor, monitor.assess("tank-1", LATER))
    assert (bypass.due, bypass.reason) == (instant("2025-04-01T06:00Z"), "repair")
    assert (bypass.approved_by, bypass.measures) == ("lead", "a watch")


@pytest.mark.parametrize("order", [1, -1])
def test_a_row_that_the_first_release_stored_is_the_same_status(read, order):
    stored = {"type": "status", "asset": "tank-1", "time": "2025-03-13T08:00:00Z"}
    stored |= {"subject": "ignition", "state": "Bypassed", "approved_by": "lead"}
    stored |= {"due": "01/04/2025 08:00", "measures": "a watch", "reason_": "repair"}
    ledger = watching([stored, *read(PERMITS)[0]][::order], NODES).ledgers["tank-1"]
    assert [one.entry.due(UTC) for one in ledger.standing()] == [instant("2025-04-01T08:00Z")]


@pytest.mark.parametrize("due", ["after lunch", "01/04/2025 08:00"])
def test_a_due_time_in_doubt_is_warned_of_and_loses_no_row(read, due):
    table = f"Time,Subject,State,Due\n2025-03-13 08:00,ignition,bypassed,{due}\n"
    (event,), warnings = read(table)
    assert "due_at" not in event and '"due" is not a time' in warnings


def test_acknowledgements_are_read_from_tables(read):
    (_, mixed, incident), _ = read(MIXED)
    (alone,), _ = read(
        "Time,Asset,Alert,Subject,By\n2025-03-13 09:00,tank-1,impaired,ignition,ops\n"
    )
    assert mixed == alone and (alone["type"], alone["alert"]) == ("acknowledgement", "impaired")
    assert "due_at" not in incident


def test_a_backup_has_the_bypass_and_who_has_it_in_hand(read, cli, tmp_path):
    (tmp_path / "plant.yaml").write_text(NODES)
    events, _ = read(MIXED)
    with Served(tmp_path, "plant.yaml", "--data", "first") as first:
        assert first.post(events) == (200, {"accepted": 3, "rejected": []})
        before = first.get("/api/v1/assets/tank-1")
        assert cli("backup", tmp_path / "copy", "--data", tmp_path / "first").status == 0
    with Served(tmp_path, "plant.yaml", "--data", "copy") as second:
        after = second.get("/api/v1/assets/tank-1")
        assert [json.loads(line) for line in second.get("/api/v1/export").splitlines()] == events
    for key in ("bypasses", "acknowledgements"):
        assert after[key] == before[key] and after[key][0]["by"] == "ops"
