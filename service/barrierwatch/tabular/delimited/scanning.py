"""Finds and counts one byte in a long text, a slice at a time.

A slice stays in the processor's cache, and needs no fresh memory, which costs more than the search.
"""

import numpy as np
from numpy.typing import NDArray

from barrierwatch.arrays import Ints

_SLICE = 2**19


def _bits(data: bytes, byte: int) -> NDArray[np.uint8]:
    """Give a bit for each byte of the text, set where it is `byte`, filled up to words of 64."""
    codes = np.frombuffer(data, np.uint8)
    bits = np.zeros((len(codes) // 64 + 1) * 8, np.uint8)
    for start in range(0, len(codes), _SLICE):
        packed = np.packbits(codes[start : start + _SLICE] == byte, bitorder="little")
        bits[start // 8 : start // 8 + len(packed)] = packed
    return bits


def line_starts(data: bytes) -> NDArray[np.intp]:
    """Return where each line starts, and then where the last one ends."""
    bits = _bits(data, ord("\n"))
    words = bits.view("<u2")
    filled = np.flatnonzero(words != 0)
    own = words.take(filled)
    # Lines are seldom so short that two end in one word, and words are quicker to search than bits.
    if (own & (own - 1)).any():
        ends = np.flatnonzero(np.unpackbits(bits, bitorder="little").view(np.bool_))
    else:
        ends = (filled << 4) + np.bitwise_count(own - 1)
    return np.concatenate([np.zeros(1, np.intp), ends + 1])


def counts_between(data: bytes, byte: int, edges: NDArray[np.intp]) -> Ints:
    """Count the byte from each edge up to the next."""
    words = _bits(data, byte).view("<u8")
    word, bit = edges >> 6, (edges & 63).astype(np.uint64)
    to_end_of_word = np.bitwise_count(words).cumsum(dtype=np.int32).take(word)
    counts: Ints = np.diff(to_end_of_word - np.bitwise_count(words.take(word) >> bit))
    return counts
