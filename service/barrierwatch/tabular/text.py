"""Any text file as pieces of UTF-8 that end in whole lines, each line ended by LF."""

import codecs
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Literal, NamedTuple

import numpy as np

from barrierwatch.errors import BarrierwatchError
from barrierwatch.tabular.encodings import guess_code_page, marked_encoding, mend_utf8
from barrierwatch.tabular.inputs import InputFile, Stream

CHUNK_BYTES = 8 * 2**20
HEAD_BYTES = 2**18
MAX_LINE = 2**20
_MOST_LINES, _SAMPLED = 2**20, 1009

# pause: a followed file has no more for now. cut: its archive ends before the file does.
Ending = Literal["more", "pause", "end", "cut"]
CUT_SHORT = "the file is cut short here"

_FILLED_LINE = re.compile(rb"\S[^\n]*")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")


class TextChunk(NamedTuple):
    """Some of a file's text, and what follows it. Only the last may lack its last line end."""

    data: bytes
    ending: Ending


class TextFile:
    """A text file in any encoding, which is read as UTF-8."""

    def __init__(self, file: InputFile, encoding: str | None) -> None:
        self.file = file
        with file.open() as stream:
            start, _ = _read(stream, 4096)
        marked = marked_encoding(start)
        # The marks of UTF-8 are dropped wherever they stand.
        self.stated = marked.removesuffix("-sig") if marked else encoding
        # Found only on meeting bytes that aren't UTF-8, which may be far into the file.
        self.code_page: str | None = None
        self.head = self._head()

    @property
    def encoding(self) -> str:
        """The encoding, as far as the bytes that were read show it."""
        return self.stated or self.code_page or "utf-8"

    @property
    def code_page_warning(self) -> str:
        """What to tell a user once `code_page` has been guessed."""
        return (
            f"{self.file.name}: is not Unicode, and was read as {self.code_page}. "
            "If its letters come out wrong, give --encoding."
        )

    def _head(self) -> bytes:
        """Read the first lines, or the start of a very long one."""
        head = b""
        with closing(self.pieces(size=HEAD_BYTES, lines=False)) as pieces:
            for chunk in pieces:
                head += chunk.data
                if head.count(b"\n") > 20 or len(head) > 2 * MAX_LINE:
                    break
        if len(_BINARY.findall(head[:4096])) > 8 + len(head[:4096]) / 50:
            raise BarrierwatchError(
                f"{self.file.name}: is not text, JSON, xlsx, Parquet, or an archive that we know"
            )
        return head

    def count_lines(self) -> int:
        """Count the lines that aren't empty."""
        return sum(sum(1 for _ in _FILLED_LINE.finditer(data)) for data, _ in self.pieces())

    def pieces(
        self, *, live: bool = False, lines: bool = True, size: int = 0, scale: int = 1
    ) -> Generator[TextChunk, None, None]:
        """Yield the text from its start, in chunks that end in whole lines.

        Without `lines`, a line may be of any length, and is then given in parts.
        """
        rest = b""
        for data, ending in self._bytes(size or scale * CHUNK_BYTES, live):
            if ending == "end":
                whole, rest = rest + data, b""
            else:
                # A last CR may be half of a CRLF.
                end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
                if not end and not lines and len(rest) > MAX_LINE:
                    end = data.rfind(b",") + 1 or len(data)
                if end:
                    whole, rest = b"".join((rest, memoryview(data)[:end])), data[end:]
                else:
                    whole, rest = b"", rest + data
            if lines and len(rest) > MAX_LINE:
                # The line's reader knows its number, and refuses it.
                whole, rest = whole + rest + b"\n", b""
            yield from _in_parts(_plain_lines(self._utf8(whole)), ending)

    def _bytes(self, size: int, live: bool) -> Iterator[TextChunk]:
        decoder = None
        if self.stated not in (None, "utf-8"):
            decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        growing, total = self.file.growing, 0
        with self.file.open() as stream:
            ending: Ending = "more"
            while ending in ("more", "pause"):
                # Asked first, so that what is written just before a rotation is still read.
                may_grow = growing is not None and growing()
                data, ending = _read(stream, size)
                self.file.check_unpacked(total := total + len(data))
                if decoder:
                    try:
                        data = decoder.decode(data).encode(errors="replace")
                    except UnicodeError as error:
                        raise BarrierwatchError(f"{self.file.name}: {error}") from None
                if ending == "end" and may_grow:
                    yield TextChunk(data, "pause")
                    ending = "pause" if live else "end"
                else:
                    yield TextChunk(data, ending)

    def _utf8(self, data: bytes) -> bytes:
        if data.isascii():
            return data
        if self.code_page is None:
            try:
                data.decode()
            except UnicodeDecodeError:
                if mended := mend_utf8(data):
                    data = mended
                elif self.stated:
                    data = data.decode(errors="replace").encode()
                else:
                    self.code_page = guess_code_page(data)
        if self.code_page:
            return data.decode(self.code_page, "replace").encode()
        # Joined files have a mark at the start of each part.
        return data.replace(codecs.BOM_UTF8, b"")


def _in_parts(data: bytes, ending: Ending) -> Iterator[TextChunk]:
    """Split a chunk that has very many lines, since each takes memory however short it is."""
    # A sample is enough, and a count of all would slow every file.
    size = len(data) // (data[::_SAMPLED].count(b"\n") * _SAMPLED // _MOST_LINES + 1)
    start = 0
    while 0 < (end := data.find(b"\n", start + size) + 1) < len(data):
        yield TextChunk(data[start:end], "more")
        start = end
    yield TextChunk(data[start:], ending)


def _read(stream: Stream, size: int) -> TextChunk:
    """Read in steps, so that an archive that is cut short gives all that it still holds."""
    parts, total = [], 0
    try:
        while total < size:
            parts.append(stream.read1(size - total))
            total += len(parts[-1])
            if not parts[-1]:
                return TextChunk(b"".join(parts), "end")
    except EOFError:
        return TextChunk(b"".join(parts), "cut")
    return TextChunk(b"".join(parts), "more")


def _plain_lines(data: bytes) -> bytes:
    """Drop the padding and the end-of-file mark of old exports, and end each line with LF."""
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    data = data.removesuffix(b"\x1a")
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    returns = codes == 13
    if np.count_nonzero(returns) == np.count_nonzero(returns[:-1] & (codes[1:] == 10)):
        return data.replace(b"\r", b"")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def line_too_long(name: str, line: int) -> BarrierwatchError:
    """Make the error for a line that is over the limit."""
    return BarrierwatchError(
        f"{name}:{line}: the line is longer than {MAX_LINE // 2**20} MiB, which is the limit"
    )
