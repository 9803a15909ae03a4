"""The `overdue` alert: a test is late by a tenth of its interval, or a bypass is past its `due`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from barrierwatch.model import Model
from barrierwatch.monitor.alerts.state import AlertHistory, AlertState, clock_time
from barrierwatch.monitor.findings.stated_faults import standing_faults, stated_faults
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.monitor.proof_tests.record import ProofTestRecord, Schedule
from barrierwatch.monitor.snapshot import Alert
from barrierwatch.times import FOREVER, format_duration, format_time

TITLE = "Overdue"


def subjects(model: Model) -> Iterable[str]:
    """List the nodes that have a `test_interval`, and the barriers that are no conditions."""
    barriers = (name for name, barrier in model.barriers.items() if not barrier.is_condition)
    return dict.fromkeys([*model.proof_tests, *barriers])


def check(state: AlertState) -> Iterator[Alert]:
    """Say of each test and bypass when it was due. A subject's alert dates from the latest."""
    model = state.model
    late: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for bypass in standing_faults(state.history.counted, state.last):
        if bypass.due and bypass.is_overdue(state.last):
            message = (
                f"The bypass of {bypass.subject} was due to end on "
                f"{clock_time(bypass.due, model)}, and still stands."
            )
            late[bypass.subject].append((max(bypass.due, bypass.since), message))
    for name, (latest, schedule) in late_tests(state.history, state.last).items():
        message = (
            f"The test of {name} was due on {clock_time(latest + schedule.interval, model)}, "
            f"{format_duration(schedule.interval)} after its last test or date in service."
        )
        late[name].append((latest + _allowed(schedule), message))
    for name, own in late.items():
        message = " ".join(dict.fromkeys(message for _, message in own))
        yield Alert("overdue", name, message, format_time(max(own)[0]))


def late_tests(history: AlertHistory, last: int) -> dict[str, tuple[int, Schedule]]:
    """Find the nodes and barriers whose test is overdue, each with its last test and schedule."""
    late: dict[str, tuple[int, Schedule]] = {}
    for name, schedule in _schedules(history.tests):
        latest = schedule.latest(last)
        if latest is not None and last > latest + _allowed(schedule):
            late.setdefault(name, (latest, schedule))
    return late


def turning_points(history: AlertHistory) -> Iterator[tuple[str, list[int]]]:
    """Yield when each test or bypass became overdue, and when it was done, extended or closed."""
    for name, when in overdue_spells(history.tests):
        yield name, when.edges()
    for fault in stated_faults(history.counted):
        if fault.is_bypass and fault.due:
            times = (fault.start, fault.due + 1, fault.end)
            yield fault.subject, [t for t in times if fault.start <= t <= fault.end and t < FOREVER]


def overdue_spells(tests: ProofTestRecord | None) -> list[tuple[str, Intervals]]:
    """Find when the test of each node and barrier was overdue."""
    return [(name, schedule.past(_allowed(schedule))) for name, schedule in _schedules(tests)]


def _schedules(tests: ProofTestRecord | None) -> list[tuple[str, Schedule]]:
    return [*tests.items.items(), *tests.barriers.items()] if tests else []


def _allowed(schedule: Schedule) -> int:
    return schedule.interval * 11 // 10
