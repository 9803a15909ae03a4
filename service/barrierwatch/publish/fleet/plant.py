"""The screen Plant: assets down and barriers across, in groups by site and area."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from barrierwatch.publish.fleet.summary import AssetSummary, BarrierSummary
from barrierwatch.publish.situation import STATES, BarrierState, Risk, worst_state

# A longer table is cut into several, which stand side by side.
MOST_ROWS = 34


class PlantFilter(NamedTuple):
    """Which of the plant to show. A hazard and an owner choose columns, and the rest rows."""

    site: str = ""
    hazard: str = ""
    owner: str = ""
    # One of `STATES`, or "abnormal" for all but `in_service`.
    state: str = ""
    find: str = ""


class PlantRow(NamedTuple):
    """An asset, with the barriers that are chosen."""

    asset: AssetSummary
    cells: list[BarrierSummary]
    # The consequence that its table sums, and the one that is furthest over its target.
    rate: Risk
    worst: Risk


class RateTotal(NamedTuple):
    """One consequence's yearly rate over some assets, and how many of them have no rate."""

    label: str
    per_year: float | None
    unknown: int


class PlantGroup(NamedTuple):
    """A site, or an area of one."""

    name: str
    rows: list[PlantRow]

    @property
    def states(self) -> Counter[BarrierState]:
        """How many of its cells are in each state."""
        return Counter([cell.state for row in self.rows for cell in row.cells])

    @property
    def state(self) -> BarrierState:
        """The state of its worst cell."""
        return worst_state(self.states)

    def has(self, kind: str) -> bool:
        """Tell whether any of its assets has this kind of problem."""
        return any(row.asset.has(kind) for row in self.rows)

    @property
    def totals(self) -> list[RateTotal]:
        """Its summed rates. Only those of one consequence are added."""
        rates: dict[str, list[float | None]] = defaultdict(list)
        for row in self.rows:
            rates[row.rate.label].append(row.rate.per_year)
        return [
            RateTotal(label, math.fsum(filter(None, own)) if unknown < len(own) else None, unknown)
            for label, own in rates.items()
            for unknown in [own.count(None)]
        ]

    def areas(self) -> list["PlantGroup"]:
        """Divide a site into its areas."""
        return [PlantGroup(n, list(own)) for n, own in groupby(self.rows, lambda r: r.asset.area)]

    def tables(self, shown: set[str]) -> Iterator[list[PlantRow]]:
        """Divide the rows of the assets that are `shown` into short tables with equal columns."""
        alike: dict[object, list[PlantRow]] = defaultdict(list)
        for row in (row for row in self.rows if row.asset.asset in shown):
            alike[row.rate.label, *((cell.name, cell.label) for cell in row.cells)].append(row)
        for rows in alike.values():
            size = math.ceil(len(rows) / math.ceil(len(rows) / MOST_ROWS))
            yield from (rows[start : start + size] for start in range(0, len(rows), size))


class PooledRecord(NamedTuple):
    """One kind of barrier on every asset that has it, the worst first."""

    rows: list[tuple[AssetSummary, BarrierSummary]]
    demands: float
    demand_failures: float
    tests: float
    test_failures: float


def plant_rows(assets: Iterable[AssetSummary], chosen: PlantFilter) -> list[PlantRow]:
    """Choose the rows and their cells, in the order of sites, areas and names."""
    rows = []
    wanted = {"": STATES, "abnormal": STATES[:-1]}.get(chosen.state, (chosen.state,))
    for asset in assets:
        risks = [one for one in asset.risks if chosen.hazard in ("", one.hazard)]
        if not (risks and chosen.site in ("", asset.site) and asset.is_found_by(chosen.find)):
            continue
        cells = [
            one
            for one in asset.barriers
            if chosen.hazard in ("", *one.hazards) and chosen.owner in ("", one.owner)
        ]
        if any(one.state in wanted for one in cells) or not (chosen.state or chosen.owner):
            name = asset.hazards[chosen.hazard].worst if chosen.hazard else asset.principal
            rate = next(one for one in risks if one.consequence == name)
            rows.append(PlantRow(asset, cells, rate, risks[0]))
    return sorted(rows, key=lambda row: _place(row.asset))


def sites(rows: Sequence[PlantRow]) -> list[PlantGroup]:
    """Group rows, which are in order, by their sites."""
    return [PlantGroup(name, list(own)) for name, own in groupby(rows, lambda r: r.asset.site)]


def pooled_record(rows: Iterable[PlantRow], barrier: str) -> PooledRecord:
    """Add up one column. Demands and tests are kept apart, since they try different things."""
    found = [(row.asset, cell) for row in rows for cell in row.cells if cell.name == barrier]
    found.sort(key=lambda pair: (STATES.index(pair[1].state), -pair[1].probability))
    cells = [cell for _, cell in found]
    return PooledRecord(
        found,
        math.fsum(one.demands for one in cells),
        math.fsum(one.demand_failures for one in cells),
        math.fsum(one.tests for one in cells),
        math.fsum(one.test_failures for one in cells),
    )


def _place(asset: AssetSummary) -> list[object]:
    """Sort `T-9` before `T-10`, and what has no site or area last."""

    def padded(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())

    return [(not name, padded(name), name) for name in (asset.site, asset.area, asset.asset)]
