"""Splits into cells the lines that a strict CSV reader would refuse or misread."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from barrierwatch.tabular.delimited.scanning import line_starts
from barrierwatch.tabular.parsers.timestamps import looks_like_time
from barrierwatch.tabular.table import MAX_COLUMNS, ColumnRequest
from barrierwatch.tabular.text import MAX_LINE

_MOST_BREAKS = 50


@cache
def _cell_pattern(separator: bytes) -> re.Pattern[bytes]:
    """Match a cell in quotes; else one in quotes with bare quotes inside; else a plain one."""
    mark = re.escape(separator)
    return re.compile(
        rb' *+"((?:[^"]++|"")*+)" *+(?=[%b\n])| *+"([^\n]{0,2000}?)" *+(?=[%b\n])|([^%b\n]*+)'
        % (mark, mark, mark)
    )


def split_record(data: bytes, start: int, stop: int, separator: bytes) -> tuple[list[str], int]:
    """Return the cells of the record at `start`, and where the next starts.

    Its quotes must close by `stop`.
    """
    end = data.index(b"\n", start)
    if data.find(b'"', start, end) < 0:
        return data[start:end].decode(errors="replace").split(separator.decode()), end + 1
    cells: list[str] = []
    pattern, stop = _cell_pattern(separator), max(stop, end + 1)
    while len(cells) <= MAX_COLUMNS and (found := pattern.match(data, start, stop)):
        cell = found[found.lastindex or 0]
        cells.append((cell if found[3] else cell.replace(b'""', b'"')).decode(errors="replace"))
        start = found.end() + 1
        if start >= stop or data[start - 1] == 10:
            break
    return cells, data.index(b"\n", start - 1) + 1


@dataclass(slots=True)
class SplitRow:
    """The cells of one row, which may span several lines."""

    cells: list[str]
    # The index of the line after it.
    end: int
    # It ran into the end of the data, so more data may complete it.
    unfinished: bool = False
    # It opens a quote that the data don't close.
    in_quotes: bool = False


class RowRepairer:
    """Whole lines of delimited text, and the means to fit them to a header of `width` cells."""

    def __init__(self, data: bytes, separator: bytes, width: int, request: ColumnRequest) -> None:
        self.data, self.separator, self.width, self.request = data, separator, width, request
        # One more than there are lines: the last is the end of the data.
        self.starts = line_starts(data)
        self.count = len(self.starts) - 1

    def text(self, start: int, end: int) -> str:
        """Return the lines from `start` up to `end`, as they were written."""
        text = self.data[self.starts.item(start) : self.starts.item(end) - 1]
        return text.decode(errors="replace")

    def cells(self, index: int) -> list[str]:
        """Split line `index` into cells, without joining any lines that continue it."""
        return split_record(self.data, self.starts.item(index), 0, self.separator)[0]

    def starts_row(self, cells: list[str]) -> bool:
        """Tell whether the cells have a time where a row has one, or else a row's width."""
        if not self.request.timed:
            return len(cells) == self.width
        return len(cells) > self.request.time and looks_like_time(cells[self.request.time])

    def record(self, index: int) -> SplitRow:
        """Return the row that starts on a line, with the lines that it runs on to."""
        start = self.starts.item(index)
        stop = min(start + MAX_LINE, len(self.data))
        cells, after = split_record(self.data, start, stop, self.separator)
        record = SplitRow(cells, index + 1)
        if after > self.starts.item(index + 1):
            if len(cells) == self.width or not self.starts_row(self.cells(index + 1)):
                return SplitRow(cells, int(np.searchsorted(self.starts, after)))
            record.cells = self.cells(index)
        quoted = self.data.find(b'"', start, after) >= 0
        if quoted and any(
            cell.lstrip().startswith('"') and cell.count('"') % 2 for cell in record.cells
        ):
            record.in_quotes = stop == len(self.data)
            record.unfinished = record.in_quotes and self._quote_stays_open(index)
        # Only a time tells a new row from the rest of a broken one.
        may_go_on = len(record.cells) < self.width and self.request.timed
        return self._joined(record) if may_go_on else record

    def _quote_stays_open(self, index: int) -> bool:
        """Tell whether a line opens a quoted text. If rows follow, it was only a stray quote."""
        if self.data.count(b'"', self.starts[index], self.starts[index + 1]) % 2 == 0:
            return False
        following = range(index + 1, min(index + _MOST_BREAKS, self.count))
        return not any(self.starts_row(self.cells(line)) for line in following)

    def _joined(self, short: SplitRow) -> SplitRow:
        """Join a row that was broken inside a text that has no quotes."""
        cells, broken = short.cells, len(short.cells) - 1
        if broken in self.request.essential and not any(at <= broken for at in self.request.prose):
            return short
        for index in range(short.end, short.end + _MOST_BREAKS):
            if index == self.count:
                short.unfinished = True
                break
            more = self.cells(index)
            if self.starts_row(more) and broken:
                break
            cells = [*cells[:-1], f"{cells[-1]}\n{more[0]}", *more[1:]]
            if len(cells) >= self.width and not self._goes_on(broken, index + 1):
                fitted = self.fitted(cells)
                return SplitRow(fitted, index + 1) if fitted and self.starts_row(fitted) else short
        return short

    def _goes_on(self, broken: int, index: int) -> bool:
        """Tell whether a text goes on in line `index`.

        Separators in a text may fill the row early. If no cell after it matters, read on.
        """
        if index == self.count or broken <= max(self.request.essential, default=0):
            return False
        more = self.cells(index)
        return 1 < len(more) < self.width and not any(map(looks_like_time, more))

    def fitted(self, cells: list[str]) -> list[str] | None:
        """Return as many cells as the header has, or None if that would be a guess."""
        spare = len(cells) - self.width
        if spare <= 0:
            whole = len(cells) > max(self.request.essential, default=0)
            return cells + [""] * -spare if whole else None
        prose, essential = self.request.prose, self.request.essential
        # With a column that matters between two texts, either might hold the separator.
        if prose and not any(prose[0] < at < prose[-1] for at in essential.difference(prose)):
            at = prose[-1]
            parts = cells[at : at + spare + 1]
            split_number = at - 1 in essential and cells[at - 1].lstrip("-").isdigit()
            if "".join(parts[1:]).strip() and not (split_number and parts[0].isdigit()):
                row = [*cells[:at], self.separator.decode().join(parts), *cells[at + spare + 1 :]]
                return row if self.request.time < at or self.starts_row(row) else None
        return None if "".join(cells[self.width :]).strip() else cells[: self.width]
