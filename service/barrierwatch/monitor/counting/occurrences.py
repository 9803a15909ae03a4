"""The episodes, reports, tallies and tests that stand behind an asset's figures."""

from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from barrierwatch.events import Report, entry_object
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.filed_entries import CountedEntry
from barrierwatch.monitor.counting.tracing import TracedEvents
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.times import FOREVER, format_time


class Episode(Struct, frozen=True):
    """The alarms and readings of one upset."""

    start: str
    end: str
    group: str
    consequence: str
    # The tag that raised it.
    tag: str
    # The reason of the exclusion that it lies in, if it does; it then doesn't count.
    excluded: str | None


class Occurrence(Struct, frozen=True):
    """An abnormal event, tally or test, as it is counted. It has an episode, a report or both."""

    time: str
    # None for a test.
    consequence: str | None
    count: int
    held: list[str]
    failed: list[str]
    episode: Episode | None
    # The report, tally or test in its JSON form.
    report: dict[str, Any] | None
    # In a bow-tie, where only one fits.
    threat: str | None = None


class Selection(NamedTuple):
    """A choice of occurrences: those within `reach` that meet each condition that is named."""

    reach: WindowBounds = WindowBounds(-FOREVER, FOREVER, -FOREVER, FOREVER)
    # A barrier that was called on, how it ended, and a barrier that failed.
    barrier: str | None = None
    consequence: str | None = None
    failed: str | None = None
    # Nodes whose tests count as calls on `barrier`.
    nodes: frozenset[str] = frozenset()


class Listing(NamedTuple):
    """One page of a selection, and how many the whole of it has."""

    total: int
    occurrences: list[Occurrence]


def occurrences(counted: CountedEvents) -> list[Occurrence]:
    """List what stands behind the figures, newest first. Excluded episodes have count 0."""
    return listing(counted, Selection()).occurrences


def listing(
    counted: CountedEvents, selection: Selection, offset: int = 0, limit: int | None = None
) -> Listing:
    """List one page of a selection. The events before it are only counted."""
    reach, wanted = selection.reach, _wanted(counted, selection)
    first, passed_over = reach.first, 0
    # Excluded episodes are listed, but only tracing finds them.
    if limit and not counted.filed.exclusions:
        inside = slice(*counted.time.searchsorted((reach.first, reach.last + 1)).tolist())
        times = counted.time[inside][wanted[counted.outcome[inside]]]
        first = int(times[-offset - limit]) if len(times) > offset + limit else first
        first = counted.sources.break_before(first)
        passed_over = int(times.searchsorted(first))
    traced = counted.traced(first)
    filed = (*traced.told, *counted.tallies)
    told = [one for one in filed if wanted[one.outcome] and _is_within(one, reach)]
    # A row for each: its time, its group of episodes or else -1, and its place there or in `told`.
    parts = [np.array([(one.time, -1, n) for n, one in enumerate(told)], np.int64).reshape(-1, 3)]
    for number, group in enumerate(traced.episodes):
        listed = traced.alone[number] | (group.excluded_by >= 0)
        listed &= wanted[traced.episode_outcomes[number]]
        index = np.flatnonzero(listed & (reach.first <= group.start) & (group.start <= reach.last))
        parts.append(np.column_stack([group.start[index], np.full(len(index), number), index]))
    rows = np.concatenate(parts)
    page = rows[np.argsort(-rows[:, 0], kind="stable")[offset:][:limit]].tolist()
    found = [
        _of_filed(traced, told[index]) if number < 0 else _of_episode(traced, number, index)
        for _, number, index in page
    ]
    return Listing(len(rows) + passed_over, found)


def _wanted(counted: CountedEvents, selection: Selection) -> NDArray[np.bool_]:
    """Tell for each outcome whether it is selected."""
    outcomes, (_, barrier, consequence, failed, nodes) = counted.outcomes, selection
    level = None if consequence is None else outcomes.level(consequence)
    return np.array(
        [
            level in (None, own)
            and (barrier in (None, *dict(steps)) or (node is not None and node[0] in nodes))
            and (failed is None or (failed, True) in steps)
            for own, steps, _, node in outcomes.known
        ]
    )


def _is_within(told: CountedEntry, reach: WindowBounds) -> bool:
    """Tell whether any part of an entry is in the window. A tally of 0 stands behind nothing."""
    entry = told.entry
    if isinstance(entry, Report) and entry.until:
        return entry.count != 0 and told.time < reach.end and entry.until > reach.start
    return reach.first <= told.time <= reach.last


def _of_filed(traced: TracedEvents, told: CountedEntry) -> Occurrence:
    count = told.entry.count if isinstance(told.entry, Report) else None
    name, held, failed = _outcome(traced, told.outcome)
    episode = _episode(traced, *told.episode) if told.episode else None
    report = entry_object(told.entry)
    time, threat = format_time(told.time), traced.outcomes.threat(told.outcome) or None
    return Occurrence(time, name, count or 1, held, failed, episode, report, threat)


def _of_episode(traced: TracedEvents, number: int, index: int) -> Occurrence:
    episode, count = _episode(traced, number, index), int(traced.alone[number][index])
    outcome = int(traced.episode_outcomes[number][index])
    (name, held, failed), threat = _outcome(traced, outcome), traced.outcomes.threat(outcome)
    return Occurrence(episode.start, name, count, held, failed, episode, None, threat or None)


def _outcome(traced: TracedEvents, outcome: int) -> tuple[str | None, list[str], list[str]]:
    model, (level, steps, _, node) = traced.outcomes.model, traced.outcomes.known[outcome]
    if node:
        return None, [node[0]] * (not node[1]), [node[0]] * node[1]
    held, failed = ([b for b in model.barriers if (b, how) in steps] for how in (False, True))
    return model.consequences[level] if level >= 0 else None, held, failed


def _episode(traced: TracedEvents, number: int, index: int) -> Episode:
    group = traced.episodes[number]
    start, end = format_time(int(group.start[index])), format_time(int(group.end[index]))
    by = int(group.excluded_by[index])
    reason = group.exclusions[by].reason if by >= 0 else None
    name = traced.outcomes.model.consequences[traced.outcomes.known[group.outcome[index]].level]
    return Episode(start, end, group.group, name, group.tags[group.opener[index]], reason)
