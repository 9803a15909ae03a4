"""Takes out of a batch the events that are well formed but can't be used."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from barrierwatch.errors import Rejection
from barrierwatch.events.batch import Batch, Signals
from barrierwatch.events.decoding import Decoded
from barrierwatch.events.entries import Entry, Report
from barrierwatch.events.fields import BadEvent
from barrierwatch.times import DAY, HOUR, format_time, parse_time

Screen = Callable[[Batch], tuple[Batch, list[Rejection]]]

# 1 January 1970, on a clock in any time zone.
_UNSET = (-14 * HOUR, DAY + 12 * HOUR)
_EARLIEST = parse_time("1900-01-01")
_LATEST = parse_time("9000-01-01")


def screen(
    batch: Batch,
    suspects: Callable[[Signals], NDArray[np.bool_]],
    check: Callable[[str, int, Entry | str], None],
) -> tuple[Batch, list[Rejection]]:
    """Put every entry, and the suspect signals, to `check(asset, time, entry or tag)`.

    What it raises BadEvent for is rejected.
    """
    rejected: list[Rejection] = []

    def passes(line: int, asset: str, time: int, what: Entry | str) -> bool:
        try:
            check(asset, time, what)
        except BadEvent as error:
            rejected.append(Rejection(line, error.kind, str(error)))
            return False
        return True

    def usable(signals: Signals) -> Signals:
        if not len(signals) or not (suspect := suspects(signals)).any():
            return signals
        keep, some = ~suspect, signals.take(suspect)
        rows = np.array([some.line, some.asset, some.time, some.tag]).T.tolist()
        keep[suspect] = [
            passes(line, some.assets[asset], time, some.tags[tag])
            for line, asset, time, tag in rows
        ]
        return signals.take(keep)

    entries = [(line, e) for line, e in batch.entries if passes(line, e.asset, e.time, e)]
    alarms, readings = usable(batch.alarms), usable(batch.readings)
    lines = {rejection.line for rejection in rejected}
    cautions = [caution for caution in batch.cautions if caution.line not in lines]
    return Batch(alarms, readings, entries, cautions), sorted(rejected)


def screen_decoded(decoded: Decoded, by_models: Screen, now: int) -> Decoded:
    """Take out of freshly decoded events all that can't be used, and add it to the rejections.

    Every way in but a file goes through this. Times are checked against `now`, the real time at
    which the events came, and what is left is put to `by_models`, which is `Monitor.screen`.
    """
    batch, untimely = screen_times(decoded.batch, now)
    batch, unfit = by_models(batch)
    return Decoded(batch, sorted([*decoded.rejected, *untimely, *unfit]))


def screen_times(batch: Batch, clock: int) -> tuple[Batch, list[Rejection]]:
    """Reject what is dated by an unset clock, or more than a day after the real one, `clock`."""

    def check(asset: str, time: int, what: Entry | str) -> None:
        if time > clock + DAY:
            when = format_time(min(time, _LATEST))
            raise BadEvent(f"the time {when} is more than a day in the future", "future")
        if _UNSET[0] <= time < _UNSET[1]:
            raise BadEvent("the time is 1 January 1970, the zero of an unset clock", "time")
        if time < _EARLIEST:
            raise BadEvent("the time is before 1900", "time")
        if isinstance(what, Report) and (what.until or 0) > clock + 367 * DAY:
            raise BadEvent("the tally ends more than a year in the future", "future")

    return screen(batch, lambda s: (s.time > clock + DAY) | (s.time < _UNSET[1]), check)
