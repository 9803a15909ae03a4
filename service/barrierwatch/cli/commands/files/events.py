import argparse
import sys

import msgspec

from barrierwatch.cli.input_files import InputFiles, add_reader_options
from barrierwatch.events import event_objects


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reader_options(parser)
    parser.add_argument(
        "--shelving", action="store_true", help="also print when alarms are shelved or suppressed"
    )


def run(args: argparse.Namespace) -> int:
    reading, encoder = InputFiles(args, shelving=args.shelving), msgspec.json.Encoder()
    for batch in reading:
        sys.stdout.write(encoder.encode_lines(event_objects(batch)).decode())
    return reading.status
