"""What a monthly review holds. The fields of `Review` are the public JSON, with times in UTC."""

import math

from msgspec import Struct

from barrierwatch.publish.key_consequences import times_tolerable
from barrierwatch.publish.missing import Missing


class MonthCounts(Struct, frozen=True, gc=False):
    """One month of an asset, or of a site. None is a count that the model can't give."""

    month: str
    # Those that had sent anything by its end, and the mean share of it that they observed.
    assets: int
    observed: float
    abnormal_events: float
    # By the consequences' tiers under API RP 754.
    tier_1: float | None
    tier_2: float | None
    tier_3: float | None
    tier_4: float | None
    # A trip is a barrier that has a `sil` or a `target_pfd`. These leave out its tests.
    trip_demands: float | None
    trip_failures: float | None
    tests: int
    failed_tests: int
    # At the month's end.
    overdue_tests: int
    bypass_hours: float


# Those that add up over assets.
SUMMED = MonthCounts.__struct_fields__[3:]


class MonthEndRisk(Struct, frozen=True, gc=False):
    """How often a consequence was expected at the month's end, with the findings that stood."""

    consequence: str
    label: str
    # None until a rate of events is known.
    per_year: float | None
    tolerable: float | None

    @property
    def times_tolerable(self) -> float | None:
        """Its yearly rate over its target, if it has both."""
        return times_tolerable(self.per_year, self.tolerable)

    @property
    def is_over_target(self) -> bool:
        """Whether it is known to be over its target, as `intolerable` has it."""
        return (self.times_tolerable or 0) > 1


class ConsequenceCount(Struct, frozen=True, gc=False):
    """How often a consequence came about."""

    consequence: str
    label: str
    tier: int | None
    # How many of its hazard's consequences are worse.
    from_worst: int
    in_month: float
    in_twelve_months: float


class BarrierDemands(Struct, frozen=True, gc=False):
    """A barrier's real demands in the month."""

    barrier: str
    label: str
    is_trip: bool
    demands: float
    failures: float


class AssetMonth(Struct, frozen=True, gc=False):
    """One asset's counts and risks."""

    asset: str
    site: str
    area: str
    label: str
    # Twelve, of which that of the review is the last.
    months: list[MonthCounts]
    # Each hazard's worst consequence and all that have a target, the furthest over it first.
    risks: list[MonthEndRisk]
    # The share of the month's reports that can be expected to be in, by their usual delays.
    reported: float = 1.0


class SeriousEvent(Struct, frozen=True, gc=False):
    """An event or tally of tier 1 or 2, or of a consequence that raises `occurred`."""

    asset: str
    time: str
    consequence: str
    label: str
    tier: int | None
    from_worst: int
    # Of a tally, the part that falls in the month.
    count: float
    # Its report's note or description, or else the tag that raised it.
    note: str


class FailedTest(Struct, frozen=True, gc=False):
    """A proof test of a barrier or node that failed."""

    asset: str
    time: str
    subject: str
    label: str
    # Whether no repair or pass was on record at the month's end.
    stands: bool
    note: str


class OverdueTest(Struct, frozen=True, gc=False):
    """A test that was late by a tenth of its interval at the month's end."""

    asset: str
    subject: str
    label: str
    due: str


class BypassRecord(Struct, frozen=True, gc=False):
    """All of the month's bypasses of one barrier or node."""

    asset: str
    subject: str
    label: str
    # When the first of them began, which may be before the month.
    since: str
    times: int
    hours: float
    # Whether one stood at the month's end, and whether any ran past its due time in the month.
    stands: bool
    past_due: bool
    permit: str
    reason: str
    approved_by: str


class RiskChange(Struct, frozen=True, gc=False):
    """How a hazard's most pressing consequence moved from the month's start to its end."""

    asset: str
    consequence: str
    label: str
    # "per_year", or "probability" for one abnormal event where either end has no rate.
    measure: str
    before: float
    after: float
    # In words, what moved it.
    causes: list[str]

    @property
    def factor(self) -> float:
        """The greater of the two figures over the lesser."""
        low, high = sorted((self.before, self.after))
        return high / low if low else math.inf if high else 1.0


class AssetReview(Struct, frozen=True):
    """All that one asset gives to a review."""

    summary: AssetMonth
    # Only those that have a count.
    consequences: list[ConsequenceCount]
    barriers: list[BarrierDemands]
    serious_events: list[SeriousEvent]
    failed_tests: list[FailedTest]
    overdue_tests: list[OverdueTest]
    bypasses: list[BypassRecord]
    changes: list[RiskChange]
    # Its model's headline, such as "adaptive, all", and time zone.
    headline: str
    timezone: str
    # Where its month ends: at the start of the next, or else now.
    until: int
    is_complete: bool


class ReviewPart(Struct, frozen=True):
    """What one process gives to a review."""

    # Those of all its assets, whichever site was asked for.
    sites: list[str]
    assets: list[AssetReview]


class SiteRisk(Struct, frozen=True, gc=False):
    """A consequence at the month's end, over all the assets that have it."""

    consequence: str
    label: str
    # The target of each asset.
    tolerable: float | None
    assets: int
    over_target: int
    # Those not over it that have no rate, or only the model's since they never sent anything.
    unknown: int
    per_year: float | None
    highest_asset: str | None
    highest_per_year: float | None


class Review(Struct, frozen=True, omit_defaults=True):
    """A site's month. Every list has the worst first, but for `trend`."""

    month: str
    # None for all sites together.
    site: str | None
    sites: list[str]
    # None where there is no asset.
    until: str | None
    is_complete: bool
    timezone: str
    headlines: list[str]
    totals: MonthCounts
    # Twelve months, of which `totals` is the last.
    trend: list[MonthCounts]
    targets: list[SiteRisk]
    changes: list[RiskChange]
    consequences: list[ConsequenceCount]
    barriers: list[BarrierDemands]
    serious_events: list[SeriousEvent]
    failed_tests: list[FailedTest]
    overdue_tests: list[OverdueTest]
    bypasses: list[BypassRecord]
    assets: list[AssetMonth]
    missing: list[Missing] = []
