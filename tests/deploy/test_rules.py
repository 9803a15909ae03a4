"""The rules, by `promtool test rules`. Samples and evaluations are a minute apart."""

import re

import pytest
import yaml

from barrierwatch.monitor.alerts.table import ALERTS
from tests.deploy.stack import ROOT, run, tool

FILES = sorted((ROOT / "deploy/prometheus").glob("*.rules.yml"))
RULES = {
    rule["alert"].removeprefix("Barrierwatch"): rule
    for file in FILES
    for group in yaml.safe_load(file.read_text())["groups"]
    for rule in group["rules"]
    if "alert" in rule
}
LINKS = {"runbook": "http://docs/runbook.md", "grafana": "http://grafana"}
INFO = 'barrierwatch_asset_info{asset="tank",instance="%s"}'
RISING = 'barrierwatch_alert{asset="tank",alert="rising",subject="release",instance="%s"}'


@pytest.fixture
def promtool(tmp_path):
    def check(series, *, every="1m", links=LINKS, **expectations):
        inputs = [{"series": name, "values": values} for name, values in series.items()]
        test = {"interval": every, "input_series": inputs, "external_labels": links}
        files = list(map(str, FILES))
        suite = {"rule_files": files, "evaluation_interval": every, "tests": [test | expectations]}
        (tmp_path / "test.yml").write_text(yaml.safe_dump(suite))
        run(tool("promtool"), "test", "rules", tmp_path / "test.yml")

    return check


def expect(name, minute, *alerts):
    listed = [{"exp_labels": labels, "exp_annotations": notes} for labels, notes in alerts]
    return {"alertname": f"Barrierwatch{name}", "eval_time": f"{minute}m", "exp_alerts": listed}


def firing(name, counts):
    """How many such alerts fire at each minute."""
    query = f'count(ALERTS{{alertname="Barrierwatch{name}",alertstate="firing"}}) or vector(0)'
    return [
        {"expr": query, "eval_time": f"{minute}m", "exp_samples": [{"labels": "{}", "value": n}]}
        for minute, n in counts.items()
    ]


ASSET_ALERTS = [
    ("Impaired", "impaired", "esd", "critical", "esd is bypassed or known to have failed."),
    ("AboveLimit", "above_limit", "fire", "critical",
     "the probability for fire is over its limit."),
    ("Rising", "rising", "esd", "warning", "esd fails more often than before."),
    ("Rising", "rising", "abnormal_events", "warning",
     "abnormal events come more often than before."),
    ("AbovePrior", "above_prior", "esd", "warning",
     "esd has failed too often for its prior to be true."),
    ("Conflict", "conflict", "esd", "warning", "the findings contradict the record of esd."),
    ("Conflict", "conflict", "findings", "warning", "the findings contradict each other."),
    ("Quiet", "quiet", "alarm", "warning", "alarm events have stopped coming."),
    ("Occurred", "occurred", "fire", "critical",
     "fire has occurred, or been reported, in the last 30 days."),
    ("Blind", "blind", "chatter", "warning",
     "upsets may be going uncounted, since an episode has been open for 24 hours."),
    ("Blind", "blind", "excluded", "warning",
     "upsets may be going uncounted, since an exclusion has run for 30 days."),
    ("Blind", "blind", "unmatched", "warning",
     "upsets may be going uncounted, since signals come, but none that a rule knows."),
    ("Intolerable", "intolerable", "fire", "critical",
     "fire is expected more often than is tolerable."),
    ("BelowTarget", "below_target", "esd", "warning",
     "the PFD that esd has achieved misses its target."),
    ("Overdue", "overdue", "valve", "warning", "the proof test or the bypass of valve is overdue."),
    ("Other", "brand_new", "esd", "warning", "brand_new fires for esd."),
]  # fmt: skip


@pytest.mark.parametrize(("name", "alert", "subject", "severity", "summary"), ASSET_ALERTS)
@pytest.mark.parametrize("page", ["", "https://proxy"])
def test_asset_alert_starts_and_ends_with_its_gauge(
    promtool, name, alert, subject, severity, summary, page
):
    asset, own = 'A&B "1"\\x', r'asset="A&B \"1\"\\x",instance="w:1"'
    labels = {"asset": asset, "alert": alert, "subject": subject}
    place = "" if name in ("Occurred", "Quiet", "Blind", "Other") else "#causes"
    place = "#tests" if name in ("BelowTarget", "Overdue") else place
    notes = {
        "summary": f"{asset}: {summary}",
        "runbook_url": f"http://docs/runbook.md#{'any-other-alert' if name == 'Other' else alert}",
        "dashboard_url": "http://grafana/d/barrierwatch-asset?var-asset=A%26B+%221%22%5Cx"
        "&var-method=beta&var-window=half-life%3A9d",
        "causes_url": f"{page or 'http://w:1'}/?asset=A%26B+%221%22%5Cx{place}",
    }
    fired = labels | {"severity": severity, "scope": "asset"}, notes
    promtool(
        {
            f'barrierwatch_asset_info{{{own},method="beta",window="half-life:9d"}}': "1 1 1",
            f'barrierwatch_alert{{{own},alert="{alert}",subject="{subject}"}}': "0 1 0",
        },
        links=LINKS | ({"status_page": page} if page else {}),
        alert_rule_test=[expect(name, 0), expect(name, 1, fired), expect(name, 2)],
        promql_expr_test=firing("Other", {1: int(name == "Other")}),
    )


UP, HERE = 'up{job="barrierwatch",instance="%s"}', {"instance": "a"}
LAG = 'barrierwatch_kafka_lag{partition="3",instance="a"}'
OFFSET = 'barrierwatch_kafka_offset{partition="%d",instance="a"}'
REJECTED = 'barrierwatch_events_rejected_total{reason="time",instance="a"}'
LINK, DCS = 'barrierwatch_connector_%s{connector="dcs"}', {"connector": "dcs"}
# The alert, its series, the last minute before it fires, and its labels and summary then.
MONITOR_ALERTS = [
    ("Down", {UP % "a": "1 0x9", UP % "b": "1 1 0x9"}, 2, "critical", {},
     "No barrierwatch process answers, so no asset is being watched."),
    ("Down", {UP % "a": "1 stale"}, 1, "critical", {},
     "No barrierwatch process answers, so no asset is being watched."),
    ("InstanceDown", {UP % "a": "1 0x9", UP % "b": "1x9"}, 2, "warning",
     HERE | {"job": "barrierwatch"}, "a can't be scraped."),
    ("AssetMissing", {INFO % "a": "1 1 stale"}, 3, "critical", {"asset": "tank"},
     "tank has not been published since 1970-01-01 00:01:00 +0000 UTC."),
    ("AssetPublishedTwice", {INFO % "a": "1x20", INFO % "b": "1x20"}, 9, "warning",
     {"asset": "tank"}, "tank is published by 2 processes."),
    ("EventsRejected", {REJECTED: "0x20 1x5"}, 20, "warning", {"reason": "time"},
     "Events are being rejected (time), and count in no figure."),
    ("EventsRejected", {REJECTED: "_ _ 4x5"}, 1, "warning", {"reason": "time"},
     "Events are being rejected (time), and count in no figure."),
    ("ReadingsLate", {"barrierwatch_events_late_total": "0 0 1"}, 1, "warning", {},
     "Readings are coming too far out of order for their rules."),
    ("ClockJumped", {'barrierwatch_clock_jumps_total{instance="a"}': "0 0 1"}, 1, "warning", HERE,
     "The clock of a was set by over a minute."),
    ("StoreNotWritable", {'barrierwatch_store_writable{instance="a"}': "1 0"}, 0, "critical", HERE,
     "a can't write its store, and refuses events."),
    ("Lagging", {LAG: "900 2000x9"}, 5, "warning", {"partition": "3"},
     "Partition 3 is 2k messages behind."),
    ("Stalled", {LAG: "3x30", OFFSET % 3: "0+1x10 10x20", OFFSET % 4: "0+1x30"}, 16,
     "critical", HERE | {"partition": "3"}, "Partition 3 has messages waiting, and a reads none."),
    ("Recovering", {'barrierwatch_kafka_recovering{instance="a"}': "0 1x20"}, 10, "warning", HERE,
     "a has been recovering for over 10 minutes."),
    ("MessagesExpired", {'barrierwatch_kafka_expired_total{instance="a"}': "_ 7"}, 0, "critical",
     HERE, "Kafka deleted 7 messages before a read them."),
    ("LinkDown", {LINK % "up": "1 0 1 0x9"}, 4, "critical", DCS,
     "The link dcs is down, so its events are not coming."),
    ("ConnectorDown", {'up{job="barrierwatch-connect",instance="a"}': "1 0x9"}, 2, "critical",
     HERE | {"job": "barrierwatch-connect"}, "a can't be scraped, so its links may all be down."),
    ("NotDelivering", {'barrierwatch_connector_delivering{instance="a"}': "1 0x9"}, 5, "critical",
     HERE, "The monitor takes no events from a, whose buffer is filling."),
    *(("EventsMissed", {LINK % name: values}, 1, "warning", DCS,
       "The link dcs may have missed events.")
      for name, values in (("gaps_total", "0 0 1"), ("gaps_total", "_ _ 1"),
                           ("lost_events_total", "5 5 9"))),
    ("BadMessages", {LINK % "bad_messages_total": "0 0 1"}, 1, "warning", DCS,
     "The link dcs gets messages that it can't read."),
]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "series", "minute", "severity", "labels", "summary"), MONITOR_ALERTS
)
def test_monitor_alert_fires_after_its_wait(
    promtool, name, series, minute, severity, labels, summary
):
    anchor = RULES[name]["annotations"]["runbook_url"].partition("#")[2]
    notes = {"summary": summary, "runbook_url": f"http://docs/runbook.md#{anchor}"}
    fired = labels | {"severity": severity, "scope": "monitor"}, notes
    promtool(series, alert_rule_test=[expect(name, minute), expect(name, minute + 1, fired)])


def test_rejections_alert_ends_once_they_stop(promtool):
    promtool({REJECTED: "3x30"}, promql_expr_test=firing("EventsRejected", {14: 1, 16: 0}))


@pytest.mark.parametrize(("lag", "offset"), [("0x30", "7x30"), ("500x30", "0+1x30")])
def test_partition_that_is_idle_or_slow_has_not_stalled(promtool, lag, offset):
    promtool({LAG: lag, OFFSET % 3: offset}, promql_expr_test=firing("Stalled", {30: 0}))


def test_alert_stays_one_alert_while_its_asset_moves(promtool):
    # Both publish it at minute 1, neither at minutes 3 and 4, and it ends at minute 6.
    series = {
        INFO % "a": "1 1 stale _ _ 1 1",
        RISING % "a": "1 1 stale _ _ 1 0",
        INFO % "b": "_ 1 1 stale",
        RISING % "b": "_ 0 1 stale",
    }
    expected = firing("Rising", dict(enumerate([1, 1, 1, 1, 1, 1, 0])))
    for name in ("AssetMissing", "AssetPublishedTwice"):
        expected += firing(name, dict.fromkeys(range(7), 0))
    promtool(series, promql_expr_test=expected)


def test_alert_that_a_new_model_no_longer_has_ends(promtool):
    series = {INFO % "a": "1 1 1", RISING % "a": "1 stale"}
    promtool(series, promql_expr_test=firing("Rising", {0: 1, 1: 0}))


def test_vanished_asset_keeps_its_alerts_for_a_week(promtool):
    week = 7 * 24 * 60
    expected = {week - 8: 1, week + 8: 0}
    promtool(
        {INFO % "a": "1 stale", RISING % "a": "1 stale"},
        every="4m",
        promql_expr_test=firing("Rising", expected) + firing("AssetMissing", expected),
    )


@pytest.mark.parametrize(("values", "kept"), [("1 1 stale", 1), ("1 0 stale", 0)])
def test_vanished_assets_alerts_outlast_a_pause_of_prometheus(promtool, values, kept):
    """Evaluations that are 50 minutes apart stand for the pause."""
    series = {INFO % "a": "1 1 stale", RISING % "a": values}
    promtool(series, every="50m", promql_expr_test=firing("Rising", {100: kept, 200: kept}))


def test_alert_that_ended_does_not_return_when_its_asset_vanishes(promtool):
    series = {INFO % "a": "1 1 1 stale", RISING % "a": "1 1 0 stale"}
    promtool(series, promql_expr_test=firing("Rising", dict(enumerate([1, 1, 0, 0, 0]))))


def test_every_rule_has_a_test_and_a_runbook_section():
    # An alert that has no rule of its own is left to Other.
    (own,) = re.findall(r'alert!~"(.*)"', RULES["Other"]["expr"])
    assert {case[1] for case in ASSET_ALERTS} - {"brand_new"} == {*own.split("|")} <= {*ALERTS}
    assert {case[0] for case in ASSET_ALERTS + MONITOR_ALERTS} | {"Heartbeat"} == set(RULES)
    runbook = (ROOT / "docs/runbook.md").read_text()
    sections = {
        title.lower().replace(" ", "-"): text
        for title, text in re.findall(r"^### (.+)\n((?:(?!#).*\n)*)", runbook, re.MULTILINE)
    }
    kinds = {name: kind for name, kind, *_ in ASSET_ALERTS if name != "Other"}
    for name, rule in RULES.items():
        anchor = kinds.get(name) or rule["annotations"]["runbook_url"].partition("#")[2]
        assert f"`Barrierwatch{name}`, {rule['labels']['severity']}" in sections[anchor]
