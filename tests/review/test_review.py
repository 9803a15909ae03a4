import csv
import io
import json
import re
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from barrierwatch.model.builtin import FOLDER
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.publish.missing import Missing
from barrierwatch.publish.review.contents import ReviewPart
from barrierwatch.publish.review.merge import merge
from barrierwatch.publish.review.of_asset import review_asset
from tests.pages.accessibility import PHONE, overflow, violations
from tests.plant import instant, watching
from tests.review import site
from tests.review.site import FAILED_TEST, FIRE, FORMULA, LATE, NOW, PAST_DUE, event
from tests.server.process import Served, lines

EVENTS = site.events()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "plant.yaml").write_text(site.MODEL)
    (folder / "log.jsonl").write_bytes(lines(EVENTS))
    return folder


@pytest.fixture(scope="module")
def served(folder):
    with Served(folder, "plant.yaml", "--data", "data", "--clock", "event") as served:
        assert served.post(EVENTS)[1]["rejected"] == []
        yield served
        assert "Traceback" not in served.log


@pytest.fixture(scope="module")
def april(served):
    return served.get("/api/v1/review?month=2026-04")


@pytest.fixture
def replay(cli, folder):
    return lambda *options: cli("replay", folder / "plant.yaml", folder / "log.jsonl", *options)


def reviewed(events, month, now, model=site.MODEL):
    """Each asset's part, as a process would make it."""
    monitor, now = watching(events, model), instant(now)

    def part(asset):
        assessor, inputs = monitor.require(asset), monitor.inputs_of(asset, now)
        return review_asset(
            assessor, inputs, lambda at: assessor.assess(inputs, at, ""), month, AsOf.at(now)
        )

    return [part(asset) for asset in monitor.assets()]


def test_the_trend_has_what_a_count_of_the_events_gives(april):
    counts = Counter()
    for one in EVENTS:
        month = f"{datetime.fromisoformat(one['time']).astimezone(ZoneInfo('Europe/Oslo')):%Y-%m}"
        is_upset = one.get("tag", "").startswith("L") and "state" not in one
        tier = {"vapour_fire": 1, "bunded": 2}.get(one.get("consequence"), 3 if is_upset else 0)
        counts[month, f"tier_{tier}"] += 1
        counts[month, "trip_demands"] += tier in (1, 2) or one.get("tag") == "LSHH-1.TRIP"
        counts[month, "trip_failures"] += tier in (1, 2)
        counts[month, "tests"] += one["type"] == "test"
        counts[month, "failed_tests"] += one.get("result") == "fail"
    fields = (
        "tier_1",
        "tier_2",
        "tier_3",
        "trip_demands",
        "trip_failures",
        "tests",
        "failed_tests",
    )
    found = {(one["month"], field): one[field] for one in april["trend"] for field in fields}
    assert found == {key: counts[key] for key in found}
    assert [one["month"] for one in april["trend"][::11]] == ["2025-05", "2026-04"]
    assert april["totals"] == april["trend"][-1]
    assert (april["totals"]["tier_1"], april["totals"]["tier_2"]) == (1, 1)
    assert april["totals"]["tier_4"] is None


def test_the_months_troubles_are_listed_worst_first(april):
    def rows(key, *fields):
        return [tuple(one[field] for field in ("asset", *fields)) for one in april[key]]

    assert rows("serious_events", "tier", "note") == [(FIRE, 1, FORMULA), ("T-001", 2, "")]
    assert rows("failed_tests", "stands") == [(FAILED_TEST, True), ("T-002", False)]
    assert rows("overdue_tests", "subject") == [(LATE, "pourers")]
    assert rows("bypasses", "hours", "stands", "past_due", "permit") == [
        (PAST_DUE, 48, True, True, "PTW-7"),
        ("T-003", 14, False, False, "A; B"),
    ]
    assert [one["bypass_hours"] for one in april["trend"][-2:]] == [2, 62]
    assert [one["asset"] for one in april["assets"][:2]] == [FIRE, "T-001"]
    assert len(april["assets"]) == 201


def test_risks_and_their_changes_are_those_of_a_replay(april, replay):
    def rate(time):
        printed = replay("--format", "json", "--asset", PAST_DUE, "--as-of", time).out
        return json.loads(printed)["snapshots"][0]["consequences"]["vapour_fire"]["per_year"]

    changes = {one["asset"]: one for one in april["changes"]}
    assert len(april["changes"]) == 5
    assert {FIRE, FAILED_TEST, PAST_DUE} < changes.keys()
    ends = [rate("2026-04-01"), rate("2026-05-01")]
    assert [changes[PAST_DUE]["before"], changes[PAST_DUE]["after"]] == pytest.approx(ends)
    assert changes[PAST_DUE]["causes"][0] == "Trip bypassed"
    assert changes["T-003"]["causes"][0] == "No longer so: Trip bypassed"
    fire = april["targets"][0]
    assert (fire["consequence"], fire["highest_asset"]) == ("vapour_fire", FIRE)
    over = [one for one in april["assets"] if one["risks"][0]["per_year"] > 1e-5]
    assert fire["over_target"] >= 3
    assert (fire["assets"], fire["unknown"]) == (201, 1)
    assert {FIRE, FAILED_TEST, PAST_DUE} <= {one["asset"] for one in over}


@pytest.mark.parametrize("query", [{"month": "2026-04"}, {"site": "North"}])
def test_the_server_and_a_replay_give_the_same_review(served, replay, tmp_path, query):
    ((key, value),) = query.items()
    for name in ("r.json", "r.csv"):
        assert replay("--as-of", NOW, f"--{key}", value, "--report", tmp_path / name).status == 0
    review = served.get(f"/api/v1/review?{key}={value}")
    assert review == json.loads((tmp_path / "r.json").read_text())
    assert served.get(f"/review.csv?{key}={value}") == (tmp_path / "r.csv").read_text()
    expected = ("2026-04", True, 201) if key == "month" else ("2026-05", False, 100)
    assert (review["month"], review["is_complete"], len(review["assets"])) == expected


def test_pooled_assets_are_reviewed_alike_though_a_site_has_only_some(cli, tmp_path):
    model = site.MODEL + "learning: {pool: true}\n"
    events = [one for one in EVENTS if one["asset"] < "T-012" or one["asset"] == FIRE]
    (tmp_path / "plant.yaml").write_text(model)
    (tmp_path / "log.jsonl").write_bytes(lines(events))
    files = (tmp_path / "plant.yaml", tmp_path / "log.jsonl", "--report", tmp_path / "r.json")
    assert cli("replay", *files, "--as-of", NOW, "--site", "North").status == 0
    with Served(tmp_path, "plant.yaml", "--data", "data", "--clock", "event") as served:
        served.post(events)
        review = served.get("/api/v1/review?site=North")
    assert review == json.loads((tmp_path / "r.json").read_text())
    alone = {one.summary.asset: one.summary.risks[0] for one in reviewed(events, "2026-05", NOW)}
    calm = review["assets"][-1]
    assert calm["risks"][0]["per_year"] != pytest.approx(alone[calm["asset"]].per_year, rel=0.05)


def test_as_known_a_month_has_only_what_was_reported_by_its_end(cli, tmp_path):
    late = {"consequence": "spill", "reported_at": "2026-05-05T00:00Z"}
    (log := tmp_path / "log.jsonl").write_bytes(
        lines([event("incident", "2026-04-09", "a", **late)])
    )
    options = ("--as-of", NOW, "--month", "2026-04", "--report", tmp_path / "r.json")
    for view, count in (((), 1), (("--as-known",), 0)):
        assert cli("replay", "tank-farm", log, *options, *view).status == 0
        assert json.loads((tmp_path / "r.json").read_text())["totals"]["tier_1"] == count


def test_a_review_is_the_same_however_its_assets_are_shared_out():
    assets = reviewed([one for one in EVENTS if one["asset"] < "T-020"], "2026-04", NOW)
    sent = [msgspec.msgpack.encode(ReviewPart(["North"], assets[n::3][::-1])) for n in (2, 0, 1)]
    parts = [msgspec.msgpack.decode(one, type=ReviewPart) for one in sent]
    assert merge(parts, "2026-04", None) == merge([ReviewPart(["North"], assets)], "2026-04", None)
    # A site that no worker has named may be on the one that is silent.
    silent = [Missing((1,), "no answer")]
    assert merge([], "2026-04", "South", silent).missing == silent


def test_a_tally_gives_a_month_its_share():
    span = {"count": 6, "until": "2026-05-31T00:00+02:00", "consequence": "spill"}
    (one,) = reviewed([event("incident", "2026-04-01T00:00+02:00", "a", **span)], "2026-04", NOW)
    assert one.summary.months[-1].tier_1 == one.serious_events[0].count == 3


def test_a_worker_whose_clock_is_before_the_month_counts_nothing():
    bypass = event("status", "2026-03-01T00:00Z", "a", subject="trip", state="bypassed")
    (one,) = reviewed([bypass], "2026-04", "2026-03-20T00:00Z")
    assert (one.summary.months[-1].bypass_hours, one.bypasses, one.changes) == (0, [], [])
    assert (one.summary.months[-1].observed, one.is_complete) == (0, False)


def test_the_csv_adds_up_to_the_trend_and_runs_no_formula(served, april, cli, tmp_path):
    rows = list(csv.DictReader(io.StringIO(served.get("/review.csv?month=2026-04")[1:])))
    for month in april["trend"]:
        own = [row for row in rows if row["month"] == month["month"]]
        assert sum(float(row["tier_3"]) for row in own) == month["tier_3"]
    assert FORMULA in rows[0]["notes"]

    (log := tmp_path / "log.jsonl").write_bytes(lines(site.routine(FORMULA)))
    assert cli("replay", "tank-farm", log, "--report", tmp_path / "r.csv").status == 0
    rows = csv.DictReader(io.StringIO((tmp_path / "r.csv").read_text("utf-8-sig")))
    assert {row["asset"] for row in rows} == {f"'{FORMULA}"}


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("month=April", "is not a month"),
        ("month=2026-13", "is not a month"),
        ("month=2026-06", "has not begun"),
        ("site=Nort", "Did you mean"),
    ],
)
def test_a_wrong_month_or_site_is_refused(served, query, words):
    for route in ("/review", "/api/v1/review", "/review.csv"):
        status, answer = served.call("GET", f"{route}?{query}")
        assert (status, words in str(answer)) == (400, True)


def printed(page):
    """The text of each printed page before the appendix."""
    pages = [one.extract_text() for one in PdfReader(io.BytesIO(page.pdf(format="Letter"))).pages]
    return pages[: next(n for n, text in enumerate(pages) if "Appendix" in text[:30])]


def test_the_screen_leads_to_a_month_and_site_and_prints_in_three_pages(served, page, tmp_path):
    page.goto(f"http://127.0.0.1:{served.port}/review")
    expect(page.locator("h1")).to_have_text("Review of May 2026 so far all sites")
    page.get_by_role("link", name="April 2026").click()
    expect(page.locator("#assets tbody tr")).to_have_count(201)
    expect(page.locator("#unobserved")).to_contain_text("1 asset was not observed at all")
    expect(page.locator("#serious-events")).to_contain_text(FORMULA)
    lead = printed(page)
    assert len(lead) <= 3
    assert all(asset in "".join(lead) for asset in (FIRE, FAILED_TEST, PAST_DUE, LATE))

    page.get_by_role("combobox", name="Site").select_option("South")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#assets tbody tr")).to_have_count(101)
    shown = page.locator("#totals").inner_text()
    page.set_viewport_size(PHONE)
    assert (violations(page), overflow(page)) == ([], 0)
    expect(page.locator("#serious-events a")).to_have_attribute("href", f"./?asset={FIRE}")
    with page.expect_download() as download:
        page.get_by_role("link", name="HTML").click()
    assert download.value.suggested_filename == "review-South-2026-04.html"
    download.value.save_as(tmp_path / "saved.html")
    page.goto((tmp_path / "saved.html").as_uri())
    assert page.locator("#totals").inner_text() == shown
    assert page.locator("script, img").count() == 0


def test_no_trouble_and_no_text_can_make_a_fourth_page_lead(cli, page, tmp_path):
    long = re.sub(r"label: (\w)", lambda m: f"label: {'Very long words ' * 12}{m[1]}", site.MODEL)
    (tmp_path / "plant.yaml").write_text(
        long.replace("{spill: ", "{bunded: 1, rim_fire_out: 1, overfill_stopped: 1, spill: ")
    )
    (tmp_path / "log.jsonl").write_bytes(lines([*site.worst_case(), {"type": "nonsense"}]))
    files = (tmp_path / "plant.yaml", tmp_path / "log.jsonl", "--report", tmp_path / "r.html")
    assert cli("replay", *files, "--month", "2026-04").status == 1
    page.set_viewport_size(PHONE)
    page.goto((tmp_path / "r.html").as_uri())
    assert overflow(page) == 0
    assert page.locator("img").count() == 0
    expect(page.locator("#all-serious-events tbody tr")).to_have_count(200)
    expect(page.locator("#summary .warnings")).to_contain_text("1 rejected row")
    page.evaluate("document.querySelectorAll('.chapter, [id^=all-]').forEach(e => e.remove())")
    assert len(printed(page)) == 3


def test_what_a_model_cannot_count_is_not_shown_as_none(cli, page, tmp_path):
    year = ("lng-storage", FOLDER / "lng-storage-2019.csv", "--cumulative")
    assert cli("replay", *year, "--month", "2019-03", "--report", tmp_path / "r.html").status == 0
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("#summary")).to_contain_text("no consequence has a tier")
    expect(page.locator("#totals")).not_to_contain_text(re.compile("Tier|Trip"))
    cells = page.locator("#trend tbody tr", has_text="All abnormal").locator("td")
    assert [text.isdigit() for text in cells.all_inner_texts()] == [False] * 9 + [True] * 3
    assert violations(page) == []


def test_a_server_with_no_asset_says_so(tmp_path, page):
    with Served(tmp_path, "tank-farm", "--data", "data") as served:
        page.goto(f"http://127.0.0.1:{served.port}/review")
        expect(page.locator("main")).to_contain_text("There is no asset to review")
        assert violations(page) == []
        assert served.get("/review.csv").count("\n") == 1
        assert served.get("/api/v1/review")["assets"] == []


def test_replay_sums_up_a_fleet_in_a_screen_worst_first(replay):
    ran = replay("--as-of", "2026-05-01")
    rows = ran.out.splitlines()
    assert len(rows) + len(ran.err.splitlines()) <= 50
    assert max(map(len, rows)) <= 120
    assets = [row.split()[0] for row in rows if row.startswith("T-")]
    assert assets[0] == FIRE
    assert [one for one in assets[:5] if one in (FAILED_TEST, PAST_DUE)] == [FAILED_TEST, PAST_DUE]
    assert "trip bypassed, past due" in ran.out
    assert "And 186 more" in ran.out


def test_asset_gives_one_assets_detail_and_changes_no_figure(replay):
    ran = replay("--asset", FIRE)
    assert re.findall(r"^== (\S+)", ran.out, re.MULTILINE) == [FIRE]
    assert "90% interval" in ran.out
    assert "T-199x" not in ran.err
    whole, one = (
        replay("--as-of", NOW, "--format", "csv", *more).out.splitlines()
        for more in ((), ("--asset", FIRE))
    )
    assert one[1:] == [row for row in whole if row.startswith(FIRE)] != []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--asset T-1870", 'Did you mean "T-187"'),
        ("--asset T-187 --site North", 'no asset "T-187" at North'),
        ("--site Sud", "Choose from: North, South"),
        ("--month 2026-04", "Did you mean --as-of"),
        ("--month 2026-07 --report {}", "the replay ends in 2026-05"),
    ],
)
def test_replay_refuses_a_wrong_choice(replay, tmp_path, options, words):
    ran = replay(*options.format(tmp_path / "r.html").split())
    assert (ran.status, ran.out, words in ran.err) == (2, "", True)


REGISTER = "barriers: {trip: {p: 0.1}}\nconsequences: [safe, spill]\n"


def register(cli, folder, model, rows, *options):
    (folder / "m.yaml").write_text(model)
    (folder / "log.csv").write_text("\n".join(["time,asset,consequence,reported_at", *rows]))
    return cli("replay", folder / "m.yaml", folder / "log.csv", *options)


@pytest.mark.parametrize(
    ("options", "share"),
    [
        (["--as-of", "2025-05-01"], 33),
        (["--as-of", "2025-05-11", "--month", "2025-04"], 67),
        (["--as-of", "2025-06-01", "--month", "2025-04", "--as-known"], 33),
        (["--as-of", "2025-06-01", "--month", "2025-04"], None),
    ],
)
def test_a_month_whose_reports_are_still_to_come_says_so(cli, tmp_path, options, share):
    rows = [f"2025-03-{day:02},a,safe,2025-03-{day + 20}" for day in range(1, 12)]
    register(cli, tmp_path, REGISTER, rows, *options, "--report", tmp_path / "r.html")
    said = re.findall(r"about (\d+)% of this month", (tmp_path / "r.html").read_text())
    assert said == ([str(share)] if share else [])


def test_a_fleets_summary_says_whose_rates_rest_on_a_short_time(cli, tmp_path):
    rows = [f"2024-{month:02}-05,old,safe," for month in range(1, 13)] + ["2024-12-05,new,spill,"]
    assert "too high for 1 asset with" in register(cli, tmp_path, REGISTER, rows).out
    vouched = REGISTER + "observed_since: 2024-01-01\n"
    assert "too high" not in register(cli, tmp_path, vouched, rows).out


def test_a_consequence_does_not_take_the_label_of_a_barrier_with_its_name(cli, tmp_path):
    model = "barriers: {fire: {p: 0.1, label: Nothing ignites}}\nconsequences: [leak, fire]\n"
    register(cli, tmp_path, model, ["2025-03-01,a,fire,"], "--report", tmp_path / "r.json")
    (row,) = json.loads((tmp_path / "r.json").read_text())["consequences"]
    assert row["label"].lower() == "fire"


def test_a_risk_that_grows_while_a_test_stays_late_is_put_down_to_that(cli, tmp_path):
    log = FOLDER / "tank-farm-simulated-2025.jsonl"
    cli("replay", "tank-farm", log, "--as-of", "2026-01-01", "--report", tmp_path / "r.json")
    changes = json.loads((tmp_path / "r.json").read_text())["changes"]
    (causes,) = (one["causes"] for one in changes if one["consequence"] == "tank_fire")
    assert causes == ["Still so: Pourers is past its test date"]
