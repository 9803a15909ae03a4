"""Gathers the summaries from which the plant-wide screens are drawn."""

import asyncio

from barrierwatch.monitor import Assessment
from barrierwatch.publish.fleet.summarising import summarise
from barrierwatch.publish.fleet.summary import (
    AssetSummary,
    FleetPart,
    GatheredFleet,
    ProcessSummary,
)
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.state_routes import assess_all

MOST_UNMATCHED_TAGS = 50


class FleetSummaries:
    """Each asset's summary, which is made anew only when its assessment is."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._summarising = asyncio.Lock()
        self._kept: dict[str, tuple[Assessment, AssetSummary]] = {}

    async def gather(self) -> GatheredFleet:
        """Gather the whole plant, and say what of it is missing."""
        missing = ["This is one worker, and it shows only the assets that it owns."]
        return GatheredFleet([await self.own()], missing if self._service.shares_assets else [])

    async def own(self) -> FleetPart:
        """Summarise this process, and the assets that it answers for."""
        async with self._summarising:
            now, monitor, kept = self._service.now(), self._service.monitor, {}
            async for assessments in assess_all(self._service):
                for assessment in assessments:
                    pair = self._kept.get(assessment.asset)
                    if pair is None or pair[0] is not assessment:
                        pair = (assessment, summarise(monitor, assessment))
                    kept[assessment.asset] = pair
            self._kept = kept
        return FleetPart(now, self._process(), [summary for _, summary in kept.values()])

    def _process(self) -> ProcessSummary:
        service, totals = self._service, self._service.monitor.totals
        return ProcessSummary(
            "",
            service.unhealthy() or service.unready(),
            dict(+totals.events),
            dict(+totals.unmatched),
            dict(+totals.rejected),
            totals.late,
            dict(totals.unmatched_tags.most_common(MOST_UNMATCHED_TAGS)),
            list(service.latest_rejected),
        )
