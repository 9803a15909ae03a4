"""A history as one self-contained HTML file, for a monthly safety review."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from barrierwatch.errors import Rejection
from barrierwatch.model import Model
from barrierwatch.monitor import AlertInterval
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.occurrences import Listing, Selection, listing
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.findings.claims import Claim, is_best
from barrierwatch.monitor.history.forecast import Forecast, asset_forecasts
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.history.scores import Outturn
from barrierwatch.monitor.history.track_record import TrackRecord, track_record
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.publish.alert_labels import alert_classes, alert_title, urgency
from barrierwatch.publish.asset_status import (
    AssetStatus,
    Spell,
    View,
    headline_first,
    running_month,
    unobserved_spells,
)
from barrierwatch.publish.charts.plots import calibration_chart, timeline_chart
from barrierwatch.publish.charts.time_series import recent, thinned, time_series
from barrierwatch.publish.labels import pooled_words, set_by_words
from barrierwatch.publish.pages.detail import AssetDetail, assumed, detail
from barrierwatch.publish.pages.rendering import render
from barrierwatch.publish.pages.review import review_values
from barrierwatch.publish.review.contents import Review
from barrierwatch.publish.text.fleet import worst_first
from barrierwatch.publish.verdict import distinct, method_words, verdict
from barrierwatch.times import FOREVER, parse_time, period_start

# Of a site, only its most urgent assets have a chapter.
MOST_CHAPTERS = 3
LISTED = 10
_SAY_AS_OF = "A feed is taken to end at its last signal. If the files run further, give --as-of."


@dataclass(frozen=True, slots=True)
class InputSummary:
    """What was read, and what of it could not be used."""

    counts: Mapping[str, int]
    rejections: Sequence[tuple[str, Rejection]]
    warnings: Sequence[str]
    # Each input's SHA-256. A pipe has none.
    hashes: Mapping[str, str | None]
    # By asset and tag, how often it came for the third time in a minute.
    chattering: Mapping[str, Mapping[str, int]]


class Chapter(NamedTuple):
    """All that the report shows of one asset."""

    detail: AssetDetail
    forecasts: list[Forecast]
    record: TrackRecord
    intervals: list[AlertInterval]
    timeline: Markup | None
    tags: list[tuple[str, int]]
    episodes: int
    latest: Listing
    # How many more abnormal events there are in hindsight than had been reported.
    unreported: float


def report(
    history: History, review: Review, outturns: Sequence[Outturn], inputs: InputSummary
) -> str:
    """Write a review as one HTML page, and behind it the evidence that the history has."""
    urgent = worst_first(map(history.latest, history.assets))[:MOST_CHAPTERS]
    chapters = [_chapter(history, live.status.asset, outturns) for live in urgent]
    links = {one.detail.status.asset: f"#asset-{n}" for n, one in enumerate(chapters, 1)}
    record = track_record(outturns)
    chatter = [
        (n, asset, tag) for asset, tags in inputs.chattering.items() for tag, n in tags.items()
    ]
    return render(
        "report.html",
        **review_values(review),
        asset_link=links.get,
        observed_advice=_SAY_AS_OF if history.as_of is None else "",
        history=history,
        model=history.model,
        totals=history.monitor.totals,
        inputs=inputs,
        assumed=assumed(history.monitor.assessors[0]),
        chapters=chapters,
        record=record,
        calibration=list(_calibration_charts(record)),
        verdict=verdict,
        pooled_words=pooled_words,
        set_by_words=set_by_words,
        chattering=sorted(chatter, key=lambda row: -row[0]),
    )


def _calibration_charts(record: TrackRecord) -> Iterator[tuple[str, Markup]]:
    """Draw each method's calibration, all on one scale."""
    bins = [one for method in record.methods for one in method.calibration]
    rates = (rate for one in bins for rate in (one.forecast, one.failures / one.trials))
    least = max(min(filter(None, rates), default=1) / 2, 1e-6)
    for method in distinct(record):
        name = method_words(method)
        yield name, calibration_chart(name, method.calibration, least)


def _last_status(history: History, asset: str) -> AssetStatus:
    """Only a review in mid-month can have events that the window `monthly` still waits for."""
    last, month = history.latest(asset), None
    if period_start(last.time, history.model.timezone) <= history.last:
        month = running_month(history.inputs_of(asset, history.last).counted, history.last)
    return AssetStatus.of(last, View(), month)


def _chapter(history: History, asset: str, outturns: Sequence[Outturn]) -> Chapter:
    status, zone, end = _last_status(history, asset), history.model.timezone, history.moments[-1][1]
    intervals = history.alert_intervals(asset, history.assess(asset, history.moments))
    inputs = history.inputs_of(asset, end.last)
    first = end.last if inputs.first is None else inputs.first
    if history.as_of is None:
        start = period_start(first, zone, history.every)
        moments = thinned([named for named in history.moments if named[1].time > start])
    else:
        start, moments = recent(first, end.time, zone)
    past = time_series(start, moments, history.assess(asset, moments), inputs, View())
    tags = _raising_tags(inputs.counted)
    hindsight = history.hindsight(asset).counted
    ever = WindowBounds(-FOREVER, end.time, -FOREVER, end.last)
    happened, known = (
        sum(one.outcomes.counts(ever.weigh(one)).consequences)
        for one in (hindsight, inputs.counted)
    )
    return Chapter(
        detail(history.monitor.require(asset), status, past),
        headline_first(history.model, asset_forecasts(history, asset)),
        track_record([one for one in outturns if one.asset == asset]),
        intervals,
        _timeline(intervals, inputs, period_start(first, zone, history.every), history),
        tags.most_common(LISTED),
        tags.total(),
        listing(inputs.counted, Selection(), limit=LISTED),
        max(round(happened - known, 1), 0),
    )


def _timeline(
    intervals: Sequence[AlertInterval], inputs: AssessmentInput, first: int, history: History
) -> Markup | None:
    """Draw the alerts, then the findings and the unobserved time, which need raise no alert."""
    last = history.moments[-1][1].time
    rows: dict[tuple[str, str], list[Spell]] = defaultdict(list)
    for interval in sorted(intervals, key=lambda interval: urgency(interval.alert)):
        end = last if interval.end is None else parse_time(interval.end)
        rows[interval.alert, interval.subject].append((max(parse_time(interval.start), first), end))
    named = [
        (f"{alert_title(kind)}: {subject}", alert_classes(kind), spells)
        for (kind, subject), spells in rows.items()
    ]
    found = _finding_spells(history.model, inputs.claims, first, last)
    named += [(name, "finding", spells) for name, spells in found]
    if spells := unobserved_spells(inputs, WindowBounds(-FOREVER, last, -FOREVER, history.last)):
        named.append(("Not observed", "violet faint", spells))
    return timeline_chart(named, first, last, history.model.timezone) if named else None


def _finding_spells(
    model: Model, claims: Sequence[Claim], first: int, last: int
) -> Iterator[tuple[str, list[Spell]]]:
    """Yield the findings that stood longest, other than those of a best state."""
    claimed: dict[str, list[Intervals]] = defaultdict(list)
    for subject, state, when, *_ in claims:
        if state != "unknown" and not is_best(model, subject, state):
            claimed[f"{subject} {state}"].append(when.between(first, last))
    stood = {name: when for name, own in claimed.items() if (when := Intervals.union(own))}
    lengths = Counter({name: int((ends - starts).sum()) for name, (starts, ends) in stood.items()})
    for name, _ in lengths.most_common(LISTED):
        # A chattering fault alarm would leave thousands of marks, too close to tell apart.
        starts, ends = stood[name].bridged((last - first) // 250)
        yield name, list(zip(starts.tolist(), ends.tolist(), strict=True))


def _raising_tags(counted: CountedEvents) -> Counter[str]:
    """How many episodes each tag opened, but for those that are excluded."""
    return Counter(
        group.tags[opener]
        for group in counted.traced().episodes
        for opener in group.opener[group.excluded_by < 0].tolist()
    )
