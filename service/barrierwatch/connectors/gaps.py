"""Gaps: time in which a link may have missed events, as the monitor is told of it."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.times import MINUTE, format_time

# So many gaps, each within a minute of the last, show a link that can't be trusted between them.
FLAPPING = 10
REPORT_AFTER = MINUTE


def is_report_due(since: int, told_until: int, now: int) -> bool:
    """Tell whether to report a gap that goes on: after a minute, then as it grows by a tenth."""
    told = max(told_until, since)
    return now - told >= max(REPORT_AFTER, (told - since) // 10)


class GapReport(NamedTuple):
    """Time in which a link may have missed events."""

    link: str
    # With `since`, this is its identity: a later `until` is a later revision of the same gap.
    kind: Literal["outage", "gap", "loss"]
    since: int
    until: int
    reason: str
    retracted: bool = False

    def events(self, assets: Iterable[str]) -> list[OutgoingEvent]:
        """Make the event that tells of it, for each asset."""
        until = max(self.until, self.since + 1)
        event = {
            "type": "gap",
            "time": format_time(self.since),
            "until": format_time(until),
            "reason": self.reason.encode(errors="replace").decode(),
            "source": self.link,
            "id": f"{self.kind} from {format_time(self.since)}",
            "revision": until // 1000 + self.retracted,
        } | ({"retracted": True} if self.retracted else {})
        return [
            OutgoingEvent(
                self.since, asset, msgspec.json.encode(event | {"asset": asset}), self.link, 0
            )
            for asset in sorted(assets)
        ]


class GapRun(NamedTuple):
    """Gaps that follow each other closely. The monitor keeps each report for ever.

    So those of a link that flaps are told as one, which is drawn out ahead by a tenth at a time.
    """

    # The start of the latest gap; and what the monitor was last told.
    since: int
    start: int
    until: int
    gaps: int = 1

    def followed_by(self, since: int, until: int) -> "GapRun":
        """Return the run after one more gap, or after more of the same."""
        if not self.start <= since <= self.until + MINUTE:
            return GapRun(since, since, until)
        gaps = self.gaps + (since != self.since)
        if gaps < FLAPPING:
            return GapRun(since, since, until, gaps)
        ahead = until + max(MINUTE, (until - self.start) // 10)
        return GapRun(since, self.start, ahead if until > self.until else self.until, gaps)
