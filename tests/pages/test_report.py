import hashlib
import re

import pytest
from playwright.sync_api import expect

from barrierwatch.model.builtin import FOLDER
from tests.pages.fleet import AWKWARD, DAY, LIMITED, MARKUP, events
from tests.plant import alarm, report, status
from tests.server.process import lines

LNG = ("lng-storage", FOLDER / "lng-storage-2019.csv", "--cumulative")


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.yaml").write_text(LIMITED)
    chatter = [alarm(5 + second / 60, "PT-9.HI", asset="calm") for second in range(6)]
    rows = [*events(), *chatter, report(0, MARKUP, asset="calm")]
    (tmp_path / "log.jsonl").write_bytes(lines(rows))
    return tmp_path


def test_the_lng_report_is_one_file_that_prints(cli, page, tmp_path):
    assert cli("replay", *LNG, "--report", tmp_path / "lng.html").status == 0
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(url := (tmp_path / "lng.html").as_uri())
    assert fetched == [url]
    assert page.locator("script").count() == 0
    expect(page.locator(".card .big")).to_have_text(["0.74", "0.4", "0.37", "0.015", "0.05"])
    expect(page.locator(".card .chart .figure")).to_have_count(5)
    expect(page.locator(".discrepancy")).to_have_text(
        [f"shipp gives {p}, outside beta’s interval." for p in (0.13, 0.028, 0.028)]
    )
    expect(page.locator("#summary")).to_contain_text("Risk is learned by adaptive")
    expect(page.locator(".forecast thead th").nth(1)).to_contain_text("adaptive, all")
    expect(page.locator(".scores .best")).to_contain_text("adaptivemonthlybest")
    expect(page.locator("#calibration .chart")).to_have_count(6)
    expect(page.locator("#coverage tbody tr").first).to_contain_text("fixed priors")
    expect(page.locator(".set-by").nth(1)).to_contain_text("30d memory, in which it failed 7 of 12")
    expect(page.locator("td .interval").first).to_have_text("0.2 to 0.29")
    expect(page.locator(".forecast .best")).to_contain_text("20 (13 to 28)")
    expect(page.locator(".forecast th", has_text="scored best")).to_contain_text("adaptive")
    expect(page.locator("#hashes")).to_contain_text("values as assumed")
    expect(page.locator(".timeline .interval.rising")).to_have_count(1)
    expect(page.locator(".repairs .best")).to_contain_text("Operators not trained enough")

    # The width of A4 within its margins. Nothing may be cut off, since paper can't scroll.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") == 695
    assert 5 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 10


def test_the_report_accounts_for_its_inputs_and_keeps_text_as_text(cli, page, plant):
    assert cli("replay", "plant.yaml", "log.jsonl", "--as-known", "--report", "r.html").status == 1
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto((plant / "r.html").as_uri())
    assert page.locator("#outlook tbody th").all_inner_texts() == [AWKWARD, "worsening", "calm"]
    for name in ("plant.yaml", "log.jsonl"):
        digest = hashlib.sha256((plant / name).read_bytes()).hexdigest()
        expect(page.locator("#hashes tr", has_text=name)).to_contain_text(digest)
    expect(page.locator("#chattering td")).to_have_text(["calm", "PT-9.HI", "4"])
    expect(page.locator("#asset-2 .tags td")).to_have_text(["PT-1.HI", "", "400"])
    for part in ("#unmatched", "#rejected", "#asset-1 .record", "#asset-1 .findings"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    for part in ("#scores", "#asset-2 .timeline h2"):
        expect(page.locator(part)).to_contain_text("as known")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--as-of", "2018-01-01"], "There is none until a week has been observed"),
        (
            ["--as-of", "2019-01-20", "--window", "monthly"],
            "Nothing has been learned yet in the window monthly",
        ),
        (["--as-of", "2019-06-15"], "Forecast for 2019-07"),
        (
            ["--every", "day", "--window", "half-life:30d", "--method", "beta"],
            "window half-life:30d",
        ),
    ],
)
def test_a_report_takes_the_options_of_replay(cli, tmp_path, options, words):
    ran = cli("replay", *LNG, *options, "--report", tmp_path / "r.html")
    assert words in (tmp_path / "r.html").read_text()
    assert ran == cli("replay", *LNG, *options)


def test_a_report_as_known_says_how_much_had_not_been_reported(cli, plant):
    late = [report(60 * n, "mishap", id=f"R{n}", reported_at=90 * DAY) for n in range(3)]
    (plant / "log.jsonl").write_bytes(lines([report(-40 * DAY, "safe"), *late]))
    command = ("replay", "plant.yaml", "log.jsonl", "--report", "r.html", "--as-of", "2025-04-15")
    assert cli(*command, "--as-known").err == ""
    assert "Not yet reported: 3." in (plant / "r.html").read_text()
    cli(*command)
    assert "Not yet reported" not in (plant / "r.html").read_text()


def test_as_known_warns_if_nothing_says_when_it_was_reported(cli):
    assert "no event says when it was reported" in cli("replay", *LNG, "--as-known").err


def test_a_cause_is_named_by_its_fault_and_not_by_its_virtue(cli, page, plant):
    trained = "trained: {states: [well, partly, badly], p: [0.7, 0.2, 0.1], label: Staff trained}"
    (plant / "plant.yaml").write_text(
        f"format: 1\nname: lab\nnodes: {{{trained}}}\nconsequences: [safe, leak, fire]\n"
        "barriers: {care: {node: trained}, vent: {p: 0.1, label: The gas stays thin}}\n"
    )
    (plant / "log.jsonl").write_bytes(lines([report(0, "safe"), status(1, "vent", "bypassed")]))
    assert cli("replay", "plant.yaml", "log.jsonl", "--report", "r.html").status == 0
    page.goto((plant / "r.html").as_uri())
    expect(page.locator(".causes td:first-child")).to_have_text(
        ["Vent bypassed", "Staff trained: badly"]
    )
    expect(page.locator(".repairs td:first-child")).to_have_text(
        ["Rule out: Staff trained: partly or badly", "End the bypass: The gas stays thin"]
    )


def test_long_names_push_nothing_off_a_phone_or_a_sheet(cli, page, plant):
    long = "second_stage_suction_drum_" * 3
    model = re.sub(r"\b(dispersion|incident|valve)\b", rf"{long}\1", LIMITED)
    (plant / "plant.yaml").write_text(model)
    rows = [report(n * DAY, "mishap", asset=long * 2, id=f"{long}{n}") for n in range(40)]
    (plant / "log.jsonl").write_bytes(lines(rows))
    assert cli("replay", "plant.yaml", "log.jsonl", "--report", "r.html").status == 0
    page.goto((plant / "r.html").as_uri())
    for media, width in (("screen", 360), ("print", 695)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_report_of_nothing_says_so(cli, plant):
    (plant / "log.jsonl").write_bytes(lines([report(0, "no such thing")]))
    assert cli("replay", "plant.yaml", "log.jsonl", "--report", "r.html").status == 1
    assert "there is nothing to assess" in (plant / "r.html").read_text()


def test_a_backfill_is_written_beside_the_table(cli, tmp_path):
    assert "release" in cli("replay", *LNG, "--openmetrics", tmp_path / "year.om").out
    text = (tmp_path / "year.om").read_text()
    assert "barrierwatch_barrier_failure_probability{" in text and text.endswith("# EOF\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("log.jsonl --report log.jsonl", "is the same file as log.jsonl"),
        ("log.jsonl --openmetrics plant.yaml", "is the same file as plant.yaml"),
        ("log.jsonl --report linked", "is the same file as log.jsonl"),
        (". --report log.jsonl", "is in the input folder"),
        ("log.jsonl --report out --openmetrics ./out", "is the same file as out"),
        ("log.jsonl --report out --rejects out", "is the same file as out"),
        ("log.jsonl --report nowhere/r.html", "can't write nowhere/r.html"),
        ("missing.csv --report out", "no such file"),
    ],
)
def test_an_output_that_would_do_harm_is_refused_before_any_is_written(
    cli, plant, arguments, words
):
    (plant / "linked").hardlink_to(plant / "log.jsonl")
    before = {path: path.read_bytes() for path in plant.iterdir()}
    ran = cli("replay", "plant.yaml", *arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err
    assert {path: path.read_bytes() for path in plant.iterdir()} == before


def test_outputs_may_go_to_a_folder_with_the_name_of_a_built_in_model(cli, plant):
    (folder := plant / "lng-storage").mkdir()
    outputs = ("--rejects", "lng-storage/rejects.csv", "--report", "lng-storage/report.html")
    (plant / "one.jsonl").write_text(
        '{"type": "near_miss", "asset": "tank-1", "time": "2025-03-10T08:00Z"}'
    )
    assert cli("replay", "lng-storage", "one.jsonl", *outputs).status == 0
    assert sorted(path.name for path in folder.iterdir()) == ["rejects.csv", "report.html"]
