"""Columns that were left unread, but would make a better first model."""

from collections.abc import Iterator, Sequence

from barrierwatch.readers.inspection.suggested_rules import level_of
from barrierwatch.readers.inspection.summary import FileSummary
from barrierwatch.readers.mapping.ambiguities import map_flag
from barrierwatch.readers.mapping.asset_columns import names_place
from barrierwatch.readers.mapping.column_map import ColumnMap

_FEW = 50


def column_hints(summary: FileSummary) -> list[str]:
    """Name the unread columns that may hold an asset or a condition, each with its flag."""
    return list(
        dict.fromkeys(hint for one in summary.column_maps.values() for hint in _hints(*one))
    )


def _hints(column_map: ColumnMap, sample: Sequence[Sequence[str]]) -> Iterator[str]:
    used, source = column_map.request().essential, column_map.source
    known = {*column_map.columns, *source.options.set, *source.derive, *source.split}
    for at, name in enumerate(column_map.header[:100]):
        cells = list(dict.fromkeys(row[at] for row in sample if row[at]))
        if at in used or column_map.words.dialect.is_prose(name) or not 1 < len(cells) <= _FEW:
            continue
        found = f'"{name}" ({", ".join(cell[:20] for cell in cells[:3])})'
        if names_place(name, cells):
            field, use = "asset", "may name the asset. To assess each on its own"
        elif column_map.kind == "alarm" and any(
            level_of(cell, column_map.words.dialect)[0] for cell in cells
        ):
            field, use = "condition", "may say how grave an alarm is. For rules by it"
        else:
            continue
        if field not in known:
            yield f"{found} {use}, add {map_flag(field, name)}"
