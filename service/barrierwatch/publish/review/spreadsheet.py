"""A review as CSV."""

from collections import defaultdict
from collections.abc import Iterator

from barrierwatch.publish.formats import Cell, as_csv
from barrierwatch.publish.review.contents import SUMMED, Review

_RISK = ("consequence", "per_year", "tolerable", "times_tolerable")


def review_csv(review: Review) -> str:
    """Write a row for each asset and month, the latest month first. That month has more columns.

    A month before an asset's first event has no row, unless it is the month of the review.
    """
    notes = _notes(review)

    def rows() -> Iterator[list[Cell]]:
        for back in range(1, len(review.trend) + 1):
            for one in review.assets:
                month = one.months[-back]
                counts = [getattr(month, field) for field in ("observed", *SUMMED)]
                row: list[Cell] = [month.month, one.asset, one.site, one.area, one.label]
                row += [None if number is None else round(number, 6) for number in counts]
                if back == 1:
                    risk = [getattr(one.risks[0], field) for field in _RISK]
                    yield [*row, *risk, " | ".join(notes[one.asset])]
                elif month.assets:
                    yield [*row, *[None] * (len(_RISK) + 1)]

    header = ("month", "asset", "site", "area", "label", "observed", *SUMMED, *_RISK, "notes")
    return as_csv(header, rows()) + "\n"


def _notes(review: Review) -> dict[str, list[str]]:
    notes: dict[str, list[str]] = defaultdict(list)

    def add(asset: str, *parts: str) -> None:
        notes[asset].append(", ".join(filter(None, parts)))

    for event in review.serious_events:
        add(event.asset, f"{event.label} at {event.time}", event.note)
    for test in review.failed_tests:
        add(test.asset, f"{test.label} failed its test at {test.time}", test.note)
    for late in review.overdue_tests:
        add(late.asset, f"{late.label} was due a test at {late.due}")
    for bypass in review.bypasses:
        past = "past its due time" * bypass.past_due
        said = (past, bypass.permit, bypass.reason, bypass.approved_by)
        add(bypass.asset, f"{bypass.label} bypassed for {bypass.hours:.1f} h", *said)
    return notes
