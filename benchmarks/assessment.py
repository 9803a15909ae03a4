"""What an assessment costs: beside another release, against history, and with pooling."""

import argparse
import json
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from barrierwatch.events import decode_texts
from barrierwatch.model import Window
from barrierwatch.model.loading import load_model
from barrierwatch.monitor import Monitor
from barrierwatch.times import DAY, MINUTE, SECOND, YEAR, format_time, parse_time

NOW = parse_time("2026-06-15T00:00Z")
TAGS = ["PT-101.HI", "GD-201.HI", "GD-201.HIHI", "FD-301.FIRE"]
LEVELS = ["safe", "near_miss", "mishap", "incident"]
SHARES = [0.9, 0.07, 0.02, 0.01]
# The views that the built-in model had before `adaptive`.
FOUR_VIEWS = {"methods": ("shipp", "beta"), "windows": tuple(map(Window.parse, ("monthly", "90d")))}


KINDS = ("alarms", "reports", "until_cleared", "with tallies", "with faults", "with tests", "tests")


def events_of(kind, asset, when, level):
    """One abnormal event. In some kinds, a fault or a test stands for each near miss."""
    head = {"time": format_time(when), "asset": asset}
    if kind == "reports":
        reported = format_time(min(when + when % 29 * DAY, max(NOW, when)))
        return [head | {"type": "incident", "consequence": LEVELS[level], "reported_at": reported}]
    if kind.endswith("tests") and level == 1:
        return [head | {"type": "test", "barrier": "release", "result": "held"}]
    is_fault = kind == "with faults" and level == 1
    alarm = head | {"type": "alarm", "tag": "ESD-1.FAULT" if is_fault else TAGS[level]}
    cleared = alarm | {"state": "cleared", "time": format_time(when + 3 * MINUTE)}
    return [alarm | {"state": "active"}, *[cleared] * (is_fault or kind == "until_cleared")]


def tallies(asset):
    tally = {"type": "incident", "asset": asset, "consequence": "safe", "count": 20}
    edges = [format_time(NOW - months * 30 * DAY) for months in range(60, 0, -1)]
    return [tally | {"time": start, "until": end} for start, end in pairwise(edges)]


def feed(monitor, events):
    texts = [(line, json.dumps(one).encode()) for line, one in enumerate(events, 1)]
    batch, rejected = monitor.screen(decode_texts(texts, monitor.zone_of).batch)
    assert not rejected
    monitor.feed(batch)


def filled(kind, events, assets=1, **settings):
    """A monitor of simulated assets, each with so many events in five years."""
    model = replace(load_model("lng-storage"), **settings)
    if kind == "until_cleared":
        model = replace(
            model, rules=(replace(model.rules[0], until_cleared=True), *model.rules[1:])
        )
    chance, monitor = np.random.default_rng(0), Monitor([model])
    for asset in range(assets):
        times = NOW - chance.integers(1, 5 * YEAR // SECOND, events) * SECOND
        own = zip(times.tolist(), chance.choice(4, events, p=SHARES).tolist(), strict=True)
        feed(monitor, (one for pair in own for one in events_of(kind, f"tank-{asset}", *pair)))
        if kind == "with tallies":
            feed(monitor, tallies(f"tank-{asset}"))
    return monitor


def spent(work, *arguments):
    """In milliseconds of the processor."""
    began = time.process_time()
    work(*arguments)
    return (time.process_time() - began) * 1000


def after_new_events(kind, monitors, count=100):
    """For each monitor, in turn: the median cost of assessing after a new event."""
    costs, levels = [[] for _ in monitors], np.random.default_rng(1).choice(4, count, p=SHARES)
    for number, level in enumerate(levels.tolist()):
        now = NOW + number * 20 * MINUTE
        for monitor, own in zip(monitors, costs, strict=True):
            feed(monitor, events_of(kind, "tank-0", now, 1 if kind == "tests" else level))
            own.append(spent(monitor.assess, "tank-0", now + 3 * MINUTE))
    return [statistics.median(own) for own in costs]


def three_costs(settings):
    """Of an asset's first assessment, of one a minute on, and of one after a new event."""
    monitor = filled("alarms", 1200, 100, **settings)
    passes = (
        statistics.median(spent(monitor.assess, asset, now) for asset in monitor.assets())
        for now in (NOW - MINUTE // 2, NOW + MINUTE // 2)
    )
    return [*passes, *after_new_events("alarms", [monitor])]


def beside(python):
    def run(interpreter, views):
        command = [interpreter, __file__, "--only", views]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    sides = [(python, "four"), (sys.executable, "four"), (sys.executable, "default")]
    theirs, *ours = np.min([[run(*side) for side in sides] for _ in range(3)], axis=0)
    print("1,200 events: the first assessment, one a minute on, and one after a new event")
    print("  the other release, ms    ", *(f"{cost:6.2f}" for cost in theirs))
    for title, own in zip(("the same four views", "all eight views"), ours, strict=True):
        print(f"  {title + ', ratio':<25}", *(f"{ratio:6.2f}" for ratio in own / theirs))


def against_history():
    print("assessing after a new event, with 500 and with 55,000 before it")
    for kind in KINDS:
        few, many = after_new_events(kind, [filled(kind, events) for events in (500, 55_000)])
        print(f"  {kind:<14}{few:6.2f} ms {many:6.2f} ms   ratio {many / few:.2f}")


def pooling(assets):
    """The cost of giving every asset its priors, when no two have the same record."""
    from barrierwatch.monitor.counts import BarrierRecord
    from barrierwatch.monitor.pool import MonthlyTotals

    model, chance = replace(load_model("lng-storage"), pool=True), np.random.default_rng(0)
    pool = Monitor([model]).assessors[0].new_pool()

    def work():
        for asset in range(assets):
            own = {
                n: [BarrierRecord(d := chance.uniform(1, 999), d / 20, 0, 0)]
                for n in model.barriers
            }
            pool.put(str(asset), MonthlyTotals([NOW - 30 * DAY], own))
        for asset in range(assets):
            for sisters in pool.sisters(str(asset), NOW):
                sisters.pool.for_asset(sisters.own)

    return spent(work)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PATH", help="another release's `barrierwatch`")
    parser.add_argument("--only", choices=("four", "default"), help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only:
        print(json.dumps(three_costs(FOUR_VIEWS if args.only == "four" else {})))
        return
    # Not at the top, since the other release runs this file too.
    from benchmarks import first_release

    if command := first_release.command_of(args):
        beside(Path(command).with_name("python"))
    against_history()
    before, many, after = map(pooling, (1000, 10_000, 1000))
    few = (before + after) / 2
    print(f"pooling 1,000 and 10,000 assets: {few:,.0f} ms, {many:,.0f} ms, ratio {many / few:.1f}")


if __name__ == "__main__":
    main()
