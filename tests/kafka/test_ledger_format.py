"""The ledger's messages under crashes and losses at every point, which no real fault can aim at."""

import json
import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.connectors.kafka.messages import OutgoingMessage
from barrierwatch.connectors.kafka.topics import Commit
from barrierwatch.model.loading import parse_model
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.ledger.records import Changes, encode_record
from barrierwatch.runtime.kafka.ledger_format import (
    BUNDLE_BYTES,
    Checkpoint,
    CheckpointHistory,
    LedgerContents,
    LedgerLoss,
    RulesFingerprint,
    record_key,
)
from barrierwatch.runtime.kafka.resume import Offsets, ResumePoint
from barrierwatch.times import FOREVER
from tests.monitor.streams import entries, signals
from tests.plant import MODEL, feed, report, snapshots, watching

PLANT = parse_model(MODEL)
FORMAT_1 = [
    OutgoingMessage(key.encode(), value and value.encode())
    for key, value in json.loads(Path(__file__).with_name("ledger-format-1.json").read_text())[
        "ledger"
    ]
]


class Owner:
    """Takes over from a log."""

    def __init__(self, log, earliest=0, salvage=False):
        self.log, contents = log, LedgerContents("ledger", earliest)
        contents.absorb(log)
        self.notes, self.keys = contents.open(salvage=salvage)
        self.records = list(contents.records(salvage=salvage))
        self.monitor = Monitor([PLANT])
        self.monitor.restore(self.records)
        self.position = max((n.offset for n in self.notes if isinstance(n, Checkpoint)), default=0)

    def read(self, events, count):
        feed(self.monitor, events[self.position : self.position + count])
        self.position = min(self.position + count, len(events))

    def save(self):
        self.log += self.keys.transaction([Checkpoint(self.position, 0, 1)], self.monitor.drain())

    def holds(self):
        return sorted(map(repr, [*self.notes, *self.records]))


def history(seed):
    """Events, and the log that a line of owners left, each of which crashed at some point."""
    chance = random.Random(seed)
    events = [*signals(chance, 400, 400), *entries(chance, 20, 400)]
    events.sort(key=lambda event: event["time"])
    owner = Owner([])
    while owner.position < len(events):
        owner.read(events, chance.randrange(60))
        if chance.random() < 0.25:
            owner = Owner(owner.log)
        else:
            owner.save()
    return events, owner.log


def compacted(log):
    return [OutgoingMessage(*message) for message in dict(log).items() if message[1]]


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_no_crash_or_compaction_changes_the_result(seed):
    events, log = history(seed)
    expected = snapshots(watching(events, any_order=True), 400)
    for messages in (log, compacted(log)):
        assert snapshots(Owner(messages).monitor, 400) == expected


def test_no_loss_of_a_key_or_of_the_start_goes_unnoticed():
    _, log = history(1)
    whole, live = Owner(log).holds(), compacted(log)
    for lost in live:
        with pytest.raises(LedgerLoss, match="records are missing"):
            Owner([message for message in live if message != lost])
    refused = 0
    for cut in range(1, len(log) + 1):
        try:
            assert Owner(log[cut:], cut).holds() == whole
        except LedgerLoss:
            refused += 1
    assert len(log) / 2 < refused < len(log)


def test_a_record_that_comes_back_in_the_place_of_a_lost_one_is_noticed():
    _, log = history(1)
    live = compacted(log)
    dropped = next(message for message in log if message.key not in dict(live))
    lost = next(message for message in live if b"/r/" in message.key)
    with pytest.raises(LedgerLoss, match="not those that its last write left"):
        Owner([dropped, *(message for message in live if message != lost)])


def test_format_1_is_moved_whole_and_its_late_writers_are_then_ignored():
    old = Owner(FORMAT_1)
    log = [*FORMAT_1, *old.keys.transaction([], Changes())]
    assert {message.key[:2] for message in compacted(log)} == {b"2/"}
    assert Owner(compacted(log)).holds() == old.holds() and len(old.records) > 10
    late = [*FORMAT_1, *(OutgoingMessage(key, None) for key, _ in FORMAT_1[::2])]
    assert Owner([*log, *late]).holds() == old.holds()


def test_of_two_notes_in_format_1_the_later_owners_stands():
    def note(stamp, word):
        return OutgoingMessage(b"1/n/" + stamp, b'{"type":"rules","fingerprint":"%s"}' % word)

    log = [note(b"9/0", b"first"), note(b"10/2", b"second"), note(b"9/11", b"late")]
    assert Owner(log).notes == [RulesFingerprint("second")]


def test_format_1_with_its_start_deleted_is_refused():
    with pytest.raises(LedgerLoss, match="records are missing: it begins at offset 20"):
        Owner(FORMAT_1[20:], 20)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (b"1/r/00", b"[]", "fails its checksum"),
        (b"1/n/0/0", b"{", "a note that is damaged"),
        (b"stray", b"{}", "that no worker wrote"),
    ],
)
def test_a_foreign_message_is_refused_and_salvage_leaves_it_out(key, value, message):
    log = [*FORMAT_1, OutgoingMessage(key, value)]
    with pytest.raises(LedgerLoss, match=f"ledger: .*{message}"):
        Owner(log)
    assert sorted(map(repr, Owner(log, salvage=True).records)) == sorted(
        map(repr, Owner(FORMAT_1).records)
    )


@pytest.mark.parametrize(
    ("offsets", "resume", "expired_through"),
    [
        (Offsets(earliest=0, end=90, committed=Commit(80)), 80, -FOREVER),
        # The commit was lost, or an operator has set it back or forward.
        (Offsets(0, 90, Commit(70)), 70, -FOREVER),
        (Offsets(0, 90, Commit(90)), 80, -FOREVER),
        # Old events have expired: some, all that are in the ledger, and more.
        (Offsets(10, 90, Commit(80)), 80, 500),
        (Offsets(10, 90, Commit(0)), 10, 500),
        (Offsets(51, 90, Commit(80)), 80, 800),
        (Offsets(85, 90, Commit(80)), 80, 800),
        # The group's offsets have expired.
        (Offsets(0, 90, None, "same"), 80, -FOREVER),
        # The topic is new, or may be, and holds none of the history.
        (Offsets(0, 90, Commit(80), "other"), 0, 800),
        (Offsets(10, 90, None, "other"), 0, 800),
        (Offsets(0, 90, None), 0, 800),
        (Offsets(0, 5, Commit(80)), 0, 800),
    ],
)
def test_a_new_owner_reads_from_where_nothing_can_be_missed(offsets, resume, expired_through):
    plan = ResumePoint.of(
        Checkpoint(80, 800, 1, "same"), CheckpointHistory([(0, -FOREVER), (50, 500)]), offsets
    )
    assert (plan.resume, plan.expired_through) == (resume, expired_through)


def many_reports():
    """Enough to fill a few bundles, and one that is larger than a bundle by itself."""
    events = [report(minute, "safe", id=f"R-{minute}", remarks="n\n" * 40) for minute in range(500)]
    return [*events, report(7, "mishap", id="long", remarks="n" * BUNDLE_BYTES)]


@pytest.mark.parametrize("start", [[], FORMAT_1], ids=["new", "format 1"])
@pytest.mark.parametrize("most_a_save", [3, 90, 1000])
def test_entries_end_in_bundles_however_they_came_and_each_is_there_once(start, most_a_save):
    events, chance, owner = many_reports(), random.Random(1), Owner(list(start))
    owner.position = 0
    owner.save()
    before = Owner(owner.log).records
    while owner.position < len(events):
        owner.read(events, chance.randint(1, most_a_save))
        owner.save()
        if chance.random() < 0.1:
            owner = Owner(owner.log)
    expected = sorted(map(repr, [*before, *watching(events).drain().put]))
    for messages in (owner.log, compacted(owner.log)):
        assert sorted(map(repr, Owner(messages).records)) == expected
    texts = [message.value for message in compacted(owner.log) if b'"filed"' in message.value]
    assert sum(len(text) for text in texts if len(text) < BUNDLE_BYTES) < BUNDLE_BYTES
    assert all(len(text) < 2 * BUNDLE_BYTES for text in texts if b"\n" in text)


def test_released_bundles_open_whole_with_their_acknowledgements_and_gaps():
    kept = json.loads(Path(__file__).with_name("ledger-format-2-bundled.json").read_text())
    log = [OutgoingMessage(key.encode(), value.encode()) for key, value in kept["ledger"]]
    stored, replayed = Owner(log).monitor, watching(kept["events"])
    assert snapshots(stored, 1800) == snapshots(replayed, 1800)
    standing = (one.ledgers["tank-1"].standing() for one in (stored, replayed))
    own, expected = (sorted(revision.content for revision in one) for one in standing)
    assert (own, len(own)) == (expected, 63)


def test_a_large_ledger_of_format_1_goes_straight_into_bundles():
    records = watching(many_reports()).drain().put
    old = [OutgoingMessage(b"1" + record_key(t)[1:], t) for t in map(encode_record, records)]
    owner = Owner(list(old))
    owner.save()
    written = [message for message in owner.log[len(old) :] if message.key.startswith(b"2/")]
    assert all(message.value for message in written) and len(written) < len(old) / 3
    assert sorted(map(repr, Owner(compacted(owner.log)).records)) == sorted(map(repr, records))
