"""How an asset's risk moved over a month, and what moved it."""

import math
from collections.abc import Iterator

from barrierwatch.model import Model
from barrierwatch.monitor import Assessment
from barrierwatch.monitor.counts import Counts
from barrierwatch.publish.asset_status import AssetStatus, parts_of
from barrierwatch.publish.labels import count, finding_words, in_words, title_of, two_digits
from barrierwatch.publish.review.contents import RiskChange

# A figure has changed if it has grown or shrunk by this factor.
_NOTABLE = 1.05


def risk_changes(start: Assessment, end: Assessment, month: Counts) -> Iterator[RiskChange]:
    """Yield each hazard's most pressing consequence, if it has changed."""
    before, after = AssetStatus(start, start.headline), AssetStatus(end, end.headline)
    model, pressing = end.model, after.key_consequences()
    for scale in model.scales:
        name = next(one for one in pressing if one in scale)
        ends = [status.snapshot.consequences[name] for status in (before, after)]
        measure = "per_year" if all(one.per_year is not None for one in ends) else "probability"
        was, now = (getattr(one, measure) for one in ends)
        if _size(was, now) >= math.log(_NOTABLE):
            causes = _causes(before, after, name, month)
            yield RiskChange(end.asset, name, title_of(model, name), measure, was, now, causes)


def _size(was: float, now: float) -> float:
    return abs(math.log(now / was)) if was and now else 0.0 if was == now else math.inf


def _causes(before: AssetStatus, after: AssetStatus, consequence: str, month: Counts) -> list[str]:
    """Word the findings and late tests that came or went, then the figures that moved most."""
    model = after.model
    paths = (path for path in model.paths if path.consequence == consequence)
    met = {name for path in paths for name, _ in path.steps}
    subjects = met.union(*(parts_of(model, name) for name in model.barriers if name in met))
    old, new = (list(_conditions(status, subjects)) for status in (before, after))
    words = [one for one in new if one not in old]
    words += (f"No longer so: {one}" for one in old if one not in new)
    # Unlike a finding, a late test raises the risk for as long as it stands.
    late = (one for one in _late_tests(after, subjects) if one in old)
    words += (f"Still so: {one}" for one in late)
    moves = [one for one in _moves(model, before, after, month) if one[0] in subjects | {""}]
    moves.sort(key=lambda one: -_size(*one[2:4]))
    return words + [
        f"{title}: {two_digits(was)} to {two_digits(now)}{evidence}"
        for _, title, was, now, evidence in moves
        if _size(was, now) >= math.log(_NOTABLE)
    ]


def _conditions(status: AssetStatus, subjects: set[str]) -> Iterator[str]:
    for subject, state in status.snapshot.findings.items():
        if subject in subjects:
            yield finding_words(status.model, subject, state)
    yield from _late_tests(status, subjects)


def _late_tests(status: AssetStatus, subjects: set[str]) -> Iterator[str]:
    for name, item in status.snapshot.tested_items.items():
        if item.late_hours and name in subjects:
            yield f"{in_words(name)} is past its test date"


def _moves(
    model: Model, before: AssetStatus, after: AssetStatus, month: Counts
) -> Iterator[tuple[str, str, float, float, str]]:
    """Yield each learned figure's subject, title, values at both ends, and words to follow them."""
    was, now = before.learned(), after.learned()
    for name, record in zip(model.barriers, month.records(), strict=True):
        tried = f", failed {count(record.failures)} of {count(record.demands)}" * bool(
            record.demands
        )
        ends = (one.snapshot.barriers[name] for one in (before, after))
        if _size(*(one.pooled_prior or one.prior for one in ends)) >= math.log(_NOTABLE):
            tried += ", and from sister assets" if tried else ", from sister assets"
        yield name, title_of(model, name), was[name], now[name], tried
    for name, threat in after.snapshot.threats.items():
        rate = before.snapshot.threats[name].per_year
        yield name, title_of(model, name), rate, threat.per_year, " a year"
    for name, item in after.snapshot.tested_items.items():
        rate = before.snapshot.tested_items[name].rate
        yield name, in_words(name), rate, item.rate, " failures an hour"
    if not model.hazards and before.rate and after.rate:
        yield "", "Abnormal events", before.rate, after.rate, " a year"
