"""What the server and the Kafka worker have in common, and all that the routes see of them."""

import logging
import ssl
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Literal

from prometheus_client import ProcessCollector
from prometheus_client.metrics_core import CounterMetricFamily, Metric

from barrierwatch import clock
from barrierwatch.errors import BarrierwatchError, Rejection
from barrierwatch.events import Decoded, decode_texts, screen_decoded
from barrierwatch.events.decoding import EventText
from barrierwatch.model import Model
from barrierwatch.monitor import Assessment, Monitor
from barrierwatch.monitor.monitor import MAX_AGE
from barrierwatch.publish.fleet.summary import RejectedEvent
from barrierwatch.publish.prometheus.metrics import PREFIX, counters
from barrierwatch.runtime.owners import SOLE_OWNER, Owners
from barrierwatch.runtime.turns import Turns
from barrierwatch.times import DAY

log = logging.getLogger("barrierwatch")

Clock = Literal["wall", "event"]
# A batch makes this many short-lived objects, which Python's default would walk again and again.
YOUNG_OBJECTS = 50_000
# So many rejected events are kept to be shown, each up to so many bytes.
REJECTED_KEPT, REJECTED_BYTES = 20, 4096


class Unavailable(BarrierwatchError):
    """A failure to keep events just now. None was acknowledged, so the sender should try again."""


class Service(ABC):
    """A monitor that runs live, as its routes see it.

    All of it runs on the event loop's thread, so nothing here needs a lock.
    """

    # True where other processes answer for the other assets.
    shares_assets = False
    # What the pages call this process, where there are others.
    name = ""
    # Checks their certificates. None trusts the system's authorities.
    peer_trust: ssl.SSLContext | None = None

    def __init__(
        self, models: Sequence[Model], clock_kind: Clock, *, headline_only: bool = False
    ) -> None:
        self.monitor = Monitor(models)
        if not self.shares_assets:
            self.monitor.expect_named()
        self.clock_kind = clock_kind
        # Whether /metrics leaves out every method and window but the headline.
        self.headline_only = headline_only
        self.jump_watch = clock.JumpWatch()
        self.latest_rejected: deque[RejectedEvent] = deque(maxlen=REJECTED_KEPT)
        self._process = ProcessCollector(registry=None)

    def now(self) -> int:
        """Return the time at which to assess: the real one, or the latest event's."""
        latest = self.latest() if self.clock_kind == "event" else None
        # Only a tally that is still running can end so far ahead.
        return clock.wall() if latest is None or latest > clock.wall() + DAY else latest

    def latest(self) -> int | None:
        """Return the time of the plant's latest event, if it has had one."""
        return self.monitor.latest()

    def current(self, asset: str, began: int, max_age: int = MAX_AGE) -> Assessment:
        """Give an asset's kept assessment, in a pass over many that `began` at that `now`.

        The event clock is costly to read and may leap, so there it is of exactly that time.
        """
        if self.clock_kind == "event":
            return self.monitor.current(asset, began, 0)
        return self.monitor.current(asset, self.now(), max_age)

    async def each_current(
        self, assets: Iterable[str], began: int, turns: Turns, max_age: int = MAX_AGE
    ) -> AsyncIterator[Assessment]:
        """Yield each asset's `current` assessment. What is done with it counts toward the turn."""
        for asset in assets:
            if turns.is_over():
                await turns.give_way()
            # A worker may have lost it meanwhile.
            if asset in self.monitor.ledgers:
                yield self.current(asset, began, max_age)

    async def update_pools(self, turns: Turns) -> None:
        """Bring the assets' pools up to date in turns, as the next assessment would in one go."""
        if any(assessor.model.pool for assessor in self.monitor.assessors):
            for asset in list(self.monitor.ledgers):
                self.monitor.update_pool(asset)
                if turns.is_over():
                    await turns.give_way()

    def check(self, texts: Sequence[tuple[int, EventText]], received: int | None = None) -> Decoded:
        """Decode events, and take out those that can't be used. Changes nothing."""
        decoded = decode_texts(texts, self.monitor.zone_of)
        return screen_decoded(decoded, self.monitor.screen, received or clock.wall())

    def count_rejected(
        self, rejections: Sequence[Rejection], texts: Sequence[tuple[int, EventText]]
    ) -> None:
        """Count rejected events, and keep the latest of them to be shown."""
        self.monitor.totals.rejected.update(rejection.kind for rejection in rejections)
        by_line = dict(texts) if rejections else {}
        for line, _, reason in rejections[-REJECTED_KEPT:]:
            text = bytes(by_line.get(line, b""))
            kept = text[:REJECTED_BYTES].decode(errors="replace")
            self.latest_rejected.append(
                RejectedEvent(clock.wall(), reason, kept, len(text) > REJECTED_BYTES)
            )

    @abstractmethod
    async def accept(self, decoded: Decoded, texts: Sequence[tuple[int, EventText]] = ()) -> int:
        """Keep a batch, and return once it is safe from a crash. Raises Unavailable.

        `texts` are what it was decoded from. The result counts its readings that are known to
        have come too late.
        """

    def assets(self) -> list[str]:
        """Return the assets that this process answers for."""
        return self.monitor.assets()

    def owners(self) -> Owners:
        """Tell which process has which partitions."""
        return SOLE_OWNER

    def partition_of(self, asset: str) -> int:
        """Return the partition to which an asset belongs, whether or not there is such an asset."""
        return 0

    def answering(self) -> Mapping[int, object]:
        """Return the partitions that it answers for, each with an object new at every takeover."""
        return {0: self}

    def assets_of(self, partition: int) -> list[str]:
        """Return the assets of a partition, or none if it is not `answering` for that."""
        return self.assets()

    def why_silent(self, partitions: Collection[int]) -> str:
        """Say why it is not `answering` for these partitions."""
        return self.unready() or "the partitions are being shared out anew"

    def rules_of(self, asset: str) -> str:
        """Return the fingerprint of an asset's rules, or an empty one if no model serves it."""
        assessor = self.monitor.assessor_of(asset)
        return assessor.rulebook.fingerprint if assessor else ""

    def warn_of_left_out(self, recovered: Sequence[str], unserved: Collection[str]) -> None:
        """Log what a recovery found stored that the models leave out: events, and whole assets."""
        for warning in self.monitor.left_out(recovered)[:20]:
            log.warning("%s", warning)
        if unserved:
            log.warning(
                "no model serves %d stored asset(s), such as %s. Their history is kept, but not "
                "shown.",
                len(unserved),
                ", ".join(sorted(unserved)[:5]),
            )

    def unready(self) -> str | None:
        """Say why it can't take events or answer for its assets yet, or return None."""
        return None

    def unhealthy(self) -> str | None:
        """Say why it should be restarted, or return None."""
        return None

    def own_metrics(self) -> Iterator[Metric]:
        """Yield the metrics of the process itself, as against those of its assets."""
        self.jump_watch.check()
        yield from counters(self.monitor.totals)
        text = "Times that the machine's clock was set by over a minute."
        yield CounterMetricFamily(PREFIX + "clock_jumps", text, self.jump_watch.jumps)
        yield from self._process.collect()
