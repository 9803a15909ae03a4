"""One shift, worked in a real browser by what the screens offer, against any service."""

import io
import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from barrierwatch import clock
from barrierwatch.times import DAY, MINUTE, format_time

# The barriers fail apart, so the trip's bypass multiplies the rate of spills by 1 / its PFD.
MODEL = """
format: 2
assets: [north-tank, south-tank]
barriers:
  trip: {p: 0.01, label: High level trip}
  bund: {p: 0.01, label: Bund, test_interval: 1y}
hazards:
  overfill:
    threats:
      lineup: {per_year: 0.5, barriers: [trip]}
    prevented: stopped
    barriers: [bund]
    consequences: [bunded, {name: spill, label: Spill, tier: 1}]
alerts: {tolerable: {spill: 1e-4}}
"""
NAME = 'Night <b>shift</b> & "co"'


def before_the_shift():
    """A spill at one tank, and a test that will soon be due at the other."""
    now = clock.wall()
    spill = {"type": "incident", "asset": "north-tank", "consequence": "spill"}
    test = {"type": "test", "asset": "south-tank", "barrier": "bund", "result": "pass"}
    return [
        spill | {"time": format_time(now - MINUTE)},
        test | {"time": format_time(now - 360 * DAY)},
    ]


def work_a_shift(page, url):
    def follow(name, within=page):
        within.get_by_role("link", name=name).first.click()

    def send(button, receipt, **typed):
        for name, text in typed.items():
            page.fill(f"main [name={name}]", text)
        page.get_by_role("button", name=button).click()
        expect(page.locator("#receipt")).to_contain_text(receipt)

    def spills_a_year():
        page.goto(f"{url}/?asset=south-tank")
        return float(page.locator("#lead .big").inner_text().split()[0])

    page.goto(f"{url}/sign-in")
    page.get_by_label("Your name").fill(NAME)
    page.get_by_label("Token").fill("w-secret")
    page.keyboard.press("Enter")
    expect(page.locator("#who")).to_have_text(NAME)

    follow(re.compile("Acknowledge north-tank: Spill"))
    send("Acknowledge", "Acknowledged: Occurred, Spill", note="The spill is contained")
    follow("Back to where you were")
    taken = page.locator("tr", has_text="The spill is contained").first
    expect(taken).to_contain_text(NAME)

    usual = spills_a_year()
    follow("High level trip", page.locator("#tree"))
    page.locator("#barrier").get_by_role("link", name="Bypass", exact=True).click()
    page.get_by_label("Why?").fill("New switch")
    page.get_by_role("button", name="Record the bypass").click()
    expect(page.locator("#field-due-error")).to_be_visible()
    due = (datetime.now(UTC) + timedelta(hours=8)).strftime("%Y-%m-%dT%H:%M")
    send("Record the bypass", "High level trip: bypassed", due=due, permit="OV-31")
    assert spills_a_year() == pytest.approx(100 * usual, rel=0.1)
    follow("Now")
    expect(page.locator("tr", has_text="OV-31")).to_contain_text("100×")

    follow("Bypasses and tests")
    follow("Record the test of Bund on south-tank")
    page.get_by_label("Passed").check()
    send("Record the test", "Bund: test passed")
    follow("Back to where you were")
    expect(page.locator("#tests")).to_contain_text("No test on record falls due")

    expect(page.locator("#bypasses")).to_contain_text("New switch")
    follow("Close the bypass on south-tank")
    send("Record the return", "High level trip: restored")
    assert spills_a_year() == pytest.approx(usual, rel=0.1)

    follow("Recent entries")
    follow("Undo", page.locator("#entries li", has_text="restored"))
    send("Undo it", "no longer counts", note="The switch is not back yet")
    assert spills_a_year() == pytest.approx(100 * usual, rel=0.1)

    page.goto(f"{url}/review?month={format_time(clock.wall())[:7]}")
    printed = " ".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf())).pages)
    assert re.search(r"south-tank.*still\s+out.*OV-31", printed, re.DOTALL), printed
    assert "Sign out" not in printed

    export = page.request.get(f"{url}/api/v1/export").text()
    filed = [event for event in map(json.loads, export.splitlines()) if event.get("by") == NAME]
    assert [(one["type"], one.get("state"), one.get("retracted")) for one in filed] == [
        # The spill's row has two alerts: that it occurred, and that its rate is intolerable.
        ("acknowledgement", None, None),
        ("acknowledgement", None, None),
        ("status", "bypassed", None),
        ("test", None, None),
        ("status", "restored", None),
        ("status", None, True),
    ], export
