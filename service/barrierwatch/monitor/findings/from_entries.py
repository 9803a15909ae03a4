"""The claims that statuses and failed tests make."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from barrierwatch.events import ProofTest, Status
from barrierwatch.monitor.counting.filed_entries import FiledEntries
from barrierwatch.monitor.findings.claims import Claim, is_best, severity
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import DAY, FOREVER

# Equipment seen to work is not taken to work for ever.
OK_LASTS = DAY
FAILED_TEST = "a failed test"


class _Said(NamedTuple):
    """A status. They sort by time, and at one instant the worse comes last, and so stands."""

    time: int
    is_fault: bool
    rank: int
    until: int
    state: str
    # The fault that it speaks of: its `follows`, or else its own id.
    id: str
    follows: bool
    # Its place among the filed statuses.
    place: int


class FaultSpell(NamedTuple):
    """The time for which one status says that a subject is bypassed or has failed."""

    subject: str
    state: str
    start: int
    end: int
    # What a later status `follows`, to extend or end this fault alone.
    key: str
    status: Status


# By subject and source.
_Histories = dict[tuple[str, str], list[_Said]]
# For a barrier or node, the others whose passed test shows that it works.
_ClearedBy = Callable[[str], list[str]]


def entry_claims(
    filed: FiledEntries, outcomes: Outcomes, cleared_by: _ClearedBy
) -> Iterator[Claim]:
    """Yield what each source of statuses says of each subject, and what failed tests say."""
    histories = _histories(filed, outcomes)
    for (subject, source), history in histories.items():
        why, history = f"a status from {source}" if source else "a status", _cut_short(history)
        for state in sorted({said.state for said in history} - {"unknown"}):
            spans = ((said.time, said.until) for said in history if said.state == state)
            yield Claim(subject, state, Intervals.of(*zip(*spans, strict=True)), why, subject)
    yield from _failed_tests(filed, outcomes, histories, cleared_by)


def fault_spells(filed: FiledEntries, outcomes: Outcomes) -> Iterator[FaultSpell]:
    """Yield the spell of each status that states a fault, in order for each subject and source."""
    for (subject, _), history in _histories(filed, outcomes).items():
        for said in _cut_short(history):
            if said.is_fault:
                key, status = said.id or said.state, filed.statuses[said.place]
                yield FaultSpell(subject, said.state, said.time, said.until, key, status)


def _histories(filed: FiledEntries, outcomes: Outcomes) -> _Histories:
    model = outcomes.model
    histories: _Histories = defaultdict(list)
    for place, status in enumerate(filed.statuses):
        subject, state = outcomes.finding(status.subject, status.state)
        until = status.until or (
            status.time + OK_LASTS if is_best(model, subject, state) else FOREVER
        )
        follows = status.names("follows")
        is_fault, rank = severity(model, subject, state)
        key = follows or status.id or ""
        said = _Said(status.time, is_fault, rank, until, state, key, bool(follows), place)
        histories[subject, status.source].append(said)
    return histories


def _failed_tests(
    filed: FiledEntries, outcomes: Outcomes, histories: _Histories, cleared_by: _ClearedBy
) -> Iterator[Claim]:
    """Yield the failed tests of each barrier and node. A later pass or a status lifts them."""
    model = outcomes.model
    # By subject, and the state that a failure leaves it in.
    failed: dict[tuple[str, str], list[ProofTest]] = defaultdict(list)
    passed: dict[str, list[int]] = defaultdict(list)
    for time, outcome, test, *_ in filed.tests:
        if isinstance(test, ProofTest):
            _, steps, _, node = outcomes.known[outcome]
            tested, has_failed = node or min(steps)
            if has_failed:
                failed[tested, model.nodes[tested].failed[-1] if node else "failed"].append(test)
            else:
                passed[tested].append(time)
    for (tested, state), tests in failed.items():
        lifts, barrier = [*passed[tested], FOREVER], model.barriers.get(tested)
        lifts += (time for other in cleared_by(tested) for time in passed[other])
        for (subject, _), history in histories.items():
            if subject in (tested, barrier and barrier.node):
                # To close a bypass's permit says nothing of a repair.
                bypasses = {said.id for said in history if said.state == "bypassed" and said.id}
                lifts += (
                    s.time for s in history if not (s.is_fault or s.follows or s.id in bypasses)
                )
        lifts.sort()
        ends = [
            min(lifts[bisect_right(lifts, test.time)], test.stands_until(model.timezone) or FOREVER)
            for test in tests
        ]
        when = Intervals.of([test.time for test in tests], ends)
        yield Claim(tested, state, when, FAILED_TEST, tested)


def _cut_short(history: list[_Said]) -> list[_Said]:
    """Put statuses in order, each lasting only until another takes its place.

    Permits overlap, so one that has or `follows` a fault's id speaks of that fault alone. Faults
    with no id are followed by the name of their state.
    """
    permits = {said.id for said in history if said.id and (said.is_fault or said.follows)}
    next_of_permit: dict[str, int] = {}
    next_in_state: dict[str, _Said] = {}
    following, cut = FOREVER, []
    for said in sorted(history, reverse=True):
        of_permit = next_of_permit.get(said.id or said.state, FOREVER)
        ends = [said.until, of_permit if said.is_fault else following]
        for other in next_in_state.values():
            bypass = "bypassed" in (said.state, other.state)
            if other.state != said.state and not (other.is_fault and bypass):
                ends.append(other.time)
        cut.append(said._replace(until=min(ends)))
        following = said.time
        if said.id in permits:
            next_of_permit[said.id] = said.time
        else:
            next_in_state[said.state] = said
    return cut[::-1]
