"""Turns the events of OPC UA's alarms and conditions into changes of alarms."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
from asyncua import ua

from barrierwatch.connectors.opcua.values import instant_of
from barrierwatch.connectors.signals import AlarmChange, AlarmState

_LIMITS = ("HighHigh", "High", "Low", "LowLow")
# asyncua's own filter has no ActiveState, and leaves out the markers of a refresh.
FIELDS = (
    "EventType",
    "Time",
    "SourceName",
    "ConditionName",
    "BranchId",
    "EnabledState/Id",
    "ActiveState/Id",
    "ActiveState/TransitionTime",
    "AckedState/Id",
    "LimitState/CurrentState",
    "LimitState/CurrentState/Id",
    *(f"{limit}State/Id" for limit in _LIMITS),
    "ShelvingState/CurrentState",
    "ShelvingState/CurrentState/Id",
    "SuppressedState/Id",
    "OutOfServiceState/Id",
)
# A state's text is in the server's language, so its id is tried first.
_STATE_NAMES = {
    ua.NodeId(getattr(ua.ObjectIds, f"{machine}StateMachineType_{name}")): name
    for machine, names in (
        ("ExclusiveLimit", _LIMITS),
        ("Shelved", ("Unshelved", "TimedShelved", "OneShotShelved")),
    )
    for name in names
}
REFRESH_START, REFRESH_END, REFRESH_REQUIRED, QUEUE_OVERFLOW = (
    ua.NodeId(getattr(ua.ObjectIds, f"{name}EventType"))
    for name in ("RefreshStart", "RefreshEnd", "RefreshRequired", "EventQueueOverflow")
)

EventFields = Mapping[str, Any]


def event_filter(*types: ua.NodeId) -> ua.EventFilter:
    """Make the filter that selects FIELDS of the events of these types, or else of every event."""
    operands = [
        ua.SimpleAttributeOperand(
            TypeDefinitionId=ua.NodeId(ua.ObjectIds.BaseEventType),
            BrowsePath=[ua.QualifiedName(name) for name in field.split("/")],
            AttributeId=ua.AttributeIds.Value,
        )
        for field in FIELDS
    ]
    listed = [operands[0], *(ua.LiteralOperand(ua.Variant(kind)) for kind in types)]
    where = [ua.ContentFilterElement(ua.FilterOperator.InList, listed)] if types else []
    return ua.EventFilter(operands, ua.ContentFilter(where))


class HeldCondition(msgspec.Struct, frozen=True, omit_defaults=True):
    """A condition as it was last heard of. Its fields are stored."""

    active: bool = False
    unacknowledged: bool = False
    limits: tuple[str, ...] = ()
    shelved: bool = False
    suppressed: bool = False


_NORMAL = HeldCondition()


class ConditionTracker:
    """The conditions of one notifier. It keeps those that are not normal in `held`, by tag."""

    def __init__(self, asset: str, held: dict[str, HeldCondition]) -> None:
        self._asset, self._held = asset, held
        # During a refresh: the tags that it has listed.
        self._listed: set[str] | None = None
        # Whether the server sends this notifier the markers of a refresh, as it should.
        self.gets_markers = False

    def take(self, event: EventFields, now: int) -> list[AlarmChange]:
        """Return the changes that an event tells of. Raise ValueError for a nameless alarm."""
        kind, time = event["EventType"], instant_of(event["Time"]) or now
        if kind == REFRESH_START:
            self.gets_markers = True
            self.start_refresh()
        elif kind == QUEUE_OVERFLOW:
            self.abandon_refresh()
        elif kind == REFRESH_END:
            return self.end_refresh(time)
        active, branch = event["ActiveState/Id"], event["BranchId"]
        disabled = event["EnabledState/Id"] is False
        # A branch is an earlier state that awaits acknowledgement: it says "active" at the clear.
        is_branch = isinstance(branch, ua.NodeId) and not branch.is_null()
        if is_branch or not (disabled or isinstance(active, bool)):
            return []
        names = (event["SourceName"], event["ConditionName"])
        if not (tag := ".".join(name.strip() for name in names if name and isinstance(name, str))):
            raise ValueError("the alarm has neither a SourceName nor a ConditionName")
        if self._listed is not None:
            self._listed.add(tag)
        old = self._held.get(tag, _NORMAL)
        if disabled:
            # It is out of service, and its other fields mean nothing.
            return self._hold(tag, old, msgspec.structs.replace(old, suppressed=True), time)
        new = _state_after(old, event, active)
        changes = []
        # Each acknowledgement or shelving says "active" again. Dated so, it is only a repeat.
        transition = instant_of(event["ActiveState/TransitionTime"])
        if active != old.active or (active and transition):
            state: AlarmState = "active" if active else "cleared"
            changes.append(AlarmChange(transition or time, self._asset, tag, state))
        if old.unacknowledged and not new.unacknowledged:
            changes.append(AlarmChange(time, self._asset, tag, "acknowledged"))
        return [*changes, *self._hold(tag, old, new, time)]

    def start_refresh(self) -> None:
        """Begin to note which alarms the server lists."""
        self._listed = set()

    def abandon_refresh(self) -> None:
        """Conclude nothing from a refresh, of which a part may be lost."""
        self._listed = None

    def end_refresh(self, time: int) -> list[AlarmChange]:
        """Clear the alarms that a whole refresh did not list.

        It need not list one that is only shelved, so shelving stands until it is heard to end.
        """
        listed, self._listed = self._listed, None
        if listed is None:
            return []
        changes = []
        for tag, old in list(self._held.items()):
            if tag not in listed:
                changes += [AlarmChange(time, self._asset, tag, "cleared")] * old.active
                new = HeldCondition(shelved=old.shelved, suppressed=old.suppressed)
                changes += self._hold(tag, old, new, time)
        return changes

    def _hold(
        self, tag: str, old: HeldCondition, new: HeldCondition, time: int
    ) -> list[AlarmChange]:
        """Keep a new state, and return the changes of its limits, shelving and suppression."""
        if new == _NORMAL:
            self._held.pop(tag, None)
        else:
            self._held[tag] = new
        return [AlarmChange(time, self._asset, *change) for change in _differences(tag, old, new)]


def _differences(
    tag: str, old: HeldCondition, new: HeldCondition
) -> Iterator[tuple[str, AlarmState]]:
    yield from ((f"{tag}.{limit}", "cleared") for limit in old.limits if limit not in new.limits)
    yield from ((f"{tag}.{limit}", "active") for limit in new.limits if limit not in old.limits)
    if old.shelved != new.shelved:
        yield tag, "shelved" if new.shelved else "unshelved"
    if old.suppressed != new.suppressed:
        yield tag, "suppressed" if new.suppressed else "unsuppressed"


def _state_after(old: HeldCondition, event: EventFields, active: bool) -> HeldCondition:
    """Read a condition's state. A field that is missing, or holds a status, changes nothing."""
    limit, shelving = _state_name(event, "LimitState"), _state_name(event, "ShelvingState")
    flags = {name: event[f"{name}State/Id"] for name in _LIMITS}
    limits = old.limits
    if limit or any(isinstance(flag, bool) for flag in flags.values()):
        limits = (limit,) if limit else tuple(name for name, flag in flags.items() if flag is True)
    acknowledged = event["AckedState/Id"]
    # SuppressedOrShelved is no guide: a server may start with it true.
    silenced = [event["SuppressedState/Id"], event["OutOfServiceState/Id"]]
    is_known = any(isinstance(flag, bool) for flag in (*silenced, event["EnabledState/Id"]))
    return HeldCondition(
        active=active,
        unacknowledged=not acknowledged if isinstance(acknowledged, bool) else old.unacknowledged,
        limits=limits if active else (),
        shelved=shelving != "Unshelved" if shelving else old.shelved,
        suppressed=any(flag is True for flag in silenced) if is_known else old.suppressed,
    )


def _state_name(event: EventFields, machine: str) -> str | None:
    state, text = event[f"{machine}/CurrentState/Id"], event[f"{machine}/CurrentState"]
    if isinstance(state, ua.NodeId) and state in _STATE_NAMES:
        return _STATE_NAMES[state]
    name = text.Text if isinstance(text, ua.LocalizedText) else None
    return name if name in _STATE_NAMES.values() else None
