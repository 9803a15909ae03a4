"""The words by which an entry is known on the page."""

from barrierwatch.events import Acknowledgement, Entry, ProofTest, Report, Status
from barrierwatch.model import Model
from barrierwatch.monitor.alerts.table import ALERTS
from barrierwatch.publish.alert_labels import alert_title
from barrierwatch.publish.labels import clipped, count, in_words, local, title_of


def entry_words(model: Model, entry: Entry) -> str:
    """Say in a few words what an entry states, such as "High level trip: test passed"."""
    if isinstance(entry, Report):
        named = entry.consequence or entry.names("threat") or "an event"
        tally = "" if entry.count is None else f", {count(entry.count)} times"
        return f"Reported: {title_of(model, named)}{tally}"
    if isinstance(entry, ProofTest):
        result = "failed" if entry.result == "failed" else "passed"
        return f"{title_of(model, entry.barrier or entry.names('node'))}: test {result}"
    if isinstance(entry, Status):
        extended = entry.state == "bypassed" and entry.names("follows")
        state = "bypass extended" if extended else entry.state
        return f"{title_of(model, entry.subject)}: {state}"
    if isinstance(entry, Acknowledgement):
        alert = alert_title(entry.alert) if entry.alert in ALERTS else entry.alert
        return f"Acknowledged: {alert}{entry.subject and ', ' + title_of(model, entry.subject)}"
    return in_words(entry.type)


def entry_details(model: Model, entry: Entry) -> str:
    """Say when an entry is dated, who filed it, and why."""
    zone, by = model.timezone, entry.names("by")
    due = entry.due(zone) if isinstance(entry, Status) else None
    until = getattr(entry, "until", None)
    parts = (
        local(entry.time, zone),
        f"due {local(due, zone)}" if due else "",
        f"until {local(until, zone)}" if until else "",
        by and f"by {clipped(by, 100)}",
        *(clipped(entry.names(key), 300) for key in ("reason", "note")),
    )
    return " · ".join(filter(None, parts))
