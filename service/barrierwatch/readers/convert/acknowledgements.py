"""Journals that have a row for each change of two flags, such as Active and Acked."""

import numpy as np

from barrierwatch.events import Signals
from barrierwatch.events.batch import ACKNOWLEDGED, ACTIVE, CLEARED
from barrierwatch.readers.convert.rows import tags_with_assets
from barrierwatch.tabular.categorical import Mask

_UNSURE = (
    "this alarm is already acknowledged in its first row, which was counted as its activation. If "
    "it came before the export starts, it may count twice. Give --set acknowledged=no to count "
    "every active row."
)


class AcknowledgedFlag:
    """A reader of one table's flag for "acknowledged".

    A row is an acknowledgement only if nothing else changed since its alarm's last row. An alarm
    that needs none is acknowledged from the start, and that row is its activation.
    """

    def __init__(self) -> None:
        # The time, state and flag of each alarm's latest row in the blocks before.
        self.latest: dict[str, tuple[int, int, bool]] = {}
        self.shows_changes = False

    def apply(self, alarms: Signals, acknowledged: Mask) -> list[tuple[int, str]]:
        """Set the state of the rows that are acknowledgements. Return warnings, with lines."""
        if not len(alarms):
            return []
        names = tags_with_assets(alarms)
        forward = alarms.time[0] <= alarms.time[-1]
        order = np.lexsort((alarms.line if forward else -alarms.line, alarms.time, names.codes))
        alarm, time, state, flag = (
            column[order] for column in (names.codes, alarms.time, alarms.state, acknowledged)
        )
        state_before, flag_before = np.roll(state, 1), np.roll(flag, 1)
        starts = np.flatnonzero(np.diff(alarm, prepend=-1)).tolist()
        unsure = []
        for first, end in zip(starts, [*starts[1:], len(alarm)], strict=True):
            name = names.names[alarm[first]]
            known = self.latest.get(name)
            if known and known[0] <= time[first]:
                _, state_before[first], flag_before[first] = known
            else:
                state_before[first], flag_before[first] = CLEARED, True
                if state[first] == ACTIVE and flag[first]:
                    unsure.append(alarms.line.item(order[first]))
            if not known or known[0] <= time[end - 1]:
                self.latest[name] = time.item(end - 1), state.item(end - 1), bool(flag[end - 1])
        changes = flag & ~flag_before & (state == state_before)
        alarms.state[order[changes]] = ACKNOWLEDGED
        self.shows_changes |= bool(changes.any())
        return [(min(unsure), _UNSURE)] if unsure and self.shows_changes else []
