"""How far each followed file has been sent, kept in a file so that a restart goes on there."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from barrierwatch.connectors.link import BadMessage, LinkState
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.errors import BarrierwatchError

FORMAT = 1
_ENDS = 4096


class Position(msgspec.Struct, frozen=True):
    """How far one file has been sent. Its fields are stored."""

    inode: int
    size: int
    # Of the first `size` bytes. It tells a file that has grown from one that was written anew.
    digest: str
    # The last line sent. Always 0 in a file that is read whole at each change.
    line: int = 0
    # The file's time of change in nanoseconds, once all `size` bytes were sent.
    modified: int | None = None

    @staticmethod
    def start(path: Path, status: os.stat_result) -> "Position":
        """Return the position of a file of which nothing has been sent."""
        return Position(status.st_ino, status.st_size, _digest(path, status.st_size))

    def is_at_end(self, status: os.stat_result) -> bool:
        """Tell whether all of the file, as it now is, has been sent."""
        return (self.size, self.modified) == (status.st_size, status.st_mtime_ns)

    def continues_in(self, path: Path, status: os.stat_result) -> bool:
        """Tell whether the file has only grown since.

        A circular log is changed in place, and keeps its size.
        """
        in_place = self.size == status.st_size and self.modified not in (None, status.st_mtime_ns)
        return (
            status.st_size >= self.size and not in_place and _digest(path, self.size) == self.digest
        )


def _digest(path: Path, size: int) -> str:
    with path.open("rb") as file:
        head = file.read(min(size, _ENDS))
        file.seek(max(size - _ENDS, 0))
        return hashlib.sha256(head + file.read(min(size, _ENDS))).hexdigest()[:32]


def as_position(positions: dict[Path, Position]) -> dict[str, Position]:
    """Make a link's position. A path is written as text, though it may hold bytes that aren't."""
    return {os.fsencode(path).decode("latin-1"): at for path, at in positions.items()}


def by_path(position: object) -> dict[Path, Position]:
    """Read a link's position. Raise ValueError if it is none of ours."""
    stored = msgspec.convert(position or {}, dict[str, Position])
    return {Path(os.fsdecode(name.encode("latin-1"))): at for name, at in stored.items()}


class PositionFile:
    """An outlet with no buffer, since a followed file is its own: it sends, and then saves.

    With no `file`, as for a pipe, there is no position to save.
    """

    def __init__(
        self, send: Callable[[Sequence[OutgoingEvent]], object], file: Path | None
    ) -> None:
        self._send, self._file = send, file
        self._saved: object = None

    def load(self) -> LinkState:
        """Read the file. One that doesn't exist holds no position."""
        if (file := self._file) is None:
            return LinkState()
        try:
            document = msgspec.json.decode(file.read_bytes(), type=dict[str, object])
            if (found := document["format"]) != FORMAT:
                raise BarrierwatchError(f"{file}: has format {found}, which needs a newer release")
            by_path(position := document.get("files"))
        except FileNotFoundError:
            return LinkState()
        except (KeyError, ValueError, RecursionError):
            raise BarrierwatchError(
                f"{file}: is not a position file. If it is a damaged one, delete it: "
                "all will be sent again, and repeats do no harm."
            ) from None
        self._saved = position
        return LinkState(position)

    def store(
        self, events: Sequence[OutgoingEvent], bad: Sequence[BadMessage], state: LinkState
    ) -> None:
        """Send the events. Then replace the file, durably and in one step."""
        if events:
            self._send(events)
        if (file := self._file) is None or state.position == self._saved:
            return
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_name(f".{file.name}.new")
        with draft.open("wb") as out:
            out.write(msgspec.json.encode({"format": FORMAT, "files": state.position}))
            out.flush()
            os.fsync(out.fileno())
        draft.replace(file)
        self._saved = state.position
