"""A small plant, and short ways to write its events and read its snapshots."""

import json

import msgspec

from barrierwatch.events import decode_texts
from barrierwatch.model.loading import parse_model
from barrierwatch.monitor import Monitor
from barrierwatch.times import MINUTE, format_time, parse_time

NODES = """
format: 1
name: tank-farm
nodes:
  detector_a: {p: 0.05}
  detector_b: {p: 0.1}
  valve: {p: 0.02}
  spare: {p: 0}
  no_detection: {and: [detector_a, detector_b]}
  no_isolation: {or: [no_detection, valve]}
barriers:
  release: {p: 0.0457}
  dispersion: {node: no_isolation}
  ignition: {p: 0.0416}
consequences: [safe, near_miss, mishap, incident]
"""
RULES = """
rules:
  - {alarm: "PT-*.HI", consequence: safe}
  - {alarm: "GD-*.HI", consequence: near_miss}
  - {alarm: "FD-*", consequence: incident}
  - {alarm: "N-*", consequence: near_miss, group: north}
  - {sensor: "GD-*", above: 20, for: 3m, consequence: mishap}
  - {sensor: "TT-*", below: 5, consequence: safe}
  - {sensor: "VP-*", above: 20, finding: {valve: failed}}
  - {alarm: "*.FAULT", finding: {detector_a: failed}}
  - {sensor: "GD-B", stale: 15m, finding: {detector_b: failed}}
"""
WINDOWS = "learning: {windows: [all, monthly, 90d, 'half-life:30d']}\n"
MODEL = NODES + RULES + WINDOWS
# Two barriers that both need power.
TANK = """
nodes:
  power: {p: 0.01}
  level_switch: {p: 0.05}
  operator: {p: 0.1}
  foam_pump: {p: 0.02}
  unnoticed: {and: [level_switch, operator]}
  overfill: {or: [unnoticed, power]}
  no_foam: {or: [foam_pump, power]}
barriers:
  release: {node: overfill}
  foam: {node: no_foam}
consequences: [safe, spill, fire]
"""
START = parse_time("2025-03-10T00:00:00Z")


def instant(when):
    """Minutes after START, or an ISO time."""
    return parse_time(when) if isinstance(when, str) else START + round(when * MINUTE)


def event(kind, when, **fields):
    for key in fields.keys() & {"until", "reported_at"}:
        fields[key] = format_time(instant(fields[key]))
    return {"type": kind, "time": format_time(instant(when)), "asset": "tank-1"} | fields


def alarm(when, tag, state="active", **fields):
    return event("alarm", when, tag=tag, state=state, **fields)


def reading(when, tag, value, quality="good", **fields):
    return event("sensor", when, tag=tag, value=value, quality=quality, **fields)


def report(when, consequence=None, **fields):
    return event("incident", when, consequence=consequence, **fields)


def status(when, subject, state, **fields):
    return event("status", when, subject=subject, state=state, **fields)


def feed(monitor, events):
    """Returns the reasons of the events that were rejected."""
    texts = [(line, json.dumps(one).encode()) for line, one in enumerate(events, 1)]
    decoded = decode_texts(texts, monitor.zone_of)
    batch, unfit = monitor.screen(decoded.batch)
    monitor.feed(batch)
    return [rejection.reason for rejection in sorted(decoded.rejected + unfit)]


def watching(events=(), model=MODEL, **options):
    monitor = Monitor([parse_model(model)], **options)
    assert feed(monitor, events) == []
    return monitor


def snapshots(monitor, when):
    assessed = (monitor.assess(asset, instant(when)) for asset in monitor.assets())
    return msgspec.to_builtins([s for assessment in assessed for s in assessment.snapshots])


def snapshot(monitor, when=10_000, window="all", method=None):
    """By `beta`, unless a method is named or the model publishes only others."""
    methods = monitor.assessors[0].model.methods
    method = method or ("beta" if "beta" in methods else methods[0])
    (found,) = (
        s for s in snapshots(monitor, when) if (s["window"], s["method"]) == (window, method)
    )
    return found


def counts(monitor, when=10_000, window="all"):
    """The consequences that have happened, with how often."""
    consequences = snapshot(monitor, when, window)["consequences"]
    return {name: figures["count"] for name, figures in consequences.items() if figures["count"]}


def alerts(monitor, when=10_000):
    return {(a["alert"], a["subject"]): a for a in snapshot(monitor, when)["alerts"]}
