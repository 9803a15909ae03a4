"""A checked model. Durations and instants are whole microseconds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import lru_cache
from typing import Literal, NamedTuple

from barrierwatch.model.nodes import CommonCause, Node
from barrierwatch.names import glob, is_glob
from barrierwatch.reliability.proof_tests import ProofTestPlan, pfd_band, significant
from barrierwatch.times import DAY, HOUR, MINUTE, YEAR, parse_duration

# A way through the event tree: each barrier that is met, and whether it failed. In a bow-tie, the
# first step is a threat's name and True.
Steps = tuple[tuple[str, bool], ...]
# The learning methods. Each is a module of that name in monitor/learning/.
METHODS = ("beta", "shipp", "adaptive")
# `adaptive` chooses how far back to look, so it has only the windows that say when "now" is.
ADAPTIVE_WINDOWS = ("all", "monthly")


@dataclass(frozen=True, slots=True)
class Barrier:
    """A layer of protection, which holds or fails on each demand.

    It has a `node`, a stated prior `p`, or both, and at most one of `strength`, `beta` and
    `error_factor`.
    """

    name: str
    node: str | None = None
    # With `beta: [a, b]`, this is a / (a + b).
    p: float | None = None
    label: str = ""
    source: str = ""
    notes: str = ""
    strength: float | None = None
    beta: tuple[float, float] | None = None
    error_factor: float | None = None
    # When it went into service. Earlier abnormal events were no demands on it.
    since: int | None = None
    # A modifier, such as ignition, which can't be bypassed, tested or repaired.
    is_condition: bool = False
    owner: str = ""
    sil: int | None = None
    target_pfd: float | None = None
    test_interval: int | None = None

    @property
    def target(self) -> float | None:
        """The mean PFD that it must keep to, if it has a `sil` or a `target_pfd`."""
        limits = (self.target_pfd, self.sil and float(f"1e-{self.sil}"))
        return min((limit for limit in limits if limit), default=None)

    def misses_target(self, pfd: float) -> bool:
        """Tell whether a mean PFD is over its `target_pfd`, or in a lower band than its `sil`."""
        return significant(pfd) > (self.target_pfd or 1) or pfd_band(pfd) < (self.sil or 0)


@dataclass(frozen=True, slots=True)
class EventTreePath:
    """One way through the event tree: each barrier called on, in order, and whether it failed."""

    consequence: str
    steps: Steps


@dataclass(frozen=True, slots=True)
class Threat:
    """An initiating event, and the layers that stand between it and its hazard's top event."""

    name: str
    hazard: str
    per_year: float
    barriers: tuple[str, ...] = ()
    # The findings that hold whenever it comes, such as the failed sensor that it is.
    given: Mapping[str, str] = field(default_factory=dict)
    # Whether the plant records each one, so that a calm record may lower its rate.
    recorded: bool = False
    label: str = ""
    source: str = ""
    notes: str = ""
    # Of its `given` in the model file, since only the compiled network can tell that it is wrong.
    line: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class Hazard:
    """One bow-tie: threats that lead to a top event, and the consequences that follow it."""

    name: str
    threats: tuple[str, ...]
    # The consequence where a layer stops a threat. None if no threat has a layer.
    prevented: str | None
    # Those that are called on after the top event.
    barriers: tuple[str, ...]
    # After the top event, from the mildest to the worst.
    consequences: tuple[str, ...]
    label: str = ""
    source: str = ""
    notes: str = ""

    @property
    def outcomes(self) -> tuple[str, ...]:
        """All of its consequences, with the prevented one first."""
        return (self.prevented, *self.consequences) if self.prevented else self.consequences


@dataclass(frozen=True, slots=True)
class ConsequenceDescription:
    """What a model says of a consequence, besides its name."""

    label: str = ""
    # Its tier under API RP 754, from 1, the gravest, to 4.
    tier: int | None = None


class AssetDescription(NamedTuple):
    """What a model says of an asset, or of all that a glob matches, besides the name."""

    site: str = ""
    area: str = ""
    label: str = ""


@dataclass(frozen=True, slots=True)
class Window:
    """The part of the history that is counted. `length` is a rolling span or a half-life."""

    name: str
    kind: Literal["monthly", "all", "rolling", "half-life"]
    length: int = 0

    @staticmethod
    def parse(name: str) -> "Window":
        """Read `monthly`, `all`, `90d` or `half-life:180d`. Raises ValueError."""
        if name == "monthly":
            return Window(name, "monthly")
        if name == "all":
            return Window(name, "all")
        try:
            length = parse_duration(name.removeprefix("half-life:"))
        except ValueError:
            length = 0
        if length <= 0:
            raise ValueError(f'"{name}" is not a window: use monthly, all, 90d or half-life:180d')
        return Window(name, "half-life" if name.startswith("half-life:") else "rolling", length)


@dataclass(frozen=True, slots=True)
class Rule:
    """What a tag means. Has a `consequence`, a `finding`, or both.

    With `threat`, `held` or `failed`, its `consequence` is the mildest that fits those.

    A sensor rule has `stale` or `frozen` (with a finding only), or else `above`, `below` or both.
    """

    kind: Literal["alarm", "sensor"]
    tag: str
    consequence: str | None = None
    group: str = ""
    # Pairs of a node and its state, or of a barrier and "bypassed" or "failed".
    finding: tuple[tuple[str, str], ...] = ()
    above: float | None = None
    below: float | None = None
    # The model file's `for`; 0 where there is none.
    wait: int = 0
    stale: int = 0
    source: str = ""
    label: str = ""
    notes: str = ""
    frozen: int = 0
    # Whether an alarm keeps its episode open until it is cleared.
    until_cleared: bool = False
    threat: str = ""
    held: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    # Whether its finding stands while the alarm is shelved or suppressed, and not while active.
    when_shelved: bool = False


@dataclass(frozen=True, slots=True)
class AlertSettings:
    """The model file's `alerts` section."""

    # By barrier or consequence.
    limits: Mapping[str, float] = field(default_factory=dict)
    # By event type.
    quiet_after: Mapping[str, int] = field(default_factory=dict)
    false_alert_every: int = 5 * YEAR
    # How long a `rising` alert lasts before the new level is taken as the usual one.
    settles_after: int = 180 * DAY
    # The mildest consequence of each hazard that raises `occurred`. The priors decide for the rest.
    occurred: tuple[str, ...] = ()
    # By consequence, the most that may be expected in a year.
    tolerable: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Scenario:
    """A named supposition: findings, changed priors of root nodes, or both."""

    name: str
    findings: Mapping[str, str] = field(default_factory=dict)
    # A root node's whole prior, in the order of its states.
    priors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    label: str = ""
    source: str = ""
    notes: str = ""


@dataclass(frozen=True, slots=True)
class Derivation:
    """How a probability in the model file was worked out, as from experts' judgements."""

    # Where it stands in the file, such as `nodes.pump.p`.
    place: str
    method: str
    # One probability, or one for each state.
    result: tuple[float, ...]
    working: str
    # A warning for `check`, with its file and line, where the experts disagree.
    conflict: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Model:
    """A checked model: its network, barriers, event tree, rules and settings."""

    name: str
    # Parents come before their children.
    nodes: Mapping[str, Node] = field(default_factory=dict)
    # In the order in which they are called on.
    barriers: Mapping[str, Barrier] = field(default_factory=dict)
    # From the mildest to the worst, one hazard after another.
    consequences: tuple[str, ...] = ()
    # The leaves of the event trees: paths with the same first steps call on the same next barrier.
    paths: tuple[EventTreePath, ...] = ()
    # Other names that events and stored episodes may have for a consequence, barrier or node.
    aliases: Mapping[str, str] = field(default_factory=dict)
    label: str = ""
    notes: str = ""
    timezone: tzinfo = UTC
    assets: tuple[str, ...] = ("*",)
    observed_since: int | None = None
    methods: tuple[str, ...] = ("beta", "shipp")
    windows: tuple[Window, ...] = (Window.parse("monthly"), Window.parse("90d"))
    gap: int = 10 * MINUTE
    lateness: int = HOUR
    rules: tuple[Rule, ...] = ()
    alerts: AlertSettings = field(default_factory=AlertSettings)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    # The path or built-in name that it was loaded from, and the SHA-256 of that file.
    origin: str = ""
    sha256: str = ""
    warnings: tuple[str, ...] = ()
    source: str = ""
    derivations: tuple[Derivation, ...] = ()
    # No upset is taken to last longer than this.
    max_length: int = 8 * HOUR
    # The model file's `learning.headline`. See `headline`.
    headline_method: str | None = None
    headline_window: str | None = None
    # Both are empty where the model has `consequences`: one hazard with one unnamed threat.
    hazards: Mapping[str, Hazard] = field(default_factory=dict)
    threats: Mapping[str, Threat] = field(default_factory=dict)
    # By consequence, for those that have one.
    descriptions: Mapping[str, ConsequenceDescription] = field(default_factory=dict)
    # By node, for each that states a `rate`. In `nodes`, each basic event has its mean.
    proof_tests: Mapping[str, ProofTestPlan] = field(default_factory=dict)
    common_causes: Mapping[str, CommonCause] = field(default_factory=dict)
    # Whether `adaptive` learns each asset's priors from the model's other assets.
    pool: bool = False
    # By entry of `assets`, for those that have one. See `describe_asset`.
    asset_descriptions: Mapping[str, AssetDescription] = field(default_factory=dict)

    @property
    def scales(self) -> list[tuple[str, ...]]:
        """Each hazard's consequences, from the mildest to the worst. Only these compare."""
        return [hazard.outcomes for hazard in self.hazards.values()] or [self.consequences]

    def scale_of(self, consequence: str) -> tuple[str, ...]:
        """Return the consequences of the hazard that has this one."""
        return next(scale for scale in self.scales if consequence in scale)

    def states_of(self, subject: str) -> tuple[str, ...]:
        """List the states in which a node or barrier can be found. Empty for any other name."""
        node, barrier = self.nodes.get(subject), self.barriers.get(subject)
        can_be_bypassed = not barrier.is_condition if barrier else self.own_event(subject)
        bypassed = ("bypassed",) if can_be_bypassed else ()
        if node:
            return tuple(dict.fromkeys((*node.states, *bypassed)))
        return (*bypassed, "failed") if barrier else ()

    def own_event(self, node: str) -> str | None:
        """Name the basic event that is this item's own failure. None for any other node."""
        for cause in self.common_causes.values():
            if node in cause.of:
                return cause.events[frozenset([node])]
        found = self.nodes.get(node)
        return node if found and not found.parents and len(found.states) == 2 else None

    @property
    def views(self) -> list[tuple[str, Window]]:
        """Each method with each window in which it is published."""
        return [
            (method, window)
            for method in self.methods
            for window in self.windows
            if method != "adaptive" or window.name in ADAPTIVE_WINDOWS
        ]

    @property
    def headline(self) -> tuple[str, str]:
        """The method and window whose figures lead: those stated, or else the first of each."""
        return _headline(self)

    def pools_by(self, method: str) -> bool:
        """Tell whether this method's figures also learn from the model's other assets."""
        return self.pool and method == "adaptive"

    def nearest_view(self, method: str | None, window: str | None) -> tuple[str, str]:
        """Give this method and window. Where one is not published, the headline's stands in."""
        views = [(one, own.name) for one, own in self.views]
        methods = (method, self.headline[0], "beta", *self.methods)
        windows = (window, self.headline[1], "all", "monthly")
        if any(own == window for _, own in views):
            pairs = [(one, window) for one in methods]
        else:
            pairs = [(one, own) for one in methods for own in windows]
        return next(view for pair in pairs for view in views if view == pair)

    def publishing(self, methods: Sequence[str] = (), windows: Sequence[Window] = ()) -> "Model":
        """Return the model with these methods or windows in place of its own.

        Where no window suits `adaptive`, `beta` stands in. If it is among `methods`, that is a
        ValueError.
        """
        model = replace(
            self,
            methods=tuple(dict.fromkeys(methods or self.methods)),
            windows=tuple(dict.fromkeys(windows or self.windows)),
        )
        if "adaptive" not in model.methods or "adaptive" in dict(model.views):
            return model
        if methods:
            raise ValueError("the method adaptive needs the window all or monthly")
        return replace(
            model.publishing(["beta" if one == "adaptive" else one for one in model.methods]),
            headline_method="beta" if self.headline_method == "adaptive" else self.headline_method,
        )


@lru_cache(maxsize=256)
def _headline(model: Model) -> tuple[str, str]:
    method, window = min(
        model.views,
        key=lambda one: (one[0] != model.headline_method, one[1].name != model.headline_window),
    )
    return method, window.name


@lru_cache(maxsize=65536)
def describe_asset(model: Model, asset: str) -> AssetDescription:
    """Take each field from the asset's own entry, or else from the first glob that states it."""
    named, globs = _asset_entries(model)
    fitting = [named.get(asset.casefold(), AssetDescription())]
    fitting += (description for pattern, description in globs if pattern.match(asset))
    return AssetDescription(*(next(filter(None, said), "") for said in zip(*fitting, strict=True)))


@lru_cache(maxsize=256)
def _asset_entries(
    model: Model,
) -> tuple[dict[str, AssetDescription], list[tuple[re.Pattern[str], AssetDescription]]]:
    entries = model.asset_descriptions.items()
    return (
        {name.casefold(): one for name, one in entries},
        [(glob(name), one) for name, one in entries if is_glob(name)],
    )
