"""The reader of Sparkplug's wire format: against Eclipse Tahu's writer, and against any bytes."""

import gzip
import random
import threading
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.clock import wall
from barrierwatch.connectors.link import Link
from barrierwatch.connectors.mqtt.sparkplug_group import EdgeGroup, MetricChoice
from barrierwatch.connectors.mqtt.sparkplug_payload import (
    MAX_BYTES,
    MAX_DEPTH,
    MAX_METRICS,
    BadPayload,
    read_payload,
    typed_number,
)
from barrierwatch.names import glob
from barrierwatch.times import SECOND
from tests.connectors.protocols.trials import gaps
from tests.connectors.protocols.wire import BIRTH, DATA, KINDS, compressed, field, nested
from tests.connectors.rig import MemoryOutlet

RANGES = {
    **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32)},
    **{f"UInt{bits}": (0, 2**bits - 1) for bits in (8, 16, 32)},
    # As far as JavaScript counts exactly.
    "Int64": (-(2**53), 2**53),
    "UInt64": (0, 2**53),
}


def test_every_type_of_number_reads_as_tahu_wrote_it(tahu):
    chance = random.Random(0)
    written = [
        (kind, value)
        for kind, (least, most) in RANGES.items()
        for value in (least, most, 0, *(chance.randint(least, most) for _ in range(20)))
    ]
    written += [("Float", float(f"{chance.uniform(-1, 1) * 10**n:.6g}")) for n in range(-30, 30)]
    written += [("Double", chance.gauss(0, 1e9)) for _ in range(20)]
    written += [("Boolean", True), ("Boolean", False), ("Int16", -87), ("Float", 20.1)]
    metrics = [
        {
            "name": f"Füll/{n}",
            "alias": 300 * n,
            "timestamp": 2**41 + n,
            "type": kind,
            "value": value,
        }
        for n, (kind, value) in enumerate(written)
    ]
    (text,) = tahu("encode", [{"timestamp": 2**40, "seq": 255, "metrics": metrics}])
    payload = read_payload(bytes.fromhex(text))
    assert (payload.milliseconds, payload.seq) == (2**40, 255)
    assert [
        (one.name, one.alias, one.milliseconds, typed_number(one.value, one.datatype))
        for one in payload.metrics
    ] == [(one["name"], one["alias"], one["timestamp"], one["value"]) for one in metrics]


@pytest.mark.parametrize("raw", [65449, 4294967209, 2**64 - 87])
def test_a_negative_integer_reads_at_any_width(raw):
    (metric,) = read_payload(field(2, field(10, raw))).metrics
    assert typed_number(metric.value, 2) == -87


@given(st.floats(width=32, allow_nan=False))
def test_a_float_is_still_the_same_float(value):
    (metric,) = read_payload(field(2, b"\x65" + np.float32(value).tobytes())).metrics
    assert np.float32(metric.value) == np.float32(value)


@pytest.mark.parametrize("pack", [zlib.compress, gzip.compress])
def test_a_compressed_payload_may_be_numbered_outside(pack):
    inner = field(2, field(1, b"A"))
    payload = read_payload(field(3, 7) + compressed(pack(inner)))
    assert (payload.seq, payload.metrics[0].name) == (7, "A")


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (lambda: field(9, b" " * MAX_BYTES), "larger than 4 MiB"),
        (lambda: field(2, b"") * (MAX_METRICS + 1), "more than 100,000 metrics"),
        (lambda: field(2, field(18, field(2, b"") * MAX_METRICS)), "more than 100,000 metrics"),
        (lambda: nested(MAX_DEPTH + 1), "nested more than 8"),
        (lambda: nested(5000), "nested more than 8"),
        (lambda: compressed(zlib.compress(compressed(zlib.compress(DATA)))), "holds another"),
        (lambda: compressed(zlib.compress(DATA)[:-6]), "cut short"),
        (lambda: compressed(b"no deflate"), "damaged"),
        (lambda: b"\x08" + b"\xff" * 11, "longer than 10 bytes"),
        (lambda: b"\x12\xff\xff\xff\xff\xff\xff\xff\xff\x7f", "cut short"),
        (lambda: DATA[:-1], "cut short"),
        (lambda: field(2, field(1, b"\xff")), "not UTF-8"),
        (lambda: b'{"value": 1}', "wire type 3"),
        (lambda: b"\0\0", "the number 0"),
    ],
)
def test_a_payload_that_is_wrong_or_over_a_limit_is_refused(data, reason):
    with pytest.raises(BadPayload, match=reason):
        read_payload(data())


def test_what_is_at_a_limit_is_read():
    (metric,) = read_payload(nested(MAX_DEPTH)).metrics
    for _ in range(MAX_DEPTH):
        (metric,) = metric.members
    assert metric.value == 1


def test_a_bomb_is_not_inflated():
    packer = zlib.compressobj(1)
    body = b"".join(packer.compress(bytes(2**20)) for _ in range(100)) + packer.flush()
    tracemalloc.start()
    try:
        with pytest.raises(BadPayload, match="inflates to more than"):
            read_payload(compressed(body))
        assert tracemalloc.get_traced_memory()[1] < 4 * MAX_BYTES
    finally:
        tracemalloc.stop()


@st.composite
def damaged(draw):
    data = bytearray(
        draw(st.sampled_from([BIRTH, DATA, nested(3), compressed(zlib.compress(DATA))]))
    )
    for _ in range(draw(st.integers(0, 3))):
        at, size = draw(st.integers(0, len(data))), draw(st.integers(0, 2))
        data[at : at + size] = draw(st.binary(min_size=size, max_size=size) | st.binary(max_size=9))
    return bytes(data)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(KINDS), damaged()), max_size=6))
def test_no_damaged_message_stops_the_next(messages):
    link = Link("edge", outlet := MemoryOutlet(), threading.Event())
    group = EdgeGroup(link, MetricChoice(glob("*"), glob("*"), None), [], wall())
    for topic, data in messages:
        group.take(topic, data, wall())
    group.take("spBv1.0/plant/NBIRTH/other", BIRTH, wall())
    group.deliver(wall())
    assert [event["tag"] for event in outlet.events[-2:]] == ["LT-1", "HI"]


def test_a_node_whose_numbers_never_follow_makes_one_growing_gap():
    link = Link("edge", outlet := MemoryOutlet(), threading.Event())
    group = EdgeGroup(link, MetricChoice(glob("*"), None, None), [], start := wall())
    group.take(KINDS[0], BIRTH, start)
    asked = []
    for second in range(1, 1001):
        group.take(KINDS[1], DATA + field(3, 7), start + second * SECOND)
        group.deliver(start + second * SECOND)
        asked += [second] * len(list(group.nodes_to_ask(start + second * SECOND)))
    group.deliver(start + 1010 * SECOND)
    assert {since for _, since, _ in gaps(outlet)} == {start}
    assert len(gaps(outlet)) < 200 and gaps(outlet)[-1][2] == start + 1000 * SECOND
    assert np.diff(asked).tolist() == [5, 10, 20, 40, 80, 160, 300, 300]
