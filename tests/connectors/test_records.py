"""What the reader of a plant's records warns of."""

import pytest

from barrierwatch.connectors.records import RecordReader
from barrierwatch.times import SECOND, format_time
from tests.connectors.rig import entry_of
from tests.plant import START


@pytest.mark.parametrize(("rows", "advice"), [(20, []), (2000, ["set: {missing: -9999.5}"])])
def test_only_many_rows_show_a_code_for_no_reading(tmp_path, monkeypatch, rows, advice):
    readers, make = [], RecordReader.__init__
    monkeypatch.setattr(RecordReader, "__init__", lambda *own: readers.append(own[0]) or make(*own))
    settings = {"name": "field", "mqtt": "mqtt://127.0.0.1", "client_id": "bw", "topics": ["#"]}
    entry_of(tmp_path, settings | {"set": {"asset": "tank-1"}})
    found = readers[0].read(
        [
            {
                "time": format_time(START + n * SECOND),
                "tag": "TT-1",
                "value": n % 50 if n % 7 else -9999.5,
            }
            for n in range(1, rows + 1)
        ]
    )
    assert len(found.events) == rows
    assert [one.partition("Give ")[2].partition(" if")[0] for one in found.warnings] == advice
