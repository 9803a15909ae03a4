"""An asset's reports, tests, exclusions and statuses, and which revision of each stands."""

from bisect import bisect_left
from collections.abc import Hashable, Iterator
from functools import cache, lru_cache
from itertools import chain

import msgspec
from msgspec.structs import replace

from barrierwatch.events import BadEvent, Entry, Exclusion, Report, Status
from barrierwatch.monitor.ledger.standing import Revision, StandingEntries
from barrierwatch.monitor.outcomes import Outcome, Outcomes
from barrierwatch.times import format_time

# By type, the extra fields that hold a time as it was read from a table, and the cell as written.
_READ_FROM_CELL = {"test": ("until", "until_"), "status": ("due_at", "due")}


# With more new entries than this, it is quicker to sort them all anew.
_MOST_EXCHANGED = 1000
_encode = msgspec.json.Encoder().encode


class RevisionLog:
    """Every revision of an asset's entries, by identity."""

    def __init__(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes
        # Each list is in ascending order, so its last version stands.
        self._versions: dict[Hashable, list[Revision]] = {}
        self._doubtful: set[Hashable] = set()
        self._standing: StandingEntries | None = None
        # What `_standing` has of each identity that has been filed since it was last asked for.
        self._stood: dict[Hashable, list[Revision]] = {}

    def add(self, entry: Entry) -> bool:
        """Store one revision of an entry. Return False if the same content is already stored."""
        try:
            outcome, misfit = self._outcomes.of(entry), ""
        except BadEvent as error:
            outcome, misfit = None, str(error)
        written = _as_written(entry) if entry.extra else entry
        content = _encode(written)
        identity: Hashable = (_kind(type(entry)), entry.source, entry.id)
        if entry.id is None:
            identity = self._identity_without_id(written, outcome)
        severity = self._severity(entry, outcome)
        version = Revision(
            entry.revision, entry.retracted, severity, content, entry, outcome, misfit
        )
        if self._standing and identity not in self._stood:
            self._stood[identity] = _standing(self._versions.get(identity, []))
            if len(self._stood) > _MOST_EXCHANGED:
                self._standing = None
        if identity not in self._versions and not entry.retracted:
            self._versions[identity] = [version]
            return True
        versions = self._versions.setdefault(identity, [])
        place = bisect_left(versions, version.rank(), key=Revision.rank)
        if place < len(versions) and versions[place].content == content:
            # It may have been stored before its `until` or `due` was understood.
            read, _ = _READ_FROM_CELL.get(entry.type, ("", ""))
            ends = [str(one.extra.get(read, "")) for one in (versions[place].entry, entry)]
            if ends[0] < ends[1]:
                versions[place] = version
            return ends[0] < ends[1]
        versions.insert(place, version)
        if _doubt(versions):
            self._doubtful.add(identity)
        else:
            self._doubtful.discard(identity)
        return True

    def versions(self) -> Iterator[Revision]:
        """Yield all that was ever filed."""
        return chain.from_iterable(self._versions.values())

    def standing(self) -> StandingEntries:
        """Give the revisions that stand, brought up to date."""
        if self._standing is None:
            self._standing = StandingEntries(
                chain.from_iterable(map(_standing, self._versions.values()))
            )
        elif self._stood:
            new = [one for key in self._stood for one in _standing(self._versions[key])]
            self._standing.exchange([one for own in self._stood.values() for one in own], new)
        self._stood.clear()
        return self._standing

    def known_by(self, instant: int) -> StandingEntries:
        """Give the revisions that stood on a date, from what had been reported by then."""
        known = ([v for v in own if v.known_at <= instant] for own in self._versions.values())
        return StandingEntries(chain.from_iterable(map(_standing, known)))

    def doubts(self) -> Iterator[str]:
        """Warn of each entry that is filed in two forms, or retracted though never filed."""
        for versions in sorted((self._versions[key] for key in self._doubtful), key=_content):
            entry = versions[-1].entry
            name = f'"{entry.id}"' if entry.id else f"of {format_time(entry.time)}"
            kind = "tally" if isinstance(entry, Report) and entry.until else entry.type
            yield f"{entry.asset}: the {kind.replace('_', ' ')} {name} {_doubt(versions)}"

    def _identity_without_id(self, entry: Entry, outcome: int | None) -> Hashable:
        bare = replace(entry, revision=1, retracted=False)
        if isinstance(bare, Report) and bare.until is not None:
            try:
                told: Hashable = self._outcomes.of(bare) if bare.consequence else outcome
            except BadEvent:
                told = bare.consequence
            return "tally", bare.source, bare.group, bare.time, bare.until, told
        # All that follows its type, which comes first.
        return _kind(type(entry)), _encode(bare).partition(b",")[2]

    def _severity(self, entry: Entry, outcome: int | None) -> tuple[float, ...]:
        if outcome is not None:
            return _rank(self._outcomes.known[outcome], getattr(entry, "count", None))
        return (entry.time - entry.until,) if isinstance(entry, Exclusion) and entry.until else ()


@cache
def _kind(entry_type: type[Entry]) -> str:
    """Name the kind of entry within which an id is unique."""
    return "report" if issubclass(entry_type, Report) else str(entry_type.__struct_config__.tag)


@lru_cache(maxsize=4096)
def _rank(outcome: Outcome, count: int | None) -> tuple[int, int, int]:
    level, steps, _, node = outcome
    failures = sum(failed for _, failed in ([node] if node else steps))
    return level, 1 if count is None else count, failures


def _as_written(entry: Entry) -> Entry:
    """Drop the time that was read from a table's cell, so an entry is the same with and without."""
    if not entry.extra or entry.type not in _READ_FROM_CELL:
        return entry
    read, cell = _READ_FROM_CELL[entry.type]
    if read not in entry.extra or cell not in entry.extra:
        return entry
    return replace(entry, extra={key: v for key, v in entry.extra.items() if key != read})


def _standing(versions: list[Revision]) -> list[Revision]:
    if not versions or (last := versions[-1]).retracted:
        return []
    if len(versions) == 1:
        return [last]
    # A status's id is often a work order's, shared by the fault and its repair.
    if isinstance(last.entry, Status):
        return [version for version in versions if version.revision == last.revision]
    return [replace(last, first_known=min(one.known_at for one in versions))]


def _doubt(versions: list[Revision]) -> str | None:
    last = versions[-1]
    if last.retracted:
        if all(version.retracted for version in versions):
            return "is retracted, but was never filed. Check its id and source."
    elif (
        len(versions) > 1
        and versions[-2].rank()[:2] == last.rank()[:2]
        and not isinstance(last.entry, Status)
    ):
        return (
            f"is filed in two forms at revision {last.revision}. The worse stands; file a higher "
            "revision to settle it."
        )
    return None


def _content(versions: list[Revision]) -> bytes:
    return versions[-1].content
