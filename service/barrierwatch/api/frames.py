"""Data frames in and out. Nothing here needs pyarrow, which we don't depend on."""

import sys
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from barrierwatch.api.tables import FLAG_COLUMNS, TEXT_COLUMNS, TIME_COLUMNS, TidyTable
from barrierwatch.tabular.dataframes import FrameTable
from barrierwatch.tabular.table import clean_cell


def as_polars(table: TidyTable) -> pl.DataFrame:
    """Make a polars frame, whose types follow from its columns' names even when it has no rows."""
    rows = list(table.rows)
    return pl.DataFrame([_series(name, [row.get(name) for row in rows]) for name in table.columns])


def as_pandas(table: TidyTable) -> Any:
    """Make a pandas frame, with the types of `as_polars`."""
    import pandas

    def converted(column: pl.Series) -> Any:
        if column.dtype == pl.String:
            return pandas.Series(column.to_list(), dtype=pandas.Series([""]).dtype)
        values = pandas.Series(column.to_numpy())
        return values.dt.tz_localize("UTC") if column.dtype == pl.Datetime else values

    return pandas.DataFrame({column.name: converted(column) for column in as_polars(table)})


def _series(name: str, values: list[Any]) -> pl.Series:
    if name in TEXT_COLUMNS:
        return pl.Series(name, values, pl.String)
    if name in FLAG_COLUMNS:
        return pl.Series(name, values, pl.Boolean)
    if name in TIME_COLUMNS:
        times = [value and datetime.fromisoformat(value) for value in values]
        return pl.Series(name, times, pl.Datetime("us", "UTC"))
    # JSON has infinity as the text "inf".
    return pl.Series(name, [None if one is None else float(one) for one in values], pl.Float64)


def frame_table(frame: Any) -> FrameTable:
    """Open a pandas or polars frame as a table, like one that was read from a Parquet file."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        columns = [*_index_columns(frame), *frame.items()]
        names = [_header(name, column) for name, column in columns]
        frame = pl.DataFrame([_of_pandas(one).alias(str(n)) for n, (_, one) in enumerate(columns)])
    else:
        frame = frame.lazy().collect()
        names = frame.columns
    header = [clean_cell(str(name)) for name in names]
    blanked = frame.lazy().with_columns(pl.selectors.float().fill_nan(None))
    return FrameTable.of("frame", header, blanked, {"form": "data frame"})


def _index_columns(frame: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each level of the index that has a name or holds times, unless a column has it too."""
    taken = set(frame.columns)
    for place, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(place)
        if name is None and level.inferred_type in ("datetime64", "datetime", "date", "period"):
            name = "time"
        if name is not None and name not in taken:
            taken.add(name)
            yield name, level.to_series()


def _header(name: Any, column: Any) -> Any:
    """Call a time that is a whole month `month`, as a tally sheet does."""
    return "month" if name == "time" and str(column.dtype) == "period[M]" else name


def _of_pandas(column: Any) -> pl.Series:
    if zone := getattr(column.dtype, "tz", None):
        column = column.dt.tz_convert("UTC").dt.tz_localize(None)
    if column.dtype.kind == "M":
        times = pl.Series(column.to_numpy("datetime64[us]"))
        return times.dt.replace_time_zone("UTC") if zone else times
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(column.to_numpy())
    cells = column.astype(object).where(column.notna(), None).tolist()
    return pl.Series(
        [c if c is None or type(c) is str else _text(c) for c in cells], dtype=pl.String
    )


def _text(cell: object) -> str:
    if isinstance(cell, list | tuple | set | np.ndarray):
        return ", ".join(map(str, cell))
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, date) else str(cell)
