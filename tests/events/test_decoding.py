import json
import math
import random
from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from barrierwatch.events import (
    decode_objects,
    decode_texts,
    event_objects,
    screen_times,
    split_body,
)
from barrierwatch.times import parse_time, parse_zone
from tests.monitor.streams import entries, signals
from tests.plant import alarm, event, reading, report


def decode(events, zone=UTC):
    decoded = decode_texts(split_body(json.dumps(events).encode()), lambda _: zone)
    batch, untimely = screen_times(decoded.batch, parse_time("2026-01-01"))
    return list(event_objects(batch)), [r.reason for r in decoded.rejected + untimely]


@pytest.mark.parametrize(
    "time",
    [
        "2025-04-03T10:15:00+02:00",
        "2025-04-03T08:15:00Z",
        "2025-04-03t08:15:00.000000000z",
        "2025-04-03 10:15",
        "2025-04-03T10:15:00",
        "20250403T081500Z",
        1743668100,
        1743668100.0,
        "1743668100",
    ],
)
@pytest.mark.parametrize("one", [alarm(0, "A"), report(0, "safe")])
def test_times_come_out_in_utc(one, time):
    (decoded,), _ = decode([one | {"time": time}], parse_zone("Europe/Oslo"))
    assert decoded["time"] == "2025-04-03T08:15:00Z"


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ({"type": "alarm", "asset": "a"}, '"time" is missing'),
        (alarm(0, "A", asset=" "), '"asset" is empty'),
        (alarm(0, "A" * 300), "longer than 256"),
        (alarm(0, "A\n"[::-1] + "\x00"), "control character"),
        (alarm(0, "A", "activ"), 'Did you mean "active"?'),
        (event("alram", 0), 'Did you mean "alarm"?'),
        (alarm(0, "A") | {"time": "yesterday"}, "not an ISO 8601 time"),
        (alarm(0, "A") | {"time": 1743668100000}, "not an ISO 8601 time"),
        (alarm(0, "A") | {"time": "\ud800"}, r'"\ud800" is not an ISO'),
        (alarm(0, "A") | {"time": 0}, "unset clock"),
        (alarm("1970-01-01T00:05+08:00", "A"), "unset clock"),
        (report("2026-01-02T00:00:01Z", "safe"), "more than a day in the future"),
        (reading(0, "A", math.nan), '"value" must be a finite number'),
        (reading(0, "A", "Infinity"), '"value" must be a finite number'),
        (reading(0, "A", None), '"value" is missing'),
        (report(0), 'needs a "consequence"'),
        (report(0, "safe", count=-1, until=9), '"count" is negative'),
        (report(0, "safe", count=1.5, until=9), "whole number"),
        (report(0, "safe", count=5), 'needs "until"'),
        (report(0, "safe", count=5, until=0), "must be later"),
        (report(0, "safe", retracted="maybe"), "true or false"),
        (report(0, held=["a"], failed="a; b"), "both held and failed"),
        (report(0, "safe", note="x" * 70_000), "extra fields take more"),
        (event("test", 0, barrier="a"), '"result" is missing'),
        (event("exclusion", 0, reason="test"), '"until" is missing'),
        ([alarm(0, "A")], "must be a JSON object"),
    ],
)
def test_bad_event_is_rejected_with_its_cause_and_the_rest_go_on(bad, reason):
    good, (given,) = decode([alarm(0, "A"), bad, report(0, "safe")])
    assert reason in given
    assert len(good) == 2


def test_shelving_is_a_state_and_a_bad_reading_needs_no_value():
    decoded = decode_objects(
        enumerate([alarm(0, "A", "shelved"), reading(0, "A", None, "bad")]), lambda _: UTC
    )
    assert [event.get("state") for event in event_objects(decoded.batch)] == ["shelved", None]


@given(st.integers(0, 2**32).map(random.Random))
def test_printing_and_decoding_again_changes_nothing(chance):
    dated = report(0, "safe", note={"b": [1, None]}, reported_at=9) | {"time": "2025-03-01"}
    once, rejected = decode([*signals(chance, 9, 99), *entries(chance, 9, 99), dated])
    assert (rejected, once[-1]["date_only"]) == ([], True)
    assert decode(once) == (once, [])


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=9),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)
KEYS = st.sampled_from(
    ["time", "asset", "tag", "state", "value", "quality", "count", "held", "id", "x"]
)


@given(
    st.sampled_from([alarm(0, "A"), reading(0, "A", 1), report(0, "safe")]),
    st.dictionaries(KEYS, VALUES, max_size=2),
)
def test_quick_and_general_decoding_agree(one, changes):
    quick = decode_texts([(1, json.dumps(one | changes).encode())], lambda _: UTC)
    general = decode_objects([(1, one | changes)], lambda _: UTC)
    assert list(event_objects(quick.batch)) == list(event_objects(general.batch))
    assert len(quick.batch) + len(quick.rejected) == 1
