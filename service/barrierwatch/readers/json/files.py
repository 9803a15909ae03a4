"""JSON and JSON Lines, as the texts of their objects, and as events where they hold ours."""

import json
import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import Any, NamedTuple

from barrierwatch.errors import Rejection
from barrierwatch.events import EVENT_TYPES, decode_texts
from barrierwatch.events.batch import SHELVED
from barrierwatch.readers.chunks import Chunk
from barrierwatch.readers.convert.alarms import SHELVING
from barrierwatch.readers.convert.rows import DEFAULT_ASSET
from barrierwatch.readers.json.documents import as_object, split_document, wraps_records
from barrierwatch.readers.mapping.column_names import SIGNAL_FIELDS
from barrierwatch.readers.options import ReadOptions
from barrierwatch.tabular.inputs import MAX_WHOLE
from barrierwatch.tabular.table import SAMPLE_ROWS
from barrierwatch.tabular.text import CUT_SHORT, MAX_LINE, Ending, TextFile, line_too_long
from barrierwatch.times import parse_time

_START = re.compile(rb'\{\s*["}]|\[\s*[{\]]')
_BLOCK_RECORDS = 50_000
_SIGNAL_KEYS = {"type", "time", "tag", "state", "value", "quality"}


class JsonChunk(NamedTuple):
    """The texts of some objects, each with its line."""

    texts: list[tuple[int, bytes]]
    ending: Ending
    last_line: int


def _first_lines(text: TextFile) -> list[bytes]:
    lines = (line.strip() for line in text.head.split(b"\n", 1000)[:1000])
    return [line for line in lines if line and not line.startswith((b"#", b"//", b"```"))][:100]


def is_json(text: TextFile) -> bool:
    """Tell whether a text file is JSON or JSON Lines, though its first line may be broken."""
    lines = _first_lines(text)
    starts = _START.match(b"".join(line[:10] for line in lines[:2]))
    return bool(starts) or any(line.startswith(b'{"') and as_object(line) for line in lines)


def _is_event(record: Mapping[str, Any]) -> bool:
    try:
        parse_time(str(record.get("time")))
    except ValueError:
        return False
    return record.get("type") in EVENT_TYPES


def text_at(texts: list[tuple[int, bytes]], line: int) -> str:
    """Return the text of the object on a line."""
    at = bisect_left(texts, (line, b""))
    return texts[at][1].decode(errors="replace") if at < len(texts) else ""


class JsonFile:
    """A JSON document or a file of JSON Lines, as the texts of its records."""

    def __init__(self, text: TextFile) -> None:
        self.text, self.name = text, text.file.name
        lines = _first_lines(text)
        whole = [record for line in lines if (record := as_object(line)) is not None]
        spread = lines[0].endswith((b"[", b"{")) or re.match(rb"\[\s*[{\]]", lines[0])
        wrapped = all(wraps_records(record, alone=len(lines) == 1) for record in whole)
        self.by_line = not spread and not wrapped
        self._document: list[tuple[int, bytes]] | None = None
        first = next(self._pieces(False, 2**18) if self.by_line else self.records()).texts
        objects = (as_object(text) for _, text in first[:SAMPLE_ROWS])
        self.first = whole if self.by_line and not first else [o for o in objects if o is not None]

    def describe(self) -> dict[str, str]:
        """Return what was detected, for `inspect`."""
        return {"form": "JSON Lines" if self.by_line else "JSON", "encoding": self.text.encoding}

    def holds_events(self) -> bool:
        """Tell whether the records are events in our own form.

        Alarms and readings that name no asset are another system's, with its own fields.
        """
        signals = all(r.get("type") in ("alarm", "sensor") and "asset" not in r for r in self.first)
        foreign = signals and any(record.keys() - _SIGNAL_KEYS for record in self.first)
        return not self.first or (any(map(_is_event, self.first)) and not foreign)

    def records(self, *, live: bool = False) -> Iterator[JsonChunk]:
        """Yield the records' texts from the first, a chunk at a time."""
        if self.by_line:
            yield from self._pieces(live, 0)
            return
        if self._document is None:
            self._document = self._split_document()
        for start in range(0, len(self._document) or 1, _BLOCK_RECORDS):
            some = self._document[start : start + _BLOCK_RECORDS]
            more = start + _BLOCK_RECORDS < len(self._document)
            yield JsonChunk(some, "more" if more else "end", some[-1][0] if some else 0)

    def _pieces(self, live: bool, size: int) -> Iterator[JsonChunk]:
        line = 0
        for data, ending in self.text.pieces(live=live, size=size):
            lines = data.removesuffix(b"\n").split(b"\n") if data else []
            if max(map(len, lines), default=0) > MAX_LINE:
                long = next(at for at, text in enumerate(lines, 1) if len(text) > MAX_LINE)
                raise line_too_long(self.name, line + long)
            texts = [
                pair
                for pair in enumerate(lines, line + 1)
                if pair[1][:1] == b"{" or not re.match(rb"\s*(?:#|//|```|$)", pair[1])
            ]
            line += len(lines)
            yield JsonChunk(texts, ending, line)

    def _split_document(self) -> list[tuple[int, bytes]]:
        if self.text.file.disk.size > MAX_WHOLE:
            raise self.text.file.too_large()
        data = bytearray()
        for chunk in self.text.pieces(lines=False):
            data += chunk.data
            if len(data) > MAX_WHOLE:
                raise self.text.file.too_large()
        return split_document(data.decode(errors="replace"), cut=chunk.ending == "cut")

    def events(
        self, options: ReadOptions, zone: tzinfo, *, live: bool, shelving: bool
    ) -> Iterator[Chunk]:
        """Decode records that are events in our own form."""
        stated = {name: text for name, text in options.set.items() if name not in SIGNAL_FIELDS}
        if self.first and "asset" not in options.map and not any("asset" in r for r in self.first):
            stated.setdefault("asset", DEFAULT_ASSET)
        for texts, ending, last in self.records(live=live):
            if stated or options.map:
                texts = [(line, _edited(text, options.map, stated)) for line, text in texts]
            decoded = decode_texts(texts, lambda _: zone)
            batch = decoded.batch
            if not shelving:
                batch = replace(batch, alarms=batch.alarms.take(batch.alarms.state < SHELVED))
            ignored = len(decoded.batch) - len(batch)
            cut = [Rejection(last + 1, "syntax", CUT_SHORT)] * (ending == "cut")
            yield Chunk(
                file=self.name,
                batch=batch,
                rows=len(texts) + len(cut),
                ignored_as={SHELVING: ignored} if ignored else {},
                rejected=decoded.rejected + cut,
                text=partial(text_at, texts),
                paused=ending == "pause",
                line=last,
                form=self.describe() | {"timezone": str(zone)},
            )


def _edited(text: bytes, columns: Mapping[str, str], values: Mapping[str, str]) -> bytes:
    if (event := as_object(text)) is None:
        return text
    moved = {field: event[name] for field, name in columns.items() if name in event}
    return json.dumps(event | moved | dict(values)).encode()
