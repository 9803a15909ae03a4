"""What `replay` makes of the events that it reads: its tables, its warnings and its files."""

import argparse
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from barrierwatch import clock
from barrierwatch.cli.input_files import InputFiles
from barrierwatch.cli.options import warn
from barrierwatch.errors import BarrierwatchError
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.history.forecast import forecasts
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.history.scores import outturns, scores
from barrierwatch.publish.asset_status import View
from barrierwatch.publish.formats import as_json
from barrierwatch.publish.review.months import month_at
from barrierwatch.publish.text.fleet import fleet_table
from barrierwatch.publish.text.history import history_csv, history_table
from barrierwatch.readers import Chunk
from barrierwatch.runtime.replay import cautions, replay

# By asset and tag.
_Chattering = dict[str, dict[str, int]]
# Under the summary of a fleet.
_MOST_WARNINGS = 8


def replay_and_show(
    args: argparse.Namespace,
    monitor: Monitor,
    reading: InputFiles,
    chunks: Iterable[Chunk],
    as_of: int | None,
) -> None:
    """Feed the monitor the chunks of `reading`, then write and print what the flags ask for."""
    model = monitor.assessors[0].model
    chattering = _feed_and_survey(monitor, chunks, as_of) if args.report else {}
    batches = () if args.report else (chunk.batch for chunk in chunks if len(chunk.batch))
    history = replay(
        monitor,
        batches,
        args.every,
        as_of=as_of,
        as_known=args.as_known,
        named=args.asset or (),
        site=args.site,
    )
    # What the reader has said of a line is not said again of its asset.
    said = {warning.partition(": ")[2] for warning in reading.warnings}
    new = (caution for caution in cautions(history) if caution.partition(": ")[2] not in said)
    warnings = [*model.warnings, *new]
    if args.as_known and not _has_dates_of_report(monitor):
        warnings.append(
            "--as-known: no event says when it was reported, so each is taken as known at once. "
            "Name that column with --map reported_at=COLUMN."
        )

    # Files first: a reader such as `head` may cut the printing short.
    if args.report:
        _write_report(args, history, reading, chattering, warnings)
    if args.openmetrics:
        from barrierwatch.publish.prometheus.openmetrics import write_openmetrics

        if not write_openmetrics(history, args.openmetrics):
            warnings.append("--openmetrics: no samples, since no day ended over three hours ago")

    if args.format == "json":
        result = {
            "read": reading.counts,
            "view": history.view,
            "headline": View(*model.headline)._asdict(),
            "snapshots": history.snapshots(),
            "alerts": history.timeline,
            "forecast": forecasts(history),
            "scores": scores(history),
            "unmatched": {
                "events": monitor.totals.unmatched.total(),
                "tags": dict(monitor.totals.unmatched_tags.most_common(100)),
            },
            "warnings": [*reading.warnings, *warnings],
        }
        print(as_json(result))
    elif args.format == "csv":
        print(history_csv(history))
    else:
        is_summary = len(history.assets) > 1 and not args.asset
        print(fleet_table(history) if is_summary else history_table(history))
        if is_summary and (rest := len(warnings) - _MOST_WARNINGS) > 1:
            warnings[_MOST_WARNINGS:] = [f"and {rest:,} more. --format json has them all."]
        summary = (
            "Read {rows:,} rows: {events:,} events, {ignored:,} ignored, {rejected:,} rejected."
        )
        print("\n" + summary.format(**reading.counts))
    # Last, so that a long table doesn't push them out of sight.
    for warning in warnings:
        warn(warning)


def _has_dates_of_report(monitor: Monitor) -> bool:
    filed = (version for ledger in monitor.ledgers.values() for version in ledger.standing())
    return any(version.entry.reported_at is not None for version in filed)


def _feed_and_survey(monitor: Monitor, chunks: Iterable[Chunk], as_of: int | None) -> _Chattering:
    """Feed the monitor, counting chatter on the way, since the ledger keeps no single alarms."""
    from barrierwatch.readers.inspection.summary import FileSummary

    def fed() -> Iterator[Chunk]:
        for chunk in chunks:
            monitor.feed(chunk.batch, until=as_of)
            yield chunk

    loads = FileSummary(fed()).as_dict()["alarm_load"]
    return {asset: load["chattering"] for asset, load in loads.items()}


def _write_report(
    args: argparse.Namespace,
    history: History,
    reading: InputFiles,
    chattering: _Chattering,
    warnings: Sequence[str],
) -> None:
    from barrierwatch.publish.pages.report import InputSummary, report
    from barrierwatch.publish.review.of_history import review_history
    from barrierwatch.publish.review.spreadsheet import review_csv

    review = review_history(history, _month(args.month, history), args.site)
    if (ending := args.report.suffix.lower()) in (".csv", ".json"):
        text, encoding = (
            (review_csv(review), "utf-8-sig") if ending == ".csv" else (as_json(review), "utf-8")
        )
        args.report.write_bytes(text.encode(encoding, errors="replace"))
        return
    source = [Path(args.source)] if args.source and Path(args.source).is_file() else []
    hashes: dict[str, str | None] = {}
    for path in (*reading.files, *source):
        with path.open("rb") as file:
            hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    pipes = [name for name in args.files if not (Path(name).is_file() or Path(name).is_dir())]
    hashes |= dict.fromkeys("standard input" if name == "-" else name for name in pipes)
    told = [*warnings, *reading.warnings]
    inputs = InputSummary(reading.counts, reading.rejections, told, hashes, chattering)
    args.report.write_bytes(
        report(history, review, outturns(history), inputs).encode(errors="replace")
    )


def _month(asked: str | None, history: History) -> str:
    end = history.moments[-1][1].time if history.moments else clock.wall()
    last = month_at(end, history.model.timezone)
    if asked and asked > last:
        raise BarrierwatchError(
            f"--month: the replay ends in {last}. If nothing happened since, say so with --as-of."
        )
    return asked or last
