"""Options and messages that several commands share."""

import argparse
import sys
from collections.abc import Callable
from datetime import tzinfo
from typing import TypeVar

from barrierwatch.errors import BarrierwatchError
from barrierwatch.publish.formats import plain
from barrierwatch.times import parse_time

T = TypeVar("T")


def add_format(parser: argparse.ArgumentParser) -> None:
    """Add `--format`."""
    parser.add_argument(
        "--format", choices=("table", "json", "csv"), default="table", help="default: table"
    )


def add_more_files(parser: argparse.ArgumentParser) -> None:
    """Add `more`, for the files that follow a model's first."""
    # Without a default, argparse would list it among the arguments that are missing.
    parser.add_argument(
        "more", nargs="*", default=(), metavar="FILE", help="the other files of an Open-PSA model"
    )


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Make an argument type that shows the ValueError's own message."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def pair(text: str) -> tuple[str, str]:
    """Read an argument of the form NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f'"{text}" is not of the form NAME=VALUE')
    return name.strip(), value.strip()


def warn(message: str) -> None:
    """Print a warning on standard error."""
    print(f"warning: {plain(message)}", file=sys.stderr)


def as_of_time(args: argparse.Namespace, zone: tzinfo) -> int | None:
    """Read `--as-of`, which needs the model's time zone. None if it was not given."""
    try:
        return None if args.as_of is None else parse_time(args.as_of, zone)
    except ValueError as error:
        raise BarrierwatchError(f"--as-of: {error}") from None
