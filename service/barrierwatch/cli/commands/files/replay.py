import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from barrierwatch.cli.input_files import InputFiles, add_reader_options
from barrierwatch.cli.options import add_format, as_of_time, checked
from barrierwatch.cli.output_file import model_file, refuse_overwriting
from barrierwatch.errors import BarrierwatchError
from barrierwatch.model import METHODS, Model, Window
from barrierwatch.model.loading import load_model
from barrierwatch.publish.review.months import check_month

if TYPE_CHECKING:
    from barrierwatch.monitor import Monitor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file or a built-in name")
    add_reader_options(parser)
    add("--every", choices=("month", "week", "day"), default="month", help="default: month")
    add("--method", action="append", choices=METHODS, help="in place of the model's; repeatable")
    add(
        "--window",
        action="append",
        type=checked(Window.parse),
        help="monthly, all, 90d or half-life:180d, in place of the model's; repeatable",
    )
    add("--as-of", metavar="TIME", help="one snapshot, at this time")
    add("--as-known", action="store_true", help="use only what had been reported by each date")
    add(
        "--asset",
        action="append",
        metavar="NAME",
        help="only this one, in full; a glob; repeatable",
    )
    add("--site", metavar="NAME", help="only the assets that the model puts at this site")
    add(
        "--report",
        type=Path,
        metavar="F.html",
        help="also write the monthly review, with its evidence; as F.csv or F.json, its figures",
    )
    add("--month", type=checked(check_month), help="to review, as 2026-04; default: the last")
    add("--openmetrics", type=Path, metavar="F", help="also write a backfill for Prometheus")
    add_format(parser)


def run(args: argparse.Namespace) -> int:
    model = load_model(args.model)
    try:
        model = model.publishing(args.method or (), args.window or ())
    except ValueError as error:
        raise BarrierwatchError(f"--method: {error}. Add --window all.") from None
    as_of = as_of_time(args, model.timezone)
    if args.month and not args.report:
        raise BarrierwatchError("--month chooses the month of --report. Did you mean --as-of?")
    _check_outputs(args)
    # The first blocks are read while the monitor is imported and its model compiled.
    with ThreadPoolExecutor(1) as other:
        monitor = other.submit(_new_monitor, model)
        reading = InputFiles(
            args,
            zone=model.timezone,
            screen=lambda batch: monitor.result().screen(batch),
            shelving=any(rule.when_shelved for rule in model.rules),
        )
        chunks = reading.chunks()
        first = iter(list(islice(chunks, 1)))
    from barrierwatch.cli.replay_output import replay_and_show

    replay_and_show(args, monitor.result(), reading, chain(first, chunks), as_of)
    return reading.status


def _new_monitor(model: Model) -> "Monitor":
    from barrierwatch.monitor import Monitor

    return Monitor([model], any_order=True)


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before a long replay, an output that would overwrite an input or another output."""
    taken = [model_file(args.model), *args.files, args.source, args.rejects]
    for flag, path in (("--report", args.report), ("--openmetrics", args.openmetrics)):
        if path is None:
            continue
        existed, target = path.exists(), Path(os.path.realpath(path))
        refuse_overwriting(flag, path, taken)
        taken.append(path)
        try:
            # Opening a pipe only to close it would end its reader.
            if not path.is_fifo():
                path.open("ab").close()
        except OSError as error:
            raise BarrierwatchError(f"{flag}: can't write {path}: {error.strerror}") from None
        if not existed:
            target.unlink()
