"""A real server, its JSON routes, and its page in a real browser."""

import csv
import io
import json
import re
from urllib.parse import quote, urlencode

import pytest
from playwright.sync_api import expect

from tests.pages.accessibility import PHONE, overflow
from tests.pages.fleet import AWKWARD, LIMITED, MARKUP, NOW, events
from tests.pages.reading import numbers, screen, text, texts
from tests.plant import event, report, status
from tests.server.process import Served


def serve(folder, **options):
    (folder / "plant.yaml").write_text(LIMITED)
    return Served(folder, "plant.yaml", "--data", "data", "--clock", "event", **options)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("fleet")) as served:
        twice = [report(NOW - 50, kind, asset="calm", id="R-1") for kind in ("safe", "near_miss")]
        assert len(served.post([*events(), *twice, {"type": "alarm"}])[1]["rejected"]) == 1
        yield served
        assert "Traceback" not in served.log


def route(asset, question, **query):
    return f"/api/v1/assets/{quote(asset, '')}/{question}?{urlencode(query, doseq=True)}"


def test_causes_follow_the_live_findings(served):
    calm = served.get(route("calm", "causes"))
    # Dispersion fails with the valve, or with both detectors.
    valve = next(cause for cause in calm["causes"]["dispersion"] if cause["subject"] == "valve")
    assert valve["posterior"] == pytest.approx(0.02 / (1 - 0.98 * (1 - 0.05 * 0.1)))
    assert (calm["repairs"][0]["subject"], calm["repairs"][0]["action"]) == ("valve", "assure")
    broken = served.get(route(AWKWARD, "causes"))
    assert broken["findings"] == {"valve": "failed"}
    assert (broken["repairs"][0]["subject"], broken["repairs"][0]["action"]) == ("valve", "restore")


def test_a_what_if_gives_what_the_event_would_and_changes_nothing(served, tmp_path):
    before = served.snapshots()
    view = {"method": "shipp", "window": "90d"}
    answer = served.get(route("worsening", "what-if", given="detector_a=failed", **view))
    assert served.snapshots() == before
    with serve(tmp_path) as other:
        other.post([*events(), status(NOW, "detector_a", "failed", asset="worsening")])
        snapshots = other.get("/api/v1/assets/worsening")["snapshots"]
    (then,) = (snapshot for snapshot in snapshots if view.items() <= snapshot.items())
    for kind in ("barriers", "consequences"):
        supposed = {name: shift["then"] for name, shift in answer[kind].items()}
        assert supposed == pytest.approx({n: one["probability"] for n, one in then[kind].items()})
    assert answer["barriers"]["dispersion"]["then"] > answer["barriers"]["dispersion"]["now"]


def test_a_what_if_can_lift_a_finding(served):
    answer = served.get(route(AWKWARD, "what-if", given="valve=unknown"))
    assert answer["findings"] == {}
    assert answer["barriers"]["dispersion"]["now"] == 1 > answer["barriers"]["dispersion"]["then"]


@pytest.mark.parametrize(
    ("path", "code", "words"),
    [
        (route("calm", "what-if", given="spare=failed"), 409, "can't all be true"),
        (route("calm", "what-if", given="valv=failed"), 400, 'Did you mean "valve"'),
        (route("calm", "what-if", given="valve"), 400, "SUBJECT=STATE"),
        (route("calm", "causes", window="7d"), 400, 'no window "7d"'),
        (route("calm", "occurrences", limit=-1), 400, "whole number"),
        (route("calm", "occurrences", barrier="relase"), 400, 'Did you mean "release"'),
        (route("calm", "occurrences", failed="valve"), 400, 'no barrier "valve"'),
        (route("clam", "causes"), 404, 'Did you mean "calm"'),
        ("/?asset=clam", 404, "There is no asset"),
        ("/?offset=x", 400, "whole number"),
        ("/?asset=calm&view=lopaa", 400, "Did you mean"),
        ("/?asset=calm&from=soon", 400, "From: "),
        ("/?asset=calm&from=2026-02-02&to=2026-01-01", 400, "must begin before it ends"),
        ("/?asset=calm&view=what-if&hours=nan", 400, "Hours must be a number"),
        ("/plant?state=broken", 400, "There is no state"),
        ("/plant?barrier=relase", 400, "Did you mean"),
    ],
)
def test_a_wrong_question_gets_a_clear_answer(served, path, code, words):
    status, answer = served.call("GET", path)
    assert status == code
    assert words in (answer["error"] if path.startswith("/api") else answer)


def test_occurrences_are_selected_and_paged(served):
    answer = served.get(route("worsening", "occurrences", barrier="dispersion", limit=2, offset=1))
    assert answer["total"] == 40
    assert [row["failed"] for row in answer["occurrences"]] == [["release"]] * 2


def test_a_barriers_failures_are_limited_to_the_window_only_as_a_figure(served):
    failures = {"failed": "release", "window": "monthly"}
    assert served.get(route("worsening", "occurrences", **failures))["total"] == 40
    assert (
        served.get(route("worsening", "occurrences", barrier="release", **failures))["total"] == 33
    )


def test_now_shows_what_is_getting_worse_and_one_click_why(served, page):
    page.goto(served.url)
    rows = page.locator(".problems tbody tr")
    assert rows.locator(".asset-name").all_inner_texts() == [AWKWARD, "worsening"]
    expect(page.locator("#unused")).to_contain_text("1 rejected, 1 matched no rule, 0 came")
    expect(page.locator("#stale")).to_contain_text("Old data")

    page.locator("tr.rising").get_by_role("link", name="Release", exact=True).click()
    panel = page.locator("#barrier")
    expect(panel).to_be_in_viewport()
    expect(panel.locator("> .chart .while-rising")).to_be_visible()
    expect(page.locator(".verdict")).to_contain_text("Rule out: Valve failed")
    expect(page.locator(".layer .rising").first).to_contain_text("Rising")
    expect(page.locator("#record .pager")).to_contain_text("1 to 20 of 400")
    panel.get_by_role("link", name="Failed 40").click()
    expect(page.locator("#record")).to_contain_text("Only those in which release failed")
    expect(page.locator("#record .pager")).to_contain_text("1 to 20 of 40")

    page.goto(served.url)
    page.locator("tr.rising").get_by_role("link", name="Runbook").click()
    expect(page.locator("#rising li").first).to_be_in_viewport()


def test_the_addresses_of_the_first_release_still_lead_to_their_places(served):
    for place in ("alerts", "barriers", "tree", "consequences", "causes", "what-if", "record"):
        assert screen(served, "/?asset=calm").find(id=place)
    supposed = screen(served, "/?asset=calm&given=valve=failed&method=shipp&window=90d")
    assert "Valve failed" in text(supposed, "#what-if .chips")
    assert "by shipp, from the last 90d" in text(supposed, "#view")
    narrowed = screen(served, "/?alert=rising&find=WORSE&method=shipp&window=90d")
    assert texts(narrowed, ".problems .asset-name") == ["worsening"]


def test_data_health_has_what_was_not_used_and_a_rejected_event_can_be_copied(served, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(f"{served.url}/data-health")
    expect(page.locator("#warnings")).to_contain_text('"R-1" is filed in two forms')
    expect(page.locator("#unmatched")).to_contain_text(MARKUP)
    page.get_by_role("button", name="Copy").click()
    expect(page.locator(".copy")).to_contain_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == '{"type": "alarm"}'


@pytest.mark.parametrize(
    ("asset", "method", "window"), [("worsening", "shipp", "90d"), (AWKWARD, "beta", "all")]
)
def test_each_figure_on_the_page_is_that_of_the_api(served, asset, method, window):
    view = {"method": method, "window": window}
    (snapshot,) = (s for s in served.snapshots() if (view | {"asset": asset}).items() <= s.items())
    consequences, advice = snapshot["consequences"], served.get(route(asset, "causes", **view))
    supposed = served.get(route(asset, "what-if", given="release=bypassed", **view))

    def check(selector, rows, *keys):
        shown = numbers(found, selector)
        assert shown == pytest.approx([row[key] for row in rows for key in keys], rel=0.05)
        assert shown

    for name, barrier in snapshot["barriers"].items():
        found = screen(served, f"/?{urlencode(view | {'asset': asset, 'barrier': name})}")
        check(".figure-now", [barrier], "probability")
        check(".tested", [barrier], "failures", "demands", "prior")
    check("#lead .big", [consequences["incident"]], "per_year")
    check(".consequence .rate", consequences.values(), "per_year")
    unsure = [one for one in consequences.values() if one["lower"] < one["upper"]]
    check("#consequences td .interval", unsure, "lower", "upper")
    for interval in found.select("#consequences td .interval"):
        interval.decompose()
    check("#consequences td", consequences.values(), "probability", "per_year", "count")
    shares = [100 * repair["value"] for repair in advice["repairs"]]
    assert numbers(found, ".repairs td:nth-child(3)") == pytest.approx(shares, abs=0.5)
    found = screen(served, f"/?{urlencode(view | {'asset': asset, 'given': 'release=bypassed'})}")
    check(
        "#shifts td:is(:nth-child(2), :nth-child(3))", supposed["per_year"].values(), "now", "then"
    )


def test_what_the_monthly_window_waits_for_is_shown_beside_it(served):
    # NOW is 14 April. Since the 1st there were 13 upsets, and in 7 the release barrier failed.
    found = screen(served, "/?asset=worsening&barrier=release&window=monthly")
    assert text(found, ".uncounted") == "Not yet counted: 13 this month, at worst near miss"
    assert "This month 7 of 13, not yet counted" in text(found, ".tested")
    assert text(found, ".consequence:-soup-contains('Near miss') a") == "40 seen"
    listed = screen(served, "/?asset=worsening&window=monthly&outcome=near_miss")
    assert "1 to 20 of 40" in text(listed, "#record .pager")
    found = screen(served, "/?asset=worsening&barrier=release&window=90d")
    assert "the last 90d" in text(found, "#view")
    assert "yet counted" not in text(found, "main")


def test_a_user_takes_equipment_out_of_service_and_puts_it_back(served, page):
    before = served.snapshots()
    page.goto(f"{served.url}/?asset=calm&view=what-if")
    for supposed in ("valve=failed", "spare=failed"):
        page.locator("#what-if select").select_option(supposed)
        page.get_by_role("button", name="Suppose").click()
        expect(page.locator(".chips")).to_contain_text(supposed.replace("=", " "), ignore_case=True)
    expect(page.locator("#what-if .notice")).to_contain_text("can't all be true")
    page.get_by_role("link", name="Spare failed").click()
    expect(page.locator("#left td")).to_have_text("Release; Ignition")
    page.locator(".switches a", has_text="Release").click()
    expect(page.locator("#left td")).to_have_text("Ignition")
    page.locator(".layer", has_text="Release").first.click()
    expect(page.locator("#left td")).to_have_text("Release; Ignition")
    assert served.snapshots() == before


def test_users_text_stays_text_on_every_screen_and_fits_a_phone(page, tmp_path):
    said, word = json.dumps(f"={MARKUP}{'W' * 80}"), f"{MARKUP}{'W' * 60}"
    described = f"label: {said}"
    (tmp_path / "plant.yaml").write_text(f"""
format: 2
{described}
assets: [{{name: "*", site: {said}, area: {said}, {described}}}]
nodes: {{"n{word}": {{rate: 1e-6, test_interval: 30d, {described}}}}}
barriers: {{"b{word}": {{node: "n{word}", owner: {said}, {described}}}, "c{word}": {{p: 0.1}}}}
hazards:
  "h{word}":
    {described}
    threats: {{"t{word}": {{per_year: 1, barriers: ["b{word}"], {described}}}}}
    barriers: ["c{word}"]
    consequences: [held, {{name: "x{word}", {described}}}]
alerts: {{tolerable: {{"x{word}": 1e-6}}}}
""")
    filed = dict.fromkeys(("by", "note", "source"), word) | {"asset": AWKWARD}
    permit = dict.fromkeys(("id", "reason", "approved_by", "measures"), word)
    fetched, one = [], {"asset": AWKWARD}
    page.on("request", lambda request: fetched.append(request.url))
    page.set_viewport_size(PHONE)
    with Served(tmp_path, "plant.yaml", "--clock", "event") as served:
        events = [
            event("test", 0, node=f"n{word}", result="pass", **filed),
            report(NOW - 9, f"x{word}", **filed),
            status(NOW - 5, f"b{word}", "bypassed", **filed, **permit),
            event("acknowledgement", NOW - 1, alert="impaired", **filed),
            event("alarm", NOW, asset=AWKWARD, tag=word),
            {"type": word},
        ]
        assert len(served.post(events)[1]["rejected"]) == 1
        for path, query in (
            *((path, {}) for path in ("/", "/plant", "/bypasses", "/data-health")),
            ("/", {"find": MARKUP}),
            ("/", {"asset": MARKUP}),
            ("/plant", {"barrier": f"b{word}"}),
            ("/", one | {"barrier": f"b{word}"}),
            ("/", one | {"view": "lopa"}),
            ("/", one | {"given": f"c{word}=bypassed"}),
        ):
            response = page.goto(url := f"{served.url}{path}?{urlencode(query)}".rstrip("?"))
            assert "unsafe" not in response.headers["content-security-policy"]
            assert MARKUP in page.locator("main").inner_text(), url
            assert (page.locator("img").count(), overflow(page), fetched.pop()) == (0, 0, url)
            assert fetched == []
        table = served.get(f"/?{urlencode(one)}&download=csv")
    cells = [cell for row in csv.reader(io.StringIO(table)) for cell in row]
    assert f"'={MARKUP}{'W' * 80}" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_it_works_behind_a_prefix_and_in_the_dark(served, page):
    def proxy(handler):
        url = handler.request.url
        assert url.startswith(f"{served.url}/site/risk/")
        handler.fulfill(response=handler.fetch(url=url.replace("/site/risk/", "/")))

    def ground():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    page.route("**/*", proxy)
    page.emulate_media(color_scheme="dark")
    page.goto(f"{served.url}/site/risk/")
    dark = ground()
    page.locator("#theme").click()
    page.get_by_role("link", name="Plant").click()
    page.get_by_role("link", name="calm", exact=True).click()
    expect(page.locator("h1")).to_contain_text("calm")
    assert ground() != dark


def test_it_updates_by_itself_and_says_when_it_cannot(browser, tmp_path):
    tokens = {"BARRIERWATCH_READ_TOKEN": "read", "BARRIERWATCH_WRITE_TOKEN": "write"}
    writer, reader = {"Authorization": "Bearer write"}, {"username": "", "password": "read"}
    with serve(tmp_path, env=tokens) as served, browser.new_context(http_credentials=reader) as own:
        served.post([report(0, "safe")], writer)
        page = own.new_page()
        page.goto(f"{served.url}/?asset=tank-1&given=ignition=bypassed")
        expect(page.get_by_role("link", name=re.compile("Record|Report"))).to_have_count(0)
        page.locator("#what-if select").select_option("valve=failed")
        served.post([status(1, "release", "bypassed")], writer)
        expect(page.locator("#left td")).to_have_text("Dispersion")
        expect(page.locator("#what-if select")).to_have_value("valve=failed")
        expect(page.locator("#lost")).to_be_hidden()
        served.kill()
        expect(page.locator("#lost")).to_contain_text("NOT LIVE: the server can’t be reached")
        assert page.title().startswith("NOT LIVE")
        served.start()
        expect(page.locator("#lost")).to_be_hidden()


def test_a_large_fleet_is_ranked_paged_and_searched(tmp_path):
    with serve(tmp_path) as served:
        fleet = [status(0, "detector_a", "failed", asset=f"tank-{n:04}") for n in range(1100)]
        served.post([*fleet, status(0, "valve", "failed", asset="tank-1099")])
        assert texts(screen(served, "/"), ".asset-name")[:2] == ["tank-1099", "tank-0000"]
        assert "51 to 75 of 1,100" in text(screen(served, "/?offset=50"), ".pager")
        assert len(texts(screen(served, "/?find=TANK-077"), ".asset-name")) == 10
        last = screen(served, "/plant?offset=1000")
        assert len(last.select(".grid tbody tr")) == 100
        assert "1,100 assets" in text(last, "summary")

        # The model holds that the spare can't fail, and yet it has.
        served.post([status(0, "spare", "failed", asset="tank-0001")])
        assert "can't rank their causes" in text(screen(served, "/?asset=tank-0001"), "#causes")
        supposed = screen(served, "/?asset=tank-0001&given=valve=failed")
        assert text(supposed, "#left td") == "Release; Ignition"
