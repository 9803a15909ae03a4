"""The reader's flags and messages, for every command that reads users' files."""

import argparse
import csv
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import UTC, tzinfo
from pathlib import Path

from barrierwatch import clock
from barrierwatch.cli.options import checked, pair, warn
from barrierwatch.cli.output_file import model_file, refuse_overwriting
from barrierwatch.errors import Rejection
from barrierwatch.events import Batch, Screen
from barrierwatch.publish.formats import inert, plain
from barrierwatch.readers import Chunk, ReadOptions, read_files
from barrierwatch.readers.options import TALLIES
from barrierwatch.tabular.encodings import check_encoding
from barrierwatch.tabular.parsers.numbers import DECIMALS
from barrierwatch.tabular.parsers.time_formats import DATE_ORDERS
from barrierwatch.times import parse_zone

REJECTIONS_SHOWN = 20
REJECTIONS_KEPT = 1000


def add_reader_options(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add FILE, and the flags that say how files are read."""
    files = parser.add_argument(
        "files",
        nargs="+",
        default=[],
        metavar="FILE",
        help="a file, a folder, an archive, or - for standard input",
    )
    # With nargs="*", argparse would refuse files that follow a flag.
    files.required = not optional
    add = parser.add_argument_group("reading files").add_argument
    for flag, value, summary in (
        ("--map", "COLUMN", "the column that holds a field, such as tag=Source"),
        ("--set", "VALUE", "the value of a field in every row, such as asset=tank-1"),
    ):
        add(flag, type=pair, action="append", default=[], metavar=f"FIELD={value}", help=summary)
    add("--source", metavar="NAME|FILE", help="a saved description of the export")
    add("--timezone", type=checked(parse_zone), metavar="ZONE", help="of times with no offset")
    add("--date-order", choices=DATE_ORDERS, help="of dates such as 03/04/2025")
    add("--decimal", choices=DECIMALS, help="of numbers such as 1,234")
    add("--encoding", type=checked(check_encoding), help="of a file that is not Unicode")
    add("--sheet", help="the sheet of a workbook")
    add("--tally", choices=TALLIES, help="whether monthly counts are running totals")
    add(
        "--cumulative",
        dest="tally",
        action="store_const",
        const="cumulative",
        help="short for --tally cumulative",
    )
    add("--rejects", type=Path, metavar="FILE", help="keep every rejected row in this CSV file")


def read_options(args: argparse.Namespace) -> ReadOptions:
    """Gather the flags that say how files are read."""
    return ReadOptions(
        map=dict(args.map),
        set=dict(args.set),
        source=args.source,
        timezone=args.timezone,
        date_order=args.date_order,
        tally=args.tally,
        decimal=args.decimal,
        encoding=args.encoding,
        sheet=args.sheet,
    )


class InputFiles:
    """The batches of the files that the arguments name, with an account of their rows."""

    def __init__(
        self,
        args: argparse.Namespace,
        *,
        zone: tzinfo = UTC,
        screen: Screen | None = None,
        shelving: bool = False,
    ) -> None:
        self.args, self.zone, self.screen, self.shelving = args, zone, screen, shelving
        self.counts = {"rows": 0, "events": 0, "ignored": 0, "rejected": 0}
        self.rejections: list[tuple[str, Rejection]] = []
        self.warnings: list[str] = []
        self.files: list[Path] = []
        # Where the latest batch came from.
        self.file = ""

    @property
    def status(self) -> int:
        """The command's exit status: 1 if any row was rejected."""
        return 1 if self.counts["rejected"] else 0

    def __iter__(self) -> Iterator[Batch]:
        return (chunk.batch for chunk in self.chunks() if len(chunk.batch))

    def chunks(self, *, priorities: bool = False) -> Iterator[Chunk]:
        """Read the files, showing progress, rejections and warnings on standard error."""
        with ExitStack() as cleanup:
            bar = _Bar(cleanup) if sys.stderr.isatty() else None
            chunks = read_files(
                self.args.files,
                read_options(self.args),
                clock=clock.wall(),
                zone=self.zone,
                screen=self.screen,
                progress=bar.show if bar else None,
                priorities=priorities,
                shelving=self.shelving,
            )
            yield from self.reported(chunks, bar.clear if bar else lambda: None)
        if (more := self.counts["rejected"] - REJECTIONS_SHOWN) > 0:
            where = (
                f"All are in {self.args.rejects}"
                if self.args.rejects
                else "--rejects FILE keeps all"
            )
            print(f"... and {more:,} more rejected rows. {where}.", file=sys.stderr)

    def reported(
        self, chunks: Iterator[Chunk], clear: Callable[[], None], *, endless: bool = False
    ) -> Iterator[Chunk]:
        """Count each chunk, and show its rejections and warnings."""
        with ExitStack() as cleanup:
            keep = _rejects_file(self.args, cleanup, append=endless)
            for chunk in chunks:
                shown = REJECTIONS_SHOWN - (0 if endless else self.counts["rejected"])
                if chunk.warnings or (chunk.rejected and shown > 0):
                    clear()
                for line, _, reason in chunk.rejected[: max(shown, 0)]:
                    print(plain(f"{chunk.file}:{line}: {reason}"), file=sys.stderr)
                for warning in chunk.warnings:
                    warn(warning)
                keep(chunk)
                self._count(chunk)
                yield chunk

    def _count(self, chunk: Chunk) -> None:
        self.file = chunk.file
        counts = (chunk.rows, len(chunk.batch), chunk.ignored, len(chunk.rejected))
        for name, count in zip(self.counts, counts, strict=True):
            self.counts[name] += count
        room = REJECTIONS_KEPT - len(self.rejections)
        self.rejections += [(chunk.file, rejection) for rejection in chunk.rejected[:room]]
        self.warnings += chunk.warnings[: REJECTIONS_KEPT - len(self.warnings)]
        if chunk.path and chunk.path not in self.files:
            self.files.append(chunk.path)


class _Bar:
    def __init__(self, cleanup: ExitStack) -> None:
        from tqdm import tqdm

        self.bar = cleanup.enter_context(
            tqdm(desc="reading", unit="B", unit_scale=True, leave=False, delay=0.5)
        )

    def show(self, done: int, total: int) -> None:
        self.bar.total = total
        self.bar.update(max(done - self.bar.n, 0))

    def clear(self) -> None:
        self.bar.clear()


def _rejects_file(
    args: argparse.Namespace, cleanup: ExitStack, *, append: bool
) -> Callable[[Chunk], None]:
    if args.rejects is None:
        return lambda chunk: None
    model = model_file(getattr(args, "model", None))
    refuse_overwriting("--rejects", args.rejects, (*args.files, args.source, model))
    file = cleanup.enter_context(
        args.rejects.open("a" if append else "w", encoding="utf-8", errors="replace", newline="")
    )
    writer = csv.writer(file)
    if not append or not file.tell():
        writer.writerow(("file", "line", "cause", "row"))

    def keep(chunk: Chunk) -> None:
        for line, _, reason in chunk.rejected:
            writer.writerow((inert(chunk.file), line, inert(reason), inert(chunk.text(line))))
        file.flush()

    return keep
