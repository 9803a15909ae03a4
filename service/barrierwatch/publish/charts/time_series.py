"""An asset's figures over time, in the form that the charts take."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from barrierwatch.model import Window
from barrierwatch.monitor import Assessment, Snapshot
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.monitor.counts import Counts
from barrierwatch.publish.asset_status import AssetStatus, Spell, View, unobserved_spells
from barrierwatch.publish.labels import findings_words
from barrierwatch.times import DAY, FOREVER, YEAR, Every, period_name, period_start, periods

_Moments = list[tuple[str, AsOf]]

RECENT_PERIODS = 24
MOST_POINTS = 120


class Point(NamedTuple):
    """One barrier in one period."""

    period: str
    probability: float
    lower: float
    upper: float
    # By the first of the model's other methods, if it has any.
    other: float | None
    # Within the period alone.
    failures: float
    demands: float
    rising: bool
    # In words, the findings and tests that had moved this barrier's figure at its end.
    moved_by: str = ""


class TimeSeries(NamedTuple):
    """An asset's barriers and consequences by one method and window, a point a period."""

    periods: tuple[str, ...]
    barriers: dict[str, tuple[Point, ...]]
    # Probabilities, or in a model with hazards, rates a year.
    consequences: dict[str, tuple[float, ...]]
    other_method: str | None
    # On the charts' axis, where the period n lies from n - 0.5 to n + 0.5.
    unobserved_places: tuple[tuple[float, float], ...]
    # Within the window of the last point.
    unobserved: list[Spell]


def recent(first: int, now: int, zone: tzinfo) -> tuple[int, _Moments]:
    """Choose the periods of a chart that ends now, and return its start and their ends.

    They are the last months, or weeks or days for a young asset, and then the running one.
    """
    age = now - first
    every: Every = "day" if age < 24 * DAY else "week" if age < 160 * DAY else "month"
    start = period_start(max(min(first, now), now - 3 * YEAR), zone, every)
    ended = [(name, end) for name, end in periods(start, now, zone, every) if end < now]
    start = [start, *(end for _, end in ended)][max(len(ended) - RECENT_PERIODS + 1, 0)]
    moments = [(name, AsOf.closing(end)) for name, end in ended if end > start]
    running = period_name(max(now - 1, start), zone, every)
    return start, [*moments, (f"{running} so far", AsOf.at(now))]


def thinned(moments: _Moments) -> _Moments:
    """Keep about `MOST_POINTS` evenly spaced moments at most, and always the last."""
    return moments[:: -math.ceil(len(moments) / MOST_POINTS)][::-1]


def time_series(
    start: int, moments: _Moments, past: Sequence[Assessment], inputs: AssessmentInput, view: View
) -> TimeSeries:
    """Gather an asset's figures, and the record of each period, for the charts.

    `past` has an assessment for each moment, and the first period begins at `start`.
    """
    chosen = [view.of(assessment) for assessment in past]
    model = past[0].model
    other = next((method for method in model.methods if method != chosen[0].method), None)
    others = [View(other, chosen[0].window).of(assessment) for assessment in past]
    ends = [AsOf.closing(start), *(moment for _, moment in moments)]
    observed = [_between(inputs.counted, *pair) for pair in pairwise(ends)]

    def points(index: int, name: str) -> tuple[Point, ...]:
        return tuple(
            Point(
                snapshot.period,
                _rounded(snapshot.barriers[name].probability),
                _rounded(snapshot.barriers[name].lower),
                _rounded(snapshot.barriers[name].upper),
                _rounded(second.barriers[name].probability) if other else None,
                round(counts.failures[index], 1),
                round(counts.demands[index], 1),
                any((alert.alert, alert.subject) == ("rising", name) for alert in snapshot.alerts),
                _moved_by(name, AssetStatus(assessment, snapshot)),
            )
            for assessment, snapshot, second, counts in zip(
                past, chosen, others, observed, strict=True
            )
        )

    window = WindowBounds.of(Window.parse(chosen[0].window), ends[-1], model.timezone)

    return TimeSeries(
        tuple(name for name, _ in moments),
        {name: points(index, name) for index, name in enumerate(model.barriers)},
        {
            name: tuple(_plotted(snapshot, name) for snapshot in chosen)
            for name in model.consequences
        },
        other,
        _unobserved_places(inputs, ends),
        unobserved_spells(inputs, window),
    )


def _moved_by(barrier: str, status: AssetStatus) -> str:
    if status.without_findings(barrier) is None:
        return ""
    tests = "its items' tests" if status.is_moved_by_tests(barrier) else ""
    found = status.snapshot.findings if status.is_moved_by_findings(barrier) else {}
    return "; ".join(filter(None, (findings_words(found), tests)))


def _plotted(snapshot: Snapshot, consequence: str) -> float:
    figures = snapshot.consequences[consequence]
    return _rounded((figures.per_year or 0.0) if snapshot.hazards else figures.probability)


def _unobserved_places(
    inputs: AssessmentInput, ends: Sequence[AsOf]
) -> tuple[tuple[float, float], ...]:
    times, places = [end.time for end in ends], np.arange(len(ends)) - 0.5
    spells = unobserved_spells(inputs, WindowBounds(-FOREVER, times[-1], -FOREVER, ends[-1].last))
    placed = (np.interp(spell, times, places).round(1).tolist() for spell in spells)
    return tuple((start, end) for start, end in placed if start < end)


def _between(counted: CountedEvents, after: AsOf, until: AsOf) -> Counts:
    bounds = WindowBounds(after.time, until.time, after.last + 1, until.last)
    return counted.outcomes.counts(bounds.weigh(counted))


def _rounded(probability: float) -> float:
    """Charts are cached by their points, and a fading window moves its last digits all the time."""
    return float(f"{probability:.5g}")
