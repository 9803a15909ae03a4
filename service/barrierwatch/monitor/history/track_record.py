"""Whether to believe a method: its score beside the others', its calibration, and its ranges.

See docs/reference/report.md.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import Literal

import numpy as np
from msgspec import Struct
from scipy import special

from barrierwatch.arrays import Floats
from barrierwatch.monitor.history.scores import Loss, Outturn, ViewName, best, pooled
from barrierwatch.monitor.learning.interval import TAILS
from barrierwatch.monitor.snapshot import Estimate

# The chance that methods which are equally good are told apart.
LEVEL = 0.05
# Up to so many months, every way to flip their signs is tried. Beyond that, as many are drawn.
_EXACT_MONTHS = 12

_BIN_EDGES = (1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
# A belief is taken at these normal scores. The trapezoid rule is very exact on them.
_SCORES = np.linspace(-4, 4, 33)
_LEVELS, _WEIGHTS = special.ndtr(_SCORES), special.softmax(-(_SCORES**2) / 2)

# Beside the best score: the same forecasts, too few months to tell, or worse beyond chance.
Standing = Literal["best", "same", "undecided", "worse"]


class Coverage(Struct, frozen=True, gc=False):
    """How often a barrier's failures in a month lay in the 90% range that was forecast."""

    cases: int
    held: int
    # Counts are whole, so a range holds more than 90%. This is how many should have held.
    promised: float
    # Those with more failures than the range, and how many such the method itself expected.
    above: int
    promised_above: float


class CalibrationBin(Struct, frozen=True, gc=False):
    """The demands and tests that had about one forecast, and what came of them."""

    forecast: float
    trials: float
    failures: float
    # The exact 90% interval of the rate at which they failed.
    lower: float
    upper: float


class MethodRecord(Struct, frozen=True):
    """How one method and window did over some assets."""

    method: str
    window: str | None
    log_loss: Loss
    barriers: dict[str, Loss]
    standing: Standing
    coverage: Coverage
    calibration: list[CalibrationBin]


class TrackRecord(Struct, frozen=True):
    """How the fixed priors and each method did, over the months that had something to forecast."""

    months: int
    events: float
    methods: list[MethodRecord]


def track_record(outturns: Sequence[Outturn]) -> TrackRecord:
    """Judge each method on these assets together."""
    scores = pooled([score for one in outturns for score in one.scores()])
    if not scores:
        return TrackRecord(0, 0.0, [])
    months = {name: n for n, name in enumerate(sorted({m for o in outturns for m in o.months}))}
    views = [(score.method, score.window) for score in scores]
    losses = np.zeros((len(views), len(months)))
    for one in outturns:
        by_view = [one.losses(view).sum(axis=1) for view in views]
        losses[:, [months[name] for name in one.months]] += by_view
    leader = scores.index(best(scores) or scores[0])
    records = [
        MethodRecord(*view, score.log_loss, score.barriers, standing, *_checks(outturns, view))
        for view, score, standing in zip(views, scores, standings(losses, leader), strict=True)
    ]
    return TrackRecord(len(months), scores[0].events, records)


def standings(losses: Floats, leader: int) -> list[Standing]:
    """Place each row of monthly losses beside the leader's. The rivals share the level."""
    same = [np.allclose(row, losses[leader], rtol=1e-9, atol=1e-12) for row in losses]
    rivals = {row.tobytes() for row, is_same in zip(losses, same, strict=True) if not is_same}

    def standing(index: int) -> Standing:
        if same[index]:
            return "best" if index == leader and rivals else "same"
        is_apart = is_worse(losses[index], losses[leader], LEVEL / len(rivals))
        return "worse" if is_apart else "undecided"

    return list(map(standing, range(len(losses))))


def is_worse(losses: Floats, others: Floats, level: float) -> bool:
    """Tell whether one forecaster's monthly log losses exceed another's by more than chance.

    Two tests must agree. Flipping the signs of the months' gaps, two-sided, is not fooled by one
    stormy month; but calm months flatter any forecast that is too low. The likelihood ratio is not
    fooled by those: against a true forecast, it ever passes 1/level with at most that chance.
    """
    if not np.isfinite([*losses, *others]).all():
        return bool(np.isfinite(others).all())
    gaps = losses - others
    if gaps.sum() < -math.log(level):
        return False
    return bool((np.abs(_signs(len(gaps)) @ gaps) >= gaps.sum() * (1 - 1e-9)).mean() <= level)


@lru_cache(maxsize=4)
def _signs(months: int) -> Floats:
    if months <= _EXACT_MONTHS:
        return np.array(list(product((1.0, -1.0), repeat=months)))
    return np.random.default_rng(0).choice((1.0, -1.0), (2**_EXACT_MONTHS, months))


def _checks(outturns: Sequence[Outturn], view: ViewName) -> tuple[Coverage, list[CalibrationBin]]:
    estimates, parts = [], []
    for one in outturns:
        happened = one.happened.reshape(-1, 2)
        tried = np.flatnonzero(happened.sum(axis=1))
        estimates += [one.forecasts[view][index] for index in tried.tolist()]
        parts.append(happened[tried])
    failures, successes = np.concatenate(parts).T
    forecasts = np.array([one.probability for one in estimates])
    return (
        coverage(estimates, failures, failures + successes),
        list(calibration(forecasts, failures, failures + successes)),
    )


def coverage(estimates: Sequence[Estimate], failures: Floats, trials: Floats) -> Coverage:
    """Hold each count of failures against its forecast's range, given the number of trials.

    The range is the 5% to 95% of a binomial count whose chance has the distribution behind the
    estimate's interval. The parts of a tally are rounded to whole counts.
    """
    whole = np.flatnonzero(trials.round())
    failures, trials = failures[whole].round(), trials[whole].round()
    chances = np.array([_chances(estimates[i]) for i in whole.tolist()]).reshape(-1, len(_SCORES))
    lower, upper = (_quantiles(tail, trials, chances) for tail in TAILS)
    below, up_to = (_cumulative(count, trials, chances) for count in (lower - 1, upper))
    return Coverage(
        len(whole),
        int(((lower <= failures) & (failures <= upper)).sum()),
        float((up_to - below).sum()),
        int((failures > upper).sum()),
        float((1 - up_to).sum()),
    )


@lru_cache(maxsize=4096)
def _chances(estimate: Estimate) -> Floats:
    if estimate.distribution is None:
        return np.full(len(_SCORES), estimate.probability)
    chances: Floats = special.expit(estimate.distribution.logits(_LEVELS))
    return chances


def _cumulative(counts: Floats, trials: Floats, chances: Floats) -> Floats:
    """Return the chance of at most so many failures in each case."""
    total = (counts >= trials).astype(np.float64)
    inner = (counts >= 0) & (counts < trials)
    k, n = counts[inner, None], trials[inner, None]
    total[inner] = special.betaincc(k + 1, n - k, chances[inner]) @ _WEIGHTS
    return total


def _quantiles(level: float, trials: Floats, chances: Floats) -> Floats:
    """Find each case's least count whose cumulative chance reaches the level, by bisection."""
    low, high = np.zeros_like(trials), trials.copy()
    while len(rows := np.flatnonzero(low < high)):
        middle = (low[rows] + high[rows]) // 2
        # A prior of 0.05 must not fall on either side of the level by rounding.
        reached = _cumulative(middle, trials[rows], chances[rows]) >= level - 1e-9
        high[rows[reached]], low[rows[~reached]] = middle[reached], middle[~reached] + 1
    return low


def calibration(forecasts: Floats, failures: Floats, trials: Floats) -> Iterator[CalibrationBin]:
    """Group trials by their forecasts, and give each group's mean forecast and its record."""
    bins = np.digitize(forecasts, _BIN_EDGES)
    for own in (bins == number for number in np.unique(bins)):
        n, k = float(trials[own].sum()), float(failures[own].sum())
        lower = float(special.betaincinv(k, n - k + 1, TAILS[0])) if k else 0.0
        upper = float(special.betaincinv(k + 1, n - k, TAILS[1])) if k < n else 1.0
        yield CalibrationBin(float(forecasts[own] @ trials[own]) / n, n, k, lower, upper)
