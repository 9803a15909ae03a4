"""One asset's part of a monthly review, from its record."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

from barrierwatch.events import ProofTest
from barrierwatch.model import Model
from barrierwatch.model.model import describe_asset
from barrierwatch.monitor import Assessment
from barrierwatch.monitor.alerts.occurred import grave_consequences
from barrierwatch.monitor.alerts.overdue import late_tests
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.assessor import Assessor
from barrierwatch.monitor.counting.occurrences import Occurrence, Selection, listing
from barrierwatch.monitor.counting.windows import AsOf, WindowBounds
from barrierwatch.monitor.counts import Counts
from barrierwatch.monitor.findings.from_entries import FAILED_TEST
from barrierwatch.monitor.findings.stated_faults import stated_faults
from barrierwatch.monitor.intervals import Intervals, rounded
from barrierwatch.publish.key_consequences import from_worst, key_consequences, tier_of
from barrierwatch.publish.labels import clipped, in_words, permit_of, title_of
from barrierwatch.publish.review import contents
from barrierwatch.publish.review.changes import risk_changes
from barrierwatch.publish.review.months import month_after, month_start, trend_months
from barrierwatch.times import HOUR, format_time, parse_time

# Assesses the asset at a moment.
Assess = Callable[[AsOf], Assessment]

# Of each serious consequence, the latest so many events are listed. All are counted.
MOST_EVENTS = 50
_MOST_TEXT = 300


def month_end(month: str, now: AsOf, model: Model) -> AsOf:
    """Find the moment at which a month is reviewed: its end, or `now` if that is earlier."""
    return min(now, AsOf.closing(month_start(month_after(month, 1), model.timezone)))


def review_asset(
    assessor: Assessor, inputs: AssessmentInput, assess: Assess, month: str, now: AsOf
) -> contents.AssetReview:
    """Review an asset's month, as its record stands `now`."""
    model, asset = assessor.model, inputs.asset
    months = [_Month(assessor, inputs, name, now) for name in trend_months(month)]
    own, end = months[-1], month_end(month, now, model)
    # In this order, since an assessment keeps figures for the next.
    before, after = assess(min(end, AsOf.closing(own.bounds.start))), assess(end)
    figures, tolerable = after.headline.consequences, model.alerts.tolerable
    risks = [
        contents.MonthEndRisk(n, title_of(model, n), figures[n].per_year, tolerable.get(n))
        for n in key_consequences(model, after.headline)
    ]
    by_consequence = zip(*(one.counts.consequences for one in months), strict=True)
    return contents.AssetReview(
        contents.AssetMonth(
            asset,
            *describe_asset(model, asset),
            [one.summary() for one in months],
            risks,
            own.share_reported(now),
        ),
        [
            contents.ConsequenceCount(*_described(model, name), counts[-1], math.fsum(counts))
            for name, counts in zip(model.consequences, by_consequence, strict=True)
            if any(counts)
        ],
        [one for one in own.demands() if one.demands],
        list(own.serious_events()),
        list(own.failed_tests()),
        list(own.overdue_tests()),
        list(own.bypass_records()),
        list(risk_changes(before, after, own.counts)),
        ", ".join(model.headline),
        str(model.timezone),
        end.time,
        end.time == month_start(month_after(month, 1), model.timezone),
    )


class _Month:
    """One calendar month of an asset's record, up to now."""

    def __init__(self, assessor: Assessor, inputs: AssessmentInput, name: str, now: AsOf) -> None:
        self.assessor, self.model, self.inputs, self.name = assessor, assessor.model, inputs, name
        start, end = month_start(name, self.model.timezone), month_end(name, now, self.model)
        self.bounds = WindowBounds(start, max(start, end.time), start, end.last)
        self.weights = self.bounds.weigh(inputs.counted)
        self.counts: Counts = assessor.outcomes.counts(self.weights)

    def summary(self) -> contents.MonthCounts:
        """Count the month."""
        inputs, bounds, model = self.inputs, self.bounds, self.model
        by_tier: dict[int | None, float] = {}
        for name, number in zip(model.consequences, self.counts.consequences, strict=True):
            by_tier[tier_of(model, name)] = by_tier.get(tier_of(model, name), 0.0) + number
        tier_1, tier_2, tier_3, tier_4 = map(by_tier.get, range(1, 5))
        records = zip(model.barriers.values(), self.counts.records(), strict=True)
        trips = [record.of_demands() for barrier, record in records if barrier.target]
        tried = [
            (round(weight), (outcome.node or min(outcome.steps))[1])
            for weight, outcome in zip(
                self.weights.tolist(), inputs.counted.outcomes.known, strict=False
            )
            if weight and outcome.level < 0
        ]
        return contents.MonthCounts(
            self.name,
            assets=int(inputs.first is not None and inputs.first <= bounds.last),
            observed=inputs.rates.share_observed(bounds) if bounds.exposure() else 0.0,
            abnormal_events=math.fsum(self.counts.consequences),
            tier_1=tier_1,
            tier_2=tier_2,
            tier_3=tier_3,
            tier_4=tier_4,
            trip_demands=math.fsum(map(sum, trips)) if trips else None,
            trip_failures=math.fsum(failures for failures, _ in trips) if trips else None,
            tests=sum(number for number, _ in tried),
            failed_tests=sum(number for number, failed in tried if failed),
            overdue_tests=len(late_tests(self.assessor.alert_history(inputs), bounds.last)),
            bypass_hours=math.fsum(map(bounds.exposure_in, self._bypassed.values())) / HOUR,
        )

    def share_reported(self, now: AsOf) -> float:
        """Give the share of its reports that can be expected to be in by now."""
        register, bounds = self.inputs.rates.register, self.bounds._replace(now=now.time)
        if not (register and (whole := register.exposure(bounds))):
            return 1.0
        return round(register.reported_exposure(bounds) / whole, 6)

    def demands(self) -> Iterator[contents.BarrierDemands]:
        """Yield the real demands on each barrier that is no condition."""
        for barrier, record in zip(
            self.model.barriers.values(), self.counts.records(), strict=True
        ):
            if not barrier.is_condition:
                (failures, successes), name = record.of_demands(), barrier.name
                title, is_trip = title_of(self.model, name), bool(barrier.target)
                yield contents.BarrierDemands(name, title, is_trip, failures + successes, failures)

    def serious_events(self) -> Iterator[contents.SeriousEvent]:
        """Yield the events of tier 1 or 2, and those that raise `occurred`."""
        model, grave = self.model, grave_consequences(self.assessor.tree)
        for name, number in zip(model.consequences, self.counts.consequences, strict=True):
            if number and (name in grave or tier_of(model, name) in (1, 2)):
                found = listing(self.inputs.counted, Selection(self.bounds, consequence=name))
                for one in [each for each in found.occurrences if each.count][:MOST_EVENTS]:
                    what = (*_described(model, name), self._share(one), _note(one))
                    yield contents.SeriousEvent(self.inputs.asset, one.time, *what)

    def failed_tests(self) -> Iterator[contents.FailedTest]:
        """Yield the tests that failed."""
        inputs, bounds = self.inputs, self.bounds
        for time, number, test, *_ in inputs.counted.filed.tests:
            if isinstance(test, ProofTest) and bounds.first <= time <= bounds.last:
                outcome = inputs.counted.outcomes.known[number]
                subject, failed = outcome.node or min(outcome.steps)
                if failed:
                    claims = (
                        c for c in inputs.claims if (c.why, c.subject) == (FAILED_TEST, subject)
                    )
                    since = Intervals.union(claim.when for claim in claims).since(bounds.last)
                    yield contents.FailedTest(
                        inputs.asset,
                        format_time(time),
                        subject,
                        self._title(subject),
                        since is not None and since <= time,
                        clipped(test.names("note") or test.names("description"), _MOST_TEXT),
                    )

    def overdue_tests(self) -> Iterator[contents.OverdueTest]:
        """Yield the tests that were overdue at its end."""
        history = self.assessor.alert_history(self.inputs)
        for name, (latest, schedule) in late_tests(history, self.bounds.last).items():
            due = format_time(latest + schedule.interval)
            yield contents.OverdueTest(self.inputs.asset, name, self._title(name), due)

    def bypass_records(self) -> Iterator[contents.BypassRecord]:
        """Yield each subject that a status or an alarm had bypassed."""
        bounds, after = self.bounds, self.bounds.last + 1
        for subject, when in self._bypassed.items():
            stated = [
                one
                for one in stated_faults(self.inputs.counted)
                if one.is_bypass and one.subject == subject
                if one.start < after and one.end > bounds.start
            ]
            inside = when.between(bounds.start, after)
            first = when.since(int(inside.starts[0]))
            assert first is not None, "the interval holds its own start"
            yield contents.BypassRecord(
                self.inputs.asset,
                subject,
                self._title(subject),
                format_time(rounded(first)),
                times=len(inside.starts),
                hours=bounds.exposure_in(when) / HOUR,
                stands=when.since(bounds.last) is not None,
                past_due=any(one.is_overdue(min(one.end, after) - 1) for one in stated),
                permit=_joined([permit_of(one) for one in stated]),
                reason=_joined([one.reason for one in stated]),
                approved_by=_joined([one.approved_by for one in stated]),
            )

    @cached_property
    def _bypassed(self) -> dict[str, Intervals]:
        """By subject, when it was bypassed, if any of that lies in the month."""
        claims = [claim for claim in self.inputs.claims if claim.state == "bypassed"]
        return {
            subject: when
            for subject in sorted({claim.subject for claim in claims})
            for when in [Intervals.union(one.when for one in claims if one.subject == subject)]
            if when.between(self.bounds.start, self.bounds.last + 1)
        }

    def _share(self, occurrence: Occurrence) -> float:
        """Give how much of an event or tally falls in the month."""
        report = occurrence.report or {}
        if "count" not in report:
            return 1.0
        span = Intervals.starting(parse_time(occurrence.time), parse_time(report["until"]))
        reported = parse_time(report.get("reported_at", report["until"]))
        # A tally that was reported within its span had counted only up to then.
        span = span.between(int(span.starts[0]), reported) or span
        return occurrence.count * self.bounds.exposure_in(span) / int(span.ends[0] - span.starts[0])

    def _title(self, subject: str) -> str:
        return (
            title_of(self.model, subject) if subject in self.model.barriers else in_words(subject)
        )


def _described(model: Model, consequence: str) -> tuple[str, str, int | None, int]:
    title, tier = title_of(model, consequence), tier_of(model, consequence)
    return consequence, title, tier, from_worst(model, consequence)


def _note(occurrence: Occurrence) -> str:
    report, episode = occurrence.report or {}, occurrence.episode
    said = report.get("note") or report.get("description") or (episode.tag if episode else "")
    return clipped(str(said), _MOST_TEXT)


def _joined(texts: list[str]) -> str:
    return clipped("; ".join(filter(None, dict.fromkeys(texts))), _MOST_TEXT)
