import copy
import io
import json
import pickle
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import nbformat
import numpy
import pandas
import polars
import pytest
import yaml
from nbclient import NotebookClient

import barrierwatch
from barrierwatch.model.builtin import FOLDER

YEAR = FOLDER / "lng-storage-2019.csv"


def test_history_is_what_replay_prints(cli):
    monitor = barrierwatch.Monitor("lng-storage")
    assert monitor.read(YEAR, tally="cumulative") == {"accepted": 48, "rejected": []}
    printed = cli("replay", "lng-storage", YEAR, "--cumulative", "--format", "json")
    assert monitor.history() == json.loads(printed.out)["snapshots"]
    assert monitor.snapshots()[0]["barriers"] == monitor.history()[-8]["barriers"]


def test_events_may_hold_python_values_and_rejections_are_warned_of():
    monitor = barrierwatch.Monitor(barrierwatch.load_model("lng-storage"))
    event = {"type": "near_miss", "time": datetime(2025, 3, 1, 8, tzinfo=UTC), "asset": 7}
    assert monitor.feed(event) == {"accepted": 1, "rejected": []}
    with pytest.warns(UserWarning, match="1 rejected"):
        receipt = monitor.feed([event, event | {"consequence": "oops"}])
    assert [one["line"] for one in receipt["rejected"]] == [2]
    first = monitor.snapshots(datetime(2025, 4, 2))[0]
    assert (first["asset"], first["time"], first["abnormal_events"]) == (
        "7",
        "2025-04-01T16:00:00Z",
        1,
    )


def test_query_is_what_the_command_prints(cli):
    model = barrierwatch.load_model("lng-storage")
    printed = cli(
        "query", "lng-storage", "--given", "management_factors=failed", "--format", "json"
    )
    assert model.query({"management_factors": "failed"}) == json.loads(printed.out)
    many = model.marginals([{}, {"management_factors": "failed"}], "ignition_prevention")
    assert [one["ignition_prevention"]["failed"] for one in many] == pytest.approx(
        [0.04178, 0.2752], 1e-3
    )


def test_model_goes_to_pgmpy_and_back():
    model = barrierwatch.load_model("lng-storage")
    back = barrierwatch.Model.from_pgmpy(model.to_pgmpy())
    for name, states in model.query()["nodes"].items():
        assert back.query(targets=name)["nodes"][name] == pytest.approx(states)


def test_mistakes_raise_the_packages_own_errors():
    with pytest.raises(barrierwatch.ModelError, match="lng-storage"):
        barrierwatch.load_model("lng-storge")
    with pytest.raises(barrierwatch.BarrierwatchError, match='Did you mean "cumulative"'):
        barrierwatch.Monitor("lng-storage").read(YEAR, tally="cumulatve")
    with pytest.raises(barrierwatch.ImpossibleFindings):
        given = {"heat_insulation": "ok", "burner_shield": "ok", "hot_surface_shielding": "failed"}
        barrierwatch.load_model("lng-storage").query(given)


def test_rows_from_pandas_may_have_blanks_and_dates():
    head = {"asset": "a", "type": "near_miss", "time": date(2025, 1, 2)}
    alarm = {"asset": "a", "type": "alarm", "time": "2025-01-01T16:00:00Z", "tag": "GD-1.HI"}
    rows = pandas.DataFrame([head | {"id": "1", "revision": 2}, head, alarm]).convert_dtypes()
    monitor = barrierwatch.Monitor("lng-storage")
    assert monitor.feed(dict(row) for _, row in rows.iterrows())["accepted"] == 3
    assert monitor.snapshots(date(2025, 2, 1))[0]["abnormal_events"] == 3


BOW_TIES = FOLDER / "tank-farm-simulated-2025.jsonl"
QUESTIONS = [
    ("diagnose", {"target": "spill"}, "--target spill"),
    ("diagnose", {"given": {"no_trip": "failed"}, "top": 2}, "--given no_trip=failed --top 2"),
    ("importance", {"target": "vapour_fire"}, "--target vapour_fire"),
    (
        "importance",
        {"given": {"trip": "bypassed"}, "target": "overfill"},
        "--given trip=bypassed --target overfill",
    ),
    ("lopa", {}, ""),
]


@pytest.fixture(scope="module")
def farm():
    monitor = barrierwatch.Monitor("tank-farm")
    monitor.read(BOW_TIES)
    return monitor


@pytest.mark.parametrize(("command", "arguments", "flags"), QUESTIONS)
def test_a_question_is_answered_as_its_command_does(cli, farm, command, arguments, flags):
    printed = cli(command, "tank-farm", *flags.split(), "--format", "json")
    result = getattr(farm.model, command)(**arguments)
    assert result == json.loads(printed.out)
    assert len(result.to_polars()) == len(result.to_pandas()) > 0


def test_the_worksheet_as_operated_and_the_scores_are_the_commands(cli, farm):
    asset = farm.snapshots()[0]["asset"]
    flags = ("--as-of", "2025-09-01", "--asset", asset, "--format", "json")
    sheet = farm.lopa(asset=asset, as_of=date(2025, 9, 1))
    assert sheet == json.loads(cli("lopa", "tank-farm", BOW_TIES, *flags).out)
    sums = sheet.to_pandas().groupby("consequence").per_year.sum().to_dict()
    assert sums == pytest.approx({k: v["per_year"] for k, v in sheet["consequences"].items()})
    printed = json.loads(cli("replay", "tank-farm", BOW_TIES, "--format", "json").out)
    assert farm.scores()["scores"] == printed["scores"]


def test_frames_hold_the_figures_of_replays_csv(cli, farm):
    printed = pandas.read_csv(
        io.StringIO(cli("replay", "tank-farm", BOW_TIES, "--format", "csv").out)
    )
    history = farm.history()
    for kind in ("barrier", "consequence", "threat", "hazard"):
        frame = history.to_pandas(f"{kind}s").rename(columns={kind: "name"})
        expected = printed[printed.kind == kind].reset_index(drop=True).dropna(axis=1, how="all")
        expected["time"] = pandas.to_datetime(expected.time)
        shared = [name for name in frame if name in expected]
        assert len(shared) >= 8
        pandas.testing.assert_frame_equal(frame[shared], expected[shared], check_dtype=False)


def test_tables_have_the_same_columns_and_types_with_no_rows(farm):
    with pytest.warns(UserWarning, match="no events"):
        empty = barrierwatch.Monitor("tank-farm").history()
    full = farm.history()
    for table in full.tables:
        assert len(full.to_polars(table)) > 0 == len(empty.to_polars(table))
        assert empty.to_polars(table).schema == full.to_polars(table).schema
        assert empty.to_pandas(table).dtypes.to_dict() == full.to_pandas(table).dtypes.to_dict()
    with pytest.raises(barrierwatch.BarrierwatchError, match='Did you mean "barriers"'):
        full.to_pandas("barrier")


def test_results_still_serve_as_the_plain_values_that_were_released(farm):
    for result in (farm.snapshots(), farm.model.query()):
        plain = json.loads(json.dumps(result))
        assert (repr(result), yaml.safe_dump(result)) == (
            repr(plain),
            yaml.safe_dump(result.copy()),
        )
        assert "!!python" not in yaml.dump(result)
        for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert twin == plain
            assert twin.to_polars().equals(result.to_polars())
    assert len(pandas.json_normalize(farm.snapshots())) == len(farm.snapshots())


def as_pandas(events):
    return pandas.DataFrame(events)


def with_time_index(events):
    frame = pandas.DataFrame(events)
    times = pandas.to_datetime(frame.pop("time"), utc=True, format="ISO8601")
    return frame.convert_dtypes().set_index(times.dt.tz_convert("Asia/Tokyo").rename(None))


def as_polars(events):
    return polars.DataFrame(events, infer_schema_length=None)


def as_lazy_polars(events):
    return as_polars(events).lazy().with_columns(polars.col("asset").cast(polars.Categorical))


EVERY_TYPE = [
    {"type": "alarm", "tag": "LAH-1", "state": "active"},
    {"type": "alarm", "tag": "HS-1.BYPASS"},
    {"type": "sensor", "tag": "LT-1", "value": 3.5},
    {"type": "incident", "threat": "wrong_lineup", "held": ["trip"], "id": "007", "revision": 2},
    {"type": "incident", "consequence": "bunded", "id": "007"},
    {"type": "incident", "consequence": "spill", "id": "8", "retracted": True},
    {"type": "incident", "consequence": "bunded", "count": 3, "until": "2025-02-01T00:00:00Z"},
    {"type": "test", "barrier": "foam", "result": "fail"},
    {"type": "test", "node": "valve", "result": "pass"},
    {"type": "status", "subject": "bund", "state": "bypassed", "until": "2025-03-01T00:00:00Z"},
    {"type": "exclusion", "reason": "shutdown", "until": "2025-01-20T00:00:00Z"},
]


@pytest.mark.filterwarnings("ignore:.*matched no rule", "ignore:.*never filed")
@pytest.mark.parametrize("framed", [as_pandas, with_time_index, as_polars, as_lazy_polars])
def test_a_frame_gives_what_its_events_give(framed):
    events = [
        event | {"asset": "T-1", "time": f"2025-01-{day:02}T08:30:00Z"}
        for day, event in enumerate(EVERY_TYPE, 1)
    ]
    by_event, by_frame = barrierwatch.Monitor("tank-farm"), barrierwatch.Monitor("tank-farm")
    assert by_frame.feed(framed(events)) == by_event.feed(events)
    assert by_frame.history() == by_event.history()
    assert by_frame.history()[-1]["abnormal_events"] == 5


def test_a_frame_with_its_own_headers_is_read_as_a_file_is():
    rows = {"When": ["02/01/2025 08:00", "soon", "03/01/2025 09:00"], "Point": ["LAH-1"] * 3}
    monitor = barrierwatch.Monitor("tank-farm")
    options = {"map": {"time": "When", "tag": "Point"}, "set": {"asset": "T-1", "type": "alarm"}}
    with pytest.warns(UserWarning, match="1 rejected"):
        receipt = monitor.read(pandas.DataFrame(rows), date_order="dmy", **options)
    assert (receipt["accepted"], receipt["rejected"][0]["line"]) == (2, 2)
    assert monitor.snapshots()[0]["time"] == "2025-01-03T09:00:00Z"
    assert monitor.feed(pandas.DataFrame()) == {"accepted": 0, "rejected": []}


@pytest.mark.parametrize("name", ["tank-farm", "lng-storage", "ammonia-storage"])
def test_a_dict_gives_the_model_of_its_file(name):
    document = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    assert barrierwatch.load_model(document).query() == barrierwatch.load_model(name).query()


def test_a_dict_may_hold_numpy_values_and_its_faults_name_their_keys():
    pump = {"rate": numpy.float64(1e-6), "test_interval": timedelta(hours=1000)}
    nodes = {"pump": pump, "mode": {"states": ("a", "b"), "p": numpy.array([0.25, 0.75])}}
    found = barrierwatch.load_model({"format": 2, "nodes": nodes}).query()["nodes"]
    assert (found["pump"]["failed"], found["mode"]["b"]) == (pytest.approx(5e-4, 1e-3), 0.75)
    for node, message in [
        ({"p": 2}, r"^model: nodes\.n\.p must be"),
        ({"or": ["pump", "mod"]}, r'^model: nodes\.n\.or.*Did you mean "mode"'),
    ]:
        with pytest.raises(barrierwatch.ModelError, match=message):
            barrierwatch.load_model({"format": 2, "nodes": nodes | {"n": node}})


def test_the_plot_draws_the_headline_and_users_text_stays_text():
    name = r"<b>$\nope$"
    monitor = barrierwatch.Monitor("lng-storage")
    monitor.read(YEAR, tally="cumulative", set={"asset": name})
    history = monitor.history()
    figure = history.plot()
    release = history.to_pandas().query("headline and barrier == 'release'")
    assert [axes.get_title() for axes in figure.axes] == monitor.model.barriers
    assert list(figure.axes[0].lines[0].get_ydata()) == list(release.probability)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "&lt;b&gt;$" in history._repr_html_()
    assert name not in history._repr_html_()
    with pytest.raises(barrierwatch.BarrierwatchError, match='Did you mean "beta"'):
        history.plot(method="betta")


def test_a_bow_tie_is_drawn_as_designed_and_as_operated(tmp_path):
    monitor = barrierwatch.Monitor("tank-farm")
    designed = monitor.model.bow_tie("overfill").html
    fire = monitor.model.lopa()["consequences"]["vapour_fire"]["per_year"]
    assert f"{fire:.1e} a year".replace("e-0", "e-") in designed
    assert "Rim seal" not in designed
    bypass = {"type": "status", "subject": "trip", "state": "bypassed"}
    monitor.feed(bypass | {"time": "2025-03-01", "asset": '"><b>'})
    operated = monitor.bow_tie()
    assert "No barrier left" in operated.html and "No barrier left" not in designed
    assert "<b>" not in operated._repr_html_()
    operated.save(tmp_path / "tie.html")
    assert "&gt;&lt;b&gt; at 2025-03-01" in (tmp_path / "tie.html").read_text()
    with pytest.raises(barrierwatch.BarrierwatchError, match='Did you mean "overfill"'):
        monitor.bow_tie("overfil")


def test_the_worked_notebook_runs():
    notebook = nbformat.read(Path(__file__).parents[2] / "docs/samples/tank-farm.ipynb", 4)
    NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [one.text for one in outputs if one.get("name") == "stderr"] == []
    shown = Counter(kind for one in outputs for kind in one.get("data", ()))
    assert shown["image/png"] == 2
    assert shown["text/html"] >= 6


REGISTER = pandas.DataFrame(
    {
        "time": pandas.to_datetime(["2025-01-05", "2025-02-05", "2025-03-05"]),
        "asset": ["T-1", "T-1", "T-2"],
        "consequence": ["safe", "near_miss", "mishap"],
    }
)


def fed(frame):
    monitor = barrierwatch.Monitor("lng-storage")
    assert monitor.feed(frame)["rejected"] == []
    return monitor


@pytest.mark.parametrize(
    "indexed",
    [
        REGISTER.set_index("asset", append=True),
        REGISTER.set_index("time", drop=False).set_index("asset", append=True),
        REGISTER.set_index(["asset", "time"]).rename_axis(["asset", None]),
        pandas.concat(dict(list(REGISTER.groupby("asset"))), names=["asset"]),
        REGISTER.drop(columns="time").set_index(REGISTER.time.dt.to_period("D").rename(None)),
        REGISTER.drop(columns="time").set_index(REGISTER.time.dt.date.rename(None)),
    ],
)
def test_each_level_of_an_index_is_a_column_if_it_has_a_name_or_holds_times(indexed):
    assert fed(indexed).history() == fed(REGISTER).history()


def test_a_crosstab_by_month_is_a_tally_sheet():
    tallies = pandas.crosstab(REGISTER.time.dt.to_period("M"), REGISTER.consequence)
    release = fed(tallies).snapshots("2025-04-01")[0]["barriers"]["release"]
    assert (release["failures"], release["demands"]) == (2, 3)


@pytest.mark.parametrize("wrong", ["events.csv", Path("events.csv"), REGISTER.iloc[0]])
def test_feed_says_what_to_do_with_a_file_or_a_series(wrong):
    with pytest.raises(barrierwatch.BarrierwatchError, match="Give a file to read"):
        fed(wrong)


def test_times_and_zones_may_be_numpys_and_pythons():
    monitor = barrierwatch.Monitor("lng-storage")
    monitor.read(REGISTER, timezone=ZoneInfo("Asia/Tokyo"))
    assert monitor.snapshots()[0]["time"] == "2025-03-04T15:00:00Z"
    for time in (numpy.datetime64("2025-02-10"), pandas.Timestamp("2025-02-10"), date(2025, 2, 10)):
        assert monitor.snapshots(time) == monitor.snapshots("2025-02-10")


def test_a_plot_of_one_time_shows_its_interval_and_one_of_a_fleet_names_the_highest():
    snapshots = fed(REGISTER).snapshots()
    release = snapshots.to_pandas().query("headline and asset == 'T-1'").iloc[0]
    (bar,) = snapshots.plot(asset="T-1").axes[0].collections[0].get_segments()
    assert list(bar[:, 1]) == [release.lower, release.upper]
    calm = pandas.concat(REGISTER[:1].assign(asset=f"U-{n}") for n in range(10))
    fleet = fed(pandas.concat([calm, REGISTER])).history().plot()
    assert fleet.axes[1].get_xlabel() == "highest at the end: T-2"
