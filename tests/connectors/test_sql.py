"""The SQL connector, on a real PostgreSQL. One server serves all, so they share this file."""

import itertools
import json
import random
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from urllib.parse import quote
from zoneinfo import ZoneInfo

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st

from barrierwatch.connectors import life_cycle
from barrierwatch.connectors.sql import connector
from barrierwatch.connectors.sql.frames import as_frame, with_repeated_hour_settled
from barrierwatch.connectors.sql.progress import TableProgress
from barrierwatch.times import parse_time
from tests.connectors.postgres import JOURNAL, PASSWORD, Postgres
from tests.connectors.rig import (
    Connected,
    MemoryOutlet,
    Relay,
    assert_counts_equal_replay,
    entry_of,
    running,
)
from tests.plant import NODES, WINDOWS
from tests.server.process import Served
from tests.services import eventually

NOON = datetime(2026, 5, 1, 12)
SPLIT = {"source": "prov:*:/tag:{asset}/{tag}:/alm:{condition}"}
RULES = """
rules:
  - {alarm: "PT-*", consequence: safe}
  - {alarm: "GD-*", consequence: near_miss}
  - {alarm: "GD-A.HI", when: shelved, finding: {detector_a: failed}}
"""
_numbers = itertools.count(1)


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(autouse=True)
def prompt_reconnection(monkeypatch):
    monkeypatch.setattr(life_cycle, "FIRST_PAUSE", 0.05)
    monkeypatch.setattr(life_cycle, "LONGEST_PAUSE", 0.1)


class Journal:
    """A new table like Ignition's, and a connector's view of it."""

    def __init__(self, postgres, folder):
        self.postgres, self.folder, self.outlet = postgres, folder, MemoryOutlet()
        self.name = f"alarm_events_{next(_numbers)}"
        postgres.run(f"CREATE TABLE {self.name} {JOURNAL}")

    def add(self, tag, at=NOON, kind=0, flags=0, asset="tank-1", session=None):
        (session or self.postgres).run(
            f"INSERT INTO {self.name} (source, eventtype, eventflags, eventtime, priority) "
            "VALUES (:source, :kind, :flags, :at, 3)",
            source=f"prov:default:/tag:{asset}/{tag}:/alm:HI",
            kind=kind,
            flags=flags,
            at=at,
        )

    def settings(self, **changes):
        usual = {"name": "journal", "sql": self.postgres.url(), "table": self.name, "key": "id"}
        usual |= {"every": "20ms", "source": "ignition", "timezone": "UTC", "split": SPLIT}
        return {key: value for key, value in (usual | changes).items() if value is not None}

    def read(self, **changes):
        return running(entry_of(self.folder, self.settings(**changes)), self.outlet)

    def tags(self):
        return [event["tag"].removesuffix(".HI") for event in self.outlet.of("alarm")]


@pytest.fixture
def journal(postgres, tmp_path):
    return Journal(postgres, tmp_path)


@pytest.fixture
def model(tmp_path):
    (file := tmp_path / "model.yaml").write_text(NODES + WINDOWS + RULES)
    return file


def polled(link):
    """Waits for a whole poll that began after now."""
    now = time.time_ns() // 1000
    eventually(lambda: link.is_up and link.watched > now, 20)
    now = link.watched
    eventually(lambda: link.watched > now, 20)
    return link


def fault(link):
    return eventually(lambda: next(iter(link.troubles), None), 20)


def test_ignitions_codes_and_flags(journal):
    journal.postgres.run(
        f"INSERT INTO {journal.name} (source, eventtype, eventflags, eventtime) "
        "VALUES ('evt:System Startup', 0, 1, '2026-04-03 09:00')"
    )
    journal.add("system", flags=1)
    for kind, flags in ((1, 28), (0, 0), (2, 8), (0, 2), (5, 0), (4, 0)):
        journal.add("GD-101", NOON + timedelta(milliseconds=120), kind, flags)
    with journal.read(timezone="Europe/Oslo") as link:
        polled(link)
    states = ["cleared", "active", "acknowledged", "active", "suppressed", "unsuppressed"]
    same = {"type": "alarm", "time": "2026-05-01T10:00:00.120Z", "asset": "tank-1"}
    assert journal.outlet.events == [same | {"tag": "GD-101.HI", "state": one} for one in states]
    assert (journal.outlet.bad, link.troubles) == ([], {})


def test_stated_asset_with_the_whole_source_as_the_tag(journal):
    journal.add("GD-101")
    with journal.read(split=None, set={"asset": "site-2"}) as link:
        polled(link)
    (event,) = journal.outlet.events
    assert (event["asset"], event["tag"]) == ("site-2", "prov:default:/tag:tank-1/GD-101:/alm:HI")


def test_late_commit_equal_time_and_forwarded_row_each_come_once(journal):
    with journal.postgres.session() as slow, journal.read() as link:
        slow.run("BEGIN")
        journal.add("late", session=slow)
        journal.add("newest")
        polled(link)
        journal.add("forwarded", NOON - timedelta(hours=3))
        journal.add("equal")
        polled(link)
        slow.run("COMMIT")
        polled(link)
    assert journal.tags() == ["newest", "forwarded", "equal", "late"]


@pytest.mark.parametrize("is_running", [True, False])
def test_commit_later_than_the_overlap_is_lost_unless_nobody_looked_since(journal, is_running):
    journal.add("first")
    with journal.postgres.session() as slow:
        slow.run("BEGIN")
        journal.add("late", session=slow)
        journal.add("newest")
        with journal.read(overlap="1ms" if is_running else "1h") as link:
            polled(link)
        slow.run("COMMIT")
    with journal.read(overlap="1ms") as link:
        polled(link)
    assert journal.tags() == ["first", "newest", *["late"] * (not is_running)]
    assert journal.outlet.state.position["holes"] == []


@given(st.permutations(range(1, 25)), st.sets(st.integers(1, 24)), st.sets(st.integers(0, 24)))
def test_rows_committed_in_any_order_are_each_read_once(order, rolled_back, polls):
    progress, table, read = TableProgress("t"), set(), []
    for step, key in enumerate([*order, None]):
        table |= {key} - rolled_back - {None}
        if step in polls or key is None:
            late = sorted(k for k in table if any(h.above < k < h.below for h in progress.holes))
            progress = progress.after_late(late, -1)
            new = sorted(k for k in table if k > progress.highest)
            progress = progress.after_new(new, step) if new else progress
            read += late + new
    assert sorted(read) == sorted(table)


def test_many_pages_and_holes_and_a_restart_read_each_row_once(journal, monkeypatch):
    monkeypatch.setattr(connector, "PAGE_ROWS", 100)
    fill = (
        f"INSERT INTO {journal.name} (id, source, eventtype, eventtime) SELECT n, "
        "'prov:d:/tag:a/' || n || ':/alm:HI', 0, '2026-05-01' FROM generate_series({}, 600, 2) n"
    )
    for first in (2, 1):
        journal.postgres.run(fill.format(first))
        with journal.read() as link:
            polled(link)
    assert sorted(map(int, journal.tags())) == list(range(1, 601))


def test_repeatable_read_database_shows_new_rows_and_no_transaction_is_held(journal):
    run = journal.postgres.run
    run("CREATE USER steady SUPERUSER PASSWORD 'steady-pw'")
    run("ALTER USER steady SET default_transaction_isolation = 'repeatable read'")
    (journal.folder / "secret").write_text("steady-pw\n")
    with journal.read(login={"user": "steady", "password_file": "secret"}, every="300ms") as link:
        eventually(lambda: link.is_up)
        journal.add("new")
        eventually(journal.tags, 20)
        query = "SELECT state FROM pg_stat_activity WHERE usename = 'steady'"
        eventually(lambda: run(query) == [["idle"]], 5)


def test_it_cannot_write_even_as_the_owner_through_a_view_that_would(journal):
    journal.add("A")
    journal.postgres.run(
        "CREATE SEQUENCE touched; "
        f"CREATE VIEW touching AS SELECT *, nextval('touched') FROM {journal.name}"
    )
    with journal.read(table="touching") as link:
        assert "read-only transaction" in fault(link)
    assert journal.postgres.run("SELECT is_called FROM touched") == [[False]]


def test_names_with_colons_and_percent_signs_are_only_names(journal):
    journal.postgres.run(
        'CREATE SCHEMA "Plant"; CREATE TABLE "Plant"."%:HI; x" AS SELECT 1.0::numeric AS "Key", '
        "'2026-05-01 12:00+02'::timestamptz AS \"at :t\", 'GD-1' AS tag, 20.1::real AS \"100%\", "
        "gen_random_uuid() AS other, '\\xff'::bytea AS raw, '{1}'::int[] AS list"
    )
    table = {"table": "Plant.%:HI; x", "key": "key", "map": {"time": "at :t", "value": "100%"}}
    with journal.read(**table, source=None, split=None, timezone=None) as link:
        polled(link)
    (event,) = journal.outlet.events
    assert (parse_time(event["time"]), event["value"]) == (parse_time("2026-05-01T10:00Z"), 20.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timezone": None}, 'times have no offset. Give the connector their "timezone"'),
        ({"table": "alarm_event"}, 'no table "alarm_event". Did you mean "alarm_events_'),
        ({"key": "idd"}, 'no column "idd". Did you mean "id"?'),
        ({"key": "eventtime"}, "the key must be a whole number"),
        ({"map": {"time": "event_tim"}}, 'no column "event_tim". Did you mean "eventtime"?'),
        ({"map": {"time": "eventid"}}, "no row of the table can be read"),
        ({"split": {"source": "{asset}|{tag}"}}, "no row of the table can be read"),
    ],
)
def test_mistake_holds_the_position_so_that_no_row_is_lost(journal, changes, message):
    for tag in "ABC":
        journal.add(tag)
    with journal.read(**changes) as link:
        assert message in fault(link)
        assert ("connectors.yaml:2: " in fault(link), link.is_up) == (True, False)
    with journal.read() as link:
        polled(link)
    assert (journal.tags(), journal.outlet.bad) == (["A", "B", "C"], [])


def test_lone_row_is_read_in_the_light_of_those_before_it_even_after_a_restart(journal):
    run = journal.postgres.run
    run("CREATE TABLE gas (id serial, time text, tag text, value real, quality int)")
    for row in ("'13/04/2026 08:00', 'GD-1', 1, 192", "'01/05/2026 08:00', 'GD-1', 2, 0"):
        run(f"INSERT INTO gas VALUES (DEFAULT, {row})")
        with journal.read(table="gas", source=None, split=None) as link:
            polled(link)
    read = [(event["time"][:10], event["quality"]) for event in journal.outlet.events]
    assert read == [("2026-04-13", "good"), ("2026-05-01", "bad")]


def test_bad_rows_are_kept_once_and_stop_nothing(journal):
    journal.add("A")
    with journal.read() as link, journal.postgres.session() as together:
        polled(link)
        together.run("BEGIN")
        for _ in range(3):
            journal.add("timeless", None, session=together)
        together.run("COMMIT")
        polled(link)
        journal.add("odd", kind=9)
        journal.add("ahead", datetime(2999, 1, 1))
        journal.add("endless", "infinity")
        journal.add("B")
        polled(link)
    assert (journal.tags(), link.counts["lost_link"]) == (["A", "B"], 0)
    assert sorted(one.origin for one in journal.outlet.bad) == [f"id {n}" for n in range(2, 8)]
    odd = next(one for one in journal.outlet.bad if one.origin == "id 5")
    assert ('the state "9"' in odd.reason, json.loads(odd.text)["eventtype"]) == (True, 9)


@pytest.mark.parametrize(
    ("change", "reason"),
    [("TRUNCATE {} RESTART IDENTITY", "highest key fell"), ("DELETE FROM {}", "were deleted")],
)
def test_rows_that_went_unread_are_a_gap_and_reading_goes_on(journal, change, reason):
    journal.add("A")
    journal.add("B")
    with journal.read() as link:
        polled(link)
    journal.add("unread")
    journal.postgres.run(change.format(journal.name))
    journal.add("C")
    with journal.read() as link:
        polled(link)
    (gap,) = journal.outlet.of("gap")
    assert (journal.tags(), reason in gap["reason"]) == (["A", "B", "C"], True)


def test_position_of_another_table_is_not_used(journal, postgres, tmp_path):
    other = Journal(postgres, tmp_path)
    for table, tags in ((journal, "A"), (other, "BC")):
        for tag in tags:
            table.add(tag)
        with journal.read(table=table.name) as link:
            polled(link)
    assert journal.tags() == ["A", "B", "C"]


def test_hour_that_comes_twice_is_told_across_polls(journal):
    for minute in (10, 50, 5, 40):
        journal.add("A", datetime(2025, 10, 26, 2, minute))
    # Each poll then gets only one of them.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connector, "PAGE_ROWS", 2)
        with journal.read(timezone="Europe/Oslo") as link:
            polled(link)
    times = [event["time"][11:16] for event in journal.outlet.events]
    assert times == ["00:10", "00:50", "01:05", "01:40"]


@pytest.mark.parametrize(
    ("last_poll", "now", "expected"),
    [("00:29", "00:31", "00:30"), ("01:29", "01:31", "01:30"), ("00:50", "00:51", "00:30")],
)
def test_lone_row_in_the_repeated_hour_is_dated_by_when_it_came(last_poll, now, expected):
    frame = as_frame(["at"], [(datetime(2025, 10, 26, 2, 30),), (None,)])
    after, now = (parse_time(f"2025-10-26T{clock}Z") for clock in (last_poll, now))
    settled = with_repeated_hour_settled(frame, ZoneInfo("Europe/Oslo"), after, now)
    assert settled["at"].to_list() == [datetime.fromisoformat(f"2025-10-26T{expected}Z"), None]


def test_silent_link_is_found_out_and_its_outage_is_taken_back_once_caught_up(journal, monkeypatch):
    monkeypatch.setattr("barrierwatch.connectors.gaps.REPORT_AFTER", 1)
    journal.add("A")
    with Relay(journal.postgres.port) as relay:
        with journal.read(sql=journal.postgres.url(port=relay.port), timeout="1s") as own:
            polled(own)
            relay.silence()
            journal.add("B")
            told = eventually(lambda: journal.outlet.of("gap"))[0]
            assert (told["reason"], own.is_up) == ("the database did not answer within 1s", False)
            relay.mend()
            polled(own)
        last = journal.outlet.of("gap")[-1]
    assert (journal.tags(), last["retracted"], last["id"]) == (["A", "B"], True, told["id"])


@pytest.mark.parametrize("is_trusted", [True, False])
def test_tls_checks_the_server(journal, is_trusted):
    authority = journal.postgres.authority if is_trusted else trustme.CA()
    authority.cert_pem.write_to_path(journal.folder / "ca.pem")
    with journal.read(tls={"ca": "ca.pem"}) as link:
        assert polled(link).is_up if is_trusted else "CERTIFICATE_VERIFY_FAILED" in fault(link)


def test_sqlite_is_read_too_and_a_missing_file_is_not_made(journal):
    file = journal.folder / "journal.db"
    with journal.read(sql=f"sqlite:///{file}", table="events") as link:
        assert ("no database file" in fault(link), file.exists()) == (True, False)
        with closing(sqlite3.connect(f"{file}.new", isolation_level=None)) as database:
            database.execute("CREATE TABLE events (id, source, eventtype, eventtime)")
            database.execute(
                "INSERT INTO events VALUES (1, 'prov:d:/tag:a/A:/alm:HI', 0, ?)", [str(NOON)]
            )
        file.with_suffix(".db.new").rename(file)
        polled(link)
    assert journal.tags() == ["A"]


def test_check_shows_events_with_their_rules_and_names_each_fault(journal, cli, model, monkeypatch):
    for tag in ("GD-A", "XX-1"):
        journal.add(tag)
    monkeypatch.setenv("RIGHT", journal.postgres.url(f"reader:{quote(PASSWORD, '')}"))
    monkeypatch.setenv("WRONG", journal.postgres.url("reader:not-the-password"))
    monkeypatch.setenv("XDG_STATE_HOME", str(journal.folder / "state"))

    def check(*connectors):
        (file := journal.folder / "c.json").write_text(json.dumps({"connectors": connectors}))
        return cli("connect", file, "--check", "--model", model)

    ran = check(journal.settings(sql={"url_env": "RIGHT"}))
    event = '{"type":"alarm","time":"2026-05-01T12:00:00Z","asset":"tank-1","tag":"%s.HI",'
    assert (ran.status, ran.err) == (0, "")
    assert ran.out.splitlines() == [
        "journal (sql): connected",
        "  2 event(s) came, such as:",
        f'  {event % "GD-A"}"state":"active"}}',
        '    rule "GD-*": when active, near_miss',
        '    rule "GD-A.HI": when shelved or suppressed, detector_a is failed',
        f'  {event % "XX-1"}"state":"active"}}',
        "    no rule",
        "  Rules know 1 of 2 tags. The others: XX-1.HI",
    ]
    ran = check(journal.settings(sql={"url_env": "WRONG"}), journal.settings(name="b", key="k"))
    assert (ran.status, ran.out.count("not connected"), "not-the" in ran.out) == (1, 2, False)
    assert "refused the login: password authentication failed" in ran.out
    assert 'c.json:1: the table has no column "k"' in ran.out
    assert not (journal.folder / "state").exists()


def test_counts_equal_a_replay_through_cuts_crashes_and_kills(journal, cli, model, tmp_path):
    postgres, chance, sent = journal.postgres, random.Random(17), []
    start = datetime.now(UTC).replace(tzinfo=None) - timedelta(days=60)

    def plant_runs():
        """Each upset is an episode of its own, so one that is lost shows in the counts."""
        with postgres.session() as session:
            for _ in range(20):
                asset, tag = chance.choice(["tank-1", "tank-2"]), chance.choice(["PT-1", "GD-A"])
                for kind, state in ((0, "active"), (1, "cleared")):
                    write(tag, kind, state, asset, session)

    def write(tag, kind, state, asset="tank-1", session=None):
        at = start + timedelta(hours=len(sent))
        journal.add(tag, at, kind, asset=asset, session=session)
        sent.append({"type": "alarm", "time": f"{at}Z", "asset": asset, "tag": f"{tag}.HI"})
        sent[-1]["state"] = state

    tokens = {"BARRIERWATCH_WRITE_TOKEN": "the-write-token"}
    with Served(tmp_path, model, env=tokens) as served, Relay(postgres.port) as relay:
        url = postgres.url(f"reader:{quote(PASSWORD, '')}", relay.port)
        settings = {"connectors": [journal.settings(sql={"url_env": "JOURNAL_URL"})]}
        with Connected(tmp_path, settings, served.url, tokens | {"JOURNAL_URL": url}) as connect:
            plant_runs()
            connect.wait_until_ready()

            relay.cut()
            plant_runs()
            eventually(
                lambda: connect.call("GET", "/readyz") == (503, "the link journal is down\n")
            )
            assert (connect.metric("up"), connect.call("GET", "/healthz")[0]) == (0, 200)
            relay.mend()

            postgres.crash()
            postgres.start()
            plant_runs()
            eventually(lambda: connect.metric("sent_events_total") == len(sent))

            served.kill()
            plant_runs()
            eventually(lambda: connect.metric("buffered_events") == 40)
            # Only the buffer has these now.
            postgres.run(
                f"DELETE FROM {journal.name} WHERE id < (SELECT max(id) FROM {journal.name})"
            )
            connect.kill()
            plant_runs()
            connect.start()
            served.start()

            plant_runs()
            connect.kill()
            write("GD-A", 5, "suppressed")
            connect.start()
            assert_counts_equal_replay(cli, served, model, sent)
            assert served.snapshots()[0]["findings"] == {"detector_a": "failed"}
            assert (connect.metric("gaps_total"), connect.metric("lost_events_total")) == (0, 0)
            assert connect.stop() == 0
    assert "the link is up" in connect.log
    assert not any(secret in connect.log for secret in ("s3cr", "the-write-token"))
