"""The events that people file, a few a day: reports, tests, statuses and the like.

The ledger stores these as they are, so their fields are part of its format. A field that a type
gained after its first release stays in `extra`, so that an entry which was stored with that field
keeps the content by which a store knows it.
"""

from datetime import tzinfo
from typing import Any, ClassVar, Literal

from msgspec import Struct

from barrierwatch.times import parse_time


class Entry(Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="type"):
    """An event that a person files and can revise. These are the fields that all kinds share."""

    # False for one that tells nothing of the plant: it is no sign of life, and stretches no record.
    tells_of_plant: ClassVar[bool] = True

    asset: str
    time: int
    source: str = ""
    id: str | None = None
    revision: int = 1
    retracted: bool = False
    reported_at: int | None = None
    # Tells apart equal rows of a table that has no ids.
    ordinal: int = 0
    # Fields that we don't know, such as a description. They are part of the content.
    extra: dict[str, Any] = {}

    @property
    def type(self) -> str:
        """The event's `type`, as in its JSON form."""
        return str(self.__struct_config__.tag)

    def names(self, key: str) -> str:
        """Return the text of an extra field, such as `threat`, `node`, `by` or `note`, or ""."""
        name = self.extra.get(key)
        return str(name).strip() if isinstance(name, str | int) else ""

    def time_in(self, key: str, zone: tzinfo) -> int | None:
        """Return the time in an extra field, if it holds one."""
        try:
            return parse_time(self.extra[key], zone)
        except (KeyError, TypeError, ValueError):
            return None


class Report(Entry, frozen=True, kw_only=True, tag="incident"):
    """One abnormal event or, with `count`, a tally of them from `time` to `until`."""

    consequence: str | None = None
    held: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    group: str | None = None
    overrides: bool = False
    date_only: bool = False
    count: int | None = None
    until: int | None = None


class NearMiss(Report, frozen=True, kw_only=True, tag="near_miss"):
    """A report whose consequence defaults to `near_miss`."""


class ProofTest(Entry, frozen=True, kw_only=True, tag="test"):
    """The result of trying one barrier or one `node`, apart from any abnormal event."""

    barrier: str = ""
    result: Literal["held", "failed"] | None = None

    def stands_until(self, zone: tzinfo) -> int | None:
        """Return when a failure was mended, if the test's `until` says."""
        until = self.time_in("until", zone)
        return until if until and until > self.time else None


class Exclusion(Entry, frozen=True, kw_only=True, tag="exclusion"):
    """A period, such as a shutdown, whose episodes are kept out of the counts."""

    until: int | None = None
    reason: str = ""
    group: str | None = None


class Status(Entry, frozen=True, kw_only=True, tag="status"):
    """A finding that a person states: a node's state, or a barrier that is bypassed or failed."""

    subject: str = ""
    state: str = ""
    until: int | None = None

    def due(self, zone: tzinfo) -> int | None:
        """Return when a bypass is due to end. `due_at` is what was read from a table's `due`."""
        return self.time_in("due_at", zone) or self.time_in("due", zone)


class Acknowledgement(Entry, frozen=True, kw_only=True, tag="acknowledgement"):
    """A person's word that they have an alert in hand. With no `subject`, it is of all subjects."""

    tells_of_plant: ClassVar[bool] = False

    alert: str = ""
    subject: str = ""
    until: int | None = None


class Gap(Entry, frozen=True, kw_only=True, tag="gap"):
    """A period in which the feed may have missed events. Those that came all the same count."""

    tells_of_plant: ClassVar[bool] = False

    until: int | None = None
    reason: str = ""
