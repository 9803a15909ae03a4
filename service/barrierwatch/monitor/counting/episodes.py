"""Episodes: an asset's matching alarms and readings, in one group, at most a gap apart."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Instants, Ints
from barrierwatch.events import Exclusion
from barrierwatch.monitor.counting.filed_entries import in_group
from barrierwatch.monitor.intervals import openings
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.monitor.ledger.tag_column import TagColumn
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import DAY

# An episode that stays open this long is no upset, and hides the upsets of its own consequence.
CHATTER = DAY


class Chatter(NamedTuple):
    """Signals that kept an episode open for a day or more, whether or not it was then split."""

    group: str
    hazard: str
    start: int
    # The instant after the last one at which a signal could still have joined them.
    end: int
    # The tag that opened their longest span.
    tag: str


@dataclass(frozen=True, slots=True)
class JoinedTags:
    """The tags of several tracks' spans, one track after another. Read it before they change."""

    columns: Sequence[TagColumn]
    # The row at which each column begins.
    firsts: Sequence[int]

    def __getitem__(self, row: int) -> str:
        place = bisect_right(self.firsts, row) - 1
        return self.columns[place][row - self.firsts[place]]


@dataclass(frozen=True, slots=True)
class Episodes:
    """One group's episodes, in order."""

    group: str
    # Episodes of two hazards never merge.
    hazard: str
    start: Instants
    end: Instants
    # The gap that was in force when each was made.
    gap: Instants
    # The worst outcome that each reached, with any threat that its signals name.
    outcome: NDArray[np.int64]
    # An index into `exclusions`, or -1 for an episode that counts.
    excluded_by: NDArray[np.int64]
    exclusions: Sequence[Exclusion]
    # The tag that raised each is `tags[opener]`.
    opener: NDArray[np.intp]
    tags: JoinedTags
    chatter: Sequence[Chatter]

    def nearest(self, time: int, max_length: int) -> tuple[int, int, int] | None:
        """Find the distance, start and index of the episode that a report at `time` tells of."""
        after = int(np.searchsorted(self.start, time, "right"))
        near = [
            (max(int(self.start[i]) - time, time - int(self.end[i]), 0), int(self.start[i]), i)
            for i in (after - 1, after)
            if 0 <= i < len(self.start) and time - self.start[i] <= max_length
        ]
        return min((one for one in near if one[0] <= self.gap[one[2]]), default=None)


def find_episodes(
    tracks: Mapping[Track, Spans],
    exclusions: Sequence[Exclusion],
    outcomes: Outcomes,
    first: int,
    last: int,
) -> list[Episodes]:
    """Form each group's episodes from `first`, when none was open, until `last`."""
    groups: dict[tuple[str, str], list[tuple[int, Spans]]] = defaultdict(list)
    for track in sorted(track for track in tracks if track.kind == "episode"):
        if (spans := tracks[track].since(first)) and spans.starts[0] <= last:
            outcome = outcomes.of_episode(track.state)
            groups[track.name, outcomes.hazard(outcome)].append((outcome, spans))
    return [
        _form(group, parts, [e for e in exclusions if in_group(e, group)], last, outcomes)
        for (group, _), parts in groups.items()
    ]


def _form(
    group: str,
    parts: list[tuple[int, Spans]],
    exclusions: Sequence[Exclusion],
    last: int,
    outcomes: Outcomes,
) -> Episodes:
    """Join a group's spans, which the ledger keeps apart by consequence."""
    # Worst first, so that of signals at one instant the worst is the one that raised it.
    parts.sort(key=lambda part: outcomes.severity(part[0]), reverse=True)
    max_length = outcomes.model.max_length
    ranked = sorted({outcomes.severity(outcome) for outcome, _ in parts})
    sizes = [len(spans.starts) for _, spans in parts]
    start = np.frombuffer(b"".join([spans.starts for _, spans in parts]), np.int64)
    end = np.minimum(np.frombuffer(b"".join([spans.ends for _, spans in parts]), np.int64), last)
    # Each span's part, and by part: its gap, its rank among the consequences and its outcome.
    part = np.arange(len(parts)).repeat(sizes)
    gaps, levels, numbers = np.array(
        [(spans.gap, ranked.index(outcomes.severity(one)), one) for one, spans in parts]
    ).T
    threats = [outcomes.threat(outcome) for outcome, _ in parts]
    tags = JoinedTags([spans.tags for _, spans in parts], [*accumulate(sizes, initial=0)])
    rows = start.argsort(kind="stable")
    rows = rows[: start.searchsorted(last, "right", rows)]

    named = (group, outcomes.hazard(parts[0][0]))
    found: list[tuple[Ints, ...]] = []
    chatter: list[Chatter] = []
    while len(rows):
        own_part, own_end = part[rows], end[rows]
        first = openings(start[rows], own_end + gaps[own_part])
        opener, ends, worst_part = rows[first], own_end, own_part
        if are_joined := len(first) < len(rows):
            ends, worst_part = (
                np.maximum.reduceat(ends, first),
                np.minimum.reduceat(own_part, first),
            )
        outcome, gap, length = numbers[worst_part], gaps[own_part[first]], ends - start[opener]
        if any(threats):
            outcome = _with_threats(outcome, threats, own_part, first, outcomes)
        for index in () if found else (length + gap >= CHATTER).nonzero()[0].tolist():
            own = np.split(rows, first[index : index + 2])[1]
            tag, closes = tags[own[np.argmax(end[own] - start[own])]], ends[index] + gap[index]
            chatter.append(Chatter(*named, int(start[own[0]]), int(closes) + 1, tag))
        found.append((opener, ends, gap, outcome))
        if not are_joined or length.max() <= max_length:
            break
        # One that is too long loses the spans of its mildest consequence, and is formed anew.
        level = levels[own_part]
        worst, mildest = levels[worst_part], np.minimum.reduceat(level, first)
        split = (length > max_length) & (mildest < worst)
        found[-1] = tuple(column[~split] for column in found[-1])
        rows = rows[
            level > np.where(split, mildest, worst).repeat(np.diff(first, append=len(rows)))
        ]
    opener, ends, gap, outcome = found[0]
    if len(found) > 1:
        columns = np.hstack(found)
        opener, ends, gap, outcome = columns[:, start[columns[0]].argsort(kind="stable")]

    starts, excluded_by = start[opener], np.full(len(opener), -1)
    for number, exclusion in enumerate(exclusions):
        begin = np.searchsorted(starts, exclusion.time)
        excluded_by[begin : np.searchsorted(ends, exclusion.until or 0, "right")] = number
    return Episodes(
        *named, starts, ends, gap, outcome, excluded_by, exclusions, opener, tags, chatter
    )


def _with_threats(
    outcome: NDArray[np.int64],
    threats: list[str],
    part: NDArray[np.intp],
    first: NDArray[np.intp],
    outcomes: Outcomes,
) -> NDArray[np.int64]:
    """Narrow each episode's outcome to a threat, where its spans' parts name that one alone."""
    names = sorted(set(threats) - {""})
    has = [np.logical_or.reduceat((np.array(threats) == name)[part], first) for name in names]
    alone, narrowed = np.sum(has, axis=0) == 1, outcome.copy()
    for name, own in zip(names, has, strict=True):
        rows = np.flatnonzero(own & alone)
        narrowed[rows] = [outcomes.narrowed(number, name) for number in outcome[rows].tolist()]
    return narrowed
