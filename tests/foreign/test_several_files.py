"""An Open-PSA model that is split over several files."""

import gzip
import json
from pathlib import Path

import pytest
from pytest import approx

import barrierwatch
from tests.foreign.files import basic, event, gate, mef, tag
from tests.inference.scram import scram

FILES = {
    "trees.xml": mef(tag("define-fault-tree", gate("top", tag("or", *map(event, "ab"))), name="T")),
    "data.xml": mef(
        "<model-data>", basic("a", 0.1), basic("b", tag("parameter", name="q")), "</model-data>"
    ),
    "rates.xml": mef(tag("model-data", tag("define-parameter", 0.2, name="q"))),
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return list(FILES)


@pytest.mark.parametrize("step", [1, -1])
def test_the_files_are_one_model_in_any_order(files, step):
    Path("data.xml").write_bytes(gzip.compress(FILES["data.xml"].encode("utf-16")))
    model = barrierwatch.load_model(*files[::step])
    assert model.query()["nodes"]["top"]["failed"] == approx(1 - 0.9 * 0.8)


@pytest.mark.parametrize(
    "command",
    [
        ["query"],
        ["importance"],
        ["check"],
        ["diagnose", "--target", "top"],
        ["paths", "--to", "top"],
    ],
)
def test_each_command_gives_what_it_does_for_the_converted_file(cli, files, command):
    assert cli("convert", *files, "trees.yaml").status == 0
    split, whole = (
        json.loads(cli(command[0], *given, *command[1:], "--format", "json").out)
        for given in (files, ["trees.yaml"])
    )
    assert {**split, "sha256": ""} == {**whole, "sha256": ""}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (mef("", basic("c", 7)), 'more.xml:3: <define-basic-event> "c" comes to 7'),
        (mef(basic("b", 0.5)), 'more.xml:2: event "b" is already defined at data.xml:4'),
        (mef("", "", gate("g", event("c"))), 'more.xml:4: <event> "c" is not defined'),
        (mef(gate("g", event("g"))), "more.xml:2: there is a cycle"),
        (mef("<label>"), "more.xml:3: not well-formed XML"),
        ("nodes: {c: {p: 0.1}}", "more.xml: this is not Open-PSA"),
        ("<smile/>", "more.xml: this is not Open-PSA"),
        ("", "more.xml: the file is empty"),
    ],
)
def test_an_error_names_its_own_file_and_line(cli, files, text, message):
    Path("more.xml").write_text(text)
    ran = cli("query", *files[:2], "more.xml", files[2])
    assert (ran.status, ran.err[: len(message)]) == (2, message)


def test_a_warning_names_its_own_file_and_line(cli, files):
    Path("rates.xml").write_text(mef("", tag("define-parameter", 0.2, name="q", unit="years")))
    assert 'rates.xml:3: "q" is in years' in cli("query", *files).err


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["trees.xml", "data.xml"], 'data.xml:4: <parameter> "q" is not defined. If another file'),
        (["trees.xml", "./trees.xml"], "./trees.xml: this file is already given, as trees.xml"),
        (["trees.xml", "lost.xml"], "lost.xml: No such file"),
        (["lng-storage", "data.xml"], "lng-storage: this model is built in"),
    ],
)
def test_a_wrong_list_of_files_is_refused(cli, files, given, message):
    ran = cli("query", *given)
    assert (ran.status, ran.err[: len(message)]) == (2, message)


def test_converting_with_no_output_named_overwrites_no_part(cli, files):
    Path("spare.xml").write_text(spare := mef(basic("c", 0.3)))
    assert cli("convert", *files, "spare.xml").status == 2
    assert Path("spare.xml").read_text() == spare


def test_the_split_model_matches_scram(files):
    expected = float(scram(*files).find(".//sum-of-products").get("probability"))
    assert barrierwatch.load_model(*files).query()["nodes"]["top"]["failed"] == approx(expected)
