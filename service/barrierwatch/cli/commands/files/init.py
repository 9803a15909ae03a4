import argparse
import re
import shlex
from pathlib import Path

from barrierwatch.cli.input_files import InputFiles, add_reader_options, read_options
from barrierwatch.cli.options import warn
from barrierwatch.cli.output_file import refuse_overwriting
from barrierwatch.errors import BarrierwatchError
from barrierwatch.publish.formats import plain
from barrierwatch.readers.inspection.column_hints import column_hints
from barrierwatch.readers.inspection.starter_model import (
    consequence_order,
    has_own_model,
    model_text,
    source_of,
    source_text,
)
from barrierwatch.readers.inspection.suggested_rules import alarm_rules
from barrierwatch.readers.inspection.summary import FileSummary
from barrierwatch.readers.mapping.sources import SourceSpec, load_source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reader_options(parser)
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        metavar="MODEL.yaml",
        help="the model to write, with its source beside it (default: here, named after the log)",
    )
    parser.add_argument("--force", action="store_true", help="write over files that exist")


def run(args: argparse.Namespace) -> int:
    stem = re.sub(r"[^\w-]+", "-", Path(args.files[0]).absolute().name.partition(".")[0])
    name = Path(f"{stem.strip('-') or 'plant'}.yaml")
    model = args.output / name if args.output and args.output.is_dir() else args.output or name
    source = model.with_name(f"{model.stem}.source.yaml")
    for path in (model, source):
        if path.exists() and not args.force:
            raise BarrierwatchError(f"{path}: exists. Give another --output, or --force.")

    reading = InputFiles(args)
    summary = FileSummary(reading.chunks(priorities=True))
    if not reading.counts["events"]:
        raise BarrierwatchError("found no events, so there is nothing to start a model from")
    for path in (model, source):
        refuse_overwriting("--output", path, reading.files)
    described = _source(args, summary)
    zone = str(described.options.timezone or "UTC")
    model.write_text(model_text(summary, model.stem, zone), encoding="utf-8")
    source.write_text(source_text(described), encoding="utf-8")

    if summary.activations and not any(rule.level for rule in alarm_rules(summary)):
        warn(
            "no tag reads as graver than another, so under these rules no alarm fails a barrier, "
            f"and the figures will look better than the plant is. Mend the rules in {model}."
        )
    if (unknown := consequence_order(summary).unknown) and not has_own_model(summary):
        warn(
            f"can't tell from their names how grave these are: {', '.join(unknown[:10])}. Check "
            f"the order of the consequences in {model}, since it says which barriers failed."
        )
    for hint in column_hints(summary):
        print(plain(f"{hint} --force"))
    report = model.with_suffix(".html")
    words = ["barrierwatch", "replay", model, *args.files, "--source", source, "--report", report]
    print(plain(f"Wrote the model {model} and the source {source}."))
    print("The model's priors and rules are guesses, each marked as assumed. For a first report:")
    print(f"\n  {plain(shlex.join(map(str, words)))}")
    return reading.status


def _source(args: argparse.Namespace, summary: FileSummary) -> SourceSpec:
    """Describe the export. For files of several kinds, that is only what the flags said."""
    found = [
        source_of(column_map, summary.forms[name])
        for name, (column_map, _) in summary.column_maps.items()
    ]
    if len(found) == len(summary.forms) and all(source == found[0] for source in found):
        return found[0]
    return (load_source(args.source) if args.source else SourceSpec()).under(read_options(args))
