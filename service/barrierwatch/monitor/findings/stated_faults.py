"""The bypasses and failures that statuses state, with who filed each, why, and until when."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any
from weakref import WeakKeyDictionary

from msgspec import Struct
from msgspec.structs import replace

from barrierwatch.events import Status
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.filed_entries import FiledEntries
from barrierwatch.monitor.findings.from_entries import FaultSpell, fault_spells
from barrierwatch.times import FOREVER

TEXT_FIELDS = ("permit", "reason", "approved_by", "measures", "by", "note")


class StatedFault(Struct, frozen=True):
    """A bypass or failure as one status leaves it. An extension keeps what it doesn't restate."""

    subject: str
    state: str
    # A status from this `source` that `follows` this key extends or ends this fault alone.
    source: str
    key: str
    # The id of the status itself, if it has one.
    id: str | None
    # When the fault began, when this status took over, and when it ends by what is known so far.
    since: int
    start: int
    end: int = FOREVER
    due: int | None = None
    permit: str = ""
    reason: str = ""
    approved_by: str = ""
    measures: str = ""
    by: str = ""
    note: str = ""

    @property
    def is_bypass(self) -> bool:
        """Whether it is a bypass, and no failure."""
        return self.state == "bypassed"

    def is_overdue(self, last: int) -> bool:
        """Tell whether it is a bypass that is past its due time."""
        return self.is_bypass and self.due is not None and self.due < last


_kept: WeakKeyDictionary[FiledEntries, list[StatedFault]] = WeakKeyDictionary()


def stated_faults(counted: CountedEvents) -> Sequence[StatedFault]:
    """List every fault that an asset's statuses ever stated. Those of one key are in order."""
    filed = counted.filed
    if not filed.statuses:
        return ()
    if filed not in _kept:
        zone = counted.outcomes.model.timezone
        latest: dict[tuple[str, ...], StatedFault] = {}
        faults = []
        for spell in fault_spells(filed, counted.outcomes):
            key = (spell.subject, spell.state, spell.status.source, spell.key)
            latest[key] = _after(latest.get(key), spell, zone)
            faults.append(latest[key])
        _kept[filed] = faults
    return _kept[filed]


def standing_faults(counted: CountedEvents, last: int) -> list[StatedFault]:
    """List the stated faults that stand at `last`, the oldest first."""
    standing = {
        (fault.subject, fault.state, fault.source, fault.key): fault
        for fault in stated_faults(counted)
        if fault.start <= last < fault.end
    }
    return sorted(standing.values(), key=lambda fault: (fault.since, fault.subject, fault.key))


def _after(before: StatedFault | None, spell: FaultSpell, zone: tzinfo) -> StatedFault:
    subject, state, start, end, key, status = spell
    if before is None or before.end < start:
        before = StatedFault(subject, state, status.source, key, None, start, start)
    texts: dict[str, Any] = {name: text for name in TEXT_FIELDS if (text := _text(status, name))}
    due = status.due(zone) or before.due
    return replace(before, id=status.id, start=start, end=end, due=due, **texts)


def _text(status: Status, name: str) -> str:
    """Read an extra field as text. A table's column `reason` is the field `reason_`."""
    value = status.extra.get(name, status.extra.get(f"{name}_", ""))
    return "; ".join(map(str, value)) if isinstance(value, list) else str(value).strip()
