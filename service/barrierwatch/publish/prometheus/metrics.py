"""Assessments as Prometheus metrics. docs/reference/metrics.md describes each."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TypeVar

from prometheus_client.metrics_core import CounterMetricFamily, Metric

from barrierwatch.events import EVENT_TYPES
from barrierwatch.model import Model
from barrierwatch.model.model import describe_asset
from barrierwatch.monitor import Assessment, IngestTotals, Snapshot
from barrierwatch.monitor.alerts.table import ALERTS
from barrierwatch.publish.asset_status import AssetStatus
from barrierwatch.publish.key_consequences import principal
from barrierwatch.publish.problems import asset_urgency
from barrierwatch.publish.situation import Situation
from barrierwatch.times import SECOND, parse_time

PREFIX = "barrierwatch_"
_BARRIER = ("asset", "barrier", "method", "window")
_CONSEQUENCE = ("asset", "consequence", "method", "window")
_THREAT = ("asset", "hazard", "threat")
_ITEM = ("asset", "node")

# Each gauge's labels and help.
GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "barrier_failure_probability": (_BARRIER, "Chance that the barrier fails when called on."),
    "barrier_failure_probability_lower": (_BARRIER, "Lower end of its 90% interval."),
    "barrier_failure_probability_upper": (_BARRIER, "Upper end of its 90% interval."),
    "barrier_prior_probability": (("asset", "barrier"), "The same chance, before any event."),
    "barrier_demands": (("asset", "barrier", "window"), "Times the barrier was called on."),
    "barrier_failures": (("asset", "barrier", "window"), "Times the barrier failed."),
    "consequence_events": (("asset", "consequence", "window"), "Abnormal events that ended so."),
    "consequence_probability": (_CONSEQUENCE, "Chance that an abnormal event ends so."),
    "consequence_probability_lower": (_CONSEQUENCE, "Lower end of its 90% interval."),
    "consequence_probability_upper": (_CONSEQUENCE, "Upper end of its 90% interval."),
    "consequence_events_per_year": (_CONSEQUENCE, "Expected events a year that end so."),
    "consequence_tolerable_events_per_year": (("asset", "consequence"), "The most tolerated."),
    "threat_events": ((*_THREAT, "window"), "Times the threat came."),
    "threat_events_per_year": ((*_THREAT, "window"), "How often it is expected a year."),
    "threat_stated_events_per_year": (_THREAT, "The same rate, as the model states it."),
    "hazard_events": (("asset", "hazard", "window"), "Times the hazard's top event happened."),
    "hazard_events_per_year": (("asset", "hazard", "method", "window"), "Top events a year."),
    "barrier_pfd": (("asset", "barrier", "basis"), "Its design, achieved, present or target PFD."),
    "barrier_pfd_band": (("asset", "barrier"), "The band of its achieved PFD, from 0 to 4."),
    "item_failures_per_hour": ((*_ITEM, "basis"), "A tested item's rate of hidden failures."),
    "item_tests": (_ITEM, "Its proof tests on record."),
    "item_test_failures": (_ITEM, "The failures that they found."),
    "item_test_due_timestamp_seconds": (_ITEM, "When its next test is due, if it has a record."),
    "window_observed_ratio": (("asset", "window"), "Share of the window that was observed."),
    "alert": (("asset", "alert", "subject"), "1 while the alert fires, and 0 otherwise."),
    "finding_since_timestamp_seconds": (("asset", "subject", "state"), "When the finding began."),
    "asset_info": (
        ("asset", "model", "method", "window", "consequence", "site", "area", "label"),
        "1, with the asset's model, its headline method and window, and its worst consequence.",
    ),
    "asset_urgency": (("asset",), "The rank of its most urgent problem, or 0 if it has none."),
    "last_event_timestamp_seconds": (("asset",), "The time of the asset's latest event."),
}

# Every counter starts at 0, since Prometheus can't see the rise of one that appears at 1.
REJECTION_KINDS = (
    "future",
    "invalid",
    "limit",
    "syntax",
    "time",
    "unknown_asset",
    "unknown_barrier",
    "unknown_consequence",
    "unknown_subject",
)

T = TypeVar("T")

# The values of a series' labels, but for the first, which is always the asset.
Labels = tuple[str, ...]
Series = Mapping[Labels, float]
_Snapshots = Mapping[Labels, Snapshot]


def gauges_of(assessment: Assessment, *, headline_only: bool = False) -> dict[str, Series]:
    """Give an asset's series by their gauge's name, which is without the prefix."""
    model, headline = assessment.model, assessment.headline
    snapshots = [headline] if headline_only else assessment.snapshots
    views: _Snapshots = {(one.method, one.window): one for one in snapshots}
    # A window's counts are the same by every method.
    windows: dict[Labels, Snapshot] = {}
    for one in snapshots:
        windows.setdefault((one.window,), one)
    about = (model.name, headline.method, headline.window, principal(model))
    firing: Series = {(alert.alert, alert.subject): 1 for alert in assessment.alerts}
    return {
        "asset_info": {(*about, *describe_asset(model, assessment.asset)): 1},
        "asset_urgency": {(): asset_urgency(Situation(AssetStatus(assessment, headline)))},
        "window_observed_ratio": {window: one.observed for window, one in windows.items()},
        "alert": {**_possible_alerts(model), **firing},
        "finding_since_timestamp_seconds": {
            (one.subject, one.state): one.since / SECOND for one in assessment.findings
        },
        **last_event_gauge(assessment),
        **_of_barriers(headline, views, windows),
        **_of_consequences(model, views, windows),
        **(_of_bow_ties(model, views, windows) if model.hazards else {}),
        **_of_proof_tests(headline),
    }


def last_event_gauge(assessment: Assessment) -> dict[str, Series]:
    """Give the one of those gauges that every signal moves."""
    last = assessment.last_event
    return {"last_event_timestamp_seconds": {} if last is None else {(): last / SECOND}}


@cache
def _possible_alerts(model: Model) -> Series:
    """Give each alert and subject that a model can raise a series at 0."""
    return {(name, one): 0 for name, alert in ALERTS.items() for one in alert.subjects(model)}


def _each(
    snapshots: _Snapshots, part: Callable[[Snapshot], Mapping[str, T]]
) -> list[tuple[Labels, T]]:
    """List the figures in a part of each snapshot, labelled by their name and that snapshot."""
    return [
        ((name,) + labels, figures)  # noqa: RUF005 - twice as quick
        for labels, snapshot in snapshots.items()
        for name, figures in part(snapshot).items()
    ]


def _of_barriers(headline: Snapshot, views: _Snapshots, windows: _Snapshots) -> dict[str, Series]:
    learned, counted = (_each(some, lambda one: one.barriers) for some in (views, windows))
    return {
        "barrier_prior_probability": {(n,): one.prior for n, one in headline.barriers.items()},
        "barrier_failure_probability": {key: one.probability for key, one in learned},
        "barrier_failure_probability_lower": {key: one.lower for key, one in learned},
        "barrier_failure_probability_upper": {key: one.upper for key, one in learned},
        "barrier_demands": {key: one.demands for key, one in counted},
        "barrier_failures": {key: one.failures for key, one in counted},
    }


def _of_consequences(model: Model, views: _Snapshots, windows: _Snapshots) -> dict[str, Series]:
    learned, counted = (_each(some, lambda one: one.consequences) for some in (views, windows))
    return {
        "consequence_probability": {key: one.probability for key, one in learned},
        "consequence_probability_lower": {key: one.lower for key, one in learned},
        "consequence_probability_upper": {key: one.upper for key, one in learned},
        "consequence_events_per_year": {
            key: one.per_year for key, one in learned if one.per_year is not None
        },
        "consequence_events": {key: one.count for key, one in counted},
        "consequence_tolerable_events_per_year": {
            (name,): most for name, most in model.alerts.tolerable.items()
        },
    }


def _of_bow_ties(model: Model, views: _Snapshots, windows: _Snapshots) -> dict[str, Series]:
    learned, counted = (_each(some, lambda one: one.hazards) for some in (views, windows))
    threats = [
        ((model.threats[key[0]].hazard, *key), figures)
        for key, figures in _each(windows, lambda one: one.threats)
    ]
    return {
        "hazard_events_per_year": {key: one.per_year for key, one in learned},
        "hazard_events": {key: one.count for key, one in counted},
        "threat_events": {key: one.count for key, one in threats},
        "threat_events_per_year": {key: one.per_year for key, one in threats},
        "threat_stated_events_per_year": {
            (one.hazard, name): one.per_year for name, one in model.threats.items()
        },
    }


def _of_proof_tests(snapshot: Snapshot) -> dict[str, Series]:
    """Give the figures of targets and tested items, which are the same in every snapshot."""
    pfds = {name: one.pfd for name, one in snapshot.barriers.items() if one.pfd}
    items = snapshot.tested_items.items()
    return {
        "barrier_pfd": {
            (name, basis): getattr(pfd, basis)
            for name, pfd in pfds.items()
            for basis in ("design", "achieved", "now", "target")
        },
        "barrier_pfd_band": {(name,): pfd.band for name, pfd in pfds.items()},
        "item_failures_per_hour": {
            (name, basis): rate
            for name, one in items
            for basis, rate in (
                ("stated", one.stated_rate),
                ("learned", one.rate),
                ("upper", one.rate_upper),
            )
        },
        "item_tests": {(name,): one.tests for name, one in items},
        "item_test_failures": {(name,): one.failures for name, one in items},
        "item_test_due_timestamp_seconds": {
            (name,): parse_time(one.due) / SECOND for name, one in items if one.due
        },
    }


def counters(totals: IngestTotals) -> Iterator[Metric]:
    """Yield the counters of events accepted, rejected, unmatched and late."""
    for name, label, counts, usual, text in (
        ("events", "type", totals.events, EVENT_TYPES, "Events accepted, repeats included."),
        ("events_rejected", "reason", totals.rejected, REJECTION_KINDS, "Events not usable."),
        ("events_unmatched", "type", totals.unmatched, EVENT_TYPES[:2], "Events no rule knows."),
    ):
        family = CounterMetricFamily(PREFIX + name, text, labels=[label])
        for value in dict.fromkeys([*usual, *counts]):
            family.add_metric([value], counts[value])
        yield family
    text = "Readings that came too far out of order for their rules."
    yield CounterMetricFamily(PREFIX + "events_late", text, totals.late)
