"""`barrierwatch convert IN [FILE ...] OUT`"""

import argparse
import sys
from pathlib import Path

from barrierwatch.cli.analysis_options import add_mission_time
from barrierwatch.cli.options import add_more_files, warn
from barrierwatch.cli.output_file import refuse_overwriting, save
from barrierwatch.cli.worksheet_files import add_worksheet_options, read_worksheet
from barrierwatch.errors import BarrierwatchError, ModelError
from barrierwatch.model.foreign.writing import FORMATS, Format, converted
from barrierwatch.model.loading import load_model

_SUFFIXES = ", ".join(f"{one.suffixes[0]} ({one.title})" for one in FORMATS.values())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="IN",
        help="a model, a LOPA worksheet, or an Open-PSA, BIF, XMLBIF, Hugin, GeNIe or Netica file",
    )
    add_more_files(parser)
    parser.add_argument("out", metavar="OUT", help=f"{_SUFFIXES}, or - for standard output")
    parser.add_argument("--to", choices=FORMATS, help="the format, where OUT's name doesn't say")
    add_mission_time(parser)
    add_worksheet_options(parser)


def run(args: argparse.Namespace) -> int:
    target, out = _format(args), Path(args.out)
    files = [args.model, *args.more]
    if out.exists():
        refuse_overwriting("OUT", out, files)
    if args.more and out.exists() and ".xml" in target.suffixes:
        # As after `convert *.xml`, with OUT forgotten.
        raise BarrierwatchError(
            f"{out}: this exists, and may be one of the model's files. Give OUT a new name."
        )
    sheet = None if args.more else read_worksheet(args)
    model = sheet.model if sheet else load_model(*files, mission_time=args.mission_time)
    try:
        text, warnings = converted(model, target)
    except ModelError as error:
        raise ModelError(f"{args.model}: {error}") from None
    if sheet and target is FORMATS["yaml"]:
        # This one begins with what was assumed.
        text = sheet.text
    if args.out == "-":
        sys.stdout.write(text)
    else:
        save(out, text)
    for warning in (*model.warnings, *warnings):
        warn(warning)
    return 0


def _format(args: argparse.Namespace) -> Format:
    if args.to or args.out == "-":
        return FORMATS[args.to or "yaml"]
    for one in FORMATS.values():
        if args.out.lower().endswith(one.suffixes):
            return one
    if args.out.lower().endswith((".csv", ".xlsx")):
        raise BarrierwatchError(
            f"{args.out}: this is not a kind of file that can be written. For a LOPA worksheet: "
            f"barrierwatch lopa MODEL --output {args.out}"
        )
    raise BarrierwatchError(
        f"{args.out}: this is not a kind of file that can be written. "
        f"End its name with {_SUFFIXES}, or give --to."
    )
