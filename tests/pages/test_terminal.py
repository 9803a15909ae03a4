"""Every screen in a real browser: on the demo's site of 200 tanks, and with no data at all."""

import csv
import io
from urllib.request import urlopen

import openpyxl
import pytest
import yaml
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from barrierwatch.model.writing import model_text
from barrierwatch.runtime.demo import terminal
from barrierwatch.runtime.demo.terminal import EXPLODED, FAILED_TEST, PAST_DUE
from tests.pages.accessibility import PHONE, overflow, violations
from tests.pages.reading import numbers, screen, text, texts, to_two_digits
from tests.plant import event, instant
from tests.server.process import Served

NOW = "2026-03-20T14:00:00Z"
WALL = {"width": 1920, "height": 1080}
FOCUSED = "[document.activeElement].flatMap(e => [e.innerText, getComputedStyle(e).outlineStyle])"
PLANT_WIDE = ("/", "/plant", "/bypasses", "/data-health")
SCREENS = (
    *("/", "/plant?find=T-7", "/plant?barrier=trip&find=T-3", "/bypasses?days=1", "/data-health"),
    *(f"/?asset={FAILED_TEST}&barrier=trip", f"/?asset={PAST_DUE}&view=lopa", "/?asset=T-725"),
    *("/?asset=T-101&given=trip=bypassed", "/runbook", "/?asset=absent"),
)


@pytest.fixture(scope="module")
def plant():
    clock = event("alarm", NOW, asset="T-101", tag="LT-101.FAULT", state="cleared")
    return model_text(terminal.model()), [*terminal.events(instant(NOW)), clock], NOW


def test_the_three_in_trouble_are_the_first_rows_of_now(served):
    now = screen(served, "/")
    assert len(served.get("/api/v1/assets")["assets"]) == 200
    assert texts(now, ".problems .asset-name")[:3] == [EXPLODED, FAILED_TEST, PAST_DUE]
    assert texts(now, ".problems .kind")[:3] == ["✱ Occurred", "✕ Failed", "⊘ Bypass past due"]
    assert texts(now, "#line a")[:3] == [
        "1 vapour fire yesterday",
        "3 barriers out",
        "1 bypass past due",
    ]
    assert texts(now, ".problems .who")[3] == "✓ Fire service Back before the shift ends"
    assert texts(screen(served, "/?topic=past_due"), ".problems .asset-name") == [PAST_DUE]
    assert len(texts(screen(served, "/?alert=impaired&find=t-3"), ".problems .kind")) == 1


def test_the_metrics_rank_the_assets_as_now_does(served):
    samples = {
        (sample.name.removeprefix("barrierwatch_asset_"), sample.labels["asset"]): sample
        for family in text_string_to_metric_families(served.get("/metrics"))
        if family.name.startswith("barrierwatch_asset_")
        for sample in family.samples
    }
    order = list(dict.fromkeys(texts(screen(served, "/"), ".problems .asset-name")))
    urgency = {asset: one.value for (name, asset), one in samples.items() if name == "urgency"}
    assert [urgency[asset] for asset in order] == sorted(filter(None, urgency.values()))[::-1]
    place = {"site": "Simulated terminal", "area": "Rail", "label": "Rail buffer"}
    assert place.items() <= samples["info", EXPLODED].labels.items()


def test_plant_fits_in_two_screens_with_areas_or_with_none(served, plant, page, tmp_path):
    bare = yaml.safe_load(plant[0]) | {"assets": [f"storage-tank-{n}" for n in range(200)]}
    (tmp_path / "bare.yaml").write_text(yaml.safe_dump(bare, sort_keys=False))
    page.set_viewport_size(WALL)
    with Served(tmp_path, "bare.yaml") as other:
        for url in (served.url, other.url):
            page.goto(f"{url}/plant")
            assert page.locator("table.grid tbody tr:visible").count() == 200
            assert page.evaluate("document.documentElement.scrollHeight") <= 2 * WALL["height"]
            assert overflow(page) == 0
        assert texts(screen(other, "/"), ".problems .asset-name") == ["200 assets"]


def test_a_group_has_its_worst_state_and_its_summed_rate_and_stays_folded(served, page):
    page.clock.install()
    page.goto(f"{served.url}/plant")
    area = page.locator(".area", has_text="Petrol north")
    expect(area.locator("summary .flag")).to_have_text("✕ Failed")
    rates = [
        served.get(f"/api/v1/assets/T-3{n:02}")["snapshots"][0]["consequences"]["vapour_fire"]
        for n in range(1, 26)
    ]
    total = float(area.locator(".totals").inner_text().split(": ")[1].split()[0])
    assert [total] == to_two_digits([sum(one["per_year"] for one in rates)])
    area.locator("summary").press("Enter")
    page.evaluate("document.querySelector('h1').append(' stale')")
    page.clock.run_for(6000)
    expect(page.locator("h1")).not_to_contain_text("stale")
    expect(area.locator("table")).to_be_hidden()


def test_a_column_has_the_failed_test_of_a_part_and_a_calm_asset_can_be_found(served):
    column = screen(served, "/plant?barrier=trip&find=Premium")
    assert texts(column, "tbody td")[-2:] == ["0 of 0", "1 of 9"]
    assert text(screen(served, "/?find=t-101"), "#found a") == "T-101"


def test_a_bypass_past_its_due_time_is_red_and_has_its_permit(served):
    found = screen(served, "/bypasses")
    assert texts(found, "#bypasses tr.red td")[1:] == [
        "High-high level trip Replacing the level switches Filed by Instrument shop",
        *("PTW-4471", "Shift supervisor", "Hourly dips; no transfers at night"),
        *(f"{text(screen(served, '/?topic=past_due'), '.times')} Vapour fire", "2 days"),
        *("2026-03-20 10:00 4 h late", "Extend Close"),
    ]
    assert texts(found, "#tests tr.overdue .asset-name") in (["T-122", "T-409"], ["T-409", "T-122"])
    assert "T-725" in text(found, "#unrecorded li")


def test_the_lopa_table_and_its_exports_have_the_design_beside_now(served, cli, folder):
    designed = yaml.safe_load(cli("lopa", folder / "plant.yaml", "--format", "json").out)
    design = float(designed["consequences"]["vapour_fire"]["per_year"])
    live = served.get(f"/api/v1/assets/{PAST_DUE}")["snapshots"][0]["consequences"]["vapour_fire"]
    found = screen(served, f"/?asset={PAST_DUE}&view=lopa")
    row = numbers(found, "#sums tr:-soup-contains('Vapour cloud fire') td")
    assert row == to_two_digits([design, live["per_year"], 1e-5, live["per_year"] / 1e-5])

    address = f"/?asset={PAST_DUE}&download="
    rows = list(csv.reader(io.StringIO(served.get(f"{address}csv"))))
    with urlopen(f"{served.url}{address}xlsx") as response:
        book = openpyxl.load_workbook(io.BytesIO(response.read()))
    for header, *body in (rows, list(book["Scenarios"].values)[2:]):
        fires = [dict(zip(header, row, strict=True)) for row in body if "vapour_fire" in row]
        for column, total in (("", live["per_year"]), ("As designed: ", design)):
            shares = (float(one[f"{column}Mitigated per year"]) for one in fires)
            assert sum(shares) == pytest.approx(total)


def test_a_time_range_holds_what_happened_in_it(served):
    def trip(query):
        return texts(screen(served, f"/?asset={PAST_DUE}&{query}"), ".bands p .sub")[1]

    assert trip("range=24h") == "Bypassed 24 h"
    assert trip("from=2026-03-18&to=2026-03-18") == "Bypassed 14 h"
    assert trip("from=2026-03-01&to=2026-03-17") == "In service throughout"


@pytest.mark.parametrize("address", SCREENS)
def test_a_screen_passes_axe_and_fits_a_desk_and_a_phone(served, page, address):
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(served.url + address)
    assert (violations(page), overflow(page)) == ([], 0)
    page.locator("#theme").click()
    page.set_viewport_size(PHONE)
    assert (violations(page), overflow(page)) == ([], 0)


def test_no_table_spills_out_of_its_panel_at_any_width(served, page):
    spilt = "all => all.filter(p => p.scrollWidth > p.clientWidth).map(p => p.innerText)"
    for address in ("/", "/bypasses?days=1", f"/?asset={FAILED_TEST}&barrier=trip"):
        page.goto(served.url + address)
        for width in range(380, 1960, 80):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.eval_on_selector_all(".flush:not(.scroll)", spilt) == [], (address, width)
            assert overflow(page) == 0, (address, width)


def test_with_no_data_each_screen_says_that_nothing_is_watched(page, tmp_path):
    with Served(tmp_path, "tank-farm") as empty:
        page.set_viewport_size(PHONE)
        for address in PLANT_WIDE:
            page.goto(empty.url + address)
            expect(page.locator("main")).to_contain_text("nothing is being watched")
            assert (violations(page), overflow(page)) == ([], 0)
        page.evaluate("document.querySelector('main').append(document.createElement('button'))")
        assert violations(page)[0].startswith("button-name")


def test_the_keyboard_alone_leads_from_now_to_a_recorded_bypass(served, page):
    def go(words):
        for _ in range(120):
            page.keyboard.press("Tab")
            focused = page.evaluate(FOCUSED)
            if focused[0].startswith(words):
                assert focused[1] != "none"
                with page.expect_navigation():
                    page.keyboard.press("Enter")
                return
        pytest.fail(f"Tab never reaches {words}")

    page.goto(served.url)
    go("T-618")
    go("Bund")
    expect(page.locator("#barrier")).to_be_focused()
    go("What if it were out?")
    expect(page.locator("#multiple")).to_have_text("100×")
    go("Record the bypass")
    assert "bypass?" in page.url and "subject=bund&hours=8" in page.url
    expect(page.locator("h1")).to_contain_text("ypass")


def test_on_a_phone_a_bow_tie_is_a_list_by_threat(served, page):
    def boxes():
        return [page.locator(part).first.bounding_box() for part in (".threat", ".top-event")]

    page.goto(f"{served.url}/?asset={PAST_DUE}")
    threat, top = boxes()
    assert threat["x"] + threat["width"] < top["x"]
    page.set_viewport_size(PHONE)
    threat, top = boxes()
    assert threat["y"] + threat["height"] < top["y"] and threat["x"] == top["x"]
