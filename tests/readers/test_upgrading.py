"""What was sent with the first release is not sent, or not counted, again.

The events, the position and its file's name here are what that release wrote for these files.
"""

import argparse
import json

from barrierwatch.cli.following import _position_file
from barrierwatch.cli.input_files import add_reader_options
from barrierwatch.events import event_objects
from barrierwatch.readers import ReadOptions
from barrierwatch.readers.files import FileReader
from tests.connectors.rig import follower
from tests.readers.samples import CLOCK
from tests.server.process import Served

# Its columns have names that the languages have since come to know.
REGISTER = """Date;Consequence;Planta;Valid;Module;Remark;Record
2025-03-14;Near miss;norte;1;A;'-2;1
2025-03-14;Near miss;norte;1;A;'-2;1
2025-03-15;safe;sur;0;B;4,5 bar;2
"""
TESTS = "date,barrier,result,until\n2025-03-16,release,fail,2025-03-18 12:00\n"
SENT = b"""\
{"type":"incident","asset":"site","time":"2025-03-14T00:00:00Z","consequence":"near_miss",\
"date_only":true,"module":"A","planta":"norte","record":"1","remark":"'-2","valid":"1"}
{"type":"incident","asset":"site","time":"2025-03-14T00:00:00Z","ordinal":1,\
"consequence":"near_miss","date_only":true,"module":"A","planta":"norte","record":"1",\
"remark":"'-2","valid":"1"}
{"type":"incident","asset":"site","time":"2025-03-15T00:00:00Z","consequence":"safe",\
"date_only":true,"module":"B","planta":"sur","record":"2","remark":"4,5 bar","valid":"0"}
{"type":"test","asset":"site","time":"2025-03-16T00:00:00Z","barrier":"release","result":"failed",\
"until_":"2025-03-18 12:00"}
"""
JOURNAL = (
    'Alarm report\nZeit;Tag;Zustand;Meldung\n14.03.2025 08:00;A;K;"two\nlines"\n'
    "14.03.2025 08:05;A;G;\n"
)
POSITION = {"size": 93, "digest": "e1ded800f7d761d6a17d7e0fa213bb9b", "line": 5, "modified": 1}


def test_reports_and_tests_that_are_sent_again_count_once(cli, tmp_path):
    (tmp_path / "register.csv").write_text(REGISTER)
    (tmp_path / "tests.csv").write_text(TESTS)

    def state(served):
        shown = served.get("/api/v1/assets/site")["snapshots"][0]
        release = shown["barriers"]["release"]
        return shown["abnormal_events"], release["failures"], release["demands"], shown["findings"]

    with Served(tmp_path, "lng-storage") as served:
        assert served.post(SENT)[1]["accepted"] == 4
        *counts, findings = state(served)
        assert (counts[0], len(findings)) == (3, 1)
        files = (tmp_path / "register.csv", tmp_path / "tests.csv")
        assert cli("send", *files, "--timezone", "UTC", "--to", served.url).status == 0
        # Only this is new: the failed test has ended.
        assert state(served) == (*counts, type(findings)())
        served.post(SENT)
        served.stop()
        assert state(served.start()) == (*counts, type(findings)())


def test_following_goes_on_from_the_old_position(tmp_path):
    (log := tmp_path / "journal.csv").write_bytes(f"{JOURNAL}14.03.2025 09:00;B;K;\n".encode())
    saved = {"format": 1, "files": {str(log): {"inode": log.stat().st_ino, **POSITION}}}
    (position := tmp_path / "at.json").write_text(json.dumps(saved))
    following = follower([log], FileReader(ReadOptions(), clock=lambda: CLOCK), position)
    sent = [event["tag"] for chunk in following.poll(0) for event in event_objects(chunk.batch)]
    following.close()
    assert sent == ["B"]


def test_position_is_looked_for_under_its_old_name():
    add_reader_options(parser := argparse.ArgumentParser())
    flags = "--map tag=Tag --source wincc --timezone Europe/Oslo --date-order dmy"
    args = parser.parse_args(["/plant/journal.csv", *flags.split()])
    args.to = "http://127.0.0.1:8742"
    assert _position_file(args).name == "follow-14c0c282ade6d755.json"
