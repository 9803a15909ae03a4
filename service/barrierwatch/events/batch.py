"""Events in bulk. Alarms and readings come by the million, so they travel as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from barrierwatch.events.entries import Entry

ALARM_STATES = (
    "active",
    "cleared",
    "acknowledged",
    "shelved",
    "unshelved",
    "suppressed",
    "unsuppressed",
)
# The states from SHELVED on say whether the alarm is in service, and not whether it is active.
ACTIVE, CLEARED, ACKNOWLEDGED, SHELVED, UNSHELVED, SUPPRESSED, UNSUPPRESSED = range(7)
QUALITIES = ("good", "uncertain", "bad")
GOOD, UNCERTAIN, BAD = range(3)

EVENT_TYPES = (
    "alarm",
    "sensor",
    "incident",
    "near_miss",
    "test",
    "exclusion",
    "status",
    "acknowledgement",
    "gap",
)


@dataclass(frozen=True, slots=True)
class Signals:
    """Alarms, or readings, as columns.

    `asset` and `tag` index lists of distinct names, which may hold names that no row uses.
    """

    assets: Sequence[str] = ()
    tags: Sequence[str] = ()
    asset: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    tag: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    time: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    # An index into ALARM_STATES for an alarm, and into QUALITIES for a reading.
    state: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))
    # Where each came from, for a rejection to name.
    line: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    # Readings only. Finite, except that a bad reading with no value has NaN.
    value: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        """Return the rows that a mask or an array of indices picks."""
        return replace(
            self,
            asset=self.asset[rows],
            tag=self.tag[rows],
            time=self.time[rows],
            state=self.state[rows],
            line=self.line[rows],
            value=None if self.value is None else self.value[rows],
        )


NO_SIGNALS = Signals()


def in_line_order(parts: Sequence[Signals]) -> Signals:
    """Join alarms, or readings, that were read apart from the lines of one file."""
    if len(parts := [part for part in parts if len(part)]) < 2:
        return parts[0] if parts else NO_SIGNALS
    assets, asset = _joined_names([(part.assets, part.asset) for part in parts])
    tags, tag = _joined_names([(part.tags, part.tag) for part in parts])
    values = [part.value for part in parts if part.value is not None]
    joined = Signals(
        assets,
        tags,
        asset,
        tag,
        np.concatenate([part.time for part in parts]),
        np.concatenate([part.state for part in parts]),
        np.concatenate([part.line for part in parts]),
        np.concatenate(values) if values else None,
    )
    return joined.take(np.argsort(joined.line, kind="stable"))


def _joined_names(
    parts: Sequence[tuple[Sequence[str], NDArray[np.int32]]],
) -> tuple[list[str], NDArray[np.int32]]:
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32).take(own)
        for names, own in parts
    ]
    return list(numbers), np.concatenate(codes)


class Caution(NamedTuple):
    """A warning of an event that is accepted, but may not be what its sender meant."""

    line: int
    asset: str
    text: str


@dataclass(frozen=True, slots=True)
class Batch:
    """Events of any types and assets that travel together."""

    alarms: Signals = NO_SIGNALS
    readings: Signals = NO_SIGNALS
    # Each with its line.
    entries: Sequence[tuple[int, Entry]] = ()
    cautions: Sequence[Caution] = ()

    def __len__(self) -> int:
        return len(self.alarms) + len(self.readings) + len(self.entries)
