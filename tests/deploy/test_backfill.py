"""`replay --openmetrics`, loaded by the documented command and read back from Prometheus."""

import json
import re
import time
from datetime import datetime

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.loading import load_model
from barrierwatch.monitor import Monitor
from barrierwatch.publish.prometheus.openmetrics import write_openmetrics
from barrierwatch.runtime.demo import feed
from barrierwatch.runtime.replay import replay
from barrierwatch.times import parse_time
from tests.deploy.grafana import View, panel
from tests.deploy.stack import ROOT, Stack, run, tool
from tests.server.process import Served, lines

YEAR = "lng-storage", FOLDER / "lng-storage-2019.csv", "--cumulative"
DAY = 86400


def load(stack, file):
    manual = (ROOT / "docs/how-to/monitoring.md").read_text()
    words = re.search(r"tsdb create-blocks-from .*", manual)[0].split()
    places = {"/history.om": file, "/prometheus": stack.path("prometheus", "/prometheus")}
    run(tool("promtool"), *(places.get(word, word) for word in words))


def write(cli, folder, events, *options):
    (folder / "events.jsonl").write_bytes(lines(events))
    file = folder / "history.om"
    ran = cli("replay", "lng-storage", folder / "events.jsonl", "--openmetrics", file, *options)
    assert ran.status == 0, ran.err
    return file


def days(file, name, **labels):
    """One series' values by time, through prometheus-client's strict parser."""
    return {
        float(sample.timestamp): sample.value
        for family in text_string_to_metric_families(file.read_text("utf-8"))
        for sample in family.samples
        if sample.name == f"barrierwatch_{name}" and labels.items() <= sample.labels.items()
    }


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def test_lng_year_is_loaded_and_drawn_without_a_gap(cli, tmp_path):
    ran = cli("replay", *YEAR, "--openmetrics", tmp_path / "history.om", "--format", "json")
    months = [
        s
        for s in json.loads(ran.out)["snapshots"]
        if (s["method"], s["window"]) == ("shipp", "monthly")
    ]
    chosen = {"asset": "site", "method": "shipp", "window": "monthly", "barrier": "release"}
    with Stack(tmp_path) as stack:
        load(stack, tmp_path / "history.om")
        stack.start_prometheus([])
        end = int(instant(months[-1]["time"]))
        year = View(stack, end, 364 * DAY, DAY // 4, **chosen)
        assert year.options("asset") == ["site"]
        leading, *others = year.options("method")
        assert (leading, set(others)) == ("adaptive", {"beta", "shipp"})

        band = panel("asset", "${barrier:text}")["targets"]
        for target in band:
            ((_, line),) = year.series(target)
            assert len(line) == 4 * 364 + 1
            for month in months:
                told = month["barriers"]["release"][target["legendFormat"]]
                assert line[instant(month["time"])] == told
        # Table 5 of the paper.
        assert year.series(band[0])[0][1][end] == pytest.approx(0.1288, abs=1e-4)
        for title in ("Consequences: chance an abnormal event", "Consequences: expected a year"):
            assert len(year.series(panel("asset", title)["targets"][0])) == 6
        spells = year.series(panel("asset", "Alerts over time")["targets"][0])
        told = {(a["alert"], a["subject"]) for a in json.loads(ran.out)["alerts"]}
        assert {(labels["alert"], labels["subject"]) for labels, _ in spells} == told
        # History never passes for the present.
        assert not View(stack, end + 3 * DAY, DAY, 3600, **chosen).series(band[0])


def test_history_up_to_now_joins_the_live_series_and_costs_it_nothing(cli, tmp_path):
    asset, now = 'a "b"\\n é', int(time.time())
    events = [{"type": "near_miss", "asset": asset, "time": now - n * DAY} for n in range(9)]
    file = write(cli, tmp_path, events)
    assert now - 28 * 3600 < max(days(file, "asset_info", asset=asset)) <= time.time() - 3 * 3600

    with Stack(tmp_path) as stack, Served(tmp_path, "lng-storage") as server:
        server.post(events)
        stack.start_prometheus([f"127.0.0.1:{server.port}"])
        scraped = stack.when("barrierwatch_asset_info")
        stack.stop("prometheus")
        load(stack, file)
        stack.start_prometheus([])
        chosen = {"asset": asset, "method": "beta", "window": "90d", "barrier": "release"}
        week = View(stack, scraped, 7 * DAY, DAY, **chosen)
        ((_, line),) = week.series(panel("asset", "${barrier:text}")["targets"][0])
        (told,) = (s for s in server.snapshots() if (s["method"], s["window"]) == ("beta", "90d"))
        assert line[scraped] == told["barriers"]["release"]["probability"]
        assert len(set(line.values())) >= 7


@pytest.mark.parametrize(("now", "written"), [("01T23:00", 0), ("03T02:59", 1), ("03T03:00", 2)])
def test_nothing_is_written_of_the_last_three_hours_or_the_future(tmp_path, now, written):
    model, file = load_model("lng-storage"), tmp_path / "history.om"
    history = replay(Monitor([model]), feed.year(model))
    count = write_openmetrics(history, file, parse_time(f"2019-01-{now}:00+08:00"))
    assert len(days(file, "asset_info")) == written
    assert bool(count) == bool(written)


def test_each_asset_begins_on_its_own_first_day_and_ends_at_as_of(cli, tmp_path):
    events = [
        {"type": "near_miss", "asset": asset, "time": f"2020-03-{day:02}T12:00:00+08:00"}
        for asset, day in (("early", 1), ("late", 4), ("later", 20))
    ]
    file = write(cli, tmp_path, events, "--as-of", "2020-03-06T12:00:00+08:00")
    first = instant("2020-03-02T00:00:00+08:00")
    assert list(days(file, "asset_info", asset="early")) == [first + n * DAY for n in range(5)]
    assert list(days(file, "asset_info", asset="late")) == [first + n * DAY for n in (3, 4)]
    assert not days(file, "asset_info", asset="later")


@pytest.mark.parametrize(("options", "failures"), [((), [1, 1, 1]), (("--as-known",), [0, 0, 1])])
def test_late_report_counts_as_the_view_says(cli, tmp_path, options, failures):
    times = {"time": "2020-03-29T12:00:00+08:00", "reported_at": "2020-03-31T12:00:00+08:00"}
    file = write(cli, tmp_path, [{"type": "near_miss", "asset": "a", **times}], *options)
    assert (
        list(days(file, "barrier_failures", barrier="release", window="90d").values()) == failures
    )
