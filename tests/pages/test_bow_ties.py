"""What the page, the report, the table and the metrics show of hazards and proof tests."""

import csv
import io
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from barrierwatch.analysis.advice import advise
from barrierwatch.model.loading import parse_model
from barrierwatch.publish.asset_status import AssetStatus, View
from barrierwatch.publish.key_consequences import principal
from barrierwatch.publish.pages.bow_tie import bow_ties
from barrierwatch.publish.pages.supposition import suppose
from barrierwatch.publish.pages.what_if import causes, what_if
from barrierwatch.publish.situation import Situation
from barrierwatch.times import parse_time
from tests.pages.bow_tie_farm import MODEL, NOW, events
from tests.pages.reading import numbers, screen, text, texts, to_two_digits
from tests.plant import MODEL as PLAIN
from tests.plant import event, instant, report, status, watching
from tests.server.process import Served, lines

# Power fails one threat's layer and the layer after the top event, but not the other threat's.
SHARED = """
format: 2
nodes:
  power: {p: 0.1}
  relay: {p: 0.2}
  pump: {p: 0.3}
  no_trip: {or: [power, relay]}
  no_foam: {or: [power, pump]}
barriers: {trip: {node: no_trip}, foam: {node: no_foam}}
hazards:
  leak:
    threats: {surge: {per_year: 2, barriers: [trip]}, impact: {per_year: 0.5}}
    barriers: [foam]
    consequences: [covered, fire]
"""


@pytest.fixture(scope="module")
def plant():
    return MODEL, list(events()), NOW


def headline(served, asset):
    return served.get(f"/api/v1/assets/{asset}")["snapshots"][0]


def assessed(events, model):
    return AssetStatus.of(watching(events, model).assess("tank-1", instant(NOW)), View())


def test_the_tree_after_a_top_event_pools_its_threats_with_their_shared_causes():
    now = assessed([status(0, "pump", "unknown")], SHARED)
    (tie,) = bow_ties(Situation(now))
    trip, both, foam = 1 - 0.9 * 0.8, 0.1 + 0.9 * 0.2 * 0.3, 1 - 0.9 * 0.7
    assert [row.top_events for row in tie.threats] == pytest.approx([2 * trip, 0.5])
    assert [row.is_unprotected for row in tie.threats] == [False, False]
    fire = (2 * both + 0.5 * foam) / (2 * trip + 0.5)
    assert [row.probability for row in tie.paths] == pytest.approx([1 - fire, fire])


def test_a_what_if_gives_what_the_event_would_with_late_tests_and_live_rates():
    late = [one | {"asset": "tank-1"} for one in events() if one["asset"] == "late"]
    answer = what_if(assessed(late, MODEL), {"switch_a": "bypassed"})
    then = assessed([*late, status(NOW, "switch_a", "bypassed")], MODEL).snapshot
    for name, figures in then.consequences.items():
        assert answer.per_year[name].then == pytest.approx(figures.per_year)
        assert answer.consequences[name].then == pytest.approx(figures.probability)
    assert answer.per_year["vapour_fire"].then > answer.per_year["vapour_fire"].now


@pytest.mark.parametrize(
    ("tolerable", "name"), [("", "vapour_fire"), ("tank_fire: 1e-4", "tank_fire")]
)
def test_a_model_is_known_by_its_least_tolerable_consequence_or_its_gravest_tier(tolerable, name):
    assert principal(parse_model(MODEL.replace("vapour_fire: 6e-6", tolerable))) == name


def test_now_goes_by_what_is_tolerable_and_not_by_the_last_hazard(served):
    assert list(dict.fromkeys(texts(screen(served, "/"), ".asset-name")))[:3] == [
        *("spilt", "bypassed", "late")
    ]
    late = screen(served, "/?find=late")
    rate = headline(served, "late")["consequences"]["vapour_fire"]["per_year"]
    assert numbers(late, "td.risk") == to_two_digits([rate / 6e-6, rate])
    assert texts(late, ".problems :is(.flag, .also)") == ["◷ Test overdue", "▼ Below target"]


def test_a_supposed_bypass_adds_its_risk_for_its_hours_and_ranks_its_own_end_first():
    now = assessed([status(0, "pump", "unknown")], SHARED)
    supposed = suppose(now, {"trip": "bypassed"}, 24)
    both, foam = 0.1 + 0.9 * 0.2 * 0.3, 1 - 0.9 * 0.7
    before, after = 2 * both + 0.5 * foam, 2.5 * foam
    assert supposed.leading.then.consequence == "fire"
    assert supposed.leading.times == pytest.approx(after / before)
    assert supposed.leading.added == pytest.approx((after - before) / 365.25)
    shares = {repair.subject: share for repair, share in supposed.repairs}
    assert shares["trip"] == pytest.approx(1 - before / after)
    assert list(shares.values()) == sorted(shares.values(), reverse=True)
    (tie,) = suppose(now, {"trip": "bypassed", "foam": "bypassed"}, 24).ties
    assert [row.is_unprotected for row in tie.threats] == [True, True]


def test_a_bow_tie_has_the_apis_figures_and_marks_its_layers(served):
    told, found = headline(served, "late"), screen(served, "/?asset=late")
    tie = found.select_one(".bow-tie")
    rates = [told["threats"][name]["per_year"] for name in ("gauge_sticks", "wrong_lineup")]
    assert numbers(tie, ".threat .rate") == to_two_digits(rates)
    assert numbers(tie, ".top-event") == to_two_digits([told["hazards"]["overfill"]["per_year"]])
    ends = [told["consequences"][name]["per_year"] for name in ("bunded", "spill", "vapour_fire")]
    assert numbers(tie, ".consequence .rate") == to_two_digits(ends)
    assert text(tie, ".layer.out") == "Level alarm defeated by this threat"
    assert set(texts(tie, ".shared")) == {"⇄ shared with rim fire"}
    assert text(tie, ".condition") == "Ignition condition: 0.3"
    assert texts(tie, ".tier") == ["Tier 2", "Tier 1"]
    assert not found.select(".unprotected")
    assert text(screen(served, "/?asset=bypassed"), "li.unprotected .threat b") == "Gauge sticks"


def test_an_overdue_item_is_marked_and_so_is_one_with_no_record(served):
    found = screen(served, "/?asset=late&barrier=trip")
    # It was tested 700 days ago, and is due yearly.
    assert re.match(r"Valve.*about 33\d days late", text(found, ".items tr:has(.overdue)"))
    assert text(found, ".planned tr:-soup-contains('No record') th") == "Switch B"
    pfd = headline(served, "late")["barriers"]["trip"]["pfd"]
    shown = [pfd[key] for key in ("target", "design", "achieved", "band", "now")]
    assert numbers(found, ".targets td") == to_two_digits(shown)
    assert "without its items’ test record" in text(found, ".before-findings")


def test_repairs_are_ranked_at_the_live_rates_and_ages(served):
    told, advice = headline(served, "late"), served.get("/api/v1/assets/late/causes")
    rates = {name: one["per_year"] for name, one in told["consequences"].items()}
    assert advice["per_year"] == pytest.approx(rates)
    (test,) = (one for one in advice["repairs"] if one["action"] == "test")
    found = screen(served, "/?asset=late")
    shown = numbers(found, ".repairs tr:-soup-contains('Do the overdue test: Valve') .removed")
    assert shown == to_two_digits([test["removed_per_year"]["vapour_fire"]])
    assert "End the bypass: Trip" in text(screen(served, "/?asset=bypassed"), ".verdict")


def test_advice_for_a_plain_model_is_at_its_observed_rate():
    upsets = [report(NOW - day * 1440, "safe") for day in range(100)]
    now = assessed(upsets, PLAIN)
    assert causes(now).per_year == pytest.approx(
        {name: one.per_year for name, one in now.snapshot.consequences.items()}
    )
    direct = advise(now.assessment.tree, now.snapshot.findings, now.learned(), now.rate).repairs[0]
    assert causes(now).repairs[0].removed_per_year == pytest.approx(direct.removed_per_year)
    assert causes(assessed([status(0, "valve", "failed")], PLAIN)).per_year == {}


@pytest.mark.parametrize(
    "hazards",
    [
        "{leak: {threats: {impact: {per_year: 1}}, consequences: [spill]}}",
        "{leak: {threats: {impact: {per_year: 1, barriers: [wall]}}, consequences: [spill]}}",
    ],
)
def test_a_bow_tie_with_a_side_or_both_bare_is_reported(cli, tmp_path, hazards):
    barriers = "barriers: {wall: {p: 0.1, test_interval: 30d}}\n" * ("wall" in hazards)
    model = "format: 2\nnodes: {pump: {p: 0.1}}\n"
    model += f"{barriers}hazards: {hazards}\nalerts: {{tolerable: {{spill: 1e-3}}}}\n"
    (tmp_path / "m.yaml").write_text(model)
    tests = [event("test", 0, barrier="wall", result="held")] * bool(barriers)
    (tmp_path / "log.jsonl").write_bytes(lines([*tests, report(NOW, "spill")]))
    ran = cli(
        "replay", tmp_path / "m.yaml", tmp_path / "log.jsonl", "--report", tmp_path / "r.html"
    )
    assert ran.status == 0, ran.err
    written = (tmp_path / "r.html").read_text()
    assert 'class="top-event"' in written and "Intolerable" in written
    assert ("Targets and proof tests" in written) == bool(barriers)
    with Served(tmp_path, "m.yaml", "--clock", "event") as served:
        served.post((tmp_path / "log.jsonl").read_bytes())
        for address in (
            "/",
            "/plant",
            *(f"/?asset=tank-1&view={v}" for v in ("", "lopa", "what-if")),
        ):
            assert "Spill" in text(screen(served, address), "main")


def test_the_menu_offers_only_what_can_be_supposed(served):
    found = screen(served, "/?asset=as-designed&view=what-if")
    offered = [one["value"] for one in found.select("#what-if option")[1:]]
    assert "switch_a=bypassed" in offered
    assert not [one for one in offered if re.match(r"ignition|switches|\w+\.own", one)]
    for given in offered:
        assert served.call("GET", f"/api/v1/assets/late/what-if?given={given}")[0] == 200
    assert texts(found, ".switches a") == ["Level alarm", "Trip", "Bund", "Foam"]
    assert not found.select("#shifts .intolerable")
    found = screen(served, "/?asset=as-designed&given=trip=bypassed")
    assert text(found, "#shifts tr:has(.intolerable)").startswith("A fire")


def test_the_metrics_have_the_apis_figures(served):
    series = {
        (sample.name.removeprefix("barrierwatch_"), *labels.values()): sample.value
        for family in text_string_to_metric_families(served.get("/metrics"))
        for sample in family.samples
        if (labels := dict(sorted(sample.labels.items()))).pop("asset", "") == "late"
    }
    told = headline(served, "late")
    valve, threat = told["tested_items"]["valve"], told["threats"]["wrong_lineup"]
    expected = {
        ("threat_events", "overfill", "wrong_lineup", "all"): 7,
        ("threat_events_per_year", "overfill", "wrong_lineup", "all"): threat["per_year"],
        ("threat_stated_events_per_year", "overfill", "wrong_lineup"): 0.5,
        ("hazard_events_per_year", "overfill", "adaptive", "all"): told["hazards"]["overfill"][
            "per_year"
        ],
        ("consequence_tolerable_events_per_year", "vapour_fire"): 6e-6,
        ("barrier_pfd", "trip", "achieved"): told["barriers"]["trip"]["pfd"]["achieved"],
        ("barrier_pfd_band", "trip"): 1,
        ("item_failures_per_hour", "upper", "valve"): valve["rate_upper"],
        ("item_test_due_timestamp_seconds", "valve"): parse_time(valve["due"]) / 1e6,
        ("alert", "overdue", "valve"): 1,
        ("alert", "overdue", "switch_b"): 0,
        ("asset_info", "", "vapour_fire", "", "adaptive", "farm", "", "all"): 1,
    }
    assert {key: series[key] for key in expected} == expected
    assert ("item_test_due_timestamp_seconds", "switch_b") not in series


def test_the_table_and_csv_have_threats_targets_and_items(served, replay):
    late = replay("--asset", "*").partition("== late")[2].partition("== ")[0]
    assert re.search(r"\nwrong_lineup +overfill +7 +0\.5 ", late)
    assert re.search(r"\nvapour_fire .* 6e-06\n", late)
    assert re.search(r"\nswitch_b .* no record +no record", late)
    rows = {
        (row["kind"], row["name"]): row
        for row in csv.DictReader(io.StringIO(replay("--format", "csv")))
        if (row["asset"], row["method"], row["window"]) == ("late", "adaptive", "all")
    }
    told = headline(served, "late")
    assert float(rows["hazard", "overfill"]["per_year"]) == told["hazards"]["overfill"]["per_year"]
    assert float(rows["barrier", "trip"]["pfd_now"]) == told["barriers"]["trip"]["pfd"]["now"]
    assert rows["threat", "wrong_lineup"]["count"] == "7"
    assert rows["consequence", "vapour_fire"]["alerts"] == "intolerable"
    assert rows["consequence", "vapour_fire"]["tolerable"] == "6e-06"
