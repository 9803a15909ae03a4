"""Numbers that may stand for "no reading", such as -9999."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import polars as pl

from barrierwatch.arrays import Floats, Ints
from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import Signals
from barrierwatch.events.batch import BAD
from barrierwatch.readers.convert.rows import tags_with_assets
from barrierwatch.readers.mapping.column_map import ColumnMap
from barrierwatch.tabular.categorical import Categorical

# Of each sensor, so many of the lowest and of the highest values are remembered.
_KEPT = 8
# So many of them, at either end, may be codes or spikes.
_OUTERMOST = 3
# No instrument reads this much. Programs write the largest number that they have.
_HUGE = 1e30
_FIRST_ROWS = 20_000
_MOST_WARNINGS = 5
_ADVICE = "Give --set missing={} if it stands for no reading, or else --set missing=none."


class _Extremes:
    """The lowest and highest values of every sensor, each with its count and its first line."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        # In the order of sensor and value.
        self.kept = pl.DataFrame(
            schema={"sensor": pl.Int64, "value": pl.Float64, "count": pl.Int64, "line": pl.Int64}
        )
        # For each sensor, the values between which none is kept.
        self.inner = np.zeros((2, 0))
        self.changed: set[int] = set()

    def numbered(self, sensors: Categorical) -> Ints:
        """Return the lasting number of each row's sensor."""
        numbers = sensors.map(
            lambda name: self.numbers.setdefault(name, len(self.numbers)), np.int64
        )
        new = len(self.numbers) - self.inner.shape[1]
        self.inner = np.hstack((self.inner, np.full((2, new), np.inf)))
        return numbers

    def add(self, sensor: Ints, value: Floats, line: Ints) -> None:
        """Take in some readings."""
        if self.kept.is_empty() and len(value) > _FIRST_ROWS:
            # The first rows set bounds that few of the others pass.
            self.add(sensor[:_FIRST_ROWS], value[:_FIRST_ROWS], line[:_FIRST_ROWS])
            sensor, value, line = sensor[_FIRST_ROWS:], value[_FIRST_ROWS:], line[_FIRST_ROWS:]
        outer = (value <= self.inner[0][sensor]) | (value >= self.inner[1][sensor])
        if not outer.any():
            return
        new = pl.DataFrame({"sensor": sensor[outer], "value": value[outer], "line": line[outer]})
        self.changed.update(new["sensor"].unique())
        place, size = pl.int_range(pl.len()).over("sensor"), pl.len().over("sensor")
        self.kept = (
            pl.concat([self.kept, new.with_columns(count=pl.lit(1, pl.Int64))], how="diagonal")
            .group_by("sensor", "value")
            .agg(pl.col("count").sum(), pl.col("line").min())
            .sort("sensor", "value")
            .filter((place < _KEPT) | (place >= size - _KEPT))
        )
        for side in (0, 1):
            edge = self.kept.filter((size == 2 * _KEPT) & (place == _KEPT - 1 + side))
            self.inner[side, edge["sensor"].to_numpy()] = edge["value"].to_numpy()

    def span(self, sensor: Ints) -> tuple[Floats, Floats]:
        """Return the least and the most that some sensors have read, or else zeros."""
        ends = np.zeros((2, len(self.numbers)))
        value = pl.col("value")
        own, *spans = self.kept.group_by("sensor").agg(least=value.min(), most=value.max())
        ends[:, own.to_numpy()] = spans
        return ends[0][sensor], ends[1][sensor]

    def suspects(self) -> Iterator[tuple[int, float, str]]:
        """Yield the line, value and sensor of each likely code, among the sensors that changed."""
        # A pump that stops reads 0 again and again.
        value = pl.col("value")
        suspect = ((pl.col("count") > 1) & (value != 0)) | (value.abs() >= _HUGE)
        some = self.kept.filter(pl.col("sensor").is_in(self.changed), suspect.any().over("sensor"))
        self.changed, names = set(), list(self.numbers)
        sensors = some.group_by("sensor", maintain_order=True).agg("value", "line", suspect=suspect)
        for sensor, values, lines, suspected in sensors.iter_rows():
            for at in _far_out(values):
                if suspected[at]:
                    yield lines[at], values[at], names[sensor]


def _far_out(values: list[float]) -> list[int]:
    """List the places of the first and last of some ascending values that lie far from the rest."""
    far: set[int] = set()
    count = len(values)
    # A few values tell little of a sensor's spread.
    many = count > _KEPT
    for below, above in product(range(1 + (_OUTERMOST if many else 1)), repeat=2):
        if count - below - above >= max(below + above, 1):
            outer = [*range(below), *range(count - above, count)]
            low, high = values[below], values[-1 - above]
            if all(_is_far(values[at], low, high, many=many) for at in outer):
                far.update(outer)
    return sorted(far)


def _is_far(value: float, low: float, high: float, *, many: bool) -> bool:
    """Tell whether a value lies far from readings that run from `low` to `high`."""
    gap, size, spread = max(low - value, value - high), max(abs(low), abs(high)), high - low
    if many and value <= -1 and low >= 0:
        # What is never negative, such as a concentration, has a negative code.
        return gap > spread / 2
    # A switch has two values, and no spread.
    return gap > size / 2 and gap > ((3 if many else 20) * spread or 100 * max(size, 1))


class OddValues:
    """A check of one table's readings for the codes of missing values, known or not."""

    def __init__(self, column_map: ColumnMap) -> None:
        stated = column_map.source.options.set.get("missing")
        own = column_map.source.dialect.codes("value")
        self.certain = [*_stated_codes(stated or "none"), *(c for c in own if own[c] == "missing")]
        usual = column_map.words.dialect.codes("value")
        self.likely = [code for code in usual if usual[code] == "missing" and not stated]
        self.in_doubt = not stated
        self.extremes = _Extremes()
        self.doubted: set[float] = set()

    def mark(self, readings: Signals, *, ends: bool) -> list[tuple[int, str]]:
        """Make bad the readings that are codes, and return warnings, each with its line.

        `ends` says that the file has no more for now, so that unknown codes can be judged.
        """
        warnings = []
        if readings.value is not None and len(readings):
            value = readings.value
            _make_bad(readings, np.flatnonzero(np.isin(value, self.certain)))
            if self.in_doubt:
                warnings = self._mark_likely(readings, value)
        for line, code, sensor in (
            sorted(self.extremes.suspects()) if ends and self.extremes.changed else ()
        ):
            told = f"lies far outside the other readings of {sensor.partition(chr(10))[0]}"
            warnings += self._doubt(line, code, f"{told}, and was kept")
        return warnings

    def _mark_likely(self, readings: Signals, value: Floats) -> list[tuple[int, str]]:
        sensor = self.extremes.numbered(tags_with_assets(readings))
        usable = (readings.state != BAD) & ~np.isnan(value)
        large = np.flatnonzero(np.abs(value) >= min(map(abs, self.likely), default=math.inf))
        coded = large[usable[large] & np.isin(value[large], self.likely)]
        usable[coded] = False
        some = slice(None) if usable.all() else usable
        self.extremes.add(sensor[some], value[some], readings.line[some])
        if not len(coded):
            return []
        low, high = self.extremes.span(sensor[coded])
        near = np.where(value[coded] < 0, low <= value[coded] / 2, high >= value[coded] / 2)
        warnings = []
        for rows, told in (
            (coded[~near], "was taken for a bad reading"),
            (coded[near], "was kept, as other readings come near it"),
        ):
            for row in rows[np.unique(value[rows], return_index=True)[1]].tolist():
                said = f"is a usual code for a missing value, and {told}"
                warnings += self._doubt(readings.line.item(row), value.item(row), said)
        _make_bad(readings, coded[~near])
        return warnings

    def _doubt(self, line: int, value: float, told: str) -> list[tuple[int, str]]:
        if value in self.doubted or len(self.doubted) == _MOST_WARNINGS:
            return []
        self.doubted.add(value)
        return [(line, f"the value {_plain(value)} {told}. {_ADVICE.format(_plain(value))}")]


def _plain(value: float) -> str:
    return repr(value).removesuffix(".0")


def _make_bad(readings: Signals, rows: Ints) -> None:
    assert readings.value is not None
    readings.state[rows], readings.value[rows] = BAD, math.nan


def _stated_codes(text: str) -> list[float]:
    try:
        return [] if text.lower() == "none" else [float(code) for code in text.split(",")]
    except ValueError:
        raise BarrierwatchError(
            f'--set missing must be "none", or numbers such as -9999,32767, not "{text}"'
        ) from None
