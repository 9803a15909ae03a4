"""A snapshot's threats, hazards, targets and tested items, as tables for the terminal."""

from collections.abc import Iterator, Sequence

from barrierwatch.model import Model
from barrierwatch.monitor import Snapshot
from barrierwatch.publish.formats import Cell, as_table
from barrierwatch.publish.labels import count, local


def threat_tables(model: Model, views: Sequence[Snapshot]) -> Iterator[str]:
    """Tabulate one window's threats, and its top events by each method. A plain model has none."""
    if not model.hazards:
        return
    threats: list[list[Cell]] = [
        [name, threat.hazard, count(live.count), threat.per_year, live.per_year]
        for (name, threat), live in zip(
            model.threats.items(), views[0].threats.values(), strict=True
        )
    ]
    yield as_table(["threat", "hazard", "observed", "stated per year", "per year"], threats)
    hazards: list[list[Cell]] = [
        [name, count(top.count), *(view.hazards[name].per_year for view in views)]
        for name, top in views[0].hazards.items()
    ]
    yield as_table(["top event", "observed", *(f"per year, {v.method}" for v in views)], hazards)


def proof_test_tables(model: Model, snapshot: Snapshot) -> Iterator[str]:
    """Tabulate each target's PFD and each tested item's record, which no window changes."""

    def date(time: str | None) -> str:
        return local(time, model.timezone, "%Y-%m-%d") if time else "no record"

    targets: list[list[Cell]] = [
        [name, pfd.design, pfd.achieved, pfd.now, pfd.target, pfd.band]
        for name, barrier in snapshot.barriers.items()
        if (pfd := barrier.pfd)
    ]
    if targets:
        yield as_table(["barrier", "design PFD", "achieved", "now", "target", "PFD band"], targets)
    items: list[list[Cell]] = [
        [name, one.stated_rate, one.rate, one.rate_upper, f"{one.failures}/{one.tests}"]
        for name, one in snapshot.tested_items.items()
    ]
    for row, item in zip(items, snapshot.tested_items.values(), strict=True):
        row += [date(item.last_test), date(item.due)]
    if items:
        header = ["item", "stated rate", "learned", "70% bound", "failed/tests", "last test", "due"]
        note = "\nRates are per hour."
        if any(item.due is None for item in snapshot.tested_items.values()):
            note += " An item with no record is taken to be tested as planned."
        yield as_table(header, items) + note
