"""The monitor as one of several workers, as its routes see it."""

import asyncio
import ssl
import time
from collections.abc import Collection, Iterator, Mapping, Sequence

from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from barrierwatch.connectors.kafka.cluster import Retrier
from barrierwatch.connectors.kafka.messages import MAX_EVENT_BYTES, TOO_LARGE, one_line
from barrierwatch.connectors.kafka.reading import OffsetFinder
from barrierwatch.connectors.kafka.topics import Topics, WorkerGroup, partition_of
from barrierwatch.connectors.sink import outgoing
from barrierwatch.errors import BarrierwatchError, Rejection
from barrierwatch.events import Decoded
from barrierwatch.events.decoding import EventText
from barrierwatch.model import Model
from barrierwatch.publish.prometheus.metrics import PREFIX
from barrierwatch.runtime.kafka.assignment import Assignment
from barrierwatch.runtime.kafka.partition import Partition
from barrierwatch.runtime.kafka.producer import Producer
from barrierwatch.runtime.kafka.totals import TotalsReader
from barrierwatch.runtime.owners import Owners
from barrierwatch.runtime.service import Clock, Service, Unavailable

_POST_SECONDS = 10
# It is unhealthy after this many session timeouts with no progress.
_STALL_SESSIONS = 6


class Worker(Service):
    """The service of one Kafka worker, which answers for the assets of its partitions.

    Create it inside the running event loop. The others reach it at `url`, if it has one.
    """

    shares_assets = True

    def __init__(
        self,
        models: Sequence[Model],
        clock_kind: Clock,
        group: WorkerGroup,
        session_seconds: float,
        url: str = "",
        peer_trust: ssl.SSLContext | None = None,
        *,
        headline_only: bool = False,
    ) -> None:
        super().__init__(models, clock_kind, headline_only=headline_only)
        self.group, self.session_seconds = group, session_seconds
        self.url, self.peer_trust = url, peer_trust
        self.name = url or "this worker"
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.retrier = Retrier(group.cluster)
        self.producer = Producer(group.cluster, self.retrier)
        self.offsets = OffsetFinder(group.cluster, self.retrier)
        shares_clock = clock_kind == "event" and bool(url or group.pools)
        self.assignment = Assignment(self, session_seconds, self.failure, shares_clock=shares_clock)
        self.totals: TotalsReader | None = None
        self._topics: Topics | None = None

    async def connect(self) -> Topics:
        """Create or check the topics, and start the clients. Outlasts an outage."""
        topics = await self.retrier.outlast(self.group.prepare)
        await self.producer.start()
        await self.offsets.start()
        if topics.totals:
            partitions, lease = topics.ledger.partitions, self.session_seconds
            self.totals = TotalsReader(topics.totals, partitions, self.monitor, lease)
            await self.totals.mark_start(self.offsets)
        self._topics = topics
        return topics

    def latest(self) -> int | None:
        """Return the time of the latest event here, or in any worker that shares its clock."""
        own, others = super().latest(), self.assignment.others_latest
        return max(others if own is None else [own, *others], default=None)

    def check(self, texts: Sequence[tuple[int, EventText]], received: int | None = None) -> Decoded:
        """Decode and screen events, and reject those too large to forward and store."""
        large = [Rejection(n, "limit", TOO_LARGE) for n, t in texts if len(t) > MAX_EVENT_BYTES]
        if not large:
            return super().check(texts, received)
        rest = super().check([one for one in texts if len(one[1]) <= MAX_EVENT_BYTES], received)
        return Decoded(rest.batch, sorted(rest.rejected + large))

    async def accept(self, decoded: Decoded, texts: Sequence[tuple[int, EventText]] = ()) -> int:
        """Write events to the topic, from which their owners read them. Raises Unavailable."""
        if self._topics is None:
            raise Unavailable(self.retrier.trouble or "it is not yet connected to Kafka")
        # A doubtful time goes on as it was written, so that the asset's owner warns of it too.
        doubtful = {caution.line for caution in decoded.batch.cautions}
        as_sent = {line: one_line(text) for line, text in texts if line in doubtful}
        events = ((e.asset, as_sent.get(e.line, e.text)) for e in outgoing(decoded.batch, ""))
        try:
            await asyncio.wait_for(self.producer.route(self._topics.events, events), _POST_SECONDS)
        except TimeoutError:
            raise Unavailable(self.retrier.trouble or "Kafka is not taking events") from None
        except BarrierwatchError as error:
            raise Unavailable(str(error)) from None
        # They are merged only later, from the topic.
        return 0

    def assets(self) -> list[str]:
        """Return the assets of the partitions that it may answer for."""
        return sorted(asset for one in self.answering().values() for asset in one.shown())

    def owners(self) -> Owners:
        """Tell which worker has which partitions, as the group last said."""
        return self.assignment.owners

    def partition_of(self, asset: str) -> int:
        """Return an asset's partition. Until it has joined the group, it knows of only one."""
        # A request may name one that is not Unicode.
        return partition_of(asset.encode(errors="replace").decode(), self.owners().partitions or 1)

    def answering(self) -> Mapping[int, Partition]:
        """Return the partitions whose assets it may show."""
        return self.assignment.answering()

    def assets_of(self, partition: int) -> list[str]:
        """Return the assets of a partition, or none if it is not `answering` for that."""
        held = self.answering().get(partition)
        return sorted(held.shown()) if held else []

    def why_silent(self, partitions: Collection[int]) -> str:
        """Say why it is not `answering` for these partitions."""
        if partitions and self.owners().own.isdisjoint(partitions):
            return "the partitions are being shared out anew"
        return super().why_silent(partitions)

    def unready(self) -> str | None:
        """Say why it can't answer for all of its partitions, or return None if it can."""
        held = sorted(self.assignment.held.items())
        if self.assignment.waiting_since is not None:
            why = "waiting for the group to assign partitions"
        elif behind := [str(number) for number, one in held if not one.recovered]:
            why = f"recovering partitions {', '.join(behind)}"
        elif not all(one.is_current() for _, one in held):
            why = "the group has not confirmed that it still holds its partitions"
        elif trouble := self.assignment.pool_trouble():
            why = trouble
        else:
            return None
        return self.retrier.trouble or why

    def unhealthy(self) -> str | None:
        """Say what has made no progress for too long, or return None."""
        limit = _STALL_SESSIONS * self.session_seconds
        lasts = [(self.assignment.waiting_since or time.monotonic(), "no place in the group")]
        for partition in self.assignment.held.values():
            lasts += [(partition.moved_at, partition.describe_stall())]
            lasts += [(partition.saved_at, f"nothing saved of {partition}")]
        last, what = min(lasts)
        if (stalled := time.monotonic() - last) < limit:
            return None
        return ": ".join(filter(None, (f"{what} for {stalled:.0f} s", self.retrier.trouble)))

    def own_metrics(self) -> Iterator[Metric]:
        """Yield the process's metrics, with those of its partitions."""
        yield from super().own_metrics()
        assignment, prefix = self.assignment, PREFIX + "kafka_"
        partitions = [partition for _, partition in sorted(assignment.held.items())]
        lag = GaugeMetricFamily(prefix + "lag", "Messages not yet read.", labels=["partition"])
        text = "The offset of the next message to read."
        offset = GaugeMetricFamily(prefix + "offset", text, labels=["partition"])
        for partition in partitions:
            lag.add_metric([str(partition.number)], partition.lag())
            if partition.position is not None:
                offset.add_metric([str(partition.number)], partition.position)
        yield from (lag, offset)
        waiting = assignment.waiting_since is not None or assignment.pool_trouble() is not None
        recovering = waiting or not all(p.recovered for p in partitions)
        for name, text, value in (
            ("recovering", "1 until it has its partitions and has caught up.", recovering),
            ("recovery_seconds", "How long the last recovery took.", assignment.recovery_seconds),
            ("partitions", "Partitions assigned to this worker.", len(partitions)),
        ):
            yield GaugeMetricFamily(prefix + name, text, float(value))
        text = "Messages that Kafka deleted before they were in the ledger."
        yield CounterMetricFamily(prefix + "expired", text, assignment.expired())
