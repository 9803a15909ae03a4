"""Signals are written in bulk just as they are one by one."""

import json
from datetime import UTC

from barrierwatch.events import decode_objects
from barrierwatch.events.encoding import event_objects, signal_texts


def test_a_time_has_only_the_fraction_that_it_needs():
    events = [
        {"type": "alarm", "time": f"2025-03-10T00:00:{second}Z", "asset": "a", "tag": "T"}
        for second in ("00", "01.250", "02.000001")
    ]
    batch = decode_objects(enumerate(events, 1), lambda _: UTC).batch
    written = list(map(json.loads, signal_texts(batch.alarms)))
    assert written == list(event_objects(batch))
    assert [one["time"] for one in written] == [one["time"] for one in events]
