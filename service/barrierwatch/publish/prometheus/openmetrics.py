"""A history as an OpenMetrics file, for promtool to load. See docs/how-to/monitoring.md."""

import os
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.monitor.history.history import History
from barrierwatch.publish.prometheus.metrics import GAUGES, PREFIX, gauges_of
from barrierwatch.publish.prometheus.text_format import escaped, heading
from barrierwatch.times import HOUR, SECOND, periods

# The dashboards know a backfill by this instance, and hold each of its samples for a day.
TARGET = 'job="barrierwatch",instance="replay"'
# Prometheus has up to this much in memory, and drops what of it lies before a loaded block's end.
HEAD = 3 * HOUR


def write_openmetrics(
    history: History, path: str | os.PathLike[str], now: int | None = None
) -> int:
    """Write each asset's gauges as they stood at the end of each day. Returns how many samples.

    A day, whatever the history's period: a month-old figure would pass for a current one, and
    Prometheus's own five minutes would take gigabytes for each asset and year.
    """
    now = time.time_ns() // 1000 if now is None else now
    count = 0
    with Path(path).open("wb") as file, ExitStack() as stack:
        # The format wants one metric after another, and memory only holds one asset at a time.
        spools = {name: stack.enter_context(tempfile.TemporaryFile()) for name in GAUGES}
        for asset in history.assets:
            for (name, values), points in _series(history, asset, now - HEAD).items():
                series = _series_name(name, values)
                spools[name].write("".join(f"{series} {point}\n" for point in points).encode())
                count += len(points)
        for name, spool in spools.items():
            file.write(heading(name))
            spool.seek(0)
            shutil.copyfileobj(spool, file)
        file.write(b"# EOF\n")
    return count


def _days(history: History, asset: str, latest: int) -> Iterator[tuple[str, AsOf]]:
    """From the asset's first event, where a live series would begin too."""
    if extent := history.monitor.ledgers[asset].extent():
        until = min(history.last + 1, latest)
        for name, end in periods(extent[0], until, history.model.timezone, "day"):
            if end <= until:
                yield name, AsOf.closing(end)


def _series(
    history: History, asset: str, latest: int
) -> dict[tuple[str, tuple[str, ...]], list[str]]:
    """For each gauge and its labels' values, the text of its samples in order of time."""
    series = defaultdict(list)
    for day in _days(history, asset, latest):
        (assessment,) = history.assess(asset, [day])
        second = assessment.time // SECOND
        for name, own in gauges_of(assessment).items():
            for labels, value in own.items():
                series[name, (asset, *labels)].append(f"{float(value)!r} {second}")
    return series


def _series_name(name: str, values: tuple[str, ...]) -> str:
    labels = zip(GAUGES[name][0], values, strict=True)
    pairs = "".join(f'{label}="{escaped(value)}",' for label, value in labels)
    return f"{PREFIX}{name}{{{pairs}{TARGET}}}"
