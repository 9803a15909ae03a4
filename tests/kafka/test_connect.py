"""`connect` into Kafka."""

from tests.connectors.rig import Connected, SqliteJournal, assert_counts_equal_replay
from tests.plant import alarm
from tests.services import eventually


def test_events_wait_on_disk_for_the_topic_and_then_count_as_in_a_replay(
    small_fleet, cli, tmp_path
):
    events = [
        alarm(60 * n, tag, asset=f"tank-{n % 3}") for n, tag in enumerate(["PT-1.HI", "FD-1"] * 9)
    ]
    journal = SqliteJournal(tmp_path, events[:10])
    with Connected(tmp_path, journal.settings.read_text(), small_fleet.url) as connect:
        eventually(lambda: "no worker has created" in connect.log)
        assert (connect.metric("buffered_events"), connect.metric("delivering")) == (10, 0)
        connect.kill()
        journal.add(events[10:])
        connect.start()
        assert_counts_equal_replay(cli, small_fleet.started(), small_fleet.model, events)
        assert connect.stop() == 0
