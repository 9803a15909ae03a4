"""The screen Now: every problem of the plant, the worst first, under one line that sums them up."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from heapq import nlargest
from typing import NamedTuple

from barrierwatch.publish.fleet import schedule
from barrierwatch.publish.fleet.summarising import RECENT
from barrierwatch.publish.fleet.summary import (
    AssetSummary,
    BypassSummary,
    ProblemSummary,
    RecentEvent,
)
from barrierwatch.publish.labels import count, counted, phrase
from barrierwatch.publish.situation import OUT, BarrierState
from barrierwatch.times import DAY, to_datetime

# On this many assets of a site, one of these kinds has a common cause: a feed, or a design.
_SHARED_KINDS, _SHARED_FROM = ("quiet", "blind", "no_data", "intolerable"), 3
SOON = 7 * DAY
MOST_EVENTS = 8
_MOST_NAMED = 3


class NowRow(NamedTuple):
    """A problem, on its worst asset, and how many assets share it."""

    asset: AssetSummary
    problem: ProblemSummary
    assets: int = 1


class Phrase(NamedTuple):
    """A part of the opening line, its topic, and the kind of problem whose look it takes."""

    words: str
    topic: str
    kind: str


class Overview(NamedTuple):
    """All that Now shows of some assets."""

    line: list[Phrase]
    # The problems that stand; the same with those of one cause in one row; and the settled ones.
    standing: list[NowRow]
    shared: list[NowRow]
    settled: list[NowRow]
    unacknowledged: int
    states: Counter[BarrierState]
    events: list[tuple[AssetSummary, RecentEvent]]
    bypasses: list[tuple[AssetSummary, BypassSummary]]
    # Those that are due within `SOON`, and not overdue.
    tests_due: int
    warnings: int


def overview(assets: Sequence[AssetSummary], now: int, zone: tzinfo) -> Overview:
    """Work out what Now shows. It changes with the summaries, and otherwise only slowly."""
    rows = ranked_rows(assets)
    standing = [row for row in rows if not row.problem.is_settled]
    return Overview(
        opening_line(standing, now, zone),
        standing,
        shared(standing),
        [row for row in rows if row.problem.is_settled],
        sum(not row.problem.acknowledged for row in standing),
        state_counts(assets),
        latest_events(assets, now),
        schedule.bypasses(assets),
        sum(not test.is_overdue for _, test in schedule.tests_due(assets, now + SOON)),
        sum(len(asset.warnings) for asset in assets),
    )


def ranked_rows(assets: Sequence[AssetSummary]) -> list[NowRow]:
    """List every problem: by urgency, then by how far its asset is over its targets."""
    troubled = [asset for asset in assets if asset.problems]
    troubled.sort(key=lambda asset: asset.asset)
    troubled.sort(key=lambda asset: asset.concern, reverse=True)
    rows = [NowRow(asset, problem) for asset in troubled for problem in asset.problems]
    return sorted(rows, key=lambda row: -row.problem.urgency)


def shared(rows: Sequence[NowRow]) -> list[NowRow]:
    """Let the rows that have one cause on many assets share the first of them."""
    groups: dict[object, list[NowRow]] = defaultdict(list)
    for row in rows:
        if row.problem.kind in _SHARED_KINDS:
            groups[row.asset.site, row.problem.kind, row.problem.title].append(row)
    sizes = {
        id(row): len(own) if row is own[0] else 0
        for own in groups.values()
        if len(own) >= _SHARED_FROM
        for row in own
    }
    return [row._replace(assets=size) for row in rows if (size := sizes.get(id(row), 1))]


def state_counts(assets: Sequence[AssetSummary]) -> Counter[BarrierState]:
    """Count the barriers in each state."""
    return Counter([barrier.state for asset in assets for barrier in asset.barriers])


def opening_line(rows: Sequence[NowRow], now: int, zone: tzinfo) -> list[Phrase]:
    """Sum up the problems, as in "1 spill today, 3 barriers out, 2 tests overdue"."""
    assets = list({row.asset.asset: row.asset for row in rows}.values())
    states = state_counts(assets)

    about: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for topic in row.problem.topics:
            about[topic].append(row.asset.asset)
    late = sum(one.is_past_due(now) for asset in assets for one in asset.bypasses)
    tests = sum(one.is_overdue for asset in assets for one in asset.tests)
    phrases = (
        (sum(states[state] for state in OUT), "barrier", "out", "out", "failed"),
        (late, "bypass", "past due", "past_due", "past_due"),
        (len(about["degraded"]), "barrier", "degraded", "degraded", "degraded"),
        (tests, "test", "overdue", "overdue", "overdue"),
        (len({*about["intolerable"]}), "asset", "over target", "intolerable", "below_target"),
        (len({*about["unwatched"]}), "asset", "unwatched", "unwatched", "no_data"),
        (len(about["other"]), "other alert", "", "other", "above_prior"),
    )  # fmt: skip
    return [
        *_occurred(rows, now, zone),
        *(
            Phrase(f"{counted(number, noun)} {words}".strip(), topic, kind)
            for number, noun, words, topic, kind in phrases
            if number
        ),
    ]


def _occurred(rows: Sequence[NowRow], now: int, zone: tzinfo) -> Iterator[Phrase]:
    today, tally = to_datetime(now, zone).date(), Counter[tuple[str, str]]()
    for problem in (row.problem for row in rows if row.problem.kind == "occurred"):
        days = (today - to_datetime(problem.since or now, zone).date()).days
        # Of several, only the latest one's day is known here.
        when = {0: "today", 1: "yesterday"}.get(days if problem.count == 1 else -1, "lately")
        tally[phrase(problem.subject), when] += problem.count
    if len(tally) > _MOST_NAMED:
        yield Phrase(counted(tally.total(), "serious event"), "occurred", "occurred")
        return
    for (name, when), number in tally.items():
        words = f"{count(number)}{' ×' * (number > 1)} {name} {when}"
        yield Phrase(words, "occurred", "occurred")


def latest_events(
    assets: Sequence[AssetSummary], now: int
) -> list[tuple[AssetSummary, RecentEvent]]:
    """List the week's latest events, newest first. Failures have first call on the room."""
    events = [(a, one) for a in assets for one in a.recent if one.time > now - RECENT]
    chosen = nlargest(MOST_EVENTS, events, key=lambda pair: (pair[1].is_failure, pair[1].time))
    return sorted(chosen, key=lambda pair: -pair[1].time)
