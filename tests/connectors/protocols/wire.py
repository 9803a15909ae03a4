"""Writes protobuf by its fields, for payloads that no edge node would send."""

import struct


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def compressed(body):
    return field(4, b"SPBV1.0_COMPRESSED") + field(5, body)


def nested(depth):
    """A payload with one integer, inside so many templates."""
    metric = field(1, b"A") + field(4, 3) + field(10, 1)
    for _ in range(depth):
        metric = field(1, b"T") + field(4, 19) + field(18, field(2, metric))
    return field(1, 1_700_000_000_000) + field(2, metric)


_LEVEL = field(2, 1) + b"\x65" + struct.pack("<f", 20.1)
_STALE = field(9, field(1, b"Quality") + field(2, field(1, 3) + field(3, 500)))
BIRTH = (
    field(1, 1_700_000_000_000)
    + field(2, field(1, b"bdSeq") + field(4, 8) + field(11, 3))
    + field(2, field(1, b"LT-1") + field(4, 9) + _LEVEL)
    + field(2, field(1, b"HI") + field(2, 2) + field(4, 11) + field(14, 0))
    + field(3, 0)
)
DATA = (
    field(1, 1_700_000_001_000)
    + field(3, 1)
    + field(2, _LEVEL + _STALE + field(3, 1_700_000_000_500) + field(5, 1))
    + field(2, field(2, 2) + field(14, 1))
)
KINDS = [
    f"spBv1.0/plant/{owner}{kind}/edge-1{device}"
    for owner, device in (("N", ""), ("D", "/tank-1"))
    for kind in ("BIRTH", "DATA", "DEATH")
]
