"""Gathers the summaries from which the plant-wide screens are drawn."""

import asyncio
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
from barrierwatch.runtime.turns import Turns
from barrierwatch.runtime.web.gathering import Gatherer

MOST_UNMATCHED_TAGS = 50


class _KeptSummary(NamedTuple):
    assessment: Assessment
    summary: AssetSummary
    good_until: int


class FleetSummaries:
    """Each asset's summary, which is made anew only when its assessment is."""

    def __init__(self, service: Service, gatherer: Gatherer) -> None:
        self._service = service
        self._gather_parts = gatherer.offer("fleet", FleetPart, self.own)
        self._summarising = asyncio.Lock()
        self._kept: dict[str, _KeptSummary] = {}

    async def gather(self, request: web.Request) -> GatheredFleet:
        """Gather the whole plant, and say what of it is missing."""
        parts, missing = await self._gather_parts(request)
        return GatheredFleet(parts, [str(one) for one in missing])

    async def own(self, query: Mapping[str, str], assets: list[str]) -> FleetPart:
        """Summarise this process, and these of its assets."""
        async with self._summarising:
            service, now, turns, kept = self._service, self._service.now(), Turns(), {}
            await service.update_pools(turns)
            async for assessment in service.each_current(assets, now, turns):
                one = self._kept.get(assessment.asset)
                if one is None or one.assessment is not assessment or now >= one.good_until:
                    summary = summarise(
                        service.monitor, replace(assessment, time=max(now, assessment.time))
                    )
                    one = _KeptSummary(assessment, summary, good_until(summary))
                kept[assessment.asset] = one
            self._kept = kept
        return FleetPart(self._process(), [one.summary for one in kept.values()])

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
