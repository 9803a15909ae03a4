"""The form that acknowledges alerts."""

from barrierwatch.monitor import shift_log
from barrierwatch.publish.alert_labels import alert_title
from barrierwatch.publish.alert_sentences import alert_sentence
from barrierwatch.publish.labels import clipped, title_of
from barrierwatch.runtime.web.forms.fields import Option
from barrierwatch.runtime.web.forms.filing import Event, EventForm, LiveAsset, packed, unpacked
from barrierwatch.times import parse_duration

_UNTIL_IT_ENDS = "end"
_LENGTHS = (
    Option("4h", "4 hours"),
    Option("12h", "12 hours"),
    Option("24h", "24 hours"),
    Option("7d", "7 days"),
    Option(_UNTIL_IT_ENDS, "Until the alert ends"),
)


def acknowledge(form: EventForm) -> list[Event]:
    """Ask which alerts someone has in hand, for an `acknowledgement` of each."""
    form.button = "Acknowledge"
    form.lead = "This tells others that you have it in hand. It changes and hides no figure."
    if not (offered := form.offered(lambda live: _alerts(form, live))):
        form.is_void, form.lead = True, "This asset has no alert now."
        return []
    asked = zip(form.typed.getall("alert", []), form.typed.getall("subject", []), strict=False)
    linked = {packed(pair) for pair in asked}
    # The alert that a link names may have ended since, and no other takes its place.
    alone = len(offered) == 1 and not linked and "nonce" not in form.typed
    ticked = [option.value for option in offered if alone or option.value in linked]
    missing, form.blamed = "Choose at least one alert.", "alerts"
    chosen = form.choose(
        "alerts", "Which alerts?", offered, kind="checkbox", missing=missing, default=ticked
    )
    alerts = [unpacked(value, tuple[str, str]) for value in chosen]
    missing = "Say what is being done."
    note = form.text("note", "What is being done?", kind="text", missing=missing)
    # What has happened needs to be seen once. What still stands comes back for the next shift.
    usual = _UNTIL_IT_ENDS if "occurred" in dict(alerts) else "12h"
    hint, missing = "After that, it shows as unacknowledged again.", "Choose for how long."
    length = form.choose(
        "lasts", "For how long?", _LENGTHS, missing=missing, hint=hint, default=[usual]
    )
    event: Event = {"type": "acknowledgement", "time": form.opened, "note": note}
    if length and length != [_UNTIL_IT_ENDS]:
        event["until"] = form.opened + parse_duration(length[0])
        if event["until"] <= form.now:
            form.refuse("lasts", "That has passed since this form was opened. Open it again.")
    return form.sign([event | {"alert": alert, "subject": subject} for alert, subject in alerts])


def _alerts(form: EventForm, live: LiveAsset) -> list[Option]:
    in_hand, options = shift_log.acknowledgements(*live), []
    for alert in live.assessment.alerts:
        key = alert.alert, alert.subject
        hint = clipped(alert_sentence(live.assessment, alert), 400)
        if key in in_hand:
            hint += f" {clipped(in_hand[key].by, 100) or 'Someone'} has it in hand."
        label = f"{alert_title(alert.alert)}: {title_of(form.model, alert.subject)}"
        options.append(Option(packed(key), label, hint))
    return options
