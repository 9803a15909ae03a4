"""Follows growing files and drop folders.

A file that was already partly sent is read again from its start, and only the new lines are
handed on. So its dates, its repeated hour and its equal rows come out as in one reading.
"""

import os
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Thread
from typing import Any

from msgspec.structs import replace as changed

from barrierwatch.connectors.files.positions import Position, as_position, by_path
from barrierwatch.connectors.link import Link
from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import Batch
from barrierwatch.readers.chunks import Chunk
from barrierwatch.readers.files import FileReader
from barrierwatch.tabular.inputs import InputFile, file_input, folder_files
from barrierwatch.tabular.table import NoTable

# Seconds without change, after which a folder's file is whole though it has no last line end.
SETTLES_AFTER = 10
MOST_OPEN = 32
# A writer's buffer is flushed in multiples of this, in the middle of any line.
_BUFFER = 512


@dataclass(slots=True)
class _Tail:
    """An open file. Its chunks end only once it is told that it has stopped growing."""

    chunks: Generator[Chunk, None, None]
    growing: list[bool]


class Follower:
    """A watcher of files and folders, which gives only what its link has not delivered."""

    def __init__(
        self, paths: Sequence[Path], reader: FileReader, link: Link, position_file: Path
    ) -> None:
        for path in paths:
            if not (path.is_file() or path.is_dir()):
                raise BarrierwatchError(f"{path}: no such file or folder to follow")
        self.paths = [path.absolute() for path in paths]
        self.reader, self.link = reader, link
        # It may lie in a followed folder.
        self.position_file = position_file.absolute()
        self.positions = by_path(link.position)
        self.tails: dict[Path, _Tail] = {}
        # Each file's size and time of change, and since when it has had them.
        self.seen: dict[Path, tuple[tuple[int, int], float]] = {}
        # Files that can't be read as they now are, or whose last line is known to wait.
        self.stuck: dict[Path, tuple[int, int]] = {}
        # A fault in a named file at the start is most likely in the command, and so ends it.
        self.untried = {path for path in self.paths if path.is_file() and _has_rows(path)}
        self.saved: dict[Path, Position] | None = None
        self._save()

    def poll(self, now: float) -> Iterator[Chunk]:
        """Yield what is new. A chunk's position is saved when the next is asked for."""
        files = self._files()
        gone = [
            p for p, at in self.positions.items() if p not in files or files[p].st_ino != at.inode
        ]
        departed = [(path, self.positions.pop(path), self.tails.pop(path, None)) for path in gone]
        for path, position, tail in departed:
            yield from self._guarded(path, self._finish(path, position, tail, files))
        self._save()
        self.seen = {path: seen for path, seen in self.seen.items() if path in files}
        self.stuck = {path: mark for path, mark in self.stuck.items() if path in files}
        for path, status in sorted(files.items(), key=lambda file: file[1].st_mtime_ns):
            mark = status.st_size, status.st_mtime_ns
            if self.seen.get(path, (None,))[0] != mark:
                self.seen[path] = mark, now
            if status.st_size and self.stuck.get(path) != mark:
                yield from self._guarded(
                    path, self._advance(path, status, now - self.seen[path][1])
                )

    def close(self) -> None:
        """Close the files that are open."""
        for path in list(self.tails):
            self._drop(path)

    def _files(self) -> dict[Path, os.stat_result]:
        files = {}
        for named in self.paths:
            for path in folder_files(named) if named.is_dir() else [named]:
                try:
                    files[path] = path.stat()
                except OSError:
                    continue  # between the two steps of a rotation
        files.pop(self.position_file, None)
        return files

    def _guarded(self, path: Path, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        try:
            yield from chunks
        except (BarrierwatchError, OSError) as error:
            if path in self.untried and not isinstance(error, NoTable):
                raise
            self._drop(path)
            if path in self.seen:
                self.stuck[path] = self.seen[path][0]
            cause = f"{path}: {error.strerror}" if isinstance(error, OSError) else str(error)
            warning = f"{cause.removesuffix('.')}. The file is left until it changes."
            yield Chunk(str(path), warnings=[warning])
            self.untried.discard(path)

    def _advance(self, path: Path, status: os.stat_result, quiet: float) -> Iterator[Chunk]:
        position = self.positions.get(path)
        if position and position.is_at_end(status):
            return
        if position and not position.continues_in(path, status):
            position = None
            self._drop(path)
        start = changed(Position.start(path, status), line=position.line if position else 0)
        file = self._input(path)
        whole = _ends_whole(path, status.st_size)
        if path not in self.tails and not self.reader.can_follow(file):
            if quiet:
                yield from self.reader.read(file)
                self._reached(path, changed(start, line=0, modified=status.st_mtime_ns))
            return
        if path not in self.tails:
            self._open(path)
        settled = not whole and quiet >= SETTLES_AFTER
        closing = settled and file.found and status.st_size % _BUFFER != 0
        tail = self.tails[path] = self.tails.pop(path)
        tail.growing[0] = not closing
        for chunk in tail.chunks:
            yield _after(chunk, start.line)
            # A line that had no end is read again, should the file grow after all.
            start = changed(start, line=max(start.line, chunk.line - closing))
            if chunk.paused:
                break
            self._reached(path, start)
        else:
            self._drop(path)
        self._reached(
            path, changed(start, modified=status.st_mtime_ns if whole or closing else None)
        )
        if settled and not closing:
            self.stuck[path] = status.st_size, status.st_mtime_ns
            yield Chunk(str(path), warnings=[f"{path}: the last line waits for its line end"])

    def _input(self, path: Path) -> InputFile:
        file = file_input(path, found=path not in self.paths)
        return replace(file, one_of_several=len(self.paths) > 1)

    def _open(self, path: Path) -> None:
        if len(self.tails) >= MOST_OPEN:
            self._drop(next(iter(self.tails)))
        growing = [True]
        file = replace(self._input(path), growing=lambda: growing[0])
        self.tails[path] = _Tail(self.reader.read(file), growing)

    def _drop(self, path: Path) -> None:
        if tail := self.tails.pop(path, None):
            tail.chunks.close()

    def _finish(
        self, path: Path, position: Position, tail: _Tail | None, files: dict[Path, os.stat_result]
    ) -> Iterator[Chunk]:
        """Yield the rest of a file that was renamed or removed."""
        moved = _renamed(path, position)
        if moved in files:
            # It is followed under its new name.
            self.positions[moved] = position
            if tail:
                tail.chunks.close()
        elif tail:
            tail.growing[0] = False
            yield from (_after(chunk, position.line) for chunk in tail.chunks)
        elif moved and not position.is_at_end(moved.stat()):
            # Its old name may be its readings' tag.
            file = file_input(moved, str(path))
            file = replace(file, one_of_several=path not in self.paths or len(self.paths) > 1)
            yield from (_after(chunk, position.line) for chunk in self.reader.read(file))

    def _reached(self, path: Path, position: Position) -> None:
        self.positions[path] = position
        self.untried.discard(path)
        self._save()

    def _save(self) -> None:
        if self.positions != self.saved:
            self.link.deliver((), position=as_position(self.positions))
            self.saved = dict(self.positions)


def read_pipe(pipe: Any, reader: FileReader, wait: Callable[[], object]) -> Iterator[Chunk]:
    """Yield the chunks of a pipe's lines as they come, until it is closed."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        path.touch()

        def copy() -> None:
            with path.open("ab", buffering=0) as file:
                while data := os.read(pipe.fileno(), 2**20):
                    file.write(data)

        (copier := Thread(target=copy, daemon=True)).start()
        file = replace(file_input(path, "<stdin>"), growing=copier.is_alive)
        while copier.is_alive() and not reader.can_follow(file):
            wait()
        if not copier.is_alive():
            file = file_input(path, file.name)
        for chunk in reader.read(file):
            yield chunk
            if chunk.paused:
                wait()


def _renamed(path: Path, position: Position) -> Path | None:
    for other in path.parent.iterdir() if path.parent.is_dir() else ():
        if other.is_file() and (status := other.stat()).st_ino == position.inode:
            return other if position.continues_in(other, status) else None
    return None


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2**16).count(b"\n") > 1


def _ends_whole(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        return file.read(min(size, 4)).rstrip(b"\0").endswith(b"\n")


def _after(chunk: Chunk, line: int) -> Chunk:
    """Drop from a chunk the lines that were sent before."""
    old = chunk.batch
    batch = Batch(
        old.alarms.take(old.alarms.line > line),
        old.readings.take(old.readings.line > line),
        [entry for entry in old.entries if entry[0] > line],
        [caution for caution in old.cautions if caution.line > line],
    )
    return replace(chunk, batch=batch, rejected=[one for one in chunk.rejected if one.line > line])
