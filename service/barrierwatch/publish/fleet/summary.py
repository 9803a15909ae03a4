"""What the plant-wide screens know of an asset and of a process. All of it can travel as JSON.

Times are whole microseconds. Nothing here says how long ago a thing was, so a summary holds for
as long as its assessment does.
"""

from msgspec import Struct

from barrierwatch.monitor import Alert


class AssetSummary(Struct, frozen=True, gc=False):
    """One asset, by its model's headline."""

    asset: str
    site: str
    area: str
    label: str
    last_event: int | None
    alerts: list[Alert]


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
    """One process, and the assets that it answers for at its time `now`."""

    now: int
    process: ProcessSummary
    assets: list[AssetSummary]


class GatheredFleet(Struct, frozen=True):
    """The parts that could be gathered, and a sentence for each that could not."""

    parts: list[FleetPart]
    missing: list[str] = []

    @property
    def now(self) -> int:
        """The latest of the parts' times."""
        return max(part.now for part in self.parts)

    @property
    def assets(self) -> list[AssetSummary]:
        """Every asset once, even while two workers claim it."""
        return list({one.asset: one for part in self.parts for one in part.assets}.values())
