"""The form that undoes an entry, by a retraction."""

from typing import NamedTuple

from barrierwatch.monitor import shift_log
from barrierwatch.runtime.web.forms.entry_words import entry_details, entry_words
from barrierwatch.runtime.web.forms.fields import Option
from barrierwatch.runtime.web.forms.filing import Event, EventForm, LiveAsset, packed, unpacked


class _Identity(NamedTuple):
    type: str
    source: str
    id: str
    revision: int
    time: int


def undo(form: EventForm) -> list[Event]:
    """Ask why the entry that the address names was wrong, for its retraction."""
    form.button = "Undo it"
    form.lead = (
        "The figures become what they would be had it never been filed. The entry and its "
        "retraction both stay on record."
    )
    wanted = {key: form.hidden(key) for key in ("id", "type", "source")}

    def named(live: LiveAsset) -> list[Option]:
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
