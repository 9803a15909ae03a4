"""The monitor as one process.

1. A request's events are committed to the store, then merged, then acknowledged.
2. Every few seconds the ledger's changes are saved, and then the checkpoint moves.
3. A restart reads the ledger, and merges the journal from the checkpoint on. What was merged
   already changes nothing.

The store has a thread of its own, so a slow disk or a lock holds up only the writes.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
from prometheus_client.metrics_core import GaugeMetricFamily, Metric

from barrierwatch import clock
from barrierwatch.events import Batch, Decoded
from barrierwatch.events.decoding import EventText
from barrierwatch.model import Model
from barrierwatch.monitor.ledger.records import Changes, encode_record
from barrierwatch.publish.prometheus.metrics import PREFIX
from barrierwatch.runtime.server.database import StoreError
from barrierwatch.runtime.server.reader import JournalRow
from barrierwatch.runtime.server.recovery import recover
from barrierwatch.runtime.server.signal_codec import decoded
from barrierwatch.runtime.server.store import Store
from barrierwatch.runtime.service import Clock, Service, Unavailable
from barrierwatch.times import DAY, FOREVER, MINUTE, format_time

log = logging.getLogger("barrierwatch")

T = TypeVar("T")

KEEP_RAW = 90 * DAY
CHECKPOINT_SECONDS = 5
# How long a write waits for another process's lock, with its time in the queue.
_LOCK_SECONDS = 5
# Work between requests is done in pieces this large, so that none waits long.
_ASSETS_A_SAVE = 10


class Server(Service):
    """The service of `serve`, which keeps every asset in one store. Creating it recovers them."""

    def __init__(
        self,
        models: Sequence[Model],
        folder: Path,
        clock_kind: Clock = "wall",
        keep_raw: int = KEEP_RAW,
        *,
        headline_only: bool = False,
    ) -> None:
        super().__init__(models, clock_kind, headline_only=headline_only)
        self.keep_raw = keep_raw
        self.store = Store(folder)
        self._thread = ThreadPoolExecutor(1, "store")
        # Why the last "post" or the last "upkeep" failed. Each is cleared only by its own kind.
        self._troubles: dict[str, str] = {}
        # The room that the largest of the refused posts would have needed.
        self._refused_bytes = 0
        # Drained from the monitor, but not yet in the store.
        self._unsaved: tuple[Changes, dict[str, str]] | None = None
        try:
            recover(self, self.store)
            # The last rows of the journal that are in the monitor, and in the stored ledger.
            self._merged_seq = self._saved_seq = self.store.checkpoint()
            if (stored := self.store.last_received()) > clock.wall() + MINUTE:
                log.warning(
                    "the machine's clock has gone back: the store took events at %s. Events "
                    "dated after the clock are kept, and count once it reaches them.",
                    format_time(stored),
                )
        except BaseException:
            self.store.close()
            raise

    async def accept(self, decoded: Decoded, texts: Sequence[tuple[int, EventText]] = ()) -> int:
        """Commit events to the store, merge them, and count the late ones. Raises Unavailable."""
        # What is committed must be merged, even if the caller has gone.
        return await asyncio.shield(self._keep(decoded.batch)) if len(decoded.batch) else 0

    def unready(self) -> str | None:
        """Say why the store can't be written, or return None if it can."""
        return next(iter(self._troubles.values()), None)

    def own_metrics(self) -> Iterator[Metric]:
        """Yield the process's metrics, with that of its store."""
        yield from super().own_metrics()
        text = "1 while the store can be written, and 0 when it can't."
        yield GaugeMetricFamily(PREFIX + "store_writable", text, not self._troubles)

    async def upkeep(self) -> None:
        """Call `tidy` every few seconds, until cancelled."""
        while True:
            await asyncio.sleep(CHECKPOINT_SECONDS)
            self.jump_watch.check()
            await self.tidy()

    async def tidy(self) -> None:
        """Save the ledger, expire raw events, empty the log, and see whether trouble is over."""
        with suppress(StoreError), self._noting("upkeep"):
            try:
                await self.checkpoint()
                await self.expire(self.jump_watch.steady() - self.keep_raw)
            finally:
                # Also after a failure, since it frees the log's space. It waits for no reader.
                await self._in_thread(self.store.flush, 0)
        if "post" in self._troubles:
            with suppress(StoreError), self._noting("post"):
                await self._in_thread(lambda: self.store.check_room(self._refused_bytes))
                await self._in_thread(lambda: self.store.save(Changes(), {}, self._saved_seq))
                self._refused_bytes = 0

    async def checkpoint(self) -> None:
        """Save the ledger's changes, and then note how much of the journal they hold."""
        seq, changed = self._merged_seq, sorted(self.monitor.changed)
        await self._save()
        for first in range(0, len(changed), _ASSETS_A_SAVE):
            assets = changed[first : first + _ASSETS_A_SAVE]
            self._unsaved = self.monitor.drain(assets), {a: self.rules_of(a) for a in assets}
            await self._save()
        # While in trouble, this write also finds out whether it is over.
        if seq != self._saved_seq or changed or "upkeep" in self._troubles:
            await self._in_thread(lambda: self.store.save(Changes(), {}, seq))
            self._saved_seq = seq

    async def expire(self, received_before: int) -> None:
        """Delete raw events that were received before this time, and are in the ledger."""
        seq, through = 0, dict[str, int]()

        def next_row() -> JournalRow | None:
            return next(iter(list(self.store.journal(after=seq, limit=1))), None)

        while row := await self._in_thread(next_row):
            if row.received >= received_before or row.seq > self._saved_seq:
                break
            seq, batch = row.seq, decoded(row.events, self.monitor.zone_of).batch
            for signals in (batch.alarms, batch.readings):
                latest = np.full(len(signals.assets), -FOREVER)
                np.maximum.at(latest, signals.asset, signals.time)
                for asset, instant in zip(signals.assets, latest.tolist(), strict=True):
                    through[asset] = max(instant, through.get(asset, instant))
        if seq:
            for asset, instant in through.items():
                self.monitor.settle(asset, instant)
            await self.checkpoint()
            await self._in_thread(lambda: self.store.expire(seq, through))
            while await self._in_thread(self.store.shrink):
                pass

    async def close(self) -> None:
        """Save what it can, and close the store."""
        with suppress(StoreError), self._noting("upkeep"):
            await self.checkpoint()
            await self._in_thread(self.store.flush, 0)
        self._thread.shutdown()
        self.store.close()

    async def _keep(self, batch: Batch) -> int:
        received = clock.wall()
        try:
            seq = await self._in_thread(lambda: self.store.append(batch, received))
        except StoreError as error:
            self._refused_bytes = max(self._refused_bytes, _room_for(batch))
            self._note("post", error)
            raise Unavailable(str(error)) from None
        if self._refused_bytes and _room_for(batch) >= self._refused_bytes:
            self._refused_bytes = 0
            del self._troubles["post"]
        # The thread takes writes in turn, so they come back in the journal's order.
        late = self.monitor.totals.late
        self.monitor.feed(batch, received=received)
        self._merged_seq = max(self._merged_seq, seq)
        return self.monitor.totals.late - late

    async def _save(self) -> None:
        if unsaved := self._unsaved:
            await self._in_thread(lambda: self.store.save(*unsaved))
            self._unsaved = None

    async def _in_thread(self, job: Callable[[], T], patience: float = _LOCK_SECONDS) -> T:
        deadline = time.monotonic() + patience

        def run() -> T:
            self.store.wait_for_lock(deadline - time.monotonic())
            return job()

        return await asyncio.wrap_future(self._thread.submit(run))

    @contextmanager
    def _noting(self, kind: str) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            self._note(kind, error)
            raise
        self._troubles.pop(kind, None)

    def _note(self, kind: str, error: StoreError) -> None:
        if str(error) not in self._troubles.values():
            log.error("%s", error)
        self._troubles[kind] = str(error)


def _room_for(batch: Batch) -> int:
    """Return more bytes than a batch needs in the log, with the pages that any write touches."""
    entries = sum(len(encode_record(entry)) + 256 for _, entry in batch.entries)
    return 2**16 + 3 * entries + 32 * (len(batch.alarms) + len(batch.readings))
