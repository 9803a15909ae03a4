"""One table, saved in many ways, gives one result."""

import csv
import io
from itertools import pairwise
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from barrierwatch.readers import ReadOptions, read_files
from barrierwatch.tabular import text
from barrierwatch.tabular.delimited import repair, scanning
from tests.readers.samples import CLOCK, read

CLEAN = """time,tag,state,description
2025-03-14 08:00:05,Überdruck,active,Druck hoch
2025-03-14 08:01:10,007,active,Gas
2025-03-15 18:02:00,Überdruck,cleared,Druck hoch
"""
EVENTS = [
    ("2025-03-14T08:00:05Z", "Überdruck", "active"),
    ("2025-03-14T08:01:10Z", "007", "active"),
    ("2025-03-15T18:02:00Z", "Überdruck", "cleared"),
]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "big-endian with no mark": CLEAN.encode("utf-16-be"),
    "one Windows letter in UTF-8": CLEAN.encode().replace(b"Gas", b"G\xe4s"),
    "accents apart": CLEAN.replace("Ü", "U\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "a sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "all in quotes": QUOTED,
    "spaces and quotes": QUOTED.replace(",", ", "),
    "stray spaces": CLEAN.replace(",", " , "),
    "capitals": HEADER.upper() + "".join(ROWS),
    "titles": "Alarm list\nExported,2025-04-01 10:00\n# by the night shift\n,,,\n\n" + CLEAN,
    "group names": "When,What,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n , , , \n"),
    "a comment among the rows": HEADER + ROWS[0] + "# restart, at 08:00\n" + "".join(ROWS[1:]),
    "a repeated header": HEADER + HEADER.upper().join(ROWS),
    "joined exports": "".join(f"\ufeffPage {n}\n{HEADER}{row}" for n, row in enumerate(ROWS)),
    "a separator ends each row": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "a separator ends the header": HEADER.replace("\n", ",\n") + "".join(ROWS),
    "a tag kept as text": CLEAN.replace("007", '="007"'),
    "a bare separator": CLEAN.replace("Gas", "Gas, north, bund"),
    "a bare line break": CLEAN.replace("Gas", "Gas\nin the bund"),
    "a bare quote": CLEAN.replace("Gas", 'the 2" line'),
    "a quote that never closes": CLEAN.replace("Gas", '"Gas'),
    "bare quotes inside quotes": QUOTED.replace("Gas", 'Gas, "north" bund'),
    "a short row": CLEAN.replace(",Gas", ""),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_table_reads_as_the_clean_one(form, events, tmp_path):
    assert events(SAVED[form]).of("time", "tag", "state") == EVENTS
    assert read(tmp_path / "log.csv").rows == 3


@pytest.mark.parametrize(
    ("encoding", "tag"),
    [
        ("gbk", "罐区-GD1"),
        ("gbk", "一号储罐压力高"),
        ("gbk", "1号泵"),
        ("cp1251", "Давление в баке"),
        ("cp932", "タンク圧力"),
        ("cp949", "저장 탱크 압력 높음 경보 발생"),
        ("cp1252", "Größe Füllstand"),
        ("cp1252", "Température élevée °C"),
    ],
)
def test_code_page_is_found_and_named(encoding, tag, events):
    found = events(f"time,tag\n2025-01-05 10:00,{tag}\n".encode(encoding))
    assert found.of("tag") == [tag]
    assert "--encoding" in found.err


def test_stated_encoding_stands(events):
    found = events(
        "time,tag\n2025-01-05 10:00,Ciśnienie\n".encode("cp1250"), "--encoding", "cp1250"
    )
    assert (found.of("tag"), found.err) == (["Ciśnienie"], "")


def test_text_in_the_middle_of_a_row_may_be_broken(events):
    content = (
        "time,description,tag\n2025-01-05 10:00,gas, north,A\n"
        "2025-01-05 10:01,gas\nin\nthe bund,B\n2025-01-05 10:02,fine,C\n"
    )
    assert events(content).of("tag") == ["A", "B", "C"]


def test_rejection_names_the_physical_line(events):
    found = events('Title\n\ntime,tag,note\n2025-01-05 10:00,A,"one\ntwo"\n\nsoon,B,x\n')
    assert (found.status, found.some("tag")) == (1, ["A"])
    assert 'log.csv:7: the time "soon" can\'t be read' in found.err


@pytest.mark.parametrize(
    "content",
    [
        "time,tag,state\n2025-01-05 10:00,A,active\n2025-01-05 10:01,PT-1",
        'time,tag,note\n2025-01-05 10:00,A,x\n2025-01-05 10:01,B,"the se',
        "time,tag,note\n2025-01-05 10:00,A,x\n2025-01-0",
        "tag,time\nA,2025-01-05 10:00:00\nA,2025-01-05 10:00:00\nB,2025-01-1",
    ],
)
def test_last_row_cut_short_is_rejected(content, events):
    found = events(content)
    assert (found.status, set(found.some("tag"))) == (1, {"A"})
    assert "cut short" in found.err


@pytest.mark.parametrize("column", ["unit", "description"])
def test_decimal_comma_between_commas_is_not_taken_for_text(column, events):
    rows = "2025-01-05 10:00,A,4,bar\n" * 2 + "2025-01-05 10:01,A,4,5,bar\n"
    found = events(f"time,tag,value,{column}\n{rows}")
    assert found.some("value") == [4, 4]
    assert ":4: the row has 5 cells" in found.err


def test_second_table_with_other_columns_is_refused(events):
    found = events("time,tag,state\n2025-01-05 10:00,A,on\ntime,state,tag\n2025-01-05 10:01,on,B\n")
    assert found.status == 2
    assert ":3: a second header" in found.err


def test_bad_row_leaves_the_others_on_the_fast_path(tmp_path, monkeypatch):
    row = "2025-01-05 10:00:00,PT-1,active\n"
    path = tmp_path / "log.csv"
    path.write_text(f"time,tag,state\n{row * 20_000}broken\n{row * 20_000}")
    split, calls = repair.split_record, []
    monkeypatch.setattr(repair, "split_record", lambda *a: calls.append(1) or split(*a))
    found = read(path)
    assert (len(found.events), [line for line, _ in found.rejected]) == (40_000, [20_002])
    assert 0 < len(calls) < 10


def test_rows_stream_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 1000)
    path = tmp_path / "log.csv"
    path.write_text("time,tag\n" + "2025-01-05 10:00:00,PT-1\n" * 1000)
    sizes = [len(chunk.batch) for chunk in read_files([path], ReadOptions(), clock=CLOCK)]
    assert (sum(sizes), max(sizes) < 100) == (1000, True)


@given(
    st.lists(st.text('ab ,;"\né', max_size=12), min_size=1, max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(30, 300),
)
def test_whatever_the_csv_module_writes_is_read_back(tmp_path_factory, notes, mark, quoting, size):
    written, lines = io.StringIO(), []
    writer = csv.writer(written, delimiter=mark, quoting=quoting)
    writer.writerow(["time", "note", "consequence"])
    for note in notes:
        lines.append(written.getvalue().count("\n") + 1)
        writer.writerow(["2025-01-05 10:00", note, "safe"])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(written.getvalue().encode())
    found = read(path, size=size)
    assert [event.get("note", "") for event in found.events] == [note.strip() for note in notes]
    assert (found.lines, found.rejected) == (lines, [])


_LINES = st.sampled_from(
    [
        "2025-01-05 10:00,A,active,fine",
        '2025-01-05 10:01,B,cleared,"one',
        'two"',
        "2025-01-05 10:02,C,active,one, two",
        "2025-01-05 10:03,D",
        "2025-01-05 10:04,E,odd,x",
        "2025-01-05 10:05,F,shelved,x",
        "more text",
        "time,tag,state,note",
        "",
    ]
)


@given(st.lists(_LINES, max_size=15), st.integers(30, 150))
def test_every_row_is_accounted_for_wherever_the_blocks_end(tmp_path_factory, lines, size):
    path = tmp_path_factory.getbasetemp() / "untidy.csv"
    path.write_text("\n".join(["time,tag,state,note", "2025-01-05 09:00,Z,active,x", *lines, ""]))
    whole = read(path)
    assert read(path, size=size) == whole
    assert whole.rows == len(whole.events) + whole.ignored + len(whole.rejected)


@given(st.binary(max_size=300).map(lambda data: bytes(b",\nab"[byte % 4] for byte in data)))
def test_lines_and_separators_are_counted_across_slices(data):
    with patch.object(scanning, "_SLICE", 64):
        starts = scanning.line_starts(data)
        counts = scanning.counts_between(data, ord(","), starts)
    lines = data.split(b"\n")[:-1]
    assert [data[a : b - 1] for a, b in pairwise(starts)] == lines
    assert counts.tolist() == [line.count(b",") for line in lines]
