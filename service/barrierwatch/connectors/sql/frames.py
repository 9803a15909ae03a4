"""A query's rows as typed columns, which the readers take as they do a Parquet file's."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
import polars as pl

from barrierwatch.tabular.parsers.local_time import candidates
from barrierwatch.times import MINUTE

# Rows come a little out of order, and clocks differ a little. A longer step back is the clock's.
_JITTER = 5 * MINUTE
_TYPES: dict[type, Any] = {str: pl.String, int: pl.Int64, float: pl.Float64}


def as_frame(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> pl.DataFrame:
    """Make a frame. A column of any type but numbers and times, or of several, becomes text."""
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pl.DataFrame([_column(*pair) for pair in zip(names, columns, strict=True)])


def _column(name: str, values: Sequence[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds == {datetime}:
            if next(filter(None, values)).tzinfo is None:
                return pl.Series(name, values, pl.Datetime("us"))
            return pl.Series(
                name, [v and v.astimezone(UTC) for v in values], pl.Datetime("us", UTC)
            )
        if len(kinds) == 1 and (dtype := _TYPES.get(*kinds)):
            return pl.Series(name, values, dtype)
    except (TypeError, OverflowError, UnicodeError):
        pass  # such as a number of over 64 bits
    return pl.Series(name, list(map(_text, values)), pl.String)


def _text(value: object) -> str | None:
    if value is None:
        return None
    data = bytes(value) if isinstance(value, bytes | memoryview) else None
    return (str(value).encode(errors="replace") if data is None else data).decode(errors="replace")


def with_repeated_hour_settled(
    frame: pl.DataFrame, zone: tzinfo, after: int, now: int, first_new: int = 0
) -> pl.DataFrame:
    """Give an offset to each column of plain timestamps that has one in the hour that comes twice.

    The rows are in the order in which they were written, those from `first_new` on after `after`.
    One that would take the journal back in time is of the second pass, unless that is to come.
    """
    for column in frame:
        if column.dtype != pl.Datetime("us"):
            continue
        rows = np.flatnonzero(column.is_not_null().to_numpy())
        times = candidates(column.drop_nulls().cast(pl.Int64).to_numpy(), zone)
        if not len(twice := np.flatnonzero(times.first < times.second)):
            continue
        instants, reached = times.first.copy(), 0
        plausible = np.maximum.accumulate(np.where(instants <= now + _JITTER, instants, 0))
        for row in twice.tolist():
            reached = max(reached, plausible.item(row), after if rows[row] >= first_new else 0)
            if instants[row] < reached - _JITTER and times.second[row] <= now + _JITTER:
                instants[row] = times.second[row]
                reached = max(reached, instants.item(row))
        settled = column.cast(pl.Int64).scatter(rows, instants).cast(pl.Datetime("us", UTC))
        frame = frame.with_columns(settled)
    return frame
