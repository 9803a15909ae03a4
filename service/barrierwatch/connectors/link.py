"""What a connector is, and what the life cycle lends it.

A connector holds one connection to a plant's system, in a thread of its own:

    def run(self, link: Link) -> None:
        with connect() as plant:                  # raise LinkError, and it is run again
            link.up(resumed=plant.kept_our_session)
            while not link.stopping:
                messages = plant.take(timeout=0.2)
                link.deliver(events_of(messages), position=...)   # returns once they are safe
                plant.acknowledge(messages)
                link.sound()

The link does the rest: the buffer, the position, heartbeats, gaps, counts and the log.
"""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Protocol

import msgspec

from barrierwatch.clock import wall
from barrierwatch.connectors.gaps import REPORT_AFTER, GapReport, GapRun, is_report_due
from barrierwatch.connectors.heartbeat import Heartbeat
from barrierwatch.connectors.signals import AlarmChange, SensorReading, encoded
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.errors import BarrierwatchError
from barrierwatch.times import SECOND, format_time

log = logging.getLogger("barrierwatch")

Trouble = Literal["overflow", "unknown", "refused_login", "lost_link", "warning"]
PlantEvent = AlarmChange | SensorReading | OutgoingEvent

# After a crash, a gap is taken to have begun up to this much earlier than it did.
SAVE_EVERY = 2 * SECOND
MAX_BAD_BYTES = 4096
_MOST_REMEMBERED = 10_000


class LinkError(BarrierwatchError):
    """A link that can't be made, or was lost. The message says why, in the user's words."""


class LoginRefused(LinkError):
    """A link whose user, password or certificate the other end refused."""


class Connector(Protocol):
    """A reader of one of a plant's systems. It may keep what it likes between connections."""

    def run(self, link: "Link") -> None:
        """Connect, and deliver until `link.stopping`. Raise if the link fails."""


class BadMessage(NamedTuple):
    """A message that could not be used, as it is kept for inspection."""

    time: int
    # Such as a topic, a node or a row's key.
    origin: str
    reason: str
    text: str


class LinkState(msgspec.Struct, frozen=True):
    """What a link keeps through a restart. Its fields are stored."""

    # The connector's own: anything that JSON can hold.
    position: Any = None
    # Until when nothing is known to have been missed.
    watched: int | None = None
    # Those that it has delivered events of, and so those that a gap concerns.
    assets: frozenset[str] = frozenset()
    # Whether the monitor was told of an outage that began at `watched`.
    outage_reported: bool = False


class Outlet(Protocol):
    """Where a link's events and state go."""

    def load(self) -> LinkState:
        """Return the state that was last stored."""

    def store(
        self, events: Sequence[OutgoingEvent], bad: Sequence[BadMessage], state: LinkState
    ) -> None:
        """Make the events safe, and only then the state."""


class Link:
    """One connector's way to the monitor. Any thread may call it."""

    def __init__(
        self,
        name: str,
        outlet: Outlet,
        stop: threading.Event,
        *,
        heartbeat: int | None = None,
        assets: Iterable[str] = (),
        checking: bool = False,
        hide_secrets: Callable[[str], str] = str,
        clock: Callable[[], int] = wall,
    ) -> None:
        self.name = name
        # Under `--check`, a connector must leave no trace: no acknowledgement, no kept session.
        self.checking = checking
        self.is_up = False
        # "events", "heartbeats", "bad_messages", "gaps", and each Trouble.
        self.counts: Counter[str] = Counter()
        # Each different trouble, the oldest first.
        self.troubles: dict[str, Trouble] = {}
        self._outlet, self._stop, self._clock = outlet, stop, clock
        self._heartbeat = Heartbeat(heartbeat) if heartbeat else None
        self._hide_secrets = hide_secrets
        self._lock = threading.RLock()
        self._stored = outlet.load()
        self.watched = self._stored.watched
        self._assets = {*self._stored.assets, *assets}
        self._bad: list[BadMessage] = []
        self._gap_runs: dict[frozenset[str], GapRun] = {}
        self._outage_told_until = 0
        self._outage_cause = "the connector was not running"

    @property
    def position(self) -> Any:
        """The position that was last delivered, as plain JSON values. None at the very start."""
        return self._stored.position

    @property
    def stopping(self) -> bool:
        """Whether `run` should return. Look at least twice a second."""
        return self._stop.is_set()

    def wait(self, seconds: float) -> bool:
        """Sleep, unless told to stop. Return whether to go on."""
        return not self._stop.wait(seconds)

    def up(self, *, resumed: bool) -> None:
        """Say that the link is made. Call it once in each `run`, and after each `down`.

        `resumed` promises that all that happened since the link was last sound has been
        delivered, or will be. Otherwise that time is reported as a gap.
        """
        with self._lock:
            now, events = self._clock(), []
            if self.watched is not None and self._stored.outage_reported:
                events = self._outage(self.watched, now, retracted=resumed)
                if not resumed:
                    self._count_gap(self._outage_cause, self.watched, now)
            elif self.watched is not None and not resumed:
                self.gap(self._outage_cause, until=now)
            self._store(events, watched=now, outage_reported=False)
            self.watched, self._outage_told_until, self.is_up = now, 0, True
            self.troubles = {m: kind for m, kind in self.troubles.items() if kind == "unknown"}
            log.info("%s: the link is up", self.name)

    def deliver(self, events: Iterable[PlantEvent], *, position: Any = None) -> None:
        """Make the events safe, and then the position, if one is given. Acknowledge only after.

        Each call writes to disk, so hand over all that is waiting. Repeats do no harm.
        """
        with self._lock:
            now = self._clock()
            ready: list[OutgoingEvent] = []
            for event in events:
                if isinstance(event, OutgoingEvent):
                    ready.append(event)
                    continue
                try:
                    ready.append(encoded(event, self.name))
                except (OverflowError, UnicodeError) as error:
                    self.bad(ascii(event.tag), ascii(event), f"it can't be written: {error}")
                    continue
                if self._heartbeat and isinstance(event, SensorReading):
                    again = self._heartbeat.hold(event, now)
                    ready += [encoded(again, self.name)] if again else []
            self._assets.update(event.asset for event in ready)
            if position is None:
                position = self.position
            else:
                position = msgspec.json.decode(msgspec.json.encode(position))
            if ready or self._bad or position != self.position:
                self._store(ready, position=position)
                self.counts["events"] += len(ready)

    def sound(self, until: int | None = None) -> None:
        """Say that all that the plant sent up to `until`, or now, has been delivered.

        Call it about once a second, or more. Heartbeats are sent from here, and a later gap
        starts here. So give the time at which the other end last answered, if that is not now.
        """
        with self._lock:
            if not self.is_up:
                return
            # It goes back only with the machine's clock.
            now = self._clock()
            self.watched = min(max(self.watched or 0, until or now), now)
            beats = self._heartbeat.beat(self.watched) if self._heartbeat else []
            if beats or self._bad or abs(self.watched - (self._stored.watched or 0)) >= SAVE_EVERY:
                self._store([encoded(beat, self.name) for beat in beats])
                self.counts["heartbeats"] += len(beats)

    def down(self, cause: str, *, refused: bool = False) -> None:
        """Say that the link is lost, or still is. The life cycle does so when `run` raises.

        A connector that reconnects by itself calls it every few seconds until `up`.
        """
        with self._lock:
            if self.is_up or refused:
                self.counts["refused_login" if refused else "lost_link"] += 1
            self._tell("refused_login" if refused else "lost_link", cause)
            self.is_up, self._outage_cause = False, self._hide_secrets(cause)
            since, now = self.watched, self._clock()
            if since is None:
                return
            if is_report_due(since, self._outage_told_until, now):
                # If it is the buffer that has failed, the next call tries again.
                with suppress(BarrierwatchError, OSError):
                    self._store(self._outage(since, now), outage_reported=True)
                    self._outage_told_until = now

    def gap(
        self,
        reason: str,
        *,
        since: int | None = None,
        until: int | None = None,
        assets: Collection[str] | None = None,
    ) -> None:
        """Report time in which events may have been missed, though the link was up.

        By default that is from the last `sound` until now, for every asset of this link. The
        same `since` again, with a later `until`, lengthens that gap.
        """
        with self._lock:
            until = self._clock() if until is None else until
            since = min(since or self.watched or until, until - 1)
            concerned = frozenset(self._assets if assets is None else assets)
            last = self._gap_runs.get(concerned)
            run = last.followed_by(since, until) if last else GapRun(since, since, until)
            if not last or (run.start, run.until) != (last.start, last.until):
                gap = GapReport(self.name, "gap", run.start, run.until, self._hide_secrets(reason))
                self._store(gap.events(concerned))
            if not last or since != last.since:
                self._count_gap(reason, since, until)
            if len(self._gap_runs) >= _MOST_REMEMBERED:
                self._gap_runs.clear()
            self._gap_runs[concerned] = run

    def forget_values(self, sensors: Collection[tuple[str, str]] | None = None) -> None:
        """Stop the heartbeat of these assets and tags, or of all, until their values come again.

        The life cycle does so for all between two runs. A bad reading stops its own.
        """
        with self._lock:
            if self._heartbeat:
                self._heartbeat.forget(sensors)

    def bad(self, origin: str, message: bytes | str, reason: str) -> None:
        """Count a message that can't be used. It is kept at the next `deliver` or `sound`."""
        data = message.encode(errors="replace") if isinstance(message, str) else message
        text = data[:MAX_BAD_BYTES].decode(errors="backslashreplace")
        with self._lock:
            self._bad.append(BadMessage(self._clock(), origin, reason, text))
            if self._count("bad_messages"):
                count = self.counts["bad_messages"]
                log.warning("%s: bad message %s, from %s: %s", self.name, count, origin, reason)

    def trouble(self, kind: Trouble, message: str) -> None:
        """Count a trouble that stops nothing, and log it unless it is a repeat.

        An `unknown` node, topic, alias or column fails `--check`. Where the settings name it,
        start the message with its line, by `YamlValue.located`.
        """
        with self._lock:
            self.counts[kind] += 1
            self._tell(kind, message)

    def _tell(self, kind: Trouble, message: str) -> None:
        if message not in self.troubles and len(self.troubles) < _MOST_REMEMBERED:
            self.troubles[message] = kind
            log.warning("%s: %s", self.name, message)

    def _count_gap(self, reason: str, since: int, until: int) -> None:
        if self._count("gaps") or until - since >= REPORT_AFTER:
            span = f"from {format_time(since)} to {format_time(until)}"
            log.warning("%s: events may be missing %s: %s", self.name, span, reason)

    def _count(self, kind: str) -> bool:
        """Count one more. Tell whether to log it: the first ten, and ever fewer of a flood."""
        self.counts[kind] += 1
        return self.counts[kind] <= 10 or self.counts[kind].bit_count() == 1

    def _outage(self, since: int, until: int, *, retracted: bool = False) -> list[OutgoingEvent]:
        gap = GapReport(self.name, "outage", since, until, self._outage_cause, retracted)
        return gap.events(self._assets)

    def _store(self, events: Sequence[OutgoingEvent], **changes: Any) -> None:
        known = self._stored.assets
        assets = known if len(known) == len(self._assets) else frozenset(self._assets)
        changes = {"watched": self.watched, "assets": assets} | changes
        state = msgspec.structs.replace(self._stored, **changes)
        self._outlet.store(events, self._bad, state)
        self._stored, self._bad = state, []
