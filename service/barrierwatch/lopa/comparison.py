"""A worksheet as operated, with the design's figure beside each of its own."""

from typing import NamedTuple

from barrierwatch.lopa.tables import Grid, scenario_grid
from barrierwatch.lopa.worksheet import LopaScenario, Worksheet


class ComparedScenario(NamedTuple):
    """One threat and consequence, as designed and as operated."""

    design: LopaScenario
    now: LopaScenario


def compared(design: Worksheet, now: Worksheet) -> list[ComparedScenario]:
    """Pair the scenarios of two worksheets of one model."""
    return [ComparedScenario(*pair) for pair in zip(design.scenarios, now.scenarios, strict=True)]


def compared_grid(design: Worksheet, now: Worksheet) -> Grid:
    """Lay out the worksheet as operated, and add the design's figures as further columns."""
    (header, rows), designed = scenario_grid(now), scenario_grid(design).rows
    figures = [n for n, name in enumerate(header) if "PFD" in name or "per year" in name]
    figures.remove(header.index("Tolerable per year"))
    return Grid(
        [*header, *(f"As designed: {header[n]}" for n in figures)],
        [[*row, *(other[n] for n in figures)] for row, other in zip(rows, designed, strict=True)],
    )
