"""The demo's site: a simulated terminal of 200 tanks, some in trouble. It is no real plant's data.

Three are in real trouble: a vapour cloud fire, a failed test, and a bypass past its due time. A few
more have what any site has on a given day.
"""

import random
from collections.abc import Iterator
from dataclasses import replace

from barrierwatch.model import Model
from barrierwatch.model.loading import load_model
from barrierwatch.model.model import AssetDescription
from barrierwatch.publish.formats import JsonObject
from barrierwatch.times import DAY, HOUR, MINUTE, format_time

SITE = "Simulated terminal"
_AREAS = (
    "Crude",
    "Naphtha",
    "Petrol north",
    "Petrol south",
    "Blending",
    "Ethanol",
    "Jetty",
    "Rail",
)
TANKS = {f"T-{n}{k:02}": area for n, area in enumerate(_AREAS, 1) for k in range(1, 26)}
EXPLODED, FAILED_TEST, PAST_DUE = "T-813", "T-311", "T-507"
_BYPASSED, _DEGRADED, _LATE, _UNHEARD = "T-204", "T-618", ("T-122", "T-409"), "T-725"
_LABELS = {EXPLODED: "Rail buffer", FAILED_TEST: "Premium", PAST_DUE: "Reformate"}
_LABELS |= {_BYPASSED: "Light naphtha", _UNHEARD: "New tank"}
# The days between the tests of each.
_PLANS = {"switch_a": 365, "switch_b": 365, "relay": 365, "valve": 365}
_PLANS |= {"heat_cable": 182, "pourers": 182}
_HISTORY = 730


def model() -> Model:
    """Load `tank-farm` for the terminal's tanks."""
    described = {
        name: AssetDescription(SITE, area, _LABELS.get(name, "")) for name, area in TANKS.items()
    }
    return replace(load_model("tank-farm"), assets=tuple(TANKS), asset_descriptions=described)


def events(now: int) -> Iterator[JsonObject]:
    """Yield two years of every tank's record up to `now`, and then the troubles."""
    now -= now % MINUTE
    for tank in TANKS:
        if tank != _UNHEARD:
            yield from routine(tank, now)
    yield from _troubles(now)


def routine(tank: str, now: int) -> Iterator[JsonObject]:
    """Yield a well-kept tank's tests, its gauge's monthly check, and any high level alarms."""
    chance = random.Random(tank)
    for node, interval in _PLANS.items():
        is_late = tank in _LATE and node == "pourers"
        last = interval + chance.randrange(25, 60) if is_late else chance.randrange(2, interval)
        for days in range(last, _HISTORY, interval):
            yield _event("test", now - days * DAY, tank, node=node, result="pass")
    bund = now - chance.randrange(30, _HISTORY) * DAY
    yield _event("test", bund, tank, barrier="bund", result="pass")
    for days in range(chance.randrange(30), _HISTORY, 30):
        time = now - days * DAY - HOUR
        yield _event("alarm", time, tank, tag=f"LT-{tank[2:]}.FAULT", state="cleared")
    if chance.random() < 0.6:
        time = now - chance.randrange(HOUR, 400 * DAY, MINUTE)
        yield _event("alarm", time, tank, tag=f"LAH-{tank[2:]}")


def _troubles(now: int) -> Iterator[JsonObject]:
    def bypass(tank: str, subject: str, hours: int, due_in: int, **fields: str) -> JsonObject:
        state = {"subject": subject, "state": "bypassed", "approved_by": "Shift supervisor"}
        state |= {"by": "Instrument shop", "due": format_time(now + due_in * HOUR)}
        return _event("status", now - hours * HOUR, tank, **state, **fields)

    told = "Overfilled in a night transfer. The cloud ignited beyond the bund."
    yield _event(
        "incident", now - 19 * HOUR, EXPLODED, id="SIM-1", consequence="vapour_fire", note=told
    )
    yield _event("test", now - 5 * HOUR, FAILED_TEST, id="SIM-2", node="valve", result="fail")
    why, measures = "Replacing the level switches", "Hourly dips; no transfers at night"
    yield bypass(PAST_DUE, "trip", 52, -4, id="PTW-4471", reason=why, measures=measures)
    why, measures = "Flushing the foam line", "Mobile monitor on standby"
    yield bypass(_BYPASSED, "foam", 3, 5, id="PTW-4502", reason=why, measures=measures)
    taken = {"by": "Fire service", "note": "Back before the shift ends", "id": "SIM-3"}
    yield _event("acknowledgement", now - 2 * HOUR, _BYPASSED, alert="impaired", **taken)
    found = {"subject": "switch_a", "state": "failed", "reason": "Float jammed; spare on order"}
    yield _event("status", now - 2 * DAY, _DEGRADED, id="SIM-4", **found)


def _event(kind: str, time: int, tank: str, **fields: str) -> JsonObject:
    source = {} if kind == "alarm" else {"source": "simulated"}
    return {"type": kind, "time": format_time(time), "asset": tank, **source, **fields}
