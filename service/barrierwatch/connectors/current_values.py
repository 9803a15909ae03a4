"""Keeps a sensor's current value its latest one, whatever time the plant puts on it."""

import numpy as np

from barrierwatch.connectors.signals import SensorReading
from barrierwatch.times import MINUTE

# A reading dated further ahead comes from a wrong clock, and must not push later ones after it.
_MOST_AHEAD = 5 * MINUTE


class CurrentValues:
    """Each sensor's latest live reading.

    The monitor goes by time, but on a live link the last to come is the current one. They differ
    when a clock is set back, or a failure is sent with the time of the last good value.
    """

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], SensorReading] = {}

    def take(self, reading: SensorReading, now: int) -> SensorReading | None:
        """Note a live reading. If its time would hide it, return it again, dated just after."""
        key = reading[1:3]
        latest = self._latest.get(key)
        if latest is None or reading.time > latest.time:
            if reading.time < now + _MOST_AHEAD:
                self._latest[key] = reading
            return None
        if reading[3:] == latest[3:]:
            return None
        self._latest[key] = again = reading._replace(time=latest.time + 1)
        return again


def as_typed(single: float) -> float:
    """Return the shortest decimal that gives this 32-bit float.

    A reading of 20.1 comes as 20.10000038, which would be above a limit of 20.1.
    """
    return float(str(np.float32(single)))
