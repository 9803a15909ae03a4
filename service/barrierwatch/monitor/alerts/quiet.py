"""The `quiet` alert: a type of event has been silent for too long."""

from collections.abc import Iterable, Iterator

from barrierwatch.model import Model
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState, clock_time
from barrierwatch.monitor.counting.heard import SIGNAL_TYPES
from barrierwatch.monitor.counting.observed_time import Pauses
from barrierwatch.monitor.intervals import NEVER, Intervals, rounded
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.times import FOREVER, format_duration, format_time

TITLE = "Feed quiet"


def subjects(model: Model) -> Iterable[str]:
    """List the types with a `quiet_after`, and those whose silence is inferred."""
    return dict.fromkeys([*model.alerts.quiet_after, *SIGNAL_TYPES, "incident"])


def check(state: AlertState) -> Iterator[Alert]:
    """Say of each silent type when it last came."""
    return alerts_at(state.history, state.last)


def alerts_at(history: AlertHistory, now: int) -> Iterator[Alert]:
    """Do as `check`, which needs no figures."""
    model, heard = history.model, history.observed.heard
    for kind in subjects(model):
        stated = model.alerts.quiet_after.get(kind)
        if stated and heard.first is None:
            yield Alert(
                "quiet", kind, f"No {kind} event has come yet, nor any other of this asset's."
            )
            continue
        last = now if stated else min(now, history.log_end)
        if history.observed.is_recent(heard.by_type.get(kind, NEVER), kind, last):
            continue
        for pauses in history.observed.pauses(kind):
            if not pauses.gaps or last < pauses.gaps.starts[0] + pauses.limit:
                continue
            if (since := _overdue(history, kind, pauses).since(last)) is not None:
                before = heard.by_type.get(kind, NEVER).between(-FOREVER, since)
                latest = int(before.ends[-1]) - 1 if before else heard.first or since
                message = (
                    f"No {kind} event has come since {clock_time(latest, model)}, "
                    f"which is over {format_duration(pauses.limit)}"
                    f"{'' if stated else ', and far longer than is usual'}."
                )
                yield Alert("quiet", kind, message, format_time(rounded(since)))
                break


def turning_points(history: AlertHistory) -> Iterator[tuple[str, list[int]]]:
    """Yield when each silence had lasted too long, and when it ended."""
    for kind in subjects(history.model):
        end = FOREVER if kind in history.model.alerts.quiet_after else history.log_end
        for pauses in history.observed.pauses(kind):
            yield (
                f"the {kind} feed",
                [t for t in _overdue(history, kind, pauses).edges() if t <= end],
            )


def _overdue(history: AlertHistory, kind: str, pauses: Pauses) -> Intervals:
    """Find when a silence is an alert. In an exclusion it is none, unless the model states one."""
    is_stated = kind in history.model.alerts.quiet_after
    return pauses.overdue(NEVER if is_stated else history.observed.excluded)
