"""The alarms and readings that a connector makes, and their JSON form."""

import math
from datetime import timedelta
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.times import EPOCH, MINUTE

AlarmState = Literal[
    "active", "cleared", "acknowledged", "shelved", "unshelved", "suppressed", "unsuppressed"
]
Quality = Literal["good", "uncertain", "bad"]

# A reading dated further ahead comes from a wrong clock, and must not stay the latest for ever.
MOST_AHEAD = 5 * MINUTE

_encode = msgspec.json.Encoder().encode


class AlarmChange(NamedTuple):
    """A change of an alarm's state. Shelving and suppression are apart from being active."""

    time: int
    asset: str
    tag: str
    state: AlarmState


class SensorReading(NamedTuple):
    """A sensor's value. One that is None or not finite is sent as a bad reading."""

    time: int
    asset: str
    tag: str
    value: float | None
    quality: Quality = "good"

    @property
    def is_usable(self) -> bool:
        """Whether it has a value that is not known to be bad."""
        return self.quality != "bad" and self.value is not None and math.isfinite(self.value)


def encoded(signal: AlarmChange | SensorReading, origin: str) -> OutgoingEvent:
    """Write a signal as JSON. Raise OverflowError for a time outside the years 1 to 9999."""
    time, asset, tag = signal[:3]
    event: dict[str, object] = {
        "type": "alarm",
        "time": EPOCH + timedelta(microseconds=time),
        "asset": asset,
        "tag": tag,
    }
    if isinstance(signal, AlarmChange):
        event["state"] = signal.state
    elif signal.value is not None and math.isfinite(signal.value):
        event.update(type="sensor", value=float(signal.value), quality=signal.quality)
    else:
        event.update(type="sensor", quality="bad")
    return OutgoingEvent(time, asset, _encode(event), origin, 0)


def shortest_decimal(single: float) -> float:
    """Return the shortest decimal that gives this 32-bit float.

    A reading of 20.1 comes as 20.10000038, which would be above a limit of 20.1.
    """
    return float(str(np.float32(single)))
