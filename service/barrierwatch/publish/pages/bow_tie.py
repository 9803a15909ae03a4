"""A hazard as a bow-tie: its threats and their layers, its top event, and the paths after that."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from barrierwatch.model.model import EventTreePath, Hazard, Steps, Threat
from barrierwatch.publish.asset_status import AssetStatus
from barrierwatch.publish.pages.rendering import render
from barrierwatch.publish.situation import Risk, Situation

# With more paths after the top event, those of one consequence are drawn as one.
MOST_PATHS = 16


class ThreatRow(NamedTuple):
    """One threat, on its way to the top event."""

    threat: Threat
    # The chance that each of its layers fails, once those before it have.
    layers: dict[str, float]
    # The layers that fail whenever this threat comes.
    defeats: frozenset[str]
    # How often a year it gets past them all.
    top_events: float
    # The barriers that can still stop it, and those that can still soften what follows.
    preventing: list[str]
    mitigating: list[str]
    # Whether none is left of those that should stop it or, if there are none such, soften it.
    is_unprotected: bool


class PathStep(NamedTuple):
    """What a barrier does on a path, and the chance of that."""

    fails: bool
    probability: float


class PathRow(NamedTuple):
    """One way from the top event to a consequence."""

    steps: dict[str, PathStep]
    # Given the top event.
    probability: float
    # Of the consequence, by all its paths.
    risk: Risk
    is_only_path: bool


class BowTie(NamedTuple):
    """One hazard. A model with plain `consequences` has one with no hazard and no threats."""

    hazard: Hazard | None
    # Those of all its threats, in order; and those after the top event.
    layers: list[str]
    mitigations: list[str]
    threats: list[ThreatRow]
    # How often the top event comes a year, if that is known.
    per_year: float | None
    paths: list[PathRow]


def bow_ties(situation: Situation) -> list[BowTie]:
    """Lay out each of an asset's hazards."""
    model = situation.model
    if model.hazards:
        return [_of_hazard(situation, hazard) for hazard in model.hazards.values()]
    paths = _path_rows(situation, model.paths, situation.figures.branches.__getitem__)
    called_on = [name for name in model.barriers if any(name in path.steps for path in paths)]
    return [BowTie(None, [], called_on, [], situation.status.rate, paths)]


def bow_tie_html(status: AssetStatus, hazard: str | None = None) -> Markup:
    """Draw an asset's bow-ties, or one hazard's, with no links. They need only `style.css`."""
    live = Situation(status)
    ties = [one for one in bow_ties(live) if hazard in (None, one.hazard and one.hazard.name)]
    return Markup(render("bow_tie.html", situation=live, ties=ties))


def _of_hazard(situation: Situation, hazard: Hazard) -> BowTie:
    model, figures, snapshot = situation.model, situation.figures, situation.status.snapshot
    defeated = {one.name: one.defeats for one in situation.tree.threats}
    rows, scales = [], {}
    for threat in (model.threats[name] for name in hazard.threats):
        top: Steps = tuple((name, True) for name in (threat.name, *threat.barriers))
        scales[top] = snapshot.threats[threat.name].per_year / figures.reach[top[:1]]
        layers = {name: figures.branches[top[:n]] for n, name in enumerate(threat.barriers, 1)}
        defeats = defeated[threat.name]
        before, after = (
            [name for name in names if not model.barriers[name].is_condition]
            for names in (threat.barriers, hazard.barriers)
        )
        preventing = [name for name in before if layers[name] < 1]
        mitigating = [name for name in situation.standing(after) if name not in defeats]
        is_unprotected = not preventing if before else bool(after) and not mitigating
        through = scales[top] * figures.reach[top]
        rows.append(
            ThreatRow(threat, layers, defeats, through, preventing, mitigating, is_unprotected)
        )

    def failing(steps: Steps) -> float:
        """Pool the threats by how often each comes this way."""
        flows = {top: scale * figures.reach[top + steps] for top, scale in scales.items()}
        flows = flows if any(flows.values()) else scales
        fails = sum(flow * figures.branches[top + steps] for top, flow in flows.items())
        return fails / sum(flows.values())

    # Every threat has the same paths after the top event.
    paths = [
        EventTreePath(path.consequence, path.steps[len(top) :])
        for path in model.paths
        if path.steps[: len(top)] == top
    ]
    used = [name for name in model.barriers if any(name in row.layers for row in rows)]
    per_year = sum(row.top_events for row in rows)
    return BowTie(
        hazard, used, list(hazard.barriers), rows, per_year, _path_rows(situation, paths, failing)
    )


def _path_rows(
    situation: Situation, paths: Sequence[EventTreePath], failing: Callable[[Steps], float]
) -> list[PathRow]:
    """Give a row a path, the mildest consequence first. `failing` is the next barrier's chance."""
    rows = []
    for consequence in situation.model.consequences:
        ways = [_walk(path.steps, failing) for path in paths if path.consequence == consequence]
        if len(paths) > MOST_PATHS and len(ways) > 1:
            ways = [_as_one(ways)]
        rows += [PathRow(*way, situation.risk(consequence), len(ways) == 1) for way in ways]
    return rows


def _walk(steps: Steps, failing: Callable[[Steps], float]) -> tuple[dict[str, PathStep], float]:
    taken, reach = {}, 1.0
    for depth, (barrier, fails) in enumerate(steps):
        chance = failing(steps[:depth])
        taken[barrier] = PathStep(fails, chance if fails else 1 - chance)
        reach *= taken[barrier].probability
    return taken, reach


def _as_one(ways: list[tuple[dict[str, PathStep], float]]) -> tuple[dict[str, PathStep], float]:
    """Keep the steps that all ways take, each with its chance averaged over them."""
    total, shared = sum(reach for _, reach in ways), {}
    for name, step in ways[0][0].items():
        if all(name in steps and steps[name].fails == step.fails for steps, _ in ways):
            weighed = sum(steps[name].probability * reach for steps, reach in ways)
            shared[name] = PathStep(step.fails, weighed / total if total else step.probability)
    return shared, total
