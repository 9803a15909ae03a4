"""The `rising` alert: a barrier fails more often than it did, or the event rate has risen."""

from collections.abc import Iterable, Iterator

from barrierwatch.model import Model
from barrierwatch.monitor.alerts.rises.trends import ABNORMAL_EVENTS
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState, unobserved_note
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.times import DAY, YEAR, format_time, period_name

TITLE = "Rising"


def subjects(model: Model) -> Iterable[str]:
    """List the barriers, and the rate of abnormal events."""
    return [*model.barriers, ABNORMAL_EVENTS]


def check(state: AlertState) -> Iterator[Alert]:
    """Tell each subject's rise. Of one in demands and one in tests, that in demands is told."""
    trends, told = state.history.trends, set()
    for (subject, kind), rise in trends.active(state.last):
        if subject in told:
            continue
        told.add(subject)
        series, begins = trends.steps(subject, kind)
        (hits, trials), onset = series.totals(rise.onset, state.last), int(begins[rise.onset])
        date = period_name(onset, state.model.timezone, "day")
        if kind == "days":
            month = YEAR / 12 / DAY
            spread = ", with tallies spread evenly" if state.history.counted.tallies else ""
            message = (
                f"Since {date} there have been {hits:,.0f} abnormal events in {trials:,.0f} days "
                f"({hits / trials * month:,.1f} a month), against {rise.level * month:,.1f} a "
                f"month before{spread}."
            )
        else:
            message = (
                f"Since {date}, {subject} has failed {hits:,.0f} of {trials:,.0f} {kind} "
                f"({hits / trials:.1%}), against {rise.level:.1%} before."
            )
        if kind == "demands":
            message += unobserved_note(state.history, onset, state.last)
        yield Alert("rising", subject, message, format_time(rise.start))


def turning_points(history: AlertHistory) -> Iterator[tuple[str, list[int]]]:
    """Yield the start and end of each rise."""
    for (subject, _), rises in history.trends.rises.items():
        yield subject, [time for rise in rises for time in (rise.start, rise.end)]
