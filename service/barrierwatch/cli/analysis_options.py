"""What `query`, `diagnose`, `importance` and `paths` share."""

import argparse
from collections.abc import Collection

from barrierwatch.analysis.targets import check_finding
from barrierwatch.cli.options import add_format, add_more_files, checked, pair, warn
from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.network import Network
from barrierwatch.model import Model
from barrierwatch.model.loading import load_model
from barrierwatch.times import parse_duration

TARGET_HELP = (
    "a node, NODE=STATE, a barrier, a hazard or a consequence; KIND:NAME if a name is shared"
)
MOST_RESULTS = 10_000


def add_question(parser: argparse.ArgumentParser, model_help: str = "") -> None:
    """Add MODEL, `--given`, `--mission-time` and `--format`."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        help=f"a model file, a foreign file or a built-in name{model_help}",
    )
    add_more_files(parser)
    parser.add_argument(
        "--given",
        type=pair,
        action="append",
        default=[],
        metavar="NODE=STATE",
        help="a finding, or a barrier that is bypassed or failed; repeatable",
    )
    add_mission_time(parser)
    add_format(parser)


def add_mission_time(parser: argparse.ArgumentParser) -> None:
    """Add `--mission-time`."""
    parser.add_argument(
        "--mission-time",
        type=checked(parse_duration),
        default="8760h",
        metavar="DURATION",
        help="when an Open-PSA file's failure laws are evaluated; default: 8760h",
    )


def add_top(parser: argparse.ArgumentParser, default: int, what: str) -> None:
    """Add `--top`, for how many of `what` are shown."""

    def count(text: str) -> int:
        if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= MOST_RESULTS):
            raise ValueError(f'"{text}" is not a whole number from 1 to {MOST_RESULTS:,}')
        return int(text)

    parser.add_argument(
        "--top",
        type=checked(count),
        default=default,
        metavar="N",
        help=f"how many {what}; default: {default}",
    )


def open_question(args: argparse.Namespace) -> tuple[Model, dict[str, str]]:
    """Load the model, and check the findings of `--given` against it."""
    model = load_model(args.model, *args.more, mission_time=args.mission_time)
    for warning in model.warnings:
        warn(warning)
    findings: dict[str, str] = {}
    for subject, state in args.given:
        check_finding(model, subject, state)
        if findings.setdefault(subject, state) != state:
            raise ImpossibleFindings(f'"{subject}" can\'t be both {findings[subject]} and {state}.')
    return model, findings


def warn_of_omissions(network: Network, shown: Collection[str]) -> None:
    """Warn if the network was too large for every node to be shown."""
    if len(shown) < len(network.nodes):
        warn(
            "this network is too large to weigh every gate against a failure, so only its basic "
            "events are shown. `query --given ... --target GATE` weighs one gate."
        )
