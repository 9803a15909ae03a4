"""The screen Data health: when each feed last came, and what could not be used."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from barrierwatch.publish.fleet.summary import (
    AssetSummary,
    FeedSummary,
    ProcessSummary,
    RejectedEvent,
)
from barrierwatch.times import FOREVER


class FeedTotal(NamedTuple):
    """One type of event over all assets."""

    kind: str
    assets: int
    quiet: int
    last: int | None


class IngestSummary(NamedTuple):
    """What all processes together have taken in since they started."""

    events: int
    rejected: Counter[str]
    unmatched: int
    late: int
    unmatched_tags: Counter[str]
    # The newest first.
    latest_rejected: list[RejectedEvent]

    @property
    def is_clean(self) -> bool:
        """Whether all that came was used."""
        return not (self.rejected or self.unmatched or self.late)


def intake(processes: Sequence[ProcessSummary]) -> IngestSummary:
    """Add up the processes' counts."""
    rejected = (event for one in processes for event in reversed(one.latest_rejected))
    return IngestSummary(
        sum(sum(one.events.values()) for one in processes),
        sum((Counter(one.rejected) for one in processes), Counter[str]()),
        sum(sum(one.unmatched.values()) for one in processes),
        sum(one.late for one in processes),
        sum((Counter(one.unmatched_tags) for one in processes), Counter[str]()),
        sorted(rejected, key=lambda event: -event.time),
    )


def feed_totals(assets: Sequence[AssetSummary]) -> list[FeedTotal]:
    """Sum up each type of event."""
    feeds: dict[str, list[FeedSummary]] = defaultdict(list)
    for feed in (feed for asset in assets for feed in asset.feeds):
        feeds[feed.kind].append(feed)
    return [
        FeedTotal(
            kind,
            len(own),
            sum(one.is_quiet for one in own),
            max((one.last for one in own if one.last is not None), default=None),
        )
        for kind, own in sorted(feeds.items())
    ]


def least_heard(assets: Sequence[AssetSummary]) -> list[AssetSummary]:
    """Sort assets: those never heard from, then those with a quiet feed, then by their silence."""

    def order(asset: AssetSummary) -> tuple[bool, bool, int, str]:
        last = -FOREVER if asset.last_event is None else asset.last_event
        return last > -FOREVER, not any(one.is_quiet for one in asset.feeds), last, asset.asset

    return sorted(assets, key=order)
