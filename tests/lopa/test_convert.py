"""`barrierwatch convert` of worksheets as people keep them. All values are assumed."""
# ruff: noqa: E501

import json
from dataclasses import dataclass

import openpyxl
import pytest

from barrierwatch.lopa.reading.quantities import Quantities
from barrierwatch.model import Model
from barrierwatch.model.loading import load_model

HEADER = (
    "Consequence,Cause,Frequency,IPL 1,IPL 1 PFD,IPL 2,IPL 2 PFD,Ignition,Mitigated,Tolerable\n"
)
PAIRS = (
    HEADER
    + "Fire,Gauge sticks,0.1,Trip,0.01,,,0.3,3E-4,1E-5\n"
    + "Fire,Wrong line-up,0.5,Alarm,0.1,Trip,0.01,0.3,1.5E-4,1E-5\n"
)
# The same study in other layouts.
LAYOUTS = {
    "pairs": PAIRS,
    "titles, blanks and commas": """LOPA of tank 1;;;;;;
Date: 2025-01-01;;;;;;
;;;;;;
Impact event;Initiating cause;Initiation likelihood (1/yr);Alarm PFD;Trip PFD;P(ignition);TMEL
Fire;Gauge sticks;0,1;N/A;1,0E-02;0,3;1,0E-05
;Wrong line-up;0,5;0,1;"\"\"";30 %;
""",
    "rrf and ratios": """Scenario,Initiating event,IEF,IPL1,RRF1,IPL2,RRF2,Probability of ignition,Target frequency
Fire,Gauge sticks,1/10,Trip,100,-,-,0.3,10^-5
fire.,Wrong line-up,once in 2 years,Alarm,10,TRIP,100,0.3,1 x 10-5
""",
    "credits": """Consequence,Threat,Events per year,Alarm (credits),Trip (credits),Conditional modifier (ignition),Tolerable risk frequency,Required RRF,SIL
Fire,Gauge sticks,0.1,0,2,0.3,1e-5,30,1
Fire,Wrong line-up,0.5,1,2,0.3,1e-5,15,1
""",
    "two header rows": """Consequence,,Initiating event,,Protection layers,,Conditional modifiers,Mitigated frequency,Tolerable frequency
Description,Severity,Description,Frequency,Alarm,Trip,Ignition,,
Fire,,Gauge sticks,0.1,1,0.01,0.3,3e-4,1e-5
,,Wrong line-up,0.5,0.1,0.01,0.3,1.5e-4,
Total,,,,,,,4.5e-4,1e-5
""",
    "a row for each layer": """No.,Consequence,Cause,Frequency,Safeguard,IPL?,PFD,Modifier,Probability,Tolerable
1,Fire,Gauge sticks,0.1,Trip,yes,0.01,Ignition,0.3,1e-5
,,,,Training,no,0.1,,,
2,Fire,Wrong line-up,0.5,Alarm,yes,0.1,Ignition,0.3,1e-5
2,Fire,Wrong line-up,0.5,Trip,yes,0.01,Ignition,0.3,1e-5
""",
    "figures beside names": """Consequence,Cause,Frequency,IPL 1,IPL 2,Conditional modifiers,Tolerable
Fire,Gauge sticks,0.1/yr,Trip (SIL 2),none,Ignition: 0.3,1e-5
Fire,Wrong line-up,0.5 per year,"Alarm, PFD = 0.1",Trip (RRF 100),Ignition (30%),1e-5
""",
    "lists in cells": """Consequence,Cause,Frequency,IPLs,PFDs,Ignition probability,Tolerable
Fire,Gauge sticks,0.1,Trip,0.01,0.3,1e-5
Fire,Wrong line-up,0.5,"Alarm
Trip","0.1
0.01",0.3,1e-5
""",
    "names and then figures": """consequence,initiating_event,ie_frequency,ipl_1,ipl_2,pfd_1,pfd_2,p_ignition,total_pfd,tolerable_frequency
Fire,Gauge sticks,0.1,Trip,,0.01,,0.3,0.01,1e-5
Fire,Wrong line-up,0.5,Alarm,Trip,0.1,0.01,0.3,0.001,1e-5
""",
    "numbered places": """Consequence,Initiating event,Frequency,IPL 1 name,PFD 1,IPL 2 name,PFD 2,SIL,Conditional modifier,CM value,Tolerable
Fire,Gauge sticks,0.1,Trip,0.01,,,1,Ignition,0.3,1e-5
Fire,Wrong line-up,0.5,Alarm,0.1,Trip,0.01,3,Ignition,0.3,1e-5
""",
    "numbers under one heading": """consequence,threat,threat_per_year,IPLs,,Ignition,per_year,tolerable
,,,1,2,,,
Fire,Gauge sticks,0.1,Trip (0.01),,0.3,3e-4,1e-5
Fire,Wrong line-up,0.5,Alarm (0.1),Trip (0.01),0.3,1.5e-4,1e-5
""",
    "numbered places out of turn": """Consequence,Cause,Frequency,IPL 2,IPL 2 PFD,IPL 1,IPL 1 PFD,Ignition,Tolerable
Fire,Gauge sticks,0.1,,,Trip,0.01,0.3,1e-5
Fire,Wrong line-up,0.5,Trip,0.01,Alarm,0.1,0.3,1e-5
""",
    "units and sums": PAIRS.replace("Tolerable\n", "Tolerable\n,,1/yr,,[-],,[-],-,per year,(/yr)\n")
    + "Total,,0.6,,0.11,,0.01,0.6,4.5E-4,2E-5\n",
    "a product of the layers": """Consequence,Cause,Years between events,Ignition,Alarm,Trip,Total PFD,Tolerable
Fire,Gauge sticks,10,0.3,,0.01,0.01,1e-5
Fire,Wrong line-up,2,0.3,0.1,0.01,0.001,1e-5
""",
}
ANNEX_F = """#,1,2,3,4,5,,,6,7,8,9,10,11
,,,,,Protection layers,,,,,,,,
,Impact event description,Severity level,Initiating cause,Initiation likelihood per year,General process design,BPCS,"Alarms, etc.","Additional mitigation, restricted access",IPL additional mitigation (dikes or pressure relief),Intermediate event likelihood,SIF integrity level,Mitigated event likelihood,Notes
1,Column bursts,S,Cooling is lost,0.2,0.5,0.1,0.1,0.25,0.01,2.5E-6,10⁻²,2.5E-8,Checked in May
2,Column bursts,S,Steam control fails,0.1,0.5,,0.1,0.25,0.01,1.25E-5,10⁻²,1.25E-7,
"""


@dataclass
class Converted:
    model: Model
    per_year: dict[str, float]
    warnings: list[str]
    said: str


@pytest.fixture
def convert(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(sheet, *flags):
        if "\n" in sheet:
            (tmp_path / "s.csv").write_text(sheet, encoding="utf-8")
        ran = cli("convert", "s.csv" if "\n" in sheet else sheet, "m.yaml", *flags)
        if ran.status:
            assert ran.status == 2 and not (tmp_path / "m.yaml").exists()
            return ran.err
        sums = json.loads(cli("lopa", "m.yaml", "--format", "json").out)["consequences"]
        warnings = [line for line in ran.err.splitlines() if line.startswith("warning")]
        per_year = {name: one["per_year"] for name, one in sums.items()}
        return Converted(load_model("m.yaml"), per_year, warnings, ran.err)

    return run


def is_the_study(found):
    assert not isinstance(found, str), found
    model = found.model
    assert found.per_year["fire"] == pytest.approx((0.1 + 0.5 * 0.1) * 0.01 * 0.3)
    assert {n: b.p for n, b in model.barriers.items()} == pytest.approx(
        {"alarm": 0.1, "trip": 0.01, "ignition": 0.3}
    )
    assert {n: (t.per_year, t.barriers) for n, t in model.threats.items()} == {
        "gauge_sticks": (0.1, ("trip",)),
        "wrong_line_up": (0.5, ("alarm", "trip")),
    }
    assert model.barriers["ignition"].is_condition
    assert (model.alerts.tolerable, found.warnings) == ({"fire": 1e-5}, [])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_model(convert, layout):
    is_the_study(convert(LAYOUTS[layout]))


def test_a_workbook_with_merged_cells_and_other_sheets(convert, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Revision", "Date"])
    sheet = book.create_sheet("Tank 1")
    for cells in (
        ["LOPA"],
        ["Consequence", "Initiating event", None, "IPL", None, "Ignition", "MEF", "TMEL"],
        [None, "Description", "Frequency", "Name", "PFD"],
        ["Fire", "Gauge sticks", 0.1, "Trip", 0.01, 0.3, 4.5e-4, 1e-5],
        [None, "Wrong line-up", 0.5, "Alarm", 0.1],
        [None, None, None, "Trip", 0.01],
    ):
        sheet.append(cells)
    for span in "A1:H1 A2:A3 B2:C2 D2:E2 A4:A6 B5:B6 C5:C6 F4:F6 G4:G6 H4:H6".split():  # noqa: SIM905
        sheet.merge_cells(span)
    book.save(tmp_path / "s.xlsx")
    is_the_study(found := convert("s.xlsx"))
    assert found.model.threats["wrong_line_up"].source == "s.xlsx[Tank 1]:5"
    sheet["E6"] = "tbd"
    book.save(tmp_path / "s.xlsx")
    (tmp_path / "m.yaml").unlink()
    assert convert("s.xlsx") == 's.xlsx[Tank 1]:6: "tbd" under "IPL PFD" is not a number.\n'
    sheet["E6"] = "#REF!"
    book.save(tmp_path / "s.xlsx")
    assert convert("s.xlsx") == 's.xlsx[Tank 1]:6: "#REF!" under "IPL PFD" is not a number.\n'


def test_the_columns_of_iec_61511_annex_f(convert):
    found = convert(ANNEX_F)
    assert not isinstance(found, str), found
    assert (found.per_year["column_bursts"], found.warnings) == (pytest.approx(1.5e-7), [])
    assert "Checked in May" in found.model.threats["cooling_is_lost"].notes
    assert '"SIF integrity level" is installed' in found.said


@pytest.mark.parametrize(
    ("text", "per_year"),
    [
        *((one, 0.01) for one in ("1E-2", "0,01", "1/100", "1 in 100", "10⁻²", "10-2", "1,0 E-02")),
        *((one, 0.01) for one in ("once per 100 years", "1/100 yr", "0.01 yr⁻¹", "1e-2 p.a.")),
        *((one, 0.01) for one in ("1/100 per year", "every 100 years", "0.01 events/year")),
        ("2.5 × 10^-3", 0.0025),
        ("twice a year", 2),
        ("1 per month", 12),
        ("1e-6/h", 0.008766),
    ],
)
def test_frequencies_as_people_write_them(text, per_year):
    assert Quantities(None).per_year(text, "Frequency") == pytest.approx(per_year)


@pytest.mark.parametrize(
    ("header", "text", "per_year"),
    [
        ("MTBF (months)", "6", 2),
        ("MTBF (h)", "87660", 0.1),
        ("MTBF (hours)", "10 years", 0.1),
        ("Time between events (days)", "36.525", 10),
        ("Return period", "6 months", 2),
        ("Frequency (1 in N years)", "1 in 100", 0.01),
        ("Frequency (per 1000 years)", "5", 0.005),
        ("Frequency (events in 10 years)", "5", 0.5),
        ("Tolerable frequency (per 10,000 years)", "0.1", 1e-5),
        ("Failure rate (per million hours)", "5", 0.04383),
        ("Failure rate (/10⁶ h)", "5", 0.04383),
        ("Failure rate per 1E6 hrs", "5", 0.04383),
        ("Failure rate (FIT)", "500", 0.004383),
        ("Frequency (month⁻¹)", "2", 24),
        ("Frequency (monthly)", "2", 24),
        ("Frequency (per calendar month)", "2", 24),
        ("Frequency (per quarter)", "1", 4),
        ("Log10 frequency (per month)", "-2", 0.12),
        ("Frequency (per shift)", "2 a year", 2),
        *((one, "0.1", 0.1) for one in ("Frequency (yr)", "Frequency [1/a]", "Frequency (D)")),
        *((one, "0.1", 0.1) for one in ("Tolerable per scenario", "Frequency (see note 10)")),
    ],
)
def test_a_figure_is_in_the_unit_that_its_header_names(header, text, per_year):
    assert Quantities("point").per_year(text, header) == pytest.approx(per_year)


@pytest.mark.parametrize(
    "header",
    [
        *("Frequency (x10^-3 /yr)", "Frequency (1E-x)", "Frequency (per shift)"),
        *("Frequency (hours)", "Failure rate (/106 h)", "Frequency (per hour or per year)"),
        *("MTBF (1000 h)", "MTBF (minutes)", "Frequency (per 1000)"),
    ],
)
def test_a_header_whose_unit_is_unclear_is_refused(convert, header):
    said = convert(f"Consequence,Cause,{header},PFD\nFire,Leak,5,0.1\n")
    assert f's.csv:2: "5" under "{header}" has no unit that is clear' in said


def test_a_fraction_under_a_time_between_events_is_refused(convert):
    assert "could be a rate" in convert("Consequence,Cause,Return period\nFire,Leak,1/100\n")


def test_a_plain_figure_under_a_header_in_per_cent_is_warned_of(convert):
    sheet = "Consequence,Cause,Frequency,Trip PFD (%)\nFire,Leak,1,0.5\n"
    plain, marked = convert(sheet), convert(sheet.replace("0.5", "0.5%"))
    assert plain.per_year["fire"] == 0.5 and "taken as they stand" in plain.warnings[0]
    assert (marked.per_year["fire"], marked.warnings) == (pytest.approx(0.005), [])


def test_a_column_may_be_by_the_hour(convert):
    found = convert("Consequence,Cause,Failure rate (per hour),PFD\nFire,Leak,1e-5,0.1\n")
    assert found.per_year["fire"] == pytest.approx(8766e-6) and "8,766" in found.said
    found = convert("Consequence,Cause,Frequency,PFD\n,,1/h,\nFire,Leak,1e-5,0.1\n")
    assert found.per_year["fire"] == pytest.approx(8766e-6)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("sticks,0.1", "sticks,", 's.csv:2: the cause "Gauge sticks" has no frequency'),
        ("Gauge sticks,0.1", "Total power failure,", '"Total power failure" has no frequency'),
        ("sticks,0.1", "sticks,10-Jan", 's.csv:2: "10-Jan" under "Frequency" is a date'),
        ("sticks,0.1", "sticks,-1", "write 1E-2 for -2"),
        ("sticks,0.1", "sticks,10 years", '"10 years" under "Frequency" is not a number'),
        ("Alarm,0.1", "Alarm,10", 's.csv:3: "10" under "IPL 1 PFD" is no probability'),
        ("Alarm,0.1", "Alarm,0", "For no credit, write 1"),
        ("Alarm,0.1", "Alarm,#REF!", 's.csv:3: "#REF!"'),
        ("Alarm,0.1", "Alarm,>0.1", 's.csv:3: ">0.1"'),
        ("Alarm,0.1", "Trip,0.01", 's.csv:3: "Trip" is credited twice'),
        ("1.5E-4,1E-5", "1.5E-4,1E-4", "0.0001 times a year here, and 1e-05 at s.csv:2"),
        ("Fire,Gauge", ",Gauge", "s.csv:2: the row has no consequence"),
        ("Wrong line-up", "", "s.csv:3: the row has no cause"),
        ("Frequency", "Frequency (per operation)", "is no rate in time"),
        ("Mitigated", "Likelihood", 's.csv:1: both "Frequency" (column 3) and "Likelihood"'),
        ("Frequency", "Häufigkeit", "s.csv:1: no column holds the frequency"),
        ("Consequence,Cause,Frequency", "a,b,c", "s.csv: found no LOPA worksheet"),
    ],
)
def test_a_bad_cell_stops_it_with_the_row_and_the_cause(convert, old, new, said):
    assert said in convert(PAIRS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("3E-4", "3E-5", 's.csv:2: "Mitigated" is 3e-05, but the row\'s figures give 0.0003'),
        ("Alarm,0.1", "Alarm,", 's.csv:3: "Alarm" has no PFD, so it gets no credit'),
        ("Wrong line-up", "Gauge sticks", "leads to the same consequence at s.csv:2"),
        ("Gauge sticks,0.1,Trip", "LT-101 sticks,0.1,Trip on LT-101", "may not be independent"),
        ("1E-5", "5", "s.csv:2: 5 times a year is taken as tolerable"),
        ("Ignition", "Number of tanks", 'are not counted: "Number of tanks"'),
        ("Ignition", "Dingsda", 'are credited as layers: "Dingsda"'),
    ],
)
def test_what_looks_wrong_gets_a_warning(convert, tmp_path, old, new, said):
    assert said in "".join(convert(PAIRS.replace(old, new)).warnings)
    assert "# Check:" in (tmp_path / "m.yaml").read_text()


def test_consequences_that_may_be_one_get_a_warning(convert):
    rows = ["Pool fire in the bund,a,1", "Pool fire in teh bund,b,1", "Fire at tank 1,c,1"]
    sheet = "\n".join(["Consequence,Cause,Frequency,PFD", *rows, "Fire at tank 2,d,1,0.1"])
    (warning,) = convert(sheet).warnings
    assert "s.csv:3" in warning and "s.csv:2" in warning and "not added" in warning


def test_a_layer_with_two_pfds_keeps_both_and_one_bypass_reaches_both(convert, cli, tmp_path):
    found = convert(PAIRS.replace("Trip,0.01,,,0.3,3E-4", "Trip,0.1,,,0.3,3E-3"))
    assert found.per_year["fire"] == pytest.approx(3e-3 + 1.5e-4)
    assert "0.01 at s.csv:3, 0.1 at s.csv:2" in found.warnings[0]
    bypass = {"type": "status", "time": "2025-01-01", "asset": "t", "subject": "Trip"}
    (tmp_path / "e.jsonl").write_text(json.dumps(bypass | {"state": "bypassed"}))
    sheet = json.loads(cli("lopa", "m.yaml", "e.jsonl", "--format", "json").out)
    assert sheet["consequences"]["fire"]["per_year"] == pytest.approx((0.1 + 0.05) * 0.3)


def test_layers_in_differing_order_keep_their_frequencies(convert):
    found = convert(PAIRS + "Fire,Pump runs on,1,Trip,0.01,Alarm,0.1,0.3,3E-4,1E-5\n")
    assert found.per_year["fire"] == pytest.approx(7.5e-4)
    assert found.model.threats["pump_runs_on"].barriers == ("alarm", "trip")
    assert "s.csv:4 has them the other way round" in found.said


def test_one_cause_may_have_consequences_in_several_categories(convert):
    found = convert(
        "Consequence,Category,Cause,Frequency,Enabling condition,Probability,Trip,Occupancy,Target\n"
        "Overflow,Safety,Gauge sticks,0.1,Filling,0.5,0.01,0.1,1e-5\n"
        ",Environment,,,Filling,0.5,0.01,,1e-3\n"
    )
    assert found.model.alerts.tolerable == {"overflow_safety": 1e-5, "overflow_environment": 1e-3}
    assert found.per_year["overflow_safety"] == pytest.approx(5e-5)
    assert found.per_year["overflow_environment"] == pytest.approx(5e-4)
    assert list(found.model.barriers) == ["filling", "trip", "occupancy"]


def test_a_proposed_function_gets_no_credit(convert):
    found = convert(
        "Consequence,Cause,Frequency,BPCS,Mitigated,Tolerable,Required PFD,SIF PFD,SIL\n"
        "Fire,Leak,0.1,0.1,0.01,1e-4,0.01,0.005,2\n"
    )
    assert found.per_year["fire"] == pytest.approx(0.01)
    assert '"SIF PFD"' in found.warnings[0]


def test_the_pfd_that_closes_the_gap_gets_no_credit(convert):
    found = convert(
        "Consequence,Cause,Frequency,BPCS,Intermediate,Tolerable,SIF PFD\n"
        "Fire,Leak,1,0.1,0.1,1e-4,0.001\n"
    )
    assert found.per_year["fire"] == pytest.approx(0.1) and '"SIF PFD"' in found.warnings[0]


def test_what_may_be_the_product_of_the_layers_is_not_counted_again(convert):
    sheet = "Consequence,Cause,Frequency,BPCS,Alarm,IPL PFD\nFire,Leak,1,0.1,0.1,0.01\n"
    found = convert(sheet)
    assert found.per_year["fire"] == pytest.approx(0.01) and '"IPL PFD"' in found.warnings[0]
    assert convert(sheet, "--map", "layer=IPL PFD").per_year["fire"] == pytest.approx(1e-4)


def test_an_ambiguous_thousand_needs_a_flag(convert):
    sheet = "Consequence;Cause;Frequency;Trip RRF\nFire;Leak;1;1,000\n"
    assert "could be 1 or 1000. Give --decimal" in convert(sheet)
    assert convert(sheet, "--decimal", "point").per_year["fire"] == pytest.approx(1e-3)
    assert convert(sheet.replace(";1;", ";0.5;")).per_year["fire"] == pytest.approx(5e-4)


def test_map_names_columns_in_any_language(convert):
    sheet = "Folge;Ursache;Rate;Alarm;Zündung;Grenze\nBrand;Leck;0,1;0,1;0,5;1E-4\n"
    pairs = ("consequence=Folge", "cause=ursache", "modifier=Zündung", "tolerable=Grenze")
    flags = [word for pair in pairs for word in ("--map", pair)]
    assert 'no column "Alram". Did you mean "Alarm"?' in convert(
        sheet, *flags, "--map", "ignore=Alram"
    )
    found = convert(sheet, *flags)
    assert found.per_year["brand"] == pytest.approx(5e-3)
    assert found.model.barriers["zündung"].is_condition
    assert convert(sheet, *flags, "--map", "ignore=Alarm").per_year["brand"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (",0.01,holds", ",0.02,holds", "Change all of its rows alike"),
        (",0.1,spill", ",0.2,spill", "0.2 times a year here, and 0.1 at s.csv:2"),
        (",0.1,spill", ",0.1,leak", "has no row like this one"),
        ("does not occur", "perhaps", 'the outcome "perhaps"'),
    ],
)
def test_an_edit_to_one_row_of_our_own_worksheet_is_caught(convert, cli, old, new, said):
    sheet = cli("lopa", "tank-farm", "--format", "csv").out
    assert said in convert(sheet.replace(old, new, 1))
