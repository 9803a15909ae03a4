"""What the assets of a model with `learning.pool` tell one another: their totals by month."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo

from msgspec import Struct

from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.counts import BarrierRecord
from barrierwatch.monitor.learning.methods import BarrierLearner, Sisters
from barrierwatch.monitor.learning.pooling import BarrierPool
from barrierwatch.times import FOREVER, month_of, period_end

_NO_RECORD = BarrierRecord(0, 0, 0, 0)


class MonthlyTotals(Struct, frozen=True):
    """An asset's whole record as it stood at the end of each month that had an event."""

    ends: list[int] = []
    # By barrier, one for each of `ends`.
    records: dict[str, list[BarrierRecord]] = {}

    def counted_anew(self, counted: CountedEvents, changed: int) -> "MonthlyTotals":
        """Add up again the months from the time of a change on."""
        outcomes, count = counted.outcomes, bisect_right(self.ends, changed)
        ends = self.ends[:count]
        records = {name: self.records.get(name, [])[:count] for name in outcomes.model.barriers}
        for end in _months(counted, ends[-1] if ends else -FOREVER):
            ends.append(end)
            weights = WindowBounds(-FOREVER, end, -FOREVER, end - 1).weigh(counted)
            for own, record in zip(
                records.values(), outcomes.counts(weights).records(), strict=True
            ):
                # Most barriers are not called on in most months, and can share one record.
                own.append(own[-1] if own[-1:] == [record] else record)
        return MonthlyTotals(ends, records if ends else {})

    def only_at(self, time: int) -> "MonthlyTotals":
        """Keep only the last month that had ended by this time."""
        count = bisect_right(self.ends, time)
        own = slice(max(count - 1, 0), count)
        return MonthlyTotals(self.ends[own], {n: all_[own] for n, all_ in self.records.items()})

    def at(self, end: int, barriers: Iterable[str]) -> list[BarrierRecord]:
        """Give each barrier's record up to the end of a month."""
        count = bisect_right(self.ends, end)
        own = self.records if count else {}
        return [own[name][count - 1] if name in own else _NO_RECORD for name in barriers]


def _months(counted: CountedEvents, start: int) -> Iterator[int]:
    """Yield the end of each month from `start` on that has an event, or a part of a tally."""
    tallies = counted.whole_tallies
    while True:
        later = counted.time[counted.time.searchsorted(start) :][:1].tolist()
        if counted.tallies:
            later += tallies.start[tallies.until > start].tolist()
        if not later:
            return
        yield (start := period_end(max(min(later), start), counted.outcomes.model.timezone))


class Pool:
    """The monthly totals of all of one model's assets, and the priors that they give each."""

    def __init__(self, learners: Mapping[str, BarrierLearner], zone: tzinfo) -> None:
        self._learners = learners
        self._totals: dict[str, MonthlyTotals] = {}
        self._pools: dict[int, tuple[BarrierPool, ...]] = {}
        self._zone = zone

    def put(self, asset: str, totals: MonthlyTotals | None) -> None:
        """Take in an asset's totals, or forget them."""
        old, new = self._totals.pop(asset, MonthlyTotals()), totals or MonthlyTotals()
        if totals:
            self._totals[asset] = totals
        # Most events lie in the running month, and change no prior.
        for end in list(self._pools):
            if old.at(end, self._learners) != new.at(end, self._learners):
                del self._pools[end]

    def pools(self, time: int) -> tuple[BarrierPool, ...]:
        """Give each barrier's pool at a time. They are the same ones until a prior changes."""
        if (end := month_of(time, self._zone).start) not in self._pools:
            records = [one.at(end, self._learners) for one in self._totals.values()]
            self._pools[end] = tuple(
                BarrierPool(one.barrier, one.prior, (one.as_demands(own[place]) for own in records))
                for place, one in enumerate(self._learners.values())
            )
        return self._pools[end]

    def sisters(self, asset: str, time: int) -> Sequence[Sisters]:
        """Give for each barrier what an asset learns from, up to the last completed month."""
        end = month_of(time, self._zone).start
        own = self._totals.get(asset, MonthlyTotals()).at(end, self._learners)
        parts = zip(self.pools(time), self._learners.values(), own, strict=True)
        return [Sisters(pool, learner.as_demands(record)) for pool, learner, record in parts]
