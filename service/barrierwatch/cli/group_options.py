"""Which workers are meant: the options that `worker`, `backup`, `restore` and `doctor` share."""

import argparse
from typing import TYPE_CHECKING

from barrierwatch.cli.kafka_options import add_kafka_options, cluster
from barrierwatch.cli.options import checked
from barrierwatch.connectors.kafka.naming import DEFAULT_ID, PARTITIONS, topic_name

if TYPE_CHECKING:
    from barrierwatch.connectors.kafka.topics import WorkerGroup


def add_group_options(
    parser: argparse.ArgumentParser, *, required: bool, creates: bool = True
) -> None:
    """Add `--kafka`, `--id` and the flags for security. With `creates`, those for new topics."""
    add = parser.add_argument
    add("--kafka", required=required, metavar="HOST:PORT", help="brokers, with commas between")
    add(
        "--id",
        type=checked(topic_name),
        default=DEFAULT_ID,
        help="names the group, and the topics ID.events and so on (default: %(default)s)",
    )
    if creates:
        add(
            "--partitions",
            type=checked(_count),
            metavar="N",
            help="of new topics, and so the most workers that can share them "
            f"(default: {PARTITIONS})",
        )
        add(
            "--replicas",
            type=checked(_count),
            metavar="N",
            help="of new topics (default: 3, or as many as there are brokers)",
        )
    else:
        parser.set_defaults(partitions=None, replicas=None)
    add_kafka_options(parser)


def worker_group(args: argparse.Namespace, *, pools: bool = False) -> "WorkerGroup":
    """Describe the group of workers that the options name, in which a model `pools` or none."""
    from barrierwatch.connectors.kafka.topics import WorkerGroup

    return WorkerGroup(cluster(args.kafka, args), args.id, args.partitions, args.replicas, pools)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text) <= 10_000):
        raise ValueError(f'"{text}" is not a number from 1 to 10000')
    return int(text)
