"""Applies the rules to columns of signals, so that only their spans reach Python."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Instants
from barrierwatch.events import Signals
from barrierwatch.monitor.ledger.reading_buffer import READING, Arrival
from barrierwatch.monitor.ledger.rules import (
    BEYOND,
    EITHER,
    Rulebook,
    SignalFilter,
    TagRules,
    fold,
)
from barrierwatch.monitor.ledger.spans import Track

_Rows = NDArray[np.intp]
_Codes = NDArray[np.int32]

_IDLE = SignalFilter(Track("", "", "", 0), 0)


class SpanColumns(NamedTuple):
    """Spans. Those of `assets[i]` on `tracks[i]` stand from `edges[i]` to `edges[i + 1]`."""

    assets: list[str]
    tracks: list[Track]
    edges: list[int]
    starts: list[int]
    ends: list[int]
    tags: list[str]


@dataclass(frozen=True, slots=True)
class MatchResult:
    """What the rules made of one batch's signals."""

    runs: list[SpanColumns]
    arrivals: list[Arrival]
    # How many signals each tag had that no rule knows.
    unmatched: Counter[str]


def match_rules(signals: Signals, kind: str, rulebook: Rulebook) -> MatchResult:
    """Apply the rules to a batch's alarms, or to its readings."""
    matcher = _Matcher(signals, kind, rulebook)
    heard = matcher.heard(rulebook.heard(kind), rulebook.heard(kind, matched=False))
    return MatchResult([heard, *matcher.filtered()], matcher.arrivals(), matcher.unmatched)


def _stable_order(codes: _Codes, count: int) -> _Rows:
    # Numpy sorts narrow numbers by radix, several times quicker than wide ones.
    return np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")


def _by_asset_and_time(signals: Signals) -> _Rows:
    time = signals.time
    if (time[1:] >= time[:-1]).all():
        return _stable_order(signals.asset, len(signals.assets))
    newest_first = (time[1:] <= time[:-1]).all()
    order = np.arange(len(time))[::-1] if newest_first else np.argsort(time)
    return order[_stable_order(signals.asset[order], len(signals.assets))]


def _edges(changes: NDArray[np.bool_]) -> _Rows:
    """Find where each stretch begins, and then the end, from which rows differ from the last."""
    return np.concatenate([[0], np.flatnonzero(changes) + 1, [len(changes) + 1]])


class _Matcher:
    """The signals in order of asset and time, with each tag's plan."""

    def __init__(self, signals: Signals, kind: str, rulebook: Rulebook) -> None:
        order = _by_asset_and_time(signals)
        self.assets = np.array(signals.assets, object)
        self.asset, self.time = signals.asset.take(order), signals.time.take(order)
        self.state = signals.state.take(order)
        self.bits = np.uint8(1) << self.state
        self.value = None if signals.value is None else signals.value.take(order)

        counts = np.bincount(signals.tag, minlength=len(signals.tags))
        self.tags, self.tag = signals.tags, signals.tag.take(order)
        if len(used := np.flatnonzero(counts)) < len(counts):
            self.tags = [signals.tags[code] for code in used.tolist()]
            self.tag = ((counts > 0).cumsum(dtype=np.int32) - 1).take(self.tag)

        plans = list(map(rulebook.plan, repeat(kind), self.tags))
        # In the order of their first tags in the alphabet, and so of no batch's own.
        first: dict[TagRules | None, str] = {None: ""}
        for plan, tag in zip(plans, self.tags, strict=True):
            if tag < first.setdefault(plan, tag):
                first[plan] = tag
        self.plans = sorted(first, key=first.__getitem__)
        numbers = {plan: number for number, plan in enumerate(self.plans)}
        self.plan_of = np.fromiter(map(numbers.__getitem__, plans), np.int32, len(plans))
        unknown = self._alphabetical(np.flatnonzero(self.plan_of == 0))
        self.unmatched = Counter({self.tags[n]: counts.item(used[n]) for n in unknown})

    def _alphabetical(self, tags: _Rows) -> list[int]:
        """Sort tags by their names, which settles ties whatever the batch."""
        return sorted(tags.tolist(), key=self.tags.__getitem__)

    def heard(self, matched: Track, unmatched: Track) -> SpanColumns:
        """Note when signals came, apart for the tags that no rule knows."""
        if not self.unmatched:
            return self._runs([matched], np.zeros(len(self.time), np.int32), slice(None))
        track = (self.plan_of == 0).astype(np.int32).take(self.tag)
        order = _stable_order(track, 2)
        return self._runs([matched, unmatched], track.take(order), order)

    def filtered(self) -> Iterator[SpanColumns]:
        """Make one pass for every plan's first filter, one for the second, and so on."""
        watches = [plan.filters if plan else () for plan in self.plans]
        for depth in range(max(map(len, watches))):
            layer = [of_plan[depth] if depth < len(of_plan) else _IDLE for of_plan in watches]
            tracks, states, sides, above, below = zip(*layer, strict=True)
            wanted = np.array(states, np.uint8)[self.plan_of].take(self.tag)
            rows = np.flatnonzero((wanted & self.bits) > 0)
            plan = self.plan_of.take(self.tag.take(rows))
            if self.value is not None and any(sides):
                value, side = self.value.take(rows), np.array(sides, np.uint8).take(plan)
                beyond = (value > np.take(above, plan)) | (value < np.take(below, plan))
                keep = (side == EITHER) | (beyond == (side == BEYOND))
                rows, plan = rows[keep], plan[keep]
            if len(rows):
                numbers: dict[Track, int] = {}
                number_of = [numbers.setdefault(track, len(numbers)) for track in tracks]
                track = np.array(number_of, np.int32).take(plan)
                order = _stable_order(track, len(numbers))
                yield self._runs(list(numbers), track.take(order), rows.take(order))

    def arrivals(self) -> list[Arrival]:
        """Pack the readings that their rules need in order, by asset and tag."""
        ordered = np.array([bool(p and (p.thresholds or p.frozen)) for p in self.plans])
        rows = np.flatnonzero(ordered[self.plan_of].take(self.tag)) if ordered.any() else ()
        if self.value is None or not len(rows):
            return []
        # Spellings of one tag must be buffered together, or the second would seem late.
        numbers: dict[str, int] = {}
        same, tags = (
            np.zeros(len(self.tags), np.int32),
            self._alphabetical(np.arange(len(self.tags))),
        )
        same[tags] = [numbers.setdefault(fold(self.tags[tag]), len(numbers)) for tag in tags]
        names = np.array(list(numbers), object)
        order = np.take(rows, _stable_order(same.take(self.tag.take(rows)), len(names)))
        asset, time, tag = self.asset.take(order), self.time.take(order), self.tag.take(order)
        readings = np.empty(len(order), READING)
        readings["stamp"] = time * 4 + self.state.take(order)
        readings["value"] = value = self.value.take(order)
        thresholds = [plan.thresholds if plan else () for plan in self.plans]
        above = np.array([min((t.above for t in own), default=np.inf) for own in thresholds])
        below = np.array([max((t.below for t in own), default=-np.inf) for own in thresholds])
        plan, tag = self.plan_of.take(tag), same.take(tag)
        beyond = (value > above.take(plan)) | (value < below.take(plan))
        edges = _edges((asset[1:] != asset[:-1]) | (tag[1:] != tag[:-1]))
        first, cuts, packed = edges[:-1], (edges * READING.itemsize).tolist(), readings.tobytes()
        arrivals = zip(
            self.assets[asset[first]].tolist(),
            names[tag[first]].tolist(),
            [packed[a:b] for a, b in pairwise(cuts)],
            time[first].tolist(),
            time[edges[1:] - 1].tolist(),
            np.logical_or.reduceat(beyond, first).tolist(),
            strict=True,
        )
        return list(arrivals)

    def _runs(self, tracks: Sequence[Track], track: _Codes, rows: _Rows | slice) -> SpanColumns:
        """Merge rows into spans. `rows` are in order of track, asset and time."""
        asset, time = self.asset[rows], self.time[rows]
        gaps = [one.gap for one in tracks if one is not _IDLE.track]
        gap = gaps[0] if min(gaps) == max(gaps) else np.take([t.gap for t in tracks], track[1:])
        other = (asset[1:] != asset[:-1]) | (track[1:] != track[:-1])
        edges = _edges(other | (time[1:] - time[:-1] > gap))
        first = edges[:-1]
        starts, owner, on = time[first], asset[first], track[first]
        openers = [""] * len(first)
        if any(episode := [one.kind == "episode" for one in tracks]):
            opener = np.where(np.take(episode, on), self._openers(rows, time, edges), -1)
            openers = list(map([*self.tags, ""].__getitem__, opener.tolist()))
        groups = _edges((owner[1:] != owner[:-1]) | (on[1:] != on[:-1]))
        return SpanColumns(
            self.assets[owner[groups[:-1]]].tolist(),
            [tracks[number] for number in on[groups[:-1]].tolist()],
            groups.tolist(),
            starts.tolist(),
            time[edges[1:] - 1].tolist(),
            openers,
        )

    def _openers(self, rows: _Rows | slice, time: Instants, edges: _Rows) -> _Codes:
        """Find each span's first tag: of several at its start, the first in the alphabet."""
        first, tag = edges[:-1], self.tag[rows]
        at_start = np.flatnonzero(time == np.repeat(time[first], np.diff(edges)))
        if len(at_start) == len(first):
            return tag.take(first)
        tag = tag.take(at_start)
        ranked = np.array(self._alphabetical(np.flatnonzero(np.bincount(tag))), np.int32)
        rank = np.zeros(len(self.tags), np.int32)
        rank[ranked] = np.arange(len(ranked))
        return ranked.take(np.minimum.reduceat(rank.take(tag), at_start.searchsorted(first)))
