"""False alerts and delay of `rising` on simulated demands, beside a CUSUM told both rates."""

import math

import numpy as np

from barrierwatch.model import AlertSettings
from barrierwatch.monitor.alerts.rises.cusum import EventRateSeries, FailureSeries
from barrierwatch.times import DAY, YEAR

A_MONTH = 100
A_YEAR = 12 * A_MONTH
BASE_RATES = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.75)


def alert_steps(failed, tally=1):
    """The demands, counted from 1, after which an alert began."""
    hits = failed.reshape(-1, tally).sum(axis=1).astype(float)
    step = YEAR // A_YEAR
    trials = np.arange(len(hits) + 1) * tally
    series = FailureSeries(trials[1:] * step, np.array([np.append(0, hits.cumsum()), trials]))
    return [rise.start // step for rise in series.rises(AlertSettings())]


def told_steps(failed, before, after, threshold):
    """The same for Page's CUSUM, which starts again after each alert."""
    up, down = math.log(after / before), math.log((1 - after) / (1 - before))
    total, steps = 0.0, []
    for step, failure in enumerate(failed.tolist(), 1):
        total = max(total + (up if failure else down), 0.0)
        if total >= threshold:
            total = 0.0
            steps.append(step)
    return steps


def false_alerts(detect, rate, runs):
    """The mean number in five years, after a year of history."""
    chance = np.random.default_rng(1)
    records = (chance.random(6 * A_YEAR) < rate for _ in range(runs))
    return sum(step > A_YEAR for failed in records for step in detect(failed)) / runs


def median_delay(detect, runs, before=0.05, after=0.15):
    """Demands from the step to the next alert that begins. A miss counts as endless."""
    chance, rates = np.random.default_rng(2), np.repeat([before, after], A_YEAR)
    records = (chance.random(len(rates)) < rates for _ in range(runs))
    delays = ([s - A_YEAR for s in detect(failed) if s > A_YEAR] for failed in records)
    return float(np.median([min(found, default=math.inf) for found in delays]))


def false_rate_alerts(a_month, runs):
    """The same count for `abnormal_events`, where they come at a steady rate."""
    chance, days = np.random.default_rng(3), np.arange(1, 6 * 365 + 1)
    total = 0
    for _ in range(runs):
        counts = chance.poisson(a_month * 12 / 365, len(days)).astype(float)
        rises = EventRateSeries(days * DAY, counts, np.ones(len(days))).rises(AlertSettings())
        total += sum(rise.start > YEAR for rise in rises)
    return total / runs


def main(runs=1000):
    print(f"False alerts in five years, at {A_MONTH} demands a month (mean of {runs} runs)")
    ours = {rate: false_alerts(alert_steps, rate, runs) for rate in BASE_RATES}
    for rate, single in ours.items():
        tallied = false_alerts(lambda failed: alert_steps(failed, A_MONTH), rate, runs)
        print(f"  base rate {rate:<5} one by one {single:.2f}   monthly tallies {tallied:.2f}")
    for a_month in (1, 10, 100):
        print(f"  abnormal_events at {a_month:>3} a month {false_rate_alerts(a_month, runs):.2f}")

    print("A step from 0.05 to 0.15")
    delay = median_delay(alert_steps, runs)
    print(f"  rising                 median delay {delay:.0f}, false alerts {ours[0.05]:.2f}")
    for threshold in np.arange(4, 7, 0.05):

        def told(failed, threshold=threshold):
            return told_steps(failed, 0.05, 0.15, threshold)

        if (false := false_alerts(told, 0.05, runs // 4)) <= ours[0.05]:
            delay = median_delay(told, runs)
            print(f"  CUSUM told both rates  median delay {delay:.0f}, false alerts {false:.2f}")
            return


if __name__ == "__main__":
    main()
