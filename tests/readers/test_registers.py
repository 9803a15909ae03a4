import pytest

SOURCE = """
format: 1
map: {time: When, id: Case}
set: {asset: jetty}
timezone: Europe/Oslo
keep: {Area: "jetty*"}
ignore: {Case: "TEST-*"}
derive:
  consequence:
    - {when: {Fire: yes}, then: incident}
    - {when: {Fire: no, Litres: ["", "0"]}, then: near_miss}
"""
CASES = """Case,When,Area,Fire,Litres
1,2025-01-14 10:00,Jetty 1,YES,5
2,2025-01-15 10:00,jetty 2,No,0.0
3,2025-01-16 10:00,Tank farm,No,
TEST-1,2025-01-17 10:00,Jetty 1,No,
4,2025-01-18 10:00,Jetty 1,No,40
"""


def test_source_filters_rows_and_derives_the_consequence(events, tmp_path):
    (source := tmp_path / "jetty.yaml").write_text(SOURCE)
    found = events(CASES, "--source", source)
    assert found.some("id", "time", "asset", "consequence") == [
        ("1", "2025-01-14T09:00:00Z", "jetty", "incident"),
        ("2", "2025-01-15T09:00:00Z", "jetty", "near_miss"),
    ]
    assert ':6: the source gives no consequence where Fire is "No", Litres is "40"' in found.err
    assert set(events(CASES, "--source", source, "--map", "asset=Area").some("asset")) == {
        "Jetty 1",
        "jetty 2",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [("format: 2", ":1: "), ("map:\n  tga: x", 'Did you mean "tag"'), ("timezone: Mars", "zone")],
)
def test_wrong_source_is_refused(text, message, events, tmp_path):
    (source := tmp_path / "wrong.yaml").write_text(text)
    found = events(CASES, "--source", source)
    assert (found.status, message in found.err) == (2, True), found.err


def test_equal_rows_are_numbered_and_overlapping_exports_agree(events):
    twice = "2025-03-14,Near miss,Seal leak"
    first = events(f",Date,Consequence,Note\n0,2025-03-01,safe,x\n1,{twice}\n2,{twice}\n")
    second = events(f"No.,DATE,CONSEQUENCE,NOTE\n1,{twice}\n2,{twice}\n".replace(",", ";"))
    assert first.of("ordinal", "date_only", "note")[1:] == [
        (None, True, "Seal leak"),
        (1, True, "Seal leak"),
    ]
    assert second.events == first.events[1:]


def test_unknown_column_never_becomes_a_field(events):
    (event,) = events(
        "date,consequence,type,state,reported\n2025-03-14,safe,Leak,TX,by phone\n"
    ).events
    assert event["type"] == "incident"
    assert (event["type_"], event["state_"], event["reported"]) == ("Leak", "TX", "by phone")


@pytest.mark.parametrize("column", ["Type", "Severity"])
def test_usual_consequences_are_found_under_any_name(column, events):
    found = events(f"Date,Source,{column}\n2025-03-14,x,Near miss\n2025-03-15,x,Incident\n")
    assert found.of("consequence") == ["near_miss", "incident"]


def test_barriers_revisions_and_late_reports(events):
    found = events(
        "id,time,held,failed,revision,reported at,retracted\n"
        '7.0,14/03/2025 10:00,ignition,"release, dispersion",2,01/05/2025,\n'
        "8,15/03/2025 10:00,,,3,,x\n"
    )
    assert found.of("id", "held", "failed", "revision", "reported_at", "retracted") == [
        ("7", ["ignition"], ["dispersion", "release"], 2, "2025-05-01T00:00:00Z", None),
        ("8", None, None, 3, None, True),
    ]


@pytest.mark.parametrize(
    ("columns", "cells", "fields"),
    [
        ("barrier,result", "esd,Pass", {"type": "test", "result": "held"}),
        ("subject,state", "esd,bypassed", {"type": "status", "state": "bypassed"}),
        (
            "until,reason",
            "2025-03-15,tests, annual",
            {"type": "exclusion", "reason": "tests, annual"},
        ),
    ],
)
def test_header_tells_the_type(columns, cells, fields, events):
    (event,) = events(f"time,{columns}\n2025-03-14,{cells}\n").events
    assert fields.items() <= event.items()


def test_type_column_mixes_events(events):
    found = events(
        "type,time,tag,state,value,consequence,barrier,result,subject\n"
        "alarm,2025-03-14,A,RTN,,,,,\nSensor,2025-03-14,B,,4.5,,,,\nNear miss,2025-03-14,,,,,,,\n"
        "incident,2025-03-14,,,,Mishap,,,\ntest,2025-03-14,,,,,esd,failed,\n"
        "status,2025-03-14,,failed,,,,,pump\nalram,2025-03-14,A,,,,,,\n"
    )
    assert found.some("type", "state", "value", "consequence") == [
        ("alarm", "cleared", None, None),
        ("sensor", None, 4.5, None),
        ("near_miss", None, None, "near_miss"),
        ("incident", None, None, "mishap"),
        ("test", None, None, None),
        ("status", "failed", None, None),
    ]
    assert ':8: "alram" is not a type of event. Did you mean "alarm"?' in found.err


@pytest.mark.parametrize("header", ["Potential,Actual", "Potential Outcome,Actual Outcome"])
def test_what_might_have_been_is_not_the_consequence(header, events):
    assert events(f"Date,{header}\n2025-03-14,accident,mishap\n").of("consequence") == ["mishap"]


def test_two_columns_of_consequences_need_a_choice(events):
    found = events("Date,First call,Final call\n2025-03-14,accident,mishap\n")
    assert (found.status, "--map" in found.err) == (2, True)


def test_incidents_own_time_stands_over_the_reports(events):
    header = "Date,Time,Incident Date,Incident Time,Outcome"
    found = events(f"{header}\n2025-03-20,11:00,2025-03-14,09:00,mishap\n")
    assert found.of("time") == ["2025-03-14T09:00:00Z"]


@pytest.mark.parametrize(
    ("content", "flags", "fields"),
    [
        ("NODE,Result\nvalve,Pass", "", {"type": "test", "node": "valve", "result": "held"}),
        ("Tag,Result\nvalve,Fail", "--map node=Tag", {"node": "valve", "barrier": None}),
        (
            "Node,Item,Result\nCTL1,valve,Pass",
            "--map node=Item",
            {"node": "valve", "node_": "CTL1"},
        ),
        ("Threat\nlightning", "", {"type": "incident", "threat": "lightning"}),
        (
            "Cause,Held\nlightning,foam",
            "--map threat=Cause",
            {"threat": "lightning", "cause": None},
        ),
        ("Hazard,Consequence\nfire,safe", "", {"hazard": "fire", "consequence": "safe"}),
        ("Consequence\nsafe", "--set hazard=fire", {"hazard": "fire"}),
        ("Tag,Node,Hazard\nA,CTL1,fire", "--set type=alarm", {"type": "alarm", "node": None}),
    ],
)
def test_columns_of_a_bow_tie_reach_the_event(content, flags, fields, events):
    header, row = content.split("\n")
    found = events(f"Date,{header}\n2025-03-14,{row}\n", *flags.split())
    assert found.status == 0, found.err
    assert {name: found.events[0].get(name) for name in fields} == fields


def register_with(heading, cells, header="Date,Consequence"):
    rows = (f"2025-01-1{day},near miss,{cell}" for day, cell in enumerate(cells.split(",")))
    return "\n".join([f"{header},{heading}", *rows, ""])


@pytest.mark.parametrize(
    ("heading", "cells", "header"),
    [
        ("Tank", "North,South,East", "Date,Consequence"),
        ("Tank No.", "1,1,1", "Date,Consequence"),
        ("Unit", "Crude,FCC,Crude", "Date,Consequence"),
        ("Berth", "Jetty 1,Jetty 2,Jetty 1", "Date,Consequence"),
        ("Where", "V-101,P-201A,V-101", "Date,Consequence"),
        ("Maschine", "Presse,Ofen,Mühle", "Date,Consequence"),
        ("Serbatoio", "T-1,T-2,T-1", "Data,Conseguenza"),
    ],
)
def test_a_column_that_may_name_the_asset_is_never_ignored_silently(events, heading, cells, header):
    text = register_with(heading, cells, header)
    found = events(text)
    assert found.of("asset") == ["site"] * 3
    assert found.err.count(f'"{heading}" may hold the asset, and was not used') == 1
    mapped = events(text, "--map", f"asset={heading}")
    assert (mapped.of("asset"), mapped.err) == (cells.split(","), "")
    assert events(text, "--set", "asset=farm").err == ""


def test_a_tally_with_an_unread_asset_is_warned_of(events):
    rows = "2025-01,safe,4,T-1\n2025-01,safe,4,T-2\n"
    assert '"Tank" may hold the asset' in events("month,consequence,count,Tank\n" + rows).err


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Unit", "kg,kg,litres"),
        ("Permit", "PTW-1,PTW-2,PTW-3"),
        ("API 754", "Tier 3,Tier 4,Tier 3"),
        ("Period", "Jan 2025,Jan 2025,Feb 2025"),
        ("Found by", "Ann,Bo,Ann"),
        ("Tank", ",,"),
    ],
)
def test_other_columns_of_a_register_raise_no_doubt(events, heading, cells):
    assert events(register_with(heading, cells)).err == ""
