"""JSON Lines that are read as columns give just what they give one by one."""

import json
import math
import random
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.readers.json import files, layouts, table
from barrierwatch.readers.json.files import JsonFile
from barrierwatch.readers.json.table import JsonTable
from barrierwatch.tabular.inputs import named_inputs
from barrierwatch.tabular.table import ColumnRequest
from barrierwatch.tabular.text import TextFile
from tests.readers.samples import read

# Each is as it stands in the file.
ODD_TEXTS = [
    *map(
        json.dumps, ["", " a ", 'a"b', "a\\", "é", "e\u0301", "\t", "x" * 300, "[", "{", ":", "1"]
    ),
    *('"é"', '"e\u0301"', '"\t"', '"\x7f"', '"\\ud800"', '"\\x"', '"a', '"=""7"""', '"Active"'),
]
ODD_VALUES = [
    *("null", "true", "0", "-0", "-0.0", "1.50", "1e3", "1E999", "NaN", "01", "1.", "0.00001"),
    *("0.10000000000000001", "9" * 25, "999999999999999.99", "20250314", "1741939200.0000005"),
    *("[1]", '["a"]', "{}", '{"b":1}', '1,"tag":"twice"', '1,"q\\u0075ality":"bad"'),
]
ODD_TIMES = [
    f'"{time}"'
    for time in (
        *("2025-02-30T08:00:00Z", "2025-03-14T24:00:00Z", "2025-03-14T08:00:60Z", "2025-03-14"),
        *("2025-03-14T08:00:00.1234567Z", "2025-03-14T08:00:00+23:00", "2025-03-14t08:00:00z"),
        *("2025-10-26T02:30:00", "2025-03-30 02:30:00", "2025-03-14T08:00:00.5-03:30"),
        *("1970-01-01T00:00:00Z", "2099-01-01T00:00:00Z", "2025-13-01T08:00:00+01:99"),
    )
]


def lines_of(seed, count=150):
    rng = random.Random(seed)
    comma, colon = rng.choice([(",", ":"), (", ", ": ")])
    clock = rng.choice(
        ['"2025-03-14T08:{:02}:00Z"', '"2025-07-14 08:{:02}:00.25"', "17419392{:02}.5"]
    )
    extra = rng.choice([{}, {"unit [°C]": '"\\u00b0C"'}, {"more": '{"a": "x", "b": 2}'}])
    lines = []
    for number in range(count):
        record = {"type": '"alarm"', "time": clock.format(number % 60), "asset": '"a"'}
        record |= {"tag": f'"T-{rng.randrange(5)}"', **extra}
        if rng.random() < 0.5:
            record["state"] = rng.choice(['"active"', '"cleared"', '"shelved"'])
        else:
            record |= {"type": '"sensor"', "value": repr(rng.uniform(-1, 1) * 10 ** (number % 9))}
            record |= rng.choice([{}, {"quality": '"bad"'}])
        if number > 5 and rng.random() < 0.4:
            key = rng.choice(list(record))
            odd = [ODD_TEXTS, ODD_VALUES, ODD_TIMES if key == "time" else ODD_VALUES]
            record[key] = rng.choice(rng.choice(odd))
        line = "{" + comma.join(f'"{key}"{colon}{text}' for key, text in record.items()) + "}"
        spoilt = ["", "# note", line[:-1], line + line, f" {line} "]
        lines.append(rng.choice(spoilt) if number > 5 and rng.random() < 0.05 else line)
    return "\n".join(lines) + rng.choice(["", "\n", "\n\n"])


def both_ways(text, reading):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "log.jsonl")).write_text(text, encoding="utf-8")
        for fewest in (1, math.inf):
            with patch.object(layouts, "_FEWEST_LINES", fewest):
                yield reading(path)


@given(
    st.integers(0, 10**6),
    st.sampled_from(
        [
            {},
            {"timezone": ZoneInfo("Europe/Oslo")},
            {"set": {"asset": " b "}},
            {"map": {"asset": "tag"}},
            {"map": {"tag": "unit [°C]"}, "set": {"state": "cleared"}},
        ]
    ),
)
@settings(max_examples=20)
def test_events_and_rejections_are_the_same(seed, options):
    columns, singly = both_ways(lines_of(seed), lambda path: read(path, size=9000, **options))
    assert singly.events and singly.rejected
    assert columns == singly


def cells(path):
    (file,) = named_inputs(str(path), ExitStack())
    found = JsonTable(JsonFile(TextFile(file, None)))
    (block,) = found.blocks(ColumnRequest(tuple(range(len(found.header)))))
    rows = [(line, block.text(line), block.cells(line)) for line in block.line.tolist()]
    return found.header, found.sample, block.frame.rows(), rows, block.rejected


@given(st.integers(0, 10**6))
@settings(max_examples=20)
def test_the_cells_of_a_table_are_the_same(seed):
    with patch.object(files, "SAMPLE_ROWS", 1):
        columns, singly = both_ways(lines_of(seed), cells)
    assert columns == singly


@pytest.mark.parametrize("more", [{"type": "sensor", "asset": "a"}, {"unit": "bar"}])
def test_only_the_odd_line_is_decoded_alone(tmp_path, more):
    records = [{"time": 1741939200 + n, "tag": "T", "value": n / 7} | more for n in range(900)]
    records[700]["tag"] = 'a "quoted" tag'
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, records)))
    with (
        patch.object(table, "as_object", wraps=table.as_object) as objects,
        patch.object(files, "decode_texts", wraps=files.decode_texts) as texts,
    ):
        assert [event["value"] for event in read(path).events] == [n / 7 for n in range(900)]
    if "type" in more:
        assert [line for line, _ in texts.call_args.args[0]] == [701]
    else:
        assert 0 < objects.call_count < 10


@pytest.mark.parametrize("odd", ['"T"', '"\\u00e9"', '"a\\\\"', "1e3", "-0", "0.00001", "null"])
def test_lines_of_one_layout_have_the_same_cells_when_read_again(odd):
    usual = '"T"' if odd.startswith('"') else "1.50"
    lines = [f'{{"time": {1741939200 + n}, "tag": {odd if n == 7 else usual}}}' for n in range(9)]
    columns, singly = both_ways("\n".join(lines), cells)
    assert columns == singly


def test_a_file_of_one_layout_is_matched_once_and_a_late_key_is_kept(tmp_path):
    records = [{"time": 1741939200 + n, "tag": "T", "value": n} for n in range(6000)]
    records[-1]["quality"] = "bad"
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, records)))
    with patch.object(layouts, "_matches", wraps=layouts._matches) as matches:
        events = read(path, size=25_000).events
    assert [(e["value"], e["quality"] == "bad") for e in events] == [
        (n, n == 5999) for n in range(6000)
    ]
    # Only the piece with the late key is matched twice.
    assert 6000 < sum(len(call.args[0]) for call in matches.call_args_list) < 7000
