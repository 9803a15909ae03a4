import argparse
import os
from pathlib import Path

from barrierwatch.cli.group_options import add_group_options, worker_group
from barrierwatch.cli.options import warn
from barrierwatch.cli.service_options import DATA
from barrierwatch.connectors.kafka.naming import DEFAULT_ID
from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.backup.from_store import back_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "destination",
        type=Path,
        metavar="FOLDER",
        help="a new folder, for `serve --data` or for `restore`",
    )
    add(
        "--data",
        type=Path,
        default=os.environ.get("BARRIERWATCH_DATA") or DATA,
        metavar="DIR",
        help="the server's folder (default: %(default)s)",
    )
    add_group_options(parser, required=False, creates=False)
    # Only the flag chooses Kafka, so that a worker's environment can't redirect a server's backup.
    parser.set_defaults(id=os.environ.get("BARRIERWATCH_ID") or DEFAULT_ID)
    add(
        "--ledger-only",
        action="store_true",
        help="with --kafka: leave out the raw events that are already in the ledger",
    )
    add("--salvage", action="store_true", help="with --kafka: copy what a damaged ledger has left")


def run(args: argparse.Namespace) -> int:
    if args.kafka is None:
        if args.ledger_only or args.salvage:
            raise BarrierwatchError("--ledger-only and --salvage need --kafka")
        print(back_up(args.data, args.destination))
        return 0
    from barrierwatch.runtime.backup.from_kafka import back_up_topics

    path, losses = back_up_topics(
        worker_group(args), args.destination, raw=not args.ledger_only, salvage=args.salvage
    )
    for loss in losses:
        warn(loss)
    print(path)
    return 1 if losses else 0
