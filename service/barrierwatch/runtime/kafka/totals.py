"""`ID.totals`, through which workers share the monthly totals of the assets that pool.

    1/asset/NAME    an asset's totals, as in monitor/pool.py
    1/whole         ends a transaction that holds all of the partition's assets

Each partition's owner writes it, with the ledger's fenced producer, and every worker reads it all.
An owner writes its partition whole once it has caught up, and after each rebalance. A worker shows
nothing until it has seen each partition written whole since it started. So it never relies on
what the topic kept from an earlier model or history, and the topic needs no backup.
"""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable, Iterator, Mapping

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from barrierwatch.connectors.kafka.cluster import Retrier
from barrierwatch.connectors.kafka.messages import Message, OutgoingMessage
from barrierwatch.connectors.kafka.reading import OffsetFinder, reading
from barrierwatch.connectors.kafka.settings import BATCH_BYTES
from barrierwatch.connectors.kafka.topics import Topic
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.pool import MonthlyTotals

log = logging.getLogger("barrierwatch")

_ASSET, _WHOLE = b"1/asset/", b"1/whole"
_POLL_MS = 500
_MESSAGES_A_TURN = 200
_decode = msgspec.json.Decoder(MonthlyTotals).decode


class TotalsReader:
    """What a worker has heard of every partition's totals, which it passes on to its monitor."""

    def __init__(self, topic: Topic, partitions: int, monitor: Monitor, lease: float) -> None:
        """Make a reader that relies for `lease` seconds on having read to the end."""
        self.topic, self._monitor, self._lease = topic, monitor, lease
        self._sources = [TopicPartition(topic.name, number) for number in range(partitions)]
        # By partition and asset. An asset's are needed again when this worker gives it up.
        self._texts: list[dict[str, bytes]] = [{} for _ in self._sources]
        # Where each partition ended before this worker joined the group.
        self._starts: Mapping[TopicPartition, int] = {}
        self._awaited = set(range(partitions))
        self._current_until = 0.0
        # Set once it has read all that the topic held at the start.
        self.caught_up = asyncio.Event()
        # How many damaged messages each partition has had.
        self.damaged = [0] * partitions

    async def mark_start(self, offsets: OffsetFinder) -> None:
        """Note where the topic ends. Call it before joining the group."""
        self._starts = await offsets.ends(self._sources)

    async def follow(self, retrier: Retrier) -> None:
        """Read the topic from its beginning, until cancelled."""
        async with reading(retrier.cluster, retrier) as consumer:
            consumer.assign(self._sources)
            while True:
                await retrier.outlast(lambda: self._catch_up(consumer))

    def lack(self) -> str | None:
        """Say why pooled figures would be wrong just now, or return None."""
        if self._awaited:
            numbers = ", ".join(map(str, sorted(self._awaited)))
            return (
                f"waiting for the sister assets' totals of partitions {numbers}. They come once "
                "their workers have caught up, if those have a model that pools"
            )
        return None if time.monotonic() < self._current_until else f"behind on {self.topic.name}"

    def assets(self, number: int) -> Collection[str]:
        """Return the assets that have totals in a partition."""
        return self._texts[number].keys()

    def tell_again(self, number: int, assets: Iterable[str]) -> None:
        """Give the monitor what was heard of these assets, now that they are not its own."""
        for asset in assets:
            text = self._texts[number].get(asset)
            self._monitor.hear_of(asset, _decode(text) if text else None)

    def absorb(self, source: TopicPartition, messages: Iterable[Message]) -> None:
        """Take in the next messages of one partition."""
        number = source.partition
        for message in messages:
            key = message.key or b""
            if key == _WHOLE and message.offset >= self._starts[source]:
                self._awaited.discard(number)
            elif key.startswith(_ASSET):
                asset = key.removeprefix(_ASSET).decode(errors="replace")
                try:
                    self._hear(self._texts[number], asset, message.value)
                except ValueError:
                    log.warning("%s, partition %d: offset %d is damaged", *source, message.offset)
                    self._awaited.add(number)
                    self.damaged[number] += 1

    def _hear(self, texts: dict[str, bytes], asset: str, text: bytes | None) -> None:
        if text is None:
            texts.pop(asset, None)
            self._monitor.hear_of(asset, None)
        elif text != texts.get(asset):
            totals = _decode(text)
            if any(len(months) != len(totals.ends) for months in totals.records.values()):
                raise ValueError("a barrier's months are not the asset's")
            texts[asset] = text
            self._monitor.hear_of(asset, totals)

    async def _catch_up(self, consumer: AIOKafkaConsumer) -> None:
        """Read all that is there now, and then wait a little for more."""
        asked = time.monotonic()
        for source, end in (await consumer.end_offsets(self._sources)).items():
            while await consumer.position(source) < end:
                await self._poll(consumer)
        self._current_until = asked + self._lease
        self.caught_up.set()
        await self._poll(consumer)

    async def _poll(self, consumer: AIOKafkaConsumer) -> None:
        fetched = await consumer.getmany(timeout_ms=_POLL_MS, max_records=_MESSAGES_A_TURN)
        for source, messages in fetched.items():
            self.absorb(source, messages)
        await asyncio.sleep(0)


class TotalsWriter:
    """The totals of one partition's assets as its owner last wrote them, and what is due."""

    def __init__(self, number: int, monitor: Monitor, reader: TotalsReader) -> None:
        self._number, self._monitor, self._reader = number, monitor, reader
        # Assets with events since their totals were last worked out.
        self.touched: set[str] = set()
        # Set when the partition is to be written whole.
        self.wanted_whole = asyncio.Event()
        self.wanted_whole.set()
        self._written: dict[str, MonthlyTotals] = {}
        self._damaged = 0

    async def due(self, assets: set[str]) -> list[OutgoingMessage]:
        """Work out the next transaction, which may be empty. `assets` are the partition's."""
        await self._reader.caught_up.wait()
        damaged = self._reader.damaged[self._number]
        whole = self.wanted_whole.is_set() or damaged > self._damaged
        self.wanted_whole.clear()
        due, self.touched, self._damaged = {*(assets if whole else self.touched)}, set(), damaged
        monitor, changed = self._monitor, {}
        for asset in sorted(due):
            if monitor.require(asset).model.pool:
                # Here, in turns, or the first assessment would do it for all assets at once.
                monitor.update_pool(asset)
                totals = monitor.monthly_totals(asset)
                if whole or totals != self._written.get(asset):
                    changed[asset] = totals
                await asyncio.sleep(0)
        self._written |= changed
        return list(self._messages(changed, whole=whole))

    def _messages(
        self, changed: Mapping[str, MonthlyTotals], *, whole: bool
    ) -> Iterator[OutgoingMessage]:
        for asset, totals in changed.items():
            yield OutgoingMessage(_ASSET + asset.encode(), _encode(totals))
        if whole:
            gone = sorted({*self._reader.assets(self._number)} - self._written.keys())
            yield from (OutgoingMessage(_ASSET + asset.encode(), None) for asset in gone)
            yield OutgoingMessage(_WHOLE, b"{}")


def _encode(totals: MonthlyTotals) -> bytes:
    """Write totals, without their earliest months if a tally of centuries makes them too long.

    Each month holds all before it, so that changes no present figure.
    """
    while len(text := msgspec.json.encode(totals)) > BATCH_BYTES // 2 and len(totals.ends) > 3:
        later = slice(len(totals.ends) // 2, None)
        records = {name: months[later] for name, months in totals.records.items()}
        totals = MonthlyTotals(totals.ends[later], records)
    return text
