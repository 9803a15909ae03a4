"""What the cells of journals and historians say: states, qualities, and rows that are no alarms."""

import re
from functools import lru_cache

from barrierwatch.events import EVENT_TYPES
from barrierwatch.events.batch import (
    ACKNOWLEDGED,
    ACTIVE,
    ALARM_STATES,
    BAD,
    CLEARED,
    GOOD,
    SHELVED,
    UNCERTAIN,
)
from barrierwatch.readers.mapping.column_names import normalise_header
from barrierwatch.readers.mapping.dialects import Dialect

# Beside the states of an alarm. SHELVING tells of it, but not whether it began or ended.
SHELVING, NO_ALARM, UNKNOWN = range(len(ALARM_STATES), len(ALARM_STATES) + 3)
OF_SHELVING = frozenset(range(SHELVED, SHELVING + 1))

_STATES = {word: code for code, word in enumerate((*ALARM_STATES, "shelving", "ignored"))}
_QUALITIES = {"good": GOOD, "uncertain": UNCERTAIN, "bad": BAD}
_NO_ALARM_PHRASE = re.compile(
    r"(?:operator|user|system)[a-z]*(?:action|change|event|message|status|log|entry)e?s?"
)
_ENDED = re.compile(
    r"(?:(.+?)[ _]+)??"
    r"(?:(NR|RTN|recover(?:ed|y)?|return(?:ed)?(?: to normal)?|clear(?:ed)?)|ACK)|(normal|OK)",
    re.IGNORECASE,
)


class CellWords:
    """A reader of single cells in one dialect."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect, self.meaning = dialect, dialect.meaning
        self.alarm_state = lru_cache(maxsize=4096)(self._alarm_state)
        self.quality = lru_cache(maxsize=4096)(self._quality)

    def _alarm_state(self, text: str) -> int:
        """Return the state that a cell names.

        Of several words, as in ACK_RTN or "Active, acknowledged", the latest in an alarm's life.
        """
        if not text:
            return ACTIVE
        if (state := self._state_word(text)) != UNKNOWN:
            return state
        # As a state, N may be new, and F a fault.
        if (flag := self.flag(text)) is not None and not re.fullmatch("[A-Za-z]", text):
            return ACTIVE if flag else CLEARED
        if self.is_no_alarm(text):
            return NO_ALARM
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
        states = {self._state_word(word) for word in words if not word.isdigit()}
        if states & OF_SHELVING:
            # "Shelve expired" and "not suppressed" say the opposite of their one known word.
            telling = states - {ACTIVE, ACKNOWLEDGED}
            return telling.pop() if len(telling) == 1 else SHELVING
        ranked = (UNKNOWN, CLEARED, ACKNOWLEDGED, NO_ALARM, ACTIVE)
        return next((state for state in ranked if state in states), UNKNOWN)

    def _state_word(self, word: str) -> int:
        meaning = self.meaning("state", word) or self.meaning("category", word)
        return _STATES.get(meaning or "", UNKNOWN)

    def is_no_alarm(self, text: str) -> bool:
        """Tell whether a category or condition marks an operator's change or a system's message."""
        return bool(
            self.meaning("category", text)
            or _NO_ALARM_PHRASE.fullmatch(normalise_header(text[:100]))
        )

    def flag(self, text: str) -> bool | None:
        """Read a yes or a no. Return None if the cell is neither."""
        meaning = self.meaning("flag", text)
        return None if meaning is None else meaning == "yes"

    def is_flag(self, text: str) -> bool:
        """Tell whether a cell is a yes or a no."""
        return self.flag(text) is not None

    def is_acknowledged(self, text: str) -> bool | None:
        """Read a cell such as Yes, 0, Acked or Unacked. Return None if it is none such."""
        flag = self.flag(text)
        return (
            {ACKNOWLEDGED: True, ACTIVE: False}.get(self._state_word(text))
            if flag is None
            else flag
        )

    def switch(self, text: str) -> float | None:
        """Read the value On or Off as 1 or 0. Return None if the cell is neither."""
        return {"on": 1.0, "off": 0.0}.get(self.meaning("value", text) or "")

    def is_two_way(self, text: str) -> bool:
        """Tell whether a cell is a word such as On or Yes, which any column may hold."""
        return self.switch(text) is not None or (self.flag(text) is not None and not text.isdigit())

    def _quality(self, text: str) -> int:
        """Return the quality that a word or one of the dialect's own codes names, or UNKNOWN."""
        if not text:
            return GOOD
        if meaning := self.meaning("quality", text):
            return _QUALITIES[meaning]
        return BAD if self.meaning("value", text) == "missing" else UNKNOWN

    def is_no_value(self, text: str) -> bool:
        """Tell whether a cell is a historian's word for no reading, or a spreadsheet's error."""
        spreadsheet = re.fullmatch(r"#[A-Za-z/0]+[!?]?|[?*]+", text) is not None
        return spreadsheet or self.meaning("value", text) == "missing"


def is_limit(text: str) -> bool:
    """Tell whether a condition is one of the usual limits, such as HI or PVLOLO."""
    return (
        re.fullmatch(r"(?:pv)?(?:h|hi|high|l|lo|low){1,2}(?:nr|rtn)?", normalise_header(text))
        is not None
    )


def split_condition(text: str) -> tuple[str, int]:
    """Split a condition such as `H NR` or `HI Recover` into the condition and its state."""
    if len(text) > 200 or not (found := _ENDED.fullmatch(text)):
        return text, ACTIVE
    name, returned, normal = found.groups()
    # Only after a limit, since NOT CLEAR and FAILED TO RETURN are alarms.
    if name and not is_limit(name) and normalise_header(returned or "") not in ("nr", "rtn"):
        return text, ACTIVE
    return name or "", CLEARED if returned or normal else ACKNOWLEDGED


def event_type(text: str) -> str | None:
    """Return the type of event that a cell names, or None."""
    return next(
        (name for name in EVENT_TYPES if normalise_header(name) == normalise_header(text)), None
    )


def quality_code(text: str) -> int | None:
    """Read a decimal or hexadecimal quality code. Return None if it is none."""
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text):
        return int(text, 16)
    found = re.fullmatch(r"(-?[0-9]{1,10})(?:[.,]0+)?", text)
    return int(found[1]) % 2**32 if found else None


def opc_quality(code: int) -> int:
    """Return the quality in an OPC code other than 0, which the caller must settle, or UNKNOWN.

    OPC UA has it in the top two of 32 bits, and classic OPC in those of the low byte. Codes that
    OPC hardly uses, such as 1, 3 and 100, mean good in other systems.
    """
    if code >= 2**16:
        return (GOOD, UNCERTAIN, BAD, BAD)[code >> 30]
    low = code & 255
    if low >= 192:
        return GOOD
    return UNCERTAIN if 64 <= low < 96 else BAD if low < 36 and code > 3 else UNKNOWN


def is_total(text: str) -> bool:
    """Tell whether a cell labels a row or column of totals."""
    pattern = r"(?:grand|sub|year|annual)?totals?\d*|sum|summe|gesamt|ytd|合计|总计|小计"
    return re.fullmatch(pattern, normalise_header(text)) is not None


def plain_word(text: str) -> str:
    """Write `Near miss` as `near_miss`."""
    return re.sub(r"[\s_-]+", "_", text.strip().lower())
