"""Events in their JSON form, with UTC times. Decoding gives the same events again."""

import heapq
import math
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any

import msgspec

from barrierwatch.events.batch import ALARM_STATES, QUALITIES, Batch, Signals
from barrierwatch.events.entries import Entry
from barrierwatch.times import SECOND, format_time


def entry_object(entry: Entry) -> dict[str, Any]:
    """Return an entry in its JSON form, with the fields that we don't know put back."""
    event: dict[str, Any] = msgspec.to_builtins(entry)
    for key in ("time", "until", "reported_at"):
        if key in event:
            event[key] = format_time(event[key])
    extra = event.pop("extra", {})
    return event | {key: value for key, value in extra.items() if key not in event}


def event_objects(batch: Batch) -> Iterator[dict[str, Any]]:
    """Yield every event of the batch in its JSON form, in the order of its lines."""
    entries = ((line, entry_object(entry)) for line, entry in batch.entries)
    parts = (_signal_objects(batch.alarms), _signal_objects(batch.readings), entries)
    return (event for _, event in heapq.merge(*parts, key=itemgetter(0)))


def signal_texts(signals: Signals) -> list[bytes]:
    """Write each signal as one line of JSON, several times quicker than through its object."""
    encode, is_alarm = msgspec.json.encode, signals.value is None
    times = signals.time.astype("datetime64[us]").astype("S32")
    # As `format_time` does, write no more of a second's fraction than there is.
    for unit, length in ((1000, "S23"), (SECOND, "S19")):
        whole = signals.time % unit == 0
        times[whole] = times[whole].astype(length)
    columns: list[Iterable[bytes]] = [times.tolist()] + [
        map(list(map(encode, names)).__getitem__, codes.tolist())
        for names, codes in (
            (signals.assets, signals.asset),
            (signals.tags, signals.tag),
            (ALARM_STATES if is_alarm else QUALITIES, signals.state),
        )
    ]
    form = b'{"type":"alarm","time":"%bZ","asset":%b,"tag":%b,"state":%b}'
    if signals.value is not None:
        # NaN is written as null, which is no value.
        columns.append(map(encode, signals.value.tolist()))
        form = b'{"type":"sensor","time":"%bZ","asset":%b,"tag":%b,"quality":%b,"value":%b}'
    return list(map(form.__mod__, zip(*columns, strict=True)))


def _signal_objects(signals: Signals) -> Iterator[tuple[int, dict[str, Any]]]:
    columns = (signals.line, signals.time, signals.asset, signals.tag, signals.state)
    values = None if signals.value is None else signals.value.tolist()
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for row, (line, time, asset, tag, state) in enumerate(rows):
        event = {
            "type": "alarm" if values is None else "sensor",
            "time": format_time(time),
            "asset": signals.assets[asset],
            "tag": signals.tags[tag],
        }
        if values is None:
            event["state"] = ALARM_STATES[state]
        else:
            if not math.isnan(values[row]):
                event["value"] = values[row]
            event["quality"] = QUALITIES[state]
        yield line, event
