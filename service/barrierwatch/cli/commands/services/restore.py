import argparse
from pathlib import Path

from barrierwatch.cli.environment import default_from_environment
from barrierwatch.cli.group_options import add_group_options, worker_group


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_group_options(parser, required=True)
    default_from_environment(parser)
    parser.add_argument("source", type=Path, metavar="FOLDER", help="a backup, or a server's store")


def run(args: argparse.Namespace) -> int:
    from barrierwatch.runtime.backup.to_kafka import restore

    done = restore(args.source, worker_group(args))
    print(
        f"Restored {done.assets:,} asset(s) and {done.events:,} raw event(s) into "
        f"{done.partitions:,} partition(s). Start the workers with --id {args.id}."
    )
    return 0
