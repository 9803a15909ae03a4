"""Each barrier's states over a span of time, with its demands and tests marked."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from barrierwatch.monitor.alerts.overdue import overdue_spells
from barrierwatch.monitor.assessment_input import AssessmentInput
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.findings.claims import is_best, worst_states
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.publish.asset_status import AssetStatus, parts_of
from barrierwatch.publish.labels import local
from barrierwatch.publish.situation import STATES, BarrierState, Situation
from barrierwatch.times import DAY

# A band has this many places. What falls within one is drawn once.
_PLACES = 500
_TICKS = 4


class Stretch(NamedTuple):
    """A barrier's time in one state. `left` and `width` are percentages of the band."""

    state: BarrierState
    start: int
    end: int
    left: float
    width: float


class Mark(NamedTuple):
    """The demands, or the tests, that ended alike at one place of a band."""

    is_test: bool
    failed: bool
    time: int
    events: int
    left: float


class Band(NamedTuple):
    """One barrier. Stretches are in the order of drawing, so the worst state is on top."""

    stretches: list[Stretch]
    marks: list[Mark]
    # How long it was in each state but `in_service`.
    lengths: dict[BarrierState, int]


class StateBands(NamedTuple):
    """An asset's barriers from `start` to `end`, and the labels of their common axis."""

    start: int
    end: int
    bands: dict[str, Band]
    ticks: list[str]


def state_bands(status: AssetStatus, inputs: AssessmentInput, start: int, end: int) -> StateBands:
    """Lay out a band for each barrier that is no condition."""
    model, length = status.model, end - start
    impaired = _impaired(status, inputs, start, end)
    late = overdue_spells(inputs.tests)
    unseen = inputs.rates.unobserved(WindowBounds.up_to(end)).longer_than(DAY)
    before = Intervals.starting(start, end if inputs.first is None else inputs.first)
    bands = {}
    for name in (name for name, barrier in model.barriers.items() if not barrier.is_condition):
        parts = {name, *parts_of(model, name)}
        spells = impaired[name] | {
            "overdue": Intervals.union(when for one, when in late if one in parts),
            "no_data": Intervals.union([before, unseen]),
        }
        worse, lengths, stretches = NEVER, {}, list[Stretch]()
        for state in STATES[:-1]:
            if when := spells.get(state, NEVER).between(start, end).without(worse):
                worse, lengths[state] = (
                    Intervals.union([worse, when]),
                    int((when.ends - when.starts).sum()),
                )
                starts, ends = when.bridged(length // _PLACES)
                stretches[:0] = (
                    Stretch(state, a, b, *_extent(a - start, b - start, length))
                    for a, b in zip(starts.tolist(), ends.tolist(), strict=True)
                )
        bands[name] = Band(stretches, list(_marks(inputs, name, parts, start, end)), lengths)
    pattern = "%Y-%m-%d" if length > _TICKS * DAY else "%m-%d %H:%M"
    ticks = [
        local(start + length * n // _TICKS, model.timezone, pattern) for n in range(_TICKS + 1)
    ]
    return StateBands(start, end, bands, ticks)


def _extent(start: int, end: int, length: int) -> tuple[float, float]:
    """Give a stretch's left edge and width. The shortest is still wide enough to see."""
    width = max((end - start) / length, 2 / _PLACES)
    return round(100 * min(start / length, 1 - width), 2), round(100 * width, 2)


def _impaired(
    status: AssetStatus, inputs: AssessmentInput, start: int, end: int
) -> dict[str, dict[BarrierState, Intervals]]:
    """Find when the findings had each barrier failed, bypassed or degraded."""
    model = status.model
    claims = [
        (claim[:2], when)
        for claim in inputs.claims
        if (when := claim.when.between(start, end)) and not is_best(model, *claim[:2])
    ]
    found: dict[str, dict[BarrierState, Intervals]] = defaultdict(dict)
    if not claims:
        return found
    edges = np.unique(np.concatenate([column for _, when in claims for column in when]))
    standing = np.array([when.hold(edges[:-1]) for _, when in claims]).T
    # A fault that chatters makes many stretches of time, but few sets of findings.
    sets, set_of = np.unique(standing, axis=0, return_inverse=True)
    for number, row in enumerate(sets):
        places = np.flatnonzero(set_of == number)
        when = Intervals(edges[places], edges[places + 1]).bridged(0)
        findings = worst_states(model, compress((pair for pair, _ in claims), row))
        for name, state in Situation(status, findings).impairments.items():
            found[name][state] = Intervals.union([found[name].get(state, NEVER), when])
    return found


def _marks(
    inputs: AssessmentInput, barrier: str, parts: set[str], start: int, end: int
) -> Iterator[Mark]:
    """Yield a barrier's demands and tests, the failures last. A tally is marked at its start."""
    counted, tallies = inputs.counted, inputs.counted.tally_parts
    times = np.concatenate([counted.time, tallies.start])
    outcomes = np.concatenate([counted.outcome, tallies.outcome])
    events = np.concatenate([np.ones(len(counted.time)), tallies.events])
    within = (start <= times) & (times <= end) & (events > 0)
    for failed in (False, True):
        for is_test in (False, True):
            wanted = [
                (level < 0) == is_test
                and (
                    (barrier, failed) in steps
                    or bool(node and node[0] in parts and node[1] == failed)
                )
                for level, steps, _, node in counted.outcomes.known
            ]
            rows = within & np.array(wanted)[outcomes]
            places = (times[rows] - start) // max((end - start) // _PLACES, 1)
            _, firsts, place_of = np.unique(places, return_index=True, return_inverse=True)
            sums = np.bincount(place_of, events[rows]).round().astype(int)
            for time, number in zip(times[rows][firsts].tolist(), sums.tolist(), strict=True):
                yield Mark(
                    is_test, failed, time, number, round(100 * (time - start) / (end - start), 2)
                )
