"""How well each method would have forecast each month, from the months before it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.snapshot import Estimate
from barrierwatch.monitor.views.window_totals import WindowTotals
from barrierwatch.times import period_start, periods

# Infinite where what was forecast as impossible happened.
Loss = float | Literal["inf"]
# A method and a window. The method "prior" is the fixed priors, which have no window.
ViewName = tuple[str, str | None]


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
    log_loss: Loss
    barriers: dict[str, Loss]


def log_loss(probability: Floats, failures: Floats, successes: Floats) -> Floats:
    """Return minus the log of the probability that was given to what then happened."""
    loss: Floats = -special.xlogy(failures, probability) - special.xlog1py(successes, -probability)
    return loss


class Outturn(NamedTuple):
    """What each view forecast of an asset's months, and what then happened."""

    asset: str
    view: str
    barriers: list[str]
    # Those that had something to forecast, and how much they had in all.
    months: list[str]
    events: float
    # By month, barrier and kind of trial, a demand or a test: the failures, and the successes.
    happened: Floats
    # For each such pair of counts, in their order.
    forecasts: dict[ViewName, list[Estimate]]

    def losses(self, view: ViewName) -> Floats:
        """Return a view's log loss, by month and barrier."""
        failures, successes = np.moveaxis(self.happened, -1, 0)
        forecast = np.reshape([one.probability for one in self.forecasts[view]], failures.shape)
        losses: Floats = log_loss(forecast, failures, successes).sum(axis=2)
        return losses

    def scores(self) -> Iterator[Score]:
        """Yield each view's score."""
        for view in self.forecasts:
            parts = (self.losses(view).sum(axis=0) / self.events).tolist()
            barriers = dict(zip(self.barriers, map(_stated, parts), strict=True))
            yield Score(self.asset, self.view, *view, self.events, _stated(sum(parts)), barriers)


def outturns(history: History) -> list[Outturn]:
    """Forecast each month of each asset that has events or tests, from the months before it."""
    # A bow-tie may have no barrier to forecast.
    assets = history.assets if history.model.barriers else ()
    return [found for asset in assets if (found := _outturn(history, asset))]


def scores(history: History) -> list[Score]:
    """Score the fixed priors, and each method and window, on each asset."""
    return [score for one in outturns(history) for score in one.scores()]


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


def _outturn(history: History, asset: str) -> Outturn | None:
    """Forecast from what was learned, so that findings have no part in it.

    In either view a forecast is held against all that is known by now to have happened.
    """
    model, assessor = history.model, history.monitor.require(asset)
    zone, end = model.timezone, history.moments[-1][1]
    hindsight = history.hindsight(asset)
    if hindsight.first is None:
        return None
    outcomes = assessor.outcomes
    # A test of a node is no trial of any barrier, so nothing was forecast of it.
    forecast_of = np.array([known.node is None for known in outcomes.known])
    months, starts, happened = [], [], []
    # An event that lies years from the rest teaches the barriers, and so is forecast too.
    start = period_start(int(hindsight.counted.time[:1].min(initial=hindsight.first)), zone)
    for month, until in periods(start, end.last, zone, "month"):
        reach = WindowBounds(start, min(until, end.time), start, min(until - 1, end.last))
        if (weights := reach.weigh(hindsight.counted) * forecast_of).any():
            months.append(month)
            starts.append(AsOf.closing(start))
            happened.append(weights)
        start = until
    if not starts:
        return None
    records = [outcomes.counts(weights).records() for weights in happened]
    outcome = np.array([[(r.of_demands(), r.of_tests()) for r in own] for own in records])
    events = round(float(sum(weights.sum() for weights in happened)), 9)

    learners = assessor.figures.learners.values()
    fixed = [Estimate(p, p, p) for one in learners for p in (one.prior, one.test_prior)]
    forecasts: dict[ViewName, list[Estimate]] = {("prior", None): fixed * len(starts)}
    for moment, pool in [(moment, history.pool_at(moment)) for moment in starts]:
        known = history.inputs_of(asset, moment.last) if history.as_known else hindsight
        windows = {window: WindowTotals(known, window, moment) for window in model.windows}
        for method, window in model.views:
            sisters = pool.sisters(asset, moment.time) if pool and method == "adaptive" else ()
            before = zip(
                *(one.records() for one in windows[window].counts_for(method)), strict=True
            )
            forecasts.setdefault((method, window.name), []).extend(
                learn(method, own, pooled)
                for one, own, pooled in zip_longest(learners, before, sisters)
                for learn in (one.on_demand, one.in_tests)
            )
    return Outturn(asset, history.view, list(model.barriers), months, events, outcome, forecasts)


def _stated(loss: float) -> Loss:
    return "inf" if math.isinf(loss) else loss + 0.0
