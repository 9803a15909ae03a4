"""A scrape's text, kept deflated in blocks of a few assets, and rewritten only where it differs.

The format wants each metric's lines together, so a block has one piece for each metric.
"""

import weakref
import zlib
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, compress, count, pairwise
from operator import ne
from typing import NamedTuple

from barrierwatch.monitor import Assessment
from barrierwatch.publish.prometheus.deflated import EMPTY, Piece
from barrierwatch.publish.prometheus.metrics import GAUGES
from barrierwatch.publish.prometheus.text_format import heading, lines_of

# Larger blocks deflate hardly better, and take longer to rewrite for one asset.
_MOST_ASSETS = 8
_HEADINGS = [Piece.of(heading(name)) for name in GAUGES]


def in_blocks(assets: Iterable[str]) -> Iterator[tuple[str, ...]]:
    """Cut a row of assets into blocks, so that one that comes or goes changes only a few."""
    block: list[str] = []
    for asset in assets:
        # One name in 16 always begins a block, whatever lies before it.
        if len(block) == _MOST_ASSETS or (block and zlib.crc32(asset.encode()) % 16 == 0):
            yield tuple(block)
            block = []
        block.append(asset)
    if block:
        yield tuple(block)


class _Written(NamedTuple):
    """An asset's lines in a block: what they came from, and each metric's size and 64-bit hash."""

    source: weakref.ref[Assessment]
    sizes: "array[int]"
    hashes: "array[int]"


@dataclass(frozen=True, slots=True)
class AssetBlock:
    """The lines of a few assets. It never changes, so a scrape under way can hold on to it."""

    assets: tuple[str, ...] = ()
    pieces: tuple[Piece, ...] = (EMPTY,) * len(GAUGES)
    _written: tuple[_Written, ...] = ()

    def updated(self, assessments: Sequence[Assessment], *, headline_only: bool) -> "AssetBlock":
        """Make the block of these assessments, from as much of this one as still holds."""
        if len(assessments) == len(self._written) and all(map(_is_of, self._written, assessments)):
            return self
        assets = tuple(one.asset for one in assessments)
        before = self._written if assets == self.assets else ()
        changed = {
            place: lines_of(one, headline_only=headline_only)
            for place, one in enumerate(assessments)
            if not (before and _is_of(before[place], one))
        }
        written = dict(enumerate(before))
        for place, lines in changed.items():
            sizes, hashes = array("I", map(len, lines)), array("q", map(hash, lines))
            written[place] = _Written(weakref.ref(assessments[place]), sizes, hashes)
        pieces = list(self.pieces)
        for metric in _differing(before, written) if before else range(len(GAUGES)):
            texts = {place: lines[metric] for place, lines in changed.items()}
            if len(texts) < len(assets):
                texts = _cut(pieces[metric].text(), (one.sizes[metric] for one in before)) | texts
            pieces[metric] = Piece.of(b"".join(texts.values()))
        return AssetBlock(assets, tuple(pieces), tuple(written.values()))


def _is_of(written: _Written, assessment: Assessment) -> bool:
    return written.source() is assessment


def _differing(before: Sequence[_Written], after: Mapping[int, _Written]) -> set[int]:
    """Find the metrics in which any asset's lines have changed."""
    return {
        metric
        for place, old in enumerate(before)
        if after[place] is not old
        for metric in compress(count(), map(ne, old.hashes, after[place].hashes))
    }


def _cut(text: bytes, sizes: Iterable[int]) -> dict[int, bytes]:
    edges = pairwise(accumulate(sizes, initial=0))
    return {place: text[start:end] for place, (start, end) in enumerate(edges)}


def pieces_of(blocks: Iterable[AssetBlock]) -> list[Piece]:
    """Put the blocks' pieces in a scrape's order: each metric's heading, and then its lines."""
    by_metric = zip(_HEADINGS, *(block.pieces for block in blocks), strict=True)
    return [piece for pieces in by_metric for piece in pieces if piece is not EMPTY]
