"""Writes `ID.snapshots` and `ID.alerts`.

An alert's start or end is first noted in the changelog as unsent, then sent, then noted as sent.
So after a crash it may come twice, byte for byte, but no start is left without its end.
"""

import asyncio
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from barrierwatch.connectors.kafka.messages import OutgoingMessage
from barrierwatch.monitor import Assessment
from barrierwatch.monitor.snapshot import Alert, AlertInterval
from barrierwatch.runtime.kafka.assignment import Assignment
from barrierwatch.runtime.kafka.changelog import Changelog
from barrierwatch.runtime.kafka.fencing import Fenced
from barrierwatch.runtime.kafka.ledger_format import Published
from barrierwatch.runtime.kafka.partition import KafkaClients, Partition
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.turns import Turns
from barrierwatch.times import SECOND, format_time

# Every asset is written at least this often. That moves its windows on, raises the alerts that
# only time brings, and overwrites what a worker may have sent as it woke from losing the asset.
_SWEEP_SECONDS = 60
_SWEEP_SESSIONS = 6
_PAUSE_SECONDS = 0.5
# Assessing takes at most this share of the time, so under load the snapshots come less often.
_SHARE = 0.1
_ASSETS_A_WRITE = 100


class Publisher:
    """The task that assesses a worker's assets, and writes their snapshots and alerts."""

    def __init__(self, service: Service, assignment: Assignment) -> None:
        self._service, self._assignment = service, assignment
        self._sweep = min(_SWEEP_SECONDS, _SWEEP_SESSIONS * assignment.session_seconds)
        # When each partition was last swept, and what all of its figures rested on then.
        self._swept: dict[Partition, tuple[float, object]] = {}
        self._lock = asyncio.Lock()

    async def run(self) -> None:
        """Publish whatever is due, again and again, until cancelled."""
        while True:
            spent = await self.publish_due()
            await asyncio.sleep(min(max(_PAUSE_SECONDS, spent / _SHARE), self._sweep / 2))

    async def publish_due(self) -> float:
        """Publish the assets that are due. Return the processor time that assessing took."""
        async with self._lock:
            await self._service.update_pools(Turns())
            began = time.thread_time()
            held, now = self._assignment.held.values(), self._service.now()
            self._swept = {one: self._swept[one] for one in held if one in self._swept}
            # All at the instant of `now`, so that a later event makes its asset due again.
            answering = self._assignment.answering().values()
            basis = self._basis(now) if answering else None
            dues = {one: sorted(self._due(one, basis)) for one in answering}
            spent = time.thread_time() - began
            for partition, due in dues.items():
                for first in range(0, len(due), _ASSETS_A_WRITE):
                    spent += await self._publish(
                        partition, due[first : first + _ASSETS_A_WRITE], now
                    )
            return spent

    def _basis(self, now: int) -> object:
        """Give what changes every asset's figures at once: the event clock, and sisters' priors."""
        monitor = self._service.monitor
        pools = (monitor.pool_of(assessor) for assessor in monitor.assessors)
        return self._service.clock_kind == "event" and now, [one.pools(now) for one in pools if one]

    def _due(self, partition: Partition, basis: object) -> set[str]:
        due, partition.touched = partition.touched, set()
        swept, then = self._swept.setdefault(partition, (time.monotonic(), None))
        # Assets that are missing come first, but they hold the others up for one sweep at most.
        is_loading = any(one.saved is None for one in self._assignment.held.values())
        if (basis != then and not is_loading) or time.monotonic() - swept >= self._sweep:
            self._swept[partition] = time.monotonic(), basis
            return partition.shown() | partition.changelog.noted(Published)
        return due

    async def _publish(self, partition: Partition, assets: Sequence[str], now: int) -> float:
        service, spent = self._service, 0.0
        # No older than this, or a sweep might only repeat the last.
        max_age = round(self._sweep * SECOND)
        assessments: dict[str, Assessment | None] = {}
        for asset in assets:
            began = time.thread_time()
            is_served = asset in service.monitor.ledgers
            assessments[asset] = service.current(asset, now, max_age) if is_served else None
            spent += time.thread_time() - began
            await asyncio.sleep(0)
        assignment = self._assignment
        async with assignment.publishing:
            answers = partition in assignment.answering().values()
            if assignment.clients and assignment.waiting_since is None and answers:
                # Once the lease is over, the assets may be another worker's to speak for.
                with suppress(TimeoutError, Fenced):
                    async with asyncio.timeout(partition.lease - time.monotonic()):
                        await _write(assessments, now, partition.changelog, assignment.clients)
                    return spent
        partition.touched.update(assets)
        return spent


def _alert_changes(
    asset: str, were_open: Sequence[AlertInterval], alerts: Iterable[Alert], now: str
) -> tuple[list[AlertInterval], list[AlertInterval]]:
    """Return the alerts that are open now, and those that have just ended or started."""
    firing = {(alert.alert, alert.subject): alert for alert in alerts}
    lasting = [
        interval for interval in were_open if firing.pop((interval.alert, interval.subject), None)
    ]
    ended = [replace(interval, end=now) for interval in were_open if interval not in lasting]
    started = [
        AlertInterval(asset, *key, a.since or now, None, a.message) for key, a in firing.items()
    ]
    return lasting + started, ended + started


async def _write(
    assessments: Mapping[str, Assessment | None],
    now: int,
    changelog: Changelog,
    clients: KafkaClients,
) -> None:
    """Write snapshots and alerts. An asset with no assessment is one that no model serves."""
    messages: list[tuple[str, OutgoingMessage]] = []
    notes: list[Published] = []
    for asset, assessment in assessments.items():
        old = changelog.note(Published, asset) or Published([], [], [], asset=asset)
        snapshots, alerts = (assessment.snapshots, assessment.alerts) if assessment else ((), ())
        values: dict[str, bytes | None] = dict.fromkeys(old.keys)
        values |= {f"{asset}/{s.method}/{s.window}": msgspec.json.encode(s) for s in snapshots}
        messages += [(asset, OutgoingMessage(key.encode(), value)) for key, value in values.items()]
        moment = max(now, assessment.time) if assessment else now
        still_open, changed = _alert_changes(asset, old.open, alerts, format_time(moment))
        keys = [key for key, value in values.items() if value]
        if changed or old.unsent or keys != old.keys:
            notes.append(Published(keys, still_open, old.unsent + changed, asset=asset))

    await clients.producer.spread(clients.topics.snapshots, messages)
    await changelog.write(notes)
    unsent = [interval for note in notes for interval in note.unsent]
    await clients.producer.spread(clients.topics.alerts, ((s.asset, _message(s)) for s in unsent))
    await changelog.write([replace(note, unsent=[]) for note in notes if note.unsent])


def _message(interval: AlertInterval) -> OutgoingMessage:
    fields = {"state": "ended" if interval.end else "started"} | msgspec.structs.asdict(interval)
    return OutgoingMessage(interval.asset.encode(), msgspec.json.encode(fields))
