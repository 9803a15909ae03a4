import random

import pytest

from barrierwatch.events import entry_object
from barrierwatch.monitor import Monitor, shift_log
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.ledger.records import decode_record, encode_record
from barrierwatch.times import format_time
from tests import plant
from tests.monitor import streams
from tests.plant import (
    MODEL,
    NODES,
    WINDOWS,
    alerts,
    event,
    feed,
    instant,
    report,
    snapshot,
    snapshots,
    status,
)

DAY = 24 * 60
PLAIN = NODES + WINDOWS
LIMITED = PLAIN + "alerts: {limits: {ignition: 0.5}}\n"


def watching(events=(), model=PLAIN, **options):
    return plant.watching(events, model, **options)


def at(when):
    return format_time(instant(when))


def bypass(when, due=None, **fields):
    return status(when, "ignition", "bypassed", due=due and at(due), **fields)


def restored(when, **fields):
    return status(when, "ignition", "restored", **fields)


def ack(when, alert="impaired", subject="ignition", **fields):
    return event("acknowledgement", when, alert=alert, subject=subject, **fields)


def faults(monitor, when):
    return shift_log.faults(monitor, monitor.assess("tank-1", instant(when)))


def in_hand(monitor, when):
    found = shift_log.acknowledgements(monitor, monitor.assess("tank-1", instant(when)))
    return {key: one.by for key, one in found.items()}


def test_a_bypass_past_its_due_time_stands_and_is_overdue():
    monitor = watching([bypass(0, 60), restored(120)])
    assert ("overdue", "ignition") not in alerts(monitor, 60)
    assert alerts(monitor, 61)["overdue", "ignition"]["since"] == at(60)
    assert snapshot(monitor, 61)["findings"] == {"ignition": "bypassed"}
    assert (snapshot(monitor, 120)["findings"], alerts(monitor, 120)) == ({}, {})
    spans = [(one.start, one.end) for one in History(monitor).timeline if one.alert == "overdue"]
    assert spans == [(at(60), at(120))]


def test_an_extension_moves_the_due_time_and_keeps_the_rest():
    first = bypass(0, 60, id="P1", reason="repair", approved_by="lead", measures=["a", "b"])
    monitor = watching([first, bypass(90, 200, id="x", follows="P1", by="night shift")])
    assert ("overdue", "ignition") in alerts(monitor, 80)
    assert ("overdue", "ignition") not in alerts(monitor, 100)
    (fault,) = faults(monitor, 100)
    assert (fault.key, fault.id, fault.since, fault.due) == ("P1", "x", instant(0), instant(200))
    told = (fault.reason, fault.approved_by, fault.measures, fault.by)
    assert told == ("repair", "lead", "a; b", "night shift")


@pytest.mark.parametrize(("number", "key"), [("P1", "P1"), (None, "bypassed")])
def test_a_status_that_follows_a_bypass_ends_nothing_else(number, key):
    failed = event("test", 2, barrier="ignition", result="fail")
    both = [bypass(0, id=number), bypass(1, id="P2")]
    assert [fault.key for fault in faults(watching(both), 5)] == [key, "P2"]
    closing = restored(9, id="r", follows=key)
    assert [fault.key for fault in faults(watching([*both, closing]), 10)] == ["P2"]
    assert snapshot(watching([both[0], failed, closing]), 10)["findings"] == {"ignition": "failed"}
    # Even when the bypass itself has been withdrawn.
    assert [fault.key for fault in faults(watching([both[1], closing]), 10)] == ["P2"]
    undone = watching([*both, closing, closing | {"retracted": True}])
    assert [fault.key for fault in faults(undone, 10)] == [key, "P2"]


def test_restored_lifts_what_unknown_does():
    chance = random.Random(3)
    events = list(streams.entries(chance, 200, 600))
    renamed = [e | {"state": "restored"} if e.get("state") == "unknown" else e for e in events]
    assert renamed != events
    for when in (200, 400, 600):
        assert snapshots(watching(renamed), when) == snapshots(watching(events), when)


def test_a_due_time_that_cannot_be_read_loses_no_bypass():
    monitor = watching([status(0, "ignition", "bypassed", due="after lunch")])
    assert [fault.due for fault in faults(monitor, 10)] == [None]


def test_the_new_fields_leave_an_entry_as_the_first_release_stored_it():
    fields = {"by": "a", "note": "b", "reason": "c", "approved_by": "d", "measures": "e"}
    monitor = watching([status(0, "ignition", "bypassed", due="2025-03-11 08:00", **fields)])
    (record,) = monitor.drain().put
    assert encode_record(record) == (
        b'["filed","tank-1",{"type":"status","asset":"tank-1","time":1741564800000000,"extra":'
        b'{"approved_by":"d","by":"a","due":"2025-03-11 08:00","measures":"e","note":"b",'
        b'"reason":"c"},"subject":"ignition","state":"bypassed"}]'
    )


IMPAIRED = {("impaired", "ignition"): "ops"}
ACKNOWLEDGEMENTS = {
    "it stands": ([ack(1, by="ops")], IMPAIRED),
    "in any spelling": ([ack(1, "Impaired", "IGNITION", by="ops")], IMPAIRED),
    "of every subject": ([ack(1, subject=None, by="ops")], IMPAIRED),
    "the latest": ([ack(1, by="other"), ack(2, by="ops")], IMPAIRED),
    "not before its time": ([ack(11)], {}),
    "not from before the alert": ([ack(-1)], {}),
    "not at its until": ([ack(1, until=10)], {}),
    "not of another alert": ([ack(1, "overdue")], {}),
    "not once the alert has ended": ([ack(1), restored(2), bypass(3)], {}),
    "not when retracted": ([ack(1, id="a"), ack(1, None, None, id="a", retracted=True)], {}),
}


@pytest.mark.parametrize(("events", "expected"), ACKNOWLEDGEMENTS.values(), ids=ACKNOWLEDGEMENTS)
def test_who_has_an_alert_in_hand(events, expected):
    monitor = watching([bypass(0), *events])
    assert in_hand(monitor, 10) == expected
    assert ("impaired", "ignition") in alerts(monitor, 10)


def test_an_alert_with_no_start_of_its_own_ends_its_acknowledgement_too():
    monitor = watching([bypass(0), ack(1, "above_limit", by="ops")], LIMITED)
    assert in_hand(monitor, 10) == {("above_limit", "ignition"): "ops"}
    feed(monitor, [restored(2), bypass(3)])
    assert ("above_limit", "ignition") in alerts(monitor, 10)
    assert in_hand(monitor, 10) == {}


@pytest.mark.parametrize("news", [report(5, "incident"), report(-9, "incident", reported_at=5)])
def test_an_acknowledgement_does_not_cover_a_later_occurrence(news):
    monitor = watching([report(0, "incident"), ack(1, "occurred", "incident", by="ops"), news])
    assert in_hand(monitor, 4) == {("occurred", "incident"): "ops"}
    assert in_hand(monitor, 5) == {}


@pytest.mark.parametrize("seed", range(3))
def test_an_acknowledgement_changes_no_figure_and_no_period(seed):
    chance = random.Random(seed)
    events = [*streams.signals(chance, 80, 600), *streams.entries(chance, 30, 600)]
    acks = [ack(when) for when in (-90 * DAY, 300, 90 * DAY)]
    plain, acked = (watching(own, MODEL, any_order=True) for own in (events, events + acks))
    assert History(acked).snapshots() == History(plain).snapshots()
    assert History(acked).timeline == History(plain).timeline
    late = [one.assess("tank-1", instant(99 * DAY)) for one in (plain, acked)]
    assert (late[0].snapshots, late[0].last_event) == (late[1].snapshots, late[1].last_event)


def test_an_acknowledgement_is_stored_and_written_as_it_came():
    filed = ack(1, id="a", until=60, by="ops", note="on it")
    stored = map(encode_record, watching([bypass(0), filed]).drain().put)
    monitor = Monitor([watching().assessors[0].model])
    monitor.restore(map(decode_record, stored))
    assert in_hand(monitor, 10) == IMPAIRED
    assert [entry_object(e) for e in shift_log.undoable(monitor, "tank-1", instant(10))] == [filed]


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (ack(1, "impared"), 'there is no alert "impared". Did you mean "impaired"?'),
        (ack(1, subject="ignitoin"), 'has no subject "ignitoin". Did you mean "ignition"?'),
        (ack(1, None), '"alert" is missing'),
        (ack(1, until=1), '"until" must be later'),
    ],
)
def test_a_wrong_acknowledgement_is_rejected(wrong, words):
    (reason,) = feed(watching(), [wrong])
    assert words in reason


def test_only_recent_entries_with_an_id_of_their_own_can_be_undone():
    monitor = watching(
        [
            report(-8 * DAY, "safe", id="old"),
            report(-8 * DAY, "safe", id="filed late", reported_at=5),
            report(0, "safe"),
            bypass(1, id="shared"),
            restored(2, id="shared"),
            bypass(3, id="own"),
            report(4, "safe", id="gone"),
            report(4, id="gone", retracted=True),
        ]
    )
    found = shift_log.undoable(monitor, "tank-1", instant(10))
    assert [entry.id for entry in found] == ["filed late", "own"]


def test_an_alert_that_only_the_pool_raises_can_be_acknowledged():
    model = NODES + "alerts: {limits: {release: 0.1}}\nlearning: {methods: [adaptive], pool: true}"
    others = [report(-60 * DAY + n * 60, "near_miss", asset=f"tank-{2 + n % 8}") for n in range(80)]
    own = [report(0, "safe"), ack(1, "above_limit", "release", by="ops")]
    assert in_hand(watching(own, model), 10) == {}
    assert in_hand(watching(own + others, model), 10) == {("above_limit", "release"): "ops"}


@pytest.mark.parametrize("seed", range(20))
def test_overlapping_permits_each_stand_by_their_own_entries_in_any_order(seed):
    chance = random.Random(seed)
    steps = [
        (when, chance.choice("ABC"), chance.choice([None, when + 5, when + 30]))
        for when in sorted(chance.sample(range(100), 15))
    ]
    events = [
        (bypass(when, due, id=f"e{when}", follows=key) if due else restored(when, follows=key))
        for when, key, due in steps
    ]
    monitor = watching(chance.sample(events * 2, 2 * len(events)))
    for now in range(0, 140, 7):
        dues = {key: due for when, key, due in steps if when <= now}
        standing = {key: instant(due) for key, due in dues.items() if due}
        assert {fault.key: fault.due for fault in faults(monitor, now)} == standing
        expected = {"impaired"} if standing else set()
        expected |= {"overdue" for due in standing.values() if due < instant(now)}
        assert {name for name, _ in alerts(monitor, now)} == expected


def test_a_stored_acknowledgement_opens():
    stored = (
        b'["filed","tank-1",{"type":"acknowledgement","asset":"tank-1","time":1741564860000000,'
        b'"id":"a","extra":{"by":"ops"},"alert":"impaired","subject":"ignition",'
        b'"until":1741568400000000}]'
    )
    monitor = watching([bypass(0)])
    monitor.restore([decode_record(stored)])
    assert (in_hand(monitor, 59), in_hand(monitor, 60)) == (IMPAIRED, {})
