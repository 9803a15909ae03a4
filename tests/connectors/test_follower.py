import gzip
import itertools
import json
import os
from zoneinfo import ZoneInfo

import pytest

from barrierwatch.connectors.files.follower import SETTLES_AFTER, read_pipe
from barrierwatch.errors import BarrierwatchError
from barrierwatch.events import event_objects
from barrierwatch.readers import ReadOptions
from barrierwatch.readers.files import FileReader
from tests.connectors.rig import follower
from tests.readers.samples import CLOCK

HEADER = "time,tag\n"


def rows(tags):
    return "".join(f"2025-03-14 08:00,{tag}\n" for tag in tags)


def append(path, text, encoding="utf-8"):
    with path.open("ab") as file:
        file.write(text.encode(encoding))


class Watch:
    def __init__(self, path, position, **options):
        self.arguments = [path], FileReader(ReadOptions(**options), clock=lambda: CLOCK), position
        self.follower, self.seconds, self.told = follower(*self.arguments), 0, []

    def restart(self):
        self.follower.close()
        self.follower = follower(*self.arguments)

    def new(self, field="tag", after=1):
        """What two polls give, since some files must first be seen at rest."""
        found = []
        for wait in (1, after):
            self.seconds += wait
            for chunk in self.follower.poll(self.seconds):
                self.told += [*chunk.warnings, *chunk.rejected]
                found += [event.get(field) for event in event_objects(chunk.batch)]
        return found


@pytest.fixture
def log(tmp_path):
    (tmp_path / "drop").mkdir()
    (path := tmp_path / "drop" / "log.csv").touch()
    return path


@pytest.fixture
def watch(tmp_path):
    made = []
    yield lambda path, **options: made.append(Watch(path, tmp_path / "at", **options)) or made[-1]
    for one in made:
        one.follower.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize("restarts", [False, True])
def test_file_written_a_few_bytes_at_a_time_gives_each_row_once(log, watch, encoding, restarts):
    following, found = watch(log), []
    text = "time,tag,note\n" + rows(["Å,x", 'B,"one\ntwo"', "C,"])
    data = text.replace("\n", "\r\n").encode(encoding)
    for start in range(0, len(data), 7):
        with log.open("ab") as file:
            file.write(data[start : start + 7])
        found += following.new()
        if restarts:
            following.restart()
    assert found == ["Å", "B", "C"]


def test_json_lines_are_followed(log, watch):
    line = json.dumps({"type": "alarm", "time": "2025-03-14T08:00:00Z", "asset": "a", "tag": "A"})
    append(log, f"{line}\n{line[:30]}")
    following = watch(log)
    assert following.new() == ["A"]
    append(log, line[30:].replace('"A"', '"B"') + "\n")
    assert (following.new(), following.told) == (["B"], [])


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("folder", [False, True])
def test_rotation_loses_and_repeats_nothing(log, watch, restarts, folder):
    append(log, HEADER + rows("A"))
    following = watch(log.parent if folder else log)
    assert following.new() == ["A"]
    append(log, rows("B"))
    log.rename(log.with_name("log.csv.1"))
    append(log, HEADER + rows("CDE"))
    if restarts:
        following.restart()
    assert sorted(following.new()) == list("BCDE")
    assert following.new() == []


@pytest.mark.parametrize("tags", ["C", "CD", "CDE"])
def test_file_written_anew_is_read_from_its_start(log, watch, tags):
    append(log, HEADER + rows("AB"))
    following = watch(log)
    following.new()
    log.write_text(HEADER + rows(tags))
    assert following.new() == list(tags)


def test_batch_that_was_not_delivered_comes_again(log, watch):
    append(log, HEADER + rows("A"))
    following = watch(log)
    assert len(next(following.follower.poll(0)).batch) == 1
    following.restart()
    assert following.new() == ["A"]


def test_equal_rows_keep_their_ordinals_through_a_restart(log, watch):
    append(log, "date,consequence\n2025-03-14,safe\n")
    following = watch(log)
    assert following.new("ordinal") == [None]
    for ordinal in (1, 2):
        append(log, "2025-03-14,safe\n")
        assert following.new("ordinal") == [ordinal]
        following.restart()


def test_repeated_hour_is_told_across_polls(log, watch):
    append(log, HEADER)
    following, found = watch(log, timezone=ZoneInfo("Europe/Oslo")), []
    for clock in ("01:50", "02:40", "02:10", "02:50", "03:05"):
        append(log, f"2025-10-26 {clock},A\n")
        found += following.new("time")
    assert [time[11:16] for time in found] == ["23:50", "00:40", "01:10", "01:50", "02:05"]


def test_order_of_dates_is_not_guessed_from_the_first_day(log, watch):
    append(log, HEADER + "05/05/2025,A\n")
    following = watch(log)
    assert following.new() == ["A"]
    append(log, "05/06/2025,B\n")
    assert (following.new(), "--date-order" in following.told[0]) == ([], True)
    append(log, "05/13/2025,C\n")
    assert following.new("time") == ["2025-05-06T00:00:00Z", "2025-05-13T00:00:00Z"]


def test_drop_folder_takes_every_form_and_outlives_a_bad_file(log, watch):
    following = watch(log.parent)
    (log.parent / "a.csv.gz").write_bytes(gzip.compress((HEADER + rows("A")).encode()))
    (log.parent / "b.csv").write_text("time,what\n2025-03-14,x\n")
    (log.parent / "c.csv").write_text(HEADER + rows("BC").rstrip())
    assert sorted(following.new()) == ["A", "B"]
    assert following.new(after=SETTLES_AFTER) == ["C"]
    assert ["b.csv" in warning for warning in following.told] == [True]
    following.restart()
    assert following.new(after=SETTLES_AFTER) == []


def test_half_written_line_of_a_named_file_waits_for_ever(log, watch):
    append(log, HEADER + rows("A") + "2025-03-14 08:00,GD.HI")
    following = watch(log)
    assert following.new(after=10 * SETTLES_AFTER) == ["A"]
    append(log, "HI\n")
    assert following.new() == ["GD.HIHI"]


def test_wrong_flag_ends_the_command_at_once(log, watch):
    append(log, HEADER + rows("A"))
    with pytest.raises(BarrierwatchError, match="has no column"):
        watch(log, map={"tag": "Source"}).new()


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2}', "newer"), ("time,", "not a position")]
)
def test_other_file_is_not_taken_for_the_position(log, watch, tmp_path, text, message):
    (tmp_path / "at").write_text(text)
    with pytest.raises(BarrierwatchError, match=message):
        watch(log)


def test_pipe_gives_rows_before_it_is_closed():
    out, into = os.pipe()
    os.write(into, (HEADER + rows("A")).encode())
    with os.fdopen(out, "rb") as pipe:
        chunks = read_pipe(pipe, FileReader(ReadOptions(), clock=lambda: CLOCK), lambda: None)
        tags = (event["tag"] for chunk in chunks for event in event_objects(chunk.batch))
        assert list(itertools.islice(tags, 1)) == ["A"]
        os.write(into, rows("B").rstrip().encode())
        os.close(into)
        assert list(tags) == ["B"]
