"""Turns an OPC UA value into a reading."""

from datetime import datetime

from asyncua import ua

from barrierwatch.connectors.signals import Quality, SensorReading, shortest_decimal
from barrierwatch.times import to_instant

# By the top two bits of a status.
_QUALITIES: tuple[Quality, ...] = ("good", "uncertain", "bad", "bad")
_OVERFLOW_MASK, _OVERFLOW = 0xC80, 0x480


def instant_of(moment: object) -> int | None:
    """Convert a time. Servers write one that they lack as the year 1601, 1970 or 9999."""
    if isinstance(moment, datetime) and 1970 < moment.year < 9999:
        return to_instant(moment)
    return None


def reading_of(data: ua.DataValue, asset: str, tag: str, now: int) -> SensorReading:
    """Make the reading. One that holds no number has no value, and so is bad."""
    time = instant_of(data.SourceTimestamp) or instant_of(data.ServerTimestamp) or now
    value = None
    if (variant := data.Value) and isinstance(variant.Value, int | float):
        single = variant.VariantType == ua.VariantType.Float
        value = shortest_decimal(variant.Value) if single else float(variant.Value)
    return SensorReading(time, asset, tag, value, _QUALITIES[_status(data) >> 30])


def follows_overflow(data: ua.DataValue) -> bool:
    """Tell whether the server's queue dropped values just before this one."""
    return _status(data) & _OVERFLOW_MASK == _OVERFLOW


def _status(data: ua.DataValue) -> int:
    return 0 if data.StatusCode is None else data.StatusCode.value
