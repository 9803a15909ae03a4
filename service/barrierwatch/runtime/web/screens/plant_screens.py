"""The screens of the whole plant: Now, Plant, Bypasses and tests, and Data health."""

from collections.abc import Sequence
from typing import Any

from aiohttp import web

from barrierwatch import clock
from barrierwatch.publish.alert_labels import alert_names
from barrierwatch.publish.fleet import health, now, plant, schedule
from barrierwatch.publish.fleet.summary import AssetSummary
from barrierwatch.publish.problems import TOPICS
from barrierwatch.publish.situation import STATES
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.fleet import FleetSummaries
from barrierwatch.runtime.web.parameters import choice, whole_number
from barrierwatch.runtime.web.screens.frame import Paged, frame, screen
from barrierwatch.times import DAY, MINUTE

PROBLEMS_A_PAGE, ROWS_A_PAGE, CELL_ROWS_A_PAGE = 25, 50, 1000
# With no event for this long, a screen says that its data are old, whatever `quiet_after` says.
OLD = 7 * DAY
# How many days ahead the tests that are due are listed, unless the request says.
_AHEAD = 30


class PlantScreens:
    """The handlers of the screens that are drawn from the assets' summaries."""

    def __init__(self, service: Service, summaries: FleetSummaries) -> None:
        self._service, self._summaries = service, summaries
        self._overview: tuple[object, now.Overview] | None = None

    async def now(self, request: web.Request) -> web.Response:
        """Answer with every problem, the worst first."""
        alert = choice(request, "alert", alert_names())
        topic = choice(request, "topic", [*TOPICS, "other"])
        everything, values = await self._gather(request)
        assets = _chosen(everything, request)
        # Screens ask every few seconds, and mostly find the plant as it was.
        key = (values["now"] // MINUTE, assets)
        if self._overview is None or self._overview[0] != key:
            self._overview = (key, now.overview(assets, values["now"], values["zone"]))
        seen = self._overview[1]
        listed = seen.shared
        if alert or topic or request.query.get("find"):
            listed = [
                row
                for row in seen.standing
                if (topic is None or topic in row.problem.topics)
                and (alert is None or any(one.alert == alert for one in row.problem.alerts))
            ]
        values |= seen._asdict() | {
            "assets": assets,
            "rows": Paged.of(listed, request, PROBLEMS_A_PAGE),
            "settled": seen.settled[:PROBLEMS_A_PAGE],
            "warnings": seen.warnings + len(self._warnings([])),
        }
        return await screen("now.html", values)

    async def plant(self, request: web.Request) -> web.Response:
        """Answer with the grid of assets and barriers, or with one `barrier` everywhere."""
        choice(request, "state", [*STATES, "abnormal"])
        chosen = plant.PlantFilter(*(request.query.get(k, "") for k in plant.PlantFilter._fields))
        assets, values = await self._gather(request)
        rows, barriers = plant.plant_rows(assets, chosen), [b for a in assets for b in a.barriers]
        labels = {one.name: one.label for one in barriers}
        values |= {
            "hazards": {name: one.label for a in assets for name, one in a.hazards.items()},
            "owners": sorted({one.owner for one in barriers} - {""}),
        }
        if barrier := choice(request, "barrier", labels):
            record = plant.pooled_record(rows, barrier)
            paged = Paged.of(record.rows, request, ROWS_A_PAGE)
            values |= {"name": barrier, "label": labels[barrier], "record": record, "rows": paged}
            return await screen("column.html", values)
        paged_rows = Paged.of(rows, request, CELL_ROWS_A_PAGE)
        values |= {
            "whole": plant.PlantGroup("", rows),
            "groups": plant.sites(rows),
            "rows": paged_rows,
            "shown": {row.asset.asset for row in paged_rows.rows},
        }
        return await screen("plant.html", values)

    async def bypasses(self, request: web.Request) -> web.Response:
        """Answer with the bypasses that stand, and the tests that are due within `days`."""
        days = whole_number(request, "days", _AHEAD, 36_500)
        everything, values = await self._gather(request)
        assets = _chosen(everything, request)
        due = schedule.tests_due(assets, values["now"] + days * DAY)
        values |= {
            "days": days,
            "bypasses": schedule.bypasses(assets),
            "tests": Paged.of(due, request, ROWS_A_PAGE),
            "overdue": sum(test.is_overdue for _, test in due),
            "has_plans": any(asset.tests for asset in assets),
            "unrecorded": schedule.unrecorded(assets),
        }
        return await screen("bypasses.html", values)

    async def data_health(self, request: web.Request) -> web.Response:
        """Answer with the feeds, the events that could not be used, and the warnings."""
        everything, values = await self._gather(request)
        assets = _chosen(everything, request)
        values |= {
            "feeds": health.feed_totals(assets),
            "rows": Paged.of(health.least_heard(assets), request, ROWS_A_PAGE // 2),
            "warnings": self._warnings(assets),
        }
        return await screen("data_health.html", values)

    async def _gather(self, request: web.Request) -> tuple[list[AssetSummary], dict[str, Any]]:
        """Give every asset, and the values that all these screens have."""
        fleet = await self._summaries.gather(request)
        assets, processes = fleet.assets, [part.process for part in fleet.parts]
        newest = max((one.last_event for one in assets if one.last_event), default=None)
        silence = 0 if newest is None else clock.wall() - newest
        return assets, frame(self._service, request, fleet.missing) | {
            "size": len(assets),
            "sites": sorted({one.site for one in assets} - {""}),
            "silence": silence if silence > OLD else None,
            "processes": processes,
            "intake": health.intake(processes),
        }

    def _warnings(self, assets: Sequence[AssetSummary]) -> list[str]:
        models = (assessor.model for assessor in self._service.monitor.assessors)
        return [*(w for m in models for w in m.warnings), *(w for a in assets for w in a.warnings)]


def _chosen(assets: list[AssetSummary], request: web.Request) -> list[AssetSummary]:
    site, text = request.query.get("site", ""), request.query.get("find", "")
    if not (site or text):
        return assets
    return [one for one in assets if site in ("", one.site) and one.is_found_by(text)]
