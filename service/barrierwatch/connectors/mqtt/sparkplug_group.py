"""Follows the births, data and deaths of a group's edge nodes, and turns them into events."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from barrierwatch.connectors.current_values import CurrentValues
from barrierwatch.connectors.gaps import is_report_due
from barrierwatch.connectors.link import Link
from barrierwatch.connectors.mqtt.sparkplug_payload import (
    BOOLEAN,
    NUMBERS,
    BadPayload,
    SparkplugMetric,
    SparkplugPayload,
    read_payload,
    typed_number,
)
from barrierwatch.connectors.signals import AlarmChange, Quality, SensorReading
from barrierwatch.times import MINUTE, SECOND

# Between two requests to one node. The pause doubles for as long as requests are needed.
FIRST_PAUSE, LONGEST_PAUSE = 5 * SECOND, 5 * MINUTE
# Of the nodes, devices and metrics that a group may make us remember.
MOST_NAMES = 1_000_000

_KINDS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
_OWN_METRICS = re.compile(r"bdSeq\Z|(Node|Device) Control/")
_GOOD = (None, 192)
_NOT_BORN, _DEAD = "has sent no birth", "is dead"


class MetricChoice(NamedTuple):
    """Which metrics are wanted, and the asset of them all, if one is stated."""

    sensors: re.Pattern[str]
    alarms: re.Pattern[str] | None
    asset: str | None


class _Declared(NamedTuple):
    name: str
    datatype: int
    is_sensor: bool
    is_alarm: bool


class _StoredDevice(msgspec.Struct, omit_defaults=True):
    """What is kept of a device, or of a node's own metrics, through a restart."""

    active: set[str] = set()
    # Since when we have not known its state, and why.
    unwatched: tuple[int, str] | None = None


@dataclass(slots=True)
class _Device:
    label: str
    asset: str
    stored: _StoredDevice = field(default_factory=_StoredDevice)
    # Whether it has ever had a metric that is wanted.
    matters: bool = False
    # By name and by alias.
    metrics: dict[str | int, _Declared] = field(default_factory=dict)
    born: bool = False
    gap_told_until: int = 0
    # When it last sent a metric that was not understood.
    misread: int = 0

    def sensors(self) -> list[tuple[str, str]]:
        named = (key for key, one in self.metrics.items() if one.is_sensor)
        return [(self.asset, key) for key in named if isinstance(key, str)]


@dataclass(slots=True)
class _Node:
    # Its own metrics are under "".
    devices: dict[str, _Device] = field(default_factory=dict)
    birth_number: float | None = None
    next_seq: int | None = None
    heard: int = 0
    wants_birth: bool = True
    asked: int = 0
    pause: int = 0
    # The latest span in which messages were lost, and how far that has been reported.
    lost_since: int = 0
    lost_until: int = 0
    loss_told_until: int = 0


class EdgeGroup:
    """The state of a group's nodes during one connection. Aliases never outlive it."""

    def __init__(self, link: Link, choice: MetricChoice, nodes: Iterable[str], now: int) -> None:
        self._link, self._choice = link, choice
        self._nodes = {name: _Node() for name in nodes}
        self._values = CurrentValues()
        self._events: list[AlarmChange | SensorReading] = []
        self._changed = False
        self._names = 0
        stored = msgspec.convert(link.position or {}, dict[str, dict[str, _StoredDevice]])
        for name in stored.keys() & self._nodes.keys() if self._nodes else stored:
            self._nodes[name] = _Node()
            for device_name, kept in stored[name].items():
                device = self._device(name, device_name)
                device.stored, device.matters = kept, True
                self._lose(device, now, _NOT_BORN)

    def take(self, topic: str, data: bytes, now: int) -> None:
        """Take one message. What it gives waits for `deliver`."""
        parts = topic.split("/")
        kind = parts[2] if len(parts) > 2 else ""
        try:
            if _KINDS.get(kind) == len(parts) and parts[3] and parts[-1]:
                device = parts[4] if len(parts) == 5 else ""
                self._take(kind, parts[3], device, read_payload(data), now)
            elif kind not in ("NCMD", "DCMD"):
                raise BadPayload("this is no topic of Sparkplug B")
        except BadPayload as fault:
            self._link.bad(topic, data, str(fault))

    def deliver(self, now: int) -> None:
        """Hand the events to the link, and lengthen the gaps that go on."""
        self._flush()
        for name, node in self._nodes.items():
            if now - node.loss_told_until > FIRST_PAUSE:
                self._report_loss(name, node)
        for device in self._devices():
            unwatched = device.stored.unwatched
            if unwatched and is_report_due(unwatched[0], device.gap_told_until, now):
                self._report_gap(device, now)

    def nodes_to_ask(self, now: int) -> Iterator[str]:
        """Yield the nodes that should now be asked for a rebirth, and take them as asked."""
        for name, node in self._nodes.items():
            if node.wants_birth and not 0 <= (waited := now - node.asked) < node.pause:
                recently = waited < 2 * node.pause
                node.pause = min(2 * node.pause, LONGEST_PAUSE) if recently else FIRST_PAUSE
                node.asked = now
                yield name

    def born(self) -> set[str]:
        """Return the names of the nodes whose births have come."""
        return {n for n, node in self._nodes.items() if any(d.born for d in node.devices.values())}

    def tags(self, *, alarms: bool) -> set[str]:
        """Return the names of the metrics that are taken as alarms, or else as sensors."""
        metrics = (one for device in self._devices() for one in device.metrics.values())
        return {one.name for one in metrics if (one.is_alarm if alarms else one.is_sensor)}

    def _take(self, kind: str, name: str, key: str, payload: SparkplugPayload, now: int) -> None:
        device = self._device(name, key)
        node = self._nodes[name]
        if kind == "NDEATH":
            # The will of an earlier connection may come after the birth of the next.
            if node.birth_number in (None, _birth_number(payload)):
                for one in node.devices.values():
                    self._bury(one, now)
                node.next_seq, node.wants_birth = None, False
            return
        if kind == "NBIRTH":
            node.birth_number, node.wants_birth = _birth_number(payload), False
            if payload.milliseconds and abs(payload.milliseconds * 1000 - now) > MINUTE:
                self._link.trouble("warning", f"the clock of {name} is over a minute from ours")
            for one in node.devices.values():
                self._forget_metrics(one)
                if one is not device:
                    self._lose(one, now, _NOT_BORN)
        elif node.next_seq not in (None, payload.seq):
            self._note_lost_messages(name, node, now)
        node.next_seq = None if payload.seq is None else (payload.seq + 1) % 256
        node.heard = now
        if kind == "DDEATH":
            self._bury(device, now)
        elif kind.endswith("BIRTH"):
            self._take_birth(device, payload, now)
        elif not self._take_metrics(device, payload.metrics, payload.milliseconds, now):
            node.wants_birth, device.misread = True, now
            self._lose(device, now, "sent metrics that no birth has declared")
        else:
            node.wants_birth |= not device.born
            if device.stored.unwatched and now - device.misread > FIRST_PAUSE:
                self._regain(device, now)

    def _take_birth(self, device: _Device, payload: SparkplugPayload, now: int) -> None:
        self._forget_metrics(device)
        device.born = True
        first = len(self._events)
        self._take_metrics(device, payload.metrics, payload.milliseconds, now, birth=True)
        if device.stored.unwatched and device.stored.unwatched[1] == _DEAD:
            # A birth may date a value at its last change, before the death that made it bad.
            current = {e.tag: e for e in self._events[first:] if isinstance(e, SensorReading)}
            for reading in current.values():
                if reading.time <= device.stored.unwatched[0]:
                    self._add_live(reading._replace(time=now + 1), now)
        self._regain(device, now)

    def _take_metrics(
        self,
        device: _Device,
        metrics: Sequence[SparkplugMetric],
        milliseconds: int | None,
        now: int,
        *,
        birth: bool = False,
        template: SparkplugMetric | None = None,
    ) -> bool:
        """Turn metrics into events. Return whether all of them were known."""
        known = True
        for metric in metrics:
            if template and metric.name:
                metric.name, metric.alias = f"{template.name}/{metric.name}", None
                metric.historical |= template.historical
            key = metric.name or metric.alias
            declared = None if birth or key is None else device.metrics.get(key)
            if not (declared := declared or self._declare(device, metric, birth)):
                known = False
                continue
            stamp = metric.milliseconds or milliseconds
            if metric.members:
                metric.name = declared.name
                known &= self._take_metrics(
                    device, metric.members, stamp, now, birth=birth, template=metric
                )
            elif not (declared.is_sensor or declared.is_alarm):
                continue
            elif not stamp:
                self._link.bad(device.label, repr(metric), f'"{declared.name}" has no time')
            elif declared.is_alarm:
                self._take_alarm(device, declared.name, metric, stamp * 1000, birth)
            else:
                value = metric.value
                if type(value) is int:
                    value = typed_number(value, declared.datatype)
                quality: Quality = "good" if metric.quality in _GOOD else "bad"
                reading = SensorReading(stamp * 1000, device.asset, declared.name, value, quality)
                if metric.historical:
                    self._events.append(reading)
                else:
                    self._add_live(reading, now)
        return known

    def _declare(self, device: _Device, metric: SparkplugMetric, birth: bool) -> _Declared | None:
        """Learn a metric that gives its name and type. Count one that doesn't."""
        name, datatype, choice = metric.name, metric.datatype, self._choice
        if name is None or datatype is None:
            # A check joins late, and is judged by the births that it then gets.
            if device.born or not self._link.checking:
                what = f'metric "{name[:200]}"' if name else f"alias {metric.alias}"
                self._link.trouble("unknown", f"no birth of {device.label} declared the {what}")
            return None
        self._count_name()
        own = _OWN_METRICS.match(name)
        device.metrics[name] = declared = _Declared(
            name,
            datatype,
            bool(datatype in NUMBERS and not own and choice.sensors.match(name)),
            bool(datatype == BOOLEAN and not own and choice.alarms and choice.alarms.match(name)),
        )
        if birth and metric.alias is not None:
            device.metrics[metric.alias] = declared
        if (declared.is_sensor or declared.is_alarm) and not device.matters:
            device.matters = self._changed = True
        return declared

    def _take_alarm(
        self, device: _Device, tag: str, metric: SparkplugMetric, time: int, birth: bool
    ) -> None:
        active, standing = bool(metric.value), tag in device.stored.active
        doubtful = metric.value is None or metric.quality not in _GOOD
        if doubtful:
            self._link.trouble("warning", f'the alarm "{tag}" of {device.label} has a bad quality')
        # Every birth says a standing alarm again, often dated anew. That is no new upset.
        if (doubtful and not active) or (active and standing and (birth or doubtful)):
            return
        self._events.append(AlarmChange(time, device.asset, tag, "active" if active else "cleared"))
        if active != standing and not metric.historical:
            device.stored.active ^= {tag}
            self._changed = True

    def _add_live(self, reading: SensorReading, now: int) -> None:
        self._events.append(reading)
        if again := self._values.take(reading, now):
            self._events.append(again)

    def _bury(self, device: _Device, now: int) -> None:
        """Make each sensor bad, dated on arrival: a will is stamped when its node connects."""
        for asset, tag in device.sensors():
            self._add_live(SensorReading(now, asset, tag, None, "bad"), now)
        self._forget_metrics(device)
        self._lose(device, now, _DEAD)

    def _note_lost_messages(self, name: str, node: _Node, now: int) -> None:
        """Report a jump in a node's numbers. Jumps in quick succession make one gap."""
        is_new = now - node.lost_until > FIRST_PAUSE
        if is_new or not node.wants_birth:
            for device in node.devices.values():
                self._stop_heartbeat(device)
        if is_new:
            self._report_loss(name, node)
            node.lost_since = node.heard
        node.lost_until, node.wants_birth = now, True
        if is_new:
            self._report_loss(name, node)

    def _report_loss(self, name: str, node: _Node) -> None:
        if node.lost_until > node.loss_told_until:
            node.loss_told_until = until = node.lost_until
            assets = {device.asset for device in node.devices.values() if device.matters}
            why = f"messages of {name} were lost"
            self._link.gap(why, since=node.lost_since, until=until, assets=assets)

    def _lose(self, device: _Device, now: int, why: str) -> None:
        """Start a gap, or give the one that is open its cause."""
        unwatched = device.stored.unwatched
        if unwatched is None or unwatched[1] == _NOT_BORN or why == _DEAD:
            device.stored.unwatched = (unwatched[0] if unwatched else now, why)
            self._changed |= device.stored.unwatched != unwatched

    def _regain(self, device: _Device, now: int) -> None:
        if unwatched := device.stored.unwatched:
            # A prompt answer to our request shows that the node was there, and had nothing to say.
            if unwatched[1] != _NOT_BORN or now - unwatched[0] > FIRST_PAUSE:
                self._report_gap(device, now)
            device.stored.unwatched, self._changed = None, True

    def _report_gap(self, device: _Device, now: int) -> None:
        device.gap_told_until = now
        if device.matters and device.stored.unwatched:
            since, why = device.stored.unwatched
            self._link.gap(f"{device.label} {why}", since=since, until=now, assets=[device.asset])

    def _forget_metrics(self, device: _Device) -> None:
        self._stop_heartbeat(device)
        self._names -= sum(isinstance(key, str) for key in device.metrics)
        device.metrics, device.born = {}, False

    def _stop_heartbeat(self, device: _Device) -> None:
        if sensors := device.sensors():
            # Readings that still wait would start it again.
            self._flush()
            self._link.forget_values(sensors)

    def _flush(self) -> None:
        position = None
        if self._changed:
            position = {
                name: {key: one.stored for key, one in node.devices.items() if one.matters}
                for name, node in self._nodes.items()
            }
        self._link.deliver(self._events, position=position)
        self._events, self._changed = [], False

    def _device(self, name: str, key: str) -> _Device:
        if name not in self._nodes or key not in self._nodes[name].devices:
            self._count_name()
            label = f"{name}/{key}" if key else name
            node = self._nodes.setdefault(name, _Node())
            node.devices[key] = _Device(label, self._choice.asset or key or name)
        return self._nodes[name].devices[key]

    def _devices(self) -> Iterator[_Device]:
        return (device for node in self._nodes.values() for device in node.devices.values())

    def _count_name(self) -> None:
        if self._names >= MOST_NAMES:
            raise BadPayload(f"the group has more than {MOST_NAMES:,} devices and metrics")
        self._names += 1


def _birth_number(payload: SparkplugPayload) -> float | None:
    return next((metric.value for metric in payload.metrics if metric.name == "bdSeq"), None)
