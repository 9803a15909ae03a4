"""What the monitor says of an asset. A snapshot's fields are the public JSON."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from msgspec import UNSET, Struct, UnsetType

from barrierwatch.arrays import Floats
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import Model


class Belief(Protocol):
    """What is believed of a probability."""

    def logits(self, levels: Floats) -> Floats:
        """Return the log-odds of its quantiles at these levels."""

    def __hash__(self) -> int: ...


class MemoryRecord(Struct, frozen=True, gc=False):
    """A barrier's failures and demands, as one of `adaptive`'s memories weighs them."""

    failures: float
    demands: float


class Estimate(NamedTuple):
    """A barrier's probability of failure on demand, with a 90% interval."""

    probability: float
    lower: float
    upper: float
    # That of the interval. None where the probability is certain.
    distribution: Belief | None = None
    # The last of `adaptive`'s memories that moved the figure, if one did.
    set_by: str | None = None


class EventRate(NamedTuple):
    """A yearly rate of abnormal events: the mean of a Gamma distribution, and its shape."""

    per_year: float
    shape: float


class Pfd(Struct, frozen=True, gc=False):
    """The chance that a barrier with a target would fail a test."""

    # Its mean over the planned tests; over the last 8,760 hours of the record; and at this moment.
    design: float
    achieved: float
    now: float
    target: float
    # The low-demand band of `achieved`, from 1 to 4, or 0. It is no claim of a SIL.
    band: int


class ItemFigures(Struct, frozen=True, gc=False):
    """A tested item's record, and its rate of hidden failures an hour."""

    stated_rate: float
    # The mean of what its pool's tests have taught, and the bound at 70% confidence.
    rate: float
    rate_upper: float
    tests: int
    failures: int
    # When it was last tested or renewed. With neither on record, it is taken to be on its plan.
    last_test: str | None
    due: str | None
    late_hours: float


class Frequency(Struct, frozen=True, gc=False):
    """A threat's count in a window, and its rate; or those of a hazard's top event."""

    count: float
    per_year: float


class BarrierFigures(Struct, frozen=True, gc=False):
    """A barrier's record in a window, and its probability of failure with a 90% interval."""

    prior: float
    # These two include the tests.
    demands: float
    failures: float
    probability: float
    lower: float
    upper: float
    tests: float
    test_failures: float
    # True where this method's figure, before findings, lies outside `beta`'s interval.
    outside_beta: bool = False
    pfd: Pfd | UnsetType = UNSET
    # The memory that moved `adaptive`'s figure away from `beta`'s, such as "90d", and its counts.
    set_by: str | None = None
    set_by_record: MemoryRecord | None = None
    # What `adaptive` started from in place of `prior`, where sister assets taught it.
    pooled_prior: float | UnsetType = UNSET


class ConsequenceFigures(Struct, frozen=True, gc=False):
    """A consequence's count in a window, its probability an abnormal event, and its rate."""

    count: float
    probability: float
    # With no hazards to state it, None until a week has been observed.
    per_year: float | None
    # The 90% interval of `probability`.
    lower: float
    upper: float


class Alert(Struct, frozen=True, gc=False):
    """A condition that holds now, and the barrier, consequence or feed that it is about."""

    alert: str
    subject: str
    # One sentence, with the evidence.
    message: str
    # None where the alert says only how things stand.
    since: str | None = None


class Snapshot(Struct, frozen=True):
    """An asset's figures at one time, by one method and in one window."""

    asset: str
    period: str
    time: str
    method: str
    window: str
    abnormal_events: float
    barriers: dict[str, BarrierFigures]
    consequences: dict[str, ConsequenceFigures]
    findings: dict[str, str]
    alerts: list[Alert]
    # The share of the window that was observed, from 0 to 1.
    observed: float = 0.0
    threats: dict[str, Frequency] = {}
    hazards: dict[str, Frequency] = {}
    tested_items: dict[str, ItemFigures] = {}


class Finding(NamedTuple):
    """The state that a node or barrier is known to be in."""

    subject: str
    state: str
    since: int
    # In words, such as "GD-A.FAULT is active".
    sources: tuple[str, ...]


class Conflict(NamedTuple):
    """Why findings can't all be used. `subject` is a barrier, or "findings"."""

    subject: str
    why: str
    left_out: list[Finding]
    since: int


@dataclass(frozen=True, slots=True, weakref_slot=True)
class Assessment:
    """One asset at one moment."""

    asset: str
    model: Model
    time: int
    # One for each of the model's views.
    snapshots: list[Snapshot]
    findings: list[Finding]
    # True where the findings can't happen in the model, and were imposed on it.
    imposed: bool
    alerts: list[Alert]
    last_event: int | None
    # By method and window, each barrier's figure before findings.
    learned: dict[tuple[str, str], dict[str, Estimate]]
    # By method and window. None where too little was observed.
    rates: dict[tuple[str, str], EventRate | None]
    # The model's event tree, with the asset's learned rates and late tests.
    tree: EventTree
    # Assessments that share this differ in `last_event` alone.
    identity: object = field(default_factory=object, compare=False, repr=False)

    @property
    def headline(self) -> Snapshot:
        """The snapshot that leads."""
        leading = self.model.headline
        return next(one for one in self.snapshots if (one.method, one.window) == leading)


class AlertInterval(Struct, frozen=True):
    """One alert from its start to its end, for a timeline. An open one has no end."""

    asset: str
    alert: str
    subject: str
    start: str
    end: str | None
    message: str
