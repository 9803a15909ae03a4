"""The charts: a barrier's trend, the consequences', the timeline of alerts, and calibration."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from functools import lru_cache

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from barrierwatch.monitor.history.track_record import CalibrationBin
from barrierwatch.publish.charts.svg import Drawing, drawing
from barrierwatch.publish.charts.time_series import Point
from barrierwatch.publish.formats import figure
from barrierwatch.publish.labels import clipped, count
from barrierwatch.times import DAY, Every, period_name, period_start, periods

# A barrier's chart is logarithmic once its highest value is this many times its lowest figure.
_WIDE = 100
_MOST_DECADES = 15
_LINE_HEIGHT = 13


@lru_cache(maxsize=512)
def barrier_chart(
    name: str,
    points: tuple[Point, ...],
    prior: float,
    limit: float | None,
    unobserved: tuple[tuple[float, float], ...] = (),
) -> Markup:
    """Draw a barrier's figure over time, with its interval, prior, limit and observed rates.

    Time that was not observed is shaded, and a figure that findings or proof tests moved is marked.
    """
    x = np.arange(len(points), dtype=np.float64)
    probability, lower, upper, other = np.array([point[1:5] for point in points], np.float64).T
    observed = np.array([p.failures / p.demands if p.demands else np.nan for p in points])
    levels = {"prior": prior} | ({"limit": limit} if limit else {})
    figures = np.array([*probability, *other, *levels.values()])
    top = float(np.nanmax([*figures, *upper, *observed])) or 1.0
    least = float(figures[figures > 0].min(initial=top))
    with drawing(300, 156, 46, 22) as chart:
        axes = chart.axes
        _period_axis(chart, [point.period for point in points])
        if top > _WIDE * least:
            floor = _log_axis(chart, least / 2, top, with_zero=True)
        else:
            floor = _linear_axis(chart, top)

        def line(values: Sequence[float] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """One point would draw nothing, so it is given a width."""
            y = np.maximum(values, floor)
            return (x, y) if len(x) > 1 else (np.array([-0.3, 0.3]), y.repeat(2))

        rising = np.flatnonzero(np.diff([0, *(point.rising for point in points), 0]))
        for start, end in rising.reshape(-1, 2) - 0.5:
            axes.axvspan(start, end, gid="while-rising")
        for start, end in unobserved:
            axes.axvspan(start, end, gid="while-unobserved")
        axes.fill_between(*line(lower), line(upper)[1], gid="band")
        for role, level in levels.items():
            axes.axhline(max(level, floor), gid=role)
        axes.plot(*line(other), gid="other")
        axes.plot(*line(probability), gid="figure")
        # A rate from one demand should not look as sure as one from fifty.
        sizes = np.digitize([point.demands for point in points], (5, 20))
        for size in set(sizes.tolist()):
            dots = x[sizes == size], np.maximum(observed, floor)[sizes == size]
            axes.plot(*dots, "o", markersize=(3 + 1.5 * size) / (1 + len(x) // 60), gid="observed")
        if moved := [index for index, point in enumerate(points) if point.moved_by]:
            axes.plot(moved, np.maximum(probability, floor)[moved], "s", markersize=5, gid="moved")
        tips = [
            f"{p.period}: {figure(p.probability, 3)} ({figure(p.lower, 3)} to {figure(p.upper, 3)})"
            f". Failed {count(p.failures)} of {count(p.demands)} demands since the point before."
            + (f" Moved by: {p.moved_by}." if p.moved_by else "")
            for p in points
        ]
        first, last = (figure(value, 3) for value in probability[[0, -1]].tolist())
        return chart.svg(f"{name}: from {first} in {points[0].period} to {last}", tips)


@lru_cache(maxsize=128)
def consequence_chart(
    names: tuple[str, ...],
    series: tuple[tuple[str, tuple[float, ...]], ...],
    worst: tuple[str, ...],
    what: str,
) -> Markup:
    """Draw each consequence's probability or rate, as `what` says, over time on a log scale.

    `names` are the periods'. Each line is named at its end, the `worst` are bold, and 0 is a gap.
    """
    values = np.array([probabilities for _, probabilities in series])
    height = max(220, 40 + _LINE_HEIGHT * len(series))
    with drawing(440, height, 50, 152) as chart:
        axes = chart.axes
        _period_axis(chart, names)
        floor = _log_axis(chart, float(values[values > 0].min()), max(float(values.max()), 1.0))
        shown = np.where(values > 0, np.maximum(values, floor), np.nan)
        ends = np.log(np.maximum(values[:, -1], floor) / floor) / np.log(axes.get_ylim()[1] / floor)
        places = _apart(ends.tolist(), _LINE_HEIGHT / (height - 32))
        for index, (name, _) in enumerate(series):
            role = "figure" if name in worst else f"line dash{index % 3}"
            axes.plot(shown[index], gid=role)
            axes.plot(len(names) - 1, shown[index, -1], "o", markersize=4, gid="end")
            words = chart.text(
                clipped(name, 20) if values[index, -1] else f"{clipped(name, 17)}: 0"
            )
            axes.text(1.08, places[index], words, transform=axes.transAxes, va="center", gid="name")
            if values[index, -1]:
                leader = (1 - 0.5 / len(names), 1, 1.07), (ends[index], ends[index], places[index])
                axes.plot(*leader, transform=axes.transAxes, gid="axis")
        return chart.svg(f"The {what} of each consequence over time, on a log scale")


def timeline_chart(
    rows: Sequence[tuple[str, str, Sequence[tuple[int, int]]]], first: int, last: int, zone: tzinfo
) -> Markup:
    """Draw when each alert, finding or the like stood, from `first` to `last`.

    A row has its name, its CSS classes, and the start and end of each interval.
    """
    length = max(last - first, DAY)
    every: Every = "month" if length > 62 * DAY else "day"
    starts = [period_start(first, zone, every), *(t for _, t in periods(first, last, zone, every))]
    starts = [start for start in starts if first <= start <= last]
    starts = starts[:: math.ceil(len(starts) / 7) or 1]
    with drawing(760, 34 + 19 * len(rows), 220, 34) as chart:
        axes = chart.axes
        for row, (_, classes, intervals) in enumerate(rows):
            role = f"interval {classes}"
            for start, end in intervals:
                # The briefest alert still leaves a mark.
                left, width = (start - first) / length, max((end - start) / length, 0.004)
                axes.fill_between([left, left + width], row - 0.3, row + 0.3, gid=role)
        ticks = [(start - first) / length for start in starts]
        axes.set_xticks(ticks, [chart.text(period_name(start, zone, every)) for start in starts])
        axes.set_yticks(range(len(rows)), [chart.text(clipped(row[0], 34)) for row in rows])
        axes.grid(gid="grid")
        axes.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), axisbelow=True)
        return chart.svg("When each alert and finding stood")


def calibration_chart(name: str, bins: Sequence[CalibrationBin], least: float) -> Markup:
    """Draw how often barriers failed against what was forecast, on log scales from `least` to 1.

    A true forecast's bars cross the diagonal.
    """
    with drawing(250, 220, 46, 14) as chart:
        axes = chart.axes
        floor = _log_axis(chart, least, 1.0, with_zero=True)
        ticks = [
            (tick, label.get_text())
            for tick, label in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)
        ]
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.set_xticks(*zip(*ticks, strict=True))
        axes.set_xlim(floor, 1)
        axes.plot([floor, 1], [floor, 1], gid="prior")
        for one in bins:
            x = max(one.forecast, floor)
            axes.plot([x, x], np.maximum([one.lower, one.upper], floor), gid="line")
            role = "observed" if one.lower <= one.forecast <= one.upper else "end"
            axes.plot(x, max(one.failures / one.trials, floor), "o", markersize=6, gid=role)
        told = (
            f"at {figure(one.forecast, 2)}, {count(one.failures)} of {count(one.trials)} failed"
            for one in bins
        )
        return chart.svg(f"Calibration of {name}: {'; '.join(told)}")


def _period_axis(chart: Drawing, names: Sequence[str]) -> None:
    """Name a few of the periods, and always the last."""
    ticks = range(len(names))[:: -math.ceil(len(names) / 3.2)][::-1]
    labels = [chart.text(names[tick].removesuffix(" so far")) for tick in ticks]
    chart.axes.set_xticks(ticks, labels)
    chart.axes.set_xlim(-0.5, len(names) - 0.5)


def _linear_axis(chart: Drawing, top: float) -> float:
    ticks = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top)
    _value_axis(chart, {tick: f"{tick:.3g}" for tick in ticks}, 0, ticks[-1])
    return 0.0


def _log_axis(chart: Drawing, least: float, top: float, *, with_zero: bool = False) -> float:
    """Set up a log scale, and return its floor, where smaller values are drawn."""
    high = math.ceil(math.log10(top))
    low = max(min(math.floor(math.log10(least)), high - 1), high - _MOST_DECADES)
    powers = range(high, low - 1, -math.ceil((high - low) / 5))
    labels = {10.0**power: f"1e{power}" if power < -3 else f"{10.0**power:g}" for power in powers}
    floor = 10.0**low
    if with_zero or least < floor:
        labels = {tick: text for tick, text in labels.items() if tick > floor}
        labels[floor] = f"≤1e{low}" if low < -3 else f"≤{floor:g}"
    chart.axes.set_yscale("log")
    chart.axes.minorticks_off()
    _value_axis(chart, labels, floor, 10.0**high)
    return floor


def _value_axis(chart: Drawing, labels: dict[float, str], low: float, high: float) -> None:
    chart.axes.set_yticks(list(labels), [chart.text(text) for text in labels.values()])
    chart.axes.grid(axis="y", gid="grid")
    chart.axes.set(ylim=(low, high), axisbelow=True)


def _apart(places: Sequence[float], gap: float) -> list[float]:
    """Move places from 0 to 1 at least `gap` apart, and keep their order."""
    moved, order = list(places), sorted(range(len(places)), key=lambda index: -places[index])
    ceiling = 1.0
    for rank, index in enumerate(order):
        moved[index] = max(min(places[index], ceiling), (len(places) - 1 - rank) * gap)
        ceiling = moved[index] - gap
    return moved
