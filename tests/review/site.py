"""A simulated site of tanks on `tank-farm`, with trouble in April 2026."""

import random
from datetime import UTC, datetime, timedelta

from barrierwatch.model.builtin import FOLDER

MODEL = (FOLDER / "tank-farm.yaml").read_text() + (
    "timezone: Europe/Oslo\n"
    "assets:\n"
    "  - {name: 'T-0*', site: North, area: Jetty}\n"
    "  - {name: 'T-1*', site: South}\n"
    "  - {name: T-199x, label: Never connected}\n"
    "  - '*'\n"
)
NOW = "2026-05-10T12:00:00Z"
FIRE, FAILED_TEST, PAST_DUE, LATE = "T-187", "T-060", "T-082", "T-011"
FORMULA = '=HYPERLINK("x") <img src=x onerror=alert(1)> $a$ 罐'


def event(kind, time, asset, **fields):
    return {"type": kind, "time": time, "asset": asset, **fields}


def routine(asset):
    """Sixteen months of level alarms, a few trips, and proof tests that pass."""
    chance, start = random.Random(asset), datetime(2025, 1, 1, tzinfo=UTC)

    def day(number):
        return (start + timedelta(number)).isoformat()

    yield event("alarm", day(0), asset, tag="LAH-1", state="cleared")
    for number in chance.sample(range(1, 490), chance.choice((0, 1, 1, 2))):
        tag = "LSHH-1.TRIP" if chance.random() < 0.2 else "LAH-1"
        yield event("alarm", day(number), asset, tag=tag)
    yield event("alarm", day(250), asset, tag="LAH-1", state="cleared")
    first = chance.randrange(150)
    for number in range(first, 490 if asset != LATE else 200, 170):
        yield event("test", day(number), asset, node="pourers", result="pass")


def trouble():
    yield event("incident", "2026-04-29T03:00Z", FIRE, consequence="vapour_fire", note=FORMULA)
    # In Oslo, the first is in April and the second in May.
    yield event("incident", "2026-03-31T22:30Z", "T-001", consequence="bunded")
    yield event("incident", "2026-04-30T22:30Z", "T-001", consequence="bunded")
    yield event("test", "2026-04-20T09:00Z", FAILED_TEST, barrier="trip", result="fail")
    yield event("test", "2026-04-02T09:00Z", "T-002", node="valve", result="fail", note="Stuck")
    yield event("test", "2026-04-03T09:00Z", "T-002", node="valve", result="pass")
    bypass = {"subject": "trip", "state": "bypassed"}
    details = {"id": "PTW-7", "reason": FORMULA, "approved_by": "shift lead"}
    yield event(
        "status", "2026-04-28T22:00Z", PAST_DUE, due="2026-04-29T10:00Z", **bypass, **details
    )
    # Two permits and a key switch overlap, from before the month: 14 of its hours.
    yield event("status", "2026-03-31T20:00Z", "T-003", id="A", until="2026-04-01T08:00Z", **bypass)
    yield event("status", "2026-04-01T06:00Z", "T-003", id="B", until="2026-04-01T10:00Z", **bypass)
    yield event("alarm", "2026-04-01T09:00Z", "T-003", tag="HS-1.BYPASS")
    yield event("alarm", "2026-04-01T12:00Z", "T-003", tag="HS-1.BYPASS", state="cleared")
    yield event("alarm", NOW, "T-004", tag="LAH-1")


def events():
    return [*(one for n in range(200) for one in routine(f"T-{n:03}")), *trouble()]


def worst_case():
    """Forty assets that have every kind of trouble at once, with the longest of texts."""
    for n in range(40):
        asset, words = f"{n} {FORMULA} " + "Wide name " * 18, f"{FORMULA} " * 30
        yield from routine(asset)
        yield event("test", "2024-01-01T00:00Z", asset, node="relay", result="pass")
        for name in (
            "overfill_stopped",
            "bunded",
            "spill",
            "vapour_fire",
            "tank_fire",
            "rim_fire_out",
        ):
            yield event("incident", "2026-04-09T03:00Z", asset, consequence=name, note=words)
        yield event("test", "2026-04-20T09:00Z", asset, barrier="foam", result="fail", note=words)
        details = {"reason": words, "due": "2026-04-29T10:00Z"}
        yield event(
            "status", "2026-04-28T22:00Z", asset, subject="trip", state="bypassed", **details
        )
