"""What people have in hand on an asset: bypasses, acknowledged alerts, and what they just filed."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from weakref import WeakKeyDictionary

from msgspec import Struct

from barrierwatch.events import Acknowledgement, BadEvent, Entry
from barrierwatch.monitor.alerts.occurred import latest_news
from barrierwatch.monitor.alerts.table import acknowledged
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.monitor.findings.stated_faults import StatedFault, standing_faults
from barrierwatch.monitor.monitor import Monitor
from barrierwatch.monitor.snapshot import Alert, Assessment
from barrierwatch.times import DAY, FOREVER, parse_time

RECENT = 7 * DAY
# The most past moments at which an alert with no start of its own is looked for.
_MOST_MOMENTS = 32

# The alerts that fired at a past moment, by the counted events and the findings they rested on.
_fired: WeakKeyDictionary[CountedEvents, dict[tuple[object, ...], set[tuple[str, str]]]]
_fired = WeakKeyDictionary()


class Acknowledged(Struct, frozen=True):
    """An alert that someone has in hand, by the acknowledgement with this `source` and `id`."""

    alert: str
    subject: str
    time: int
    until: int | None
    by: str
    note: str
    source: str
    id: str | None


def faults(monitor: Monitor, assessment: Assessment) -> list[StatedFault]:
    """List the bypasses and failures that statuses state and that stand, the oldest first."""
    if not assessment.findings:
        return []
    inputs = monitor.inputs_of(assessment.asset, assessment.time)
    return standing_faults(inputs.counted, assessment.time)


def acknowledgements(
    monitor: Monitor, assessment: Assessment
) -> dict[tuple[str, str], Acknowledged]:
    """Find, by alert and subject, who has each of the assessment's alerts in hand.

    An alert's latest acknowledgement stands, until its `until` or until the alert ends.
    """
    if not assessment.alerts:
        return {}
    latest = dict(_in_order(monitor, assessment))
    found = {}
    for alert in assessment.alerts:
        key = (alert.alert, alert.subject)
        own = [latest[one] for one in (key, (alert.alert, "")) if one in latest]
        entry = max(own, key=lambda one: one.time, default=None)
        if entry is None or (entry.until or FOREVER) <= assessment.time:
            continue
        if _has_lasted(monitor, assessment, alert, entry.time):
            by, note = entry.names("by"), entry.names("note")
            found[key] = Acknowledged(
                alert.alert,
                alert.subject,
                entry.time,
                entry.until,
                by,
                note,
                entry.source,
                entry.id,
            )
    return found


def undoable(monitor: Monitor, asset: str, now: int) -> list[Entry]:
    """List what was filed in the last week and can be retracted by its id, the latest first.

    Statuses that share an id are left out, since a retraction would withdraw them all.
    """
    standing = [one for one in monitor.ledgers[asset].standing() if one.entry.id]
    recent = [one for one in standing if one.known_at > now - RECENT and one.entry.type != "gap"]
    if not recent:
        return []
    uses = Counter((one.entry.type, one.entry.source, one.entry.id) for one in standing)
    recent.sort(key=lambda one: (one.known_at, one.content), reverse=True)
    return [e for e in (one.entry for one in recent) if uses[e.type, e.source, e.id] == 1]


def _in_order(
    monitor: Monitor, assessment: Assessment
) -> Iterator[tuple[tuple[str, str], Acknowledgement]]:
    filed = [
        (one.entry.time, one.content, one.entry)
        for one in monitor.ledgers[assessment.asset].revisions.standing().others
        if isinstance(one.entry, Acknowledgement) and one.entry.time <= assessment.time
    ]
    for _, _, entry in sorted(filed):
        # The model may have lost its subject since.
        with suppress(BadEvent):
            yield acknowledged(assessment.model, entry.alert, entry.subject), entry


def _has_lasted(monitor: Monitor, assessment: Assessment, alert: Alert, start: int) -> bool:
    """Tell whether an alert has fired ever since `start`, with no new event behind it."""
    asset, last = assessment.asset, assessment.time
    if alert.alert == "occurred":
        history = monitor.require(asset).alert_history(monitor.inputs_of(asset, last))
        return latest_news(history, alert.subject, last) <= start
    if alert.since is not None:
        return parse_time(alert.since) <= start
    assessor = monitor.require(asset)
    pool, inputs = monitor.pool_of(assessor), monitor.inputs_of(asset, last)
    fired = _fired.setdefault(inputs.counted, {})
    for moment in _moments(inputs, start, last):
        key = (moment, *(c[:2] for c in inputs.claims if c.when.since(moment) is not None))
        if key not in fired:
            then = assessor.assess(inputs, AsOf.at(moment), "", pool)
            fired[key] = {(one.alert, one.subject) for one in then.alerts}
        if (alert.alert, alert.subject) not in fired[key]:
            return False
    return True


def _moments(inputs: AssessmentInput, start: int, last: int) -> list[int]:
    """List `start`, and the instant before each later event or change of a finding.

    An alert that has ended and begun again was off just before what raised it.
    """
    edges = [t for claim in inputs.claims for t in claim.when.between(start, FOREVER).edges()]
    times = inputs.counted.time
    events = times[slice(*times.searchsorted((start, last + 1)).tolist())].tolist()
    moments = [start]
    for own in (edges, events):
        later = sorted({time - 1 for time in own if start < time <= last})
        moments += later[:: -(len(later) // _MOST_MOMENTS + 1)]
    return moments
