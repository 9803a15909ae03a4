"""Reads a table, block by block, into chunks of events."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from datetime import tzinfo
from functools import partial

import numpy as np
import polars as pl

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.events import EVENT_TYPES, Batch
from barrierwatch.readers.chunks import Chunk
from barrierwatch.readers.convert.acknowledgements import AcknowledgedFlag
from barrierwatch.readers.convert.alarms import (
    NO_ALARM,
    count_priorities,
    ignore_non_alarms,
    read_alarms,
)
from barrierwatch.readers.convert.column_formats import ColumnFormats
from barrierwatch.readers.convert.entries import EntryReader
from barrierwatch.readers.convert.late_rows import LateRows, Mapper
from barrierwatch.readers.convert.merged_cells import with_merged_cells
from barrierwatch.readers.convert.non_data_rows import count_rows_above_header, skip_non_data_rows
from barrierwatch.readers.convert.odd_values import OddValues
from barrierwatch.readers.convert.readings import read_long, read_wide
from barrierwatch.readers.convert.rows import MappedRows, shown
from barrierwatch.readers.convert.tallies import empty_columns, read_tallies
from barrierwatch.readers.convert.time_columns import TimeReader
from barrierwatch.readers.mapping import cell_words
from barrierwatch.readers.mapping.column_map import SIGNALS, ColumnMap
from barrierwatch.readers.read_ahead import one_ahead
from barrierwatch.tabular.categorical import Categorical
from barrierwatch.tabular.parsers.timestamps import CLOCK, DATE, ParsedTimes
from barrierwatch.tabular.table import Block, Table

MAX_TALLY_ROWS = 1_000_000


class TableReader:
    """A converter of one table to chunks of events. `mapper` finds what its columns hold."""

    def __init__(
        self, table: Table, mapper: Mapper, zone: tzinfo, *, priorities: bool, shelving: bool
    ) -> None:
        self.table, self.mapper, self.zone = table, mapper, zone
        self.counts_priorities, self.reads_shelving = priorities, shelving
        self._start(mapper(table))

    def _start(self, column_map: ColumnMap) -> None:
        self.column_map = column_map
        self.formats = ColumnFormats(self.table, column_map)
        self.time_reader = TimeReader(self.formats, self.zone)
        self.entry_reader = EntryReader(self.time_reader)
        self.late_rows = LateRows(self.table, column_map, self.mapper)
        self.odd_values, self.acknowledged = OddValues(column_map), AcknowledgedFlag()
        # Each warning is given once, for the first line that it fits.
        self.warned: set[str] = set()
        self.any_time = self.begun = False

    def chunks(self, *, live: bool) -> Iterator[Chunk]:
        """Yield a chunk for each block. With `live`, a pause in the file is no end."""
        chunks = self._with_restart(live=live)
        # Signals are converted as columns, which leaves the caller's Python free to run meanwhile.
        return one_ahead(chunks) if self.column_map.kind in SIGNALS and not live else chunks

    def _with_restart(self, *, live: bool) -> Iterator[Chunk]:
        """Start again if the first block contradicts the first rows, since nothing is lost yet."""
        better = yield from self._chunks(live=live, may_restart=True)
        if better:
            self.table = self.late_rows.table
            self._start(better)
            yield from self._chunks(live=live, may_restart=False)

    def _chunks(self, *, live: bool, may_restart: bool) -> Generator[Chunk, None, ColumnMap | None]:
        tally = self.column_map.kind == "tally"
        blocks = self.table.blocks(self.column_map.request(), live=live and not tally)
        blocks = map(partial(with_merged_cells, column_map=self.column_map), blocks)
        for block in [self._whole(blocks)] if tally else blocks if live else one_ahead(blocks):
            rows = MappedRows(block, self.column_map)
            if look := self.late_rows.check(rows):
                if look.column_map and may_restart and not self.begun:
                    return look.column_map
                rows.warnings += [(look.line, warning) for warning in look.warnings]
            yield self._chunk(rows)
        return None

    def _whole(self, blocks: Iterator[Block]) -> Block:
        parts, rows = [], 0
        for block in blocks:
            parts.append(block)
            if (rows := rows + len(block.line)) > MAX_TALLY_ROWS:
                raise BarrierwatchError(
                    f"{self.table.name}: a tally sheet may have {MAX_TALLY_ROWS:,} rows at most"
                )

        def holder(line: int) -> Block:
            return next((part for part in parts if line <= part.last_line), parts[-1])

        return replace(
            parts[-1],
            frame=pl.concat(part.frame for part in parts),
            line=np.concatenate([part.line for part in parts]),
            text=lambda line: holder(line).text(line),
            cells=lambda line: holder(line).cells(line),
            rejected=[rejection for part in parts for rejection in part.rejected],
            warnings=[warning for part in parts for warning in part.warnings],
        )

    def _chunk(self, rows: MappedRows) -> Chunk:
        block, implied = rows.block, []
        if not self.begun:
            count_rows_above_header(rows, self.table)
        if not rows.count:
            batch = Batch()
        elif self.column_map.kind == "tally":
            self._filter(rows)
            batch = Batch(entries=read_tallies(rows, self.time_reader))
            implied = list(map(cell_words.plain_word, empty_columns(rows)))
        else:
            rows.warnings += self.formats.look_for_commas(block, first=not self.begun)
            batch = self._batch(rows)
        rows.warnings += self.odd_values.mark(batch.readings, ends=block.ending != "more")
        self.begun = True
        warnings = []
        general = (*self.column_map.warnings, *self.time_reader.warnings)
        for line, warning in (*((0, text) for text in general), *rows.warnings):
            if warning not in self.warned:
                self.warned.add(warning)
                warnings.append(f"{self.table.name}{f':{line}' * bool(line)}: {warning}")
        form = self.table.describe() | {"timezone": str(self.time_reader.zone)}
        if (order := self.formats.date_order) and not self.formats.order_is_open:
            form["date_order"] = order
        if block.ending == "pause":
            self.formats.reconsider()
        return Chunk(
            file=self.table.name,
            batch=replace(batch, cautions=rows.cautions),
            rows=rows.data_rows,
            ignored_as=rows.ignored,
            rejected=rows.rejected,
            warnings=warnings,
            text=block.text,
            paused=block.ending == "pause",
            line=block.last_line,
            form=form,
            column_map=self.column_map,
            sample=self.table.sample,
            implied=implied,
            priorities=count_priorities(rows, batch.alarms) if self.counts_priorities else {},
        )

    def _filter(self, rows: MappedRows) -> None:
        source = self.column_map.source
        why = "left out by the source"
        if source.keep:
            rows.ignore(~np.logical_or.reduce([rows.matching(when) for when in source.keep]), why)
        for when in source.ignore:
            rows.ignore(rows.matching(when), why)

    def _batch(self, rows: MappedRows) -> Batch:
        parsed = self.time_reader.parse(rows, "time")
        timeless = parsed.kind < DATE
        self.any_time = self.any_time or not timeless.all()
        if timeless.any():
            skip_non_data_rows(rows, timeless, self.table.name)
            self._check_time_column(rows, parsed)
        self._filter(rows)
        types = self._types(rows)
        alarm, sensor = (types.where(name.__eq__) for name in ("alarm", "sensor"))
        if alarm.any():
            ignore_non_alarms(rows, alarm, shelving=self.reads_shelving)
        rows.reject(timeless, "time", lambda row: self.time_reader.fault(rows, "time", parsed, row))
        series = rows.field("tag").codes if self.column_map.kind == "sensor" else None
        times = self.time_reader.instants(rows, parsed, series)

        batch = Batch()
        if alarm.any():
            batch = Batch(read_alarms(rows, alarm, times, self.time_reader, self.acknowledged))
        if self.column_map.series:
            batch = Batch(readings=read_wide(rows, times, self.formats))
        elif sensor.any():
            batch = replace(batch, readings=read_long(rows, sensor, times, self.formats))
        if (filed := rows.open & ~alarm & ~sensor).any():
            batch = replace(batch, entries=self.entry_reader.read(rows, filed, types, times))
        return batch

    def _check_time_column(self, rows: MappedRows, parsed: ParsedTimes) -> None:
        """Refuse a table in which no time at all can be read: the fault is the column's."""
        clocks = rows.open & (parsed.kind == CLOCK)
        if self.any_time or not (clocks.any() or np.count_nonzero(rows.open) >= 3):
            return
        row = int((clocks if clocks.any() else rows.open).argmax())
        advice = "Name the column of times with --map time=COLUMN."
        if clocks.any():
            advice = (
                "A spreadsheet may have dropped the dates: export the file again. "
                "If they are in another column, give --map date=COLUMN."
            )
        fault = self.time_reader.fault(rows, "time", parsed, row)
        column = self.column_map.header[self.column_map.columns["time"]]
        raise BarrierwatchError(
            f'{self.table.name}:{rows.line[row]}: {fault}, like every other in "{column}". {advice}'
        )

    def _types(self, rows: MappedRows) -> Categorical:
        if self.column_map.kind != "mixed":
            return Categorical.constant(self.column_map.kind, rows.count)
        written = rows.field("type")
        rows.ignore(written.where(rows.words.is_no_alarm), NO_ALARM)
        types = written.renamed(lambda name: cell_words.event_type(name) or "")
        rows.reject(
            types.where("".__eq__),
            "invalid",
            lambda row: (
                f"{shown(written[row])} is not a type of event."
                + suggest(written[row], EVENT_TYPES)
            ),
        )
        return types
