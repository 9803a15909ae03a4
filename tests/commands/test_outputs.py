"""No command writes over a file that it reads."""

import pytest

from tests.plant import TANK


@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("fit net.yaml cases.csv --output cases.csv", "cases.csv"),
        ("replay tank.yaml log.csv --rejects tank.yaml", "tank.yaml"),
        ("lopa tank.yaml log.csv --rejects tank.yaml", "tank.yaml"),
        ("lopa tank.yaml log.csv --rejects out.csv --output out.csv", "out.csv"),
        ("events log.csv --source source.yaml --rejects source.yaml", "source.yaml"),
        ("events log.csv --rejects linked.csv", "log.csv"),
    ],
)
def test_an_output_that_is_also_an_input_is_refused(cli, tmp_path, monkeypatch, arguments, victim):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "net.yaml": "nodes: {a: {p: 0.1}, b: {parents: [a]}}",
        "cases.csv": "a,b\nok,ok\n",
        "tank.yaml": TANK,
        "log.csv": "time,tag\n2025-01-01T00:00Z,LAH-1\n",
        "source.yaml": "timezone: UTC\n",
    }.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "linked.csv").hardlink_to(tmp_path / "log.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    ran = cli(*arguments.split())
    assert ran.status == 2 and f"is the same file as {victim}" in ran.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
