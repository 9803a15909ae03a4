"""`barrierwatch replay` on a simulated alarm log, beside polars and pandas, as whole processes.

polars only reads the file and parses its times; tuned, it is told their format and keeps no cache.
The pandas script also counts the episodes, and must find the same ones, as must a replay of the
log with one bad row. Each figure is that of the quickest of some runs.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

MODEL = """
barriers: {release: {p: 0.05}, dispersion: {p: 0.05}}
consequences: [safe, near_miss, mishap]
episodes: {gap: 10m}
rules:
  - {alarm: "*.HI", consequence: safe}
  - {alarm: "*.LO", consequence: safe}
  - {alarm: "*.HIHI", consequence: near_miss}
  - {alarm: "*.TRIP", consequence: mishap}
"""
POLARS = """
import sys, polars as pl
told = {"format": sys.argv[2], "cache": False} if sys.argv[2:] else {}
print(pl.read_csv(sys.argv[1]).with_columns(pl.col("time").str.to_datetime(**told)).height)
"""
PANDAS = """
import json, sys, pandas as pd
names = ["asset", "condition", "state"]
log = pd.read_csv(sys.argv[1], usecols=["time", *names], dtype=dict.fromkeys(names, "category"))
log = log[log.state == "active"]
log["level"] = log.condition.map({"HI": 0, "LO": 0, "HIHI": 1, "TRIP": 2}).astype(int)
log["time"] = pd.to_datetime(log.time, format="ISO8601")
counts = {}
for asset, own in log.sort_values("time").groupby("asset", observed=True):
    worst = own.level.groupby((own.time.diff() > pd.Timedelta("10min")).cumsum()).max()
    counts[asset] = [int((worst == level).sum()) for level in range(3)]
print(json.dumps(counts))
"""
HEADING = f"{'':14}{'wall s':>8}{'CPU s':>8}{'rows/s':>12}{'peak MiB':>10}"


class Run(NamedTuple):
    wall: float
    cpu: float
    mebibytes: float
    output: str


def write_log(path: Path, rows: int) -> None:
    """Upsets of about 150 rows each, on 4 units with 2,000 tags. Five million rows are a year."""
    import numpy as np
    import polars as pl

    random, now = np.random.default_rng(1), np.datetime64("2012-01-01", "ms")
    tags = pl.Series([f"{kind}T-{n}" for kind in "PTLF" for n in range(1000, 1500)])
    with path.open("wb") as file:
        for done in range(0, rows, 500_000):
            count = min(500_000, rows - done)
            new = random.random(count) < 1 / 150
            steps = np.where(new, random.exponential(650e3, count), random.exponential(2e3, count))
            times = now + steps.astype(np.int64).cumsum()
            now, unit = times[-1], random.integers(4, size=new.sum() + 1)[new.cumsum()]
            condition = random.choice(4, count, p=(0.6, 0.3955, 0.004, 0.0005))
            columns = {
                "time": times,
                "asset": pl.Series([f"unit-{n}" for n in range(1, 5)])[unit],
                "tag": tags[random.integers(len(tags), size=count)],
                "condition": pl.Series(["HI", "LO", "HIHI", "TRIP"])[condition],
                "state": pl.Series(["active", "cleared"])[random.integers(2, size=count)],
                "priority": random.integers(1, 4, count),
                "description": "Beyond its alarm limit",
            }
            pl.DataFrame(columns).write_csv(
                file, include_header=not done, datetime_format="%Y-%m-%d %H:%M:%S%.3f"
            )


def measure(*arguments: object) -> Run:
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    # 1 says that rows were rejected, and their count is checked.
    if not output or os.waitstatus_to_exitcode(status) not in (0, 1):
        raise SystemExit(f"failed: {command}")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, output)


def episodes(output: str) -> dict[str, list[int]]:
    """By asset and consequence, from each asset's last snapshot."""
    snapshots = [s for s in json.loads(output)["snapshots"] if s["window"] == "monthly"]
    return {s["asset"]: [c["count"] for c in s["consequences"].values()] for s in snapshots}


def spoil(log: Path, spoilt: Path) -> None:
    """The same log with one more row in its middle, which has an open quote and no time."""
    with log.open("rb") as clean, spoilt.open("wb") as copy:
        for _ in range(log.stat().st_size // 2**21):
            copy.write(clean.read(2**20))
        copy.write(clean.readline() + b'soon,unit-1,"PT-1000,HI\n')
        shutil.copyfileobj(clean, copy)


def apart(function, *arguments) -> None:
    """Call it in another process, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(function, *arguments).result()


def simulated(folder: Path, rows: int) -> Path:
    apart(write_log, log := folder / f"{rows}.csv", rows)
    print(f"{rows:,} simulated rows, {log.stat().st_size / 1e6:,.0f} MB")
    return log


def replay(log: Path) -> tuple[object, ...]:
    (model := log.with_name("plant.yaml")).write_text(MODEL)
    return "-m", "barrierwatch", "replay", model, log, "--format", "json"


def quickest(commands: Mapping[str, Sequence[object]], runs: int) -> dict[str, Run]:
    rounds = [{name: measure(*c) for name, c in commands.items()} for _ in range(runs)]
    return {name: min(one[name] for one in rounds) for name in commands}


def count(run: Run) -> int:
    return sum(map(sum, episodes(run.output).values()))


def beside_peers(folder: Path, rows: int, runs: int) -> None:
    log, spoilt = simulated(folder, rows), folder / "spoilt.csv"
    spoil(log, spoilt)
    commands = {"barrierwatch": replay(log), "one bad row": replay(spoilt)}
    peers = {
        "polars": ("-c", POLARS, log),
        "polars, tuned": ("-c", POLARS, log, "%Y-%m-%d %H:%M:%S%.3f"),
        "pandas": ("-c", PANDAS, log),
    }
    best = quickest(commands | peers, runs)
    ours = best["barrierwatch"]
    for rejected, name in enumerate(commands):
        read = json.loads(best[name].output)["read"]
        assert (read["events"], read["rejected"]) == (rows, rejected)
        assert episodes(best[name].output) == json.loads(best["pandas"].output), "other episodes"
    assert int(best["polars"].output) == int(best["polars, tuned"].output) == rows

    print(f"{count(ours):,} episodes")
    print(f"{HEADING}{'ours / it':>11}")
    for name, run in best.items():
        print(f"{figures(name, run, rows)}{ours.wall / run.wall:11.2f}")


def as_json_lines(log: Path, own: Path, other: Path) -> None:
    """The same events in our own form, and as another system's records with the log's columns."""
    import polars as pl

    pl.scan_csv(log).sink_ndjson(other)
    pl.scan_csv(log).select(
        type=pl.lit("alarm"),
        time=pl.col("time").str.replace(" ", "T") + "Z",
        asset="asset",
        tag=pl.concat_str("tag", "condition", separator="."),
        state="state",
    ).sink_ndjson(own)


def json_lines(folder: Path, rows: int, runs: int) -> None:
    files = {"CSV": simulated(folder, rows)}
    files |= {"our events": folder / "own.jsonl", "other records": folder / "other.jsonl"}
    apart(as_json_lines, *files.values())
    best = quickest({name: replay(file) for name, file in files.items()}, runs)
    print(f"{HEADING}{'MB':>6}{'it / CSV':>10}")
    for name, run in best.items():
        assert json.loads(run.output)["read"]["events"] == rows
        assert run.output == best["CSV"].output, f"{name} give other figures"
        size, ratio = files[name].stat().st_size / 1e6, run.wall / best["CSV"].wall
        print(f"{figures(name, run, rows)}{size:6.0f}{ratio:10.2f}")


def tenfold(folder: Path, rows: int, runs: int) -> None:
    sizes = {f"{n:,}": n for n in (rows, 10 * rows)}
    best = quickest({name: replay(simulated(folder, n)) for name, n in sizes.items()}, runs)
    print(f"{HEADING}{'episodes':>11}")
    for name, run in best.items():
        assert json.loads(run.output)["read"]["events"] == sizes[name]
        print(f"{figures(name, run, sizes[name])}{count(run):11,}")
    small, large = best.values()
    growth = (large.mebibytes - small.mebibytes) * 2**20 / (count(large) - count(small))
    print(
        f"Ten times the rows take {large.wall / small.wall:.1f} times the time, and "
        f"{large.mebibytes / small.mebibytes:.2f} times the memory: {growth:,.0f} bytes an episode."
    )


def figures(name: str, run: Run, rows: int) -> str:
    return f"{name:14}{run.wall:8.2f}{run.cpu:8.2f}{rows / run.wall:12,.0f}{run.mebibytes:10,.0f}"


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--runs", type=int, help="default: 3, or 2 with --tenfold")
    parser.add_argument(
        "--tenfold", action="store_true", help="beside itself on ten times the rows (4 GB of disk)"
    )
    parser.add_argument("--json", action="store_true", help="JSON Lines beside the same as CSV")
    args = parser.parse_args(arguments)
    compare, runs = (tenfold, 2) if args.tenfold else (json_lines if args.json else beside_peers, 3)
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), args.rows, args.runs or runs)


if __name__ == "__main__":
    main(sys.argv[1:])
