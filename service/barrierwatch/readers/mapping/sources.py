"""A source: a saved description of one kind of export."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.model.builtin import FOLDER
from barrierwatch.model.values import YamlValue
from barrierwatch.model.yaml_reader import read_document
from barrierwatch.names import glob
from barrierwatch.readers.mapping.column_names import FIELDS
from barrierwatch.readers.mapping.dialects import Dialect
from barrierwatch.readers.mapping.splits import ColumnSplit, read_splits
from barrierwatch.readers.options import TALLIES, ReadOptions
from barrierwatch.tabular.encodings import check_encoding
from barrierwatch.tabular.parsers.numbers import DECIMALS, as_whole
from barrierwatch.tabular.parsers.time_formats import DATE_ORDERS
from barrierwatch.times import parse_zone

FORMAT = 1
SETTINGS: dict[str, Callable[[YamlValue], Any]] = {
    "timezone": lambda value: value.parsed(parse_zone),
    "date_order": lambda value: value.choice(DATE_ORDERS),
    "tally": lambda value: value.choice(TALLIES),
    "decimal": lambda value: value.choice(DECIMALS),
    "encoding": lambda value: value.parsed(check_encoding),
    "sheet": lambda value: value.text(),
}
_KEYS = (
    "format",
    "label",
    "headers",
    "map",
    "set",
    "optional",
    "keep",
    "ignore",
    "derive",
    "split",
    "cells",
    "unused",
    "names",
    "words",
)

# For each column, the globs of which its cell must match one.
RowFilter = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True, slots=True)
class DeriveRule:
    """One case of a source's `derive`: the value that a field has in the rows that fit."""

    when: RowFilter
    then: str


@dataclass(frozen=True, slots=True)
class SourceSpec:
    """A source file, checked."""

    name: str = ""
    label: str = ""
    # A built-in source is recognised by a header that has all of these.
    headers: tuple[str, ...] = ()
    # Where those are ordinary names: what some of the columns must hold, too.
    cells: RowFilter = field(default_factory=dict)
    # Whether it was chosen by the table's header, and not by the user.
    recognised: bool = False
    # Columns that are known to hold nothing that we need.
    unused: tuple[str, ...] = ()
    dialect: Dialect = field(default_factory=Dialect)
    # The columns that a file may lack. Their cells are then empty.
    optional: tuple[str, ...] = ()
    keep: tuple[RowFilter, ...] = ()
    ignore: tuple[RowFilter, ...] = ()
    derive: Mapping[str, tuple[DeriveRule, ...]] = field(default_factory=dict)
    # The fields that are cut out of a column.
    split: Mapping[str, ColumnSplit] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)

    def gives(self, name: str) -> bool:
        """Tell whether a field is set, derived or split off, and so needs no column."""
        return name in self.options.set or name in self.derive or name in self.split

    def under(self, given: ReadOptions) -> "SourceSpec":
        """Return the source with the user's options standing over its own."""
        own, fields = self.options, {*given.map, *given.set}
        options = replace(
            given,
            map={f: column for f, column in own.map.items() if f not in fields} | dict(given.map),
            set={f: value for f, value in own.set.items() if f not in fields} | dict(given.set),
            **{name: getattr(given, name) or getattr(own, name) for name in SETTINGS},
        )
        derive = {name: cases for name, cases in self.derive.items() if name not in fields}
        split = {name: one for name, one in self.split.items() if name not in fields}
        return replace(self, derive=derive, split=split, options=options)


@cache
def builtin_sources() -> dict[str, SourceSpec]:
    """Return the built-in sources by name."""
    paths = sorted((FOLDER / "sources").glob("*.yaml"))
    return {path.stem: _source(read_document(path), path.stem) for path in paths}


def load_source(name: str) -> SourceSpec:
    """Load a built-in source by its name, or a source file by its path."""
    if name in builtin_sources():
        return builtin_sources()[name]
    if not Path(name).exists():
        hint = suggest(name, builtin_sources())
        raise BarrierwatchError(f'"{name}" is neither a source file nor a built-in source.{hint}')
    return _source(read_document(name), name)


@cache
def _languages() -> dict[str, Dialect]:
    paths = sorted((FOLDER / "sources" / "languages").glob("*.yaml"))
    return {path.stem: _source(read_document(path), path.stem).dialect for path in paths}


def common_dialect() -> Dialect:
    """Return the names and words that never change, by which a register is read if it can be."""
    return _languages()["common"]


@cache
def builtin_dialect() -> Dialect:
    """Return the names and words of all the built-in languages, with the common ones first."""
    others = [dialect for name, dialect in _languages().items() if name != "common"]
    return reduce(Dialect.over, others, common_dialect())


def cell_test(globs: Sequence[str]) -> Callable[[str], bool]:
    """Make the test of whether a cell matches any of a condition's globs. 1.0 matches 1."""
    match, numeric = glob(*globs).match, any(map(str.isdigit, globs))
    return lambda cell: bool(match(as_whole(cell) if numeric else cell))


def _source(document: YamlValue, name: str) -> SourceSpec:
    given = document.fields((*_KEYS, *SETTINGS))
    if "format" in given and given["format"].whole(1, 10**6) != FORMAT:
        raise given["format"].error(f"this release reads only sources of format {FORMAT}.")

    def listed(name: str) -> Sequence[YamlValue]:
        return given[name].one_or_more() if name in given else ()

    def by_field(name: str) -> Mapping[str, YamlValue]:
        return given[name].fields(FIELDS) if name in given else {}

    for timed in ("time", "date", "am_pm", "milliseconds", "until", "until_date", "reported_at"):
        if cases := by_field("derive").get(timed):
            raise cases.error("a time can't be derived. Name its column under map.")
    for key in ("map", "derive"):
        if codes := by_field(key).get("missing"):
            raise codes.error("the codes for a missing value can only be given under set.")
    return SourceSpec(
        name=name,
        cells=_condition(given["cells"]) if "cells" in given else {},
        unused=tuple(value.text() for value in listed("unused")),
        dialect=Dialect.read(given.get("names"), given.get("words")),
        label=given["label"].text() if "label" in given else "",
        headers=tuple(value.text() for value in listed("headers")),
        optional=tuple(value.text() for value in listed("optional")),
        keep=tuple(map(_condition, listed("keep"))),
        ignore=tuple(map(_condition, listed("ignore"))),
        derive={f: tuple(map(_case, v.one_or_more())) for f, v in by_field("derive").items()},
        split=read_splits(given["split"]) if "split" in given else {},
        options=ReadOptions(
            map={name: value.text() for name, value in by_field("map").items()},
            set={name: value.text() for name, value in by_field("set").items()},
            **{name: read(given[name]) for name, read in SETTINGS.items() if name in given},
        ),
    )


def _condition(value: YamlValue) -> RowFilter:
    condition = {}
    for column, globs in value.entries().items():
        listed = globs.one_or_more() if isinstance(globs.content, list) else [globs]
        condition[column] = tuple(one.text() for one in listed)
    return condition


def _case(value: YamlValue) -> DeriveRule:
    given = value.fields(("when", "then"), ("then",))
    return DeriveRule(_condition(given["when"]) if "when" in given else {}, given["then"].text())
