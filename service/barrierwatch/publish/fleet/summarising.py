"""From an asset's assessment to its summary."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from barrierwatch.events import EVENT_TYPES
from barrierwatch.model import Model
from barrierwatch.model.model import describe_asset
from barrierwatch.monitor import Assessment, Monitor, shift_log
from barrierwatch.monitor.alerts.overdue import late_tests
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.counts import BarrierRecord
from barrierwatch.monitor.findings.stated_faults import StatedFault
from barrierwatch.monitor.snapshot import BarrierFigures
from barrierwatch.publish.asset_status import AssetStatus, hazards_of, parts_of
from barrierwatch.publish.fleet.problem_rows import ProblemRows
from barrierwatch.publish.fleet.summary import (
    AssetSummary,
    BarrierSummary,
    BypassSummary,
    FeedSummary,
    HazardSummary,
    PlannedTest,
    RecentEvent,
)
from barrierwatch.publish.key_consequences import principal
from barrierwatch.publish.labels import observed_words, title_of
from barrierwatch.publish.situation import Situation
from barrierwatch.times import DAY, FOREVER

RECENT = 7 * DAY
MOST_RECENT = 8
# The others are filed now and then, so their silence says nothing.
_FEEDS = ("alarm", "sensor", "incident", "test")


def summarise(monitor: Monitor, assessment: Assessment) -> AssetSummary:
    """Summarise an asset's present assessment."""
    asset, model, now = assessment.asset, assessment.model, assessment.time
    live = Situation(AssetStatus(assessment, assessment.headline))
    inputs, faults = monitor.inputs_of(asset, now), shift_log.faults(monitor, assessment)
    acknowledged = shift_log.acknowledgements(monitor, assessment)
    leading = principal(model)
    tests = list(_planned_tests(monitor, assessment, inputs))
    return AssetSummary(
        asset,
        *describe_asset(model, asset),
        model=model.label or model.name,
        hazards=_hazards(model),
        last_event=assessment.last_event,
        risks=live.risks,
        principal=leading,
        concern=(live.risks[0].times_tolerable or 0.0, live.risk(leading).per_year or 0.0),
        barriers=list(_barriers(live, inputs)),
        problems=ProblemRows(live, inputs.counted, faults, acknowledged, tests).rows(),
        bypasses=list(_bypasses(live, faults)),
        tests=tests,
        recent=list(_recent(model, inputs, now)),
        feeds=list(_feeds(assessment, inputs)),
        unobserved=observed_words(live.status.snapshot),
        warnings=monitor.warnings(asset, now),
    )


def good_until(summary: AssetSummary) -> int:
    """Find when an acknowledgement ends. That changes a summary, but no assessment."""
    ends = (one.acknowledged.until for one in summary.problems if one.acknowledged)
    return min(filter(None, ends), default=FOREVER)


@lru_cache(maxsize=256)
def _hazards(model: Model) -> dict[str, HazardSummary]:
    hazards = model.hazards.items()
    return {name: HazardSummary(title_of(model, name), one.outcomes[-1]) for name, one in hazards}


def _barriers(live: Situation, inputs: AssessmentInput) -> Iterator[BarrierSummary]:
    snapshot, counted = live.status.snapshot, inputs.counted
    records: Mapping[str, BarrierFigures | BarrierRecord] = snapshot.barriers
    if snapshot.window != "all":
        now = live.status.assessment.time
        ever = counted.outcomes.counts(WindowBounds.up_to(now).weigh(counted))
        records = dict(zip(live.model.barriers, ever.records(), strict=True))
    for name, label, owner, hazards in _described(live.model):
        own, seen = snapshot.barriers[name], records[name]
        items = [one for n, one in snapshot.tested_items.items() if n in parts_of(live.model, name)]
        record = (
            seen.demands - seen.tests,
            seen.failures - seen.test_failures,
            seen.tests + sum(item.tests for item in items),
            seen.test_failures + sum(item.failures for item in items),
        )
        yield BarrierSummary(
            name, label, owner, hazards, live.states[name], own.probability, own.prior, *record
        )


@lru_cache(maxsize=256)
def _described(model: Model) -> list[tuple[str, str, str, list[str]]]:
    return [
        (name, title_of(model, name), barrier.owner, hazards_of(model, name))
        for name, barrier in model.barriers.items()
        if not barrier.is_condition
    ]


def _bypasses(live: Situation, faults: list[StatedFault]) -> Iterator[BypassSummary]:
    status = live.status
    for subject, state, since, sources in status.assessment.findings:
        stated = [one for one in faults if one.is_bypass and one.subject == subject]
        # A failure outranks a bypass as a finding, but the bypass still has to be ended.
        if state != "bypassed":
            sources = tuple(one for one in sources if one.startswith("bypassed too"))
        if not (stated or sources):
            continue
        rise = Situation(status, {subject: "bypassed"}).rise_from(Situation(status, {}))
        label = title_of(live.model, subject)
        yield from (BypassSummary(subject, label, one.since, one, "", rise) for one in stated)
        if not stated:
            yield BypassSummary(subject, label, since, None, "; ".join(sources), rise)


def _planned_tests(
    monitor: Monitor, assessment: Assessment, inputs: AssessmentInput
) -> Iterator[PlannedTest]:
    if (record := inputs.tests) is None:
        return
    late = {}
    if any(alert.alert == "overdue" for alert in assessment.alerts):
        late = late_tests(monitor.require(assessment.asset).alert_history(inputs), assessment.time)
    for name, schedule in (record.barriers | record.items).items():
        last = schedule.latest(assessment.time)
        if name in late:
            last, schedule = late[name]
        due = None if last is None else last + schedule.interval
        yield PlannedTest(name, *_tested(assessment.model, name), last, due, name in late)


@lru_cache(maxsize=4096)
def _tested(model: Model, name: str) -> tuple[str, list[str]]:
    relying = [one for one in model.barriers if one == name or name in parts_of(model, one)]
    return title_of(model, name), relying


def _recent(model: Model, inputs: AssessmentInput, now: int) -> Iterator[RecentEvent]:
    """Yield the latest events, and the latest failures too, which many mild ones would bury."""
    counted = inputs.counted
    first, end = counted.time.searchsorted((now - RECENT, now + 1)).tolist()
    room = {False: MOST_RECENT, True: MOST_RECENT}
    for index in range(end - 1, first - 1, -1):
        level, steps, _, node = counted.outcomes.known[counted.outcome[index]]
        failed = [name for name, fails in ([node] if node else steps) if fails]
        is_failure = any(name not in model.threats for name in failed)
        if room[is_failure] and (level >= 0 or failed):
            room[is_failure] -= 1
            title = title_of(model, model.consequences[level] if level >= 0 else failed[0])
            title = title if level >= 0 else f"Failed test: {title}"
            yield RecentEvent(int(counted.time[index]), title, is_failure)


def _feeds(assessment: Assessment, inputs: AssessmentInput) -> Iterator[FeedSummary]:
    heard, now = inputs.observed.heard.by_type, assessment.time
    quiet = {alert.subject for alert in assessment.alerts if alert.alert == "quiet"}
    for kind in EVENT_TYPES:
        if kind in quiet or (kind in heard and kind in _FEEDS):
            last = min(int(heard[kind].ends[-1]) - 1, now) if kind in heard else None
            yield FeedSummary(kind, last, kind in quiet)
