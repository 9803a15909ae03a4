"""`barrierwatch lopa MODEL [FILE...]`"""

import argparse
import sys
from pathlib import Path

from barrierwatch.cli.input_files import InputFiles, add_reader_options
from barrierwatch.cli.options import as_of_time, warn
from barrierwatch.cli.output_file import model_file, refuse_overwriting, save
from barrierwatch.errors import BarrierwatchError
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.lopa.tables import scenario_grid, worksheet_json, worksheet_text
from barrierwatch.lopa.worksheet import Worksheet, as_designed, as_operated
from barrierwatch.model import Model
from barrierwatch.model.loading import load_model
from barrierwatch.monitor import Monitor
from barrierwatch.publish.formats import as_csv, as_json
from barrierwatch.runtime.replay import cautions, only_asset, replay

_FORMATS = ("table", "json", "csv", "xlsx")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [FILE ...] [options]"
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file or a built-in name")
    add_reader_options(parser, optional=True)
    add("--as-of", metavar="TIME", help="with files; default: the end of the last event's month")
    add("--asset", metavar="NAME", help="where the files tell of several")
    add("--format", choices=_FORMATS, help="default: as --output's name ends, or else table")
    add("-o", "--output", type=Path, metavar="FILE", help="in place of standard output")


def run(args: argparse.Namespace) -> int:
    form = _format(args)
    model = _model(args.model)
    if args.files:
        sheet, status = _operated(args, model)
    elif args.as_of or args.asset:
        flag = "--as-of" if args.as_of else "--asset"
        raise BarrierwatchError(f"{flag} needs files of events. The design has no time or asset.")
    else:
        sheet, status = as_designed(EventTree(model)), 0
    sheet.warnings[:0] = model.warnings

    written = _written(sheet, form)
    if args.output:
        save(args.output, written)
    elif isinstance(written, bytes):
        sys.stdout.buffer.write(written)
    else:
        sys.stdout.write(written)
    sys.stdout.flush()
    # CSV has no place for the notes.
    for warning in (*sheet.warnings, *(sheet.notes if form == "csv" else ())):
        warn(warning)
    return status


def _format(args: argparse.Namespace) -> str:
    if (out := args.output) is None:
        if args.format == "xlsx" and sys.stdout.isatty():
            raise BarrierwatchError("a workbook needs a file. Give --output lopa.xlsx.")
        return str(args.format or "table")
    taken = (model_file(args.model), *args.files, args.source, args.rejects)
    refuse_overwriting("--output", out, taken)
    ending = out.suffix.lower().removeprefix(".")
    if not args.format and ending not in (*_FORMATS, "txt", ""):
        raise BarrierwatchError(
            f"--output: end {out} with .xlsx, .csv, .json or .txt, or give --format."
        )
    return str(args.format or (ending if ending in _FORMATS else "table"))


def _model(name: str) -> Model:
    if name.lower().endswith((".csv", ".xlsx", ".xls")):
        raise BarrierwatchError(
            f"{name}: MODEL must be a model. To make one from a worksheet: "
            f"barrierwatch convert {name} model.yaml"
        )
    model = load_model(name)
    if not model.paths:
        raise BarrierwatchError(
            f'{name}: a worksheet needs a model with "hazards" or "consequences". '
            "This one is a plain network, for query and the like."
        )
    return model


def _operated(args: argparse.Namespace, model: Model) -> tuple[Worksheet, int]:
    as_of = as_of_time(args, model.timezone)
    monitor = Monitor([model], any_order=True)
    reading = InputFiles(
        args, zone=model.timezone, screen=monitor.screen, shelving=monitor.hears_shelving()
    )
    history = replay(monitor, reading, as_of=as_of)
    if not history.assets:
        raise BarrierwatchError(
            "the files hold no events. Leave them out, to get the worksheet as designed."
        )
    asset = only_asset(history, args.asset, "--asset")
    sheet = as_operated(history.latest(asset))
    sheet.warnings.extend(cautions(history, asset))
    if rejected := reading.counts["rejected"]:
        sheet.warnings.append(f"the figures leave out {rejected:,} of the files' rows, as rejected")
    return sheet, reading.status


def _written(sheet: Worksheet, form: str) -> str | bytes:
    if form == "xlsx":
        from barrierwatch.lopa.workbook import workbook_bytes

        return workbook_bytes(sheet)
    if form == "json":
        return as_json(worksheet_json(sheet)) + "\n"
    return (as_csv(*scenario_grid(sheet)) if form == "csv" else worksheet_text(sheet)) + "\n"
