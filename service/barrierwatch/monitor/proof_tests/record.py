"""When each of an asset's items and barriers was tested, and what that says of its rate."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from barrierwatch.arrays import Instants
from barrierwatch.inference.time_average import Ageing
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.findings.claims import Claim
from barrierwatch.monitor.findings.from_entries import FAILED_TEST
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.monitor.proof_tests.items import ProofTestedItems
from barrierwatch.monitor.snapshot import ItemFigures
from barrierwatch.reliability.proof_tests import ProofTestPlan
from barrierwatch.times import FOREVER, HOUR, format_time

# IEC 61511 asks for this confidence in a failure rate.
CONFIDENCE = 0.7
# Lateness is rounded to this share of an interval, so that the figures keep for a while.
_STEPS = 8760

# When it was tested, and whether it failed.
_Tests = list[tuple[int, bool]]


class Schedule(NamedTuple):
    """When an item or barrier was tested, renewed or put into service, and how often it is due."""

    times: Instants
    interval: int

    def latest(self, last: int) -> int | None:
        """Return the latest of the times up to `last`, if there is one."""
        count = self.times.searchsorted(last, "right")
        return int(self.times[count - 1]) if count else None

    def past(self, length: int) -> Intervals:
        """Find when more than this long had passed since the latest time."""
        return Intervals.of(self.times + (length + 1), np.append(self.times, FOREVER)[1:])


class _Evidence(NamedTuple):
    """An item's totals after one of its tests."""

    time: int
    tests: int
    failures: int
    # The failures that its stated rate expects in the hours that the tests vouch for.
    expected: float


class ProofTestRecord:
    """An asset's tests of items and of barriers. It serves for any moment up to its last event."""

    def __init__(
        self, tested: ProofTestedItems, counted: CountedEvents, claims: Sequence[Claim]
    ) -> None:
        self.tested, model, known = tested, tested.model, counted.outcomes.known
        of_nodes: dict[str, _Tests] = defaultdict(list)
        of_barriers: dict[str, _Tests] = defaultdict(list)
        for time, number, *_ in counted.filed.tests:
            name, failed = (node := known[number].node) or min(known[number].steps)
            (of_nodes if node else of_barriers)[name].append((time, failed))
        self.barriers = {}
        for name in tested.scheduled:
            barrier = model.barriers[name]
            times = _sorted({barrier.since, *(time for time, _ in of_barriers[name])})
            self.barriers[name] = Schedule(times, barrier.test_interval or 0)
        self.items: dict[str, Schedule] = {}
        self._evidence: dict[str, list[_Evidence]] = {}
        failed_tests = {claim.subject: claim.when for claim in claims if claim.why == FAILED_TEST}
        for name, plan in model.proof_tests.items():
            down = failed_tests.get(name, NEVER)
            own = {plan.in_service, *(time for time, _ in of_nodes[name]), *down.ends.tolist()}
            # Any time that a barrier held renews it, but only a proof test begins a record.
            passes = (
                time
                for barrier in tested.in_series[name]
                if barrier in tested.targets or barrier in tested.scheduled
                for time, failed in of_barriers[barrier]
                if not failed
            )
            if len(times := _sorted({*own, *passes})):
                acted = _held(counted, tested.in_series[name])
                times = np.append(times, acted[(acted > times[0]) & ~down.hold_sorted(acted)])
                times.sort(kind="stable")
                times = times[np.append(True, times[1:] > times[:-1])]
            self.items[name] = Schedule(times, plan.test_interval)
            self._evidence[name] = list(_evidence(plan, sorted(of_nodes[name]), times, down))

    def at(self, last: int) -> tuple[dict[str, ItemFigures], tuple[Ageing, ...]]:
        """Give each item's figures at `last`, and how those that differ from their plans do so."""
        plans, figures, ageing = self.tested.model.proof_tests, {}, []
        for pool in self.tested.pools:
            totals = [self._totals(name, last) for name in pool]
            prior = min(plans[name].shape for name in pool)
            shape = prior + sum(own.failures for own in totals)
            scale = 1 / (prior + sum(own.expected for own in totals))
            factor = shape * scale if any(own.tests for own in totals) else 1.0
            upper = float(special.gammaincinv(shape, CONFIDENCE)) * scale
            for name, own in zip(pool, totals, strict=True):
                plan, latest = plans[name], self.items[name].latest(last)
                due = None if latest is None else latest + plan.test_interval
                step = max(plan.test_interval // _STEPS, 1)
                lateness = 0 if due is None else round(max(last - due, 0) / step) * step
                last_test, due_at = (None if t is None else format_time(t) for t in (latest, due))
                rates = (plan.rate, plan.rate * factor, plan.rate * upper)
                figures[name] = ItemFigures(
                    *rates, own.tests, own.failures, last_test, due_at, lateness / HOUR
                )
                if lateness or factor != 1:
                    ageing.append(Ageing(name, plan.rate * factor, lateness))
        return {name: figures[name] for name in plans}, tuple(ageing)

    def _totals(self, name: str, last: int) -> _Evidence:
        own = self._evidence[name]
        count = bisect_right(own, last, key=lambda one: one.time)
        return own[count - 1] if count else _Evidence(last, 0, 0, 0.0)


def _sorted(times: set[int | None]) -> Instants:
    return np.array(sorted(one for one in times if one is not None and one < FOREVER), np.int64)


def _held(counted: CountedEvents, barriers: Sequence[str]) -> Instants:
    """Find when any of these barriers met a demand or passed a test."""
    steps = {(name, False) for name in barriers}
    wanted = np.array([not steps.isdisjoint(outcome.steps) for outcome in counted.outcomes.known])
    times: Instants = counted.time[wanted.take(counted.outcome)]
    return times


def _evidence(
    plan: ProofTestPlan, tests: _Tests, times: Instants, down: Intervals
) -> Iterator[_Evidence]:
    """Add up an item's tests. A pass vouches for its interval, and a failure for half of it."""
    failures, expected, previous = 0, 0.0, None
    for count, (time, failed) in enumerate(tests, 1):
        # With nothing earlier on record, the first test is taken to have come on time.
        earlier = times.searchsorted(time)
        length = (
            time - times.item(earlier - 1)
            if earlier
            else plan.test_interval * (time != plan.in_service)
        )
        length = 0 if time == previous else length
        # To try an item again before it is mended finds the same failure.
        again = down.since(time - 1) is not None and 2 * length < plan.test_interval
        if not (again or (failed and previous == time and tests[count - 2][1])):
            failures += failed
            expected += plan.rate * plan.coverage * length / HOUR / (1 + failed)
        previous = time
        yield _Evidence(time, count, failures, expected)
