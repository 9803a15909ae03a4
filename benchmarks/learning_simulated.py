"""Each method's loss and coverage on simulated barriers and fleets, whose truth is known."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from barrierwatch.model import Barrier
from barrierwatch.monitor.counts import BarrierRecord
from barrierwatch.monitor.learning.adaptive import MEMORIES
from barrierwatch.monitor.learning.methods import BarrierLearner, Sisters
from barrierwatch.monitor.learning.pooling import BarrierPool
from barrierwatch.publish.formats import as_table
from barrierwatch.times import DAY, YEAR

MONTH, MONTHS, RUNS = YEAR / 12, 120, 200


class Case(NamedTuple):
    prior: float
    # By month.
    truth: np.ndarray
    demands_a_month: float = 20


CASES = {
    "steady at its prior, 0.05": Case(0.05, np.full(MONTHS, 0.05)),
    "prior 0.001, truth 0.03": Case(0.001, np.full(MONTHS, 0.03)),
    "0.05, then 0.15 from year 6": Case(0.05, np.repeat([0.05, 0.15], MONTHS // 2)),
    "drift from 0.02 to 0.10": Case(0.02, np.linspace(0.02, 0.1, MONTHS)),
    "5 demands a year, at its prior, 0.01": Case(0.01, np.full(MONTHS, 0.01), 5 / 12),
    "the same, truth 0.3": Case(0.01, np.full(MONTHS, 0.3), 5 / 12),
}


def weights(months, half_life=0, last=0):
    """What each month weighs (across) at the start of each month (down)."""
    age = np.subtract.outer(np.arange(months), np.arange(months)) - 1
    decay = math.log(2) * MONTH / half_life if half_life else 1e-300
    return np.where((age >= 0) & (age < (last or months)), np.exp(-decay * np.abs(age)), 0) * (
        -math.expm1(-decay) / decay
    )


def views(months):
    """By name, the method and the weights of each record that it learns from."""
    return {
        "shipp": ("shipp", [weights(months)]),
        "beta": ("beta", [weights(months)]),
        "90d": ("beta", [weights(months, last=3)]),
        "half-life:180d": ("beta", [weights(months, 180 * DAY)]),
        "adaptive": ("adaptive", [weights(months, one.window.length) for one in MEMORIES]),
    }


def forecasts(prior, view, demands, failures, sisters=None):
    """The figure and its interval at the start of each month."""
    (method, memories), learner = view, BarrierLearner(Barrier("b"), prior, prior)
    counts = np.array([(one @ demands, one @ failures) for one in memories]).transpose(2, 0, 1)
    return np.array(
        [
            learner.on_demand(
                method, [BarrierRecord(*own, 0, 0) for own in month], sisters and sisters[number]
            )[:3]
            for number, month in enumerate(counts.tolist())
        ]
    ).T


def excess_loss(truth, figure, demands):
    """The log loss that is expected above that of knowing the truth."""
    return demands @ (special.rel_entr(truth, figure) + special.rel_entr(1 - truth, 1 - figure))


def measure(case, names, runs=RUNS):
    """By view, the mean of the loss over ten years, and how often the interval held the truth."""
    chance, chosen = np.random.default_rng(0), views(MONTHS)
    found = {name: np.zeros(2) for name in ("fixed", *names)}
    for _ in range(runs):
        demands = chance.poisson(case.demands_a_month, MONTHS)
        failures = chance.binomial(demands, case.truth)
        found["fixed"][0] += excess_loss(case.truth, case.prior, demands) / runs
        for name in names:
            figure, lower, upper = forecasts(case.prior, chosen[name], demands, failures)
            held = np.mean((lower <= case.truth) & (case.truth <= upper))
            found[name] += np.array([excess_loss(case.truth, figure, demands), held]) / runs
    return found


TRUTHS = {
    "alike, all 0.02": lambda chance, size: np.full(size, 0.02),
    "unalike, from Beta(½, 9.5)": lambda chance, size: chance.beta(0.5, 9.5, size),
    "one bad actor of 0.3, the rest 0.02": lambda chance, size: np.r_[0.3, np.full(size - 1, 0.02)],
}


def measure_fleet(truths, size, fleets, prior=0.05, months=60):
    """An asset's mean loss over five years at a demand a month: by `beta`, alone, and pooled."""
    chance, chosen, loss = np.random.default_rng(0), views(months), np.zeros(3)
    for _ in range(fleets):
        truth, demands = truths(chance, size), chance.poisson(1, (size, months))
        failures = chance.binomial(demands, truth[:, None])
        totals = np.array([failures, demands - failures]).transpose(2, 1, 0)
        before = [list(map(tuple, one)) for one in (totals.cumsum(axis=0) - totals).tolist()]
        pools = [(BarrierPool(Barrier("b"), prior, month), month) for month in before]
        for asset in range(size):
            sisters = [Sisters(pool, month[asset]) for pool, month in pools]
            for place, (name, own) in enumerate(
                [("beta", None), ("adaptive", None), ("adaptive", sisters)]
            ):
                figure = forecasts(prior, chosen[name], demands[asset], failures[asset], own)[0]
                loss[place] += excess_loss(truth[asset], figure, demands[asset])
    return loss / (fleets * size)


def main():
    names, rows = list(views(1)), []
    for title, case in CASES.items():
        found = measure(case, names)
        covered = f"{found['adaptive'][1]:.0%} ({found['beta'][1]:.0%})"
        rows.append([title, *(f"{loss:.3g}" for loss, _ in found.values()), covered])
    print(as_table(["", "fixed", *names, "its coverage (beta's)"], rows), end="\n\n", flush=True)
    rows = [
        [f"{size}, {title}", *(f"{loss:.2f}" for loss in measure_fleet(truths, size, 1200 // size))]
        for size in (30, 5)
        for title, truths in TRUTHS.items()
    ]
    print(as_table(["a fleet of", "beta", "adaptive", "pooled"], rows))


if __name__ == "__main__":
    main()
