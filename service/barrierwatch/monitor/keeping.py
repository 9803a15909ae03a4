"""What a monitor keeps of each asset from one assessment to the next."""

from collections.abc import Callable
from typing import NamedTuple

from barrierwatch.monitor.assessment_input import InputCache
from barrierwatch.monitor.snapshot import Assessment

_MOST_IN_USE = 100


class KeptAssessment(NamedTuple):
    """An assessment, and what else than an event would outdate it."""

    assessment: Assessment
    # When an event that is dated ahead takes effect, a finding begins or ends, or the month does.
    until: int
    # What it learned from the other assets.
    sisters: object

    def holds(self, now: int, max_age: int, sisters: object) -> bool:
        """Tell whether it may still be shown."""
        made = self.assessment.time
        return made <= now <= made + max_age and now < self.until and sisters is self.sisters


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
