"""The quick ways through long columns and texts give what the plain ways give."""

import random

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from barrierwatch.tabular.categorical import Categorical
from barrierwatch.tabular.delimited.scanning import counts_between, line_starts


@pytest.mark.parametrize("usual", [1, 2, 6, 7, 300])
@pytest.mark.parametrize("rare", [0, 1, 9])
def test_every_row_keeps_its_name_however_rare(usual, rare):
    rng = random.Random(usual)
    cells = rng.choices(["", *(f"name {n}" for n in range(1, usual))], k=12_000)
    for number in range(rare):
        cells[rng.randrange(len(cells))] = f"rare {number}"
    coded = Categorical.as_written(pl.Series(cells))
    assert [coded.names[code] for code in coded.codes] == cells
    assert sorted(coded.names) == sorted(set(cells))


@given(st.lists(st.integers(0, 70), max_size=12), st.sampled_from([0, 16, 2**19 - 3]))
def test_lines_and_their_separators_are_found_wherever_they_lie(lengths, least):
    lines = [
        (b"a,b" * (least + n))[: least + n] + b"\n" for n in lengths[: 2 if least > 16 else 12]
    ]
    starts = line_starts(data := b"".join(lines))
    assert starts.tolist() == [sum(map(len, lines[:n])) for n in range(len(lines) + 1)]
    assert counts_between(data, ord(","), starts).tolist() == [one.count(b",") for one in lines]
