"""The `blind` alert: signals come, but the monitor would miss an upset among them."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from barrierwatch.model import Model
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState, clock_time
from barrierwatch.monitor.counting.episodes import CHATTER, Chatter
from barrierwatch.monitor.counting.filed_entries import in_group
from barrierwatch.monitor.counting.heard import SIGNAL_TYPES
from barrierwatch.monitor.intervals import Intervals, rounded
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.times import DAY, FOREVER, format_time

TITLE = "Blind"
LONG_EXCLUSION = 30 * DAY

# When it is blind, and the message for a spell that began at a given time.
_Spells = tuple[Intervals, Callable[[int], str]]


def subjects(model: Model) -> Iterable[str]:
    """List the ways of being blind."""
    return _WAYS


def check(state: AlertState) -> Iterator[Alert]:
    """Tell for each way of being blind the one that has lasted longest."""
    return alerts_at(state.history, state.last)


def alerts_at(history: AlertHistory, now: int) -> Iterator[Alert]:
    """Do as `check`, which needs no figures."""
    last = min(now, history.log_end)
    for subject, find in _WAYS.items():
        starts = ((when.since(last), words) for when, words in find(history, last))
        if running := [(since, words) for since, words in starts if since is not None]:
            since, words = min(running, key=lambda one: one[0])
            yield Alert("blind", subject, words(since), format_time(rounded(since)))


def turning_points(history: AlertHistory) -> Iterator[tuple[str, list[int]]]:
    """Yield the start and end of each blind spell."""
    for subject, find in _WAYS.items():
        for when, _ in find(history, None):
            yield f"blind {subject}", [time for time in when.edges() if time <= history.log_end]


def _chatter(history: AlertHistory, at: int | None) -> Iterator[_Spells]:
    groups: dict[tuple[str, str], list[Chatter]] = defaultdict(list)
    for one in history.counted.chatter:
        groups[one.group, one.hazard].append(one)
    for (group, _), spells in sorted(groups.items()):
        open_time = Intervals.of([one.start for one in spells], [one.end for one in spells])
        open_time = open_time.without(history.counted.filed.excluded(group))
        yield open_time.lasting(CHATTER), partial(_chatter_words, history.model, spells)


def _chatter_words(model: Model, spells: list[Chatter], since: int) -> str:
    group, _, start, _, tag = next(one for one in spells if since < one.end)
    where = f" in the group {group}" if group else ""
    return (
        f"An episode{where} has been open since {clock_time(start, model)}, kept so by {tag} or "
        "tags like it. Other upsets of the same consequence can't be told from it."
    )


def _excluded(history: AlertHistory, at: int | None) -> Iterator[_Spells]:
    filed = history.counted.filed
    for group in dict.fromkeys(exclusion.group for exclusion in filed.exclusions):
        yield (
            filed.excluded(group).lasting(LONG_EXCLUSION),
            partial(_excluded_words, history, group),
        )


def _excluded_words(history: AlertHistory, group: str | None, since: int) -> str:
    model, filed = history.model, history.counted.filed
    end = int(filed.excluded(group).between(since, FOREVER).ends[0])
    reason = next(
        e.reason
        for e in reversed(filed.exclusions)
        if e.time <= since and (in_group(e, group) if group else e.group is None)
    )
    return (
        f"Episodes{f' in the group {group}' if group else ''} have been excluded since "
        f"{clock_time(since - LONG_EXCLUSION, model)}, until {clock_time(end, model)}: "
        f"{textwrap.shorten(reason, 200)}"
    )


def _unmatched(history: AlertHistory, at: int | None) -> Iterator[_Spells]:
    observed = history.observed
    for kind in (kind for kind in SIGNAL_TYPES if observed.heard.unmatched[kind]):
        if at is not None and observed.is_recent(observed.heard.known[kind], kind, at):
            continue
        known = observed.pauses_of_known(kind)
        overdue = known.overdue(observed.excluded)
        # Where no signal comes at all, the feed is quiet.
        limit = min((pauses.limit for pauses in observed.pauses(kind)), default=0)
        starts, ends = observed.heard.unmatched[kind].within(overdue)
        coming = Intervals.of(starts, ends + limit)
        yield coming.within(overdue), partial(_unmatched_words, history, kind)


def _unmatched_words(history: AlertHistory, kind: str, since: int) -> str:
    before = history.observed.heard.known[kind].between(-FOREVER, since)
    when = f"since {clock_time(int(before.ends[-1]) - 1, history.model)}" if before else "yet"
    return (
        f"{kind.capitalize()} events come, but none has matched a rule {when}. "
        "Tags may have been renamed."
    )


# Each finds its spells. Given an instant, it may leave out those that do not hold it.
_WAYS = {"chatter": _chatter, "excluded": _excluded, "unmatched": _unmatched}
