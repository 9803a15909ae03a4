"""Turns MQTT messages that hold JSON into events."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, Literal

import msgspec

from barrierwatch.clock import wall
from barrierwatch.connectors.link import Link
from barrierwatch.connectors.mqtt.client import BrokerMessage
from barrierwatch.connectors.mqtt.topics import TopicPattern
from barrierwatch.connectors.records import RecordReader
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.connectors.signals import AlarmState, Quality
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.events import EVENT_TYPES, BadEvent, split_body
from barrierwatch.events.fields import clean_name
from barrierwatch.times import DAY, EPOCH, MICROSECOND, YEAR

MAX_MESSAGE_BYTES = 4 * 2**20

_MAPPING_KEYS = ("source", "map", "split")
# With none of these, any message that has a time would be guessed to be an alarm.
_TELLING_KEYS = frozenset(("type", "value", "state"))
_Record = dict[str, Any]


class _TidySignal(msgspec.Struct, gc=False, omit_defaults=True, forbid_unknown_fields=True):
    """An alarm or a reading of our own form that needs no closer look."""

    type: Literal["alarm", "sensor"]
    time: Annotated[datetime, msgspec.Meta(tz=True)]
    asset: str = ""
    tag: str = ""
    state: AlarmState | None = None
    value: float | None = None
    quality: Quality | None = None


_decode_tidy, _encode = msgspec.json.Decoder(_TidySignal).decode, msgspec.json.Encoder().encode
_decode_object = msgspec.json.Decoder(_Record).decode
_clean_name = lru_cache(2**16)(clean_name)


class MessageReader:
    """A reader of our own JSON as it is, and of any other through the connector's source."""

    def __init__(self, section: ConnectorSection, topics: Sequence[TopicPattern]) -> None:
        self._name, self._topics, self._stated = section.name, topics, section.stated()
        self._records = self._own_records = RecordReader(section)
        unmapped = {k: value for k, value in section.fields.items() if k not in _MAPPING_KEYS}
        self._is_mapped = len(unmapped) < len(section.fields)
        if self._is_mapped:
            self._own_records = RecordReader(replace(section, fields=unmapped))
        self._takes_tidy = not self._is_mapped and self._stated.keys() <= {"asset"}
        # The filters that a message has come for.
        self.heard: set[str] = set()
        self._named_levels = lru_cache(2**16)(self._match)

    def read(self, messages: Iterable[BrokerMessage], link: Link) -> list[OutgoingEvent]:
        """Read messages. Give the link each one that can't be used."""
        events: list[OutgoingEvent] = []
        records: list[_Record] = []
        origins: list[tuple[str, bytes]] = []
        now = wall()
        for message in messages:
            topic, payload = message.topic, message.payload
            levels = self._named_levels(topic)
            if levels is None:
                link.bad(topic, payload, 'its topic is none of the connector\'s "topics"')
            elif len(payload) > MAX_MESSAGE_BYTES:
                link.bad(topic, payload, f"it is larger than {MAX_MESSAGE_BYTES // 2**20} MiB")
            elif self._takes_tidy and (event := self._tidy(payload, levels, now)):
                events.append(event)
            else:
                for text, record in _objects(payload):
                    if record is None:
                        link.bad(topic, text, "it is no JSON object")
                    elif not self._is_mapped and _TELLING_KEYS.isdisjoint([*record, *self._stated]):
                        link.bad(topic, text, 'it has no "type". Give a "source" or a "map"')
                    else:
                        records.append(_filled_in(record, levels))
                        origins.append((topic, text))
        return events + self._read_records(records, origins, link) if records else events

    def _match(self, topic: str) -> dict[str, str] | None:
        """Return the fields that a topic gives, by the first pattern that fits it."""
        fitting = [(one, m) for one in self._topics if (m := one.expression.fullmatch(topic))]
        self.heard.update(one.filter for one, _ in fitting)
        if not fitting:
            return None
        levels = fitting[0][1].groupdict()
        return {"topic": topic} | levels if self._is_mapped else levels

    def _tidy(self, payload: bytes, levels: Mapping[str, str], now: int) -> OutgoingEvent | None:
        """Take the usual message by a way that is many times quicker, or return None."""
        try:
            signal = _decode_tidy(payload)
            asset = self._stated.get("asset") or signal.asset or levels["asset"]
            signal.asset = _clean_name("asset", asset)
            signal.tag = _clean_name("tag", signal.tag or levels["tag"])
        except (ValueError, KeyError, RecursionError, BadEvent):
            return None
        time = (signal.time - EPOCH) // MICROSECOND
        if (signal.value is None) != (signal.type == "alarm") or levels.keys() - {"asset", "tag"}:
            return None
        if not now - YEAR < time < now + DAY // 2:
            return None
        return OutgoingEvent(time, signal.asset, _encode(signal), self._name, 0)

    def _read_records(
        self, records: list[_Record], origins: list[tuple[str, bytes]], link: Link
    ) -> list[OutgoingEvent]:
        try:
            found = self._records.read(records)
        except Exception as fault:
            # Unless it is set aside, the broker would send the message that did this for ever.
            if len(records) == 1:
                link.bad(*origins[0], f"it can't be read: {type(fault).__name__}: {fault}")
                return []
            halves = slice(len(records) // 2), slice(len(records) // 2, None)
            return [e for at in halves for e in self._read_records(records[at], origins[at], link)]
        own = [at for at in found.rejected if records[at].get("type") in EVENT_TYPES]
        if own and self._is_mapped:
            again = self._own_records.read([_without_topic(records[at]) for at in own])
            found.events += again.events
            for index, at in enumerate(own):
                if index not in again.rejected:
                    del found.rejected[at]
        for at, reason in sorted(found.rejected.items()):
            link.bad(*origins[at], reason)
        for warning in found.warnings:
            link.trouble("warning", warning)
        return found.events


def _filled_in(record: _Record, levels: Mapping[str, str]) -> _Record:
    """Add the topic's fields. A report has no tag, and one would change its content."""
    is_entry = record.get("type") in EVENT_TYPES and record["type"] not in ("alarm", "sensor")
    return {key: text for key, text in levels.items() if not (is_entry and key == "tag")} | record


def _without_topic(record: _Record) -> _Record:
    return {key: value for key, value in record.items() if key != "topic"}


def _objects(payload: bytes) -> list[tuple[bytes, _Record | None]]:
    """Split an object, an array or JSON Lines. An empty payload only deletes a retained message."""
    try:
        return [(payload, _decode_object(payload))]
    except (ValueError, RecursionError):
        return [(bytes(text), _loose_object(bytes(text))) for _, text in split_body(payload)]


def _loose_object(text: bytes) -> _Record | None:
    try:
        # Unlike msgspec, this reads NaN, which is how many gateways write a failed sensor's value.
        record = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
