"""The connector of `send --follow`."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from barrierwatch.connectors.files.follower import Follower, read_pipe
from barrierwatch.connectors.link import Link
from barrierwatch.connectors.sink import outgoing
from barrierwatch.readers.chunks import Chunk
from barrierwatch.readers.files import FileReader

POLL_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class FollowedFiles:
    """A connector to growing files and drop folders or, with no position file, standard input."""

    paths: Sequence[Path]
    reader: FileReader
    position_file: Path | None
    # Shows each chunk's rejected rows and warnings, and passes it on.
    report: Callable[[Iterator[Chunk]], Iterator[Chunk]]
    on_start: Callable[[], None]

    def run(self, link: Link) -> None:
        """Deliver what is there, and then what is added. Only a pipe ever ends."""
        for chunk in self.report(self._chunks(link)):
            link.deliver(outgoing(chunk.batch, chunk.file))

    def _chunks(self, link: Link) -> Iterator[Chunk]:
        if self.position_file is None:
            yield from read_pipe(sys.stdin.buffer, self.reader, lambda: link.wait(POLL_SECONDS))
            return
        with closing(Follower(self.paths, self.reader, link, self.position_file)) as follower:
            link.up(resumed=True)
            self.on_start()
            yield from follower.poll(time.monotonic())
            while link.wait(POLL_SECONDS):
                yield from follower.poll(time.monotonic())
