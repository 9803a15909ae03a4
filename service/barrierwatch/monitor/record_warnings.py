"""Warnings of events that were accepted, but may not be what their sender meant."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC

import numpy as np

from barrierwatch.events import Batch, Caution, Entry, Gap, ProofTest, Status
from barrierwatch.monitor.assessor import Assessor
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.delays import LEAST_DELAYS
from barrierwatch.monitor.counting.heard import Heard
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.ledger.ledger import Ledger
from barrierwatch.times import DAY, MINUTE, WEEK, format_time

# A finding that is dated further ahead than this most often has the wrong time zone.
AHEAD = 5 * MINUTE
# Even a quarterly return covers less time than this.
_BULK_SPAN = 120 * DAY


def strays(asset: str, heard: Heard) -> Iterator[str]:
    """Warn of each event that lies years from the rest."""
    for start in Intervals.union([heard.feed_strays, heard.register_strays]).starts.tolist():
        yield (
            f"{asset}: an event dated {format_time(start)} lies years from the rest. It is kept, "
            "but has no part in the observed time or the yearly rates. Check its date."
        )


def bulk_import(asset: str, counted: CountedEvents) -> Iterator[str]:
    """Warn where months of reports have one day as their `reported_at`, which inflates rates."""
    if counted.known is counted.time:
        return
    days = counted.known // DAY
    if not len(late := days[counted.known - counted.time > _BULK_SPAN]):
        return
    values, numbers = np.unique(late, return_counts=True)
    day = int(values[numbers.argmax()])
    times = counted.time[days == day]
    if len(times) >= LEAST_DELAYS and np.ptp(times) > _BULK_SPAN:
        yield (
            f"{asset}: {len(times):,} events from {format_time(int(times.min()))[:10]} on were "
            f"all reported on {format_time(day * DAY)[:10]}. The yearly rates allow for more that "
            "are as late, and may be many times too high. If that is the date of an import, "
            'leave out "reported_at".'
        )


def recent_gaps(asset: str, gaps: Sequence[Gap], now: int) -> Iterator[str]:
    """Warn of the last week's gaps, by the latest of them."""
    recent = [gap for gap in gaps if gap.time <= now < (gap.until or 0) + WEEK]
    if last := max(recent, key=lambda gap: (gap.time, gap.until, gap.source), default=None):
        cause = ": ".join(filter(None, (last.source, last.reason[:200].rstrip("."))))
        yield (
            f"{asset}: events may be missing from {format_time(last.time)} to "
            f"{format_time(last.until or 0)}{f' ({cause})' * bool(cause)}"
            + f", and in {len(recent) - 1:,} more gap(s) of the last week" * (len(recent) > 1)
            + ". That time is not counted as calm."
        )


def of_arrival(ledger: Ledger) -> Iterator[str]:
    """Warn of what was noticed as the asset's events came in, since the start of this process."""
    for tag, count in sorted(ledger.late.items()):
        yield (
            f"{ledger.asset}: {count:,} reading(s) of {tag} came too late to be put in order. They "
            'held no value, and rules with "for" or "frozen" did not count them.'
        )
    yield from (f"{ledger.asset}: {text}" for text in dict.fromkeys(ledger.cautions))


def findings_ahead(
    batch: Batch, assessor_of: Callable[[str], Assessor | None], now: int
) -> Iterator[Caution]:
    """Warn of the batch's events that bear on a finding, and are dated ahead: once for a tag."""
    for line, entry in batch.entries:
        if entry.time > now + AHEAD and (what := _finding_of(entry)):
            yield Caution(line, entry.asset, _ahead(what, entry.time))
        if isinstance(entry, Status) and "due" in entry.extra and not entry.due(UTC):
            text = '"due" is not an ISO 8601 time, so the status is taken to have no due time.'
            yield Caution(line, entry.asset, text)
    for kind, signals in (("alarm", batch.alarms), ("sensor", batch.readings)):
        if not len(signals) or signals.time.max() <= now + AHEAD:
            continue
        ahead = signals.take(signals.time > now + AHEAD)
        _, firsts = np.unique([ahead.asset, ahead.tag], axis=1, return_index=True)
        for row in firsts.tolist():
            asset, tag = ahead.assets[ahead.asset[row]], ahead.tags[ahead.tag[row]]
            assessor = assessor_of(asset)
            if assessor and (rules := assessor.rulebook.plan(kind, tag)) and rules.sources:
                yield Caution(
                    int(ahead.line[row]), asset, _ahead(f"the {kind} {tag}", int(ahead.time[row]))
                )


def stored_findings_ahead(ledger: Ledger, now: int) -> Iterator[str]:
    """Warn of the asset's findings that have yet to begin, since they are dated ahead."""
    found = []
    if max(ledger.filed_extent(), default=now) > now + AHEAD:
        entries = (one.entry for one in ledger.standing() if one.entry.time > now + AHEAD)
        found += [(entry.time, what) for entry in entries if (what := _finding_of(entry))]
    for track, spans in ledger.stored_tracks().items():
        if track.state == "on" and track.kind not in ("episode", "lasts"):
            later = spans.starts[bisect_right(spans.starts, now + AHEAD) :]
            found += [(start, f"the finding from {track.name}") for start in later[:1]]
    yield from (f"{ledger.asset}: {_ahead(what, time)}" for time, what in sorted(found))


def _finding_of(entry: Entry) -> str | None:
    if entry.retracted:
        return None
    if isinstance(entry, Status):
        return f'the status "{entry.subject} {entry.state}"'
    if isinstance(entry, ProofTest) and entry.result == "failed":
        return f'the failed test of "{entry.barrier or entry.names("node")}"'
    return None


def _ahead(what: str, time: int) -> str:
    return (
        f"{what} is dated {format_time(time)}, over 5 minutes ahead, so it doesn't count until "
        "then. Check the sender's clock and time zone."
    )
