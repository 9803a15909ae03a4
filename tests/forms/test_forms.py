import json
from itertools import count
from urllib.parse import quote

import pytest

from barrierwatch import clock
from barrierwatch.times import HOUR, MINUTE, format_time, parse_time, to_datetime
from tests.forms.visitor import Visitor
from tests.server.process import Served

MODEL = """
timezone: Asia/Kolkata
assets: ["*"]
nodes:
  switch: {p: 0.1}
  valve: {p: 0.01}
  no_trip: {or: [switch, valve]}
barriers:
  alarm: {p: 0.1}
  trip: {node: no_trip, label: High level trip}
  bund: {p: 0.01}
hazards:
  overfill:
    threats:
      lineup: {per_year: 0.5, barriers: [alarm, trip]}
    prevented: stopped
    barriers: [bund]
    consequences: [bunded, spill]
"""
MARKUP = '</textarea><script>alert("x")</script>\'"><b>&amp; 泵\n{{ 7*7 }}'
_assets = count()


def local(instant):
    """India keeps 5:30 ahead of UTC all year."""
    return to_datetime(instant + 330 * MINUTE).strftime("%Y-%m-%dT%H:%M")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    (folder / "plant.yaml").write_text(MODEL)
    with Served(folder, "plant.yaml") as served:
        served.folder = folder
        yield served
        assert "Traceback" not in served.log


class Desk(Visitor):
    """A person at the forms of an asset of their own."""

    def __init__(self, served, asset):
        super().__init__(served.url)
        self.served, self.asset = served, asset
        self.post(type="test", barrier="bund", result="pass", time=-99 * HOUR)

    def post(self, time, **event):
        event |= {"asset": self.asset, "time": format_time(clock.wall() + time)}
        assert self.served.post([event])[1]["accepted"] == 1

    def form(self, name, query=""):
        return self.open(f"{name}?asset={quote(self.asset, '')}&{query}")

    def file(self, name, query="", **typed):
        receipt = self.send(self.form(name, query), **{"by": "ops"} | typed)
        assert (receipt.status, receipt.errors) == (200, {})
        return receipt

    def bypass(self, subject="trip", **typed):
        typed = {"reason": "repair", "due": local(clock.wall() + HOUR)} | typed
        return self.file("bypass", f"subject={subject}", **typed)

    def state(self):
        return self.served.get(f"/api/v1/assets/{quote(self.asset, '')}")

    def findings(self):
        return self.state()["snapshots"][0]["findings"]

    def filed(self):
        lines = self.served.get(f"/api/v1/export?asset={quote(self.asset, '')}").splitlines()
        return [event for event in map(json.loads, lines) if "by" in event]


@pytest.fixture
def desk(served):
    return Desk(served, f"tank-{next(_assets)}")


def test_a_report_is_filed_in_the_plants_time(desk):
    typed = {"consequence": "stopped", "threat": "lineup", "held": "trip", "note": "Near thing"}
    receipt = desk.file("report", time="2025-03-01T12:00", **typed)
    (event,) = desk.filed()
    assert (event["time"], event["held"], event["by"]) == ("2025-03-01T06:30:00Z", ["trip"], "ops")
    assert abs(parse_time(event["reported_at"]) - clock.wall()) < 10 * MINUTE
    assert "✓ Reported: Stopped" in receipt.text
    barriers = next(s for s in desk.state()["snapshots"] if s["window"] == "90d")["barriers"]
    assert barriers["bund"]["demands"] == 1
    assert desk.form("test").fields["by"] == ["ops"]


def test_mistakes_stand_beside_their_fields_and_the_rest_is_kept(desk):
    typed = {"subject": "trip", "measures": MARKUP, "permit": "x" * 201, "due": "2020-01-01T00:00"}
    again = desk.send(desk.form("bypass"), **typed)
    assert again.status == 422
    assert again.errors.keys() == {"reason", "due", "permit", "by"}
    assert {key: again.fields[key][0] for key in typed} == typed
    assert desk.filed() == []


@pytest.mark.parametrize(
    ("typed", "field", "words"),
    [
        ({"time": "soon"}, "time", "Enter a date and a time"),
        ({"time": "0001-01-01T00:00"}, "time", "Enter a date and a time"),
        ({"time": ""}, "time", "Enter the date"),
        ({"time": "2999-01-01T00:00"}, "time", "in the future"),
        ({"consequence": "flood"}, "consequence", "not one of the choices"),
        ({"held": "trip"}, "held", "spill"),
        ({"note": " \x00 "}, "note", "Say what happened"),
    ],
)
def test_a_wrong_report_is_not_filed(desk, typed, field, words):
    sound = {"consequence": "spill", "note": "n", "by": "ops"}
    errors = desk.send(desk.form("report"), **sound | typed).errors
    assert errors.keys() == {field} and words in errors[field]
    assert desk.filed() == []


def test_a_form_that_is_sent_twice_is_recorded_once(desk):
    form, typed = desk.form("test"), {"subject": "trip", "result": "pass", "by": "ops"}
    for _ in range(2):
        assert "✓ High level trip: test passed" in desk.send(form, **typed).text
    assert len(desk.filed()) == 1
    desk.send(form, **typed | {"subject": "alarm"})
    desk.file("test", **typed)
    assert sorted(event["barrier"] for event in desk.filed()) == ["alarm", "trip", "trip"]
    assert desk.state()["warnings"] == []


def test_a_bypass_is_extended_closed_and_reopened_by_undo(desk):
    now = clock.wall()
    desk.bypass(time=local(now - 3 * HOUR), due=local(now - HOUR), permit="OV-1", measures="watch")
    assert {a["alert"] for a in desk.state()["snapshots"][0]["alerts"]} == {"impaired", "overdue"}
    extend, close = (desk.form("bypass").links(words)[0] for words in ("Extend it", "Close it"))
    desk.send(desk.open(extend), note="No spare", due=local(now + HOUR), by="lead")
    assert [a["alert"] for a in desk.state()["snapshots"][0]["alerts"]] == ["impaired"]
    (bypass,) = desk.state()["bypasses"]
    assert (bypass["permit"], bypass["measures"], bypass["by"]) == ("OV-1", "watch", "lead")

    early = desk.send(desk.open(close), time=local(now - 2 * HOUR))
    assert early.errors.keys() == {"time"}
    receipt = desk.send(
        early, time=desk.open(close).fields["time"], opened=format_time(clock.wall())
    )
    assert desk.findings() == {}
    assert all(desk.open(address).action is None for address in (extend, close))

    undo = desk.open(receipt.links("Undo")[0])
    for _ in range(2):
        assert "no longer counts" in desk.send(undo, note="Wrong tank").text
    assert desk.findings() == {"trip": "bypassed"}
    assert [event["note"] for event in desk.filed() if event.get("retracted")] == ["Wrong tank"]


@pytest.mark.parametrize(("ended", "left"), [(0, 2), (1, 2), (2, 3)])
def test_a_return_to_service_ends_only_what_is_ticked(desk, ended, left):
    desk.post(-3 * HOUR, type="status", subject="trip", state="bypassed")
    desk.post(-2 * HOUR, type="status", subject="trip", state="bypassed", id="7", source="permits")
    desk.bypass(time=local(clock.wall() - HOUR))
    desk.file("test", subject="trip", result="fail")
    form = desk.form("bypass", "subject=trip&state=restored")
    ends = [form.options["ends"][place] for place in (0, 1, 3)]
    assert desk.send(form).errors.keys() == {"ends"}
    desk.send(form, ends=ends[ended])
    assert len(desk.state()["bypasses"]) == left
    assert desk.findings() == {"trip": "bypassed" if ended == 2 else "failed"}


def test_the_hours_of_a_what_if_become_the_due_time(desk):
    desk.file("bypass", "subject=switch&hours=2.5", reason="planned")
    (event,) = desk.filed()
    assert parse_time(event["due"]) - parse_time(event["time"]) == 150 * MINUTE


def test_one_form_acknowledges_several_alerts_and_changes_no_figure(desk):
    now = clock.wall()
    desk.bypass(time=local(now - 3 * HOUR), due=local(now - HOUR))
    desk.bypass("alarm")
    before = desk.state()["snapshots"][0]
    desk.file("acknowledge", "alert=impaired&subject=trip&alert=overdue&subject=trip", note="On it")
    state = desk.state()
    told = [(one["alert"], one["subject"], one["note"]) for one in state["acknowledgements"]]
    assert told == [("impaired", "trip", "On it"), ("overdue", "trip", "On it")]
    first = state["acknowledgements"][0]
    assert parse_time(first["until"]) - parse_time(first["time"]) == 12 * HOUR
    for key in ("barriers", "consequences", "findings", "alerts"):
        assert state["snapshots"][0][key] == before[key]


def test_a_link_to_an_alert_that_has_ended_ticks_no_other(desk):
    desk.bypass()
    assert desk.form("acknowledge", "alert=impaired&subject=alarm").fields["alerts"] == []
    assert len(desk.form("acknowledge").fields["alerts"]) == 1


def test_a_mistyped_asset_begins_no_record_unasked(desk):
    assert desk.open("report").errors == {}
    asked = desk.open("report?asset=tnak-new")
    assert asked.status == 404 and "Nothing is on record" in asked.errors["asset"]
    form = desk.open("report?asset=+tnak-new+&new=yes")
    desk.send(form, consequence="stopped", note="first", by="ops")
    assert "tnak-new" in desk.served.get("/api/v1/assets")["assets"]


@pytest.mark.parametrize(
    "back", ["//example.invalid", "https://example.invalid", "javascript:x", "/\\x"]
)
def test_back_leads_only_to_our_own_pages(desk, back):
    assert desk.form("test", f"back={quote(back)}").links("Cancel") == ["./"]
    assert desk.form("test", "back=bypasses%3Fsite%3Da").links("Cancel") == ["bypasses?site=a"]


@pytest.mark.parametrize("damage", [{"opened": "x"}, {"offered": "{"}, {"asset": ""}])
def test_a_damaged_form_is_refused_in_words(desk, damage):
    desk.bypass()
    answer = desk.send(desk.form("acknowledge"), note="n", **damage)
    assert (answer.status, "Not recorded" in answer.text, len(desk.filed())) == (400, True, 1)


def test_users_text_stays_text_on_the_pages_and_in_the_export(served):
    desk, line = Desk(served, '<i>"tank" &lt; #1/?'), MARKUP.replace("\n", " ")
    typed = {"reason": line, "measures": MARKUP, "approved_by": line, "permit": line, "by": line}
    pages = [desk.bypass(**typed), desk.file("acknowledge", note=MARKUP, by=line)]
    pages += [desk.open(pages[0].links("Undo")[0]), desk.form("bypass", "state=restored")]
    pages += [desk.form("acknowledge"), desk.form("bypass"), desk.open("test")]
    for page in pages:
        assert "<script>alert" not in page.html and "<i>" not in page.html
    assert all(line in page.text for page in pages[:5])
    assert desk.filed()[0].items() >= typed.items()


def test_a_replay_of_the_export_gives_the_live_figures(desk, served, cli):
    receipt = desk.bypass()
    desk.file("acknowledge", note="n")
    desk.file("report", consequence="bunded", note="n")
    desk.send(desk.open(receipt.links("Undo")[0]), note="wrong")
    desk.bypass("alarm")
    (served.folder / "export.jsonl").write_text(served.get("/api/v1/export"))
    live = desk.state()["snapshots"]
    files = (served.folder / "plant.yaml", served.folder / "export.jsonl")
    ran = cli("replay", *files, "--as-of", live[0]["time"], "--format", "json")
    assert [s for s in json.loads(ran.out)["snapshots"] if s["asset"] == desk.asset] == live
    assert live[0]["findings"] == {"alarm": "bypassed"}
