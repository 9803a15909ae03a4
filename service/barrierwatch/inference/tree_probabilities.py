"""What an event tree comes to."""

from msgspec import Struct

from barrierwatch.inference.leaks import Fork
from barrierwatch.model.model import Steps


class TreeProbabilities(Struct, frozen=True):
    """The probabilities of an event tree, under one set of findings."""

    barriers: dict[str, float] = {}
    # Each given that a threat of its hazard comes, where threats come at their stated rates.
    consequences: dict[str, float] = {}
    # By named threat, each consequence of its hazard given that this threat comes.
    by_threat: dict[str, dict[str, float]] = {}
    # The failure probability of the barrier that is called on after these steps.
    branches: dict[Steps, float] = {}
    # The probability of taking these steps, given that a threat of their hazard comes.
    reach: dict[Steps, float] = {}
    # For each barrier that was given bounds, where the findings move them.
    bounds: dict[str, tuple[float, ...]] = {}
    # The part of each barrier's figure in which its node is sound, so that only its leak is left.
    leaked: dict[str, float] = {}
    # The barriers that are bypassed or found failed, or whose nodes the findings make certain.
    defeated: list[str] = []
    # Each barrier's node when it is called on, with no findings; and then on each branch as things
    # stand. A branch whose barrier is sure to fail is left out.
    when_called: dict[str, Fork] = {}
    nodes: dict[Steps, Fork] = {}
