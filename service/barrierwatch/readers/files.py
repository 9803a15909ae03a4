"""Takes each of the user's files to the reader of its form."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import partial

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.events import Batch, Screen
from barrierwatch.readers.chunks import Chunk, ChunkValidator
from barrierwatch.readers.convert.table_reader import TableReader
from barrierwatch.readers.json.files import JsonFile, is_json
from barrierwatch.readers.json.table import JsonTable
from barrierwatch.readers.mapping.column_map import OWN_NAME_AS_TAG, map_columns
from barrierwatch.readers.mapping.column_names import (
    FIELDS,
    Vocabulary,
    find_header,
    normalise_header,
)
from barrierwatch.readers.mapping.recognition import recognise
from barrierwatch.readers.mapping.sources import (
    SourceSpec,
    builtin_dialect,
    builtin_sources,
    load_source,
)
from barrierwatch.readers.options import ReadOptions
from barrierwatch.tabular.archives import ARCHIVES, DAMAGE, damaged, unpack
from barrierwatch.tabular.dataframes import parquet_table
from barrierwatch.tabular.delimited.table import DelimitedTable
from barrierwatch.tabular.inputs import InputFile, bare_name, may_be_data, named_inputs
from barrierwatch.tabular.path_columns import PartitionTable, path_cells
from barrierwatch.tabular.table import NoTable, Table
from barrierwatch.tabular.text import TextFile
from barrierwatch.tabular.workbooks.sheets import SkippedSheet, read_workbook

_TIME_FIELDS = ("time", "date", "am_pm", "month", "until_date")


def read_files(
    paths: Iterable[str | os.PathLike[str]],
    options: ReadOptions,
    *,
    clock: int,
    zone: tzinfo = UTC,
    screen: Screen | None = None,
    progress: Callable[[int, int], None] | None = None,
    priorities: bool = False,
    shelving: bool = False,
) -> Iterator[Chunk]:
    """Stream files, folders, archives and `-`. `progress` is told the bytes read, and in all.

    `zone` serves where neither the options nor the source name one. Without `shelving`, rows that
    shelve or suppress an alarm are ignored.
    """
    reader = FileReader(
        options,
        clock=lambda: clock,
        zone=zone,
        screen=screen,
        priorities=priorities,
        shelving=shelving,
    )
    with ExitStack() as cleanup:
        files = [file for path in paths for file in named_inputs(os.fspath(path), cleanup)]
        done, total = 0, sum(file.disk.size for file in files)
        for file in files:
            for chunk in reader.read(replace(file, one_of_several=len(files) > 1)):
                if progress:
                    progress(done + min(file.disk.reached, file.disk.size), total)
                yield chunk
            done += file.disk.size


class FileReader:
    """A reader of files of any form, by one set of options."""

    def __init__(
        self,
        options: ReadOptions,
        *,
        clock: Callable[[], int],
        zone: tzinfo = UTC,
        screen: Screen | None = None,
        priorities: bool = False,
        shelving: bool = False,
    ) -> None:
        self.given = _checked(options)
        self.source = load_source(options.source) if options.source else None
        self.options = (self.source or SourceSpec()).under(self.given).options
        self.clock, self.zone, self.screen = clock, zone, screen
        self.priorities, self.shelving = priorities, shelving
        self.find_header = partial(find_header, vocabulary=self._vocabulary())
        self.told_of_names = False

    def _vocabulary(self) -> Vocabulary:
        """Gather the headers that the languages, the sources and the options name."""
        sources = [*filter(None, [self.source]), *builtin_sources().values()]
        keys = (self.source or SourceSpec()).dialect.over(builtin_dialect()).keys
        maps = [self.options.map, *(source.options.map for source in sources)]
        times = [part for m in maps for f in _TIME_FIELDS if f in m for part in m[f].split("+")]
        others = [*(n for m in maps for n in m.values()), *(n for s in sources for n in s.headers)]
        return Vocabulary(
            {*keys["time"], *keys["date"], *keys["month"], *map(normalise_header, times)},
            {
                *(key for role in (*FIELDS, "category") for key in keys[role]),
                *map(normalise_header, (*times, *others)),
            },
        )

    def can_follow(self, file: InputFile) -> bool:
        """Tell whether a file is read line by line, so that new lines change no old ones."""
        try:
            if file.container() != "text" or (file.found and not may_be_data(file.name)):
                return False
            if is_json(text := TextFile(file, self.options.encoding)):
                return JsonFile(text).by_line
            table = DelimitedTable(text, self.find_header)
            return bool(table.sample) and self._reader(table, file).column_map.kind != "tally"
        except (BarrierwatchError, *DAMAGE):
            return False

    def read(self, file: InputFile) -> Generator[Chunk, None, None]:
        """Yield the chunks of a file, or of every file in an archive."""
        path = None if file.disk.spooled else file.disk.path
        if file.found and not may_be_data(file.name):
            yield Chunk(file.name, warnings=[f"{file.name}: left out, as no kind of data"])
            return
        try:
            container = file.container()
            if container in ARCHIVES:
                for inner in unpack(file, container):
                    yield from self.read(inner)
                return
            for chunks in self._parts(file, container):
                for chunk in self._accounted(chunks):
                    packing = {"packing": " in ".join(file.packing[::-1])} if file.packing else {}
                    yield replace(chunk, path=path, form={**chunk.form, **packing})
        except DAMAGE as error:
            raise damaged(file, error) from None
        except NoTable as error:
            # A folder's notes are no reason to stop, but an export that can't be read is.
            if not file.found:
                raise
            yield _left_out(file.name, error.rows(), str(error), "files")

    def read_table(self, table: Table, *, whole: bool = False) -> Iterator[Chunk]:
        """Yield the chunks of a table that is no file's, such as some rows of a database.

        A `whole` table, such as a data frame, has no more rows to come, and is read as a file is.
        """
        reader = self._table_reader(table, "")
        if whole:
            return self._accounted(reader.chunks(live=False))
        return map(ChunkValidator(self.clock, self.screen).settle, reader.chunks(live=True))

    def _parts(self, file: InputFile, container: str) -> Iterator[Iterator[Chunk]]:
        if container == "parquet":
            yield self._table(parquet_table(file), file)
        elif container == "workbook":
            yield from self._sheets(file)
        elif not (text := TextFile(file, self.options.encoding)).head.strip():
            raise NoTable(f"{file.name}: is empty or cut short.")
        elif not is_json(text):
            yield _with_code_page(self._table(DelimitedTable(text, self.find_header), file), text)
        elif (records := JsonFile(text)).holds_events() and not self._needs_table():
            zone, live = self.options.timezone or self.zone, file.growing is not None
            events = records.events(self.options, zone, live=live, shelving=self.shelving)
            yield _with_code_page(events, text)
        else:
            yield _with_code_page(self._table(JsonTable(records), file), text)

    def _needs_table(self) -> bool:
        source = self.source or SourceSpec()
        return bool(source.keep or source.ignore or source.derive or source.split)

    def _source_of(self, table: Table) -> SourceSpec:
        """Return the source that describes a table.

        One that only holds settings and words leaves the table to be recognised by its header.
        """
        own = self.source or SourceSpec()
        if own.options.map or own.derive or own.keep or own.ignore or own.headers:
            return own.under(self.given)
        known = recognise(table).under(self.options)
        dialect, unused = own.dialect.over(known.dialect), (*own.unused, *known.unused)
        split = own.under(self.given).split or known.split
        return replace(known, dialect=dialect, unused=unused, split=split)

    def _reader(self, table: Table, file: InputFile, sheet: str = "") -> TableReader:
        """Map a table's columns. `sheet` is its name, if it is one of several."""
        keys = set(map(normalise_header, table.header))
        if cells := {
            k: v for k, v in path_cells(file.name).items() if normalise_header(k) not in keys
        }:
            table = PartitionTable(table, cells)
        name = sheet or (bare_name(file.name) if file.found or file.one_of_several else "")
        return self._table_reader(table, name)

    def _table_reader(self, table: Table, own_name: str) -> TableReader:
        mapper = partial(map_columns, source=self._source_of(table), own_name=own_name)
        return TableReader(
            table, mapper, self.zone, priorities=self.priorities, shelving=self.shelving
        )

    def _table(self, table: Table, file: InputFile) -> Iterator[Chunk]:
        # Until a followed file has rows, what they are can't be told for sure.
        return self._reader(table, file).chunks(
            live=file.growing is not None and bool(table.sample)
        )

    def _sheets(self, file: InputFile) -> Iterator[Iterator[Chunk]]:
        """Yield the sheets of events, which must all have one header, and account for the rest."""
        tables, skipped = read_workbook(file, self.options.sheet, self.find_header)
        readers: dict[str, TableReader] = {}
        faults = {}
        for table in tables:
            name = table.form["sheet"]
            try:
                readers[name] = self._reader(table, file, name * (len(tables) > 1))
            except BarrierwatchError as fault:
                faults[table.height] = fault
                cause = str(fault).removeprefix(f"{table.name}: ")
                skipped.append(SkippedSheet(table.name, table.count_rows(), cause))
        if not readers:
            reasons = " ".join(f"{sheet.name}: {sheet.reason}" for sheet in skipped[:3])
            none = NoTable(
                reasons or f"{file.name}: is empty.", lambda: sum(s.rows for s in skipped)
            )
            raise faults[max(faults)] if faults else none
        filled = {name: reader for name, reader in readers.items() if reader.table.sample}
        if (
            len({frozenset(map(normalise_header, r.table.header)) - {""} for r in filled.values()})
            > 1
        ):
            names = ", ".join(f'"{name}"' for name in filled)
            raise BarrierwatchError(
                f"{file.name}: the sheets {names} hold different tables. Choose one with --sheet."
            )
        for name, rows, reason in skipped:
            yield iter([_left_out(name, rows, f"{name}: {reason}", "sheets")])
        for reader in list(filled.values()) or list(readers.values())[:1]:
            yield reader.chunks(live=False)

    def _accounted(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """Check one table's chunks, and end them with what is to be said of the whole table."""
        validator, rows, chunk = ChunkValidator(self.clock, self.screen), 0, None
        for chunk in chunks:
            rows += chunk.rows
            yield validator.settle(self._told_once(chunk))
        if not chunk or not chunk.form:
            return
        if warnings := validator.strays(chunk.file) if rows else [f"{chunk.file}: has no rows"]:
            yield replace(
                chunk, batch=Batch(), rows=0, ignored_as={}, rejected=(), warnings=warnings
            )

    def _told_once(self, chunk: Chunk) -> Chunk:
        """Keep only the first warning that a file is named after its sensor, of maybe thousands."""
        others = [warning for warning in chunk.warnings if not warning.endswith(OWN_NAME_AS_TAG)]
        if self.told_of_names:
            return replace(chunk, warnings=others)
        self.told_of_names = len(others) < len(chunk.warnings)
        return chunk


def _left_out(name: str, rows: int, reason: str, what: str) -> Chunk:
    """Account for the rows of a file or a sheet that is not read."""
    size = f", with its {rows:,} row{'s' * (rows != 1)}" * bool(rows)
    ignored = {f"{what} that were left out": rows} if rows else {}
    return Chunk(name, rows=rows, ignored_as=ignored, warnings=[f"{reason} It was left out{size}."])


def _with_code_page(chunks: Iterator[Chunk], text: TextFile) -> Iterator[Chunk]:
    """Warn of a guessed code page, once a name depends on it."""
    warned = False
    for chunk in chunks:
        if text.code_page and not warned:
            signals = (chunk.batch.alarms, chunk.batch.readings)
            names = [name for some in signals for name in (*some.tags, *some.assets)]
            names += [repr(entry) for _, entry in chunk.batch.entries]
            if warned := not all(map(str.isascii, names)):
                chunk = replace(chunk, warnings=[*chunk.warnings, text.code_page_warning])
        yield chunk


def _checked(options: ReadOptions) -> ReadOptions:
    stated = {name.lower(): value for name, value in options.set.items()}
    columns = {name.lower(): column for name, column in options.map.items()}
    if (cumulative := stated.pop("cumulative", None)) is not None:
        if cumulative.lower() not in ("true", "yes", "1", "false", "no", "0"):
            raise BarrierwatchError(f'--set cumulative must be true or false, not "{cumulative}"')
        on = cumulative.lower() in ("true", "yes", "1")
        options = replace(options, tally="cumulative" if on else "plain")
    for flag, names in (("--map", columns), ("--set", stated)):
        for name in names:
            if name not in FIELDS:
                hint = suggest(name, FIELDS) or f" The fields are: {', '.join(FIELDS)}."
                raise BarrierwatchError(f'{flag}: "{name}" is not a field.{hint}')
            if name in columns and name in stated:
                raise BarrierwatchError(f'"{name}" is given by both --map and --set')
            if flag == "--map" and name == "missing":
                raise BarrierwatchError("--map: give the codes for a missing value with --set")
            if flag == "--set" and name in _TIME_FIELDS:
                raise BarrierwatchError(f"--set: the {name} must come from a column, with --map")
    return replace(options, map=columns, set=stated)
