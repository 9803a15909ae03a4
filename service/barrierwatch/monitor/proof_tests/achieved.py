"""A barrier's PFD on the record: now, and as the mean of the last 8,760 hours."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from barrierwatch.arrays import Floats, Instants
from barrierwatch.inference.time_average import Ageing, TimePoints
from barrierwatch.model import Model
from barrierwatch.monitor.findings.claims import Claim, is_best, worst_states
from barrierwatch.monitor.proof_tests.record import ProofTestRecord
from barrierwatch.monitor.snapshot import ItemFigures, Pfd
from barrierwatch.reliability.planned_cycle import Cycle, planned_cycle, quadrature
from barrierwatch.reliability.proof_tests import Ages, pfd_band
from barrierwatch.times import HOUR

WINDOW = 8760 * HOUR


def pfd_of(
    name: str,
    record: ProofTestRecord,
    items: Mapping[str, ItemFigures],
    claims: Sequence[Claim],
    last: int,
) -> Pfd:
    """Work out the PFD of a barrier that has a target.

    A calm record never lowers a rate here, since that would be a claim on the barrier's behalf.
    """
    tree, parts = record.tested.tree, record.tested.parts[name]
    model, barrier = tree.model, tree.model.barriers[name]
    ages = _RecordedAges(record, parts.items, last)
    rates = [Ageing(one, max(items[one].rate, items[one].stated_rate)) for one in parts.items]
    in_service = [model.proof_tests[one].in_service for one in parts.items]
    begun = [min(filter(None, in_service))] if in_service and all(in_service) else []
    start = max(time for time in (last - WINDOW, barrier.since, *begun) if time and time <= last)
    faults = [
        claim._replace(when=when)
        for claim in claims
        if claim.subject in parts.subjects
        and not is_best(model, claim.subject, claim.state)
        and (when := claim.when.between(start, last + 1))
    ]

    # The moment itself, and then the times of the mean.
    times, weights = np.array([last]), np.ones(1)
    if start < last:
        jumps = [ages.jumps(start), *(edge for claim in faults for edge in claim.when)]
        edges = np.array(
            sorted({*np.concatenate([[start, last], *jumps]).clip(start, last).tolist()})
        )
        plans = [model.proof_tests[one] for one in parts.items]
        hours, own = quadrature((edges[:-1] - last) / HOUR, (edges[1:] - last) / HOUR, plans)
        times = np.concatenate([times, last + np.floor(hours * HOUR).astype(np.int64)])
        weights = np.concatenate([weights, own / own.sum()])
    standing = np.array([claim.when.hold(times) for claim in faults]).reshape(-1, len(times))
    groups: dict[tuple[bool, ...], list[int]] = defaultdict(list)
    for row, holding in enumerate(standing.T.tolist()):
        groups[(row == 0, *holding)].append(row)
    points = TimePoints.of(model, ages.at(times, weights), rates)
    means = []
    for (_, *holding), rows in groups.items():
        findings = worst_states(model, (claim[:2] for claim in compress(faults, holding)))
        chance = tree.failing_alone(findings, [name], ages.part(points, rows))[name]
        means.append(float(weights[rows].sum()) * chance)
    now, achieved = means[0], min(sum(means[1:] or means), 1.0)
    assert barrier.target, "only such a barrier has parts"
    return Pfd(tree.test_priors[name], achieved, now, barrier.target, pfd_band(achieved))


class _RecordedAges:
    """The ages of some items at any time up to `last`.

    Before an item's record begins, its tests are taken to have come on time. Overhauls are taken
    to come on time from its date in service. What has neither is averaged over its plan.
    """

    def __init__(self, record: ProofTestRecord, items: Sequence[str], last: int) -> None:
        self._last, self._plans = last, record.tested.model.proof_tests
        schedules = ((name, record.items[name].times) for name in items)
        self._times = {n: own[own <= last] for n, own in schedules if len(own) and own[0] <= last}
        unknown = (
            name
            for name in items
            if name not in self._times
            or (self._plans[name].overhaul_interval and self._plans[name].in_service is None)
        )
        self._cycle = _cycle_of(record.tested.model, tuple(unknown))

    def jumps(self, start: int) -> Instants:
        """List when an age jumps, from `start` on."""
        found = [np.empty(0, np.int64)]
        for name, times in self._times.items():
            plan = self._plans[name]
            found += (times[times > start], np.arange(times[0], start, -plan.test_interval))
            if plan.overhaul_interval and plan.in_service is not None:
                found.append(np.arange(plan.in_service, self._last, plan.overhaul_interval))
        return np.concatenate(found)

    def at(self, times: Instants, weights: Floats) -> Cycle:
        """Give the ages at each of these times, for each time of the unknown items' cycle."""
        cycle = self._cycle
        if not self._times:
            return cycle
        count = len(cycle.weights)
        ages = {
            name: Ages(*(np.tile(own, len(times)) for own in planned))
            for name, planned in cycle.ages.items()
        }
        for name, own in self._times.items():
            plan, earlier = self._plans[name], own.searchsorted(times, "right")
            since = np.where(
                earlier, times - own[earlier - 1], (times - own[0]) % plan.test_interval
            )
            overhauled = tested = (since / HOUR).repeat(count)
            if name in ages:
                overhauled = ages[name].overhauled
            elif plan.overhaul_interval and plan.in_service is not None:
                overhauled = ((times - plan.in_service) % plan.overhaul_interval / HOUR).repeat(
                    count
                )
            ages[name] = Ages(tested, overhauled)
        return Cycle(np.outer(weights, cycle.weights).ravel(), ages)

    def part(self, points: TimePoints, rows: list[int]) -> TimePoints:
        """Take from the points of `at` those of some of its times."""
        if not self._times:
            return points
        count = len(self._cycle.weights)
        own = (np.array(rows)[:, None] * count + np.arange(count)).ravel()
        weights = points.weights[own]
        return TimePoints(weights / weights.sum(), {n: x[own] for n, x in points.exposures.items()})


@lru_cache(maxsize=256)
def _cycle_of(model: Model, items: tuple[str, ...]) -> Cycle:
    return planned_cycle({name: model.proof_tests[name] for name in items})
