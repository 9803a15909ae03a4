"""Gathers the summaries from which the plant-wide screens are drawn."""

import asyncio
import logging
import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from aiohttp import web

from barrierwatch.monitor import Assessment
from barrierwatch.publish.fleet.summarising import good_until, summarise
from barrierwatch.publish.fleet.summary import (
    AssetSummary,
    FleetPart,
    GatheredFleet,
    ProcessSummary,
)
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.turns import BackgroundTurns, Turns
from barrierwatch.runtime.web.gathering import Gatherer

log = logging.getLogger("barrierwatch")

MOST_UNMATCHED_TAGS = 50
_LOOK_SECONDS = 0.5


class _KeptSummary(NamedTuple):
    assessment: weakref.ref[Assessment]
    summary: AssetSummary
    good_until: int


class FleetSummaries:
    """Each asset's summary, which is made anew only when its assessment is."""

    def __init__(self, service: Service, gatherer: Gatherer) -> None:
        self._service = service
        self._gather_parts = gatherer.offer("fleet", FleetPart, self.own)
        self._kept: dict[str, _KeptSummary] = {}

    async def gather(self, request: web.Request) -> GatheredFleet:
        """Gather the whole plant, and say what of it is missing."""
        parts, missing = await self._gather_parts(request)
        return GatheredFleet(parts, [str(one) for one in missing])

    async def own(self, query: Mapping[str, str], assets: list[str]) -> FleetPart:
        """Summarise this process, and these of its assets."""
        service, now, turns = self._service, self._service.now(), Turns()
        await service.update_pools(turns)
        summaries = [self._of(one, now) async for one in service.each_current(assets, now, turns)]
        return FleetPart(self._process(), summaries)

    async def renew(self) -> None:
        """Renew the summaries whose assets were assessed anew, and drop those of assets now gone.

        Only an asset that a screen has shown has one, so this costs nothing until someone looks.
        """
        monitor, turns = self._service.monitor, BackgroundTurns()
        for asset in list(self._kept):
            if asset not in monitor.ledgers:
                self._kept.pop(asset, None)
            elif assessment := monitor.last_assessed(asset):
                self._of(assessment, assessment.time)
            if turns.is_over():
                await turns.give_way()

    async def keep_fresh(self) -> None:
        """Call `renew` twice a second, until cancelled."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                await self.renew()
            except Exception:
                log.exception("can't summarise an asset")
                self._kept.clear()

    def _of(self, assessment: Assessment, now: int) -> AssetSummary:
        kept = self._kept.get(assessment.asset)
        if kept is None or kept.assessment() is not assessment or now >= kept.good_until:
            at_now = replace(
                assessment, time=max(now, assessment.time, assessment.last_event or now)
            )
            summary = summarise(self._service.monitor, at_now)
            kept = _KeptSummary(weakref.ref(assessment), summary, good_until(summary))
            self._kept[assessment.asset] = kept
        return kept.summary

    def _process(self) -> ProcessSummary:
        service, totals = self._service, self._service.monitor.totals
        return ProcessSummary(
            service.name,
            service.unhealthy() or service.unready(),
            dict(+totals.events),
            dict(+totals.unmatched),
            dict(+totals.rejected),
            totals.late,
            dict(totals.unmatched_tags.most_common(MOST_UNMATCHED_TAGS)),
            list(service.latest_rejected),
        )
