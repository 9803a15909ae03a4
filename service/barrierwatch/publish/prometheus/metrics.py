"""Assessments as Prometheus metrics. docs/reference/metrics.md describes each."""

from collections.abc import Iterable, Iterator
from functools import cache, lru_cache

from prometheus_client import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from barrierwatch.events import EVENT_TYPES
from barrierwatch.model import Model
from barrierwatch.model.model import describe_asset
from barrierwatch.monitor import Assessment, IngestTotals, Snapshot
from barrierwatch.monitor.admission import MAX_ASSETS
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

_Sample = tuple[str, tuple[str, ...], float]


@cache
def possible_alerts(model: Model) -> list[tuple[str, str]]:
    """List each alert and subject that a model can raise, so that each has a series at 0."""
    return [
        (name, subject)
        for name, alert in ALERTS.items()
        for subject in dict.fromkeys(alert.subjects(model))
    ]


def samples(assessment: Assessment) -> Iterator[_Sample]:
    """Yield each of an asset's gauges: its name without the prefix, its labels and its value."""
    asset, model, headline = assessment.asset, assessment.model, assessment.headline
    about = (model.name, headline.method, headline.window, principal(model))
    yield "asset_info", (asset, *about, *describe_asset(model, asset)), 1
    yield "asset_urgency", (asset,), asset_urgency(Situation(AssetStatus(assessment, headline)))
    for name, barrier in headline.barriers.items():
        yield "barrier_prior_probability", (asset, name), barrier.prior
    for snapshot, is_first in _with_firsts(assessment.snapshots):
        method, window = snapshot.method, snapshot.window
        if is_first:
            yield "window_observed_ratio", (asset, window), snapshot.observed
        for name, barrier in snapshot.barriers.items():
            labels = (asset, name, method, window)
            yield "barrier_failure_probability", labels, barrier.probability
            yield "barrier_failure_probability_lower", labels, barrier.lower
            yield "barrier_failure_probability_upper", labels, barrier.upper
            if is_first:
                yield "barrier_demands", (asset, name, window), barrier.demands
                yield "barrier_failures", (asset, name, window), barrier.failures
        for name, consequence in snapshot.consequences.items():
            labels = (asset, name, method, window)
            yield "consequence_probability", labels, consequence.probability
            yield "consequence_probability_lower", labels, consequence.lower
            yield "consequence_probability_upper", labels, consequence.upper
            if consequence.per_year is not None:
                yield "consequence_events_per_year", labels, consequence.per_year
            if is_first:
                yield "consequence_events", (asset, name, window), consequence.count
    for name, tolerable in model.alerts.tolerable.items():
        yield "consequence_tolerable_events_per_year", (asset, name), tolerable
    if model.hazards:
        yield from _bow_tie_samples(assessment)
    yield from _proof_test_samples(headline)
    firing = {(alert.alert, alert.subject): 1 for alert in assessment.alerts}
    for alert, value in (dict.fromkeys(possible_alerts(model), 0) | firing).items():
        yield "alert", (asset, *alert), value
    for subject, state, since, _ in assessment.findings:
        yield "finding_since_timestamp_seconds", (asset, subject, state), since / SECOND
    if assessment.last_event is not None:
        yield "last_event_timestamp_seconds", (asset,), assessment.last_event / SECOND


def _with_firsts(snapshots: Iterable[Snapshot]) -> Iterator[tuple[Snapshot, bool]]:
    """Tell of each snapshot whether it is its window's first. Counts are the same in the others."""
    seen: set[str] = set()
    for snapshot in snapshots:
        yield snapshot, snapshot.window not in seen
        seen.add(snapshot.window)


def _bow_tie_samples(assessment: Assessment) -> Iterator[_Sample]:
    asset, threats = assessment.asset, assessment.model.threats
    for name, threat in threats.items():
        yield "threat_stated_events_per_year", (asset, threat.hazard, name), threat.per_year
    for snapshot, is_first in _with_firsts(assessment.snapshots):
        method, window = snapshot.method, snapshot.window
        for name, top in snapshot.hazards.items():
            yield "hazard_events_per_year", (asset, name, method, window), top.per_year
            if is_first:
                yield "hazard_events", (asset, name, window), top.count
        for name, figures in snapshot.threats.items() if is_first else ():
            labels = (asset, threats[name].hazard, name, window)
            yield "threat_events", labels, figures.count
            yield "threat_events_per_year", labels, figures.per_year


def _proof_test_samples(snapshot: Snapshot) -> Iterator[_Sample]:
    """Yield the figures of targets and tested items, which are the same in every snapshot."""
    asset = snapshot.asset
    for name, barrier in snapshot.barriers.items():
        if barrier.pfd:
            for basis in ("design", "achieved", "now", "target"):
                yield "barrier_pfd", (asset, name, basis), getattr(barrier.pfd, basis)
            yield "barrier_pfd_band", (asset, name), barrier.pfd.band
    for name, item in snapshot.tested_items.items():
        rates = {"stated": item.stated_rate, "learned": item.rate, "upper": item.rate_upper}
        for basis, rate in rates.items():
            yield "item_failures_per_hour", (asset, name, basis), rate
        yield "item_tests", (asset, name), item.tests
        yield "item_test_failures", (asset, name), item.failures
        if item.due:
            yield "item_test_due_timestamp_seconds", (asset, name), parse_time(item.due) / SECOND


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


class _Collected:
    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


def exposition(families: Iterable[Metric]) -> bytes:
    """Write metrics in Prometheus's text format."""
    return generate_latest(_Collected(families))


def gauge(name: str) -> GaugeMetricFamily:
    """Make the empty family of one of `GAUGES`."""
    labels, text = GAUGES[name]
    return GaugeMetricFamily(PREFIX + name, text, labels=labels)


# No name can hold this character, so it can mark where the asset goes.
_ANY_ASSET = "\0"
_ASSETS_A_PART = 50


@lru_cache(maxsize=2 * MAX_ASSETS)
def _series(name: str, asset: str, labels: tuple[str, ...]) -> str:
    """Write a series' line up to its value, as prometheus-client does."""
    family = gauge(name)
    family.add_metric((asset, *labels), 0)
    return exposition([family]).decode().split("\n")[2].removesuffix("0.0")


class Scrape:
    """One scrape, written an asset at a time so that ingest can go on in between.

    Assets have the same series but for their names. Having prometheus-client write each series
    once, and not once for each asset, makes a fleet's scrape several times quicker.
    """

    def __init__(self) -> None:
        self._parts = {name: [exposition([gauge(name)])] for name in GAUGES}

    def add(self, assessment: Assessment) -> None:
        """Write one asset's gauges into the scrape."""
        own = _series("last_event_timestamp_seconds", assessment.asset, ())
        asset = own.partition('"')[2].removesuffix('"} ')
        lines: dict[str, list[str]] = {name: [] for name in GAUGES}
        for name, labels, value in samples(assessment):
            lines[name].append(f"{_series(name, _ANY_ASSET, labels[1:])}{float(value)!r}\n")
        for name, parts in self._parts.items():
            parts.append("".join(lines[name]).replace(_ANY_ASSET, asset).encode())

    def parts(self) -> Iterator[bytes]:
        """Yield the scrape's text in parts, so that a large fleet's is never copied whole."""
        for parts in self._parts.values():
            for first in range(0, len(parts), _ASSETS_A_PART):
                yield b"".join(parts[first : first + _ASSETS_A_PART])
