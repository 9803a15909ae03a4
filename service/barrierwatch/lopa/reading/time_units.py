"""The unit of time that a column of frequencies is in: per year, per million hours, months between.

Text comes here in lower case, with `10⁶` written as `10^6`.
"""

import re
from typing import NamedTuple

from barrierwatch.times import DAY, HOUR, WEEK, YEAR

# Each in years.
_SPANS = {
    r"decades?": 10.0,
    r"y|yrs?|years?|a|annum": 1.0,
    r"quarters?": 1 / 4,
    r"mo|months?": 1 / 12,
    r"wks?|weeks?": WEEK / YEAR,
    r"d|days?": DAY / YEAR,
    r"h|hrs?|hours?": HOUR / YEAR,
}
SPAN = "|".join(_SPANS)
_SPELLED_OUT = {
    r"\b(hour|week|month|quarter)ly\b": r"per \1",
    r"\bdaily\b": "per day",
    r"\bfits?\b": "per 10^9 h",
    r"\bthousand\b": "10^3",
    r"\bmillion\b": "10^6",
    r"\b1e\+?(?=\d)": "10^",
    r"\b(calendar|operating) ": "",
}
_POWER_OF_TEN = r"10\^\+?\d\d?|1(?:[,. ]?0)*"
_PER_SPAN = re.compile(
    rf"(?:/|\b(?:per|in|every)\b) ?({_POWER_OF_TEN})? ?({SPAN})\b|\b({SPAN}) ?\^?-1\b"
)
_INTERVAL = re.compile(r"\b(between|return period|mtbf)\b|\b(1|one|once) in\b")
_SPAN_ALONE = re.compile(rf"(?<![\d^] )\b({SPAN})\b")
# What would change the figures, if it is still there once the unit has been read.
_UNREAD = re.compile(
    r"\b(decade|quarter|month|week|day|hour|hr|shift|minute|second|fortnight|century)s?\b"
    r"|(/|\bper) ?(\d|(min|sec|s)\b)|10 ?\^|\de-|[x×] ?10|\d ?h\b|\b100"
)


class TimeUnit(NamedTuple):
    """The span of time, in years, in which a column counts events or measures their interval."""

    years: float
    is_interval: bool


def unit_of(header: str) -> TimeUnit | None:
    """Read a header's unit, which is a year unless it says. Return None if that is unclear."""
    for words, meant in _SPELLED_OUT.items():
        header = re.sub(words, meant, header)
    if is_interval := bool(_INTERVAL.search(header)):
        spans = {years_in(span) for span in _SPAN_ALONE.findall(header)}
        rest = _SPAN_ALONE.sub(" ", header)
    else:
        found = _PER_SPAN.findall(header)
        spans = {_count(count) * years_in(span or inverse) for count, span, inverse in found}
        rest = _PER_SPAN.sub(" ", header)
    return (
        None
        if len(spans) > 1 or _UNREAD.search(rest)
        else TimeUnit(max(spans or {1.0}), is_interval)
    )


def years_in(span: str) -> float:
    """Give the length in years of a word that matches SPAN."""
    return next(years for words, years in _SPANS.items() if re.fullmatch(words, span))


def _count(power_of_ten: str) -> float:
    _, caret, exponent = power_of_ten.partition("^")
    return 10.0 ** (int(exponent) if caret else power_of_ten.count("0"))
