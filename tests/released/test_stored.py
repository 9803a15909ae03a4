"""Bytes that users have stored, and the functions by whose results stored data is found.

A new kind of record, or a new field that is left out at its default, passes. Nothing here may be
edited to make a test pass: a change of format needs a new version and a migration.
"""

import hashlib
import zlib
from pathlib import Path

import msgspec
import pytest

from barrierwatch.cli import _parser
from barrierwatch.cli.following import _position_file
from barrierwatch.connectors.files.positions import Position, PositionFile, as_position, by_path
from barrierwatch.connectors.kafka.acls import transactional_id
from barrierwatch.connectors.kafka.topics import partition_of
from barrierwatch.connectors.link import LinkState
from barrierwatch.events import Exclusion, NearMiss, ProofTest, Report, Status
from barrierwatch.model.loading import load_model
from barrierwatch.monitor.ledger.records import (
    Changes,
    EntryRecord,
    OpenExcursion,
    PendingReadings,
    ReadingPage,
    SettledReadings,
    SpanPage,
    Watermark,
    decode_record,
    encode_record,
)
from barrierwatch.monitor.ledger.rules import Rulebook, condition, fold
from barrierwatch.monitor.snapshot import AlertInterval
from barrierwatch.readers.mapping.cell_words import plain_word
from barrierwatch.runtime.kafka.ledger_format import (
    Checkpoint,
    CheckpointHistory,
    LedgerKeys,
    Note,
    Published,
    RulesFingerprint,
    record_key,
)
from barrierwatch.runtime.server.signal_codec import unpack
from barrierwatch.tabular.table import clean_cell
from barrierwatch.times import format_duration
from tests.bow_ties.models import TANK
from tests.plant import alarm, reading, watching
from tests.released.surface import MODEL

TESTS = Path(__file__).parents[1]
AT = {"asset": "a", "time": 1}
COMMON = AT | {"source": "s", "id": "i", "revision": 2, "retracted": True, "reported_at": 3}
COMMON |= {"ordinal": 4, "extra": {"k": "v"}}
COMMON_TEXT = (
    '"asset":"a","time":1,"source":"s","id":"i","revision":2,"retracted":true,"reported_at":3,'
    '"ordinal":4,"extra":{"k":"v"}'
)
REPORT = {"consequence": "c", "held": ("h",), "failed": ("f",), "group": "g", "overrides": True}
REPORT |= {"date_only": True, "count": 5, "until": 6}
REPORT_TEXT = (
    '"consequence":"c","held":["h"],"failed":["f"],"group":"g","overrides":true,'
    '"date_only":true,"count":5,"until":6'
)
ENTRIES = [
    (Report, "incident", REPORT, REPORT_TEXT),
    (NearMiss, "near_miss", REPORT, REPORT_TEXT),
    (ProofTest, "test", {"barrier": "b", "result": "held"}, '"barrier":"b","result":"held"'),
    (
        Exclusion,
        "exclusion",
        {"until": 6, "reason": "r", "group": "g"},
        '"until":6,"reason":"r","group":"g"',
    ),
    (
        Status,
        "status",
        {"subject": "n", "state": "failed", "until": 6},
        '"subject":"n","state":"failed","until":6',
    ),
]
DEFAULTS = {
    **dict.fromkeys(("source", "barrier", "reason", "subject", "state"), ""),
    **dict.fromkeys(("id", "reported_at", "consequence", "group", "count", "until", "result")),
    **dict.fromkeys(("retracted", "overrides", "date_only"), False),
    "revision": 1,
    "ordinal": 0,
    "extra": {},
    "held": (),
    "failed": (),
}


def assert_stored_as(record, text):
    assert encode_record(record) == text.encode()
    assert decode_record(text.encode()) == record


def test_records_of_signals():
    track = {"kind": "episode", "name": "g", "state": "c", "gap": 7}
    assert_stored_as(
        SpanPage(asset="a", **track, starts=b"\1", ends=b"\2", tags=("T",)),
        '["page","a","episode","g","c",7,"AQ==","Ag==",["T"]]',
    )
    on = {"asset": "a", "condition": "c", "tag": "T"}
    assert_stored_as(PendingReadings(**on, readings=b"\1"), '["pending","a","c","T","AQ=="]')
    assert_stored_as(Watermark(**on, before=2, since=None), '["settled","a","c","T",2,null]')


def test_records_of_readings_in_format_2():
    on = {"asset": "a", "tag": "T"}
    assert_stored_as(ReadingPage(**on, readings=b"\1"), '["readings","a","T","AQ=="]')
    excursions = (("c", OpenExcursion(since=3, latest=4, ended=5)),)
    assert_stored_as(
        SettledReadings(**on, before=2, excursions=excursions, value=1.5),
        '["settled readings","a","T",2,[["c",[3,4,5]]],1.5]',
    )


@pytest.mark.parametrize(("kind", "tag", "fields", "text"), ENTRIES)
def test_records_of_entries(kind, tag, fields, text):
    full, bare = kind(**COMMON, **fields), kind(**AT)
    assert_stored_as(
        EntryRecord("a", full), f'["filed","a",{{"type":"{tag}",{COMMON_TEXT},{text}}}]'
    )
    assert_stored_as(
        EntryRecord("a", bare), f'["filed","a",{{"type":"{tag}","asset":"a","time":1}}]'
    )
    for name in (COMMON | fields).keys() - AT.keys():
        assert getattr(bare, name) == DEFAULTS[name]


def test_a_kafka_key_ends_in_the_hash_of_the_record():
    assert record_key(b"[]").endswith(b"/r/7ebb3c7c2a87b1a2f8a7ed729ecb040d")


def test_kafka_notes():
    alert = AlertInterval(asset="a", alert="rising", subject="b", start="s", end=None, message="m")
    told = '{"asset":"a","alert":"rising","subject":"b","start":"s","end":null,"message":"m"}'
    for note, text in (
        (
            Checkpoint(offset=1, latest=2, partitions=3),
            '{"type":"checkpoint","offset":1,"latest":2,"partitions":3,"asset":""}',
        ),
        (CheckpointHistory(marks=[(1, 2)]), '{"type":"marks","marks":[[1,2]],"asset":""}'),
        (
            RulesFingerprint(asset="a", fingerprint="f"),
            '{"type":"rules","fingerprint":"f","asset":"a"}',
        ),
        (
            Published(asset="a", keys=["k"], open=[alert], unsent=[]),
            f'{{"type":"published","keys":["k"],"open":[{told}],"unsent":[],"asset":"a"}}',
        ),
    ):
        assert msgspec.json.decode(text, type=Note) == note
        assert_holds(msgspec.json.decode(msgspec.json.encode(note)), msgspec.json.decode(text))


def test_a_transaction_of_format_2():
    record = Watermark(asset="a", condition="c", tag="T", before=2, since=None)
    text = b'["settled","a","c","T",2,null]'
    keys = [b"2/r/" + hashlib.blake2b(text, digest_size=16).hexdigest().encode(), b"2/n/rules/a"]
    written = LedgerKeys().transaction([RulesFingerprint("f", asset="a")], Changes([record]))
    assert list(written) == [
        (keys[0], text),
        (keys[1], b'{"type":"rules","fingerprint":"f","asset":"a"}'),
        (b"2/seal", b'{"keys":2,"digest":%d}' % sum(map(zlib.crc32, keys))),
    ]


def test_the_name_that_fences_a_partition():
    """Under another, a new worker would not fence an old one, and users' ACLs would not fit."""
    assert transactional_id("plant.ledger", 3) == "plant.ledger.3"


def assert_holds(written, released):
    """What is written today has each released field, in its order, and maybe others."""
    if isinstance(released, dict):
        assert [key for key in written if key in released] == list(released)
        for key, value in released.items():
            assert_holds(written[key], value)
    elif isinstance(released, list):
        for pair in zip(written, released, strict=True):
            assert_holds(*pair)
    else:
        assert written == released


def test_raw_signals_in_the_store():
    def little(size, *numbers):
        return b"".join(n.to_bytes(size, "little", signed=True) for n in numbers)

    values = bytes.fromhex("000000000000f83f0000000000000040")
    columns = [["a", "b"], ["S", "T"], little(4, 1, 0), little(4, 0, 1), little(8, 10, -3)]
    blob = zlib.compress(msgspec.msgpack.encode([None, [*columns, b"\0\2", values]]))
    batch = unpack(blob)
    got = batch.readings
    assert not len(batch.alarms)
    assert ([got.assets[i] for i in got.asset], [got.tags[i] for i in got.tag]) == (
        ["b", "a"],
        ["S", "T"],
    )
    assert (list(got.time), list(got.state), list(got.value)) == ([10, 7], [0, 2], [1.5, 2.0])


def test_a_position_file(tmp_path):
    kept = '"files":{"/a":{"inode":1,"size":2,"digest":"d","line":3,"modified":4}}'
    positions = {Path("/a"): Position(inode=1, size=2, digest="d", line=3, modified=4)}
    (file := tmp_path / "position.json").write_text(f'{{"format":1,{kept}}}')
    assert by_path(PositionFile(list, file).load().position) == positions
    PositionFile(list, file).store([], [], LinkState(as_position(positions)))
    assert_holds(msgspec.json.decode(file.read_bytes()), msgspec.json.decode(f"{{{kept}}}"))


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("send /logs --to kafka://k:9092", "e861c84a9640429b"),
        ("send /b /a --to http://127.0.0.1:8742", "dc718e790533789b"),
        (
            "send /logs --to kafka://k:9092 --timezone UTC --map tag=Tág --set asset=a",
            "d22d2d0e53afdf80",
        ),
        (
            "send /logs --to kafka://k:9092 --source wincc --timezone Europe/Berlin "
            "--date-order dmy --cumulative --decimal comma --encoding cp1252 --sheet S",
            "441eab62201d0ee7",
        ),
    ],
)
def test_default_name_of_the_position_file(monkeypatch, flags, name):
    """Under another name, every followed file would be sent again."""
    monkeypatch.setenv("XDG_STATE_HOME", "/state")
    command, *rest = flags.split()
    args = _parser(command).parse_args([command, *rest, "--follow"])
    assert _position_file(args) == Path(f"/state/barrierwatch/follow-{name}.json")


def test_kinds_and_states_of_tracks():
    monitor = watching(
        [
            *(alarm(0, "n-1"), alarm(0, "x.fault"), alarm(1, "x.fault", "cleared")),
            *(reading(0, "gd-b", 0, "bad"), reading(1, "gd-b", 0)),
            *(reading(0, "vp-1", 30), reading(1, "vp-1", 0)),
        ],
        MODEL.read_text(),
    )
    pages = [record for record in monitor.drain().put if isinstance(record, SpanPage)]
    assert {(page.kind, page.name, page.state) for page in pages} >= {
        ("episode", "north", "near_miss"),
        *(("heard", kind, "") for kind in ("alarm", "sensor")),
        *(("alarm", "X.FAULT", state) for state in ("on", "off")),
        *(("quality", "GD-B", state) for state in ("on", "off")),
        *(("above 20.0", "VP-1", state) for state in ("on", "off")),
    }


def test_states_of_a_bow_ties_episodes():
    monitor = watching([alarm(0, "LSHH-1"), alarm(60, "LT-1.STUCK"), alarm(120, "GD-1")], TANK)
    pages = [record for record in monitor.drain().put if isinstance(record, SpanPage)]
    assert {page.state for page in pages if page.kind == "episode"} == {
        "overfill_stopped\n\ntrip\n",
        "overfill_stopped\ngauge_sticks\n\n",
        "spill",
    }


def test_conditions_and_the_fingerprint_of_rules():
    model = load_model(MODEL)
    assert [condition(rule) for rule in model.rules[4:7]] == [
        "above 20.0 for 3m",
        "below 5.0",
        "above 20.0",
    ]
    assert Rulebook(model).fingerprint == "80dfc168bfb6a39e"


@pytest.mark.parametrize(
    ("function", "results"),
    [
        (fold, {"gd-a.Hi": "GD-A.HI", "e\u0301 ß": "É SS", " a_b ": " A_B "}),
        (
            format_duration,
            {0: "0s", 1500: "0.0015s", 90 * 10**6: "90s", 5400 * 10**6: "90m"}
            | {7200 * 10**6: "2h", 7 * 86400 * 10**6: "7d", 365 * 86400 * 10**6: "365d"},
        ),
        (plain_word, {" Near  miss ": "near_miss", "A-_ b.c": "a_b.c", "Größe": "größe"}),
        (
            clean_cell,
            {' ="007" ': "007", "e\u0301\xa0a\u200b": "é a", "\x1b[31mA\0": "A", "a  B": "a  B"},
        ),
    ],
)
def test_spellings_that_stored_data_goes_by(function, results):
    assert {given: function(given) for given in results} == results


def test_partitions_of_assets():
    assets = ("tank-1", "tank-2", "Tank-1", "储罐", "a")
    assert [partition_of(asset, 1000) for asset in assets] == [838, 681, 597, 719, 524]


@pytest.mark.parametrize(
    ("path", "digest"),
    [
        ("kafka/ledger-format-1.json", "4095546a1fa2bbd6"),
        ("server/stores/format-1/barrierwatch.sqlite3", "754d6358aaf1838c"),
        ("server/stores/format-1/events.jsonl", "8d5f94b95a87be42"),
        ("server/stores/format-1/model.yaml", "e5f90797945b9a8d"),
        ("kafka/ledger-format-2.json", "5fff90892e78dc18"),
        ("kafka/ledger-format-2-bow-tie.json", "8efa6748e72959bc"),
        ("kafka/ledger-format-2-bundled.json", "f1e45ea9ed82b5f7"),
        ("server/stores/format-2-bow-tie/barrierwatch.mark", "57f39d3517a90401"),
        ("server/stores/format-2-bow-tie/barrierwatch.sqlite3", "43462d5dc867356c"),
        ("server/stores/format-2-bow-tie/events.jsonl", "11d34ae536d0c063"),
        ("server/stores/format-2-bow-tie/model.yaml", "de987200e671e89c"),
        ("server/stores/format-2/barrierwatch.mark", "57f39d3517a90401"),
        ("server/stores/format-2/barrierwatch.sqlite3", "315f7655a69efa10"),
        ("server/stores/format-2/events.jsonl", "2d38742244f83c10"),
        ("server/stores/format-2/model.yaml", "a051794c19bb859b"),
    ],
)
def test_the_old_fixtures_are_as_released(path, digest):
    """They prove that old stores open, so they must never be made anew."""
    assert hashlib.sha256((TESTS / path).read_bytes()).hexdigest()[:16] == digest
