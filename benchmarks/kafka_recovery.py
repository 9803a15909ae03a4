"""How long a worker takes to recover a large ledger, and to take over from one that is killed.

This release and the first take turns on one broker, each with a ledger that it wrote.
"""

import argparse
import os
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple

import msgspec

from barrierwatch.times import SECOND
from benchmarks import first_release
from benchmarks.kafka_load import MODEL, START, fleets, megabytes, produce
from tests.kafka.workers import COMMAND
from tests.services import eventually

ASSETS, EACH = 1000, 1000
POLL_SECONDS = 0.05


class Failover(NamedTuple):
    records: int
    # In seconds, until the other worker shows every asset.
    from_kill: float
    from_notice: float
    processor: float


def history():
    """Proof tests, since each is a ledger record of its own. Episodes are stored 32 to a record."""
    for number in range(ASSETS):
        asset, first = f"site-{number}", START // SECOND + number
        test = {"type": "test", "asset": asset, "barrier": "release", "result": "held"}
        tests = (test | {"id": f"T-{n}", "time": first + 3600 * n} for n in range(EACH))
        yield asset, b"\n".join(map(msgspec.json.encode, tests))


def figures(worker):
    return {line for line in worker.call("/metrics")[1].splitlines() if '{asset="' in line}


def processor_seconds(worker):
    """From Linux, since a scrape would itself be work."""
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:13])) / os.sysconf("SC_CLK_TCK")


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(POLL_SECONDS)
    return time.monotonic()


def load(fleet):
    """Fill the ledger, and return the figures that it comes to."""
    worker = fleet.started()
    produce(fleet, history())
    eventually(fleet.committed_all, 900)
    expected = figures(worker)
    fleet.stop(worker)
    return expected


def recover(fleet, expected):
    worker = fleet.start()
    wait_for(lambda: eventually(lambda: worker.call("/readyz"), 120)[0] == 200)
    assert figures(worker) == expected and not worker.metric("barrierwatch_events_total")
    seconds, size = worker.metric("barrierwatch_kafka_recovery_seconds"), megabytes(worker)
    fleet.stop(worker)
    return seconds, size


def fail_over(fleet, expected):
    """Kill the one of two workers that has the larger share."""
    fleet.start(), fleet.start()
    eventually(lambda: all(one.ready() and one.assets() for one in fleet.workers), 600)
    eventually(lambda: sum(len(one.assets()) for one in fleet.workers) == ASSETS, 600)
    other, worker = sorted(fleet.workers, key=lambda one: len(one.assets()))
    moved = len(worker.assets())
    # So that its first assessments are behind it, as in a worker that has run for a while.
    figures(other)
    with fleet.broker.admin() as admin:
        killed = time.monotonic()
        fleet.kill(worker)
        noticed = wait_for(lambda: len(admin.describe_groups([fleet.id])[fleet.id]["members"]) < 2)
    before = processor_seconds(other)
    shown = wait_for(lambda: len(other.assets()) == ASSETS)
    spent = processor_seconds(other) - before
    assert figures(other) == expected
    fleet.stop(other)
    return Failover(moved * EACH, shown - killed, shown - noticed, spent)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    first_release.add_against(parser)
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    peer = first_release.command_of(args)
    commands = {"this": COMMAND} | ({"first release": [peer]} if peer else {})
    with fleets() as new_fleet, ExitStack() as stack:
        loaded = {}
        for name, command in commands.items():
            fleet = stack.enter_context(new_fleet())
            # Each has its own built-in model of that name.
            fleet.command, fleet.model = command, MODEL
            loaded[name] = fleet, load(fleet)
            seconds, size = recover(*loaded[name])
            print(
                f"{name}: recovering {ASSETS * EACH:,} records of {ASSETS:,} assets took "
                f"{seconds:.1f} s, and {size:.0f} MB.",
                flush=True,
            )
        runs = {name: [] for name in loaded}
        for name in [*loaded] * args.rounds:
            runs[name].append(run := fail_over(*loaded[name]))
            print(
                f"{name}: failover of {run.records:,} took {run.from_kill:.1f} s from kill -9, and "
                f"{run.from_notice:.2f} s from when Kafka noticed ({run.processor:.2f} s of "
                "processor time).",
                flush=True,
            )
    if peer:
        this, first = (median(run.from_notice for run in runs[name]) for name in commands)
        print(f"From when Kafka noticed, the median is {first / this:.1f} times as fast.")


if __name__ == "__main__":
    main()
