"""What an event tree comes to."""

from dataclasses import dataclass, field

from barrierwatch.inference.leaks import Fork
from barrierwatch.model.model import Steps


@dataclass(frozen=True, slots=True)
class TreeProbabilities:
    """The probabilities of an event tree, under one set of findings."""

    barriers: dict[str, float] = field(default_factory=dict)
    # Each given that a threat of its hazard comes, where threats come at their stated rates.
    consequences: dict[str, float] = field(default_factory=dict)
    # By named threat, each consequence of its hazard given that this threat comes.
    by_threat: dict[str, dict[str, float]] = field(default_factory=dict)
    # The failure probability of the barrier that is called on after these steps.
    branches: dict[Steps, float] = field(default_factory=dict)
    # The probability of taking these steps, given that a threat of their hazard comes.
    reach: dict[Steps, float] = field(default_factory=dict)
    # For each barrier that was given bounds, where the findings move them.
    bounds: dict[str, tuple[float, ...]] = field(default_factory=dict)
    # The part of each barrier's figure in which its node is sound, so that only its leak is left.
    leaked: dict[str, float] = field(default_factory=dict)
    # The barriers that are bypassed or found failed, or whose nodes the findings make certain.
    defeated: list[str] = field(default_factory=list)
    # Each barrier's node when it is called on, with no findings; and then on each branch as things
    # stand. A branch whose barrier is sure to fail is left out.
    when_called: dict[str, Fork] = field(default_factory=dict)
    nodes: dict[Steps, Fork] = field(default_factory=dict)
