"""Checks one event in its JSON form, into a typed value."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Any, NamedTuple

import msgspec

from barrierwatch.events.batch import ALARM_STATES, BAD, EVENT_TYPES, QUALITIES
from barrierwatch.events.entries import (
    Acknowledgement,
    Entry,
    Exclusion,
    Gap,
    NearMiss,
    ProofTest,
    Report,
    Status,
)
from barrierwatch.events.fields import BadEvent, Fields

# The zone of an asset's times that have no offset.
ZoneOf = Callable[[str], tzinfo]

MAX_EXTRA_BYTES = 64 * 1024
_DATE_ONLY = re.compile(r"\s*\d{4}-?\d\d-?\d\d\s*")
_RESULTS = {"held": "held", "failed": "failed", "pass": "held", "passed": "held", "fail": "failed"}


class Signal(NamedTuple):
    """One alarm, or one reading, which alone has a `value`."""

    asset: str
    tag: str
    time: int
    state: int
    value: float | None = None


def parse_event(event: Mapping[str, Any], zone_of: ZoneOf) -> Entry | Signal:
    """Check one event in its JSON form, and return it as a typed value.

    Raise BadEvent for a wrong one.
    """
    fields = Fields(event)
    fields.require("type", "time", "asset")
    kind = fields.choice("type", EVENT_TYPES)
    asset = fields.name("asset") or ""
    zone = zone_of(asset)
    written = fields.rest["time"]
    time = fields.time("time", zone) or 0
    if kind == "alarm":
        return _alarm(fields, asset, time)
    if kind == "sensor":
        return _reading(fields, asset, time)

    revision = fields.whole("revision")
    common: dict[str, Any] = {
        "asset": asset,
        "time": time,
        "source": fields.name("source") or "",
        "id": fields.name("id"),
        "revision": 1 if revision is None else revision,
        "retracted": fields.flag("retracted"),
        "reported_at": fields.time("reported_at", zone),
        "ordinal": fields.whole("ordinal") or 0,
    }
    entry: Entry
    if kind == "test":
        entry = _test(fields, common, zone)
    elif kind == "exclusion":
        entry = _exclusion(fields, common, zone)
    elif kind == "gap":
        entry = _gap(fields, common, zone)
    elif kind == "status":
        entry = _status(fields, common, zone)
    elif kind == "acknowledgement":
        entry = _acknowledgement(fields, common, zone)
    else:
        only_a_date = not isinstance(written, int) and bool(_DATE_ONLY.fullmatch(str(written)))
        common["date_only"] = fields.flag("date_only") or only_a_date
        entry = _report(fields, common, zone, NearMiss if kind == "near_miss" else Report)
    return msgspec.structs.replace(entry, extra=_extra(fields)) if fields.rest else entry


def _alarm(fields: Fields, asset: str, time: int) -> Signal:
    fields.require("tag")
    state = fields.choice("state", ALARM_STATES) or "active"
    return Signal(asset, fields.name("tag") or "", time, ALARM_STATES.index(state))


def _reading(fields: Fields, asset: str, time: int) -> Signal:
    fields.require("tag")
    quality = QUALITIES.index(fields.choice("quality", QUALITIES) or "good")
    try:
        fields.require("value")
        value = fields.number("value")
    except BadEvent:
        if quality != BAD:
            raise
        value = math.nan
    return Signal(asset, fields.name("tag") or "", time, quality, value)


def _until(fields: Fields, common: dict[str, Any], zone: tzinfo) -> int | None:
    until = fields.time("until", zone)
    if until is not None and until <= common["time"]:
        raise BadEvent('"until" must be later than "time"', "time")
    return until


def _report(fields: Fields, common: dict[str, Any], zone: tzinfo, kind: type[Report]) -> Report:
    consequence, held, failed = (
        fields.name("consequence"),
        fields.names("held"),
        fields.names("failed"),
    )
    if both := set(held) & set(failed):
        raise BadEvent(f'barrier "{min(both)}" is named as both held and failed')
    if not (consequence or held or failed):
        if kind is NearMiss:
            consequence = "near_miss"
        elif not (common["retracted"] or "threat" in fields.rest):
            raise BadEvent('an incident needs a "consequence", or the barriers "held" and "failed"')
    count = fields.whole("count")
    # Without a count, `until` is only the end of one event, and stays among the extra fields.
    until = None if count is None else _until(fields, common, zone)
    if count is not None and count != 1 and until is None:
        raise BadEvent('a tally needs "until", the end of the span that "count" covers')
    if until is not None:
        common["date_only"] = False
    return kind(
        consequence=consequence,
        held=held,
        failed=failed,
        group=fields.name("group"),
        overrides=fields.flag("overrides"),
        count=None if until is None else count,
        until=until,
        **common,
    )


def _test(fields: Fields, common: dict[str, Any], zone: tzinfo) -> ProofTest:
    if not common["retracted"]:
        fields.require("node" if "node" in fields.rest else "barrier", "result")
    result: Any = _RESULTS.get(fields.choice("result", [*_RESULTS]) or "")
    if result == "failed":
        # Only checked here: it stays among the extra fields.
        _until(Fields(fields.rest), common, zone)
    return ProofTest(barrier=fields.name("barrier") or "", result=result, **common)


def _exclusion(fields: Fields, common: dict[str, Any], zone: tzinfo) -> Exclusion:
    if not common["retracted"]:
        fields.require("until", "reason")
    reason, until = _reason(fields), _until(fields, common, zone)
    return Exclusion(until=until, reason=reason, group=fields.name("group"), **common)


def _gap(fields: Fields, common: dict[str, Any], zone: tzinfo) -> Gap:
    if not common["retracted"]:
        fields.require("until")
    return Gap(until=_until(fields, common, zone), reason=_reason(fields), **common)


def _reason(fields: Fields) -> str:
    return str(fields.rest.pop("reason", ""))[:2000].encode(errors="replace").decode()


def _status(fields: Fields, common: dict[str, Any], zone: tzinfo) -> Status:
    if not common["retracted"]:
        fields.require("subject", "state")
    subject, state = fields.name("subject") or "", fields.name("state") or ""
    return Status(subject=subject, state=state, until=_until(fields, common, zone), **common)


def _acknowledgement(fields: Fields, common: dict[str, Any], zone: tzinfo) -> Acknowledgement:
    if not common["retracted"]:
        fields.require("alert")
    alert, subject = fields.name("alert") or "", fields.name("subject") or ""
    until = _until(fields, common, zone)
    return Acknowledgement(alert=alert, subject=subject, until=until, **common)


def _extra(fields: Fields) -> dict[str, Any]:
    """Return the unknown fields as plain JSON with sorted keys, so that equal content is equal."""
    try:
        text = msgspec.json.encode(fields.rest, enc_hook=str, order="sorted")
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise BadEvent("an extra field can't be written as JSON") from None
    if len(text) > MAX_EXTRA_BYTES:
        raise BadEvent(f"the extra fields take more than {MAX_EXTRA_BYTES:,} bytes", "limit")
    if _depth(fields.rest) > 16:
        raise BadEvent("the extra fields are nested more than 16 deep", "limit")
    return msgspec.json.decode(text, type=dict[str, Any])


def _depth(value: object) -> int:
    depth, level = 0, [value]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [
            part for item in level for part in (item.values() if isinstance(item, dict) else item)
        ]
    return depth
