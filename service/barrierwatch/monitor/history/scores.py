"""How well each method would have forecast each month, from the months before it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from typing import Literal

import numpy as np
from msgspec import Struct
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.views.window_totals import WindowTotals
from barrierwatch.times import period_start, periods

# Infinite where what was forecast as impossible happened.
_Loss = float | Literal["inf"]


class Score(Struct, frozen=True):
    """How well one method and window forecast an asset's months."""

    asset: str
    view: str
    # "prior" is the fixed priors, which have no window.
    method: str
    window: str | None
    # What was forecast: the abnormal events and the barriers' tests.
    events: float
    # In nats an event; lower is better. The barriers' parts add up to the whole.
    log_loss: _Loss
    barriers: dict[str, _Loss]


def log_loss(probability: Floats, failures: Floats, successes: Floats) -> Floats:
    """Return minus the log of the probability that was given to what then happened."""
    loss: Floats = -special.xlogy(failures, probability) - special.xlog1py(successes, -probability)
    return loss


def scores(history: History) -> list[Score]:
    """Score the fixed priors, and each method and window, on each asset."""
    # A bow-tie may have no barrier to forecast.
    assets = history.assessments if history.model.barriers else ()
    return [score for asset in assets for score in _scores(history, asset)]


def pooled(scores: Sequence[Score]) -> list[Score]:
    """Pool each method's and window's scores over all assets, where every event counts alike."""
    groups: dict[tuple[str, str, str | None], list[Score]] = defaultdict(list)
    for score in scores:
        groups[score.view, score.method, score.window].append(score)
    found = []
    for key, group in groups.items():
        events = [score.events for score in group]
        losses = [[float(loss) for loss in score.barriers.values()] for score in group]
        parts = np.average(losses, axis=0, weights=events).tolist()
        barriers = dict(zip(group[0].barriers, map(_stated, parts), strict=True))
        found.append(Score("", *key, sum(events), _stated(sum(parts)), barriers))
    return found


def best(scores: Sequence[Score]) -> Score | None:
    """Pick the best score, or None if all are alike, as they are in a first month."""
    losses = [round(float(score.log_loss), 9) for score in scores]
    return scores[losses.index(min(losses))] if len(set(losses)) > 1 else None


def _scores(history: History, asset: str) -> list[Score]:
    """Score what was learned, so that findings have no part in it.

    In either view a forecast is held against all that is known by now to have happened.
    """
    model, assessor = history.model, history.monitor.require(asset)
    zone, end = model.timezone, history.moments[-1][1]
    hindsight = history.hindsight(asset)
    if hindsight.first is None:
        return []
    outcomes = assessor.outcomes
    # A test of a node is no trial of any barrier, so nothing was forecast of it.
    forecast_of = np.array([known.node is None for known in outcomes.known])
    starts, happened = [], []
    start = period_start(hindsight.first, zone)
    for _, until in periods(start, end.last, zone, "month"):
        reach = WindowBounds(start, min(until, end.time), start, min(until - 1, end.last))
        if (weights := reach.weigh(hindsight.counted) * forecast_of).any():
            starts.append(AsOf.closing(start))
            happened.append(weights)
        start = until
    if not starts:
        return []
    records = [outcomes.counts(weights).records() for weights in happened]
    # By month, barrier and kind of trial: the failures, and then the successes.
    outcome = np.array([[(r.of_demands(), r.of_tests()) for r in own] for own in records])
    events = round(float(sum(weights.sum() for weights in happened)), 9)

    def score(method: str, window: str | None, forecast: Floats) -> Score:
        parts = (
            log_loss(forecast, outcome[..., 0], outcome[..., 1]).sum(axis=(0, 2)) / events
        ).tolist()
        barriers = dict(zip(model.barriers, map(_stated, parts), strict=True))
        return Score(asset, history.view, method, window, events, _stated(sum(parts)), barriers)

    learners = assessor.figures.learners.values()
    forecasts: dict[tuple[str, str], list[list[list[float]]]] = defaultdict(list)
    for moment, pool in [(moment, history.pool_at(moment)) for moment in starts]:
        known = history.inputs_of(asset, moment.last) if history.as_known else hindsight
        windows = {window: WindowTotals(known, window, moment) for window in model.windows}
        for method, window in model.views:
            sisters = pool.sisters(asset, moment.time) if pool and method == "adaptive" else ()
            before = zip(
                *(one.records() for one in windows[window].counts_for(method)), strict=True
            )
            forecasts[method, window.name].append(
                [
                    [
                        learn(method, own, pooled).probability
                        for learn in (one.on_demand, one.in_tests)
                    ]
                    for one, own, pooled in zip_longest(learners, before, sisters)
                ]
            )

    fixed = score("prior", None, np.array([(one.prior, one.test_prior) for one in learners]))
    return [fixed, *(score(*view, np.array(months)) for view, months in forecasts.items())]


def _stated(loss: float) -> _Loss:
    return "inf" if math.isinf(loss) else loss + 0.0
