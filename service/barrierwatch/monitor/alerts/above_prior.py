"""The `above_prior` alert: a barrier's record is too bad for its prior to be true."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from barrierwatch.arrays import Floats, Ints
from barrierwatch.model import Barrier, Model
from barrierwatch.monitor.alerts.rises.trials import TRIAL_KINDS, TrialSteps
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState, unobserved_note
from barrierwatch.monitor.counts import BarrierRecord
from barrierwatch.monitor.learning.tails import binomial_tail, stated_tail, states_spread
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.times import DAY, FOREVER

TITLE = "Above prior"
# A record is too bad when chance would give one as bad less often than this.
LEVEL = 0.005
# A long good record must hide no run of failures, so the last few trials are judged too.
RUNS = (5, 20, 100)
# How many steps back the pace of trials is taken from.
_PACE_STEPS = 500


def subjects(model: Model) -> Iterable[str]:
    """List the barriers."""
    return model.barriers


def check(state: AlertState) -> Iterator[Alert]:
    """Judge each barrier's whole record, and then its latest trials, each against its own prior."""
    for (name, barrier), record in zip(
        state.model.barriers.items(), state.counts.records(), strict=True
    ):
        if record.failures and (
            message := _whole(state, barrier, record) or _latest(state, barrier)
        ):
            yield Alert("above_prior", name, message)


def turning_points(history: AlertHistory) -> Iterator[tuple[str, list[int]]]:
    """Yield the times of the trials after which the verdict changes."""
    for (name, kind), steps in history.trends.trials.items():
        barrier, prior = history.model.barriers[name], _prior(history, name, kind)
        ends, sums = np.arange(1, len(steps.time) + 1), steps.sums
        fires = np.zeros(len(ends), np.bool_)
        if not states_spread(barrier):
            fires |= _too_bad(barrier, prior, sums[0, 1:], sums[1, 1:], np.full(len(ends), LEVEL))
        ends = ends[~fires]
        for run in _runs(steps, ends, history.model):
            fires[ends - 1] |= _too_bad(barrier, prior, *run)
        yield name, steps.time[np.diff(fires, prepend=False)].tolist()


def _whole(state: AlertState, barrier: Barrier, record: BarrierRecord) -> str | None:
    prior, test_prior = (_prior(state.history, barrier.name, kind) for kind in ("demands", "tests"))
    parts = [("demands", prior, *record.of_demands()), ("tests", test_prior, *record.of_tests())]
    if prior == test_prior and 0 < record.tests < record.demands:
        parts.insert(
            0, ("demands and tests", prior, record.failures, record.demands - record.failures)
        )
    for kind, own, failures, successes in parts:
        if _is_too_bad(barrier, own, failures, failures + successes, LEVEL):
            form = "In all, {} has failed {} of {}"
            message = _message(form, barrier, kind, own, failures, failures + successes)
            return message + _note(state, kind, -FOREVER)
    return None


def _latest(state: AlertState, barrier: Barrier) -> str | None:
    for kind in TRIAL_KINDS:
        prior = _prior(state.history, barrier.name, kind)
        judge = partial(_bad_run, state.model, barrier, prior)
        if run := state.history.trends.judged((barrier.name, kind), state.last, judge):
            failures, trials, begin = run
            form = "Lately, {} has failed {} of its last {}"
            message = _message(form, barrier, kind, prior, failures, trials)
            return message + _note(state, kind, begin)
    return None


def _bad_run(
    model: Model, barrier: Barrier, prior: float, steps: TrialSteps
) -> tuple[float, float, int] | None:
    """Find the failures, trials and beginning of a run of the last steps that is too bad."""
    tried = steps.sums[1]
    for run in _runs(steps, np.array([len(steps.time)]), model):
        failures, trials, level = (float(column[0]) for column in run)
        if _is_too_bad(barrier, prior, failures, trials, level):
            first = tried.searchsorted(tried[-1] - trials + 1e-9, "right") - 1
            return failures, trials, int(steps.begin[first])
    return None


def _runs(steps: TrialSteps, ends: Ints, model: Model) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield the failures and trials of each length of run before these steps, and their level.

    The level is so low that, at the pace of the steps, all of them together would fire falsely at
    most once in `false_alert_every`.
    """
    sums, first = steps.sums, np.maximum(ends - _PACE_STEPS, 0)
    span = np.maximum(steps.time[ends - 1] - steps.begin[first], DAY)
    looks = len(RUNS) * (ends - first) * (model.alerts.false_alert_every / span)
    level = np.minimum(1 / looks, LEVEL)
    for length in RUNS:
        starts = np.maximum(sums[1].searchsorted(sums[1, ends] - length, "right") - 1, 0)
        failures, trials = sums[:, ends] - sums[:, starts]
        yield failures, trials, level


def _whole_numbers(failures: float, trials: float) -> tuple[int, int]:
    """Round a part of a tally, in the way that never adds an alert."""
    whole = int(failures + 1e-9)
    return whole, max(round(trials), whole)


def _is_too_bad(
    barrier: Barrier, prior: float, failures: float, trials: float, level: float
) -> bool:
    counts = _whole_numbers(failures, trials)
    return binomial_tail(prior, *counts) < level and stated_tail(barrier, prior, *counts) < level


def _too_bad(
    barrier: Barrier, prior: float, failures: Floats, trials: Floats, level: Floats
) -> NDArray[np.bool_]:
    """Do as `_is_too_bad`, for many records at once."""
    failures = np.floor(failures + 1e-9)
    trials = np.maximum(trials.round(), failures)
    # No record at or below its expectation is rare.
    fires: NDArray[np.bool_] = failures > prior * trials
    fires[fires] = (
        special.betainc(failures[fires], (trials - failures + 1)[fires], prior) < level[fires]
    )
    for row in np.flatnonzero(fires).tolist() if states_spread(barrier) else ():
        fires[row] = _is_too_bad(barrier, prior, failures[row], trials[row], level[row])
    return fires


def _note(state: AlertState, kind: str, start: int) -> str:
    return "" if kind == "tests" else unobserved_note(state.history, start, state.last)


def _prior(history: AlertHistory, barrier: str, kind: str) -> float:
    return (history.tree.test_priors if kind == "tests" else history.tree.priors)[barrier]


def _message(
    form: str, barrier: Barrier, kind: str, prior: float, failures: float, trials: float
) -> str:
    record = form.format(barrier.name, f"{failures:,.0f}", f"{trials:,.0f} {kind}")
    expected = f"{prior * trials:,.{1 if prior * trials >= 0.1 else 4}f}"
    return f"{record} ({failures / trials:.1%}), where its prior of {prior:.3g} expects {expected}."
