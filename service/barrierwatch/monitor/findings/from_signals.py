"""The claims that rules make of alarms and readings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from barrierwatch.monitor.findings.claims import Claim
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.monitor.ledger.excursions import active_intervals
from barrierwatch.monitor.ledger.rules import OUT_OF_SERVICE, FindingSource, Rulebook, condition
from barrierwatch.monitor.ledger.spans import Spans, Track
from barrierwatch.times import FOREVER, format_duration


def signal_claims(
    tracks: Mapping[Track, Spans], rulebook: Rulebook, first: int | None
) -> Iterator[Claim]:
    """Yield what each rule says of each of its tags. The asset's first event was at `first`."""
    for source, on, off in _sources(tracks, rulebook):
        tag = source.on.name
        expected_from = first if tag in rulebook.expected else None
        for when, words, presumed in _said(source, on, off, expected_from):
            if when:
                why = f"{tag} {words}"
                yield from (Claim(*one, when, why, tag, presumed) for one in source.rule.finding)


def _said(
    source: FindingSource, on: Spans, off: Spans, expected_from: int | None
) -> Iterator[tuple[Intervals, str, bool]]:
    rule = source.rule
    if rule.kind == "alarm":
        yield (
            active_intervals(on, off),
            f"is {source.on.kind}" if rule.when_shelved else "is active",
            False,
        )
    elif limit := rule.stale or rule.frozen:
        yield _until_lifted(on, off, "right"), "has bad quality", False
        state = "been silent" if rule.stale else "not changed"
        words = f"has {state} for over {format_duration(limit)}"
        yield _lapses(off, limit), words, False
        if expected_from is not None:
            heard = off.starts[0] if off else FOREVER
            yield Intervals.starting(expected_from + limit + 1, heard), words, True
    else:
        yield _until_lifted(on, off, "left"), f"is {condition(rule)}", False


def _lapses(alive: Spans, limit: int) -> Intervals:
    """Find when more than `limit` has passed since the latest span."""
    if len(alive.starts) == 1:
        return Intervals.starting(alive.ends[0] + limit + 1)
    return alive.intervals().gaps().lasting(limit)


def _until_lifted(on: Spans, off: Spans, tie: Literal["left", "right"]) -> Intervals:
    """Draw out each span up to the next signal that lifts it. On the left, a tie lifts it."""
    if not on:
        return NEVER
    ends = np.array(on.ends)
    lifted = np.append(np.array(off.starts), FOREVER)[np.array(off.ends).searchsorted(ends, tie)]
    return Intervals.of(np.array(on.starts), np.maximum(ends + (tie == "right"), lifted))


def _sources(
    tracks: Mapping[Track, Spans], rulebook: Rulebook
) -> Iterator[tuple[FindingSource, Spans, Spans]]:
    """Yield each with the spans that raise and lift it, also those made under an earlier gap."""
    tags = {("sensor", tag) for tag in rulebook.expected}
    kept: dict[tuple[str, str, str], list[Spans]] = defaultdict(list)
    for track, spans in tracks.items():
        if track.kind not in ("episode", "heard", "lasts"):
            tags.add(
                ("alarm" if track.kind in ("alarm", *OUT_OF_SERVICE) else "sensor", track.name)
            )
            kept[track[:3]].append(spans)

    def spans_of(track: Track, current: set[Track]) -> Spans:
        own = tracks.get(track) or Spans(track.gap)
        for other in kept[track[:3]]:
            if other.gap != track.gap and track._replace(gap=other.gap) not in current:
                own = own.copy()
                own.extend(other.starts, other.ends, other.tags.listed())
        return own

    for kind, tag in sorted(tags):
        sources = plan.sources if (plan := rulebook.plan(kind, tag)) else ()
        current = {track for source in sources for track in (source.on, source.off)}
        yield from ((one, spans_of(one.on, current), spans_of(one.off, current)) for one in sources)
