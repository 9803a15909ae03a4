"""How well each method forecasts each month of real records, from the months before it."""

import json
import os
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import special

from barrierwatch import clock
from barrierwatch.model import Window
from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.loading import load_model, parse_model
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.history.history import History
from barrierwatch.publish.formats import as_table
from barrierwatch.readers import ReadOptions, read_files
from barrierwatch.runtime.replay import replay
from barrierwatch.times import YEAR

VIEWS = {
    "shipp": ("shipp", "all"),
    "beta": ("beta", "all"),
    "90d": ("beta", "90d"),
    "half-life:180d": ("beta", "half-life:180d"),
    "adaptive": ("adaptive", "all"),
}
# The rules are ours, and the priors are assumed.
TURBINES = """
barriers: {control: {p: 0.1}, protection: {p: 0.1}}
consequences: [disturbance, fault, grave_fault]
rules: """ + json.dumps(
    [
        {"alarm": tag, "consequence": consequence}
        for consequence, tags in {
            "disturbance": ["sensor", "grid"],
            "fault": ["fault_*"],
            "grave_fault": ["fault_bk", "fault_tower", "fault_battery"],
        }.items()
        for tag in tags
    ]
)


def history(model, file, every="month", *, pool=False, views=VIEWS, **options):
    methods, windows = zip(*views.values(), strict=True)
    model = replace(model.publishing(methods, [*map(Window.parse, windows)]), pool=pool)
    monitor = Monitor([model], any_order=True)
    chunks = read_files([file], ReadOptions(**options), clock=clock.wall(), zone=model.timezone)
    return replay(monitor, (monitor.screen(chunk.batch)[0] for chunk in chunks), every)


def records(data, views=VIEWS):
    """By name, what makes each record's history. `data` is the folder of public files."""

    def phmsa(name, **options):
        file = Path(data, "incidents", name)
        return lambda: history(
            load_model("gas-release"), file, views=views, source="phmsa", **options
        )

    gas, states = "phmsa-gas-distribution.txt", {"asset": "LOCATION_STATE_ABBREVIATION"}
    return {
        "the LNG year": lambda: history(
            load_model("lng-storage"),
            FOLDER / "lng-storage-2019.csv",
            views=views,
            tally="cumulative",
        ),
        "PHMSA gas distribution": phmsa(gas),
        "an asset a state": phmsa(gas, map=states),
        "an asset a state, pooled": phmsa(gas, map=states, pool=True),
        "PHMSA LNG": phmsa("phmsa-lng.xlsx"),
        "wind turbines, by day": lambda: history(
            parse_model(TURBINES),
            Path(data, "alarms/wind-turbines.csv"),
            "day",
            views=views,
            map={"asset": "turbine_num", "tag": "stop_cat"},
        ),
    }


def pick(assessment, view):
    return next(one for one in assessment.snapshots if (one.method, one.window) == view)


def barrier_loss(past, view, barriers=None):
    """The log loss an event, from the snapshots alone. With no view, that of the fixed priors."""
    loss = events = 0
    for assessments in past.assessments.values():
        whole = [pick(one, ("beta", "all")) for one in assessments]
        events += whole[-1].abnormal_events
        for name in list(past.model.barriers)[:barriers]:
            own = [one.barriers[name] for one in whole]
            failures, demands = np.diff([(b.failures, b.demands) for b in own], axis=0, prepend=0).T
            forecast = np.full(len(own), own[0].prior)
            if view:
                forecast[1:] = [
                    pick(one, view).barriers[name].probability for one in assessments[:-1]
                ]
            loss -= special.xlogy(failures, forecast).sum()
            loss -= special.xlog1py(demands - failures, -forecast).sum()
    return loss / events


def rate_loss(past, view):
    """The Poisson log loss a period, of those periods for which every view had a rate."""
    losses = []
    for assessments in past.assessments.values():
        # The last period is cut short.
        for before, after in pairwise(assessments[:-1]):
            if all(before.rates.values()):
                count = np.diff(
                    [pick(one, ("beta", "all")).abnormal_events for one in (before, after)]
                )
                mean = before.rates[view].per_year * (after.time - before.time) / YEAR
                losses.append(mean - count * np.log(mean) + special.gammaln(count + 1))
    return float(np.mean(losses))


def rate_as_known(past, view=VIEWS["90d"]):
    """The rate as it could be known at each month's end, over that in hindsight."""
    (known,), (hindsight,) = (
        one.assessments.values() for one in (History(past.monitor, as_known=True), past)
    )
    pairs = [(a.rates[view], b.rates[view]) for a, b in zip(known, hindsight, strict=True)]
    ours, truth = np.sum([(a.per_year, b.per_year) for a, b in pairs if a and b], axis=0)
    return ours / truth


def main():
    if not (data := os.environ.get("BARRIERWATCH_PUBLIC_DATA")):
        return "Set BARRIERWATCH_PUBLIC_DATA to the folder of public files."
    barriers, rates, of_rates = [], [], list(VIEWS)[1:]
    for name, read in records(data).items():
        past, first = read(), 3 if name == "the LNG year" else None
        losses = (barrier_loss(past, view, first) for view in (None, *VIEWS.values()))
        barriers.append([name, *(f"{loss:.4f}" for loss in losses)])
        if not past.model.pool:
            rates.append([name, *(f"{rate_loss(past, VIEWS[view]):.4f}" for view in of_rates)])
    print(as_table(["barriers: log loss an event", "fixed", *VIEWS], barriers), end="\n\n")
    print(as_table(["rates: log loss a period", *of_rates], rates))
    share = rate_as_known(records(data)["PHMSA gas distribution"]())
    print(f"\nPHMSA gas distribution, as known: the 90d rate is {share:.2f} of hindsight's")
    return 0


if __name__ == "__main__":
    sys.exit(main())
