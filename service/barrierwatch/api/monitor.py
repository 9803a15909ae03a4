"""A monitor in memory: events in, and snapshots, scores and worksheets out."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, tzinfo
from itertools import groupby
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

import msgspec

from barrierwatch import clock
from barrierwatch import monitor as core
from barrierwatch.api import tables
from barrierwatch.api.diagram import Diagram, bow_tie_diagram
from barrierwatch.api.model import FilePath, Model, ModelSource, load_model, worksheet_result
from barrierwatch.api.results import Result, Snapshots, make_result, make_snapshots
from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.events import decode_objects, screen_decoded
from barrierwatch.lopa.worksheet import as_operated
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.history.scores import outturns
from barrierwatch.monitor.history.track_record import track_record
from barrierwatch.publish.formats import JsonObject, as_plain
from barrierwatch.publish.labels import counted, local
from barrierwatch.publish.verdict import verdict
from barrierwatch.runtime.replay import cautions, only_asset
from barrierwatch.times import Every, parse_time, parse_zone

if TYPE_CHECKING:
    from pandas import DataFrame as PandasFrame
    from polars import DataFrame, LazyFrame

    from barrierwatch.readers import Chunk, ReadOptions

    _Frame: TypeAlias = PandasFrame | DataFrame | LazyFrame

_Time = str | float | date | None


class Monitor:
    """A monitor that learns from events, in memory. Like `replay`, it is exact in any order.

    `model` is a Model, or anything that `load_model` takes.
    """

    def __init__(self, model: Model | ModelSource) -> None:
        self.model = model if isinstance(model, Model) else load_model(model)
        self._zone = self.model._checked.timezone
        self._monitor = core.Monitor([self.model._checked], any_order=True)
        self._monitor.expect_named()

    def __repr__(self) -> str:
        assets = counted(len(self._monitor.ledgers), "asset")
        events = counted(self._monitor.totals.events.total(), "event")
        return f"<Monitor of {self.model.name}: {assets}, {events}>"

    def feed(
        self, events: "Mapping[str, Any] | Iterable[Mapping[str, Any]] | _Frame"
    ) -> JsonObject:
        """Take one event or many in their JSON form, or a pandas or polars frame of them.

        Return how many were `accepted`, and the `line` and `reason` of each that was `rejected`.
        Lines and a frame's rows count from 1.

        >>> monitor = barrierwatch.Monitor("lng-storage")
        >>> monitor.feed({"type": "near_miss", "time": "2025-03-01T08:00Z", "asset": "tank-1"})
        {'accepted': 1, 'rejected': []}
        """
        if _is_frame(events):
            from barrierwatch.readers import ReadOptions

            return _receipt(*self._take([events], ReadOptions()))
        if isinstance(events, str | os.PathLike) or hasattr(events, "to_frame"):
            raise BarrierwatchError(
                f"feed takes events or a frame, and not a {type(events).__name__}. Give a file to "
                "read(), and make a frame of a series."
            )
        many: Any = [events] if isinstance(events, Mapping) else events
        numbered = enumerate(map(_without_blanks, many), 1)
        decoded = decode_objects(numbered, self._monitor.zone_of)
        screened = screen_decoded(decoded, self._monitor.screen, clock.wall())
        self._monitor.feed(screened.batch)
        rejected = [{"line": r.line, "reason": r.reason} for r in screened.rejected]
        return _receipt(len(screened.batch), rejected, [])

    def read(
        self,
        *files: "FilePath | _Frame",
        map: Mapping[str, str] | None = None,
        set: Mapping[str, str] | None = None,
        source: FilePath | None = None,
        timezone: str | tzinfo | None = None,
        date_order: str | None = None,
        tally: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> JsonObject:
        """Take the events in files or frames, with the options of `replay`. Return as `feed` does.

        >>> monitor = barrierwatch.Monitor("lng-storage")
        >>> monitor.read("models/lng-storage-2019.csv", tally="cumulative")
        {'accepted': 48, 'rejected': []}
        """
        from barrierwatch.readers import ReadOptions, options
        from barrierwatch.tabular.encodings import check_encoding
        from barrierwatch.tabular.parsers.numbers import DECIMALS
        from barrierwatch.tabular.parsers.time_formats import DATE_ORDERS

        try:
            how = ReadOptions(
                map=map or {},
                set=set or {},
                source=os.fspath(source) if source else None,
                timezone=parse_zone(str(timezone)) if timezone else None,
                date_order=_choice("date_order", date_order, DATE_ORDERS),
                tally=_choice("tally", tally, options.TALLIES),
                decimal=_choice("decimal", decimal, DECIMALS),
                encoding=check_encoding(encoding) if encoding else None,
                sheet=sheet,
            )
        except ValueError as error:
            raise BarrierwatchError(str(error)) from None
        return _receipt(*self._take(files, how))

    def _take(
        self, inputs: Iterable[Any], how: "ReadOptions"
    ) -> tuple[int, list[JsonObject], list[str]]:
        """Feed files and frames. Return the count of events, the rejections and the warnings."""
        accepted, rejected, notes = 0, list[JsonObject](), list[str]()
        for chunk in self._chunks(inputs, how):
            self._monitor.feed(chunk.batch)
            accepted += len(chunk.batch)
            rejected += [
                {"file": chunk.file, "line": r.line, "reason": r.reason} for r in chunk.rejected
            ]
            notes += chunk.warnings
        return accepted, rejected, notes

    def _chunks(self, inputs: Iterable[Any], how: "ReadOptions") -> Iterator["Chunk"]:
        from barrierwatch.api.frames import frame_table
        from barrierwatch.readers.files import FileReader, read_files

        zone, screen, shelving = self._zone, self._monitor.screen, self._monitor.hears_shelving()
        for are_frames, some in groupby(inputs, _is_frame):
            if not are_frames:
                yield from read_files(
                    some, how, clock=clock.wall(), zone=zone, screen=screen, shelving=shelving
                )
                continue
            reader = FileReader(how, clock=clock.wall, zone=zone, screen=screen, shelving=shelving)
            for table in map(frame_table, some):
                if table.height:
                    yield from reader.read_table(table, whole=True)

    def snapshots(self, as_of: _Time = None) -> Snapshots:
        """Assess each asset by each method and window, at `as_of` or else at the latest event.

        >>> monitor = barrierwatch.Monitor("lng-storage")
        >>> _ = monitor.read("models/lng-storage-2019.csv", tally="cumulative")
        >>> release = monitor.snapshots("2020-01-01")[0]["barriers"]["release"]
        >>> release["failures"], release["demands"]
        (179, 237)
        """
        return _snapshots(self._at(as_of))

    def history(self, every: str = "month", *, as_known: bool = False) -> Snapshots:
        """Return the snapshots at the end of every `month`, `week` or `day`, as `replay` does.

        With `as_known`, each uses only what had been reported by then.

        >>> monitor = barrierwatch.Monitor("lng-storage")
        >>> _ = monitor.read("models/lng-storage-2019.csv", tally="cumulative")
        >>> sorted({snapshot["period"] for snapshot in monitor.history()})[:2]
        ['2019-01', '2019-02']
        """
        period = _choice("every", every, get_args(Every))
        return _snapshots(History(self._monitor, period, as_known=as_known))

    def scores(self, *, as_known: bool = False) -> Result:
        """Score how well each method and window forecast each month, from the months before it.

        `methods` has all assets together, `scores` has each, and `verdict` sums up in words.

        >>> monitor = barrierwatch.Monitor("lng-storage")
        >>> _ = monitor.read("models/lng-storage-2019.csv", tally="cumulative")
        >>> frame = monitor.scores().to_pandas().set_index(["method", "window"])
        >>> print(f"{frame.log_loss['beta', 'monthly']:.4f}")
        1.3963
        """
        history = History(self._monitor, as_known=as_known)
        for caution in cautions(history):
            warnings.warn(caution, stacklevel=2)
        found = outturns(history)
        record, scores = track_record(found), [score for one in found for score in one.scores()]
        content = as_plain(record) | {"verdict": verdict(record), "scores": as_plain(scores)}
        return make_result(content, content["verdict"], tables.of_scores)

    def lopa(self, *, asset: str | None = None, as_of: _Time = None) -> Result:
        """Work out an asset's LOPA worksheet as operated, at `as_of` or else at the latest event.

        `asset` may be left out where there is only one.
        """
        return worksheet_result(as_operated(self._assessment(asset, as_of)))

    def bow_tie(
        self, hazard: str | None = None, *, asset: str | None = None, as_of: _Time = None
    ) -> Diagram:
        """Draw an asset's bow-ties as operated, with its barriers' states and what was learned."""
        found = self._assessment(asset, as_of)
        return bow_tie_diagram(found, hazard, f"{found.asset} at {local(found.time, self._zone)}")

    def _at(self, as_of: _Time) -> History:
        try:
            written = as_of if isinstance(as_of, Real | None) else str(as_of)
            now = self._monitor.latest() if written is None else parse_time(written, self._zone)
        except ValueError as error:
            raise BarrierwatchError(f"as_of: {error}") from None
        return History(self._monitor, as_of=now)

    def _assessment(self, asset: str | None, as_of: _Time) -> core.Assessment:
        history = self._at(as_of)
        chosen = only_asset(history, asset, "asset")
        for caution in cautions(history, chosen):
            warnings.warn(caution, stacklevel=3)
        return history.latest(chosen)


def _is_frame(value: object) -> bool:
    """Tell a pandas or polars frame, and import neither library to do so."""
    kinds = (("pandas", "DataFrame"), ("polars", "DataFrame"), ("polars", "LazyFrame"))
    return any(isinstance(value, getattr(sys.modules.get(m), name, ())) for m, name in kinds)


def _without_blanks(event: Mapping[str, Any]) -> Mapping[str, Any]:
    """Drop the NaN, NaT and NA that a row from pandas has for the fields of other rows."""
    if not isinstance(event, Mapping):
        return event
    blanks = ("nan", "NaT", "<NA>")
    return {k: v for k, v in event.items() if isinstance(v, str) or str(v) not in blanks}


def _choice(name: str, value: str | None, words: Sequence[str]) -> Any:
    if value is not None and value not in words:
        raise BarrierwatchError(f'{name} can\'t be "{value}".{suggest(value, words)}')
    return value


def _receipt(accepted: int, rejected: list[JsonObject], notes: list[str]) -> JsonObject:
    """Make the result of `feed`, and warn of rejections, since a notebook easily drops a result."""
    if rejected:
        notes = [*notes, f"{len(rejected):,} rejected; the first: {rejected[0]}"]
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return {"accepted": accepted, "rejected": rejected}


def _snapshots(history: History) -> Snapshots:
    for caution in cautions(history):
        warnings.warn(caution, stacklevel=3)
    return make_snapshots(msgspec.to_builtins(history.snapshots()), history.model.headline)
