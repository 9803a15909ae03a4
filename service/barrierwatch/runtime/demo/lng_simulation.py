"""A simulated feed for the demo's model, `lng-storage`. None of it is any real plant's data."""

import random
from collections.abc import Iterator

from barrierwatch.publish.formats import JsonObject
from barrierwatch.times import DAY, MINUTE, SECOND, format_time, parse_time

# Where the paper's year ends.
_YEAR_END = parse_time("2020-01-01T00:00:00+08:00")
# Its year is a register, so it goes on with reports: a feed's rate would be added to that year's.
_SITE = "site"
_CONSEQUENCES = ("safe", "near_miss", "mishap", "incident", "accident")
# The alarms that an upset raises, the further it goes.
_ALARMS = ("PT-101.HI", "GD-201.HI", "GD-201.HIHI", "FD-301.FIRE")

# Each asset's true chance that each barrier fails. `site` goes on at the rates of its year.
_WELL_KEPT = (0.05, 0.05, 0.04, 0.0)
_TRUTH = {
    _SITE: (0.755, 0.335, 0.4, 0.0),
    "simulated-tank-1": _WELL_KEPT,
    "simulated-tank-2": _WELL_KEPT,
    "simulated-tank-3": _WELL_KEPT,
}
_WORSENING, _WORSENING_FOR, _WORSE = "simulated-tank-2", 60 * DAY, (0.3, 0.1, 0.04, 0.0)
_FAULTY = "simulated-tank-3"


def _level(truth: tuple[float, ...], chance: random.Random) -> int:
    return next((level for level, p in enumerate(truth) if chance.random() >= p), len(truth))


def _event(kind: str, time: int, asset: str, **fields: object) -> JsonObject:
    return {"type": kind, "time": format_time(time), "asset": asset, **fields}


def _report(time: int, asset: str, level: int) -> Iterator[JsonObject]:
    fields = {"id": f"SIM-{time // SECOND}", "consequence": _CONSEQUENCES[level]}
    yield _event("incident", time, asset, source="simulated", **fields)


def _alarms(time: int, asset: str, level: int) -> Iterator[JsonObject]:
    for step, tag in enumerate(_ALARMS[: level + 1]):
        yield _event("alarm", time + step * MINUTE, asset, tag=tag)
        yield _event("alarm", time + 9 * MINUTE, asset, tag=tag, state="cleared")


def past(now: int) -> Iterator[JsonObject]:
    """Yield simulated upsets up to `now`.

    Each day has its own seed, so that a restart sends the same again.
    """
    for asset, usual in _TRUTH.items():
        first, a_day = (_YEAR_END, 0.65) if asset == _SITE else (now - 540 * DAY, 1.5)
        for day in range(-(-first // DAY), now // DAY + 1):
            chance, time = random.Random(f"{asset} {day}"), day * DAY
            truth = _WORSE if asset == _WORSENING and time > now - _WORSENING_FOR else usual
            while (time := time + round(chance.expovariate(a_day) * 86400) * SECOND) < min(
                (day + 1) * DAY, now - 30 * MINUTE
            ):
                record = _report if asset == _SITE else _alarms
                yield from record(time, asset, _level(truth, chance))


def present(now: int) -> list[JsonObject]:
    """Return one second's simulated events.

    Reports come far faster than in a plant, so that figures move.
    """
    second = now // SECOND
    now, chance = second * SECOND, random.Random(second)
    events = [
        _event("sensor", now, asset, tag="GD-201", value=round(abs(chance.gauss(1, 1)), 1))
        for asset in _TRUTH
        if asset != _SITE
    ]
    if second % 2 == 0:
        asset = list(_TRUTH)[second // 2 % len(_TRUTH)]
        truth = _WORSE if asset == _WORSENING else _TRUTH[asset]
        events += _report(now, asset, _level(truth, chance))
    if second % 30 == 0:
        state = "active" if second % 120 < 60 else "cleared"
        events.append(_event("alarm", now, _FAULTY, tag="ESD-401.FAULT", state=state))
    return events
