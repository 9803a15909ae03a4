"""Frequencies and PFDs as engineers write them: 1E-2, 0,01, 1/100, 10⁻², once in 100 years."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal
from unicodedata import normalize

from barrierwatch.lopa.reading.time_units import SPAN, TimeUnit, unit_of, years_in
from barrierwatch.tabular.parsers.numbers import DECIMALS, Decimal, read_number

# How a column gives a layer's strength.
Measure = Literal["pfd", "rrf", "credits", "sil"]

_NOTHING = re.compile(
    r"[-_. ]*|n ?[/.]? ?a\.?|none|nil|null|no|no credit( taken)?|not (applicable|credited|used)"
)
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POWER = re.compile(r"(?:(.+?) ?[x×*·] ?)?10 ?(?:\^|\*\*|(?=-)) ?\(?([-+]?\d{1,2})\)?")
_RATIO = re.compile(r"(.+?) ?(?:/|:| in ) ?(.+)")
_OCCASION = "demand|operation|opportunity|batch|task|transfer|use|cycle"
_RATE = re.compile(
    rf"(.+) ?(?:/|\b(?:per|in|every|an?)\b) ?([\d., ]*?) ?({SPAN})\.?|(.+?) ?({SPAN})\^?-1"
)
_STATED_MEASURE = re.compile(r"(pfd ?(?:avg)?|rrf|sil)\b[-=: ]*(.+)|(sil)(\d)|(.+?) ?(credits?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[-. ][a-z]{3}|[a-z]{3}[-. ]\d\d?|\d+/\d+/\d+")


def is_nothing(text: str) -> bool:
    """Tell whether a cell is empty, or says as much: N/A, none, a dash."""
    return bool(_NOTHING.fullmatch(_folded(text)))


def is_quantity(text: str) -> bool:
    """Tell whether a cell holds a figure and no words, whatever its range."""
    folded = _folded(text).lstrip("<>≤≥= ")
    if stated := _STATED_MEASURE.fullmatch(folded):
        folded = stated[2] or stated[4] or stated[5]
    try:
        Quantities("point").number(folded)
    except ValueError:
        return False
    return True


def column_unit(header: str) -> TimeUnit | None:
    """Give the unit of time of a column's frequencies, or None if its header's is unclear."""
    return unit_of(_folded(header))


def decimal_mark(cells: Iterable[str]) -> Decimal | None:
    """Find the mark that the figures use, from those that can be read only one way."""
    marks = set()
    for figure in {one for cell in cells for one in re.findall(r"\d*[.,][\d.,]*\d", cell)}:
        if len(fitting := [d for d in DECIMALS if read_number(figure, d) is not None]) == 1:
            marks.add(fitting[0])
    return marks.pop() if len(marks) == 1 else None


@dataclass(frozen=True, slots=True)
class Quantities:
    """A reader of one sheet's figures. It raises ValueError with the end of a sentence."""

    decimal: Decimal | None

    def per_year(self, text: str, header: str) -> float:
        """Read a frequency. Its unit is its own, or else its column's."""
        text, header = _folded(text).lstrip("<≤= "), _folded(header)
        if re.search(rf"(/|\bper\b) ?({_OCCASION})\b", f"{text} {header}"):
            raise ValueError("is no rate in time. Multiply it by the number of those in a year")
        text = re.sub(r"^once\b|^(?=every\b)", "1 ", re.sub(r"^twice\b", "2", text))
        text = re.sub(r" ?\bp\.? ?a\.?$", "/y", re.sub(r" *(events?|times?)\b| (?= )", "", text))
        if rate := _RATE.fullmatch(text):
            span = years_in(rate[3] or rate[5]) * (self.number(rate[2]) if rate[2] else 1)
            value = _ratio(self.number(rate[1] or rate[4]), span)
        elif (unit := unit_of(header)) is None:
            raise ValueError(
                'has no unit that is clear. Head the column "per year", "per million hours" or '
                '"years between", with no other factor'
            )
        elif unit.is_interval:
            value = _ratio(1, self._interval(text, unit.years))
        elif re.search(r"\blog ?(10)?\b", header):
            if not -30 <= (exponent := self.number(text)) <= 0:
                raise ValueError("could be a power of ten, or minus one. Write the frequency")
            value = 10**exponent / unit.years
        else:
            value = self.number(text) / unit.years
        if value < 0:
            raise ValueError("is negative. If it is a power of ten, write 1E-2 for -2")
        return value

    def pfd(self, text: str, measure: Measure) -> float:
        """Read a probability. A cell may name its own measure, as `RRF 100` and `SIL 2` do."""
        text = _folded(text)
        if stated := _STATED_MEASURE.fullmatch(text):
            word, text = stated[1] or stated[3] or stated[6], stated[2] or stated[4] or stated[5]
            measures: dict[str, Measure] = {"p": "pfd", "r": "rrf", "s": "sil", "c": "credits"}
            measure = measures[word[0]]
        # A bound is taken only on its safe side.
        text = text.lstrip("<≤= " if measure == "pfd" else ">≥= ")
        value = self.number(text, most=1 if measure == "pfd" else math.inf)
        if measure == "rrf":
            if value < 1:
                raise ValueError("is no risk reduction factor, which is 1 or more. Is it a PFD?")
            return 1 / value
        if measure == "credits":
            if not 0 <= value <= 6 or (2 * value) % 1:
                raise ValueError("is no number of credits, from 0 to 6. Is it a PFD or an RRF?")
            return float(10**-value)
        if measure == "sil" and not 0 < value < 1:
            if value not in range(5):
                raise ValueError("is no SIL, from 1 to 4")
            return float(10**-value)
        if not 0 <= value <= 1:
            raise ValueError(
                'is no probability, from 0 to 1. For an RRF or credits, put "RRF" or "credits" in '
                "the header"
            )
        return value

    def number(self, text: str, most: float = math.inf) -> float:
        """Read a plain number, a power of ten, a ratio or a percentage."""
        text = _folded(text)
        if _DATE.fullmatch(text):
            raise ValueError("is a date, which a spreadsheet makes of 1/10. Write 0.1")
        if power := _POWER.fullmatch(text):
            return float(f"{self._plain(power[1] or '1')!r}e{power[2]}")
        if ratio := _RATIO.fullmatch(text):
            return _ratio(self._plain(ratio[1]), self._plain(ratio[2]))
        return self._plain(text, most) / (100 if text.endswith("%") else 1)

    def _interval(self, text: str, unit: float) -> float:
        """Read the time between events, in years. Its unit is its own, or else `unit` years."""
        text = re.sub(r"^1 ?(in |:)", "", text)
        if re.match(r"1 ?/", text):
            raise ValueError("could be a rate, or the time between events. Write a plain number")
        if own := re.fullmatch(rf"(.*\d) ?({SPAN})", text):
            return self.number(own[1]) * years_in(own[2])
        return self.number(text) * unit

    def _plain(self, text: str, most: float = math.inf) -> float:
        text = re.sub(r" ?e ?(?=[-+\d])", "e", text)
        readings = {mark: read_number(text, mark) for mark in DECIMALS}
        values = {value for value in readings.values() if value is not None and value < math.inf}
        values = {value for value in values if value <= most} or values
        if not values:
            raise ValueError("is not a number")
        if len(values) == 1:
            return values.pop()
        if self.decimal is None:
            raise ValueError(
                f"could be {min(values):g} or {max(values):g}. Give --decimal point or comma"
            )
        return readings[self.decimal] or 0.0


def _folded(text: str) -> str:
    text = normalize("NFKC", _SUPERSCRIPT.sub(lambda power: "^" + power[0], text[:200]))
    return " ".join(re.sub("[−–—‑]", "-", text).casefold().split()).lstrip("'~≈ ")


def _ratio(above: float, below: float) -> float:
    if not below:
        raise ValueError("divides by zero")
    return above / below
