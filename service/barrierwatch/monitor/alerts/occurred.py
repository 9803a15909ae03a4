"""The `occurred` alert: a grave consequence has happened, or been reported, in the last 30 days."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import Model
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState, clock_time
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.times import DAY, FOREVER, YEAR, format_time, period_name

TITLE = "Occurred"
LASTS = 30 * DAY
# A report that is later than this is a supplement or an import, and no news.
LATEST_REPORT = YEAR
# With no `alerts.occurred`, a consequence is grave if the priors make it rarer than this.
RARE = 1e-3


def subjects(model: Model) -> Iterable[str]:
    """List the consequences that are grave enough."""
    return grave_consequences(EventTree(model))


def grave_consequences(tree: EventTree) -> list[str]:
    """List them for a model that is compiled already."""
    return [tree.model.consequences[level] for level in _grave_levels(tree)]


class _Occurrences(NamedTuple):
    """A consequence's events and tallies."""

    # The first and last instant of each.
    starts: Instants
    ends: Instants
    # When it was reported, if that was later; or else its start.
    reported: Instants
    events: Floats

    def alerted(self) -> Intervals:
        """Return the 30 days after each, and after its report."""
        starts, ends = (np.concatenate([own, self.reported]) for own in (self.starts, self.ends))
        return Intervals.of(starts, ends + LASTS)


def check(state: AlertState) -> Iterator[Alert]:
    """Count each grave consequence in the last 30 days. A tally counts if any of its span is."""
    model, last = state.model, state.last
    counted = state.history.counted
    # Most assets have had none of late, which is quick to see.
    earliest = last - LASTS - (0 if counted.reported is counted.time else LATEST_REPORT)
    outcomes = counted.outcome[counted.time.searchsorted(earliest) :]
    lately = set(counted.outcomes.levels().take(outcomes).tolist())
    for level in _grave_levels(state.history.tree):
        if not (counted.tallies or (state.counts.consequences[level] and level in lately)):
            continue
        starts, ends, reported, events = found = _occurrences(state.history, level)
        happened = (starts <= last) & (last < ends + LASTS)
        if not (recent := happened | ((reported <= last) & (last < reported + LASTS))).any():
            continue
        name, count = model.consequences[level], events[recent].sum()
        latest = np.argmax(np.where(recent, ends, -FOREVER))
        start, end = int(starts[latest]), int(ends[latest])
        when = f"at {clock_time(start, model)}"
        if end > start:
            first, final = (period_name(time, model.timezone, "day") for time in (start, end))
            when = f"in the tally from {first} to {final}"
        if not happened[latest]:
            when += f", and was reported at {clock_time(int(reported[latest]), model)}"
        times = "" if count == 1 else f" {count:,.0f} times in 30 days, most recently"
        since = format_time(found.alerted().since(last) or start)
        yield Alert("occurred", name, f"The consequence {name} happened{times} {when}.", since)


def latest_news(history: AlertHistory, consequence: str, last: int) -> int:
    """Find when a consequence last happened or was reported, up to `last`."""
    found = _occurrences(history, history.model.consequences.index(consequence))
    times = np.concatenate([found.starts, found.reported])
    return int(times[times <= last].max(initial=-FOREVER))


def turning_points(history: AlertHistory) -> Iterator[tuple[str, list[int]]]:
    """Yield when each grave consequence happened, and when 30 days had passed without it."""
    for level in _grave_levels(history.tree):
        yield history.model.consequences[level], _occurrences(history, level).alerted().edges()


@lru_cache(maxsize=1024)
def _grave_levels(tree: EventTree) -> list[int]:
    model, expected = tree.model, tree.figures().consequences
    grave: list[str] = []
    for scale in model.scales:
        if stated := [scale.index(name) for name in model.alerts.occurred if name in scale]:
            grave += scale[min(stated) :]
        else:
            grave += [name for name in scale if name == scale[-1] or expected[name] < RARE]
    return [model.consequences.index(name) for name in grave]


def _occurrences(history: AlertHistory, level: int) -> _Occurrences:
    counted, tallies = history.counted, history.counted.whole_tallies
    wanted = counted.outcomes.levels() == level
    rows = wanted.take(counted.outcome)
    times, reported = counted.time[rows], counted.reported[rows]
    reported = np.where(reported - times <= LATEST_REPORT, reported, times)
    own = wanted[tallies.outcome] & (tallies.events > 0)
    return _Occurrences(
        np.concatenate([times, tallies.start[own]]),
        np.concatenate([times, tallies.until[own] - 1]),
        np.concatenate([reported, tallies.start[own]]),
        np.concatenate([np.ones(len(times)), tallies.events[own]]),
    )
