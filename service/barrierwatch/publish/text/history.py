"""A history as a table to read at a glance, or as CSV."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from barrierwatch.model import Model
from barrierwatch.monitor import AlertInterval, Assessment, Snapshot
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.snapshot import BarrierFigures, ConsequenceFigures
from barrierwatch.publish.alert_labels import is_on
from barrierwatch.publish.asset_status import headline_first, is_discrepant, unobserved_spells
from barrierwatch.publish.formats import Cell, as_csv, as_table, figure, plain
from barrierwatch.publish.labels import (
    count,
    findings_words,
    local,
    observed_words,
    percent,
    pooled_words,
    set_by_words,
)
from barrierwatch.publish.text.hazards import proof_test_tables, threat_tables
from barrierwatch.times import period_start

_HEAD = ("asset", "period", "time", "method", "window", "abnormal_events")
_BARRIER = ("prior", "demands", "failures", "tests", "probability", "lower", "upper")
_PFD = ("design", "achieved", "now", "target", "band")


def history_csv(history: History) -> str:
    """Write a history as CSV: for each snapshot, a row a barrier, consequence, threat and hazard.

    A model with targets or tolerable rates has columns for them, after all the others.
    """
    model = history.model
    has_targets = model.alerts.tolerable or any(one.target for one in model.barriers.values())

    def rows(snapshot: Snapshot) -> Iterator[list[Cell]]:
        head = [getattr(snapshot, field) for field in _HEAD]
        for kind in ("barrier", "consequence", "threat", "hazard"):
            for name, figures in getattr(snapshot, f"{kind}s").items():
                cells = [getattr(figures, f, None) for f in (*_BARRIER, "count", "per_year")]
                alerts = " ".join(a.alert for a in snapshot.alerts if is_on(a, kind, name))
                row = [*head, kind, name, *cells, alerts, snapshot.observed]
                if has_targets:
                    row.append(model.alerts.tolerable.get(name) if kind == "consequence" else None)
                    row += [getattr(getattr(figures, "pfd", None), key, None) for key in _PFD]
                yield row

    header = (*_HEAD, "kind", "name", *_BARRIER, "count", "per_year", "alerts", "observed")
    targets = ("tolerable", *(f"pfd_{key}" for key in _PFD)) if has_targets else ()
    return as_csv(
        (*header, *targets), (row for snapshot in history.snapshots() for row in rows(snapshot))
    )


def history_table(history: History) -> str:
    """Write each asset's periods, last figures and alerts as tables for the terminal."""
    intervals: dict[str, list[AlertInterval]] = {}
    for interval in history.timeline:
        intervals.setdefault(interval.asset, []).append(interval)
    sections = []
    for asset, past in history.assessments.items():
        sections.append(plain(f"== {asset} ({history.model.name}, {history.view}) =="))
        if history.as_of is None:
            sections.append(_periods(past, history))
        sections += _last_figures(past[-1], history)
        if asset in intervals:
            sections.append(_timeline(intervals[asset], history))
    return "\n\n".join(sections)


def _marked(figures: BarrierFigures) -> str:
    """Write a barrier's figure, with a star if it lies outside `beta`'s interval."""
    return "*" * is_discrepant(figures) + figure(figures.probability)


def _periods(past: Sequence[Assessment], history: History) -> str:
    """Tabulate the headline's figures, a row a period, with the gaps and findings if any."""
    snapshots = [assessment.headline for assessment in past]
    first = snapshots[0]
    header = ["period", "events", *(cell for name in first.barriers for cell in (name, ""))]
    rows = [["prior", "", *(c for b in first.barriers.values() for c in (figure(b.prior), ""))]]
    for snapshot in snapshots:
        rising = {alert.subject for alert in snapshot.alerts if alert.alert == "rising"}
        row = [snapshot.period, count(snapshot.abnormal_events)]
        for name, barrier in snapshot.barriers.items():
            record = f"{count(barrier.failures)}/{count(barrier.demands)}"
            row += [_marked(barrier), record + " ^" * (name in rising)]
        rows.append(row)
    legend = ", ^ rising" if any(cell.endswith("^") for row in rows for cell in row) else ""
    for name in history.model.alerts.tolerable:
        header.append(f"{name} a year")
        for row, one in zip(rows, [None, *snapshots], strict=True):
            row.append(figure(one.consequences[name].per_year, 3) if one else "")
    if shares := _shares_observed(first.asset, history):
        header.insert(1, "time observed")
        for row, share in zip(rows, ["", *map(percent, shares)], strict=True):
            row.insert(1, share)
    if any(snapshot.findings for snapshot in snapshots):
        header.append("findings at its end")
        for row, findings in zip(rows, [{}, *(s.findings for s in snapshots)], strict=True):
            row.append(findings_words(findings))
    title = f"Failure probability and failures/demands ({first.method}, {first.window}{legend})"
    return f"{title}\n\n{as_table(header, rows)}{_footnote(snapshots)}"


def _shares_observed(asset: str, history: History) -> list[float]:
    """Give the share of each period that was observed, or nothing if the record has no gap.

    That the asset's signals end within the last period is no gap.
    """
    inputs, ends = history.hindsight(asset), [moment.time for _, moment in history.moments]
    start = period_start(ends[0] - 1, history.model.timezone, history.every)
    whole = WindowBounds.up_to(inputs.log_end)
    periods = [WindowBounds(a, b, a, b - 1) for a, b in pairwise([start, *ends])]
    spells = unobserved_spells(inputs, whole)
    if all(periods[-1].start <= since and whole.end <= until for since, until in spells):
        return []
    return [inputs.rates.share_observed(period) for period in periods]


def _last_figures(assessment: Assessment, history: History) -> Iterator[str]:
    """Tabulate the last assessment: a window at a time, with the methods side by side.

    Windows whose tables would be the same share them.
    """
    headline, model = assessment.headline, assessment.model
    when = f"the end of {headline.period}"
    when = when if history.as_of is None else local(history.as_of, model.timezone)
    snapshots = headline_first(model, assessment.snapshots)
    windows: dict[tuple[str, ...], list[str]] = {}
    for window in dict.fromkeys(snapshot.window for snapshot in snapshots):
        views = [snapshot for snapshot in snapshots if snapshot.window == window]
        tables = (*threat_tables(model, views), _barriers(views), _consequences(model, views))
        windows.setdefault((observed_words(views[0]), *tables), []).append(window)
    for (unobserved, *shared), names in windows.items():
        title = f"At {when}, window {names[0]}"
        title += f" (the same in {', '.join(names[1:])})" if names[1:] else ""
        yield f"{title}\n{unobserved.capitalize()}." if unobserved else title
        yield from shared
    yield from proof_test_tables(model, headline)
    if assessment.findings:
        found = (
            [subject, state, local(since, history.model.timezone), "; ".join(sources)]
            for subject, state, since, sources in assessment.findings
        )
        yield as_table(["finding", "state", "since", "why"], found)


def _barriers(views: Sequence[Snapshot]) -> str:
    header = ["barrier", "prior", "failures", "demands"]
    header += [cell for view in views for cell in (view.method, "90% interval")]
    rows: list[list[Cell]] = []
    for name, barrier in views[0].barriers.items():
        rows.append([name, barrier.prior, count(barrier.failures), count(barrier.demands)])
        for b in (view.barriers[name] for view in views):
            rows[-1] += [_marked(b), _interval(b)]
    moved = (
        plain(f"{name}'s {view.method} figure is {words}.")
        for view in views
        for name, figures in view.barriers.items()
        if (words := set_by_words(figures))
    )
    pooled = (plain(words) for view in views if (words := pooled_words(view.barriers)))
    return "\n".join([as_table(header, rows) + _footnote(views), *pooled, *moved])


def _consequences(model: Model, views: Sequence[Snapshot]) -> str:
    header = ["consequence", "observed"]
    header += [cell for view in views for cell in (view.method, "per year")]
    # Only the leading method's, or the table would outgrow a terminal.
    header.insert(3, "90% interval")
    rows: list[list[Cell]] = []
    for name, consequence in views[0].consequences.items():
        rows.append([name, count(consequence.count)])
        for c in (view.consequences[name] for view in views):
            rows[-1] += [c.probability, c.per_year]
        rows[-1].insert(3, _interval(consequence))
    if model.alerts.tolerable:
        header.append("tolerable")
        for row, name in zip(rows, views[0].consequences, strict=True):
            row.append(model.alerts.tolerable.get(name))
    return as_table(header, rows)


def _interval(figures: BarrierFigures | ConsequenceFigures) -> str:
    return f"{figure(figures.lower, 3)} to {figure(figures.upper, 3)}"


def _footnote(snapshots: Sequence[Snapshot]) -> str:
    if any(is_discrepant(figures) for one in snapshots for figures in one.barriers.values()):
        return "\n* Outside beta's 90% interval, so the record does not bear this figure out."
    return ""


def _timeline(intervals: Sequence[AlertInterval], history: History, most: int = 20) -> str:
    def when(time: str | None) -> str:
        return "open" if time is None else local(time, history.model.timezone)

    # An alert that is still open is never left out.
    shown = [s for n, s in enumerate(intervals) if s.end is None or n >= len(intervals) - most]
    rows = ([when(s.start), when(s.end), s.alert, s.message] for s in shown)
    hidden = len(intervals) - len(shown)
    rest = f"\n({hidden:,} earlier alerts are in --format json.)" if hidden else ""
    return f"Alerts\n\n{as_table(['from', 'to', 'alert', 'when it began'], rows)}{rest}"
