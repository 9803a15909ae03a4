"""A source's `split`: the asset, tag or condition, cut out of one column by a pattern."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from barrierwatch.errors import suggest
from barrierwatch.model.values import YamlValue, quoted

FIELDS = ("asset", "tag", "condition")
_LONGEST = 1000
_HOLE = re.compile(r"(\*|\{[^{}]*\})")


@dataclass(frozen=True, slots=True)
class ColumnSplit:
    """A column, and patterns such as `*/{asset}/{tag}`, of which the first that fits is used."""

    column: str
    patterns: tuple[str, ...]

    def parts(self, cell: str) -> Mapping[str, str]:
        """Return the fields of a cell, or none if no pattern fits."""
        return _first_fit(self.patterns, cell) if len(cell) <= _LONGEST else {}


# A live table has the same few thousand names in every block.
@lru_cache(maxsize=2**16)
def _first_fit(patterns: tuple[str, ...], cell: str) -> Mapping[str, str]:
    return next(filter(None, (_parts(pattern, cell) for pattern in patterns)), {})


def _parts(pattern: str, cell: str) -> dict[str, str]:
    """Match from the left. Each hole takes as little as it can, and the last takes the rest."""
    first, *rest = _HOLE.split(pattern)
    holes, texts = rest[::2], rest[1::2]
    at, end = len(first), len(cell) - len(texts[-1])
    if not (cell.startswith(first) and cell.endswith(texts[-1]) and at <= end):
        return {}
    found = {}
    for number, (hole, text) in enumerate(zip(holes, texts, strict=True), 1):
        if (stop := end if number == len(holes) else cell.find(text, at, end)) < 0:
            return {}
        found[hole.strip("{}")], at = cell[at:stop].strip(), stop + len(text)
    found.pop("*", None)
    return found


def read_splits(section: YamlValue) -> dict[str, ColumnSplit]:
    """Read `{COLUMN: PATTERN or a list of them}`, as the split that gives each field."""
    splits: dict[str, ColumnSplit] = {}
    for column, value in section.entries().items():
        if isinstance(value.content, dict):
            raise value.must_be("a pattern", " Put it in quotes.")
        split = ColumnSplit(column, value.names())
        for pattern in split.patterns:
            pieces = _HOLE.split(pattern)
            if not (names := [hole[1:-1] for hole in pieces[1::2] if hole != "*"]):
                raise value.error(f"{quoted(pattern)} names no field, such as {{tag}}.")
            if not all(pieces[2:-1:2]):
                raise value.error(f"{quoted(pattern)} needs some text between each two parts.")
            for name in names:
                if name not in FIELDS:
                    raise value.error(f"{quoted(name)} can't be split off.{suggest(name, FIELDS)}")
                if splits.setdefault(name, split) is not split or names.count(name) > 1:
                    raise value.error(f"{quoted(name)} is split off twice.")
    return splits
