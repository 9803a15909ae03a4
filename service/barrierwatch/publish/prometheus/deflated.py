"""Text that is deflated in pieces, any row of which joins into one gzip stream.

zlib-ng deflates and inflates several times as fast as Python's zlib.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from zlib_ng import zlib_ng

# It has no code tables to build, so it is the quickest both ways. The next is a quarter smaller.
_LEVEL = 1
_NO_HEADER = -zlib_ng.MAX_WBITS
# RFC 1952: deflate, with no name and no time, from an unknown system.
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
_LAST_BLOCK = b"\x03\0"
_PART_BYTES = 2**18
# Of plain text. A larger fleet has the rest inflated for each scrape that asks for it.
_MOST_KEPT_BYTES = 2**26

_T = TypeVar("_T")


class Piece(NamedTuple):
    """Deflate blocks that end on a whole byte and refer to no others, with their text's size."""

    deflated: bytes
    size: int
    crc: int

    @staticmethod
    def of(text: bytes) -> "Piece":
        """Deflate a text."""
        if not text:
            return EMPTY
        deflater = zlib_ng.compressobj(_LEVEL, wbits=_NO_HEADER)
        deflated = deflater.compress(text) + deflater.flush(zlib_ng.Z_SYNC_FLUSH)
        return Piece(deflated, len(text), zlib_ng.crc32(text))

    def text(self) -> bytes:
        """Inflate it."""
        return _text_of([self.deflated], self.size)


EMPTY = Piece(b"", 0, 0)


class Body(NamedTuple):
    """A number of bytes, in parts, so that they are never all in memory."""

    size: int
    parts: Iterator[bytes]


class Inflater:
    """Joins pieces' texts, and keeps some for the next time, when most pieces are the same."""

    def __init__(self) -> None:
        self._kept: dict[Piece, bytes] = {}

    def as_plain(self, pieces: Sequence[Piece]) -> Body:
        """Join the pieces' texts."""
        sizes = [piece.size for piece in pieces]
        return Body(sum(sizes), self._inflate(_parts(pieces, sizes)))

    def _inflate(self, parts: Iterator[tuple[Sequence[Piece], int]]) -> Iterator[bytes]:
        before, room = self._kept, _MOST_KEPT_BYTES
        kept = self._kept = {}
        for some, size in parts:
            if (room := room - size) >= 0:
                texts = [before.pop(piece, b"") or piece.text() for piece in some]
                kept.update(zip(some, texts, strict=True))
                yield b"".join(texts)
            else:
                yield _text_of([piece.deflated for piece in some], size)


def as_gzip(pieces: Sequence[Piece]) -> Body:
    """Join the pieces into one gzip member. Some clients would read only the first of several."""
    whole, crc, total = [_GZIP_HEADER], 0, 0
    for deflated, size, own in pieces:
        whole.append(deflated)
        crc, total = zlib_ng.crc32_combine(crc, own, size), total + size
    whole += (_LAST_BLOCK, struct.pack("<II", crc, total % 2**32))
    lengths = [*map(len, whole)]
    return Body(sum(lengths), (b"".join(some) for some, _ in _parts(whole, lengths)))


def _text_of(deflated: list[bytes], size: int) -> bytes:
    return zlib_ng.decompress(b"".join([*deflated, _LAST_BLOCK]), _NO_HEADER, size)


def _parts(items: Sequence[_T], sizes: list[int]) -> Iterator[tuple[Sequence[_T], int]]:
    """Cut a list into parts of about one size, and give each with its own."""
    first = total = 0
    for end, size in enumerate(sizes, 1):
        total += size
        if total >= _PART_BYTES or end == len(sizes):
            yield items[first:end], total
            first, total = end, 0
