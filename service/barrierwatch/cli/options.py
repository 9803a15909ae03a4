"""Options and messages that several commands share."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from barrierwatch.errors import BarrierwatchError
from barrierwatch.publish.formats import plain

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


def secret(variable: str, file: str | None = None) -> str | None:
    """Read a secret from a file or the environment. A flag would show it to other users."""
    if file := file or os.environ.get(f"{variable}_FILE"):
        text = Path(file).read_text("utf-8-sig", errors="replace").strip()
        if not text:
            raise BarrierwatchError(f"{file}: the file is empty, and should hold a secret")
    else:
        text = os.environ.get(variable, "").strip()
    if not text.isprintable():
        raise BarrierwatchError(f"{file or variable}: a secret must be one line of UTF-8 text")
    return text or None
