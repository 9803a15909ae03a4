"""Decides which events a monitor can take: those that fit its models, within its limits."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from barrierwatch.errors import Rejection
from barrierwatch.events import Acknowledgement, BadEvent, Batch, Entry, Signals, screen
from barrierwatch.monitor.alerts.table import acknowledged
from barrierwatch.monitor.assessor import Assessor

MAX_ASSETS = 100_000
# Only tags that need records of their own count, so a flood of unknown ones locks none out.
MAX_WATCHED_TAGS = 250_000


class Admission:
    """The check of a monitor's incoming events."""

    def __init__(
        self,
        assessors: Sequence[Assessor],
        assessor_of: Callable[[str], Assessor | None],
        assets: Collection[str],
    ) -> None:
        self._assessors, self._assessor_of, self._assets = assessors, assessor_of, assets
        self._new_assets: set[str] = set()
        # Every watched tag, and as many others as make it quick to pass them again.
        self._tags: set[str] = set()
        self._watched = 0

    def screen(self, batch: Batch) -> tuple[Batch, list[Rejection]]:
        """Take out of a batch what doesn't fit the models, or is past a limit."""
        self._new_assets.clear()
        return screen(batch, self._suspects, self._check)

    def _suspects(self, signals: Signals) -> NDArray[np.bool_]:
        suspect = np.zeros(len(signals), np.bool_)
        for names, codes, known, admit in (
            (signals.assets, signals.asset, self._assets, self._admit_asset),
            (signals.tags, signals.tag, self._tags, self._admit_tag),
        ):
            if all(map(known.__contains__, names)):
                continue
            refused = []
            for code in np.flatnonzero(np.bincount(codes)).tolist():
                try:
                    if names[code] not in known:
                        admit(names[code])
                except BadEvent:
                    refused.append(code)
            if refused:
                suspect |= np.isin(codes, refused)
        return suspect

    def _check(self, asset: str, time: int, what: Entry | str) -> None:
        assessor = self._admit_asset(asset)
        if isinstance(what, str):
            self._admit_tag(what)
        elif isinstance(what, Acknowledgement) and not what.retracted:
            acknowledged(assessor.model, what.alert, what.subject)
        else:
            assessor.outcomes.of(what)

    def _admit_asset(self, asset: str) -> Assessor:
        if (assessor := self._assessor_of(asset)) is None:
            served = ", ".join(pattern for one in self._assessors for pattern in one.model.assets)
            raise BadEvent(f'no model serves asset "{asset}", only {served}', "unknown_asset")
        if asset not in self._assets and asset not in self._new_assets:
            if len(self._assets) + len(self._new_assets) >= MAX_ASSETS:
                raise BadEvent(f"there are already {MAX_ASSETS:,} assets", "limit")
            self._new_assets.add(asset)
        return assessor

    def _admit_tag(self, tag: str) -> None:
        if tag in self._tags:
            return
        if any(one.rulebook.watches(tag) for one in self._assessors):
            if self._watched >= MAX_WATCHED_TAGS:
                reason = f"{MAX_WATCHED_TAGS:,} tags already have records of their own"
                raise BadEvent(reason, "limit")
            self._watched += 1
        elif len(self._tags) >= MAX_WATCHED_TAGS:
            return
        self._tags.add(tag)
