import argparse
import sys
from collections.abc import Iterable
from contextlib import closing
from datetime import UTC, tzinfo

from barrierwatch.cli.following import add_follow_options, follow
from barrierwatch.cli.input_files import InputFiles, add_reader_options
from barrierwatch.cli.options import add_format, checked, warn
from barrierwatch.cli.sink_options import add_destination_options, open_sink
from barrierwatch.connectors.http import HttpSink
from barrierwatch.connectors.sink import (
    OutgoingEvent,
    Sink,
    in_time_order,
    outgoing,
    request_batches,
)
from barrierwatch.publish.formats import as_csv, as_json, plain
from barrierwatch.times import parse_zone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reader_options(parser)
    add_destination_options(parser, required=True)
    parser.add_argument(
        "--speed",
        type=checked(_speed),
        metavar="N",
        help="pace the events at N times real time (default: as fast as they are taken)",
    )
    add_follow_options(parser)
    add_format(parser)


def _speed(text: str) -> float:
    if not (speed := float(text.removesuffix("x"))) > 0:
        raise ValueError("the speed must be above 0")
    return speed


def run(args: argparse.Namespace) -> int:
    with closing(open_sink(args, live=args.follow)) as sink:
        zone = UTC if args.timezone else _zone_of(sink)
        if args.follow:
            follow(args, zone, lambda events: _deliver(sink, events, args.speed))
            return 0
        reading = InputFiles(args, zone=zone, shelving=True)
        groups = (outgoing(batch, reading.file) for batch in reading)
        # A pipe may never end, so it can't wait to be sorted.
        parts = groups if "-" in map(str, args.files) else [in_time_order(groups)]
        refused = sum(_deliver(sink, part, args.speed) for part in parts)

    counts = dict(reading.counts)
    counts["accepted"] = counts["events"] - refused
    counts["rejected"] += refused
    summary = "Read {rows:,} rows: {accepted:,} events accepted, {rejected:,} rejected."
    if args.format == "table":
        print(summary.format(**counts))
    else:
        print(as_json(counts) if args.format == "json" else as_csv([*counts], [[*counts.values()]]))
    return 1 if counts["rejected"] else 0


def _zone_of(sink: Sink) -> tzinfo:
    """Return the server's zone, so that a file sent means what the same file replayed does."""
    zones = {model["timezone"] for model in sink.models()} if isinstance(sink, HttpSink) else set()
    if len(zones) == 1:
        return parse_zone(zones.pop())
    warn("times with no offset are taken as UTC. If the model has another zone, add --timezone.")
    return UTC


def _deliver(sink: Sink, events: Iterable[OutgoingEvent], speed: float | None) -> int:
    """Send the events, and return how many the other end rejected."""
    refused = 0
    for request in request_batches(events, speed):
        for event, reason in sink.deliver(request):
            refused += 1
            if refused <= 100:
                print(plain(f"{event.file}:{event.line}: {reason}"), file=sys.stderr)
    return refused
