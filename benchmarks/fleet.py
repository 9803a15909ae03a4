"""10,000 assets with five years of history, beside the first release: scrapes and memory."""

import argparse
import gzip
import re
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from barrierwatch import clock
from barrierwatch.times import MINUTE
from benchmarks import first_release
from benchmarks.plant import GZIP, MODEL, bodies, filled, serving, upsets, with_first_views

# They span over a minute, so that every figure has to be renewed meanwhile.
SCRAPES, INTERVAL = 8, 10
# A sample of the assets, by a window that doesn't slide with the clock.
_COMPARED = re.compile(rb'\n(\w+\{asset="tank-\d+00",[^\n]*"monthly"\}) (\S+)')


def process_metric(text, name):
    """Only Linux has them."""
    found = re.search(rb"\nprocess_%b (\S+)" % name.encode(), text[-10_000:])
    return float(found[1]) if found else float("nan")


def measure(store, model, assets, command=None):
    """Give the figures, and a sample of the first scrape's series."""
    figures, began = {}, time.perf_counter()
    with serving(store, model, command=command) as client:
        figures["a restart, s"] = time.perf_counter() - began
        text, figures["first scrape, sent at once, s"] = client.call("/metrics")
    assert text.count(b"\nbarrierwatch_asset_info{") == assets
    sample = {series: float(value) for series, value in _COMPARED.findall(text)}
    figures["series an asset"] = text.count(b"\nbarrierwatch_") // assets
    with serving(store, model, command=command) as client:
        figures["getting ready, s"] = client.until_ready()
        text, figures["first scrape, sent once ready, s"] = client.call("/metrics")
        began, spent = time.perf_counter(), process_metric(text, "cpu_seconds_total")
        plain, packed = [], []
        for turn in range(SCRAPES):
            time.sleep(max(began + (turn + 1) * INTERVAL - time.perf_counter(), 0))
            client.post(upsets(assets, turn))
            # The first release sends plain text, whatever the client takes.
            is_packed = turn % 2 and not command
            text, seconds = client.call("/metrics", headers=GZIP if is_packed else None)
            (packed if is_packed else plain).append(seconds)
        elapsed, text = time.perf_counter() - began, gzip.decompress(text) if is_packed else text
    spent = process_metric(text, "cpu_seconds_total") - spent
    return sample, figures | {
        "later scrape, plain, s": median(plain),
        "later scrape, gzip, s": median(packed or plain),
        "the slowest of them, s": max(plain + packed),
        "share of a core meanwhile": spent / elapsed,
        "memory, MiB": process_metric(text, "resident_memory_bytes") / 2**20,
    }


def assert_agree(ours, theirs):
    # The first two move with the clock, and the last has gained labels.
    lasting = [series for series in theirs if not re.search(b"per_year|observed|info", series)]
    assert lasting
    np.testing.assert_allclose([ours[s] for s in lasting], [theirs[s] for s in lasting], 1e-3, 1e-9)


def show(columns, peer):
    print(f"{'':<33}" + "".join(f"{title:>26}" for title in columns))
    for name in next(iter(columns.values())):
        row = f"{name:<33}"
        for own in columns.values():
            # The peer is ready at once.
            is_compared = peer and own is not peer and not name.startswith("getting")
            ratio = f"({own[name] / peer[name]:.3f})" if is_compared else ""
            row += f"{own[name]:>17,.2f} {ratio:>8}"
        print(row, flush=True)


def event_cost(folder, years):
    with serving(filled(folder, 100, clock.wall(), years=years), MODEL) as client:
        client.until_ready()
        return median(client.post(body)[1] for body in bodies(200, 100, clock.wall() - 5 * MINUTE))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=10_000)
    first_release.add_against(parser)
    args = parser.parse_args()
    command, assets, now = first_release.command_of(args), args.assets, clock.wall()
    with tempfile.TemporaryDirectory() as name:
        folder, columns, theirs = Path(name), {}, None
        if command:
            store = filled(folder / "theirs", assets, now, command)
            theirs, columns["the first release"] = measure(store, MODEL, assets, command)
            shutil.rmtree(store)
        ours = filled(folder / "ours", assets, now)
        models = {"its methods and windows": with_first_views(folder), "today's defaults": MODEL}
        for title, model in models.items():
            store = shutil.copytree(ours, folder / "store")
            sample, columns[title] = measure(store, model, assets)
            shutil.rmtree(store)
            if theirs is not None:
                assert_agree(sample, theirs)
        print(
            f"{assets:,} assets. Later scrapes are {INTERVAL} s apart, and 1% change before each."
        )
        show(columns, columns.get("the first release"))
        ratio = event_cost(folder / "long", 50) / event_cost(folder / "short", 1)
        print(f"With 50 years of history, an event costs {ratio:.2f} times what it does with one.")


if __name__ == "__main__":
    main()
