"""All that one asset has seen. It only merges, so it is a function of the set of its events."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from barrierwatch.arrays import Instants
from barrierwatch.events import Entry
from barrierwatch.monitor.ledger.format_1 import pending_spans
from barrierwatch.monitor.ledger.held_episodes import LastingAlarm, draw_out
from barrierwatch.monitor.ledger.reading_buffer import Arrival, ReadingBuffer
from barrierwatch.monitor.ledger.records import (
    Changes,
    EntryRecord,
    PendingReadings,
    ReadingPage,
    Record,
    SettledReadings,
    SpanPage,
    Watermark,
)
from barrierwatch.monitor.ledger.revisions import RevisionLog
from barrierwatch.monitor.ledger.rules import Rulebook
from barrierwatch.monitor.ledger.spans import PageData, Spans, Track
from barrierwatch.monitor.ledger.standing import Revision
from barrierwatch.monitor.outcomes import Outcomes
from barrierwatch.times import FOREVER


class Ledger:
    """One asset's signals, as spans on tracks, and its entries."""

    def __init__(self, asset: str, rulebook: Rulebook, outcomes: Outcomes) -> None:
        self.asset = asset
        self.rulebook = rulebook
        self.revisions = RevisionLog(outcomes)
        # By tag, since the start of this process.
        self.late: Counter[str] = Counter()
        # The latest few, since then too.
        self.cautions: deque[str] = deque(maxlen=5)
        # Goes up whenever the episodes may have changed.
        self.episode_version = 0
        self._tracks: dict[Track, Spans] = {}
        self._buffers: dict[str, ReadingBuffer] = {}
        self._changes = Changes()
        self._changed_tracks: dict[Track, Spans] = {}
        self._changed_buffers: dict[str, ReadingBuffer] = {}
        self._with_pending: Mapping[Track, Spans] | None = None
        # The episode tracks that alarms with `lasts` draw out, as they did at the last `tracks`.
        self._held: dict[Track, Spans] = {}
        # The first instant of the episodes that pending readings make.
        self._pending_from = FOREVER
        # The earliest change that `tracks` has seen since `take_earliest_change`.
        self._changed_from = FOREVER

    def is_empty(self) -> bool:
        """Tell whether it has never had an event."""
        return not (self._tracks or any(self.revisions.versions()))

    def writable(self, track: Track) -> Spans:
        """Return the track's spans, noted as changed."""
        self._with_pending = None
        if track[0] in ("episode", "lasts"):
            self.episode_version += 1
        spans = self._changed_tracks.get(track)
        if spans is None:
            if track not in self._tracks:
                self._tracks[track] = Spans(track.gap)
            spans = self._changed_tracks[track] = self._tracks[track]
        return spans

    def file(self, entry: Entry) -> None:
        """Take in a report, test, exclusion, status, acknowledgement or gap."""
        if self.revisions.add(entry):
            filed: Any = entry
            self._changes.put.append(EntryRecord(self.asset, filed))

    def buffer(self, arrival: Arrival, lateness: int, received: int) -> int:
        """Take in readings that their rules need in order. Return how many came too late."""
        tag, self._with_pending = arrival[1], None
        buffer = self._changed_buffers.get(tag)
        if buffer is None:
            buffer = self._changed_buffers[tag] = self._buffer(tag)
        late, changed, due = buffer.add(arrival, lateness, received)
        if late:
            self.late[tag] += late
        if changed:
            self.episode_version += 1
        if due:
            self._settle(tag, buffer.watermark(lateness, received))
        return late

    def settle(self, through: int) -> None:
        """Turn the pending readings up to this time into spans, which outlast a `rewind`."""
        for tag in self._buffers:
            self._settle(tag, through + 1)

    def tracks(self) -> Mapping[Track, Spans]:
        """Return every track, with what its pending readings and active alarms come to so far.

        A span that is still held may end in the future. It is the same mapping until a change.
        """
        if self._with_pending is None:
            self._follow_episodes()
            tracks = {track: own for track, own in (self._tracks | self._held).items() if own}
            pending: dict[Track, Spans] = {}
            was_pending_from, self._pending_from = self._pending_from, FOREVER
            for tag, track, starts, ends in self._provisional():
                if len(starts):
                    if track.kind == "episode":
                        self._pending_from = min(self._pending_from, int(starts.min()))
                    if track not in pending:
                        pending[track] = tracks.get(track, Spans(track.gap)).copy()
                    pending[track].extend(starts, ends, [tag] * len(starts))
            self._changed_from = min(self._changed_from, self._pending_from, was_pending_from)
            self._with_pending = tracks | pending
        return self._with_pending

    def stored_tracks(self) -> Mapping[Track, Spans]:
        """Return the tracks of the signals themselves, with nothing that is pending or held."""
        return self._tracks

    def standing(self) -> list[Revision]:
        """List the revisions that stand."""
        standing = self.revisions.standing()
        return [*standing.others, *standing.reports]

    def filed_extent(self) -> tuple[int, ...]:
        """Return the first and the last instant that an entry tells of, if there is one."""
        return self.revisions.standing().extent()

    def take_earliest_change(self) -> int:
        """Return the earliest time at which an entry or an episode has changed since last asked."""
        self.tracks()
        standing = self.revisions.standing()
        earliest = min(self._changed_from, standing.changed_from)
        self._changed_from = standing.changed_from = FOREVER
        return earliest

    def extent(self) -> tuple[int, int] | None:
        """Return the first and the last instant that any event tells of, if there is one."""
        times = [*self.filed_extent()]
        for track, spans in self._tracks.items():
            if track.kind == "heard" and spans:
                times += (spans.starts[0], spans.ends[-1])
        return (min(times), max(times)) if times else None

    def rewind(self, instant: int) -> None:
        """Forget what the rules made of the signals after `instant`, so that new rules can."""
        for tag in self._buffers:
            self._settle(tag, instant + 1, silent=True)
        for track in list(self._tracks):
            if track.kind == "episode":
                self.writable(track).drop_after(instant)
            elif track.kind == "heard":
                self.writable(track).cut_after(instant)
        for buffer in self._buffers.values():
            buffer.discard(self._changes)
        self._buffers.clear()
        self._changed_buffers.clear()
        self._with_pending = None
        self.episode_version += 1

    def restore(self, records: Iterable[Record]) -> bool:
        """Take in stored records, in any order. Return True if there is now something to drain."""
        rows: dict[tuple[str, str, str, int], list[PageData]] = defaultdict(list)
        outdated: list[PendingReadings | Watermark] = []
        for r in records:
            if isinstance(r, EntryRecord):
                self.revisions.add(r.entry)
            elif isinstance(r, SpanPage):
                rows[r.kind, r.name, r.state, r.gap].append((r.starts, r.ends, r.tags))
            elif isinstance(r, ReadingPage | SettledReadings):
                self._buffer(r.tag).restore(r)
            else:
                outdated.append(r)
        for key, stored in rows.items():
            track = Track(*key)
            if not self.writable(track).restore(stored):
                del self._changed_tracks[track]
        for tag, track, starts, ends in pending_spans(outdated, self.rulebook):
            self._extend(tag, track, starts, ends)
        self._changes.drop += outdated
        self._with_pending = None
        self.episode_version += 1
        return bool(self._changed_tracks or outdated)

    def drain(self) -> Changes:
        """Return the records to put and to drop since the last call."""
        changes, self._changes = self._changes, Changes()
        for track, spans in self._changed_tracks.items():
            put, drop = spans.drain()
            changes.put += [SpanPage(self.asset, *track, *rows) for rows in put]
            changes.drop += [SpanPage(self.asset, *track, *rows) for rows in drop]
        # After the spans: a record of what is settled must never be stored without them.
        for buffer in self._changed_buffers.values():
            buffer.drain(changes)
        self._changed_tracks.clear()
        self._changed_buffers.clear()
        if self._buffers and changes.drop:
            kept = {record for record in changes.put if not isinstance(record, EntryRecord)}
            changes.drop = [record for record in changes.drop if record not in kept]
        return changes

    def _buffer(self, tag: str) -> ReadingBuffer:
        if tag not in self._buffers:
            self._buffers[tag] = ReadingBuffer(self.asset, tag, self.rulebook.model.max_length)
        return self._buffers[tag]

    def _settle(self, tag: str, before: int, *, silent: bool = False) -> None:
        if rules := self.rulebook.plan("sensor", tag):
            buffer = self._changed_buffers[tag] = self._buffers[tag]
            for track, starts, ends in buffer.settle(rules, before, silent=silent):
                self._extend(tag, track, starts, ends)

    def _extend(self, tag: str, track: Track, starts: Instants, ends: Instants) -> None:
        if len(starts):
            self.writable(track).extend(starts, ends, [tag] * len(starts))

    def _provisional(self) -> Iterator[tuple[str, Track, Instants, Instants]]:
        for tag, buffer in self._buffers.items():
            if rules := self.rulebook.plan("sensor", tag):
                yield from ((tag, *spans) for spans in buffer.provisional(rules))

    def _follow_episodes(self) -> None:
        """Note from when on the stored episodes have changed, and draw them out anew from then."""
        tracks, changed = self._tracks, FOREVER
        for track, spans in tracks.items():
            if track.kind in ("episode", "lasts"):
                changed, spans.changed_from = min(changed, spans.changed_from), FOREVER
        if changed == FOREVER:
            return
        alarms: dict[Track, list[LastingAlarm]] = defaultdict(list)
        for on, active in tracks.items():
            if on.kind == "lasts" and on.state == "on" and active:
                cleared = tracks.get(on._replace(state="off")) or Spans(0)
                rules = self.rulebook.plan("alarm", on.name)
                for track in tracks.keys() & (rules.keeps_open if rules else ()):
                    alarms[track].append(LastingAlarm(on.name, active, cleared))
        self._changed_from = min(self._changed_from, changed)
        for track, own in alarms.items():
            since = changed if track in self._held else -FOREVER
            held = self._held.setdefault(track, Spans(track.gap))
            since = draw_out(held, tracks[track], own, since, self.rulebook.model.max_length)
            self._changed_from = min(self._changed_from, since)
