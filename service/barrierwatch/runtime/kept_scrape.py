"""Keeps the assets' assessments and their scrape's text up to date, on request and meanwhile."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from barrierwatch.monitor.monitor import MAX_AGE
from barrierwatch.publish.prometheus.blocks import AssetBlock, in_blocks, pieces_of
from barrierwatch.publish.prometheus.deflated import Piece
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.turns import BackgroundTurns, Turns
from barrierwatch.times import SECOND

log = logging.getLogger("barrierwatch")

# A block is renewed in the background at this age, which leaves time to do so before `MAX_AGE`.
RENEW_AT = 50 * SECOND
# Its assets that are younger than this are left, and the rest are renewed together.
_JUST_ASSESSED = 10 * SECOND
_LOOK_SECONDS = 1
_LOOK_SECONDS_AT_START = 0.05
# A background pass waits for scrapes only so long, since a client may stall.
_MOST_WAITS, _WAIT_SECONDS = 40, 0.05

_Names = tuple[str, ...]


class KeptScrape:
    """The text of a service's assets.

    Any number of passes may be under way. Each checks a block against the monitor before it uses
    it, so a block that another has left out of date costs work, but gives no wrong figure.
    """

    def __init__(self, service: Service) -> None:
        self._service = service
        self._assets: list[str] = []
        self._blocks: dict[_Names, AssetBlock] = {}
        # When the background is next to renew each block, by the monotonic clock.
        self._due: dict[_Names, float] = {}
        self._is_ready = False
        self._scrapes = 0

    @contextmanager
    def under_way(self) -> Iterator[None]:
        """Have the background stand aside, while a scrape is made and sent."""
        self._scrapes += 1
        try:
            yield
        finally:
            self._scrapes -= 1

    async def pieces(self) -> list[Piece]:
        """Give every asset's lines, with all the events that were merged before the call."""
        service = self._service
        while True:
            now, turns = service.now(), Turns()
            await service.update_pools(turns)
            held = dict(service.answering())
            blocks = [await self._update(names, now, MAX_AGE, turns) for names in self._regroup()]
            # A partition that was lost meanwhile may be only half in the blocks.
            if held.items() <= service.answering().items():
                return pieces_of(blocks)

    def unready(self) -> str | None:
        """Say how far the first pass over the assets has come, or return None once it is done."""
        if self._is_ready:
            return None
        done = sum(len(names) for names in self._regroup() if names in self._due)
        return f"assessing the assets after a start: {done:,} of {len(self._assets):,} are done"

    async def keep_fresh(self) -> None:
        """Write new assets and renew old figures, so that a scrape seldom has to, until cancelled.

        An event is no reason to: a busy asset will have changed again before anyone asks.
        """
        service = self._service
        while True:
            # A worker's assets are still coming, and its recovery needs the processor.
            if not (service.shares_assets and service.unready()):
                await self.renew_due()
                self._is_ready = True
            await asyncio.sleep(_LOOK_SECONDS if self._is_ready else _LOOK_SECONDS_AT_START)

    async def renew_due(self) -> None:
        """Bring up to date the blocks that are new or old, the oldest first."""
        service, turns = self._service, BackgroundTurns()
        if not (due := [names for names in self._regroup() if self._is_due(names)]):
            return
        now = service.now()
        await service.update_pools(turns)
        waits = 0
        for names in sorted(due, key=lambda names: self._due.get(names, 0)):
            while self._scrapes and (waits := waits + 1) <= _MOST_WAITS:
                await asyncio.sleep(_WAIT_SECONDS)
            try:
                # A scrape may have been there first.
                if self._is_due(names):
                    await self._update(names, now, _JUST_ASSESSED, turns)
            except Exception:
                log.exception("can't assess one of the assets %s", ", ".join(names))
                self._due[names] = time.monotonic() + RENEW_AT / SECOND

    def _is_due(self, names: _Names) -> bool:
        return self._due.get(names, 0) <= time.monotonic()

    def _regroup(self) -> list[_Names]:
        """List the blocks of the assets that there are now, and let go of the others."""
        if (assets := self._service.assets()) != self._assets:
            self._assets, blocks = assets, self._blocks
            self._blocks = {names: blocks.get(names) or AssetBlock() for names in in_blocks(assets)}
            self._due = {names: due for names, due in self._due.items() if names in self._blocks}
        return list(self._blocks)

    async def _update(self, names: _Names, now: int, max_age: int, turns: Turns) -> AssetBlock:
        service = self._service
        assessments = [one async for one in service.each_current(names, now, turns, max_age)]
        before = self._blocks.get(names) or AssetBlock()
        block = before.updated(assessments, headline_only=service.headline_only)
        if names in self._blocks and (block is not before or self._is_due(names)):
            now = service.now() if service.clock_kind == "wall" else now
            age = now - min((one.time for one in assessments), default=now)
            self._blocks[names] = block
            self._due[names] = time.monotonic() + (RENEW_AT - age) / SECOND
        return block
