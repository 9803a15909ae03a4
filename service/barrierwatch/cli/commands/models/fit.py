"""`fit MODEL CASES`: learn tables from a sheet of past cases."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path

from barrierwatch.analysis.fitting.cases import CaseReader, Cases
from barrierwatch.analysis.fitting.estimate import Fit, fit_node
from barrierwatch.analysis.fitting.model_update import PartialModel, open_partial_model
from barrierwatch.cli.options import add_format, checked, warn
from barrierwatch.cli.output_file import refuse_overwriting, save
from barrierwatch.cli.table_files import add_table_options, table_opener
from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.model.nodes import Node
from barrierwatch.model.writing import model_fields, model_text
from barrierwatch.publish.formats import as_csv, as_json, as_table, plain

SHOWN_REJECTIONS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file, or a built-in name")
    parser.add_argument("cases", metavar="CASES", help="a table with a column for each node")
    parser.add_argument(
        "--node",
        action="append",
        default=[],
        help="a node whose table to learn; repeatable (default: those with parents and no table, "
        "or else all that have parents and are in the sheet with them)",
    )
    parser.add_argument(
        "--smoothing",
        type=checked(_smoothing),
        default=1.0,
        metavar="N",
        help="cases added to each cell, so that none is taken as impossible (default: 1)",
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="write the model with the new tables"
    )
    add_table_options(parser)
    add_format(parser)


def run(args: argparse.Namespace) -> int:
    if args.output:
        refuse_overwriting("--output", args.output, [args.cases])
    partial = open_partial_model(args.model)
    nodes = partial.nodes
    reader = CaseReader(nodes)
    table_opener(args, reader.find_header, warn).read(args.cases, reader.add)
    cases = reader.cases(args.cases, warn)
    for rejection in cases.rejected[:SHOWN_REJECTIONS]:
        print(plain(rejection), file=sys.stderr)
    if cases.rejected:
        warn(f"cases that were rejected: {len(cases.rejected):,}")
    if cases.ignored:
        warn(f"{args.cases}: columns that name no node: {', '.join(cases.ignored[:20])}")
    names = _chosen(args.node, partial, cases)
    try:
        fits = {name: fit_node(name, nodes, cases, args.smoothing) for name in names}
    except BarrierwatchError as error:
        raise BarrierwatchError(f"{args.cases}: {error}") from None
    for name, fit in fits.items():
        if unseen := fit.cases.count(0):
            warn(
                f'"{name}": no case has {unseen:,} of its {len(fit.cases):,} rows, so they are even'
            )
    if args.output:
        _write(args.output, partial, {name: fit.node for name, fit in fits.items()})
    print(_shown(fits, nodes, args.format, args.smoothing))
    return 1 if cases.rejected else 0


def _smoothing(text: str) -> float:
    if not 0 <= (number := float(text)) <= 1e6:
        raise ValueError(f"{text} is not from 0 to 1e6")
    return number


def _chosen(named: list[str], partial: PartialModel, cases: Cases) -> list[str]:
    """Choose the nodes to learn. A root must be named: accidents would overstate its prior."""
    nodes = partial.nodes
    for name in named:
        if name not in nodes:
            raise BarrierwatchError(f'the model has no node "{name}".{suggest(name, nodes)}')
    chosen = list(dict.fromkeys([*named, *partial.untabled])) or [
        name
        for name, node in nodes.items()
        if node.parents and {name, *node.parents} <= cases.states.keys()
    ]
    if not chosen:
        raise BarrierwatchError(
            "the sheet has no node together with all its parents. Name a node with --node."
        )
    return chosen


def _write(path: Path, partial: PartialModel, changed: Mapping[str, Node]) -> None:
    model, is_json = partial.with_nodes(changed), path.suffix.lower() == ".json"
    text = None if is_json else partial.text_with(changed)
    if text is None:
        text = as_json(model_fields(model)) + "\n" if is_json else model_text(model)
        if model.derivations or "#" in partial.text:
            warn(f"{path} is written anew, with no comments, and with judgements as numbers")
    save(path, text)
    for name in (name for name in changed if name in partial.model.proof_tests):
        warn(f'in {path}, "{name}" has a "p" in place of its "rate", and so no planned tests')


def _rows(
    fit: Fit, nodes: Mapping[str, Node]
) -> Iterator[tuple[dict[str, str], int, dict[str, float]]]:
    parents = fit.node.parents
    combinations = product(*(nodes[parent].states for parent in parents))
    for states, cases, row in zip(combinations, fit.cases, fit.table.rows, strict=True):
        given = dict(zip(parents, states, strict=True))
        yield given, cases, dict(zip(fit.node.states, row, strict=True))


def _shown(fits: Mapping[str, Fit], nodes: Mapping[str, Node], form: str, smoothing: float) -> str:
    rows = {name: list(_rows(fit, nodes)) for name, fit in fits.items()}
    if form == "json":
        keys = ("given", "cases", "p")
        tables = {n: [dict(zip(keys, row, strict=True)) for row in rows[n]] for n in rows}
        return as_json({"smoothing": smoothing, "nodes": tables})
    if form == "csv":
        return as_csv(
            ("node", "given", "cases", "state", "probability"),
            (
                (name, " ".join(map("=".join, given.items())), cases, state, p)
                for name in rows
                for given, cases, row in rows[name]
                for state, p in row.items()
            ),
        )
    return "\n\n".join(
        plain(f"{name}, {fit.node.source}")
        + "\n"
        + as_table(
            (*fit.node.parents, "cases", *(f"P({state})" for state in fit.node.states)),
            [(*given.values(), cases, *row.values()) for given, cases, row in rows[name]],
        )
        for name, fit in fits.items()
    )
