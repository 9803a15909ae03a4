"""Every alert. Each name is a module here, with what `AlertCondition` asks for."""

from collections.abc import Iterable
from functools import lru_cache
from importlib import import_module
from typing import Protocol

from barrierwatch.errors import suggest
from barrierwatch.events import BadEvent
from barrierwatch.model import Model
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.names import loose_spelling

# The most urgent first.
NAMES = (
    "occurred",
    "impaired",
    "intolerable",
    "above_limit",
    "below_target",
    "overdue",
    "rising",
    "blind",
    "conflict",
    "quiet",
    "above_prior",
)
# These follow figures that move all the time, and so have no turning points.
FOUND_BY_PERIOD = ("intolerable", "above_limit", "below_target")


class AlertCondition(Protocol):
    """An alert's module."""

    # The words on its flag.
    TITLE: str

    def subjects(self, model: Model) -> Iterable[str]:
        """List all that it could be about, so that each has a metric from the start."""

    def check(self, state: AlertState) -> Iterable[Alert]:
        """Yield an alert, with a sentence of its evidence, for each subject that it fires for."""

    def turning_points(self, history: AlertHistory) -> Iterable[tuple[str, list[int]]]:
        """Yield when it may begin or end, under the name of what it follows, such as a feed.

        A timeline looks at these times, at each change of a finding and at each period's end.
        """


ALERTS: dict[str, AlertCondition] = {name: import_module(f"{__package__}.{name}") for name in NAMES}


@lru_cache(maxsize=4096)
def acknowledged(model: Model, alert: str, subject: str) -> tuple[str, str]:
    """Give an acknowledgement's alert and subject in the model's spelling. Raises BadEvent."""
    name = {loose_spelling(name): name for name in NAMES}.get(loose_spelling(alert))
    if name is None:
        raise BadEvent(f'there is no alert "{alert}".{suggest(alert, NAMES)}')
    # The bypass of any node can be overdue, though not each node has a metric for that.
    known = [*ALERTS[name].subjects(model), *(model.nodes if name == "overdue" else ())]
    subject = model.aliases.get(subject, subject)
    if not subject or subject in known:
        return name, subject
    for other in known:
        if loose_spelling(other) == loose_spelling(subject):
            return name, other
    reason = f'the alert {name} has no subject "{subject}".{suggest(subject, known)}'
    raise BadEvent(reason, "unknown_subject")
