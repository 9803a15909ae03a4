"""A history of many assets, summed up in about a screen."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median

from barrierwatch.monitor import Assessment
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.history.history import History
from barrierwatch.publish.alert_labels import urgency
from barrierwatch.publish.asset_status import AssetStatus
from barrierwatch.publish.formats import Cell, as_table, plain
from barrierwatch.publish.key_consequences import from_worst
from barrierwatch.publish.labels import clipped, count, counted, local, multiple, two_digits
from barrierwatch.publish.problems import Problem, asset_urgency, problems
from barrierwatch.publish.situation import Situation

MOST_ASSETS = 15
# Of barriers, and of consequences.
MOST_ROWS = 6
_NAME_WIDTH, _PROBLEMS_WIDTH = 24, 52
_KINDS = {"past_due": "bypassed, past due", "no_data": "no data"}


def worst_first(assessments: Iterable[Assessment]) -> list[Situation]:
    """Sort assets as the screen Now does: by their most urgent problem, then by their risk.

    An asset with no rate comes before those that have one, since an unknown risk is not a low one.
    """

    def rank(live: Situation) -> tuple[float | str, ...]:
        risk = live.risks[0]
        figures = (-(risk.times_tolerable or 0), -(risk.per_year or 0), -risk.probability)
        return -asset_urgency(live), risk.per_year is not None, *figures, live.status.asset

    return sorted((Situation(AssetStatus(one, one.headline)) for one in assessments), key=rank)


def fleet_table(history: History) -> str:
    """Write the worst assets at the history's end, then each barrier and consequence over all."""
    model, fleet = history.model, worst_first(map(history.latest, history.assets))
    when = f"the end of {history.moments[-1][0]}"
    when = when if history.as_of is None else local(history.as_of, model.timezone)
    pooled = ["pooled"] * model.pools_by(model.headline[0])
    view = ", ".join((model.name, *model.headline, *pooled, history.view))
    alerts = Counter(name for one in fleet for name in {a.alert for a in one.status.alerts})
    tally = ", ".join(
        f"{number:,} {name}" for name, number in sorted(alerts.items(), key=_by_urgency)
    )
    rest = fleet[MOST_ASSETS:]
    troubled = sum(bool(problems(one)) for one in rest)
    more = f"And {len(rest):,} more, {troubled:,} with something wrong. " if rest else ""
    return "\n\n".join(
        [
            plain(f"== {counted(len(fleet), 'asset')} at {when} ({view}) ==")
            + (f"\nAssets with open alerts: {tally}." if tally else "\nNo alert is open."),
            f"{_assets(fleet[:MOST_ASSETS])}\n{more}--asset NAME shows one asset in full.",
            *([_barriers(fleet)] if model.barriers else []),
            _consequences(fleet) + _short_registers(history),
        ]
    )


def _short_registers(history: History) -> str:
    """Say how many assets' rates rest on a small part of the replay, for want of reports."""
    if history.model.observed_since is not None or history.model.hazards:
        return ""
    whole = WindowBounds.up_to(history.last)
    rates = (history.inputs_of(asset, history.last).rates for asset in history.assets)
    registers = [one.register for one in rates if one.register and not one.feed]
    times = [one.exposure(whole) for one in registers]
    longest = max(times, default=0)
    if not (short := sum(2 * time < longest for time in times)):
        return ""
    return (
        f"\nRates may be far too high for {counted(short, 'asset')} with few reports: the time "
        "before the first, or in a long\nsilence, is not counted. If no report is missing, state "
        "observed_since in the model."
    )


def _by_urgency(pair: tuple[str, int]) -> int:
    return urgency(pair[0])


def _assets(fleet: Sequence[Situation]) -> str:
    has_targets = bool(fleet[0].model.alerts.tolerable)
    rows: list[list[Cell]] = []
    for live in fleet:
        risk, wrong = live.risks[0], "; ".join(map(_words, problems(live)))
        times = multiple(risk.times_tolerable) if risk.times_tolerable else ""
        rows.append(
            [
                clipped(live.status.asset, _NAME_WIDTH),
                count(live.status.snapshot.abnormal_events),
                clipped(risk.consequence, _NAME_WIDTH),
                two_digits(risk.per_year),
                *[times.removesuffix("×")] * has_targets,
                clipped(wrong, _PROBLEMS_WIDTH),
            ]
        )
    header = ["asset", "events", "chief risk", "a year", *["x target"] * has_targets]
    return as_table([*header, "what is wrong"], rows)


def _words(problem: Problem) -> str:
    return f"{problem.subject} {_KINDS.get(problem.kind, problem.kind)}".strip()


def _barriers(fleet: Sequence[Situation]) -> str:
    """Tabulate the barriers over all assets. Of many, those that fail most beyond their priors."""
    rows: list[tuple[float, list[Cell]]] = []
    for name in fleet[0].model.barriers:
        own = {one.status.asset: one.status.snapshot.barriers[name] for one in fleet}
        failures = math.fsum(one.failures for one in own.values())
        demands = math.fsum(one.demands for one in own.values())
        highest = max(own, key=lambda asset: own[asset].probability)
        figures = (own[highest].prior, median(one.probability for one in own.values()))
        row: list[Cell] = [clipped(name, _NAME_WIDTH), count(failures), count(demands)]
        row += map(two_digits, (*figures, own[highest].probability))
        rows.append(
            (failures - own[highest].prior * demands, [*row, clipped(highest, _NAME_WIDTH)])
        )
    header = ["barrier", "failures", "demands", "prior", "median", "highest", "at"]
    return _foremost(header, rows)


def _consequences(fleet: Sequence[Situation]) -> str:
    """Tabulate the consequences over all assets. Of many, each hazard's gravest."""
    model = fleet[0].model
    rows: list[tuple[float, list[Cell]]] = []
    for name in model.consequences:
        own = {one.status.asset: one.status.snapshot.consequences[name] for one in fleet}
        rates = [one.per_year for one in own.values() if one.per_year is not None]
        total = two_digits(math.fsum(rates) if rates else None)
        total += f" ({len(rates):,} have a rate)" if 0 < len(rates) < len(own) else ""
        most = max(own, key=lambda asset: own[asset].count)
        row: list[Cell] = [clipped(name, _NAME_WIDTH)]
        row += [count(math.fsum(one.count for one in own.values())), total]
        row.append(clipped(most, _NAME_WIDTH) if own[most].count else "")
        rows.append((-from_worst(model, name), row))
    return _foremost(["consequence", "observed", "a year, all assets", "most observed at"], rows)


def _foremost(header: Sequence[str], rows: Sequence[tuple[float, list[Cell]]]) -> str:
    """Tabulate the rows that weigh most, in their own order."""
    kept = sorted(sorted(range(len(rows)), key=lambda index: -rows[index][0])[:MOST_ROWS])
    rest = f"\nAnd {len(rows) - len(kept):,} more." * (len(rows) > len(kept))
    return as_table(header, (rows[index][1] for index in kept)) + rest
