"""An asset's single events, each traced to its episode, its report or both."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Instants
from barrierwatch.events import Report
from barrierwatch.monitor.counting.credit import Credit, OutcomeNumbers
from barrierwatch.monitor.counting.episodes import Episodes, find_episodes
from barrierwatch.monitor.counting.filed_entries import CountedEntry, FiledEntries, in_group
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.monitor.ledger.standing import StandingEntries
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import FOREVER

# Going back through more linked events than this costs about as much as counting them all.
_MOST_LINKS = 500


class EventSources(NamedTuple):
    """What an asset's events up to `last` are counted from."""

    tracks: Mapping[Track, Spans]
    standing: StandingEntries
    filed: FiledEntries
    outcomes: Outcomes
    # The times at which each barrier was bypassed or known to have failed.
    down: Mapping[str, Intervals]
    last: int

    def episode_spans(self) -> dict[Track, Spans]:
        """Pick the tracks that episodes are formed from."""
        return {track: spans for track, spans in self.tracks.items() if track.kind == "episode"}

    def break_before(self, instant: int) -> int:
        """Find the latest time up to this one that no episode spans, with or without its report.

        What is counted before such a break does not depend on anything after it.
        """
        tracks, reports = self.episode_spans().values(), self.standing.times
        gap = max((spans.gap for spans in tracks), default=0)
        columns = [*((spans.starts, spans.ends) for spans in tracks), (reports, reports)]
        for _ in range(_MOST_LINKS):
            reaching = [
                starts[count - 1]
                for starts, ends in columns
                if (count := bisect_left(starts, instant)) and ends[count - 1] + gap >= instant
            ]
            if not reaching:
                return instant
            instant = min(reaching)
        return -FOREVER


class EventColumns(NamedTuple):
    """Single events in order of time."""

    time: Instants
    outcome: OutcomeNumbers
    # Whether each is an episode that has no report.
    in_feed: NDArray[np.bool_]
    # When each was reported, and when it was first known of; never before its own time. Where
    # that is always its own time, they are `time` itself.
    reported: Instants
    known: Instants

    def continued(self, first: int, later: "EventColumns") -> "EventColumns":
        """Put other events in the place of those from `first` on."""
        if not (count := self.time.searchsorted(first)):
            return later
        time = np.concatenate([self.time[:count], later.time])
        outcome, in_feed, reported, known = (
            time if old is self.time and new is later.time else np.concatenate([old[:count], new])
            for old, new in zip(self[1:], later[1:], strict=True)
        )
        return EventColumns(time, outcome, in_feed, reported, known)  # type: ignore[arg-type]


class TracedEvents:
    """The episodes, reports and tests from `first` on, which must be a break.

    A report and the episode that it describes count once.
    """

    def __init__(self, sources: EventSources, first: int = -FOREVER) -> None:
        tracks, standing, filed, outcomes, down, last = sources
        self.outcomes, credit = outcomes, Credit(outcomes, down)
        self.episodes = find_episodes(tracks, filed.exclusions, outcomes, first, last)

        # Reports and tests, each with the episode that it absorbed.
        told = self._absorb_episodes([*map(CountedEntry.of, standing.reports_from(first, last))])
        told += filed.tests[bisect_left(filed.tests, first, key=lambda one: one.time) :]
        time, stated = np.array([one[:2] for one in told], np.int64).reshape(-1, 2).T
        outcome = credit.given(time, stated)
        for index in (outcome != stated).nonzero()[0].tolist():
            told[index] = told[index]._replace(outcome=int(outcome[index]))
        self.told, self._told_time, self._told_outcome = told, time, outcome
        self.episode_outcomes = [credit.given(own.start, own.outcome) for own in self.episodes]
        # By group, the episodes that count by themselves.
        self.alone = [episodes.excluded_by < 0 for episodes in self.episodes]
        for group, index in (one.episode for one in told if one.episode):
            self.alone[group][index] = False

    def columns(self) -> EventColumns:
        """Put all that count in order of time."""
        groups = list(zip(self.episodes, self.episode_outcomes, self.alone, strict=True))
        time = np.concatenate([self._told_time, *(own.start[alone] for own, _, alone in groups)])
        outcome = np.concatenate([self._told_outcome, *(own[alone] for _, own, alone in groups)])
        order = time.argsort(kind="stable")
        in_order = time[order]

        def never_early(stated: list[int]) -> Instants:
            if not stated or (stated <= self._told_time).all():
                return in_order
            later: Instants = np.maximum(time, np.concatenate([stated, time[len(stated) :]]))
            return later[order]

        return EventColumns(
            in_order,
            # A fleet keeps these for every asset, and most models have few outcomes.
            outcome.astype(np.min_scalar_type(len(self.outcomes.known)))[order],
            order >= len(self.told),
            never_early([_reported_at(one) or one.time for one in self.told]),
            # An episode told of its event at once.
            never_early([one.time if one.episode else one.known_at for one in self.told]),
        )

    def _absorb_episodes(self, told: list[CountedEntry]) -> list[CountedEntry]:
        """Join each episode with a report near it, which tells of the same event."""
        claims: dict[tuple[int, int], list[int]] = defaultdict(list)
        outcomes = self.outcomes
        for number, (_, outcome, entry, *_) in enumerate(told if self.episodes else ()):
            if isinstance(entry, Report) and (
                episode := _nearest(
                    self.episodes, entry, outcomes.hazard(outcome), outcomes.model.max_length
                )
            ):
                claims[episode].append(number)

        def overrides(one: CountedEntry) -> bool:
            return isinstance(one.entry, Report) and one.entry.overrides

        for (group, index), numbers in claims.items():
            # Two reports stay two events. The worst takes the episode, so one fire is never two.
            number = max(
                numbers, key=lambda n: (overrides(told[n]), outcomes.severity(told[n].outcome))
            )
            one, episodes = told[number], self.episodes[group]
            outcome, both = one.outcome, [one.outcome, int(episodes.outcome[index])]
            if not overrides(one):
                threat = outcomes.threat(both[0]) or outcomes.threat(both[1])
                outcome = outcomes.narrowed(max(both, key=outcomes.severity), threat)
            told[number] = one._replace(
                time=int(episodes.start[index]), outcome=outcome, episode=(group, index)
            )
        return told


def _reported_at(one: CountedEntry) -> int | None:
    return one.entry.reported_at if isinstance(one.entry, Report) else None


def _nearest(
    groups: Sequence[Episodes], report: Report, hazard: str, max_length: int
) -> tuple[int, int] | None:
    """Find the group and index of the episode that a report tells of; the earlier on a tie."""
    if report.date_only:
        return None
    near = [
        (*found[:2], number, found[2])
        for number, episodes in enumerate(groups)
        if episodes.hazard == hazard
        and in_group(report, episodes.group)
        and (found := episodes.nearest(report.time, max_length))
    ]
    if not near:
        return None
    _, _, number, index = min(near)
    return (number, index) if groups[number].excluded_by[index] < 0 else None
