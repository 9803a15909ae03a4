"""Keeps a sensor's current value its latest one, whatever time the plant puts on it."""

from barrierwatch.connectors.signals import MOST_AHEAD, SensorReading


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
            if reading.time < now + MOST_AHEAD:
                self._latest[key] = reading
            return None
        if reading[3:] == latest[3:]:
            return None
        self._latest[key] = again = reading._replace(time=latest.time + 1)
        return again
