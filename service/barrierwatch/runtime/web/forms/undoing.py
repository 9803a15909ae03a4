"""The form that undoes an entry, by a retraction, and the words by which an entry is known."""

from typing import NamedTuple

from barrierwatch.events import Acknowledgement, Entry, ProofTest, Report, Status
from barrierwatch.model import Model
from barrierwatch.monitor import shift_log
from barrierwatch.monitor.alerts.table import ALERTS
from barrierwatch.publish.alert_labels import alert_title
from barrierwatch.publish.labels import clipped, count, in_words, local, title_of
from barrierwatch.runtime.web.forms.fields import Option
from barrierwatch.runtime.web.forms.filing import Event, Filing, Live, packed, unpacked


class _Identity(NamedTuple):
    type: str
    source: str
    id: str
    revision: int
    time: int


def undo(form: Filing) -> list[Event]:
    """Ask why the entry that the address names was wrong, for its retraction."""
    form.button = "Undo it"
    form.lead = (
        "The figures become what they would be had it never been filed. The entry and its "
        "retraction both stay on record."
    )
    wanted = {key: form.hidden(key) for key in ("id", "type", "source")}

    def named(live: Live) -> list[Option]:
        return [
            Option(
                packed((entry.type, entry.source, entry.id, entry.revision, entry.time)),
                entry_words(form.model, entry),
                entry_details(form.model, entry),
            )
            for entry in shift_log.undoable(live.monitor, form.asset, live.assessment.time)
            if (entry.id, entry.source) == (wanted["id"], wanted["source"] or entry.source)
            and wanted["type"] in ("", entry.type)
        ]

    if not (offered := form.offered(named)):
        form.is_void = True
        form.lead = "There is no such entry of the last 7 days. It may have been undone already."
        return []
    form.fixed("entry", "Entry", offered[0].label, offered[0].hint)
    event = unpacked(offered[0].value, _Identity)._asdict()
    note = form.text("note", "Why was it wrong?", missing="Say why it is undone.")
    return form.sign([event | {"retracted": True, "note": note}])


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
