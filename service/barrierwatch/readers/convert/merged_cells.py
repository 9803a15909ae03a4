"""Which rows of a sheet take the values of the cells that are merged down into them."""

from dataclasses import replace

import numpy as np
import polars as pl

from barrierwatch.readers.mapping.column_map import SIGNALS, ColumnMap
from barrierwatch.tabular.dataframes import has_cells
from barrierwatch.tabular.table import Block

_NEEDED = ("asset", "type", "month", "year", "barrier", "result", "subject", "state", "reason")


def with_merged_cells(block: Block, column_map: ColumnMap) -> Block:
    """Return a block in which only those rows have the merged values that should.

    A report with no id is known by its cells, so one that can be read without the merged values
    stays as it is. A count that is merged over two months is not each month's.
    """
    if block.unmerged is None or column_map.kind in SIGNALS:
        return block
    columns, written = column_map.columns, block.unmerged
    outcomes = {at for name, at in columns.items() if name in ("consequence", "held", "failed")}
    end = ("until",) if column_map.kind == "exclusion" else ()
    fields = (*_NEEDED, *end, "date" if "date" in columns else "time")
    needed = {*map(columns.get, fields), *column_map.tested.values()}
    counts = {columns.get("count"), *(one.column for one in column_map.series)}
    own = [name for name in block.frame.columns if name in written.columns]
    needs = np.zeros(block.frame.height, np.bool_)
    told = (
        has_cells(written.select(name for name in own if int(name) in outcomes))
        if outcomes
        else needs
    )
    for name in own:
        merged = (block.frame[name] != written[name]).to_numpy()
        if int(name) in needed:
            needs = needs | merged
        elif int(name) in outcomes:
            needs = needs | (merged & ~told)
    cells = (
        block.frame[name].zip_with(pl.Series(needs & (int(name) not in counts)), written[name])
        for name in own
    )
    return replace(block, frame=block.frame.with_columns(cells))
