import json
import shlex
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from barrierwatch.model.loading import load_model
from barrierwatch.readers.inspection.alarm_load import alarm_load
from barrierwatch.times import DAY, MINUTE, SECOND
from tests.readers.samples import table

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def start(cli, tmp_path, monkeypatch):
    """Runs `init`, and then the command that it prints. Gives the model and replay's JSON."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        made = cli("init", *arguments)
        assert made.status == 0, made.err
        _, *command = shlex.split(made.out.splitlines()[-1])
        ran = cli(*command, "--format", "json")
        assert ran.status == 0, ran.err
        assert "<html" in Path(command[-1]).read_text(encoding="utf-8")
        # The source must read the files just as the flags did.
        assert cli("events", *command[2:-2]).out == cli("events", *arguments).out
        return load_model(command[1]), json.loads(ran.out)

    return run


@pytest.mark.parametrize("flags", [[], ["--map", "asset=turbine_num", "--map", "tag=stop_cat"]])
def test_turbine_log_goes_to_a_report(flags, start, public_data):
    model, result = start(public_data / "alarms" / "wind-turbines.csv", *flags)
    assert {rule.source for rule in model.rules} == {"assumed"}
    assert (
        result["snapshots"][-1]["abnormal_events"] + result["snapshots"][0]["abnormal_events"] > 0
    )
    assert {snapshot["asset"] for snapshot in result["snapshots"]} == (
        {"21", "22"} if flags else {"site"}
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["wincc.csv"],
        ["colon-milliseconds.csv", "--date-order", "dmy"],
        ["unicode-text.txt"],
        ["repeated-hour.csv", "--timezone", "America/Chicago"],
        ["day-first.csv"],
        ["wide-readings.csv"],
        *(
            [name]
            for name in ("deltav.txt", "ignition.csv", "influx-fields.csv", "ip21-status.csv")
        ),
        *([name] for name in ("partitions.zip", "a-file-a-sensor.zip", "proof-tests-by-tag.csv")),
        *([name] for name in ("active-and-acked.csv", "wincc-readings.csv", "merged-cells.xlsx")),
        ["experion.csv", INPUTS / "day-first.csv"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_every_kind_of_log_goes_to_a_report(arguments, start):
    assert start(INPUTS / arguments[0], *arguments[1:])[1]["read"]["events"] > 0


def test_rules_follow_conditions_and_priorities(start, tmp_path):
    rows = ["A,HI,Low", "B,HI,Urgent", "A,HIHI,Urgent", "C,TRIP,High", "D[1]*,LO,Urgent"]
    (tmp_path / "my log.csv").write_text(
        "time,tag,condition,priority\n" + "".join(f"2025-03-14 08:00,{row}\n" for row in rows)
    )
    model, result = start("my log.csv")
    assert {rule.tag: rule.consequence for rule in model.rules} == {
        "*.HI": "safe",
        "*.LO": "safe",
        "*.HIHI": "near_miss",
        "*.TRIP": "near_miss",
        "B.HI": "near_miss",
        "D[[]1][*].LO": "near_miss",
    }
    assert result["unmatched"]["events"] == 0


@pytest.mark.parametrize(("worst", "failures"), [("ESD", 0), ("FIRE", 1)])
def test_a_trip_is_a_barrier_that_held(start, tmp_path, worst, failures):
    rows = f"2025-03-14 08:00,A,HI\n2025-03-15 08:00,B,TRIP\n2025-03-16 08:00,C,{worst}\n"
    (tmp_path / "log.csv").write_text("time,tag,condition\n" + rows)
    barriers = start("log.csv")[1]["snapshots"][0]["barriers"]
    counts = {name: (one["failures"], one["demands"]) for name, one in barriers.items()}
    assert counts == {"control": (2, 3), "protection": (failures, 2)}
    assert ("only ever seen to hold" in Path("log.yaml").read_text()) == (not failures)


def test_register_keeps_its_own_consequences(start, tmp_path):
    (tmp_path / "r.csv").write_text("date,consequence\n2025-03-14,Fire\n" + "2025-03-15,Leak\n" * 2)
    assert start("r.csv")[0].consequences == ("leak", "fire")


@pytest.mark.parametrize(
    "chain",
    [
        ("no_injury", "first_aid", "lost_time", "fatality"),
        ("release", "fire", "fire_with_harm", "explosion"),
        ("beinaheunfall", "leckage", "brand"),
        ("tier_3", "tier_2", "tier_1"),
    ],
)
def test_consequences_are_ordered_by_severity_and_not_by_count(chain, start, tmp_path):
    rows = [f"2025-03-14,{name}\n" * (1 + rank) for rank, name in enumerate(chain)]
    (tmp_path / "r.csv").write_text("date,consequence\n" + "".join(rows[::-1]))
    assert start("r.csv")[0].consequences == chain


def test_order_that_the_words_dont_tell_is_warned_of(cli, tmp_path):
    (log := tmp_path / "r.csv").write_text("date,consequence\n2025-03-14,Oranje\n2025-03-15,Geel\n")
    assert "how grave these are: oranje, geel" in cli("init", log, "-o", tmp_path).err


def test_model_leads_with_adaptive(start):
    assert start(INPUTS / "day-first.csv")[0].headline == ("adaptive", "all")


def test_phmsa_file_starts_from_its_model(start, public_data):
    assert "ignition" in start(public_data / "incidents" / "phmsa-lng.xlsx")[0].barriers


def test_init_writes_over_nothing(cli, tmp_path):
    (model := tmp_path / "plant.yaml").write_text("mine")
    ran = cli("init", INPUTS / "wincc.csv", "--output", model)
    assert (ran.status, "--force" in ran.err, model.read_text()) == (2, True, "mine")


def test_inspect_says_how_the_file_was_read(cli):
    shown = json.loads(cli("inspect", INPUTS / "experion.csv", "--format", "json").out)
    (file,) = shown["files"]
    assert (file["source"], file["header_line"], file["date_order"]) == ("experion", "7", "mdy")
    assert shown["read"] == {"rows": 6, "events": 4, "ignored": 2, "rejected": 0}
    assert shown["busiest_tags"] == {"GD_207.PVHIHI": 1, "PT_204.PVHI": 1}
    assert shown["priorities"] == {"U 00": 1, "L 00": 1}
    assert "cp1252, semicolon-separated" in cli("inspect", INPUTS / "wincc.csv").out
    assert (
        "sensors/PT-1/most,4.3"
        in cli("inspect", INPUTS / "historian-states.csv", "--format", "csv").out
    )


def test_inspect_counts_overlapping_exports_once(cli, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("time,tag\n" + "2025-03-14 08:00,A\n" * 11)
    load = json.loads(cli("inspect", tmp_path, "--format", "json").out)["alarm_load"]["site"]
    assert (load["activations"], load["floods"], load["stale"]) == (11, 1, None)


_TIMES = st.builds(
    lambda day, seconds: day * DAY + seconds * SECOND, st.integers(0, 2), st.integers(0, 700)
)


@given(
    st.lists(st.tuples(st.integers(0, 2), _TIMES, st.sampled_from([0, 0, 0, 1, 2])), min_size=30)
)
def test_alarm_load_agrees_with_counting_one_by_one(alarms):
    alarms = sorted([(0, 0, 0), (0, 1, 1), *alarms])
    load = alarm_load(*(np.array(column) for column in zip(*alarms, strict=True)))

    active = [(tag, time) for tag, time, state in alarms if state == 0]
    periods = Counter(time // (10 * MINUTE) for _, time in active)
    flooded = {period for period, count in periods.items() if count > 10}
    assert load.floods == sum(period - 1 not in flooded for period in flooded)
    assert load.per_hour == pytest.approx(6 * len(active) / (max(periods) + 1))
    assert set(load.chattering) == {
        tag
        for tag, time in active
        if sum(other == tag and 0 <= at - time <= MINUTE for other, at in active) >= 3
    }
    stale, since = Counter(), {}
    end = max(time for _, time, _ in alarms)
    for tag, time, state in [*alarms, *((tag, end, 1) for tag in range(3))]:
        if state == 0:
            since.setdefault(tag, time)
        elif state == 1:
            stale[tag] += time - since.pop(tag, time) > DAY
    assert load.stale == +stale


def test_unread_columns_that_would_help_are_named(cli, tmp_path):
    rows = ["9,21,bar,ok", "84,22,kPa,fault_pitch"]
    (log := tmp_path / "log.csv").write_text(table("code,turbine,unit,kind of stop", *rows))
    flags = ["--map", "asset=turbine", "--map", "condition=kind of stop"]
    hints = json.loads(cli("inspect", log, "--format", "json").out)["hints"]
    assert [word for hint in hints for word in shlex.split(hint)[-2:]] == flags
    assert "no alarm fails a barrier" in cli("init", log, "-o", tmp_path).err
    assert cli("init", log, "-o", tmp_path, "--force", *flags).err == ""
