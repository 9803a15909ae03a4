"""A scrape's text, kept deflated in blocks of a few assets, and rewritten only where it differs.

The format wants each metric's lines together, so a block has one piece for each metric.
"""

import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from barrierwatch.monitor import Assessment
from barrierwatch.publish.prometheus.deflated import EMPTY, Piece
from barrierwatch.publish.prometheus.metrics import GAUGES, gauges_of, last_event_gauge
from barrierwatch.publish.prometheus.text_format import heading, lines_of

# Larger blocks deflate hardly better, and take longer to rewrite for one asset.
_MOST_ASSETS = 8
_PLACES = {name: place for place, name in enumerate(GAUGES)}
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

    identity: object = None
    last_event: int | None = None
    sizes: "array[int]" = array("I", [0] * len(GAUGES))
    hashes: "array[int]" = array("q", [hash(b"")] * len(GAUGES))

    def is_of(self, assessment: Assessment) -> bool:
        return self.identity is assessment.identity and self.last_event == assessment.last_event

    def updated(
        self, assessment: Assessment, headline_only: bool
    ) -> tuple["_Written", dict[int, bytes]]:
        """Write the asset anew. Give too, by the metric's place, the lines that now differ."""
        gauges = (
            last_event_gauge(assessment)
            if self.identity is assessment.identity
            else gauges_of(assessment, headline_only=headline_only)
        )
        sizes, hashes, changed = self.sizes[:], self.hashes[:], {}
        for name, lines in lines_of(assessment.asset, gauges).items():
            if hashes[metric := _PLACES[name]] != hash(lines):
                sizes[metric], hashes[metric], changed[metric] = len(lines), hash(lines), lines
        return _Written(assessment.identity, assessment.last_event, sizes, hashes), changed


@dataclass(frozen=True, slots=True)
class AssetBlock:
    """The lines of a few assets. It never changes, so a scrape under way can hold on to it."""

    assets: tuple[str, ...] = ()
    pieces: tuple[Piece, ...] = (EMPTY,) * len(GAUGES)
    _written: tuple[_Written, ...] = ()

    def updated(self, assessments: Sequence[Assessment], *, headline_only: bool) -> "AssetBlock":
        """Make the block of these assessments, from as much of this one as still holds."""
        if len(assessments) == len(self._written) and all(
            map(_Written.is_of, self._written, assessments)
        ):
            return self
        assets, before = tuple(one.asset for one in assessments), self
        if assets != self.assets:
            before = AssetBlock(assets, _written=(_Written(),) * len(assets))
        written, pieces = list(before._written), list(before.pieces)
        # By metric, and then by the asset's place.
        changed: dict[int, dict[int, bytes]] = defaultdict(dict)
        for place, one in enumerate(assessments):
            if not written[place].is_of(one):
                written[place], own = written[place].updated(one, headline_only)
                for metric, lines in own.items():
                    changed[metric][place] = lines
        for metric, texts in changed.items():
            if len(texts) < len(assets):
                sizes = (one.sizes[metric] for one in before._written)
                texts = _cut(pieces[metric].text(), sizes) | texts
            pieces[metric] = Piece.of(b"".join(texts.values()))
        return AssetBlock(assets, tuple(pieces), tuple(written))


def _cut(text: bytes, sizes: Iterable[int]) -> dict[int, bytes]:
    edges = pairwise(accumulate(sizes, initial=0))
    return {place: text[start:end] for place, (start, end) in enumerate(edges)}


def pieces_of(blocks: Iterable[AssetBlock]) -> list[Piece]:
    """Put the blocks' pieces in a scrape's order: each metric's heading, and then its lines."""
    by_metric = zip(_HEADINGS, *(block.pieces for block in blocks), strict=True)
    return [piece for pieces in by_metric for piece in pieces if piece is not EMPTY]
