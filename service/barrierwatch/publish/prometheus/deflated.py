"""Text that is deflated in pieces, any row of which joins into one gzip stream.

A plain scrape is mostly inflating, which zlib-ng does several times as fast as Python's zlib.
"""

import struct
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from zlib_ng import zlib_ng

_Crcs = NDArray[np.uint32]

_LEVEL = 2
_NO_HEADER = -zlib_ng.MAX_WBITS
# RFC 1952: deflate, with no name and no time, from an unknown system.
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
_LAST_BLOCK = b"\x03\0"
_PART_BYTES = 2**18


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
        return zlib_ng.decompress(self.deflated + _LAST_BLOCK, _NO_HEADER, self.size)


EMPTY = Piece(b"", 0, 0)


class Body(NamedTuple):
    """A number of bytes, in parts, so that they are never all in memory."""

    size: int
    parts: Iterator[bytes]


def as_plain(pieces: Sequence[Piece]) -> Body:
    """Join the pieces' texts."""
    sizes = np.array([piece.size for piece in pieces], np.int64)
    parts = (
        zlib_ng.decompress(b"".join([*some, _LAST_BLOCK]), _NO_HEADER, size)
        for some, size in _parts([piece.deflated for piece in pieces], sizes)
    )
    return Body(int(sizes.sum()), parts)


def as_gzip(pieces: Sequence[Piece]) -> Body:
    """Join the pieces into one gzip member. Some clients would read only the first of several."""
    sizes = np.array([piece.size for piece in pieces], np.int64)
    crc = _joined_crc(np.array([piece.crc for piece in pieces], np.uint32), sizes)
    trailer = struct.pack("<II", crc, int(sizes.sum()) % 2**32)
    whole = [_GZIP_HEADER, *(piece.deflated for piece in pieces), _LAST_BLOCK, trailer]
    lengths = np.array([*map(len, whole)], np.int64)
    return Body(int(lengths.sum()), (b"".join(some) for some, _ in _parts(whole, lengths)))


def _parts(items: list[bytes], sizes: NDArray[np.int64]) -> Iterator[tuple[list[bytes], int]]:
    """Cut a list into parts of about one size, and give each with its own."""
    starts = np.concatenate(([0], sizes.cumsum()))
    firsts = np.unique(starts[:-1] // _PART_BYTES, return_index=True)[1].tolist()
    for first, end in zip(firsts, [*firsts[1:], len(items)], strict=False):
        yield items[first:end], int(starts[end] - starts[first])


def _joined_crc(crcs: _Crcs, sizes: NDArray[np.int64]) -> int:
    """Find the CRC-32 of texts in a row from each one's own, as zlib's crc32_combine would.

    A CRC is linear, so each text adds its own, advanced by the number of bytes that follow it.
    """
    following = sizes.sum() - sizes.cumsum()
    for power in range(int(following.max(initial=0)).bit_length()):
        crcs = np.where(following >> power & 1, _look_up(_advance(power), crcs), crcs)
    return int(np.bitwise_xor.reduce(crcs))


@cache
def _advance(power: int) -> _Crcs:
    """Tabulate what 2**power more bytes make of each value of each of a CRC's four bytes."""
    if power:
        return _look_up(_advance(power - 1), _advance(power - 1))
    crcs = (value << shift for shift in (0, 8, 16, 24) for value in range(256))
    return np.array([zlib_ng.crc32(b"\0", crc) ^ zlib_ng.crc32(b"\0") for crc in crcs], np.uint32)


def _look_up(table: _Crcs, crcs: _Crcs) -> _Crcs:
    low = table.take(crcs & 255) ^ table[256:].take(crcs >> 8 & 255)
    return low ^ table[512:].take(crcs >> 16 & 255) ^ table[768:].take(crcs >> 24)
