"""The flags of `convert` for reading a LOPA worksheet."""

import argparse
import sys
from typing import TYPE_CHECKING

from barrierwatch.cli.options import pair, warn
from barrierwatch.cli.table_files import add_table_options, table_opener
from barrierwatch.publish.formats import plain

if TYPE_CHECKING:
    from barrierwatch.lopa.reading.reader import Conversion

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def add_worksheet_options(parser: argparse.ArgumentParser) -> None:
    """Add `--map`, `--decimal`, and those of any table."""
    add = parser.add_argument_group("reading a LOPA worksheet").add_argument
    add(
        "--map",
        type=pair,
        action="append",
        default=[],
        metavar="FIELD=COLUMN",
        help="what a column holds, such as cause=Ursache or layer=LSHH-101",
    )
    add("--decimal", choices=("point", "comma"), help="of numbers such as 1,000")
    add_table_options(parser)


def is_worksheet(name: str) -> bool:
    """Tell by its name whether a file is a table, and so no model. `-` is standard input."""
    return name == "-" or name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def read_worksheet(args: argparse.Namespace) -> "Conversion | None":
    """Convert the file `args.model` if it is a worksheet, and say what was assumed."""
    if not (is_worksheet(args.model) or args.map or args.sheet):
        return None
    from barrierwatch.lopa.reading.reader import WorksheetReader

    reader = WorksheetReader(args.map, args.decimal)
    opener = table_opener(args, reader.find_header, reader.remarks.warn, errors=True)
    opener.read(args.model, reader.add)
    if args.model.lower().endswith(".txt") and not reader.tables:
        # A model file may have this name too.
        return None
    found = reader.convert("standard input" if args.model == "-" else args.model, args.out)
    model = found.model
    print(
        f"Scenarios read: {found.scenarios:,}. Hazards: {len(model.hazards):,}. Threats: "
        f"{len(model.threats):,}. Layers and conditions: {len(model.barriers):,}.",
        file=sys.stderr,
    )
    for text in reader.remarks.assumed:
        print(f"assumed: {plain(text)}", file=sys.stderr)
    for text in reader.remarks.warnings:
        warn(text)
    return found
