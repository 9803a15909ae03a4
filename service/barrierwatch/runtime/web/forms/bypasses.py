"""The form that records a bypass, extends it, or returns a barrier to service."""

from contextlib import suppress
from typing import NamedTuple

from barrierwatch.monitor import shift_log
from barrierwatch.monitor.findings.from_entries import FAILED_TEST
from barrierwatch.monitor.findings.stated_faults import StatedFault
from barrierwatch.publish.labels import FORM_SOURCE, clipped, permit_of, title_of
from barrierwatch.runtime.web.forms.addresses import address
from barrierwatch.runtime.web.forms.fields import Option
from barrierwatch.runtime.web.forms.filing import (
    Event,
    EventForm,
    LiveAsset,
    packed,
    unpacked,
)
from barrierwatch.runtime.web.forms.reports import subjects
from barrierwatch.times import SECOND

# A status lifts all that its own source has said of the subject, so a repair has a source apart.
_REPAIR = f"{FORM_SOURCE} repair"


class _Fault(NamedTuple):
    """What a form must carry to end a fault. A failed test has no key."""

    subject: str
    source: str
    key: str
    last_recorded: int


def bypass(form: EventForm) -> list[Event]:
    """Ask for a `status`: by the address's `state` and `id`, a bypass, extension or return."""
    state, key = form.hidden("state", "bypassed"), form.hidden("id")
    if state == "restored":
        return _restore(form, key)
    return _extend(form, key) if key else _begin(form)


def _begin(form: EventForm) -> list[Event]:
    model, form.blamed = form.model, "subject"
    form.button = "Record the bypass"
    form.lead = "This records a bypass. It neither permits one nor switches anything."
    for fault in _standing(form.live) if form.live else ():
        if fault.is_bypass:
            about = {"asset": form.asset, "subject": fault.subject, "source": fault.source}
            about |= {"id": fault.key, "back": form.back}
            actions = (("Extend it", "bypassed"), ("Close it", "restored"))
            links = [(words, address("bypass", state=state, **about)) for words, state in actions]
            form.notices.append((f"Already on record: {_option(form, fault).label}.", links))
    options = subjects(model, [name for name in model.nodes if "bypassed" in model.states_of(name)])
    missing = "Choose what is bypassed."
    subject = "".join(form.choose("subject", "What is bypassed?", options, missing=missing))
    event: Event = {"type": "status", "subject": subject, "state": "bypassed"}
    event["reason"] = form.text("reason", "Why?", missing="Say why it is bypassed.")
    event["time"] = time = form.when("Bypassed since")
    return form.sign([event | _terms(form, time, "Due back in service")])


def _extend(form: EventForm, key: str) -> list[Event]:
    form.title, form.button = "Extend a bypass", "Extend it"
    form.lead = "What you leave empty stays as it was."
    named, of_source = form.hidden("subject"), form.hidden("source")

    def this_bypass(live: LiveAsset) -> list[Option]:
        faults = _standing(live, named, key, of_source)
        return [_option(form, one) for one in faults if one.is_bypass]

    if not (offered := form.offered(this_bypass)):
        form.is_void, form.lead = True, "That bypass no longer stands, so it can't be extended."
        return []
    form.fixed("bypass", "Bypass", offered[0].label, offered[0].hint)
    subject, source, follows, start = unpacked(offered[0].value, _Fault)
    time = max(form.opened, start + 1000)
    event = {"type": "status", "subject": subject, "state": "bypassed", "time": time}
    event["note"] = form.text("note", "Why is it extended?", missing="Say why it is extended.")
    event |= _terms(form, time, "Now due back in service")
    return form.sign([event | {"source": source, "follows": follows}])


def _terms(form: EventForm, start: int, due_label: str) -> Event:
    """Ask for what a permit states. Only the due time is needed, so that none goes unrecorded."""
    planned = None
    with suppress(ValueError):
        if 0 < (hours := float(form.hidden("hours"))) < 1e6:
            planned = form.opened + round(hours * 3600) * SECOND
    hint = "Past this it shows as overdue. It stays bypassed until someone closes it."
    due = form.time("due", due_label, missing="Enter when it is due.", hint=hint, default=planned)
    if due and due <= start:
        form.refuse("due", f"Enter a time after {form.clock_time(start)}.")
    hint = "What protects the plant meanwhile, such as a watch on the level."
    return {
        "due": due,
        "measures": form.text("measures", "Compensating measures", kind="text", hint=hint),
        "approved_by": form.text("approved_by", "Approved by"),
        "permit": form.text("permit", "Permit number"),
    }


def _restore(form: EventForm, key: str) -> list[Event]:
    form.title, form.button = "Return to service", "Record the return"
    form.lead = "If it was tested again, record that test: a pass lifts a failed test by itself."
    subject, of_source = form.hidden("subject"), form.hidden("source")

    def faults(live: LiveAsset) -> list[Option]:
        stated = _standing(live, subject, key, of_source)
        tests = [] if key else _failed_tests(form, live, subject)
        return [*(_option(form, one) for one in stated), *tests]

    if not (offered := form.offered(faults)):
        form.is_void = True
        form.lead = (
            "No such bypass or failure is on record now. One that comes from an alarm or a "
            "sensor ends when that does."
        )
        return []
    only = [offered[0].value] if len(offered) == 1 and "nonce" not in form.typed else []
    missing, form.blamed = "Choose what has ended.", "ends"
    chosen = form.choose(
        "ends", "What has ended?", offered, kind="checkbox", missing=missing, default=only
    )
    ended = [unpacked(value, _Fault) for value in chosen]
    time = form.when(
        "Back in service since", after=max((one.last_recorded for one in ended), default=None)
    )
    event = {"type": "status", "state": "restored", "time": time}
    event["note"] = form.text("note", "What was done?", kind="text")
    return form.sign(
        [
            event | {"subject": name, "source": source, "follows": of}
            for name, source, of, _ in ended
        ]
    )


def _standing(
    live: LiveAsset, subject: str = "", key: str = "", source: str = ""
) -> list[StatedFault]:
    """List the standing faults that fit what an address names. The best fit comes first."""
    fitting = [
        one
        for one in shift_log.faults(*live)
        if subject in ("", one.subject) and key in ("", one.key) and source in ("", one.source)
    ]
    return sorted(fitting, key=lambda one: one.source != source)


def _option(form: EventForm, fault: StatedFault) -> Option:
    name, since = title_of(form.model, fault.subject), form.clock_time(fault.since)
    permit = permit_of(fault)
    told = (
        permit and f"Permit {permit}",
        clipped(fault.reason, 200),
        fault.due and f"due {form.clock_time(fault.due)}",
    )
    value = packed((fault.subject, fault.source, fault.key, fault.start))
    hint = " · ".join(part for part in told if isinstance(part, str) and part)
    return Option(value, f"{name}, {fault.state} since {since}", hint)


def _failed_tests(form: EventForm, live: LiveAsset, subject: str) -> list[Option]:
    return [
        Option(
            packed((found.subject, _REPAIR, "", found.since)),
            f"{title_of(form.model, found.subject)}, failed since {form.clock_time(found.since)}",
            "It failed a test. Choose this if it has been repaired.",
        )
        for found in live.assessment.findings
        if subject in ("", found.subject) and FAILED_TEST in found.sources
    ]
