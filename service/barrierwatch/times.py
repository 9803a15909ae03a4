"""Instants and durations, both as whole microseconds, and the calendar that divides them."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + 6 * HOUR
# Longer than any history, and still safe to add to an instant in 64 bits.
FOREVER = 2**61

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)

Every = Literal["month", "week", "day"]

_UNITS = {"y": YEAR, "w": WEEK, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": 1000}
_DATE = r"\d{4}(0[1-9]|1[0-2])[0-3]\d(\.0)?"
_PART = r"(\d+(?:\.\d+)?) ?(ms|[ywdhms])"


def parse_duration(text: str) -> int:
    """Read `90d`, `1.5h` or `1h30m`. Raises ValueError."""
    if not re.fullmatch(f"(?:{_PART} ?)+", text.strip()):
        raise ValueError(f'"{text}" is not a duration, such as 30s, 10m, 24h, 90d or 5y')
    length = sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    if length > 1000 * YEAR:
        raise ValueError(f'"{text}" is longer than 1,000 years')
    return round(length)


def format_duration(length: int) -> str:
    """Write a duration in the largest unit that divides it, as in `90d`."""
    for unit in ("y", "d", "h", "m", "s"):
        if length and length % _UNITS[unit] == 0:
            return f"{length // _UNITS[unit]}{unit}"
    return f"{length / SECOND:.6f}".rstrip("0").rstrip(".") + "s"


def parse_zone(name: str) -> tzinfo:
    """Look up an IANA time zone. Raises ValueError."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone, such as Europe/Oslo or UTC') from None


def to_instant(moment: datetime, zone: tzinfo = UTC) -> int:
    """Convert a datetime to microseconds since 1970.

    One with no offset is taken to be in `zone`.
    """
    return ((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - EPOCH) // MICROSECOND


def to_datetime(instant: int, zone: tzinfo = UTC) -> datetime:
    """Convert microseconds since 1970 to a datetime in `zone`."""
    return (EPOCH + timedelta(microseconds=instant)).astimezone(zone)


def parse_time(value: str | float, zone: tzinfo = UTC) -> int:
    """Read ISO 8601 or Unix seconds. Raises ValueError."""
    if not isinstance(value, str) and 1.9e7 < value < 2.2e7 and re.fullmatch(_DATE, str(value)):
        raise ValueError(
            f"{value} looks like a date, but a number is Unix seconds. Put it in quotes"
        )
    try:
        if isinstance(value, str) and not re.fullmatch(r"\d{9,}(\.\d+)?", value.strip()):
            instant = to_instant(datetime.fromisoformat(value.strip().upper()), zone)
        else:
            instant = round(float(value) * SECOND)
        if 1000 <= to_datetime(instant).year <= 9990:
            return instant
    except (ValueError, OverflowError):
        pass
    raise ValueError(
        f'"{str(value)[:60]}" is not an ISO 8601 time, '
        "such as 2025-03-14 or 2025-03-14T08:00Z, or Unix seconds"
    )


def comes_twice(written: object, zone: tzinfo) -> bool:
    """Tell whether this is a time with no offset, in the hour that the zone's clocks repeat."""
    try:
        moment = datetime.fromisoformat(str(written).strip().upper())
        first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError):
        return False
    return moment.tzinfo is None and first < second


def format_time(instant: int) -> str:
    """Write an instant as ISO 8601 in UTC, with a fraction of a second only where it has one."""
    digits = "microseconds" if instant % 1000 else "milliseconds" if instant % SECOND else "seconds"
    return to_datetime(instant).isoformat(timespec=digits).replace("+00:00", "Z")


def _first_day(instant: int, zone: tzinfo, every: Every) -> date:
    day = to_datetime(instant, zone).date()
    if every == "month":
        return day.replace(day=1)
    return day - timedelta(days=day.weekday()) if every == "week" else day


def _midnight(day: date, zone: tzinfo) -> int:
    return to_instant(datetime(day.year, day.month, day.day), zone)


def period_start(instant: int, zone: tzinfo, every: Every = "month") -> int:
    """Return the start of the calendar period that holds `instant`. Weeks start on Monday."""
    return _midnight(_first_day(instant, zone, every), zone)


def period_end(instant: int, zone: tzinfo, every: Every = "month") -> int:
    """Return the start of the period after the one that holds `instant`."""
    day = _first_day(instant, zone, every) + timedelta({"month": 31, "week": 7, "day": 1}[every])
    return _midnight(day.replace(day=1) if every == "month" else day, zone)


def period_name(instant: int, zone: tzinfo, every: Every = "month") -> str:
    """Name the period that holds `instant`: `2019-12`, `2019-W52` or `2019-12-31`."""
    pattern = {"month": "%Y-%m", "week": "%G-W%V", "day": "%Y-%m-%d"}[every]
    return to_datetime(instant, zone).strftime(pattern)


class Month(NamedTuple):
    """A calendar month."""

    name: str
    start: int
    end: int


def month_of(instant: int, zone: tzinfo) -> Month:
    """Find the month that holds `instant`. It is quick where many ask at about one time."""
    return _month_at(instant - instant % SECOND, zone)


@lru_cache(maxsize=64)
def _month_at(instant: int, zone: tzinfo) -> Month:
    return Month(period_name(instant, zone), period_start(instant, zone), period_end(instant, zone))


def periods(first: int, last: int, zone: tzinfo, every: Every) -> Iterator[tuple[str, int]]:
    """Yield the name and end of each period from the one that holds `first` to that of `last`."""
    while first <= last:
        end = period_end(first, zone, every)
        yield period_name(first, zone, every), end
        first = end
