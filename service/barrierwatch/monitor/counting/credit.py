"""Takes out of an event's outcome what its barriers had no part in.

A barrier gets no credit for holding while it was bypassed or known to have failed, and an event
before its date in service was no demand on it. Tests always count.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Floats, Instants
from barrierwatch.model.model import Steps
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import FOREVER

OutcomeNumbers = NDArray[np.integer]


class TallyParts(NamedTuple):
    """Tallies as columns. A tally may be cut into parts, which share its count by their lengths."""

    start: Instants
    until: Instants
    events: Floats
    outcome: OutcomeNumbers


class Credit:
    """The times at which some of an event's steps don't count."""

    def __init__(self, outcomes: Outcomes, down: Mapping[str, Intervals]) -> None:
        self._outcomes = outcomes
        self._void: list[tuple[Steps, Intervals]] = [
            (((name, False),), when) for name, when in down.items()
        ]
        self._void += [
            (((name, False), (name, True)), Intervals.starting(-FOREVER, barrier.since))
            for name, barrier in outcomes.model.barriers.items()
            if barrier.since is not None
        ]

    def given(self, time: Instants, outcome: OutcomeNumbers) -> OutcomeNumbers:
        """Give the outcomes of events at these times, as they count."""
        outcomes = self._outcomes
        for steps, when in self._void:
            void = when.hold(time) & ~outcomes.are_tests()[outcome]
            if void.any():
                before, places = np.unique(outcome[void], return_inverse=True)
                after = [outcomes.without(number, steps) for number in before.tolist()]
                outcome = outcome.copy()
                outcome[void] = np.take(after, places)
        return outcome

    def shared(self, tallies: TallyParts) -> TallyParts:
        """Cut tallies wherever the credit changes, and give each part its outcome as it counts."""
        if not (self._void and len(tallies.start)):
            return tallies
        edges = np.unique([edge for _, when in self._void for edge in when.edges()])
        parts = []
        for start, until, events, outcome in zip(*tallies, strict=True):
            inside = edges[edges.searchsorted(start, "right") : edges.searchsorted(until)]
            cuts = np.concatenate([[start], inside, [until]])
            shares = np.diff(cuts) / (until - start)
            parts.append((cuts[:-1], cuts[1:], events * shares, np.full(len(shares), outcome)))
        start, until, events, outcome = map(np.concatenate, zip(*parts, strict=True))
        return TallyParts(start, until, events, self.given(start, outcome))
