"""Finds a column that was not read as the asset, but may name it."""

import re
from collections.abc import Iterable, Sequence

from barrierwatch.readers.mapping.column_finder import ColumnFinder
from barrierwatch.readers.mapping.column_names import normalise_header
from barrierwatch.tabular.parsers.months import month_of

_PLACE = re.compile("area|turbine|machine|equipment|device|tank|station|location|^unit(?:no|id)?$")
_MEASURE = re.compile(r"[%°/]|^(?:m?bar|k?pa|psi|[cfkmv]|ppm|deg|mm|rpm)", re.IGNORECASE)
_UNIT_OF_AMOUNT = re.compile(r"[%°]|[km]?[gl]|t|tonnes?|lit(?:re|er)s?|m[3³]|bbl|gal|lbs?", re.I)
# As in T-101, Jetty 2 and P201A.
_NUMBERED = re.compile(r"(?:\d{1,3}-)?[^\W\d_][^\W\d]{0,20}(?: [^\W\d]+)?[ #-]*\d{1,5}[A-Z]?")
# Numbered too, but as ranks and periods are.
_GRADE = re.compile(
    r"(?:tier|level|class|cat|category|priority|sil|shift|week|rev|[pqs]) ?\d\d?", re.I
)


def names_place(header: str, cells: Iterable[str]) -> bool:
    """Tell whether a header is one such as Tank or Area, over cells that are no units."""
    return bool(_PLACE.search(normalise_header(header))) and not any(map(_MEASURE.search, cells))


def likely_asset(columns: ColumnFinder, unread: Sequence[int]) -> int | None:
    """Pick among a register's unread columns the likeliest to name each row's asset, if any.

    It has the header of a place or a device or, under any header, numbered names that recur.
    """

    def is_named(at: int) -> bool:
        key = columns.keys[at]
        named = key in columns.names["device"] or _PLACE.search(key)
        return bool(named) and columns.share(at, _UNIT_OF_AMOUNT.fullmatch) < 0.5

    def is_numbered(at: int) -> bool:
        cells = columns.cells(at)
        return 1 < len(set(cells)) < len(cells) and columns.fits(at, _is_numbered_name)

    some = [at for at in unread[:100] if columns.cells(at) and not columns.is_prose(at)]
    return next((at for test in (is_named, is_numbered) for at in some if test(at)), None)


def _is_numbered_name(cell: str) -> bool:
    return bool(_NUMBERED.fullmatch(cell)) and not (_GRADE.fullmatch(cell) or month_of(cell))
