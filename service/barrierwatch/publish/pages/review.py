"""A monthly review as HTML: the values that its templates need, and the file to download."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from barrierwatch.publish.labels import WELL_OBSERVED, count, percent
from barrierwatch.publish.pages.rendering import render
from barrierwatch.publish.review.contents import SUMMED, MonthCounts, Review
from barrierwatch.publish.review.months import month_after, month_words
from barrierwatch.times import parse_zone

_TITLES = {
    **{f"tier_{tier}": f"Tier {tier} events" for tier in range(1, 5)},
    "abnormal_events": "All abnormal events",
    "trip_demands": "Trip demands",
    "trip_failures": "Trip failures",
    "tests": "Tests",
    "failed_tests": "Failed tests",
    "overdue_tests": "Overdue tests",
    "bypass_hours": "Bypass hours",
}
# Where nothing was observed, a 0 in these says nothing.
_OF_EVENTS = SUMMED[: SUMMED.index("tests")]


class TrendRow(NamedTuple):
    """One count over the twelve months."""

    field: str
    title: str
    # Each month's count in words, and as a share of the greatest.
    cells: list[tuple[str, float]]


def review_values(review: Review) -> dict[str, Any]:
    """Give what the macros of `review_parts.html` need."""
    months = [one.months[-1] for one in review.assets]
    return {
        "review": review,
        "review_zone": parse_zone(review.timezone),
        "trend": list(_trend(review.trend)),
        "silent": sum(not one.observed for one in months),
        "patchy": sum(0 < one.observed < WELL_OBSERVED for one in months),
        "awaited": [one.reported for one in review.assets if one.reported < WELL_OBSERVED],
        "untiered": sum(_has_no_tiers(one) for one in months),
        "count_words": count_words,
        "month_after": month_after,
        "month_words": month_words,
    }


def review_file(review: Review) -> str:
    """Write a review as one HTML file, which has no script and loads nothing."""
    return render("review_file.html", **review_values(review))


def count_words(month: MonthCounts, field: str) -> str:
    """Write one of a month's counts, or a dash where a 0 would claim what nobody saw."""
    number = getattr(month, field)
    if not number and not (month.observed if field in _OF_EVENTS else month.assets):
        return "–"
    return "–" if number is None else count(round(number, 1 if number < 10 else 0) or number)


def _has_no_tiers(month: MonthCounts) -> bool:
    return all(getattr(month, f"tier_{tier}") is None for tier in range(1, 5))


def _trend(months: list[MonthCounts]) -> Iterator[TrendRow]:
    for field, title in _TITLES.items():
        if getattr(months[-1], field) is not None:
            most = max(getattr(one, field) for one in months) or 1
            cells = [(count_words(one, field), getattr(one, field) / most) for one in months]
            yield TrendRow(field, title, cells)
    shares = [(_whole_percent(one.observed) if one.assets else "–", 0.0) for one in months]
    yield TrendRow("observed", "Time observed", shares)


def _whole_percent(share: float) -> str:
    return percent(share if share in (0, 1) else min(max(round(share, 2), 0.01), 0.99))
