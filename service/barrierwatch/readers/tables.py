"""Opens users' files as tables, for the commands that read something other than events."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from barrierwatch.readers.json.files import JsonFile, is_json
from barrierwatch.readers.json.table import JsonTable
from barrierwatch.tabular.archives import ARCHIVES, DAMAGE, damaged, unpack
from barrierwatch.tabular.dataframes import parquet_table
from barrierwatch.tabular.delimited.table import DelimitedTable
from barrierwatch.tabular.inputs import InputFile, may_be_data, named_inputs
from barrierwatch.tabular.table import HeaderFinder, NoTable, OtherFormat, Table
from barrierwatch.tabular.text import TextFile
from barrierwatch.tabular.workbooks.sheets import read_workbook


@dataclass(frozen=True, slots=True)
class TableOpener:
    """Finds the tables whose header `find_header` knows, in any kind of file that holds events."""

    find_header: HeaderFinder
    warn: Callable[[str], None]
    sheet: str | None = None
    encoding: str | None = None
    # Whether a workbook's cell such as #DIV/0! keeps that text, and is not read as empty.
    errors: bool = False

    def read(self, path: str, take: Callable[[Table], None]) -> None:
        """Give `take` each table of a file, folder or archive, or of standard input for `-`.

        A table can be read only until `take` returns. Among several files, one that holds no such
        table is left out with a warning.
        """
        with ExitStack() as cleanup:
            for file in named_inputs(path, cleanup):
                self._read(file, take)

    def _read(self, file: InputFile, take: Callable[[Table], None]) -> None:
        if file.found and not may_be_data(file.name):
            self.warn(f"{file.name}: left out, as no kind of data")
            return
        taken = False
        try:
            if (container := file.container()) in ARCHIVES:
                for inner in unpack(file, container):
                    self._read(inner, take)
                return
            for table in self._tables(file, container):
                if self.find_header([table.header, *table.sample]):
                    take(table)
                    taken = True
        except DAMAGE as error:
            raise damaged(file, error) from None
        except NoTable as error:
            if isinstance(error, OtherFormat) and not file.found:
                raise
        if file.found and not taken:
            self.warn(f"{file.name}: left out, as it has no header with the columns that we need")

    def _tables(self, file: InputFile, container: str) -> Iterator[Table]:
        if container == "parquet":
            yield parquet_table(file)
        elif container == "workbook":
            yield from read_workbook(file, self.sheet, self.find_header, errors=self.errors).tables
        elif (text := TextFile(file, self.encoding)).head.strip():
            if is_json(text):
                yield JsonTable(JsonFile(text))
            else:
                yield DelimitedTable(text, self.find_header)
            if text.code_page:
                self.warn(text.code_page_warning)
