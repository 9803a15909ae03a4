"""JSON events, as a batch and the rejections."""

import codecs
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any, Literal

import msgspec
import numpy as np

from barrierwatch.errors import Rejection
from barrierwatch.events.batch import ALARM_STATES, NO_SIGNALS, QUALITIES, Batch, Caution, Signals
from barrierwatch.events.entries import Entry
from barrierwatch.events.fields import BadEvent, clean_name
from barrierwatch.events.parsing import Signal, ZoneOf, parse_event
from barrierwatch.tabular.encodings import marked_encoding
from barrierwatch.times import EPOCH, MICROSECOND, SECOND, comes_twice, format_time

EventText = bytes | msgspec.Raw

MAX_EVENT_BYTES = 2**20
MAX_CAUTIONS = 100
# Between these, a number is plainly Unix seconds.
FIRST_SECOND, LAST_SECOND = 1e8, 2.5e11


@dataclass(frozen=True, slots=True)
class Decoded:
    """The result of decoding: the usable events, and the rejections."""

    batch: Batch
    rejected: list[Rejection]


class _Alarm(msgspec.Struct, tag="alarm", gc=False):
    time: datetime | float
    asset: str
    tag: str
    state: Literal["active", "cleared", "acknowledged"] = "active"


class _Reading(msgspec.Struct, tag="sensor", gc=False):
    time: datetime | float
    asset: str
    tag: str
    value: float
    quality: Literal["good", "uncertain", "bad"] = "good"


_decode_signal = msgspec.json.Decoder(_Alarm | _Reading).decode
_CODES = {word: code for words in (ALARM_STATES, QUALITIES) for code, word in enumerate(words)}
# How a document of many lines begins. Its lines are no events, so a fault in it is one rejection.
_SPREAD = re.compile(rb"\s*+(?:[\[{][ \t]*+[\r\n]\s*+[{\"]|\[\s*+\{[^\n]*,[ \t\r]*+\n)")


class _Names(dict[str, int]):
    """A number for each name, which is checked only the first time that it is seen."""

    def __init__(self, key: str) -> None:
        self.key = key
        self.clean: dict[str, int] = {}

    def __missing__(self, name: str) -> int:
        self[name] = self.clean.setdefault(clean_name(self.key, name), len(self.clean))
        return self[name]


class _Collector:
    def __init__(self, zone_of: ZoneOf) -> None:
        self.zone_of = zone_of
        self.assets, self.tags = _Names("asset"), _Names("tag")
        # Five numbers a signal, flat, since that is the quickest way into an array.
        self.alarms: list[int] = []
        self.readings: list[int] = []
        self.values: list[float] = []
        self.entries: list[tuple[int, Entry]] = []
        self.rejected: list[Rejection] = []
        self.cautions: list[Caution] = []

    def add_texts(self, texts: Iterable[tuple[int, EventText]]) -> None:
        """Add JSON events. Tidy signals skip the general checks, which are ten times slower."""
        assets, tags = self.assets, self.tags
        for line, text in texts:
            try:
                signal = _decode_signal(text)
                when = signal.time
                if isinstance(when, datetime):
                    time = (when - EPOCH) // MICROSECOND
                elif FIRST_SECOND < when < LAST_SECOND:
                    time = round(when * SECOND)
                else:
                    raise ValueError
                asset, tag = assets[signal.asset], tags[signal.tag]
            except (ValueError, TypeError, RecursionError, BadEvent):
                self.add_text(line, bytes(text))
                continue
            if isinstance(signal, _Alarm):
                self.alarms += (asset, tag, time, _CODES[signal.state], line)
            else:
                self.readings += (asset, tag, time, _CODES[signal.quality], line)
                self.values.append(signal.value)

    def add_text(self, line: int, text: bytes) -> None:
        if len(text) > MAX_EVENT_BYTES:
            reason = (
                f"neither an event of at most {MAX_EVENT_BYTES // 2**20} MiB, nor a valid array"
            )
            self.rejected.append(Rejection(line, "limit", reason))
            return
        try:
            # Unlike msgspec, this reads NaN, so that the rejection can name the field.
            event = json.loads(text.decode())
        except json.JSONDecodeError as error:
            cut = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
            place = f"line {error.lineno}, " * (error.lineno > 1) + f"column {error.colno}"
            cause = "it is cut short" if cut else f"{error.msg.lower()} at {place}"
            self.rejected.append(Rejection(line, "syntax", f"not valid JSON: {cause}"))
        except UnicodeDecodeError:
            self.rejected.append(Rejection(line, "syntax", "not UTF-8 text"))
        except (ValueError, RecursionError):
            self.rejected.append(Rejection(line, "limit", "nested too deep, or a number too long"))
        else:
            self.add(line, event)

    def add(self, line: int, event: object) -> None:
        try:
            if not isinstance(event, Mapping):
                raise BadEvent("an event must be a JSON object", "syntax")
            parsed = parse_event(event, self.zone_of)
        except BadEvent as error:
            self.rejected.append(Rejection(line, error.kind, str(error)))
            return
        if len(self.cautions) < MAX_CAUTIONS:
            zone = self.zone_of(parsed.asset)
            if zone is not UTC and comes_twice(event["time"], zone):
                text = (
                    f'the time "{event["time"]}" has no offset, and comes twice in {zone}. It is '
                    f"taken as the first, {format_time(parsed.time)}."
                )
                self.cautions.append(Caution(line, parsed.asset, text))
        if isinstance(parsed, Signal):
            row = (self.assets[parsed.asset], self.tags[parsed.tag], parsed.time, parsed.state)
            (self.alarms if parsed.value is None else self.readings).extend((*row, line))
            if parsed.value is not None:
                self.values.append(parsed.value if math.isfinite(parsed.value) else math.nan)
        else:
            self.entries.append((line, parsed))

    def signals(self, numbers: list[int], values: list[float] | None) -> Signals:
        if not numbers:
            return NO_SIGNALS
        asset, tag, time, state, line = np.array(numbers, np.int64).reshape(-1, 5).T.copy()
        return Signals(
            assets=list(self.assets.clean),
            tags=list(self.tags.clean),
            asset=asset.astype(np.int32),
            tag=tag.astype(np.int32),
            time=time,
            state=state.astype(np.uint8),
            line=line,
            value=None if values is None else np.array(values, np.float64),
        )

    def result(self) -> Decoded:
        alarms, readings = self.signals(self.alarms, None), self.signals(self.readings, self.values)
        return Decoded(Batch(alarms, readings, self.entries, self.cautions), self.rejected)


def decode_texts(texts: Iterable[tuple[int, EventText]], zone_of: ZoneOf) -> Decoded:
    """Decode JSON texts, each one event with its line."""
    collector = _Collector(zone_of)
    collector.add_texts(texts)
    return collector.result()


def decode_objects(events: Iterable[tuple[int, Mapping[str, Any]]], zone_of: ZoneOf) -> Decoded:
    """Check events that are already objects, each with its line."""
    collector = _Collector(zone_of)
    for line, event in events:
        collector.add(line, event)
    return collector.result()


def split_body(body: bytes, most: int | None = None) -> list[tuple[int, EventText]]:
    """Split a JSON object, array or JSON Lines into its first `most` events, each with its line.

    An array's item counts as a line.
    """
    # Nearly every body is plain UTF-8, and this is on each Kafka message's path.
    encoding = None if body.startswith(b'{"') else marked_encoding(body)
    if encoding == "utf-8-sig":
        body = body.removeprefix(codecs.BOM_UTF8)
    elif encoding:
        body = body.decode(encoding, errors="replace").encode()
    try:
        if body.lstrip().startswith(b"["):
            return list(enumerate(_items(body, most), 1))
        return [(1, msgspec.json.decode(body, type=msgspec.Raw))]
    except (ValueError, RecursionError):
        if _SPREAD.match(body):
            return [(1, body)]
        lines = enumerate(body.splitlines(), 1)
        return list(islice(((line, text) for line, text in lines if text.strip()), most))


def _items(array: bytes, most: int | None) -> Sequence[EventText]:
    try:
        return msgspec.json.decode(array, type=list[msgspec.Raw])[:most]
    except msgspec.DecodeError:
        # Python's own writer prints NaN. One such value must not cost the whole array.
        return [json.dumps(item).encode() for item in json.loads(array)[:most]]
