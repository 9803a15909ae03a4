"""What the plant-wide screens know of an asset and of a process. All of it can travel as JSON.

Times are whole microseconds. Nothing here says how long ago a thing was, so a summary holds for
as long as its assessment does.
"""

from msgspec import Struct

from barrierwatch.monitor import Alert
from barrierwatch.monitor.findings.stated_faults import StatedFault
from barrierwatch.monitor.shift_log import Acknowledged
from barrierwatch.publish.situation import BarrierState, Risk, RiskRise


class HazardSummary(Struct, frozen=True, gc=False):
    """A hazard's label, and the name of its worst consequence."""

    label: str
    worst: str


class BarrierSummary(Struct, frozen=True, gc=False):
    """One barrier's state, its figure, and its whole record."""

    name: str
    label: str
    owner: str
    hazards: list[str]
    state: BarrierState
    probability: float
    prior: float
    demands: float
    demand_failures: float
    # Those of the whole barrier, and of its parts.
    tests: float
    test_failures: float


class BypassSummary(Struct, frozen=True, gc=False):
    """A bypass that stands. One that only an alarm or a reading tells of has no `stated`."""

    subject: str
    label: str
    since: int
    stated: StatedFault | None
    # In words, such as "HS-1.BYPASS is active".
    sources: str
    rise: RiskRise | None

    def is_past_due(self, now: int) -> bool:
        """Tell whether it should have ended by now."""
        return self.stated is not None and self.stated.is_overdue(now)


class ProblemSummary(Struct, frozen=True, gc=False):
    """One row of Now: a cause, with the alerts that follow from it."""

    # One of `problems.KINDS`, or another alert's name.
    kind: str
    urgency: float
    subject: str
    title: str
    # The evidence, in a sentence or two.
    evidence: str
    barriers: list[str]
    # The first is the one to acknowledge.
    alerts: list[Alert]
    since: int | None
    risk: Risk | None
    rise: RiskRise | None
    owner: str
    acknowledged: Acknowledged | None
    bypass: StatedFault | None
    # The parts of Now's opening line that count it.
    topics: frozenset[str]
    # For a consequence that occurred, how often it has in the time of its alert.
    count: int = 0

    @property
    def is_settled(self) -> bool:
        """Whether it is a past event that someone has acknowledged. No impairment ever is."""
        return self.kind == "occurred" and self.acknowledged is not None


class PlannedTest(Struct, frozen=True, gc=False):
    """An item or barrier that is tested to a plan. With no test on record, it has no dates."""

    subject: str
    label: str
    # Those that rely on it.
    barriers: list[str]
    last: int | None
    due: int | None
    is_overdue: bool


class RecentEvent(Struct, frozen=True, gc=False):
    """An abnormal event or a failed test of the last days."""

    time: int
    title: str
    # Whether any barrier failed in it.
    is_failure: bool


class FeedSummary(Struct, frozen=True, gc=False):
    """One type of event of one asset."""

    kind: str
    last: int | None
    is_quiet: bool


class AssetSummary(Struct, frozen=True, gc=False):
    """One asset, by its model's headline."""

    asset: str
    site: str
    area: str
    label: str
    model: str
    hazards: dict[str, HazardSummary]
    last_event: int | None
    # The furthest over its target first. `principal` is the one that stands for the model.
    risks: list[Risk]
    principal: str
    # How far it is over its targets, and then its principal rate. The greater is the worse.
    concern: tuple[float, float]
    # Conditions are left out.
    barriers: list[BarrierSummary]
    problems: list[ProblemSummary]
    bypasses: list[BypassSummary]
    tests: list[PlannedTest]
    recent: list[RecentEvent]
    feeds: list[FeedSummary]
    # Empty unless much of the headline window was not observed.
    unobserved: str
    warnings: list[str]

    def has(self, kind: str, barrier: str | None = None) -> bool:
        """Tell whether it has this kind of problem, on this barrier or on any."""
        return any(one.kind == kind and barrier in (None, *one.barriers) for one in self.problems)

    def is_found_by(self, text: str) -> bool:
        """Tell whether its name, label, site or area has this text, in any letter case."""
        names = (self.asset, self.label, self.site, self.area)
        return text.strip().casefold() in "\n".join(names).casefold()


class RejectedEvent(Struct, frozen=True, gc=False):
    """An event that was refused: when, why, and the start of its text."""

    time: int
    reason: str
    text: str
    is_cut: bool


class ProcessSummary(Struct, frozen=True):
    """What one server or worker has taken in since it started."""

    # Empty for a server, which is alone.
    name: str
    # Why its figures may be out of date.
    trouble: str | None
    # By type of event.
    events: dict[str, int]
    unmatched: dict[str, int]
    # By kind of cause.
    rejected: dict[str, int]
    late: int
    # The busiest only.
    unmatched_tags: dict[str, int]
    latest_rejected: list[RejectedEvent]


class FleetPart(Struct, frozen=True):
    """One process, and the assets that it answers for."""

    process: ProcessSummary
    assets: list[AssetSummary]


class GatheredFleet(Struct, frozen=True):
    """The parts that could be gathered, and a sentence for each that could not."""

    parts: list[FleetPart]
    missing: list[str] = []

    @property
    def assets(self) -> list[AssetSummary]:
        """The assets of all the parts."""
        return [asset for part in self.parts for asset in part.assets]
