"""Where `send`, `connect` and `demo` deliver events."""

import argparse
from collections.abc import Callable

from barrierwatch.cli.environment import secret
from barrierwatch.cli.kafka_options import add_kafka_options, cluster
from barrierwatch.cli.options import checked, warn
from barrierwatch.connectors.http import HttpSink
from barrierwatch.connectors.kafka.naming import DEFAULT_ID
from barrierwatch.connectors.sink import Sink
from barrierwatch.errors import BarrierwatchError
from barrierwatch.times import SECOND, parse_duration


def add_destination_options(parser: argparse.ArgumentParser, *, required: bool) -> None:
    """Add `--to`, `--retry-for` and Kafka's flags."""
    add = parser.add_argument
    add(
        "--to", required=required, metavar="URL", help="http://HOST:PORT or kafka://HOST:PORT/TOPIC"
    )
    add(
        "--retry-for",
        type=checked(parse_duration),
        metavar="DURATION",
        help="how long to keep trying when it is down (default: 15s; for a live feed, for ever)",
    )
    add_kafka_options(parser)


def open_sink(args: argparse.Namespace, *, live: bool) -> Sink:
    """Open the server or topic that `--to` names. A `live` feed retries for ever by default."""
    usual = float("inf") if live else 15.0
    patience = usual if args.retry_for is None else args.retry_for / SECOND
    return destination(args, patience, warn, live=live)


def destination(
    args: argparse.Namespace, patience: float, warn: Callable[[str], None], *, live: bool
) -> Sink:
    """Open what `--to` names, as a sink that tries each delivery for `patience` seconds."""
    if args.to.startswith(("http://", "https://")):
        return HttpSink(args.to, secret("BARRIERWATCH_WRITE_TOKEN"), patience, warn)
    if args.to.startswith("kafka://"):
        return _kafka_sink(args, patience, warn, live)
    raise BarrierwatchError(f'--to must start with http://, https:// or kafka://, not "{args.to}"')


def _kafka_sink(
    args: argparse.Namespace, patience: float, warn: Callable[[str], None], live: bool
) -> Sink:
    from barrierwatch.connectors.kafka.sink import KafkaSink

    servers, _, topic = args.to.removeprefix("kafka://").partition("/")
    brokers, topic = cluster(servers, args), topic.rstrip("/") or f"{DEFAULT_ID}.events"
    # A live feed may start beside the workers, whose settings for the topics should win.
    return KafkaSink(brokers, topic, patience, warn, create=not live)
