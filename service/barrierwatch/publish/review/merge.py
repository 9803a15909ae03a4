"""A site's review, from its assets' parts. It is the same however they were shared out."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from msgspec.structs import replace

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.publish.missing import Missing
from barrierwatch.publish.review.contents import (
    SUMMED,
    AssetReview,
    ConsequenceCount,
    MonthCounts,
    MonthEndRisk,
    Review,
    ReviewPart,
    SeriousEvent,
    SiteRisk,
)
from barrierwatch.publish.review.months import trend_months
from barrierwatch.times import format_time

T = TypeVar("T")

MOST_CHANGES = 5


def merge(
    parts: Sequence[ReviewPart], month: str, site: str | None, missing: Sequence[Missing] = ()
) -> Review:
    """Merge the parts of all processes. Raise BarrierwatchError if none of them has the site."""
    sites = sorted({name for part in parts for name in part.sites})
    if site is not None and site not in sites and not missing:
        raise BarrierwatchError(no_such_site(site, sites))
    assets = sorted((one for part in parts for one in part.assets), key=lambda a: a.summary.asset)
    trend = [
        _total(name, [one.summary.months[index] for one in assets])
        for index, name in enumerate(trend_months(month))
    ]
    zones = {one.timezone for one in assets}

    def every(field: str, key: Callable[[Any], Any]) -> list[Any]:
        return sorted((row for one in assets for row in getattr(one, field)), key=key)

    return Review(
        month,
        site,
        sites,
        until=format_time(max(one.until for one in assets)) if assets else None,
        is_complete=all(one.is_complete for one in assets),
        timezone=zones.pop() if len(zones) == 1 else "UTC",
        headlines=sorted({one.headline for one in assets}),
        totals=trend[-1],
        trend=trend,
        targets=sorted(_targets(assets), key=_target_rank),
        changes=every("changes", lambda c: (-c.factor, c.after < c.before))[:MOST_CHANGES],
        consequences=_added(every("consequences", _gravity), "in_month", "in_twelve_months"),
        barriers=sorted(
            _added(every("barriers", lambda b: b.barrier), "demands", "failures"),
            key=lambda one: (not one.is_trip, -one.failures, -one.demands),
        ),
        serious_events=every("serious_events", lambda e: (_gravity(e), e.time)),
        failed_tests=every("failed_tests", lambda t: (not t.stands, t.time)),
        overdue_tests=every("overdue_tests", lambda t: t.due),
        bypasses=every("bypasses", lambda b: (not b.past_due, not b.stands, -b.hours)),
        assets=[one.summary for one in sorted(assets, key=_asset_rank)],
        missing=list(missing),
    )


def no_such_site(site: str, sites: Iterable[str]) -> str:
    """Word the error for a site that no asset has."""
    hint = suggest(site, sites) or ' A model gives an asset its site under "assets".'
    return f'there is no site "{site}".{hint}'


def _total(month: str, parts: Sequence[MonthCounts]) -> MonthCounts:
    assets = sum(one.assets for one in parts)
    observed = math.fsum(one.observed for one in parts if one.assets) / (assets or 1)
    sums: dict[str, Any] = {}
    for field in SUMMED:
        given = [value for one in parts if (value := getattr(one, field)) is not None]
        is_optional = field.startswith(("tier_", "trip_"))
        sums[field] = None if is_optional and not given else round(sum(given), 6)
    return MonthCounts(month, assets, round(observed, 6), **sums)


def _grouped(rows: Iterable[T], key: Callable[[T], Hashable]) -> Iterable[list[T]]:
    groups: dict[Hashable, list[T]] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups.values()


def _added(rows: Sequence[Any], *fields: str) -> list[Any]:
    """Add up these fields of the rows that are alike in all others."""
    blank = dict.fromkeys(fields, 0)
    return [
        replace(own[0], **{f: round(sum(getattr(one, f) for one in own), 6) for f in fields})
        for own in _grouped(rows, lambda row: replace(row, **blank))
    ]


def _targets(assets: Sequence[AssetReview]) -> Iterator[SiteRisk]:
    rows = [(one.summary.asset, risk) for one in assets for risk in one.summary.risks]
    unheard = {one.summary.asset for one in assets if not one.summary.months[-1].assets}
    for own in _grouped(rows, lambda row: replace(row[1], per_year=None)):
        risk: MonthEndRisk = own[0][1]
        rates = {asset: one.per_year for asset, one in own if one.per_year is not None}
        highest = max(rates, key=rates.__getitem__, default=None)
        yield SiteRisk(
            risk.consequence,
            risk.label,
            risk.tolerable,
            assets=len(own),
            over_target=sum(one.is_over_target for _, one in own),
            unknown=sum(
                (asset in unheard or asset not in rates) and not one.is_over_target
                for asset, one in own
            ),
            per_year=math.fsum(rates.values()) if rates else None,
            highest_asset=highest,
            highest_per_year=None if highest is None else rates[highest],
        )


def _target_rank(risk: SiteRisk) -> tuple[float, float, str]:
    highest = risk.highest_per_year or 0
    return -(highest / risk.tolerable if risk.tolerable else 0), -highest, risk.consequence


def _gravity(row: SeriousEvent | ConsequenceCount) -> tuple[int, int]:
    """Sort by tier, and then by how near it is to its hazard's worst, which with no tier leads."""
    return row.tier or (5 if row.from_worst else 1), row.from_worst


def _asset_rank(one: AssetReview) -> tuple[Any, ...]:
    month, risk = one.summary.months[-1], one.summary.risks[0]
    return (
        min(map(_gravity, one.serious_events), default=(math.inf, 0)),
        -month.failed_tests,
        not any(bypass.past_due for bypass in one.bypasses),
        not risk.is_over_target,
        -month.overdue_tests,
        -month.bypass_hours,
        # An unknown risk is not a low one.
        bool(month.observed) and risk.per_year is not None,
        -(risk.times_tolerable or 0),
        -(risk.per_year or 0),
    )
