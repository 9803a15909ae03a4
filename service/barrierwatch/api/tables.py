"""Results as tidy tables: a row an observation, and the same columns whatever the model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from barrierwatch.analysis.importance import Importance
from barrierwatch.publish.formats import JsonObject

# Every other column holds numbers.
TEXT_COLUMNS = {
    *("asset", "period", "method", "window", "view", "node", "state", "barrier", "consequence"),
    *("threat", "hazard", "item", "layer", "kind", "outcome", "defeated_by", "path", "nodes"),
    *("alert", "subject", "message", "set_by", "standing"),
}
TIME_COLUMNS = {"time", "since", "last_test", "due"}
FLAG_COLUMNS = {"headline", "outside_beta"}

_SNAPSHOT = ("asset", "period", "time", "method", "window", "headline")
_SCORE = ("asset", "view", "method", "window", "events")
_SCENARIO = ("hazard", "threat", "consequence")
_RECORD = ("prior", "demands", "failures", "tests", "test_failures")
_PFD = ("pfd_design", "pfd_achieved", "pfd_now", "pfd_target", "pfd_band")
_ADAPTIVE = ("pooled_prior", "set_by", "set_by_record_failures", "set_by_record_demands")
_RATES = ("stated_rate", "rate", "rate_upper")
_MEASURES = [field for field in Importance.__struct_fields__ if field != "target_given"]


class TidyTable(NamedTuple):
    """Columns, and rows to take them from. A row may lack a column, or have others."""

    columns: Sequence[str]
    # It may be a generator, so that only the table that is asked for is worked out.
    rows: Iterable[Mapping[str, Any]]


Tables = dict[str, TidyTable]


def of_snapshots(snapshots: Sequence[JsonObject], headline: tuple[str, str]) -> Tables:
    """Tabulate snapshots. Alerts and findings are the same by every method, so they stand once."""

    def heads() -> Iterator[JsonObject]:
        return (one | {"headline": (one["method"], one["window"]) == headline} for one in snapshots)

    def table(key: str, name: str, *columns: str) -> TidyTable:
        rows = (head | row for head in heads() for row in _named(head[key], name))
        return TidyTable((*_SNAPSHOT, name, *columns), rows)

    figures = ("probability", "lower", "upper")
    alerts = (head | alert for head in heads() if head["headline"] for alert in head["alerts"])
    findings = (
        head | {"subject": subject, "state": state}
        for head in heads()
        if head["headline"]
        for subject, state in head["findings"].items()
    )
    return {
        "barriers": table(
            "barriers", "barrier", *_RECORD, *figures, *_ADAPTIVE, "outside_beta", *_PFD
        ),
        "consequences": table("consequences", "consequence", "count", *figures, "per_year"),
        "threats": table("threats", "threat", "count", "per_year"),
        "hazards": table("hazards", "hazard", "count", "per_year"),
        "tested_items": table(
            "tested_items", "item", *_RATES, "tests", "failures", "last_test", "due", "late_hours"
        ),
        "assets": TidyTable((*_SNAPSHOT, "abnormal_events", "observed"), heads()),
        "alerts": TidyTable((*_SNAPSHOT[:3], "alert", "subject", "since", "message"), alerts),
        "findings": TidyTable((*_SNAPSHOT[:3], "subject", "state"), findings),
    }


def of_query(result: JsonObject) -> Tables:
    """Tabulate what `query` gives."""
    rates = result.get("per_year") or {"threats": {}, "hazards": {}, "consequences": {}}

    def pairs(figures: Mapping[str, float], *columns: str) -> TidyTable:
        return TidyTable(columns, (dict(zip(columns, one, strict=True)) for one in figures.items()))

    states = (
        {"node": node, "state": state, "probability": p}
        for node, marginal in result["nodes"].items()
        for state, p in marginal.items()
    )
    ends = (
        {"consequence": name, "probability": p, "per_year": rates["consequences"].get(name)}
        for name, p in result.get("consequences", {}).items()
    )
    return {
        "nodes": TidyTable(("node", "state", "probability"), states),
        "barriers": pairs(result.get("barriers", {}), "barrier", "probability"),
        "consequences": TidyTable(("consequence", "probability", "per_year"), ends),
        "threats": pairs(rates["threats"], "threat", "per_year"),
        "hazards": pairs(rates["hazards"], "hazard", "per_year"),
    }


def of_diagnosis(result: JsonObject) -> Tables:
    """Tabulate what `diagnose` gives."""
    columns, nodes = ("node", "prior", "posterior", "change_rate"), result["nodes"]
    paths = (path | {"path": " > ".join(path["nodes"])} for path in result["paths"])
    threats = _named(result.get("threats", {}), "threat")
    return {
        "causes": TidyTable(columns, _named({n: nodes[n] for n in result["causes"]}, "node")),
        "paths": TidyTable(("path", "probability", "entropy"), paths),
        "threats": TidyTable(("threat", "prior", "posterior"), threats),
        "nodes": TidyTable(columns, _named(nodes, "node")),
    }


def of_importance(result: JsonObject) -> Tables:
    """Tabulate what `importance` gives."""
    sets = (one | {"nodes": ", ".join(one["nodes"])} for one in result["cut_sets"] or ())
    return {
        "nodes": TidyTable(("node", *_MEASURES), _named(result["nodes"], "node")),
        "cut_sets": TidyTable(("nodes", "threat", "probability", "per_year"), sets),
    }


def of_worksheet(result: JsonObject) -> Tables:
    """Tabulate what `lopa` gives."""
    scenarios = result["scenarios"]
    layers = (one | part | {"layer": part["name"]} for one in scenarios for part in one["layers"])
    sums = ("consequence", "per_year", "tolerable", "risk_reduction_needed")
    return {
        "scenarios": TidyTable(
            (*_SCENARIO, "threat_per_year", "probability", "per_year"), scenarios
        ),
        "consequences": TidyTable(sums, _named(result["consequences"], "consequence")),
        "layers": TidyTable((*_SCENARIO, "layer", "kind", "pfd", "outcome", "defeated_by"), layers),
    }


def of_scores(result: JsonObject) -> Tables:
    """Tabulate what `scores` gives."""
    parts = (
        score | {"barrier": name, "log_loss": loss}
        for score in result["scores"]
        for name, loss in score["barriers"].items()
    )
    methods = result["methods"]
    ranges = ("cases", "held", "promised", "above", "promised_above")
    bins = (method | one for method in methods for one in method["calibration"])
    return {
        "methods": TidyTable(
            ("method", "window", "log_loss", "standing", *ranges),
            (method | method["coverage"] for method in methods),
        ),
        "calibration": TidyTable(
            ("method", "window", "forecast", "trials", "failures", "lower", "upper"), bins
        ),
        "scores": TidyTable((*_SCORE, "log_loss"), result["scores"]),
        "barriers": TidyTable((*_SCORE, "barrier", "log_loss"), parts),
    }


def _named(by_name: Mapping[str, JsonObject], column: str) -> Iterator[JsonObject]:
    """Yield a row for each name. A field that has fields gives a column to each, as `pfd_now`."""
    for name, fields in by_name.items():
        nested = (
            (f"{key}_{part}", value)
            for key, inner in fields.items()
            if isinstance(inner, dict)
            for part, value in inner.items()
        )
        yield {**dict(nested), **fields, column: name}
