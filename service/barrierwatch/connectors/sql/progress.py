"""Which rows of a table have been sent.

Keys are given out in order, but rows may be committed in any. So a key that was passed over is
looked for again, until `overlap` has gone by. That finds what reading from the highest key of
`overlap` ago would, and reads no row twice.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import msgspec

BELOW_ALL = -(2**63)
MAX_HOLES = 5000


class Hole(NamedTuple):
    """The keys between two that were read, and when they were found to be missing."""

    above: int
    below: int
    noticed: int


class TableProgress(msgspec.Struct, frozen=True):
    """The position in a table. Its fields are stored."""

    # The database, table and key that it holds for.
    of: str
    highest: int = BELOW_ALL
    holes: tuple[Hole, ...] = ()

    def after_new(self, keys: Sequence[int], now: int) -> "TableProgress":
        """Return the position after rows beyond the highest, whose keys are in order."""
        new = [Hole(a, b, now) for a, b in pairwise((self.highest, *keys)) if b - a > 1]
        return TableProgress(self.of, keys[-1], (*self.holes, *new)[-MAX_HOLES:])

    def after_late(self, keys: Sequence[int], expired_by: int) -> "TableProgress":
        """Return the position after a search of the holes, which found these keys, in order."""
        holes: list[Hole] = []
        for above, below, noticed in self.holes:
            if noticed > expired_by:
                edges = (above, *keys[bisect_right(keys, above) : bisect_left(keys, below)], below)
                holes += [Hole(a, b, noticed) for a, b in pairwise(edges) if b - a > 1]
        return TableProgress(self.of, self.highest, tuple(holes[-MAX_HOLES:]))
