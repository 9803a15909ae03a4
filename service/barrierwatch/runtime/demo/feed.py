"""The LNG year, and then a simulated feed, into a server or to a sink."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC

from barrierwatch import clock
from barrierwatch.connectors.sink import Sink, outgoing, request_batches
from barrierwatch.events import Batch, Decoded, decode_objects
from barrierwatch.model import Model
from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.model import AssetDescription
from barrierwatch.monitor.history.history import History
from barrierwatch.publish.asset_status import View
from barrierwatch.publish.formats import JsonObject, as_table
from barrierwatch.readers import ReadOptions, read_files
from barrierwatch.runtime.demo import lng_simulation, tank_farm, terminal
from barrierwatch.runtime.service import Service

MODEL = "lng-storage"

# The posteriors that Wang (2025) prints in Table 5, from January to December.
_TABLE_5_BARRIERS = ("release", "dispersion", "ignition")
_TABLE_5 = (
    (0.0628, 0.0405, 0.0212), (0.0739, 0.0273, 0.0107), (0.0788, 0.0258, 0.0143),
    (0.1178, 0.0252, 0.0235), (0.1286, 0.0243, 0.0222), (0.1304, 0.0231, 0.0229),
    (0.1256, 0.0222, 0.0247), (0.1250, 0.0229, 0.0235), (0.1286, 0.0228, 0.0226),
    (0.1292, 0.0241, 0.0238), (0.1292, 0.0255, 0.0269), (0.1286, 0.0275, 0.0281),
)  # fmt: skip


def year(model: Model) -> list[Batch]:
    """Read the LNG year, which is Table 4 of Wang (2025)."""
    sheet, options = FOLDER / "lng-storage-2019.csv", ReadOptions(tally="cumulative")
    return [c.batch for c in read_files([sheet], options, clock=clock.wall(), zone=model.timezone)]


def beside_the_paper(history: History) -> str:
    """Tabulate the LNG year's figures by `shipp` beside those that the paper prints."""
    (past,) = history.assessments.values()
    rows, differences = [], []
    for assessment, printed in zip(past, _TABLE_5, strict=True):
        snapshot = View("shipp", "monthly").of(assessment)
        rows.append([snapshot.period])
        for name, theirs in zip(_TABLE_5_BARRIERS, printed, strict=True):
            ours = snapshot.barriers[name].probability
            rows[-1] += [f"{ours:.4f}", f"{theirs:.4f}"]
            differences.append(abs(ours - theirs))
    header = ["period", *(cell for name in _TABLE_5_BARRIERS for cell in (name, "paper"))]
    return (
        f"The paper's own method (shipp, monthly), beside its Table 5\n\n{as_table(header, rows)}"
        f"\n\nThe largest of the {len(differences)} differences is {max(differences):.5f}. "
        "shipp does not move toward the observed\nrate as data grow, which is why adaptive leads."
    )


def _feed(model: Model) -> Iterator[Batch | None]:
    """Yield the demo's batches without end, and None where it should wait for a second."""

    def batch(events: Iterable[JsonObject]) -> Batch:
        return decode_objects(enumerate(events, 1), lambda _: model.timezone).batch

    yield from year(model)
    yield batch(lng_simulation.past(clock.wall()))
    while True:
        yield batch(lng_simulation.present(clock.wall()))
        yield None


def served_models(model: Model) -> list[Model]:
    """List the models of the demo's own server: the terminal's, and then the other examples."""
    place = {"*": AssetDescription(site="Worked examples")}
    others = (replace(one, asset_descriptions=place) for one in (tank_farm.model(), model))
    return [terminal.model(), *others]


async def feed_service(service: Service, model: Model) -> None:
    """Feed the LNG year and then simulated events to a service, until cancelled.

    The service must have the `served_models`.
    """
    tanks = [*terminal.events(clock.wall()), *tank_farm.year_until(clock.wall())]
    await service.accept(decode_objects(enumerate(tanks, 1), lambda _: UTC))
    for batch in _feed(model):
        await (asyncio.sleep(1) if batch is None else service.accept(Decoded(batch, [])))


def feed_sink(sink: Sink, model: Model) -> Iterator[str]:
    """Send the same feed to a sink, without end. Yield the reason for each rejected event."""
    for batch in _feed(model):
        if batch is None:
            time.sleep(1)
            continue
        for request in request_batches(outgoing(batch, "the simulated feed")):
            yield from (reason for _, reason in sink.deliver(request))
