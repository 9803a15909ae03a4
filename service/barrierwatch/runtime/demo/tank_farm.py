"""The demo's bow-tie: `tank-farm`, with a simulated year that is no real plant's data."""

import json
from dataclasses import replace

from barrierwatch.model import Model
from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.loading import load_model
from barrierwatch.publish.formats import JsonObject
from barrierwatch.times import DAY, format_time, parse_time

ASSET = "simulated-tank-farm"
YEAR = FOLDER / "tank-farm-simulated-2025.jsonl"
_YEAR_END = parse_time("2026-01-01T00:00:00Z")


def model() -> Model:
    """Load `tank-farm` for its one asset, so that the other model serves the rest."""
    return replace(load_model("tank-farm"), assets=(ASSET,))


def year_until(now: int) -> list[JsonObject]:
    """Give the simulated year, moved by whole days so that it ended on the day of `now`."""
    shift = (now - _YEAR_END) // DAY * DAY
    events = map(json.loads, YEAR.read_text(encoding="utf-8").splitlines())
    return [
        event
        | {k: format_time(parse_time(event[k]) + shift) for k in ("time", "until") if k in event}
        for event in events
    ]
