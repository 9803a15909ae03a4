"""A window's totals of abnormal events and tests."""

from typing import NamedTuple


class BarrierRecord(NamedTuple):
    """One barrier's counts in a window. `demands` and `failures` include the tests'."""

    demands: float
    failures: float
    tests: float
    test_failures: float

    def of_demands(self) -> tuple[float, float]:
        """Return the failures and successes on real demands."""
        failures = max(self.failures - self.test_failures, 0)
        return failures, max(self.demands - self.tests - failures, 0)

    def of_tests(self) -> tuple[float, float]:
        """Return the failures and successes in tests."""
        return self.test_failures, max(self.tests - self.test_failures, 0)


class Counts(NamedTuple):
    """A window's totals: by consequence, by barrier and by threat, each in the model's order."""

    consequences: tuple[float, ...]
    demands: tuple[float, ...]
    failures: tuple[float, ...]
    tests: tuple[float, ...]
    test_failures: tuple[float, ...]
    threats: tuple[float, ...] = ()

    def records(self) -> list[BarrierRecord]:
        """List each barrier's record."""
        return list(map(BarrierRecord, *self[1:5]))
