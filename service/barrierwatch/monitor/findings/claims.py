"""What each source says of a node or barrier and when, and the finding that stands."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from barrierwatch.inference.structure import sound_states
from barrierwatch.model import Model
from barrierwatch.monitor.intervals import Intervals, rounded
from barrierwatch.monitor.snapshot import Finding
from barrierwatch.times import FOREVER


class Claim(NamedTuple):
    """One source's word that a subject is in a state, with the times at which it holds."""

    subject: str
    state: str
    when: Intervals
    # In words, such as "GD-A.FAULT is active".
    why: str
    # The tag or, for statuses and tests, the subject.
    origin: str
    # True where it rests only on a sensor that has not spoken yet.
    presumed: bool = False

    def agrees_with(self, other: "Claim", last: int) -> bool:
        """Tell whether the two say the same, up to this instant."""
        is_alike = self._replace(when=other.when) == other
        return is_alike and self.when.first_difference(other.when) > last


class Severity(NamedTuple):
    """How bad a state is. Of a subject's states, the greatest stands."""

    # Whether it is a failure or a bypass.
    is_fault: bool
    rank: int


def severity(model: Model, subject: str, state: str) -> Severity:
    """Rank a state. A failure outranks a bypass, since it tells of the barrier's causes too."""
    node = model.nodes.get(subject)
    if node and state in node.states:
        return Severity(state in node.failed, node.states.index(state))
    return {"unknown": Severity(False, -1), "bypassed": Severity(True, -1)}.get(
        state, Severity(True, FOREVER)
    )


def is_best(model: Model, subject: str, state: str) -> bool:
    """Tell whether this is a node's best state, such as `ok`."""
    return subject in model.nodes and state in sound_states(model.nodes[subject])[:1]


def worst_states(model: Model, claimed: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Pick the state that stands for each subject, in the order of their names."""
    return dict(sorted(claimed, key=lambda pair: (pair[0], severity(model, *pair))))


def findings_at(model: Model, claims: Sequence[Claim], last: int) -> list[Finding]:
    """Find each subject's worst state among the claims that hold at `last`."""
    holding: dict[tuple[str, str], list[Claim]] = defaultdict(list)
    for claim in claims:
        if claim.when.since(last) is not None:
            holding[claim.subject, claim.state].append(claim)
    found = []
    for subject, state in worst_states(model, holding).items():
        own = (claim.when for claim in claims if (claim.subject, claim.state) == (subject, state))
        since = Intervals.union(own).since(last)
        assert since is not None, "a claim holds"
        sources = sorted({claim.why for claim in holding[subject, state]})
        if state != "bypassed":
            bypasses = holding.get((subject, "bypassed"), ())
            sources += sorted({f"bypassed too: {claim.why}" for claim in bypasses})
        found.append(Finding(subject, state, rounded(since), tuple(sources)))
    return found
