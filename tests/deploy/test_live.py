"""Two servers, a real Prometheus with our rules, and a real Alertmanager with a webhook."""

import json
import random
import re
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, quote, urlsplit
from urllib.request import urlopen

import pytest

from barrierwatch.publish.problems import kind_urgency
from tests.bow_ties.models import TANK as TANK_FARM
from tests.deploy.grafana import DASHBOARDS, View, panel, targets
from tests.deploy.reference import described, documented
from tests.deploy.stack import ROOT, Stack, run, tool
from tests.server.process import Served
from tests.services import eventually

# Both servers publish this one. Taken as a regular expression, its name would match TWIN's too.
TANK, TWIN = """tank "1" o'clock\\n.|a,b &+é""", "a,b &+é"
RISING = '{alert="rising",subject="release"}'
READ, WRITE = {"Authorization": "Bearer r"}, {"Authorization": "Bearer w"}
PIPES = """
format: 1
name: pipes
assets: ["pipe-*"]
barriers: {coating: {p: 0.2}, wall: {p: 0.01}}
consequences: [sound, thinned, leak]
learning: {methods: [beta], windows: ["half-life:180d"]}
"""


def reports(asset, days, failing, consequences=("safe", "near_miss")):
    """Three simulated abnormal events on each of these days ago."""
    chance, now = random.Random(f"{asset} {days}"), time.time()
    return [
        {
            "type": "incident",
            "asset": asset,
            "id": f"{day}-{number}",
            "time": int(now - day * 86400 - number * 3600),
            "consequence": consequences[chance.random() < failing],
        }
        for day in days
        for number in range(3)
    ]


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.calls.append((self.path, json.loads(body)))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


def status(asset, subject, state):
    when = int(time.time()) - 60
    return {"type": "status", "asset": asset, "time": when, "subject": subject, "state": state}


def post(events, *servers):
    for server in servers:
        assert server.post(events, WRITE) == (200, {"accepted": len(events), "rejected": []})


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """TANK is `healthy`, then degrades on `both` servers, and then is left `alone` on one."""
    folder = tmp_path_factory.mktemp("live")
    (folder / "pipes.yaml").write_text(PIPES)
    (folder / "farm.yaml").write_text(TANK_FARM + "assets: [farm]\n")
    (folder / "token").write_text("r")
    tokens = {"BARRIERWATCH_READ_TOKEN": "r", "BARRIERWATCH_WRITE_TOKEN": "w"}
    with ExitStack() as running:
        stack = running.enter_context(Stack(folder))
        hook = running.enter_context(HTTPServer(("127.0.0.1", 0), Webhook))
        hook.calls = []
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        running.callback(hook.shutdown)
        stays, dies = (
            running.enter_context(
                Served(folder, "pipes.yaml", *own, "lng-storage", "--data", data, env=tokens)
            )
            for data, own in (("a", ["farm.yaml"]), ("b", []))
        )
        post(reports(TANK, range(31, 400), 0.04), stays, dies)
        post([status(TANK, "gas_sensor", "failed")], stays, dies)
        post(reports(TWIN, range(30), 0), stays)
        post(reports("pipe-1", range(60), 0.2, ("sound", "thinned")), stays)
        post(reports("pipe-1", [3], 1, ("sound", "leak"))[:1], stays)
        tested = {"type": "test", "asset": "farm", "node": "valve", "result": "pass"}
        post([tested | {"time": int(time.time()) - 300 * 86400}], stays)
        post([status("pipe-2", "wall", "bypassed")], dies)
        stack.start_alertmanager(f"http://127.0.0.1:{hook.server_port}")
        stack.start_prometheus(
            [f"127.0.0.1:{server.port}" for server in (stays, dies)],
            authorization={"credentials_file": str(folder / "token")},
        )
        healthy = stack.when("count(barrierwatch_asset_info) == 6", 'ALERTS{alert="impaired"}')
        post(reports(TANK, range(31), 0.35), stays, dies)
        both = stack.when(
            "count(barrierwatch_asset_info) == 6",
            f"count(barrierwatch_alert{RISING} == 1) == 2",
            f"ALERTS{RISING}",
            "count(rate(barrierwatch_events_late_total[1m])) == 2",
        )
        dies.kill()
        alone = stack.when(
            "count(barrierwatch_asset_info) == 4", 'ALERTS{alertname="BarrierwatchAssetMissing"}'
        )
        yield SimpleNamespace(
            stack=stack, server=stays, calls=hook.calls, healthy=healthy, both=both, alone=alone
        )


FARM_VIEW = ("farm", "adaptive", "all")


def view(live, when, asset=TANK, method="beta", window="90d", barrier="release"):
    return View(live.stack, when, asset=asset, method=method, window=window, barrier=barrier)


def snapshot(live, asset, method, window):
    _, answer = live.server.call("GET", f"/api/v1/assets/{quote(asset, '')}", headers=READ)
    (found,) = (s for s in answer["snapshots"] if (s["method"], s["window"]) == (method, window))
    return found


def test_degrading_feed_reaches_the_webhook_with_links_that_open(live):
    assert not live.stack.query(f"ALERTS{RISING}", time=live.healthy)

    def delivered():
        return [
            (path, call, alert)
            for path, call in live.calls
            for alert in call["alerts"]
            if (alert["labels"].get("alert"), alert["labels"].get("subject"))
            == ("rising", "release")
        ]

    path, call, alert = eventually(delivered)[0]
    assert (path, call["groupLabels"], alert["status"]) == ("/plant", {"asset": TANK}, "firing")
    assert alert["labels"] == {
        "alertname": "BarrierwatchRising",
        "alert": "rising",
        "asset": TANK,
        "subject": "release",
        "scope": "asset",
        "severity": "warning",
    }
    links = {name: urlsplit(url) for name, url in alert["annotations"].items()}
    with urlopen(links["runbook_url"].geturl()) as runbook:
        assert f"### {links['runbook_url'].fragment}" in runbook.read().decode().lower()
    assert links["dashboard_url"].path == f"/d/{DASHBOARDS['asset']['uid']}"
    assert parse_qs(links["dashboard_url"].query) == {
        "var-asset": [TANK],
        "var-method": ["adaptive"],
        "var-window": ["all"],
    }
    assert parse_qs(links["causes_url"].query) == {"asset": [TANK]}
    scraped = {labels["instance"] for labels, _ in live.stack.query("up")}
    assert links["causes_url"].netloc in scraped
    assert live.server.call("GET", f"/?{links['causes_url'].query}", headers=READ)[0] == 200


def test_heartbeat_has_a_receiver_of_its_own(live):
    assert eventually(lambda: [path for path, _ in live.calls if path == "/heartbeat"])


def test_no_rule_fails_to_evaluate(live):
    rules = [rule for group in live.stack.ask("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}


def test_promtool_finds_no_fault_in_the_metrics(live):
    _, metrics = live.server.call("GET", "/metrics", headers=READ)
    run(tool("promtool"), "check", "metrics", input=metrics)
    assert described(metrics) == documented("Assets", "Every process", "Only serve")


def test_every_query_but_kafkas_returns_data(live):
    asked = {name: target for name, target in targets() if "_kafka_" not in target["expr"]}
    views = view(live, live.alone), view(live, live.alone, *FARM_VIEW)
    assert [name for name in asked if not any(one.series(asked[name]) for one in views)] == []


def test_manuals_queries_return_data(live):
    (block,) = re.findall(
        r"```promql(.*?)```", (ROOT / "docs/reference/metrics.md").read_text(), re.DOTALL
    )
    assert all(live.stack.query(query, time=live.both) for query in block.split("\n\n"))


def test_variables_offer_only_what_the_assets_model_has_and_its_headline_first(live):
    tank, pipe = view(live, live.both), view(live, live.both, "pipe-1")
    assert set(tank.options("asset")) == {TANK, TWIN, "pipe-1", "pipe-2", "farm"}
    leading, *others = tank.options("method")
    assert (leading, set(others)) == ("adaptive", {"beta", "shipp"})
    assert pipe.options("method") == ["beta"]
    leading, *others = tank.options("window")
    assert (leading, set(others)) == ("all", {"monthly", "90d"})
    assert view(live, live.both, method="adaptive").options("window") == ["all", "monthly"]
    assert pipe.options("window") == ["half-life:180d"]
    assert (len(tank.options("barrier")), pipe.options("barrier")) == (5, ["coating", "wall"])


@pytest.mark.parametrize("when", ["both", "alone"])
@pytest.mark.parametrize(
    "choice", [(TANK, "shipp", "90d"), (TWIN, "beta", "90d"), ("pipe-1", "beta", "half-life:180d")]
)
def test_asset_dashboard_shows_the_apis_figures(live, when, choice):
    seen, told = view(live, getattr(live, when), *choice), snapshot(live, *choice)
    assert seen.stat("asset", "Time observed") == pytest.approx([told["observed"]], abs=1e-3)
    rows = seen.table("asset", "Barriers now", "barrier")
    assert set(rows) == {(name,) for name in told["barriers"]}
    for (name,), row in rows.items():
        del row["barrier"]
        assert row == pytest.approx({key: told["barriers"][name][key] for key in row}, rel=1e-3)
    for (name,), row in seen.table("asset", "Consequences now", "consequence").items():
        shown = row["observed"], row["chance an event"], row["expected a year"]
        assert shown == pytest.approx(tuple(told["consequences"][name].values())[:3], rel=1e-3)


def test_fleet_ranks_each_asset_once_by_its_own_models_headline(live):
    rows = view(live, live.both).table("fleet", "Assets by risk", "asset")
    for asset, method, window, worst in (
        (TANK, "adaptive", "all", "catastrophe"),
        ("pipe-1", "beta", "half-life:180d", "leak"),
    ):
        told = snapshot(live, asset, method, window)
        figures, row = told["consequences"][worst], rows[asset,]
        assert row["expected a year"] == pytest.approx(figures["per_year"], rel=1e-3)
        assert (row["consequence"], row["alerts"]) == (worst, len(told["alerts"]))
        assert row["time observed"] == pytest.approx(told["observed"], abs=1e-3)
        assert (row["most urgent problem"] > kind_urgency("occurred")) == (asset == "pipe-1")
    assert view(live, live.both).stat("fleet", "Assets with a grave event") == [1]
    assert view(live, live.both).stat("fleet", "Assets published") == [len(rows)] == [5]
    assert view(live, live.both).stat("fleet", "Assets missing") == [0]


def test_dashboards_show_a_bow_ties_threats_targets_and_tests(live):
    seen, told = view(live, live.both, *FARM_VIEW), snapshot(live, *FARM_VIEW)
    threats = seen.table("asset", "Threats", "threat")
    assert {name: row["expected a year"] for (name,), row in threats.items()} == {
        name: one["per_year"] for name, one in told["threats"].items()
    }
    trip, pfd = seen.table("asset", "PFD against its target", "barrier")["trip",], told["barriers"]
    for basis in ("design", "achieved", "now", "target"):
        assert trip[basis] == pytest.approx(pfd["trip"]["pfd"][basis], rel=1e-2)
    row = seen.table("fleet", "Assets by risk", "asset")["farm",]
    rate = told["consequences"]["vapour_fire"]["per_year"]
    assert row["consequence"] == "vapour_fire"
    assert row["times tolerable"] == pytest.approx(rate / 1e-5, rel=1e-3)
    due = seen.table("fleet", "Proof tests, the most overdue first", "asset", "node")
    assert due["farm", "valve"]["days past due"] == pytest.approx(300 - 365, abs=0.1)


def test_vanished_asset_is_shown_as_missing_and_keeps_its_alert(live):
    seen = view(live, live.alone, "pipe-2", "beta", "half-life:180d", "wall")
    assert set(seen.table("fleet", "Missing assets, whose risk is unknown", "asset")) == {
        ("pipe-2",)
    }
    assert ("pipe-2",) not in seen.table("fleet", "Assets by risk", "asset")
    assert seen.stat("asset", "Processes that publish it") == [0]
    assert seen.stat("asset", "Alerts") == seen.stat("fleet", "Assets missing") == [1]
    assert not seen.table("asset", "Barriers now", "barrier")
    ((_, line),) = seen.series(panel("asset", "${barrier:text}")["targets"][0])
    assert live.alone not in line
    assert set(line.values()) == {1}


def test_with_nothing_scraped_no_count_is_a_calm_zero(live):
    before = view(live, live.healthy - 3600)
    shown = {
        one["title"]: before.stat(name, one["title"])
        for name, dashboard in DASHBOARDS.items()
        for one in dashboard["panels"]
        if one["type"] == "stat"
    }
    # That one is red at 0.
    assert {title: v for title, v in shown.items() if v} == {"Processes that publish it": [0]}
