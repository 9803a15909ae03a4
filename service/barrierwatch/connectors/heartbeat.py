"""Says steady values again, for protocols that send only changes."""

from collections.abc import Collection

from barrierwatch.connectors.signals import MOST_AHEAD, SensorReading


class Heartbeat:
    """Each sensor's latest reading, to be sent again `every` so many microseconds."""

    def __init__(self, every: int) -> None:
        self._every = every
        self._latest: dict[tuple[str, str], SensorReading] = {}
        # When each sensor's value was last said again.
        self._repeated: dict[tuple[str, str], int] = {}
        self._last_beat = 0

    def hold(self, reading: SensorReading, now: int) -> SensorReading | None:
        """Keep a reading if it is its sensor's latest. Return one more to send, if need be.

        A change that was on its way during a beat is dated before that beat's old value, which
        would then stand. So the change is said again, just after the beat.
        """
        key = reading.asset, reading.tag
        if (latest := self._latest.get(key)) and reading.time < latest.time <= now + MOST_AHEAD:
            return None
        self._latest[key] = reading
        if reading.time > self._repeated.get(key, reading.time - 1):
            return None
        self._repeated[key] += 1
        return reading._replace(time=self._repeated[key])

    def beat(self, now: int) -> list[SensorReading]:
        """Return the usable values dated `now`, if a beat is due."""
        if self._last_beat <= now < self._last_beat + self._every:
            return []
        if now < self._last_beat:
            self._repeated.clear()  # the machine's clock was set back
        self._last_beat = now
        due = [
            (key, reading)
            for key, reading in self._latest.items()
            if reading.is_usable and max(reading.time, self._repeated.get(key, 0)) < now
        ]
        self._repeated.update((key, now) for key, _ in due)
        return [reading._replace(time=now) for _, reading in due]

    def forget(self, sensors: Collection[tuple[str, str]] | None = None) -> None:
        """Stop saying the values of these sensors, or of all, until they are heard again."""
        for key in list(self._latest) if sensors is None else sensors:
            self._latest.pop(key, None)
