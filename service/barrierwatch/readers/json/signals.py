"""Alarms and readings in our own form, read as columns from the lines of one layout.

Only what is plainly right is read here. Any other line is left to the decoder of single events,
which alone rejects and warns.
"""

from collections.abc import Callable, Mapping
from datetime import UTC, tzinfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from barrierwatch.events import BadEvent, Batch, Signals
from barrierwatch.events.batch import ALARM_STATES, QUALITIES
from barrierwatch.events.decoding import FIRST_SECOND, LAST_SECOND
from barrierwatch.events.fields import MAX_NAME, clean_name
from barrierwatch.readers.json.layouts import NUMBER, PLAIN_TEXT, Layout, LineGroup, Wanted
from barrierwatch.tabular.categorical import Categorical, Mask
from barrierwatch.tabular.parsers.local_time import abbreviations, candidates
from barrierwatch.tabular.parsers.timestamps import ABSOLUTE, LOCAL, parse_times
from barrierwatch.times import SECOND

_TIME = (
    r"(?:19[89]|20[0-9])[0-9]-[0-9]{2}-[0-9]{2}[T ](?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]"
    r"(?:\.[0-9]{1,6})?(?:Z|[-+][0-9]{2}:[0-9]{2})?"
)
# For each field, what it must match in quotes, and without them.
_PATTERNS = {
    "type": ("alarm|sensor", ""),
    "time": (_TIME, NUMBER),
    **dict.fromkeys(("asset", "tag", "state", "quality"), (PLAIN_TEXT, "")),
    "value": ("", NUMBER),
}
_NEEDED = {"type", "time", "asset", "tag"}
_UNKNOWN = 255


class SignalColumns:
    """A reader of groups of lines as signals.

    `moved` names the key of a field that has another's, and `stated` gives a field's one value.
    """

    def __init__(self, moved: Mapping[str, str], stated: Mapping[str, str], zone: tzinfo) -> None:
        self._moved, self._stated, self._zone = moved, stated, zone

    def choose(self, layout: Layout) -> dict[str, Wanted] | None:
        """Name the values that signals need, or give None if these lines can't be signals."""
        record, wanted = layout.record, {}
        for field, (quoted, bare) in _PATTERNS.items():
            key = self._moved[field] if self._moved.get(field) in record else field
            if field in self._stated or key not in record:
                continue
            if (number := layout.numbers.get(str(record[key]))) is None:
                return None
            if not (pattern := quoted if layout.is_text(number) else bare):
                return None
            wanted[field] = Wanted(number, pattern)
        distinct = len(dict(wanted.values())) == len(wanted)
        whole = "time" in wanted and wanted.keys() | self._stated.keys() >= _NEEDED
        return wanted if distinct and whole and "value" not in self._stated else None

    def read(self, group: LineGroup) -> tuple[Batch, NDArray[np.int64]]:
        """Return a group's signals, and the lines that are left."""
        count = len(group.line)

        def column(field: str, default: str = "") -> Categorical:
            if field in group.columns:
                return Categorical.as_written(group.columns[field])
            return Categorical.constant(self._stated.get(field, default), count)

        time, sound = self._times(group)
        kind = column("type")
        asset, tag = (_checked(field, column(field)) for field in ("asset", "tag"))
        sound &= asset.where(bool) & tag.where(bool)

        def signals(name: str, state: Categorical, words: tuple[str, ...]) -> Signals:
            codes = state.map(_code_in(words), np.uint8)
            rows, value = sound & kind.where(name.__eq__) & (codes != _UNKNOWN), None
            if name == "sensor":
                value = group.columns["value"].cast(pl.Float64).to_numpy(writable=True)
                rows &= np.isfinite(value)
            left[rows] = False
            every = Signals(
                asset.names, tag.names, asset.codes, tag.codes, time, codes, group.line, value
            )
            return every if rows.all() else every.take(rows)

        left, alarms, readings = np.ones(count, np.bool_), Signals(), Signals()
        if "alarm" in kind.names:
            alarms = signals("alarm", column("state", "active"), ALARM_STATES)
        if "sensor" in kind.names and "value" in group.columns:
            readings = signals("sensor", column("quality", "good"), QUALITIES)
        return Batch(alarms, readings), group.line[left]

    def _times(self, group: LineGroup) -> tuple[NDArray[np.int64], Mask]:
        """Return the instants, and which are beyond doubt."""
        if not group.layout.is_text(group.wanted["time"].number):
            seconds = group.columns["time"].cast(pl.Float64).to_numpy()
            sound = (seconds > FIRST_SECOND) & (seconds < LAST_SECOND)
            return np.rint(np.where(sound, seconds, 0) * SECOND).astype(np.int64), sound
        parsed = parse_times(group.columns["time"], None, abbreviations(UTC))
        time, sound = parsed.time, parsed.kind == ABSOLUTE
        if (local := parsed.kind == LOCAL).any():
            both = candidates(time[local], self._zone)
            time[local], sound[local] = both.first, both.first == both.second
        return time, sound


def _code_in(words: tuple[str, ...]) -> Callable[[str], int]:
    return lambda word: words.index(word) if word in words else _UNKNOWN


def _checked(field: str, written: Categorical) -> Categorical:
    """Clean a column's names. One that can't be a name becomes empty."""
    if written.is_plain() and max(map(len, written.names)) <= MAX_NAME:
        return written

    def cleaned(name: str) -> str:
        try:
            return clean_name(field, name)
        except BadEvent:
            return ""

    return written.renamed(cleaned).distinct()
