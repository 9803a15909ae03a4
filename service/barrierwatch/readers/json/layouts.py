"""Splits JSON Lines into columns, where many lines differ only in their values.

A program writes each record with the same keys, in the same order, spaced alike. A regular
expression proves that a line has that layout, and so is valid JSON. Its values then lie at fixed
places between its quotes, where polars' reader of delimited text finds them.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from barrierwatch.readers.json.documents import as_object

# What a value may be. One that is read must have no escape, since nothing would undo it.
PLAIN_TEXT = r'[^"\\\x00-\x1f]*'
NUMBER = r"-?(?:0|[1-9][0-9]{0,29})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
_ANY_TEXT = r'(?:[^"\\\x00-\x1f]|\\[\\/bfnrt]|\\u[0-9a-fA-F]{4})*'
_ANY_BARE = f"{NUMBER}|true|false|null"

# A key with its colon, a text, a value with no quotes, or the start of a list.
_TOKEN = re.compile(r'"[^"]*"\s*:|"([^"]*)"|(-?[0-9][-+.0-9eE]*|true|false|null)|\[')
# Fewer lines are as quickly decoded one by one.
_FEWEST_LINES = 500
_SAMPLED, _MOST_LAYOUTS, _MOST_VALUES, _LONGEST = 48, 8, 200, 10_000


@dataclass(frozen=True)
class Layout:
    """What a line holds other than its values, which are numbered from 0."""

    # The text before each value, and after the last. A value's own quotes are part of it.
    around: tuple[str, ...]

    @staticmethod
    def of(line: str) -> "Layout | None":
        """Find a line's layout. None if it is no object, is long, or has a list or a `\\"`."""
        if len(line) > _LONGEST or as_object(line.encode()) is None or '\\"' in line:
            return None
        tokens = list(_TOKEN.finditer(line))
        spans = [found.span(found.lastindex) for found in tokens if found.lastindex]
        if len(spans) > _MOST_VALUES or any(found[0] == "[" for found in tokens):
            return None
        edges = [0, *(edge for span in spans for edge in span), len(line)]
        return Layout(tuple(line[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each value's number, by the text that stands for it in `record`."""
        return {f"\0{number}": number for number in range(len(self.around) - 1)}

    @cached_property
    def record(self) -> dict[str, Any]:
        """A record of this layout, with a key of `numbers` in place of each value."""
        marks = (
            json.dumps(mark)[1:-1] if self.is_text(number) else json.dumps(mark)
            for mark, number in self.numbers.items()
        )
        record: dict[str, Any] = json.loads(_between(self.around, list(marks)))
        return record

    def is_text(self, number: int) -> bool:
        """Tell whether a value is in quotes."""
        return self.around[number].endswith('"')

    def cell(self, number: int) -> int:
        """Count the quotes before a value."""
        return sum(text.count('"') for text in self.around[: number + 1])

    def pattern(self, own: Mapping[int, str]) -> str:
        """Write the expression for its lines, in which some values match their `own`."""
        values = [
            f"(?:{own.get(number, _ANY_TEXT if self.is_text(number) else _ANY_BARE)})"
            for number in self.numbers.values()
        ]
        return f"^{_between(tuple(map(pl.escape_regex, self.around)), values)}$"

    def value(self, number: int, cells: pl.Series) -> pl.Series:
        """Take a value out of the cells between quotes that hold it."""
        if self.is_text(number):
            return cells
        before, after = self.around[number], self.around[number + 1]
        cells = cells.str.strip_prefix(before.rpartition('"')[2])
        return cells.str.strip_suffix(after.partition('"')[0])


def _between(around: tuple[str, ...], values: list[str]) -> str:
    return "".join(text + value for text, value in zip(around, [*values, ""], strict=True))


class Wanted(NamedTuple):
    """A value to read from the lines of a layout, and the expression that it must match."""

    number: int
    pattern: str


# Names the values to read from a layout, or gives None to leave its lines alone.
Chooser = Callable[[Layout], Mapping[str, Wanted] | None]


class LineGroup(NamedTuple):
    """The lines of one layout, and the values that were read from them, as they are written."""

    layout: Layout
    wanted: Mapping[str, Wanted]
    line: NDArray[np.int64]
    columns: Mapping[str, pl.Series]


class OneLayout(NamedTuple):
    """The finding that all of so many lines have one layout."""

    layout: Layout
    lines: int


# A layout, the values to read from it, and the indices of its lines.
_Match = tuple[Layout, Mapping[str, Wanted], NDArray[np.int64]]


def line_groups(data: bytes, texts: pl.Series, first: int, choose: Chooser) -> list[LineGroup]:
    """Read the lines of the commonest layouts. `texts` are the lines of `data`, from `first`."""
    matches = list(_matches(texts, choose)) if len(texts) >= _FEWEST_LINES else []
    return _groups(data, first, matches)


def proven_group(data: bytes, first: int, proof: OneLayout, choose: Chooser) -> LineGroup | None:
    """Read lines whose layout is already proven. None unless all their values are as wanted."""
    if (wanted := choose(proof.layout)) is None:
        return None
    (group,) = _groups(data, first, [(proof.layout, wanted, np.arange(proof.lines))])
    for name, (_, pattern) in wanted.items():
        # The proof leaves a text only one way not to be plain.
        sure = pattern == PLAIN_TEXT and b"\\" not in data
        if not (sure or group.columns[name].str.contains(f"^(?:{pattern})$").all()):
            return None
    return group


def _groups(data: bytes, first: int, matches: list[_Match]) -> list[LineGroup]:
    cells = {layout.cell(one.number) for layout, wanted, _ in matches for one in wanted.values()}
    frame = _cells(data, sorted(cells))
    groups = []
    for layout, wanted, rows in matches:
        own = frame if len(rows) == frame.height or not cells else frame[rows]
        columns = {
            name: layout.value(number, own.get_column(str(layout.cell(number))))
            for name, (number, _) in wanted.items()
        }
        groups.append(LineGroup(layout, wanted, rows + first, columns))
    return groups


def _matches(texts: pl.Series, choose: Chooser) -> Iterator[_Match]:
    # Not evenly spaced, since a log may go through its kinds of record in turn.
    sample = texts.sample(min(_SAMPLED, len(texts)), seed=0).to_list()
    layouts = Counter(layout for line in sample if (layout := Layout.of(line)))
    rows = np.arange(len(texts))
    for layout, _ in layouts.most_common(_MOST_LAYOUTS):
        if (wanted := choose(layout)) is None:
            continue
        test = pl.first().str.contains(layout.pattern(dict(wanted.values())))
        # Only this engine shares the lines among the cores.
        fits = texts.to_frame().lazy().select(test).collect(engine="streaming").to_series()
        if fits.any():
            mask = fits.to_numpy()
            yield layout, wanted, rows[mask]
            texts, rows = texts.filter(~fits), rows[~mask]


def _cells(data: bytes, cells: list[int]) -> pl.DataFrame:
    """Split every line at its quotes, and keep these cells."""
    if not cells:
        return pl.DataFrame()
    return pl.read_csv(
        b"".join(('"'.join(map(str, range(cells[-1] + 1))).encode(), b"\n", data)),
        columns=cells,
        separator='"',
        quote_char=None,
        infer_schema=False,
        empty_string_is_null=False,
        truncate_ragged_lines=True,
    )
