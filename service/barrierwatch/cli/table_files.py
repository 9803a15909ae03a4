"""The flags of `fit` and `paths` for reading a table that holds no events."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from barrierwatch.cli.options import checked
from barrierwatch.tabular.encodings import check_encoding

if TYPE_CHECKING:
    from barrierwatch.readers.tables import TableOpener
    from barrierwatch.tabular.table import HeaderFinder


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add `--encoding` and `--sheet`."""
    add = parser.add_argument_group("reading the table").add_argument
    add("--encoding", type=checked(check_encoding), help="of a file that is not Unicode")
    add("--sheet", help="the sheet of a workbook")


def table_opener(
    args: argparse.Namespace,
    find_header: "HeaderFinder",
    warn: Callable[[str], None],
    *,
    errors: bool = False,
) -> "TableOpener":
    """Make the opener that those flags describe."""
    # The readers take long to import, and `paths` on a model needs none of them.
    from barrierwatch.readers.tables import TableOpener

    return TableOpener(find_header, warn, args.sheet, args.encoding, errors)
