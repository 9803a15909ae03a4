"""How each alert, and each state of a barrier, is shown. Others get `AlertLook`'s defaults."""

from typing import Literal, NamedTuple

from barrierwatch.monitor import Alert
from barrierwatch.monitor.alerts.table import ALERTS

_SubjectKind = Literal["barrier", "consequence"]


class AlertLook(NamedTuple):
    """An alert's sign and colour, and where it is marked. Colour is never all that tells."""

    sign: str = "!"
    colour: Literal["red", "amber", "violet", "yellow", "grey"] = "amber"
    # What its subject may name. A barrier called `alarm` has nothing to do with a quiet feed.
    marks: tuple[_SubjectKind, ...] = ("barrier", "consequence")


_LOOKS = {
    "occurred": AlertLook("✱", "red", ("consequence",)),
    "impaired": AlertLook("✕", "red", ("barrier",)),
    "intolerable": AlertLook("■", "red", ("consequence",)),
    "below_target": AlertLook("▼", "amber", ("barrier",)),
    "overdue": AlertLook("◷", "yellow", ("barrier",)),
    "above_limit": AlertLook("◆", "red"),
    "rising": AlertLook("▲", "amber", ("barrier",)),
    "blind": AlertLook("∅", "violet", ()),
    "conflict": AlertLook("≠", "violet", ("barrier",)),
    "quiet": AlertLook("?", "violet", ()),
    "above_prior": AlertLook("●", "yellow", ("barrier",)),
    "failed": AlertLook("✕", "red"),
    "past_due": AlertLook("⊘", "red"),
    "bypassed": AlertLook("⊘", "amber"),
    "degraded": AlertLook("◐", "amber"),
    "no_data": AlertLook("?", "violet"),
    "in_service": AlertLook("·", "grey"),
}
_STATE_TITLES = {
    "failed": "Failed",
    "past_due": "Bypass past due",
    "bypassed": "Bypassed",
    "degraded": "Degraded",
    "overdue": "Test overdue",
    "no_data": "No data",
    "in_service": "In service",
}
_ALERTS_OF_STATES = {
    "failed": "impaired",
    "bypassed": "impaired",
    "past_due": "overdue",
    "no_data": "quiet",
}


def alert_names() -> list[str]:
    """List every alert's name, the most urgent first."""
    return list(ALERTS)


def alert_title(name: str) -> str:
    """Give the words on an alert's flag, such as "Above limit"."""
    return ALERTS[name].TITLE


def state_title(name: str) -> str:
    """Give the words for a barrier's state, or for any other kind of problem."""
    return _STATE_TITLES.get(name) or alert_title(name)


def alert_of(kind: str) -> str:
    """Name the alert that a kind of problem raises. Most kinds are alerts themselves."""
    return _ALERTS_OF_STATES.get(kind, kind)


def alert_look(name: str) -> AlertLook:
    """Give an alert's sign and colour, and where it is marked."""
    return _LOOKS.get(name, AlertLook())


def alert_classes(name: str) -> str:
    """Give an alert's CSS classes: its own name, and the colour that the style sheet goes by."""
    return f"{name.replace('_', '-')} {alert_look(name).colour}"


def urgency(name: str) -> int:
    """Rank an alert, from 0 for the most urgent."""
    return alert_names().index(name)


def is_on(alert: Alert, kind: str, name: str) -> bool:
    """Tell whether an alert is about this barrier or consequence."""
    return alert.subject == name and kind in alert_look(alert.alert).marks
