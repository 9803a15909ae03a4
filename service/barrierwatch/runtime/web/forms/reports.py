"""The forms that add to the record: report an event, and record a test."""

from barrierwatch.model import Model
from barrierwatch.publish.labels import title_of
from barrierwatch.runtime.web.forms.fields import Option
from barrierwatch.runtime.web.forms.filing import Event, EventForm

_RESULTS = (
    Option("pass", "Passed"),
    Option("fail", "Failed", "It then counts as failed until it passes a test, or is repaired."),
)


def report(form: EventForm) -> list[Event]:
    """Ask what happened, for an `incident`."""
    model = form.model
    form.button = "Report it"
    form.lead = "A report that is timed within an upset's alarms joins them, and counts once."
    outcomes = [
        Option(name, title_of(model, name), group=title_of(model, hazard) if hazard else "")
        for hazard, scale in zip(model.hazards or [""], model.scales, strict=True)
        for name in scale
    ]
    event: Event = {"type": "incident"}
    missing, form.blamed = "Choose how far it went.", "consequence"
    chosen = form.choose(
        "consequence", "How far did it go?", outcomes, kind="radio", missing=missing
    )
    if model.hazards:
        threats = [
            Option(name, title_of(model, name), group=title_of(model, threat.hazard))
            for name, threat in model.threats.items()
        ]
        layers = dict.fromkeys(name for one in model.threats.values() for name in one.barriers)
        stoppers = [Option(name, title_of(model, name)) for name in layers]
        event["threat"] = "".join(form.choose("threat", "What started it?", threats))
        if stoppers:
            hint = "Only if it was stopped early. The layers before this one count as failed."
            event["held"] = "".join(form.choose("held", "What stopped it?", stoppers, hint=hint))
        form.blamed = next((key for key in ("held", "threat") if event.get(key)), form.blamed)
    event |= {"consequence": "".join(chosen), "time": form.when("When did it happen?")}
    event["note"] = form.text("note", "What happened?", kind="text", missing="Say what happened.")
    return form.sign([event])


def proof_test(form: EventForm) -> list[Event]:
    """Ask what was tested and how it did, for a `test`."""
    model, form.blamed = form.model, "subject"
    form.button = "Record the test"
    form.lead = "Record passes as well as failures, or the barrier looks worse than it is."
    options = subjects(model, [*model.proof_tests, form.typed.get("subject", "")])
    missing = "Choose what was tested."
    subject = "".join(form.choose("subject", "What was tested?", options, missing=missing))
    result = form.choose("result", "Result", _RESULTS, kind="radio", missing="Choose the result.")
    event = {
        "type": "test",
        "barrier" if subject in model.barriers else "node": subject,
        "result": "".join(result),
        "time": form.when("When was it tested?"),
        "work_order": form.text("work_order", "Work order"),
        "note": form.text("note", "What was found?", kind="text"),
    }
    return form.sign([event])


def subjects(model: Model, nodes: list[str]) -> list[Option]:
    """Offer the barriers that are no conditions, and then these of the nodes."""
    barriers = [name for name, barrier in model.barriers.items() if not barrier.is_condition]
    parts = [name for name in model.nodes if name in nodes and name not in model.barriers]
    return [
        Option(name, title_of(model, name), group=group)
        for group, names in (("Barriers", barriers), ("Parts", parts))
        for name in names
    ]
