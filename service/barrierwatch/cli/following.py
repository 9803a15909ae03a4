"""`send --follow`, and where it and `connect` keep their positions."""

import argparse
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from datetime import tzinfo
from pathlib import Path

from barrierwatch import clock
from barrierwatch.cli.input_files import InputFiles, read_options
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.readers.files import FileReader


def add_follow_options(parser: argparse.ArgumentParser) -> None:
    """Add `--follow` and `--position`."""
    add = parser.add_argument
    add("--follow", action="store_true", help="go on with what is added to the files or folders")
    add(
        "--position",
        type=Path,
        metavar="FILE",
        help="where --follow notes how far it has come (default: in ~/.local/state/barrierwatch)",
    )


def follow(
    args: argparse.Namespace, zone: tzinfo, send: Callable[[Sequence[OutgoingEvent]], object]
) -> None:
    """Send the files, and go on with what is added to them, as a connector does."""
    # A plain `send` starts sooner without these.
    from barrierwatch.connectors.files.connector import FollowedFiles
    from barrierwatch.connectors.files.positions import PositionFile
    from barrierwatch.connectors.link import Link

    position = None if args.files == ["-"] else args.position or _position_file(args)
    files = FollowedFiles(
        [Path(name) for name in args.files],
        FileReader(read_options(args), clock=clock.wall, zone=zone, shelving=True),
        position,
        lambda chunks: InputFiles(args).reported(chunks, lambda: None, endless=True),
        lambda: print(f"Following. The position is kept in {position}", file=sys.stderr),
    )
    files.run(Link("send", PositionFile(send, position), threading.Event()))


def state_home() -> Path:
    """Return the folder in which a user's positions and buffers are kept by default."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "barrierwatch"


def _position_file(args: argparse.Namespace) -> Path:
    """Name a position file for this set of files, way of reading them, and destination."""
    files = sorted(str(Path(name).absolute()) for name in args.files)
    task = ascii((files, read_options(args), getattr(args, "to", None)))
    return state_home() / f"follow-{hashlib.sha256(task.encode()).hexdigest()[:16]}.json"
