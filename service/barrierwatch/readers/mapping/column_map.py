"""Where the fields of a table's rows lie."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import EVENT_TYPES
from barrierwatch.events.batch import ACTIVE
from barrierwatch.readers.mapping import cell_words
from barrierwatch.readers.mapping.ambiguities import (
    FEW_WORDS,
    find_ambiguities,
    map_flag,
)
from barrierwatch.readers.mapping.asset_columns import likely_asset
from barrierwatch.readers.mapping.cell_words import CellWords
from barrierwatch.readers.mapping.column_finder import ColumnFinder
from barrierwatch.readers.mapping.column_names import (
    BOW_TIE_FIELDS,
    RESERVED_FIELDS,
    normalise_header,
)
from barrierwatch.readers.mapping.signal_columns import claim_alarm, claim_sensor, claim_tag
from barrierwatch.readers.mapping.sources import SourceSpec, builtin_dialect, common_dialect
from barrierwatch.readers.mapping.table_kind import kind_of, result_column
from barrierwatch.readers.mapping.time_finder import (
    check_time_is_whole,
    claim_end,
    claim_time,
    claim_time_details,
)
from barrierwatch.readers.mapping.wide_columns import QUALITY_FLAGS, WideColumn, find_wide_columns
from barrierwatch.tabular.table import ColumnRequest, Table

_FILED = ("id", "revision", "source", "retracted", "reported_at", "ordinal")
_REPORTED = (
    "consequence",
    "held",
    "failed",
    "group",
    "overrides",
    "count",
    "date_only",
    "threat",
    "hazard",
)
# Beside its time and asset, the fields of each kind of table.
FIELDS_OF = {
    "alarm": ("tag", "condition", "state", "priority", "until"),
    "sensor": ("tag", "value", "quality"),
    "incident": (*_FILED, *_REPORTED, "until"),
    "near_miss": (*_FILED, *_REPORTED, "until"),
    "test": (*_FILED, "barrier", "node", "result"),
    "exclusion": (*_FILED, "until", "reason", "group"),
    "status": (*_FILED, "subject", "state", "until"),
    # Its `alert` is read as an extra field, where a register's column of that name has always gone.
    "acknowledgement": (*_FILED, "subject", "until"),
    "gap": (*_FILED, "until", "reason"),
    "tally": ("consequence", "count", "source"),
}
FIELDS_OF["mixed"] = (*_FILED, *(name for kind in EVENT_TYPES for name in FIELDS_OF[kind]))
_REQUIRED = {
    "alarm": ("tag",),
    "sensor": ("value",),
    "incident": ("consequence",),
    "test": ("barrier", "result"),
    "exclusion": ("until", "reason"),
    "status": ("subject", "state"),
    "gap": ("until",),
}
_INSTEAD = {"consequence": ("held", "failed", "retracted", "threat"), "barrier": ("node",)}
SIGNALS = ("alarm", "sensor")
_MOST_WATCHED = 12
# A test's column `until` also stays an extra field as it was written: part of its identity.
TEST_END = "until_"
OWN_NAME_AS_TAG = (
    "holds only times and values, so its name is taken as its tag, as for all such files and "
    "sheets. If they are all of one sensor, give --set tag=NAME."
)


@dataclass(frozen=True, slots=True)
class ColumnMap:
    """What a table's rows are, and which column holds each of their fields."""

    # A type of event, or "tally", or "mixed" where each row has its own type.
    kind: str
    source: SourceSpec
    header: tuple[str, ...]
    columns: Mapping[str, int]
    # The columns that the source's conditions name; None for one that the file lacks.
    tested: Mapping[str, int | None]
    words: CellWords = field(compare=False)
    series: tuple[WideColumn, ...] = ()
    # Columns that may mark a journal's row as an operator's change or a system's message.
    categories: tuple[int, ...] = ()
    extras: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # The columns whose cells go before the tag's own, joined by points.
    tag_parts: tuple[int, ...] = ()
    # Whether a row with no state and no condition is a message, as activations have a word.
    blank_is_message: bool = False
    # Columns that were judged by their first cells, and may hold other words further down.
    watched: tuple[int, ...] = field(default=(), compare=False)
    # The columns after these come from the names of folders.
    own_width: int = 0

    def request(self) -> ColumnRequest:
        """Return the columns to read, and what helps to mend a broken row."""
        essential = {
            *self.columns.values(),
            *self.tested.values(),
            *self.categories,
            *self.tag_parts,
        }
        essential |= {at for series in self.series for at in series[1:] if isinstance(at, int)}
        # A test's `until` is an extra field too, and a row may end before it.
        essential -= {at for at in self.extras.values() if at == self.columns.get("until")}
        indices = frozenset(at for at in essential if at is not None)
        prose = [at for at, name in enumerate(self.header) if self.words.dialect.is_prose(name)]
        times = [self.columns[f] for f in ("date", "time", "month") if f in self.columns]
        return ColumnRequest(
            columns=tuple(sorted({*indices, *self.extras.values(), *self.watched})),
            essential=indices,
            time=next((at for at in times if at < self.own_width), 0),
            timed=min(times) < self.own_width,
            prose=tuple(
                at for at in prose if at not in indices or at == self.columns.get("reason")
            ),
        )


def map_columns(table: Table, source: SourceSpec, *, own_name: str = "") -> ColumnMap:
    """Map a table's columns to fields, from the source, the header and the first rows.

    `own_name` is that of a file or sheet among several. It is the tag of readings that name none.
    """
    everything = source.dialect.over(builtin_dialect())
    # A name that we learn later must not change a report's fields, which are its identity.
    with suppress(BarrierwatchError):
        columns = ColumnFinder(table, source, source.dialect.over(common_dialect()))
        kept = (*columns.names["asset"], *columns.names["year"])
        folders = range(columns.own_width, len(columns.keys))
        columns.unused |= {at for at in folders if columns.keys[at] not in kept}
        if (kind := _kind(columns)) not in SIGNALS:
            register = _mapped(columns, kind, own_name)
            unread = _unread_fields(ColumnFinder(table, source, everything), register)
            warnings = (*register.warnings, *unread)
            return replace(register, words=CellWords(everything), warnings=warnings)
    columns = ColumnFinder(table, source, everything)
    found = _mapped(columns, _kind(columns), own_name)
    if found.kind in SIGNALS:
        return found
    return replace(found, warnings=(*found.warnings, *_unread_asset(columns, found)))


def _kind(columns: ColumnFinder) -> str:
    claim_time(columns)
    columns.claim("asset", "timezone")
    return kind_of(columns)


def _unread_fields(columns: ColumnFinder, register: ColumnMap) -> Iterator[str]:
    """Warn of a register's columns that the common names did not claim, and that may matter."""
    yield from _unread_asset(columns, register)
    found = [at for at in register.extras.values() if columns.keys[at] in columns.names["offset"]]
    settled = columns.has("timezone") or columns.source.options.timezone
    if found and "timezone" not in register.columns and not settled:
        yield _not_used("timezone", register.header[found[0]], "the --timezone")


def _unread_asset(columns: ColumnFinder, register: ColumnMap) -> Iterator[str]:
    """Warn of a column that may name the asset. To take it would change each report's identity."""
    if "asset" in register.columns or columns.has("asset"):
        return
    used = register.request().essential | columns.unused
    unread = [at for at in range(columns.own_width) if at not in used]
    named = (at for at in unread if columns.keys[at] in columns.names["asset"])
    if (at := next(named, likely_asset(columns, unread))) is not None:
        yield _not_used("asset", register.header[at], "--set asset=NAME")


def _not_used(name: str, header: str, other: str) -> str:
    return (
        f'"{header}" may hold the {name}, and was not used. Give '
        f"{map_flag(name, header)}, or else {other}."
    )


def _mapped(columns: ColumnFinder, kind: str, own_name: str) -> ColumnMap:
    source = columns.source
    cases = [case.when for cases in source.derive.values() for case in cases]
    names = [name for when in (*source.keep, *source.ignore, *cases) for name in when]
    names += [split.column for split in source.split.values()]
    tested = {name: columns.named(name) for name in names}
    series, texts = _claim_fields(columns, kind)
    warnings = []
    if source.recognised and any(columns.named(n) in columns.of.values() for n in source.cells):
        warnings.append(
            f"its codes were read as those of: {source.label}. Give --source {source.name} if "
            "that is right, or else their `words` in a source."
        )
    if left_out := ", ".join(f'"{name[:40]}"' for name in texts[:10]):
        hint = f". If it names the sensors, give {map_flag('tag', texts[0])}."
        one = kind == "sensor" and len(texts) == len(series) == 1
        warnings.append(f"these columns hold no numbers, and were left out: {left_out}{hint * one}")
    if kind == "sensor" and len(series) == 1 and _names_no_sensor(columns, series[0]):
        if own_name and not texts:
            series = [series[0]._replace(name=own_name)]
            warnings.append(OWN_NAME_AS_TAG)
        else:
            warnings.append(
                f'the readings have the tag "{series[0].name}". Name it with --set tag=NAME.'
            )
    categories = [at for at in columns.free() if kind == "alarm" and columns.is_category(at)]
    if kind in SIGNALS:
        # What a source tests is in no doubt.
        columns.unused |= {at for at in tested.values() if at is not None}
    warnings += find_ambiguities(columns, kind, series)
    extras = {} if kind in (*SIGNALS, "tally") else _extras(columns)
    if kind == "test" and TEST_END in extras and not columns.has("until"):
        columns.of["until"] = extras[TEST_END]
    return ColumnMap(
        kind=kind,
        source=source,
        header=tuple(columns.table.header),
        columns=columns.of,
        tested=tested,
        words=columns.words,
        series=tuple(series),
        categories=tuple(categories),
        extras=extras,
        warnings=tuple(warnings),
        tag_parts=tuple(columns.tag_parts),
        blank_is_message=kind == "alarm" and _spells_activations(columns),
        watched=_watched(columns, kind, series) if kind in SIGNALS else (),
        own_width=columns.own_width,
    )


def _names_no_sensor(columns: ColumnFinder, only: WideColumn) -> bool:
    return normalise_header(only.name) in columns.names["value"]


def _spells_activations(columns: ColumnFinder) -> bool:
    if not {"state", "condition"} <= columns.of.keys() or "state" in columns.source.derive:
        return False
    return ACTIVE in map(columns.words.alarm_state, set(columns.cells(columns.of["state"])))


def _watched(columns: ColumnFinder, kind: str, series: list[WideColumn]) -> tuple[int, ...]:
    """Pick the columns whose later cells could change the map: by their names, then by chance."""
    roles = (
        "state",
        "category",
        "tag",
        "device",
        "quality",
        "milliseconds",
        "offset",
        *QUALITY_FLAGS,
    )
    wide = {at for one in series for at in (one.column, one.quality)}
    unread = [at for at in columns.own_free() if at not in wide][:100]
    named = [at for at in unread if columns.dialect.resembles(columns.table.header[at], *roles)]
    settled = kind == "alarm" and (columns.has("state") or columns.has("until"))
    plain = [
        at
        for at in unread
        if not settled and not columns.is_prose(at) and len(set(columns.cells(at))) <= FEW_WORDS
    ]
    state = [at for name, at in columns.of.items() if name == "state"]
    return tuple(dict.fromkeys((*state, *named, *plain)))[:_MOST_WATCHED]


def _claim_fields(columns: ColumnFinder, kind: str) -> tuple[list[WideColumn], list[str]]:
    """Claim the fields of a kind of table. Return any wide columns, and the texts left out."""
    if kind == "tally":
        return _claim_tally(columns)
    if "time" not in columns.of:
        raise columns.error(
            f"can't tell which column holds the time. Give --map time=COLUMN. {columns.listing()}"
        )
    if kind in SIGNALS:
        claim_time_details(columns)
    if kind == "sensor" and (wide := claim_sensor(columns)):
        return wide
    if kind in ("alarm", "mixed"):
        claim_alarm(columns, acknowledgements=kind == "alarm")
    if kind in SIGNALS:
        claim_tag(columns)
    if "reported_at" in FIELDS_OF[kind]:
        columns.claim_time("reported_at")
    if "until" in FIELDS_OF[kind] and (
        kind not in ("incident", "near_miss") or columns.offers("count")
    ):
        claim_end(columns)
    apart = ("until", "reported_at", *(("state",) if kind == "alarm" else ()))
    if kind == "test":
        _claim_test(columns)
    columns.claim(*(name for name in FIELDS_OF[kind] if name not in apart))

    for name in _REQUIRED.get(kind, ()):
        if not any(map(columns.has, (name, *_INSTEAD.get(name, ())))):
            raise columns.error(
                f"can't tell which column holds the {name}. Give --map {name}=COLUMN "
                f"or --set {name}=VALUE. {columns.listing()}"
            )
    return [], []


def _claim_test(columns: ColumnFinder) -> None:
    """Claim the barrier and the result, where a log of tests has other names for them."""
    columns.claim_if("barrier", lambda at: columns.keys[at] == "barrier")
    if not columns.has("barrier") and not columns.has("node"):
        columns.claim_if("barrier", lambda at: "tag" in columns.keys[at], "tag")
        columns.claim("barrier")
        columns.claim_if("barrier", None, "tag")
    if not columns.offers("result") and (at := result_column(columns)) is not None:
        columns.of["result"] = at


def _claim_tally(columns: ColumnFinder) -> tuple[list[WideColumn], list[str]]:
    if "month" not in columns.of and "time" in columns.of:
        columns.of["month"] = columns.of["time"]
    for name in ("time", "date"):
        columns.of.pop(name, None)
    columns.claim("month", "year", "source")
    if columns.offers("consequence") and columns.offers("count"):
        columns.claim("consequence", "count")
        return [], []
    header = columns.table.header
    counted = [at for at in columns.own_free() if not cell_words.is_total(header[at])]
    check_time_is_whole(columns, "date")
    series, texts = find_wide_columns(columns, counted, units=False)
    for name, count in Counter(cell_words.plain_word(one.name) for one in series).items():
        if count > 1:
            raise columns.error(f'has {count} columns that count "{name}". Keep one.')
    return series, texts


def _extras(columns: ColumnFinder) -> dict[str, int]:
    """Name the unclaimed columns alike in any letter case, and never as an event's own field."""
    extras: dict[str, int] = {}
    for at in columns.own_free():
        if not columns.numbers_rows(at):
            name = cell_words.plain_word(columns.table.header[at])
            while (
                name in RESERVED_FIELDS
                or name in extras
                or (name in BOW_TIE_FIELDS and columns.has(name))
            ):
                name += "_"
            extras[name] = at
    return extras
