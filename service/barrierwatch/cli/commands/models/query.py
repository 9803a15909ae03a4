"""`query MODEL`: marginals, barriers and consequences, given findings."""

import argparse
from dataclasses import replace

from barrierwatch.analysis.query import find_scenario, query
from barrierwatch.analysis.targets import targets_named
from barrierwatch.cli.analysis_options import (
    TARGET_HELP,
    add_question,
    open_question,
    warn_of_omissions,
)
from barrierwatch.cli.options import warn
from barrierwatch.errors import BarrierwatchError
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.simplifying import simplified
from barrierwatch.inference.structure import barrier_nodes, pruned
from barrierwatch.publish.text.query import query_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    parser.add_argument(
        "--target",
        action="append",
        default=[],
        metavar="NAME",
        help=f"show only this: {TARGET_HELP}; repeatable",
    )
    parser.add_argument(
        "--scenario",
        action="append",
        default=[],
        metavar="NAME",
        help="set one of the model's scenarios beside the answer; repeatable",
    )
    parser.add_argument("--scenarios", action="store_true", help="set all of them beside it")
    parser.add_argument(
        "--range",
        action="store_true",
        help="add the low and the high result that the priors' uncertainty allows",
    )


def run(args: argparse.Namespace) -> int:
    model, findings = open_question(args)
    if args.scenarios and not model.scenarios:
        raise BarrierwatchError(f"{model.origin} has no scenarios.")
    if args.range and not any(node.low for node in model.nodes.values()):
        warn(f"no prior in {model.origin} has a range, so low and high are the likeliest.")
    scenarios = list(model.scenarios) if args.scenarios else args.scenario
    targets = [target for text in args.target for target in targets_named(model, text)]
    if targets:
        # A part of a network may be quick to compile where the whole is slow, or too large.
        supposed = (name for each in scenarios for name in find_scenario(model, each).findings)
        named = {*(target.name for target in targets), *findings, *supposed}
        model = pruned(model, named)
        if not (
            scenarios or args.range or model.proof_tests or model.common_causes or model.hazards
        ):
            model = replace(model, nodes=simplified(model.nodes, {*named, *barrier_nodes(model)}))
    tree = EventTree(model)
    result = query(tree, findings, args.target, scenarios, ranged=args.range)
    if not targets:
        warn_of_omissions(tree.network, result.nodes)
    print(query_text(model, result, targets, args.format))
    return 0
