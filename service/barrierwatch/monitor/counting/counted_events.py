"""An asset's episodes, reports, tallies and tests, each counted once."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from barrierwatch.events import Exclusion, Report
from barrierwatch.monitor.counting.credit import Credit, TallyParts
from barrierwatch.monitor.counting.episodes import Episodes, find_episodes
from barrierwatch.monitor.counting.filed_entries import CountedEntry, FiledEntries, in_group
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.ledger.rules import fold
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import format_time


class CountedEvents:
    """An asset's abnormal events, tallies and tests up to `last`.

    A report and the episode that it describes count once. `down` has the times at which each
    barrier was bypassed or known to have failed.
    """

    def __init__(
        self,
        tracks: Mapping[Track, Spans],
        filed: FiledEntries,
        outcomes: Outcomes,
        down: Mapping[str, Intervals],
        last: int,
    ) -> None:
        self.outcomes, self.filed, self.tallies = outcomes, filed, filed.tallies
        self.episodes = find_episodes(tracks, filed.exclusions, outcomes, last)
        credit = Credit(outcomes, down)

        # Reports and tests, each with the episode that it absorbed.
        told = self._absorb_episodes(filed.singles.copy())
        time, stated = np.array([one[:2] for one in told], np.int64).reshape(-1, 2).T
        outcome = credit.given(time, stated)
        for index in np.flatnonzero(outcome != stated).tolist():
            told[index] = told[index]._replace(outcome=int(outcome[index]))
        self.told = told
        self.episode_outcomes = [credit.given(own.start, own.outcome) for own in self.episodes]
        # By group, the episodes that count by themselves.
        self.alone = [episodes.excluded_by < 0 for episodes in self.episodes]
        for group, index in (one.episode for one in told if one.episode):
            self.alone[group][index] = False

        # All of those in order of time, and whether each is an episode that has no report.
        groups = list(zip(self.episodes, self.episode_outcomes, self.alone, strict=True))
        time = np.concatenate([time, *(own.start[alone] for own, _, alone in groups)])
        reported = time.copy()
        reported[: len(told)] = [max(one.time, _reported_at(one) or one.time) for one in told]
        outcome = np.concatenate([outcome, *(own[alone] for _, own, alone in groups)])
        order = np.argsort(time, kind="stable")
        self.time, self.outcome, self.in_feed = time[order], outcome[order], order >= len(told)
        # When each was reported, where its report gives a later time; or else its own time.
        self.reported = reported[order]

        rows = [
            (entry.time, until, entry.count, number)
            for (_, number, entry, *_), until in zip(self.tallies, filed.tally_ends, strict=True)
            if isinstance(entry, Report)
        ]
        start, until, count, outcome = np.array(rows, np.int64).reshape(-1, 4).T
        self.whole_tallies = TallyParts(start, until, count.astype(np.float64), outcome)
        self.tally_parts = credit.shared(self.whole_tallies)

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

    def counts_as(self, other: "CountedEvents") -> bool:
        """Tell whether the other has the same events, at the same times."""
        own, others = (
            (one.time, one.outcome, one.in_feed, *one.tally_parts) for one in (self, other)
        )
        return all(map(np.array_equal, own, others))

    def overlaps(self) -> Iterator[str]:
        """Warn of each span that has both a tally and other abnormal events."""
        if not self.tallies:
            return
        singles = self.time[~self.outcomes.are_tests()[self.outcome]]
        whole = self.whole_tallies
        spans = sorted(set(zip(whole.start.tolist(), whole.until.tolist(), strict=True)))
        reach = spans[0][0]
        alike = Counter(
            (one.time, one.entry.until, one.outcome, one.entry.group)
            for one in self.tallies
            if isinstance(one.entry, Report)
        )
        repeated = {key[0] for key, count in alike.items() if count > 1}
        for start, until in spans:
            others = int(np.searchsorted(singles, until) - np.searchsorted(singles, start))
            if others or start < reach or start in repeated:
                yield (
                    f"{self.tallies[0].entry.asset}: the tally from {format_time(start)} to "
                    f"{format_time(until)} adds to "
                    + (f"{others:,} other abnormal event(s)" if others else "another tally")
                    + " in the same time. If it includes them, they are counted twice."
                )
            reach = max(reach, until)

    def unknown_groups(self) -> Iterator[str]:
        """Warn of each group that reports or exclusions name, and no episode can have."""
        known = {fold(rule.group) for rule in self.outcomes.model.rules}
        known |= {fold(episodes.group) for episodes in self.episodes}
        reports = [one.entry for one in self.told if isinstance(one.entry, Report)]
        entries: list[Report | Exclusion] = (
            [*reports, *self.filed.exclusions] if self.episodes else []
        )
        for asset, group in sorted({(e.asset, e.group) for e in entries if e.group}):
            if fold(group) not in known:
                yield (
                    f'{asset}: no rule has the group "{group}", so its reports join no episode '
                    "and its exclusions leave none out."
                )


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
