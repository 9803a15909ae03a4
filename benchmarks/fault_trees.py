"""The Aralia fault trees, from the file to the top event's probability: beside SCRAM.

Needs BARRIERWATCH_PUBLIC_DATA and Debian's `scram`. Each tree is a process of its own for both.
Start-up is what the same command takes on a tree of three events. Then come simulated trees that
repeat their events at random.
"""

import csv
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.replay import apart

ROUNDS = 3
TINY = ("theatre.xml", "Theatre")
# The rest of expected.csv are small examples that are not of the Aralia set.
ARALIA = re.compile(r"chinese|[a-z]+\d\w*")
# SCRAM does not finish it.
OURS_ALONE = "das9701.xml"

REPEATING = "200_event.xml"
# Each simulated tree's seed, and its count of basic events.
SIMULATED = list(enumerate([200, 300, 400] * 4))


def run(command):
    """Its output, seconds and peak memory in MiB."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return output, time.perf_counter() - started, usage.ru_maxrss / 1024


def ours(file, target):
    command = [sys.executable, "-m", "barrierwatch", "query", file, "--target", target]
    output, seconds, memory = run([*command, "--format", "json"])
    return json.loads(output)["nodes"][target]["failed"], seconds, memory


def scram(file, target):
    output, seconds, memory = run(
        ["scram", "--bdd", "--probability", "true", "--limit-order", "1", file]
    )
    found = re.search(rf'<sum-of-products name="{target}"[^>]*probability="([^"]+)"', output)
    return float(found[1]), seconds, memory


def quickest(file, target, rounds=ROUNDS):
    """Ours and SCRAM's seconds, taken in turn."""
    runs = [(ours(file, target), scram(file, target)) for _ in range(rounds)]
    for own, theirs in runs:
        assert math.isclose(own[0], theirs[0], rel_tol=1e-5), (file, own, theirs)
    return [min(seconds for _, seconds, _ in side) for side in zip(*runs, strict=True)]


def write_simulated(folder):
    from barrierwatch.model.foreign.open_psa.writing import mef_text
    from tests.inference.networks import repeating_tree

    for seed, events in SIMULATED:
        Path(folder, f"{seed}.xml").write_text(mef_text(repeating_tree(seed, events))[0])


def simulated():
    with tempfile.TemporaryDirectory() as folder:
        apart(write_simulated, folder)
        times = [quickest(file, "top", 1) for file in Path(folder).iterdir()]
    for label, total in (("in all", sum), ("the slowest", max)):
        report(f"{len(times)} simulated trees, {label}", *map(total, zip(*times, strict=True)))


def report(label, own, theirs):
    print(f"{label:32} {own:5.2f} s   SCRAM {theirs:5.2f} s   {own / theirs:.2f} times its time")


def main():
    data = os.environ.get("BARRIERWATCH_PUBLIC_DATA")
    if not data or not shutil.which("scram"):
        print("fault trees: skipped; they need BARRIERWATCH_PUBLIC_DATA and scram")
        return
    folder = Path(data, "fault-trees")
    rows = {
        r["file"]: r for r in csv.DictReader((folder / "expected.csv").read_text().splitlines())
    }
    alone = rows.pop(OURS_ALONE)
    starts = quickest(folder / TINY[0], TINY[1], 2 * ROUNDS)
    times = [
        quickest(folder / name, row["target"])
        for name, row in rows.items()
        if ARALIA.fullmatch(Path(name).stem)
    ]
    whole = [sum(side) for side in zip(*times, strict=True)]
    net = [total - len(times) * start for total, start in zip(whole, starts, strict=True)]
    for label, (own, theirs) in (("without start-up", net), ("with start-up", whole)):
        report(f"{len(times)} trees, {label}", own, theirs)
    probability, seconds, memory = ours(folder / OURS_ALONE, alone["target"])
    assert math.isclose(probability, float(alone["probability"]), rel_tol=1e-5)
    print(f"{OURS_ALONE:32} {seconds:5.2f} s   {memory:.0f} MiB")
    report(REPEATING, *quickest(folder / "generated" / REPEATING, "TopEvent"))
    simulated()


if __name__ == "__main__":
    main()
