"""`paths MODEL --from A --to B`: the likeliest accident routes."""

import argparse
from pathlib import Path

from barrierwatch.analysis.paths.from_model import model_routes
from barrierwatch.analysis.paths.search import listed_routes
from barrierwatch.analysis.targets import find_target
from barrierwatch.cli.analysis_options import add_question, add_top, open_question
from barrierwatch.cli.options import warn
from barrierwatch.cli.table_files import add_table_options, table_opener
from barrierwatch.errors import BarrierwatchError
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import builtin
from barrierwatch.model.foreign import is_foreign
from barrierwatch.publish.text.analysis import paths_text

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".jsonl", ".zip")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_question(parser, ", or a table of from,to,probability")
    parser.add_argument(
        "--from",
        dest="start",
        metavar="NAME",
        help="a node, a barrier or a threat; default: any first cause",
    )
    parser.add_argument(
        "--to", required=True, metavar="NAME", help="a node, a barrier, a hazard or a consequence"
    )
    parser.add_argument(
        "--release",
        metavar="NAME",
        help="the node or barrier that parts the two windows of opportunity; "
        "default: the hazard's top event, the one named release, or the knot",
    )
    add_top(parser, 10, "routes")
    add_table_options(parser)


def run(args: argparse.Namespace) -> int:
    if (edges := _edge_list(args)) is not None:
        if args.given:
            raise BarrierwatchError("an edge list has no states, so --given needs a model.")
        routes = listed_routes(edges, args.start, args.to, args.release, args.top)
    else:
        model, findings = open_question(args)
        start, release = (
            None if name is None else find_target(model, name)
            for name in (args.start, args.release)
        )
        end = find_target(model, args.to)
        routes = model_routes(EventTree(model), findings, start, end, release, args.top)
    print(paths_text(routes, args.format))
    return 0


def _may_hold_edges(name: str) -> bool:
    """Tell whether to look inside. A pipe can be read only once, and is left to be a model."""
    try:
        on_disk = Path(name).is_file() or Path(name).is_dir()
    except OSError:
        return False
    return on_disk and name not in builtin.names() and not is_foreign(name)


def _edge_list(args: argparse.Namespace) -> dict[tuple[str, str], float] | None:
    """Read MODEL as an edge list, or give None for a model. If its name can't tell, look inside."""
    if args.more:
        return None
    name = args.model.casefold().removesuffix(".gz")
    is_table = name == "-" or name.endswith(_TABLE_SUFFIXES)
    if not is_table and (name.endswith((".yaml", ".yml")) or not _may_hold_edges(args.model)):
        return None
    from barrierwatch.analysis.paths.edge_list import EdgeReader, find_edge_header

    warnings: list[str] = []
    reader = EdgeReader(warnings.append)
    try:
        table_opener(args, find_edge_header, warnings.append).read(args.model, reader.add)
    except BarrierwatchError:
        if is_table or reader.tables:
            raise
    if not reader.tables:
        if not is_table and not Path(args.model).is_dir():
            return None
        raise BarrierwatchError(
            f"{args.model}: an edge list needs the columns from, to and probability."
        )
    if len(reader.tables) > 1:
        warnings.append(f"the edges of these are taken together: {', '.join(reader.tables)}")
    for warning in warnings:
        warn(warning)
    return reader.edges
