"""A source's `split` cuts the asset and tag out of one column."""

import json

import pytest

from barrierwatch.readers.mapping.splits import ColumnSplit

IGNITION = "prov:*:/tag:{asset}/{tag}:/alm:{condition}"
JOURNAL = """id,source,displaypath,eventtype,eventflags,eventtime
1,evt:System Startup,,0,1,2026-04-03 09:00:00
2,prov:default:/tag:tank-1/GD-101:/alm:HI,,0,0,2026-04-03 10:14:07
3,prov:default:/tag:Loose:/alm:HI,,0,0,2026-04-03 10:15:00
"""


@pytest.mark.parametrize(
    ("patterns", "cell", "parts"),
    [
        (["{asset}/{tag}"], "a/b/c", {"asset": "a", "tag": "b/c"}),
        (["*/{asset}/{tag}.PV"], "x/a/b.PV.PV", {"asset": "a", "tag": "b.PV"}),
        (["{asset}/{tag}", "{tag}"], "b", {"tag": "b"}),
        (["ab{tag}ba"], "aba", {}),
        (["{asset}.{tag}"], "a-b", {}),
        (["*a" * 30 + "b{tag}"], "a" * 1000, {}),
    ],
)
def test_each_part_takes_as_little_as_it_can(patterns, cell, parts):
    assert ColumnSplit("source", tuple(patterns)).parts(cell) == parts


def read(cli, folder, source, *flags):
    (folder / "journal.csv").write_text(JOURNAL)
    (folder / "source.yaml").write_text(source)
    return cli("events", folder / "journal.csv", "--source", folder / "source.yaml", *flags)


@pytest.mark.parametrize(("flags", "asset"), [([], "tank-1"), (["--set", "asset=site"], "site")])
def test_split_adds_to_the_recognised_source_and_rejects_what_it_cannot_cut(
    cli, tmp_path, flags, asset
):
    ran = read(cli, tmp_path, f"split: {{source: '{IGNITION}'}}", *flags)
    (event,) = map(json.loads, ran.out.splitlines())
    assert (event["asset"], event["tag"], event["state"]) == (asset, "GD-101.HI", "active")
    assert 'journal.csv:4: the source "prov:default:/tag:Loose:/alm:HI" fits no pattern' in ran.err


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("'{aset}/x'", 'Did you mean "asset"'),
        ("'a/*'", "names no field"),
        ("'{asset}{tag}'", "some text between"),
        ("'{tag}/{tag}'", "twice"),
        ("{tag}", "Put it in quotes"),
    ],
)
def test_wrong_pattern_is_named_by_its_line(cli, tmp_path, pattern, message):
    ran = read(cli, tmp_path, f"split:\n  source: {pattern}")
    assert (ran.status, "source.yaml:2: " in ran.err, message in ran.err) == (2, True, True)
