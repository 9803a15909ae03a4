"""What a monitor keeps of each asset from one assessment to the next."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from barrierwatch.monitor.assessment_input import AssessmentInput, InputCache
from barrierwatch.monitor.counting.rates import EventRates
from barrierwatch.monitor.findings.claims import Claim
from barrierwatch.monitor.snapshot import Assessment

_MOST_IN_USE = 100


class KeptAssessment(NamedTuple):
    """An assessment, with what it rested on and how long it can hold."""

    assessment: Assessment
    # When an event that is dated ahead takes effect, a finding begins or ends, or the month does.
    until: int
    # What it learned from the other assets.
    sisters: object
    # These stand for its counted events too, since they are made anew whenever those are.
    rates: EventRates
    claims: list[Claim]

    @staticmethod
    def of(
        assessment: Assessment, inputs: AssessmentInput, until: int, sisters: object
    ) -> "KeptAssessment":
        """Keep an assessment that was made from these inputs."""
        claims = _begun(inputs.claims, assessment.time)
        return KeptAssessment(assessment, until, sisters, inputs.rates, claims)

    def holds(self, now: int, max_age: int, sisters: object) -> bool:
        """Tell whether it may still be shown, if no event has come."""
        made = self.assessment.time
        return made <= now <= made + max_age and now < self.until and sisters is self.sisters

    def rests_on(self, inputs: AssessmentInput, now: int) -> bool:
        """Tell that new events have changed no count, observed time or finding up to `now`."""
        claims = _begun(inputs.claims, now)
        return (
            inputs.rates is self.rates
            and len(claims) == len(self.claims)
            and all(new.agrees_with(old, now) for new, old in zip(claims, self.claims, strict=True))
        )


def _begun(claims: Iterable[Claim], last: int) -> list[Claim]:
    return [claim for claim in claims if claim.when and claim.when.starts[0] <= last]


class InputCaches:
    """Each asset's InputCache. All but the few that were asked for last are shrunk."""

    def __init__(self, make: Callable[[str], InputCache]) -> None:
        self._make = make
        self._all: dict[str, InputCache] = {}
        # The one that was asked for last comes last.
        self._in_use: dict[str, InputCache] = {}

    def __getitem__(self, asset: str) -> InputCache:
        if asset not in self._all:
            self._all[asset] = self._make(asset)
        self._in_use.pop(asset, None)
        found = self._in_use[asset] = self._all[asset]
        if len(self._in_use) > _MOST_IN_USE:
            self._in_use.pop(next(iter(self._in_use))).shrink()
        return found

    def forget(self, asset: str) -> None:
        """Let go of an asset's."""
        self._all.pop(asset, None)
        self._in_use.pop(asset, None)
