"""Reads Sparkplug B payloads from protobuf's wire format, and writes the request for a rebirth.

The field numbers are those of `Payload` in the Sparkplug specification, version 3.0, chapter 6.
"""

import struct
import zlib

from msgspec import Struct

from barrierwatch.connectors.signals import shortest_decimal

# Of a payload, and again of the one inside it once that is inflated.
MAX_BYTES = 4 * 2**20
MAX_METRICS = 100_000
# Of templates within templates.
MAX_DEPTH = 8

BOOLEAN = 11
# For each integer type, its bits and whether it has a sign.
_INTEGERS = {
    1: (8, True),
    2: (16, True),
    3: (32, True),
    4: (64, True),
    5: (8, False),
    6: (16, False),
    7: (32, False),
    8: (64, False),
}
NUMBERS = frozenset({*_INTEGERS, 9, 10})

_COMPRESSED = b"SPBV1.0_COMPRESSED"
_VARINT, _EIGHT_BYTES, _SIZED, _FOUR_BYTES = 0, 1, 2, 5
_float, _double = struct.Struct("<f").unpack_from, struct.Struct("<d").unpack_from


class BadPayload(ValueError):
    """A payload that is no Sparkplug B, or is over a limit."""


class SparkplugMetric(Struct, gc=False):
    """One metric as it came. Only a birth is sure to give its name and its type."""

    name: str | None = None
    alias: int | None = None
    milliseconds: int | None = None
    datatype: int | None = None
    historical: bool = False
    # None if it is null, or is neither a number nor a Boolean. An integer is still unsigned.
    value: bool | int | float | None = None
    quality: int | None = None
    # The metrics of a template's instance.
    members: "tuple[SparkplugMetric, ...]" = ()


class SparkplugPayload(Struct, gc=False):
    """One message's payload."""

    milliseconds: int | None
    seq: int | None
    metrics: list[SparkplugMetric]


def read_payload(data: bytes) -> SparkplugPayload:
    """Decode a payload, and inflate it if it is compressed. Raise BadPayload for anything else."""
    if len(data) > MAX_BYTES:
        raise BadPayload(f"the payload is larger than {MAX_BYTES // 2**20} MiB")
    try:
        payload, body = _payload(data)
        if body is None:
            return payload
        inner, body = _payload(_inflated(body))
    except (IndexError, struct.error):
        raise BadPayload("not Sparkplug B: it is cut short") from None
    except UnicodeDecodeError:
        raise BadPayload("not Sparkplug B: a metric's name is not UTF-8") from None
    if body is not None:
        raise BadPayload("a compressed payload holds another that is compressed")
    # Tahu's Java client numbers the outer payload, and its JavaScript client the inner.
    if inner.seq is None:
        inner.seq = payload.seq
    return inner


def typed_number(value: float, datatype: int) -> float:
    """Cut an integer to its type's width, with its sign. Tahu sends Int16 −87 as 4294967209."""
    if type(value) is not int or datatype not in _INTEGERS:
        return value
    bits, signed = _INTEGERS[datatype]
    value &= (1 << bits) - 1
    return value - (1 << bits) if signed and value >> (bits - 1) else value


def rebirth_request(milliseconds: int) -> bytes:
    """Encode the command that asks an edge node to publish its births again."""
    name = b"Node Control/Rebirth"
    stamp = _encoded(milliseconds)
    metric = b"\x0a%c%b\x18%b\x20%c\x70\x01" % (len(name), name, stamp, BOOLEAN)
    return b"\x08%b\x12%c%b" % (stamp, len(metric), metric)


def _encoded(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _encoded(number >> 7)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Read the variable-length integer at `at`. Return it, and where it ends."""
    value = shift = 0
    while (byte := data[at]) > 127:
        value |= (byte & 127) << shift
        at += 1
        if (shift := shift + 7) > 63:
            raise BadPayload("not Sparkplug B: an integer is longer than 10 bytes")
    return (value | byte << shift) & (2**64 - 1), at + 1


def _fields(data: bytes) -> list[tuple[int, int, bytes]]:
    """Split a message into its fields, each as its key, its integer and its bytes.

    A key is the field's number times 8, plus its wire type. So a field that has a known number but
    the wrong type is passed over as unknown, as protobuf's own readers do.
    """
    fields = []
    at, end = 0, len(data)
    while at < end:
        key = data[at]
        at += 1
        if key > 127:
            key, at = _varint(data, at - 1)
        wire_type = key & 7
        if key < 8:
            raise BadPayload("not Sparkplug B: a field has the number 0")
        if wire_type in (_VARINT, _SIZED):
            number = data[at]
            at += 1
            if number > 127:
                number, at = _varint(data, at - 1)
            if wire_type == _VARINT:
                fields.append((key, number, b""))
                continue
        elif wire_type in (_FOUR_BYTES, _EIGHT_BYTES):
            number = 4 if wire_type == _FOUR_BYTES else 8
        else:
            raise BadPayload(f"not Sparkplug B: a field has the wire type {wire_type}")
        fields.append((key, 0, data[at : at + number]))
        at += number
    if at > end:
        raise IndexError
    return fields


def _payload(data: bytes) -> tuple[SparkplugPayload, bytes | None]:
    """Decode a payload. Return it, and its body if that is another payload, compressed."""
    payload = SparkplugPayload(None, None, [])
    compressed, body = False, b""
    room = [MAX_METRICS]
    for key, number, content in _fields(data):
        if key == 18:
            payload.metrics.append(_metric(content, 0, room))
        elif key == 8:
            payload.milliseconds = number
        elif key == 24:
            payload.seq = number
        elif key == 34:
            compressed = content == _COMPRESSED
        elif key == 42:
            body = content
    return payload, body if compressed else None


def _metric(data: bytes, depth: int, room: list[int]) -> SparkplugMetric:
    """Decode a metric. `room` holds how many more the payload may have."""
    room[0] -= 1
    if room[0] < 0:
        raise BadPayload(f"the payload has more than {MAX_METRICS:,} metrics")
    metric, null = SparkplugMetric(), False
    for key, number, content in _fields(data):
        if key == 16:
            metric.alias = number
        elif key == 24:
            metric.milliseconds = number
        elif key == 32:
            metric.datatype = number
        elif key == 101:
            metric.value = shortest_decimal(_float(content)[0])
        elif key == 105:
            metric.value = _double(content)[0]
        elif key == 80 or key == 88:
            metric.value = number
        elif key == 112:
            metric.value = bool(number)
        elif key == 10:
            metric.name = content.decode() or None
        elif key == 40:
            metric.historical = bool(number)
        elif key == 56:
            null = bool(number)
        elif key == 74:
            metric.quality = _quality(content)
        elif key == 146:
            metric.members = _members(content, depth + 1, room)
    if null:
        metric.value = None
    return metric


def _members(template: bytes, depth: int, room: list[int]) -> tuple[SparkplugMetric, ...]:
    """Decode the metrics of a template's instance. A template's definition measures nothing."""
    if depth > MAX_DEPTH:
        raise BadPayload(f"templates are nested more than {MAX_DEPTH} deep")
    fields = _fields(template)
    if any(key == 40 and number for key, number, _ in fields):
        return ()
    return tuple(_metric(content, depth, room) for key, _, content in fields if key == 18)


def _quality(properties: bytes) -> int | None:
    """Find the `Quality` in a property set. Sets within it are never opened."""
    fields = _fields(properties)
    names = (content for key, _, content in fields if key == 10)
    values = (content for key, _, content in fields if key == 18)
    for name, value in zip(names, values, strict=False):
        if name == b"Quality":
            numbers = [number for key, number, _ in _fields(value) if key in (24, 32)]
            # A quality that is stated, but is no integer, can't be taken for good.
            return numbers[-1] & (2**32 - 1) if numbers else 0
    return None


def _inflated(body: bytes) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # DEFLATE or GZIP, by its header
    try:
        data = inflater.decompress(body, MAX_BYTES + 1)
    except zlib.error:
        raise BadPayload("the compressed body is damaged") from None
    if len(data) > MAX_BYTES:
        raise BadPayload(f"the payload inflates to more than {MAX_BYTES // 2**20} MiB")
    if not inflater.eof:
        raise BadPayload("the compressed body is cut short")
    return data
