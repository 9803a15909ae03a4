"""Calendar months, by their names such as `2026-04`."""

import calendar
import re
from datetime import datetime, tzinfo
from functools import lru_cache

from barrierwatch.times import period_name, to_instant

TREND_MONTHS = 12


def check_month(text: str) -> str:
    """Return a month's name, trimmed. Raise ValueError if it is none."""
    if not re.fullmatch(r"(19|[2-8][0-9])[0-9]{2}-(0[1-9]|1[0-2])", month := text.strip()):
        raise ValueError(f'"{text[:40]}" is not a month. Write it as 2026-04')
    return month


def month_at(time: int, zone: tzinfo) -> str:
    """Name the month to review at a time: the one that runs, or that ends on this stroke."""
    return period_name(time - 1, zone)


def month_after(month: str, steps: int) -> str:
    """Name the month that comes so many later, or earlier if `steps` is negative."""
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + steps, 12)
    return f"{year}-{index + 1:02}"


def trend_months(month: str) -> list[str]:
    """Name the twelve months that end with this one."""
    return [month_after(month, back) for back in range(1 - TREND_MONTHS, 1)]


@lru_cache(maxsize=1024)
def month_start(month: str, zone: tzinfo) -> int:
    """Return the instant at which a month begins in a time zone."""
    return to_instant(datetime(int(month[:4]), int(month[5:]), 1), zone)


def month_words(month: str) -> str:
    """Write a month as in "April 2026"."""
    return f"{calendar.month_name[int(month[5:])]} {month[:4]}"
