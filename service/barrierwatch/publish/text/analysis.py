"""What `diagnose`, `importance` and `paths` print."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import asdict

from barrierwatch.analysis.cut_sets import CutSet
from barrierwatch.analysis.diagnosis import Diagnosis, change_rate
from barrierwatch.analysis.importance import Importance
from barrierwatch.analysis.paths.search import AccidentPath, AccidentPaths
from barrierwatch.analysis.targets import Target, hazard_of
from barrierwatch.model import Model
from barrierwatch.publish.formats import Cell, JsonObject, as_csv, as_json, as_table, figure, plain
from barrierwatch.publish.text.query import labelled_table
from barrierwatch.publish.text.study import filled_table

_HEADINGS = {
    "probability": "fails",
    "mutual_information": "bits",
    "mutual_information_percent": "% entropy",
    "variance_of_beliefs": "variance",
    "birnbaum": "Birnbaum",
    "fussell_vesely": "FV",
    "criticality": "criticality",
    "risk_achievement_worth": "RAW",
    "risk_reduction_worth": "RRW",
}
_KEY = (
    "bits: mutual information. variance: of beliefs. FV: Fussell-Vesely. "
    "RAW, RRW: risk achievement and reduction worth."
)


@dataclass(frozen=True, slots=True)
class Ranking:
    """What `importance` found: a target's probability, each node's measures and the cut sets."""

    target: Target
    probability: float
    nodes: dict[str, Importance]
    cut_sets: list[CutSet] | None


def _arrows(names: Sequence[str]) -> str:
    return " > ".join(names)


def _first_of(shown: int, total: int) -> str:
    return f" (the first {shown} of {total}; --top shows more)" if total > shown else ""


def diagnosis_text(model: Model, diagnosis: Diagnosis, top: int, form: str) -> str:
    """Write a diagnosis as `table`, `json` or `csv`. A table has the first `top` causes."""
    if form == "json":
        return as_json(diagnosis)
    posteriors = diagnosis.nodes
    if form == "csv":
        rows: list[list[Cell]] = [
            ["path", _arrows(t.nodes), None, t.probability, None] for t in diagnosis.paths
        ]
        rows += [
            ["node", name, b.prior, b.posterior, b.change_rate] for name, b in posteriors.items()
        ]
        rows += [
            ["threat", name, one.prior, one.posterior, change_rate(one.prior, one.posterior)]
            for name, one in diagnosis.threats.items()
        ]
        return as_csv(("kind", "name", "prior", "posterior", "change_rate"), rows)
    causes: list[list[Cell]] = []
    for name in diagnosis.causes[:top]:
        found, node = posteriors[name], model.nodes[name]
        change = "-" if math.isnan(found.change_rate) else f"{found.change_rate:+,.1%}"
        causes.append(
            [name, "/".join(node.failed), found.prior, found.posterior, change, node.label]
        )
    blocks = []
    if diagnosis.threats:
        threats: list[list[Cell]] = [
            [name, one.prior, one.posterior, model.threats[name].label]
            for name, one in diagnosis.threats.items()
        ]
        blocks += ["Likeliest threats", labelled_table(("threat", "prior", "posterior"), threats)]
    if not causes:
        none = "There are no causes to show: a bypass has none, nor has a barrier with no node."
        return "\n\n".join([*blocks, none])
    blocks += [
        f"Likeliest causes{_first_of(top, len(diagnosis.causes))}",
        labelled_table(("basic event", "state", "prior", "posterior", "change"), causes),
    ]
    if diagnosis.paths:
        paths = [(n, t.probability, _arrows(t.nodes)) for n, t in enumerate(diagnosis.paths, 1)]
        blocks += [
            "Paths to inspect, in order, each with the probability that all on it have failed",
            as_table(("", "probability", "path"), paths),
        ]
    return "\n\n".join(blocks)


def importance_json(model: Model, ranking: Ranking) -> JsonObject:
    """Give a ranking in the shape of its JSON, where infinity is the text "inf"."""
    nodes = {
        name: {key: "inf" if value == math.inf else value for key, value in asdict(each).items()}
        for name, each in ranking.nodes.items()
    }
    return {
        "target": ranking.target,
        "probability": ranking.probability,
        **({"per_year": _per_year(model, ranking)} if model.hazards else {}),
        "nodes": nodes,
        "cut_sets": ranking.cut_sets,
    }


def importance_text(model: Model, ranking: Ranking, top: int, form: str) -> str:
    """Write a ranking as `table`, `json` or `csv`. A table has the first `top` nodes."""
    if form == "table":
        return "\n\n".join(_importance_tables(model, ranking, top))
    found = importance_json(model, ranking)
    if form == "json":
        return as_json(found)
    nodes = found["nodes"]
    measures = [field for field in Importance.__struct_fields__ if field != "target_given"]
    states = list({s: None for each in ranking.nodes.values() for s in each.target_given})
    return as_csv(
        ["node", *measures, *(f"target_given_{state}" for state in states)],
        (
            [name, *(nodes[name][key] for key in measures), *map(each.target_given.get, states)]
            for name, each in ranking.nodes.items()
        ),
    )


def _importance_tables(model: Model, ranking: Ranking, top: int) -> Iterator[str]:
    target = ranking.target
    what = {
        "node": f"{target.name} is {' or '.join(target.states)}",
        "barrier": f"{target.name} fails",
    }
    title = f"P({what.get(target.kind, target.name)}) = {figure(ranking.probability, 6)}"
    if hazard := hazard_of(model, target):
        rate = figure(_per_year(model, ranking), 6)
        title += f" for each threat of {hazard.name} that comes, which is {rate} a year"
    yield plain(title)
    # With two states, criticality is Fussell-Vesely.
    many_states = any(len(each.target_given) > 2 for each in ranking.nodes.values())
    headings = {key: text for key, text in _HEADINGS.items() if many_states or key != "criticality"}
    for title, inner in (("Basic events", False), ("Gates and other nodes", True)):
        rows = [
            [name, *(figure(getattr(each, key), 3) for key in headings)]
            for name, each in ranking.nodes.items()
            if bool(model.nodes[name].parents) == inner
        ]
        if rows:
            yield f"{title}, by mutual information{_first_of(top, len(rows))}"
            yield as_table(["node", *headings.values()], rows[:top])
    if ranking.nodes:
        yield _KEY
    if ranking.cut_sets:
        yield "Likeliest minimal cut sets"
        sets = (
            (s.probability, s.per_year, s.threat, ", ".join(s.nodes) or "(no more failures)")
            for s in ranking.cut_sets
        )
        yield from filled_table(("probability", "a year", "threat", "basic events"), sets)


def _per_year(model: Model, ranking: Ranking) -> float | None:
    if (hazard := hazard_of(model, ranking.target)) is None:
        return None
    return ranking.probability * math.fsum(model.threats[t].per_year for t in hazard.threats)


def paths_text(found: AccidentPaths, form: str) -> str:
    """Write accident paths as `table`, `json` or `csv`."""
    if form == "json":
        return as_json(found)
    if form == "csv":
        header = ("route", "route_probability", "route_entropy", "from", "to")
        rows = (
            (number, path.probability, path.entropy, *asdict(step).values())
            for number, path in enumerate(found.paths, 1)
            for step in path.steps
        )
        return as_csv((*header, "probability", "entropy", "window"), rows)
    if not found.paths:
        return "No route leads there."
    listed = [
        (n, r.probability, f"{r.entropy:.3f}", _marked(r)) for n, r in enumerate(found.paths, 1)
    ]
    steps = [
        (step.start or "", step.to, step.probability, f"{step.entropy:.3f}", step.window or "-")
        for step in found.paths[0].steps
    ]
    windows = (
        f"The release is taken to be {plain(found.release)}, and >> marks a step after it, in the "
        "second window of opportunity."
        if found.release
        else "Name the release with --release to mark the windows of opportunity."
    )
    return "\n\n".join(
        [
            as_table(("", "probability", "entropy", "route"), listed),
            "The likeliest route, step by step",
            as_table(("from", "to", "probability", "entropy", "window"), steps),
            windows,
        ]
    )


def _marked(path: AccidentPath) -> str:
    steps = (step for step in path.steps if step.start is not None)
    return path.nodes[0] + "".join(
        f" {'>>' if s.window == 'second' else '>'} {s.to}" for s in steps
    )
