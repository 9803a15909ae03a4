"""What the page, the report, the table and the metrics show of a plant's troubles."""

import csv
import io
import json
import re

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from barrierwatch.times import format_time
from tests.pages.reading import screen, text, texts
from tests.pages.troubled import DAY, MODEL, NOW, events
from tests.plant import instant

FLAGS = {
    "exploded": "Occurred",
    "burnt": "Occurred",
    "failed-test": "Failed",
    "chattering": "Blind",
    "excluded": "Blind",
    "renamed": "Blind",
    "stopped": "Feed quiet",
    "worn": "Degraded",
    "unheard": "No data",
}


@pytest.fixture(scope="module")
def plant():
    return MODEL, list(events()), NOW


def test_now_leads_with_what_occurred_and_shows_each_trouble(served):
    now = screen(served, "/")
    assets = texts(now, ".problems .asset-name")
    assert assets[:3] == ["exploded", "burnt", "failed-test"]
    assert "calm" not in assets
    flags = {(a, f[2:]) for a, f in zip(assets, texts(now, ".problems .kind"), strict=True)}
    assert FLAGS.items() <= flags
    # Its record of 12 in 300 is within the prior, so only the sentence shows why it alerts.
    assert "failed 4 of its last 5" in text(screen(served, "/?find=relapsed"), ".evidence")


def test_only_an_unwatched_feed_leaves_barriers_with_no_data(served):
    found = screen(served, "/plant?state=no_data")
    assert texts(found, ".grid tbody th a") == ["renamed", "stopped", "unheard"]
    health = screen(served, "/data-health")
    assert texts(health, "#heard tbody th a")[:2] == ["unheard", "stopped"]
    assert re.search(r"Only (49|50)[.\d]*% of", text(health, "#heard tr:-soup-contains(gap)"))


def date(day):
    return format_time(instant(day * DAY))[:10]


def test_a_finding_with_no_alert_and_a_stray_date_are_seen_at_once(served):
    assert "1 warning" in text(screen(served, "/"), "#unused")
    assert "lies years from the rest" in text(screen(served, "/data-health"), "#warnings")
    worn = screen(served, "/?asset=worn&barrier=chatter&range=1y")
    # With one seal gone, the barrier rests on the spare.
    assert text(worn, "#alerts .times") == "4×"
    assert f"Seal failed since {date(297)}" in text(worn, "#barrier .found")
    assert text(worn, ".before-findings") == "0.1 without the findings"
    told = [tip for tip in texts(worn, "#barrier .chart title") if "seal failed" in tip]
    # It stood at the end of one earlier month, and stands now.
    assert [tip.split()[0] for tip in told] == [f"{date(100)[:7]}:", date(299)[:7]]
    assert texts(worn, ".stretch.degraded title")[0] == (
        f"Degraded, {date(100)} 00:00 to {date(130)} 00:00"
    )


def test_an_asset_says_when_it_was_not_observed(served):
    gap = screen(served, "/?asset=gap&barrier=alarm&range=all")
    assert f": {date(89)} to {date(240)}." in text(gap, ".notice.unobserved")
    assert len(gap.select("#barrier > .chart .while-unobserved")) == 1
    assert set(texts(gap, ".bands p .sub")) == {"No data 150 days"}
    recent = screen(served, "/?asset=gap&window=90d")
    assert f": {date(210)} to {date(240)}." in text(recent, ".notice.unobserved")
    assert not screen(served, "/?asset=calm&barrier=alarm").select(".while-unobserved, .stretch")


def test_a_failed_test_points_to_a_part_and_its_zero_is_explained(served):
    found = screen(served, "/?asset=failed-test&barrier=isolation")
    # Of the node's two causes, 0.02 / (1 - 0.98 * 0.99).
    assert "Detector failed · 67%" in text(found, ".verdict")
    assert "No isolation" not in text(found, "#causes")
    assert "Failed 1 of 16 trials (0 of 15 demands, 1 of 1 test)" in text(found, ".tested")
    assert "can’t end as leak," in text(found, ".closed-off")
    assert not screen(served, "/?asset=calm").select(".closed-off")


def test_a_history_shows_each_periods_findings_and_observed_time(cli, folder, page, tmp_path):
    ran = cli(
        "replay",
        folder / "plant.yaml",
        folder / "log.jsonl",
        *(f"--asset={name}" for name in ("gap", "worn", "leaky")),
        "--report",
        tmp_path / "r.html",
    )
    sections = dict(re.findall(r"== (\S+) .*\n((?:(?!==).*\n)*)", ran.out))
    # Day 89 is 7 June, with its last alarm at 01:00, and day 240 is 5 November.
    shares = dict(re.findall(r"^(2025-\d\d) +([\d.]+)%", sections["gap"], re.MULTILINE))
    assert [shares[f"2025-{month:02}"] for month in (5, 6, 7, 11)] == ["100", "20.1", "0", "86.5"]
    found = re.findall(r"^(\d{4}-\d\d) .* seal failed$", sections["worn"], re.MULTILINE)
    assert found == ["2025-06", "2026-01"]
    assert re.search(rf"\nseal +failed +{date(297)} 00:00 ", sections["worn"])
    assert "findings at its end" not in sections["gap"]
    assert "time observed" not in sections["leaky"].partition("At the end")[0]

    page.goto((tmp_path / "r.html").as_uri())

    def timeline(asset):
        return page.locator(".chapter", has=page.locator("h1", has_text=asset)).locator(".timeline")

    expect(timeline("worn").locator(".interval.finding")).to_have_count(2)
    expect(timeline("gap")).to_contain_text("Not observed")
    expect(page.locator(".forecast th", has_text="outside beta").first).to_contain_text("shipp")


def test_an_asset_marks_what_occurred_and_links_to_it(served):
    found = screen(served, "/?asset=exploded")
    assert text(found, ".consequence:has(.occurred) > b") == "Explosion"
    address = found.select_one("#alerts .occurred .what")["href"].partition("#")[0]
    assert "Explosion" in text(screen(served, f"/{address}"), "#record tbody tr")


def test_an_asset_with_no_events_does_not_look_calm(served, page):
    page.goto(f"{served.url}/?asset=unheard")
    expect(page.locator(".notice.unobserved")).to_contain_text("Every figure is still its prior")
    expect(page.locator(".notice.unobserved")).to_be_in_viewport()


def test_shipp_is_said_to_lie_outside_betas_interval_in_either_view(served):
    found = screen(served, "/?asset=leaky&barrier=alarm")
    # 0.05 * 0.25 / (0.05 * 0.25 + 0.95 * 0.75)
    assert text(found, ".discrepancy") == "shipp gives 0.017, outside beta’s interval."
    found = screen(served, "/?asset=leaky&barrier=alarm&method=shipp")
    assert text(found, ".figure-now") == "0.017"
    assert re.match(r"Outside beta’s interval ?, 0\.2", text(found, ".discrepancy"))
    assert "shipp puts alarm, isolation" in text(found, ".doubted")
    found = screen(served, "/?asset=unheard&barrier=alarm")
    assert (found.select(".discrepancy"), text(found, ".beside")) == ([], "shipp gives 0.05.")
    assert texts(found, ".views a") == ["beta", "shipp", "90d", "all"]


def test_failures_that_no_cause_explains_stand_beside_the_causes(served):
    answer = served.get("/api/v1/assets/leaky/causes")
    # The node fails 1 - 0.98 * 0.99 of its demands, and the rest of the figure is the leak.
    share = 1 - 0.0298 / answer["barriers"]["isolation"]
    assert answer["unexplained"] == pytest.approx({"isolation": share, "chatter": 0})
    assert f"{share:.0%}" in text(screen(served, "/?asset=leaky"), ".unexplained")
    assert not screen(served, "/?asset=calm").select(".unexplained")


def test_the_api_and_the_metrics_name_the_headline_and_agree(served):
    series = [
        (sample.name.removeprefix("barrierwatch_"), sample.labels, sample.value)
        for family in text_string_to_metric_families(served.get("/metrics"))
        for sample in family.samples
    ]

    def values(name, asset, *labels):
        own = (one for one in series if one[0] == name and one[1]["asset"] == asset)
        return {tuple(found[label] for label in labels): value for _, found, value in own}

    at_zero = values("alert", "calm", "alert", "subject")
    assert not any(at_zero.values())
    for asset in served.get("/api/v1/assets")["assets"]:
        answer = served.get(f"/api/v1/assets/{asset}")
        assert answer["headline"] == {"method": "beta", "window": "all"}
        assert values("asset_info", asset, "method", "window") == {("beta", "all"): 1}
        observed = {(s["window"],): s["observed"] for s in answer["snapshots"]}
        assert values("window_observed_ratio", asset, "window") == observed
        firing = {(a["alert"], a["subject"]): 1 for a in answer["snapshots"][0]["alerts"]}
        assert firing.keys() <= at_zero.keys()
        assert values("alert", asset, "alert", "subject") == at_zero | firing


def test_the_table_leads_with_the_headline_and_says_what_was_not_observed(replay):
    sections = dict(re.findall(r"== (\S+) .*\n((?:(?!==).*\n)*)", replay("--asset", "*")))
    leaky = sections["leaky"]
    assert re.findall(r"window (\w+)\n", leaky) == ["all", "90d"]
    assert re.search(r"demands +beta +90% interval +shipp", leaky)
    assert re.search(r"\nalarm .* 0\.2435 .* \*0\.01724 ", leaky)
    assert "* Outside beta's 90% interval" in leaky
    assert re.search(r"window all\nOnly (49|50)[.\d]*% of this window was obs", sections["gap"])
    assert "window 90d\nNone of this window was observed" in sections["stopped"]
    assert "was observed" not in sections["calm"]


def test_csv_ends_with_the_share_observed_and_marks_only_an_alerts_own_row(replay):
    rows = list(csv.DictReader(io.StringIO(replay("--format", "csv"))))
    assert list(rows[0])[-2:] == ["alerts", "observed"]
    result = json.loads(replay("--format", "json"))
    assert result["headline"] == {"method": "beta", "window": "all"}
    told = {(s["asset"], s["window"]): s["observed"] for s in result["snapshots"]}
    assert {(row["asset"], row["window"]): float(row["observed"]) for row in rows} == told
    marked = {(row["asset"], row["name"], a) for row in rows for a in row["alerts"].split()}
    assert ("exploded", "explosion", "occurred") in marked
    assert not {"blind", "quiet"} & {alert for _, _, alert in marked}
