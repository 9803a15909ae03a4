"""The tallies, tests, exclusions and statuses that stand, sorted by kind."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from barrierwatch.events import Exclusion, Gap, ProofTest, Report, Status
from barrierwatch.monitor.intervals import NEVER, Intervals
from barrierwatch.monitor.ledger.rules import fold
from barrierwatch.monitor.ledger.standing import Revision


class CountedEntry(NamedTuple):
    """A report or test as it counts. `episode` is the group and index of one that it absorbed."""

    time: int
    outcome: int
    entry: Report | ProofTest
    # When its first revision was reported.
    known_at: int
    episode: tuple[int, int] | None = None

    @staticmethod
    def of(revision: Revision) -> "CountedEntry":
        """Count a revision that has an outcome."""
        entry, outcome = revision.entry, revision.outcome
        assert outcome is not None
        assert isinstance(entry, Report | ProofTest)
        return CountedEntry(entry.time, outcome, entry, revision.first_known or revision.known_at)


class FiledEntries:
    """An asset's entries up to `last`, each kind in order of time. Single reports are not here."""

    def __init__(self, standing: Sequence[Revision], last: int) -> None:
        filed = [one for one in standing if one.entry.time <= last and not one.misfit]
        filed.sort(key=lambda one: (one.entry.time, one.content))
        filed = [one for one in filed if one.entry.tells_of_plant]
        # Those after `last` too: a gap stretches no record, so this may be kept beyond its start.
        self.gaps = [one.entry for one in standing if isinstance(one.entry, Gap)]
        self.statuses = [one.entry for one in filed if isinstance(one.entry, Status)]
        self.exclusions = [one.entry for one in filed if isinstance(one.entry, Exclusion)]
        self.tests: list[CountedEntry] = []
        self.tallies: list[CountedEntry] = []
        self.tally_ends: list[int] = []
        spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for revision in filed:
            entry, end = revision.entry, revision.entry.time + 1
            if isinstance(entry, Report | ProofTest) and revision.outcome is not None:
                counted = CountedEntry.of(revision)
                if isinstance(entry, Report) and entry.until is not None:
                    end = _counted_until(entry, entry.until)
                    self.tallies.append(counted)
                    self.tally_ends.append(end)
                else:
                    self.tests.append(counted)
            spans[entry.type].append((entry.time, end))
        # The instants at which an entry, or a tally's span, begins or ends.
        self.times = sorted({t for own in spans.values() for a, b in own for t in (a, b - 1)})
        # A near miss is an incident too.
        spans["incident"] += spans.get("near_miss", ())
        # By type of event, the instants that its entries tell of. A tally tells of its whole span.
        self.heard = {
            kind: Intervals.of(*zip(*own, strict=True)) for kind, own in spans.items() if own
        }

    def excluded(self, group: str | None = None) -> Intervals:
        """Return the time under exclusions that name no group, or name this one."""
        own = [
            one
            for one in self.exclusions
            if one.group is None or (group is not None and in_group(one, group))
        ]
        return (
            Intervals.of([one.time for one in own], [one.until or 0 for one in own])
            if own
            else NEVER
        )


def in_group(entry: Report | Exclusion, group: str) -> bool:
    """Tell whether an entry speaks of this group. One that names none speaks of them all."""
    return entry.group is None or fold(entry.group) == fold(group)


def _counted_until(tally: Report, until: int) -> int:
    """Find where a tally ends. One that is reported within its span has counted up to then."""
    reported = tally.reported_at
    return reported if reported and tally.time < reported < until else until
