"""JSON and JSON Lines, as the texts of their objects, and as events where they hold ours."""

import json
import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import Any

from barrierwatch.errors import Rejection
from barrierwatch.events import EVENT_TYPES, decode_texts
from barrierwatch.events.batch import SHELVED, in_line_order
from barrierwatch.readers.chunks import Chunk
from barrierwatch.readers.convert.alarms import SHELVING
from barrierwatch.readers.convert.rows import DEFAULT_ASSET
from barrierwatch.readers.json.documents import as_object, split_document, wraps_records
from barrierwatch.readers.json.layouts import Chooser, OneLayout
from barrierwatch.readers.json.lines import JsonChunk, JsonLines
from barrierwatch.readers.json.signals import SignalColumns
from barrierwatch.readers.mapping.column_names import SIGNAL_FIELDS
from barrierwatch.readers.options import ReadOptions
from barrierwatch.readers.read_ahead import one_ahead
from barrierwatch.tabular.inputs import MAX_WHOLE
from barrierwatch.tabular.table import SAMPLE_ROWS
from barrierwatch.tabular.text import CUT_SHORT, Ending, TextFile
from barrierwatch.times import parse_time

_START = re.compile(rb'\{\s*["}]|\[\s*[{\]]')
_BLOCK_RECORDS = 50_000
_SIGNAL_KEYS = {"type", "time", "tag", "state", "value", "quality"}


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


def chunk_of_texts(texts: list[tuple[int, bytes]], ending: Ending, last_line: int) -> JsonChunk:
    """Make a chunk that has no group."""
    return JsonChunk(texts, ending, last_line, partial(_text_at, texts))


def _text_at(texts: list[tuple[int, bytes]], line: int) -> str:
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
        # By its first line and its size, each piece that was found to have only one layout.
        self._proofs: dict[tuple[int, int], OneLayout] = {}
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

    def records(
        self, choose: Chooser | None = None, *, live: bool = False, most: float = math.inf
    ) -> Iterator[JsonChunk]:
        """Yield the records from the first, a chunk at a time.

        In a chunk of at `most` so many lines, `choose` names the values to read as columns.
        """
        if self.by_line:
            yield from self._pieces(live, 0, choose, most)
            return
        if self._document is None:
            self._document = self._split_document()
        for start in range(0, len(self._document) or 1, _BLOCK_RECORDS):
            some = self._document[start : start + _BLOCK_RECORDS]
            more = start + _BLOCK_RECORDS < len(self._document)
            yield chunk_of_texts(some, "more" if more else "end", some[-1][0] if some else 0)

    def _pieces(
        self, live: bool, size: int, choose: Chooser | None = None, most: float = math.inf
    ) -> Iterator[JsonChunk]:
        line = 1
        # Each tag costs once a piece, and keys take about half of a line.
        for data, ending in self.text.pieces(live=live, size=size, scale=2):
            lines = JsonLines(self.name, data, line, self._proofs.get((line, len(data))))
            yield lines.chunk(ending, choose if lines.count <= most else None)
            if lines.proof and not live:
                self._proofs[line, len(data)] = lines.proof
            line += lines.count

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
        columns = SignalColumns(options.map, stated, zone)
        chunks = self.records(columns.choose, live=live)
        for texts, ending, last, text_of, groups in chunks if live else one_ahead(chunks):
            rows = len(texts) + sum(len(group.line) for group in groups)
            parts = [columns.read(group) for group in groups]
            if left := [line for _, lines in parts for line in lines.tolist()]:
                texts = sorted([*texts, *((line, text_of(line).encode()) for line in left)])
            if stated or options.map:
                texts = [(line, _edited(text, options.map, stated)) for line, text in texts]
            decoded = decode_texts(texts, lambda _: zone)
            batches = [decoded.batch, *(batch for batch, _ in parts)]
            whole = batch = replace(
                decoded.batch,
                alarms=in_line_order([each.alarms for each in batches]),
                readings=in_line_order([each.readings for each in batches]),
            )
            if not shelving and batch.alarms.state.max(initial=0) >= SHELVED:
                batch = replace(batch, alarms=batch.alarms.take(batch.alarms.state < SHELVED))
            ignored = len(whole) - len(batch)
            cut = [Rejection(last + 1, "syntax", CUT_SHORT)] * (ending == "cut")
            yield Chunk(
                file=self.name,
                batch=batch,
                rows=rows + len(cut),
                ignored_as={SHELVING: ignored} if ignored else {},
                rejected=decoded.rejected + cut,
                text=text_of,
                paused=ending == "pause",
                line=last,
                form=self.describe() | {"timezone": str(zone)},
            )


def _edited(text: bytes, columns: Mapping[str, str], values: Mapping[str, str]) -> bytes:
    if (event := as_object(text)) is None:
        return text
    moved = {field: event[name] for field, name in columns.items() if name in event}
    return json.dumps(event | moved | dict(values)).encode()
