"""`check MODEL`: validate it, and print its study, priors, assumed values and derivations."""

import argparse
import re
import textwrap
from collections.abc import Iterator

from barrierwatch.analysis.study import study
from barrierwatch.cli.options import add_format, add_more_files, warn
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.structure import barrier_nodes
from barrierwatch.model import Model, builtin
from barrierwatch.model.assumptions import assumptions
from barrierwatch.model.loading import load_model
from barrierwatch.model.nodes import Cpt
from barrierwatch.model.sections.barriers import certain_prior
from barrierwatch.publish.formats import Cell, JsonObject, as_csv, as_json, figure, plain
from barrierwatch.publish.text.study import filled_table, study_records, study_tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "model", nargs="?", metavar="MODEL", help=f"a file, or one of {', '.join(builtin.names())}"
    )
    add_more_files(parser)
    what.add_argument("--schema", action="store_true", help="print the model file's JSON Schema")
    add_format(parser)


def run(args: argparse.Namespace) -> int:
    if args.schema:
        print(builtin.SCHEMA.read_text(encoding="utf-8"), end="")
        return 0
    summary = _summary(load_model(args.model, *args.more))
    if args.format == "json":
        print(as_json(summary))
    elif args.format == "csv":
        print(as_csv(("kind", "name", "value", "source", "notes"), _records(summary)))
    else:
        print("\n\n".join(_tables(summary)))
    for warning in summary["warnings"]:
        warn(warning)
    return 0


def _summary(model: Model) -> JsonObject:
    tree = EventTree(model)
    used = barrier_nodes(model)
    marginals = tree.network.marginals(targets=used) if used else {}
    failing = {n: model.nodes[n].failure(row.values()) for n, row in marginals.items()}
    designed = study(tree)
    of_bow_ties = {
        "hazards": len(model.hazards),
        "threats": len(model.threats),
        "tested_items": len(model.proof_tests),
        "common_causes": len(model.common_causes),
    }
    added = sum(len(cause.events) for cause in model.common_causes.values())
    return {
        "name": model.name,
        "label": model.label,
        "source": model.source,
        "notes": model.notes,
        "counts": {
            "nodes": len(model.nodes) - added,
            "barriers": len(model.barriers),
            "consequences": len(model.consequences),
            "rules": len(model.rules),
            "scenarios": len(model.scenarios),
            **{what: count for what, count in of_bow_ties.items() if count},
        },
        "hazards": designed.hazards,
        "pfd": designed.pfd,
        "barriers": {
            name: {
                "prior": tree.priors[name],
                "stated": barrier.p is not None,
                "node": barrier.node,
                "node_probability": failing.get(barrier.node or ""),
                "label": barrier.label,
                "source": barrier.source,
            }
            for name, barrier in model.barriers.items()
        },
        "consequences": tree.figures().consequences,
        "roots": {
            name: {
                "prior": node.failure(node.law.rows[0]),
                "low": node.low and node.failure(node.low),
                "high": node.high and node.failure(node.high),
                "states": dict(zip(node.states, node.law.rows[0], strict=True)),
                "label": node.label,
                "source": node.source,
            }
            for name, node in model.nodes.items()
            if isinstance(node.law, Cpt) and not node.parents
        },
        "assumed": list(assumptions(model)),
        "derivations": model.derivations,
        "warnings": [
            *model.warnings,
            *(derivation.conflict for derivation in model.derivations if derivation.conflict),
            *(
                f"{model.origin}: {certain_prior(name, prior)}"
                for name, prior in tree.priors.items()
                if prior in (0, 1) and model.barriers[name].p is None
            ),
            *(f"{model.origin}: {warning}" for warning in designed.warnings),
        ],
    }


def _records(summary: JsonObject) -> Iterator[tuple[Cell, ...]]:
    for kind in ("barrier", "root"):
        for name, one in summary[f"{kind}s"].items():
            yield kind, name, one["prior"], one["source"], one["label"]
    for name, probability in summary["consequences"].items():
        yield "consequence", name, probability, "", ""
    yield from study_records(summary["hazards"], summary["pfd"])
    for one in summary["assumed"]:
        yield f"assumed {one.kind}", one.name, one.value, one.source, one.notes
    for one in summary["derivations"]:
        result = one.result[0] if len(one.result) == 1 else " ".join(map(repr, one.result))
        yield "derivation", one.place, result, one.method, one.working


def _tables(summary: JsonObject) -> Iterator[str]:
    counts = (
        f"{n:,} {what[: -1 if n == 1 else None]}".replace("_", " ")
        for what, n in summary["counts"].items()
        if n
    )
    title = summary["name"] + (f" ({summary['label']})" if summary["label"] else "")
    yield plain(f"{title} is valid: {', '.join(counts)}.")
    if summary["notes"]:
        yield textwrap.fill(plain(summary["notes"]), 100)
    yield from study_tables(summary["hazards"], summary["pfd"])
    tables: dict[tuple[str, ...], list[tuple[Cell, ...]]] = {
        ("barrier", "prior", "from", "node", "node fails", "source"): [
            (
                name,
                one["prior"],
                "stated" if one["stated"] else "network",
                one["node"],
                one["node_probability"],
                one["source"],
            )
            for name, one in summary["barriers"].items()
        ],
        ("consequence", "prior"): [] if summary["hazards"] else [*summary["consequences"].items()],
        ("assumed", "name", "value", "notes"): [
            (one.kind, one.name, _shortened(one.value), one.notes) for one in summary["assumed"]
        ],
        ("derived", "method", "result", "working"): [
            (one.place, one.method, ", ".join(figure(p, 5) for p in one.result), one.working)
            for one in summary["derivations"]
        ],
        ("root node", "prior", "low", "high", "source", "label"): [
            (name, one["prior"], one["low"], one["high"], one["source"], one["label"])
            for name, one in summary["roots"].items()
        ],
    }
    for header, rows in tables.items():
        yield from filled_table(header, rows)


def _shortened(value: str) -> str:
    """Fit a value in a table's cell. One that was worked out has all its digits, so round it."""
    rounded = re.sub(r"\b\d\.\d{10,}(e-\d+)?", lambda number: figure(float(number[0]), 5), value)
    return textwrap.shorten(rounded, 60, placeholder=" ...")
