"""A piece of delimited text as a block. Regular lines go to polars, only the rest to Python."""

import re
from collections.abc import Set

import numpy as np
import polars as pl
from numpy.typing import NDArray

from barrierwatch.errors import Rejection
from barrierwatch.tabular.categorical import Mask
from barrierwatch.tabular.delimited.repair import RowRepairer, SplitRow
from barrierwatch.tabular.delimited.scanning import counts_between
from barrierwatch.tabular.table import Block, is_comment
from barrierwatch.tabular.text import CUT_SHORT, MAX_LINE, Ending

# What a WinCC runtime leaves in its log, in lines that are shorter than its rows.
_MARKS = ("$RT_", '"$RT_')
# No form of compression that polars looks for starts so.
_NOT_PACKED = re.compile(rb'["0-9A-Z]')
_RUNS_ON = "this line is no row, so it was read as more of the text in the row above"
_SWALLOWS = "a text in quotes starts here and runs over lines that look like rows"


def outline(line: str) -> str:
    """Reduce a title line to what stays the same from one export to the next."""
    return re.sub(r'[\d\s,;|"]+', "", line.partition(": ")[0]).casefold()


class BlockBuilder:
    """A builder of one `Block` from whole lines of text, which repairs the irregular ones.

    `used` is the count of lines in the block. The others must come again with more data.
    """

    def __init__(
        self, lines: RowRepairer, first: int, ending: Ending, titles: Set[str], *, ended: bool
    ) -> None:
        self.lines, self.first, self.ending, self.titles = lines, first, ending, titles
        # Whether the last line had its line end.
        self.ended = ended
        self.used = lines.count
        self.mended: dict[int, SplitRow] = {}
        self.rejected: dict[int, tuple[SplitRow, str]] = {}
        self.warnings: list[tuple[int, str]] = []

        lengths = np.diff(lines.starts)
        self.quoted = b'"' in lines.data
        self.regular, blank = self._quoted_lines() if self.quoted else self._plain_lines(lengths)
        self.regular &= ~blank & (lengths > lines.width)
        if not ended and self._last_time_is_cut():
            self.regular[-1] = False
            self.rejected[lines.count - 1] = SplitRow([], lines.count), CUT_SHORT
            lengths[-1] = 0
        self._mend(np.flatnonzero(~self.regular & ~blank & (lengths > 1)).tolist())
        if ending == "more":
            self._keep_last_row()

    def _plain_lines(self, lengths: NDArray[np.intp]) -> tuple[Mask, Mask]:
        """Mark the lines that have the header's count of cells, and those with only separators."""
        lines = self.lines
        counts = counts_between(lines.data, lines.separator[0], lines.starts)
        return counts == lines.width - 1, counts == lengths - 1

    def _quoted_lines(self) -> tuple[Mask, Mask]:
        """Do the same for text that has quotes."""
        lines, mark = self.lines, f"\\x{self.lines.separator[0]:02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        # The first line keeps polars from taking the data for a packed file.
        texts = pl.read_lines(b"\n" + lines.data).to_series()[1:]
        if lines.width <= 200:
            regular = texts.str.contains(f"^{cell}(?:{mark}{cell}){{{lines.width - 1}}}$")
        else:
            marks = texts.str.replace_all('"[^"]*"', "").str.count_matches(mark)
            regular = texts.str.contains(f"^{cell}(?:{mark}{cell})*$") & (marks == lines.width - 1)
        blank = texts.str.contains(f'^(?:""|{mark})*$')
        return regular.to_numpy(writable=True), blank.to_numpy()

    def _last_time_is_cut(self) -> bool:
        """Tell whether the last line ends inside its time.

        A time that has lost its end may still be a time, but is shorter than those above it.
        """
        lines = self.lines
        if not lines.request.timed or lines.request.time != lines.width - 1 or lines.count < 3:
            return False
        *above, last = (lines.cells(at)[-1] for at in range(lines.count)[-20:])
        return len({len(cell) for cell in above}) == 1 and len(last) < len(above[0])

    def _mend(self, irregular: list[int]) -> None:
        lines, done = self.lines, 0
        # The mended row that ends on each line.
        ending_at: dict[int, int] = {}
        for index in irregular:
            if index < done or self._holds_no_data(index):
                continue
            record = lines.record(index)
            waits = record.unfinished or (record.in_quotes and self.ending == "more")
            if waits and self.ending in ("more", "pause"):
                self.used = index
                return
            done = record.end
            if any(
                self.regular[at] and lines.starts_row(lines.cells(at)) for at in range(index, done)
            ):
                self.warnings.append((index, _SWALLOWS))
            self.regular[index:done] = False
            short = len(record.cells) < lines.width
            if record.in_quotes and record.unfinished:
                self.rejected[index] = record, f"{CUT_SHORT}, inside quotes"
            elif short and done == lines.count and not self.ended:
                self.rejected[index] = record, CUT_SHORT
            elif (above := self._row_above(index, record, ending_at)) is not None:
                row = self.mended.setdefault(above, SplitRow(lines.cells(above), index))
                row.cells[-1] += "\n" + lines.text(index, done)
                row.end, ending_at[done], self.regular[above] = done, above, False
                self.warnings.append((index, _RUNS_ON))
            elif cells := lines.fitted(record.cells):
                self.mended[index], ending_at[done] = SplitRow(cells, done), index
            else:
                count = f"{len(record.cells)} cell{'s' * (len(record.cells) > 1)}"
                cause = f"the row has {count}, but the header has {lines.width}"
                self.rejected[index] = record, cause

    def _holds_no_data(self, index: int) -> bool:
        """Tell whether a line is empty, a comment, a rule, or the title of a joined export."""
        text = self.lines.text(index, index + 1).strip()
        if not text.strip(',;|"-=+ \t') or text.startswith("```"):
            return True
        return self._is_title(text) and not self.lines.starts_row(self.lines.cells(index))

    def _is_title(self, text: str) -> bool:
        marked = is_comment(text) or text.startswith(_MARKS)
        return marked or bool(self.titles and outline(text) in self.titles)

    def _row_above(self, index: int, record: SplitRow, ending_at: dict[int, int]) -> int | None:
        """Find the row whose last cell, a text with no quotes, this line goes on with."""
        lines = self.lines
        if lines.width - 1 not in lines.request.prose or len(record.cells) >= lines.width:
            return None
        if lines.starts_row(record.cells) or re.search(r"\d[-/:]\d|^\d+$", record.cells[0]):
            return None
        above = index - 1 if index and self.regular[index - 1] else ending_at.get(index)
        if above is None or lines.text(index - 1, index).endswith(('"', lines.separator.decode())):
            return None
        return above if index - above < 50 and not self._echoes_rows(index, record) else None

    def _echoes_rows(self, index: int, record: SplitRow) -> bool:
        """Tell whether a line has a tag or state of the rows above, and so is a damaged row."""
        rows = [self.lines.cells(at) for at in range(max(index - 20, 0), index) if self.regular[at]]
        return any(
            cell
            and at in self.lines.request.essential
            and any([cell] == r[at : at + 1] for r in rows)
            for at, cell in enumerate(record.cells)
        )

    def _keep_last_row(self) -> None:
        """Hold back the last row, whose text may go on in the next chunk."""
        rows = np.flatnonzero(self.regular[: self.used])[-1:].tolist() + list(self.mended)[-1:]
        if rows and len(self.lines.data) - self.lines.starts[max(rows)] < MAX_LINE:
            self.used = max(rows)

    def block(self, first_row: int) -> Block:
        """Return the block. `first_row` is the line just below the header."""
        first, used = self.first, self.used
        regular = self.regular[:used]
        frame, index = self._read(regular), np.flatnonzero(regular)
        if mended := {at: row for at, row in self.mended.items() if at < used}:
            columns = {
                name: [r.cells[int(name)] for r in mended.values()] for name in frame.columns
            }
            index = np.concatenate((index, list(mended)))
            order = np.argsort(index, kind="stable")
            frame, index = (
                pl.concat([frame, pl.DataFrame(columns, frame.schema)])[order],
                index[order],
            )
        rejected = [
            Rejection(first + at, "syntax", cause)
            for at, (_, cause) in self.rejected.items()
            if at < used
        ]
        if self.ending == "cut":
            rejected.append(Rejection(first + used, "syntax", CUT_SHORT))
        warnings = [(first + at, warning) for at, warning in self.warnings if at < used]
        return Block(
            frame,
            index + first,
            text=self._text,
            cells=self._cells,
            ending=self.ending,
            first_row=first_row,
            last_line=first + used - 1,
            rejected=rejected,
            warnings=warnings,
            is_title=self._is_title,
        )

    def _read(self, regular: NDArray[np.bool_]) -> pl.DataFrame:
        lines, data = self.lines, memoryview(self.lines.data)
        if self.regular.all() and _NOT_PACKED.match(lines.data):
            # The usual block needs no copy.
            return self._parse(lines.data).head(len(regular))
        edges = lines.starts[np.flatnonzero(np.diff(regular, prepend=False, append=False))]
        runs = (data[start:end] for start, end in edges.reshape(-1, 2).tolist())
        # A first row of our own keeps polars from taking the data for a packed file, or for none.
        return self._parse(b"".join((lines.separator.join([b"0"] * lines.width), b"\n", *runs)))[1:]

    def _parse(self, data: bytes) -> pl.DataFrame:
        lines, columns = self.lines, sorted(self.lines.request.columns)
        frame = pl.read_csv(
            data,
            has_header=False,
            columns=columns,
            separator=lines.separator.decode(),
            quote_char='"' if self.quoted else None,
            infer_schema=False,
            empty_string_is_null=False,
        )
        frame.columns = list(map(str, columns))
        return frame

    def _text(self, line: int) -> str:
        at = line - self.first
        record = self.rejected[at][0] if at in self.rejected else self.mended.get(at)
        return self.lines.text(at, record.end if record else at + 1) if at < self.used else ""

    def _cells(self, line: int) -> list[str]:
        at = line - self.first
        return self.mended[at].cells if at in self.mended else self.lines.cells(at)
