"""Sister assets that lie in different workers."""

import asyncio
import json
import random
from types import SimpleNamespace

from aiokafka import TopicPartition

from barrierwatch.connectors.kafka.settings import BATCH_BYTES
from barrierwatch.connectors.kafka.topics import Topic, partition_of
from barrierwatch.runtime.kafka.totals import TotalsReader, TotalsWriter
from tests.kafka.workers import Fleet, in_order, lines
from tests.plant import NODES, RULES, alarm, feed, report, snapshots, watching
from tests.server.process import Served
from tests.services import eventually

ALONE = NODES.replace("format: 1", "format: 2") + RULES
POOLED = ALONE + "learning: {pool: true}\n"
ASSETS = [f"tank-{number}" for number in range(8)]
A_MONTH = 31 * 24 * 60
END = 3 * A_MONTH


def history():
    """Three months of each asset. Only one has an event at the very end."""
    chance, outcomes = random.Random(1), ["safe", "safe", "near_miss", "mishap", "incident"]
    events = [
        report(chance.randrange(END), chance.choice(outcomes), asset=asset, id=f"R-{number}")
        for asset in ASSETS
        for number in range(12)
    ]
    events += [alarm(chance.randrange(END), "GD-1.HI", asset=asset) for asset in ASSETS]
    return [*events, alarm(END, "PT-1.HI", asset=ASSETS[0])]


def figures(events, model=POOLED):
    return in_order(snapshots(watching(events, model), END))


def settle(fleet, expected):
    """Wait until the workers show these snapshots. Meanwhile none may show any other."""

    def shown():
        found = fleet.snapshots()
        assert [one for one in found if one not in expected] == []
        return found

    eventually(lambda: shown() == expected, 120)


def test_pooled_figures_are_those_of_replay_and_a_server_through_every_change(
    hasty_fleet, cli, tmp_path
):
    fleet, events = hasty_fleet, history()
    fleet.model.write_text(ALONE)
    loner = fleet.started()
    fleet.produce([lines([one]) for one in events[::-1]])
    eventually(lambda: fleet.snapshots() == figures(events, ALONE))
    with fleet.broker.admin() as admin:
        assert f"{fleet.id}.totals" not in admin.list_topics()

    # Half of the sisters lie with a worker that tells nothing of them.
    fleet.model.write_text(POOLED)
    assert f"will create {fleet.id}.totals" in cli("doctor", fleet.model, *fleet.options).out
    first = fleet.start()
    eventually(lambda: "waiting for the sister assets' totals" in first.call("/readyz")[1], 120)
    eventually(lambda: fleet.read("totals"))
    assert first.assets() == [] and 'asset="' not in first.call("/metrics")[1]
    assert first.metric("barrierwatch_kafka_recovering") == 1
    fleet.stop(loner)
    second = fleet.start()
    settle(fleet, figures(events))
    eventually(lambda: first.assets() and second.assets() and fleet.shared_out(), 120)
    assert figures(events) != figures(events, ALONE)

    changed, witness = first.assets()[0], second.assets()[:1]
    late = report(A_MONTH, "incident", asset=changed, id="late", reported_at=END)
    withdrawn = next(one for one in events if one["asset"] == changed and one["time"] < "2025-06")
    for event in (late, withdrawn | {"retracted": True, "revision": 2}):
        before = second.snapshots(witness)
        events.append(event)
        assert second.call("/api/v1/events", lines([event]))[0] == 200
        expected = figures(events)
        eventually(lambda: fleet.snapshots() == expected)  # noqa: B023
        assert second.snapshots(witness) != before
    eventually(lambda: fleet.published() == expected)
    (tmp_path / "all.jsonl").write_bytes(lines(events))
    assert fleet.replay(tmp_path / "all.jsonl", expected[0]["time"]) == expected
    with Served(tmp_path, fleet.model, "--clock", "event") as served:
        served.post(events)
        assert in_order(served.snapshots()) == expected

    eventually(fleet.committed_all)
    fleet.kill(first)
    settle(fleet, expected)
    fleet.start()
    eventually(lambda: fleet.shared_out() and fleet.workers[-1].assets(), 120)
    settle(fleet, expected)

    # A backup has no totals. They are worked out again, here for other partitions.
    group = ["--kafka", fleet.broker.address, "--id"]
    assert cli("backup", tmp_path / "copy", *group, fleet.id).status == 0
    with Fleet(fleet.broker, tmp_path, partitions=3, model=POOLED) as restored:
        assert cli("restore", tmp_path / "copy", *group, restored.id, "--partitions", 3).status == 0
        restored.started()
        assert restored.snapshots() == expected


def test_doctor_refuses_a_topic_of_totals_that_could_not_serve(fleet, cli):
    fleet.model.write_text(POOLED)
    fleet.create("ledger", cleanup_policy="compact")
    fleet.create("totals", 1)
    ran = cli("doctor", fleet.model, *fleet.options)
    assert ran.status == 2 and "totals has cleanup.policy=delete" in ran.out
    assert "totals has 1 partition(s), but needs 4. Delete it" in ran.out


class Pair:
    """Two workers of one partition each, and their topic as a list."""

    def __init__(self, events):
        self.logs = [[], []]
        self.monitors = [
            watching([one for one in events if partition_of(one["asset"], 2) == number], POOLED)
            for number in range(2)
        ]
        self.readers = [self.reader(monitor) for monitor in self.monitors]
        self.writers = list(map(TotalsWriter, range(2), self.monitors, self.readers))

    def reader(self, monitor):
        """One that starts now, and has read what is there."""

        async def ends(sources):
            return {source: len(self.logs[source.partition]) for source in sources}

        reader = TotalsReader(Topic("totals", 2), 2, monitor, 60)
        asyncio.run(reader.mark_start(SimpleNamespace(ends=ends)))
        for number, log in enumerate(self.logs):
            reader.absorb(TopicPartition("totals", number), log)
        reader.caught_up.set()
        return reader

    def append(self, number, messages):
        log = self.logs[number]
        for key, value in messages:
            log.append(SimpleNamespace(offset=len(log), key=key, value=value))
            for reader in self.readers:
                reader.absorb(TopicPartition("totals", number), log[-1:])

    def share(self):
        """Return how many messages that took."""
        before = sum(map(len, self.logs))
        for number, (writer, monitor) in enumerate(zip(self.writers, self.monitors, strict=True)):
            due = writer.due(set(monitor.ledgers))
            self.append(number, asyncio.run(due))
        return sum(map(len, self.logs)) - before

    def figures(self, when=END):
        return in_order(one for monitor in self.monitors for one in snapshots(monitor, when))


def waits(reader):
    return "waiting for" in reader.lack()


def test_what_the_topic_kept_from_before_is_neither_relied_on_nor_left_there():
    pair = Pair([*history(), report(0, "incident", asset="scrapped")])
    pair.share()
    logs, pair = pair.logs, Pair(history())
    pair.logs = logs
    pair.readers = [pair.reader(monitor) for monitor in pair.monitors]
    pair.writers = list(map(TotalsWriter, range(2), pair.monitors, pair.readers))
    assert all(map(waits, pair.readers)) and pair.figures() != figures(history())
    pair.share()
    assert not any(map(waits, pair.readers)) and pair.figures() == figures(history())
    # It has never found the topic's end, as when it has been cut off.
    assert pair.readers[0].lack() == "behind on totals"


def test_only_totals_that_changed_are_written_again_and_they_hold_what_is_dated_ahead():
    events = [*history(), report(END + 60, "incident", asset=ASSETS[1])]
    pair = Pair(events)
    pair.share()
    for writer, monitor in zip(pair.writers, pair.monitors, strict=True):
        writer.touched.update(monitor.ledgers)
    assert pair.share() == 0
    later = END + A_MONTH
    assert pair.figures(later) == in_order(snapshots(watching(events, POOLED), later))


def test_a_damaged_message_hides_the_figures_until_its_owner_has_written_them_again():
    pair = Pair(history())
    pair.share()
    key = pair.logs[0][0].key
    for value in (b"{", b'{"ends": [1], "records": {"release": []}}'):
        pair.append(0, [(key, value), (b"stray", b"{")])
        assert all(map(waits, pair.readers))
        pair.share()
        assert not any(map(waits, pair.readers)) and pair.figures() == figures(history())


def test_an_asset_that_is_given_up_counts_as_its_new_owner_tells():
    pair, asset = Pair(history()), ASSETS[0]
    number = partition_of(asset, 2)
    pair.share()
    monitor = pair.monitors[number]
    # Never saved, so it is lost with the partition.
    assert feed(monitor, [report(0, "incident", asset=asset)]) == []
    assert pair.figures() != figures(history())
    monitor.forget([asset])
    pair.readers[number].tell_again(number, [asset])
    assert pair.figures() == [one for one in figures(history()) if one["asset"] != asset]


def test_a_tally_of_centuries_fits_a_message_and_changes_no_figure(monkeypatch):
    monkeypatch.setattr("barrierwatch.runtime.kafka.totals.BATCH_BYTES", BATCH_BYTES // 20)
    events = [*history(), report("1975-01-01", "safe", count=999, until="2025-01-01")]
    pair = Pair(events)
    pair.share()
    values = [message.value for log in pair.logs for message in log]
    assert 100 < len(json.loads(max(values, key=len))["ends"]) < 400
    assert pair.figures() == figures(events)
