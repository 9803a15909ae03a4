"""Finds and counts one byte in a long text, a slice at a time.

A slice stays in the processor's cache, and needs no fresh memory, which costs more than the search.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Ints

_SLICE = 2**19


def _marks(data: bytes, byte: int) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    codes = np.frombuffer(data, np.uint8)
    for start in range(0, len(codes), _SLICE):
        yield start, codes[start : start + _SLICE] == byte


def line_starts(data: bytes) -> NDArray[np.intp]:
    """Return where each line starts, and then where the last one ends."""
    after = (np.flatnonzero(marks) + (start + 1) for start, marks in _marks(data, ord("\n")))
    return np.concatenate([np.zeros(1, np.intp), *after])


def counts_between(data: bytes, byte: int, edges: NDArray[np.intp]) -> Ints:
    """Count the byte from each edge up to the next."""
    packed = (np.packbits(marks, bitorder="little") for _, marks in _marks(data, byte))
    bits = np.concatenate([*packed, np.zeros(8, np.uint8)])
    # A bit for each byte of the text, 64 to a word.
    words = bits[: len(bits) // 8 * 8].view("<u8")
    word, bit = edges >> 6, (edges & 63).astype(np.uint64)
    to_end_of_word = np.bitwise_count(words).cumsum(dtype=np.int32).take(word)
    counts: Ints = np.diff(to_end_of_word - np.bitwise_count(words.take(word) >> bit))
    return counts
