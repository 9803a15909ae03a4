"""A shelved or suppressed alarm is out of service, and a rule can make that a finding."""

import json
import random

import pytest

from barrierwatch.errors import ModelError
from barrierwatch.model.loading import parse_model
from barrierwatch.monitor.ledger.rules import Rulebook
from tests.plant import NODES, alarm, instant, watching

RULES = "rules:\n  - {alarm: 'GD-*', consequence: near_miss}\n"
SHELVED = "  - {alarm: GD-A.HI, when: shelved, finding: {detector_a: failed}}\n"
MODEL = NODES + RULES + SHELVED


def findings(events, minute):
    found = watching(events, MODEL).assess("tank-1", instant(minute)).findings
    return [(one.subject, one.since, *one.sources) for one in found]


def test_finding_stands_until_both_the_shelving_and_the_suppression_end():
    states = ["shelved", "suppressed", "active", "cleared", "unshelved", "unsuppressed"]
    events = [alarm(10 * n, "GD-A.HI", state) for n, state in enumerate(states, 1)]
    events += [alarm(0, "GD-A.HI"), alarm(0, "GD-B.HI", "shelved")]
    random.Random(1).shuffle(events)
    assert findings(events, 5) == findings(events, 65) == []
    assert findings(events, 15) == [("detector_a", instant(10), "GD-A.HI is shelved")]
    assert findings(events, 45)[0][2:] == ("GD-A.HI is shelved", "GD-A.HI is suppressed")
    assert findings(events, 55)[0][2:] == ("GD-A.HI is suppressed",)


def test_shelving_raises_the_barrier_and_counts_no_event():
    monitor = watching([alarm(0, "GD-A.HI", "cleared"), alarm(10, "GD-A.HI", "shelved")], MODEL)
    before, after = (monitor.assess("tank-1", instant(m)).snapshots[0] for m in (5, 15))
    assert before.barriers["dispersion"].prior == pytest.approx(1 - 0.995 * 0.98)
    assert after.barriers["dispersion"].probability == pytest.approx(1 - 0.9 * 0.98)
    assert after.abnormal_events == 0


def test_without_such_a_rule_shelving_leaves_no_trace():
    events, shelving = [alarm(0, "GD-A.HI")], [alarm(9000, tag, "shelved") for tag in ("GD-A", "X")]
    plain, told = (watching(own, NODES + RULES).drain().put for own in (events, events + shelving))
    assert plain == told


def test_adding_when_to_a_rule_rebuilds_a_store():
    texts = (MODEL, MODEL.replace("when: shelved, ", ""), MODEL.replace("shelved", "active"))
    prints = [Rulebook(parse_model(text)).fingerprint for text in texts]
    assert prints[0] != prints[1] == prints[2]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("{alarm: A, when: shelved, consequence: safe}", 'takes only a "finding"'),
        ("{sensor: A, above: 1, when: shelved, finding: {valve: failed}}", "only an alarm rule"),
        ("{alarm: A, when: shelfed, finding: {valve: failed}}", 'Did you mean "shelved"'),
    ],
)
def test_wrong_rule_is_refused_at_its_line(rule, message):
    with pytest.raises(ModelError, match=f"model:16: .*{message}"):
        parse_model(f"{NODES}rules: [{rule}]")


def journal(folder, *states):
    rows = (f"2025-03-14 08:{n:02},tank-1,GD-A.HI,{state}\n" for n, state in enumerate(states))
    (file := folder / "journal.csv").write_text("time,asset,tag,state\n" + "".join(rows))
    return file


def test_journal_gives_shelving_only_where_its_direction_is_sure(cli, tmp_path):
    words = {
        "Active": "active",
        "Timed Shelved": "shelved",
        "UNSHELVE": "unshelved",
        '"Active, disabled"': "suppressed",
        "Enabled": "unsuppressed",
        "Shelve expired": None,
        "Not suppressed": None,
        "Silenced": None,
    }
    for flags, expected in (([], ["active"]), (["--shelving"], [*filter(None, words.values())])):
        ran = cli("events", journal(tmp_path, *words), *flags)
        assert [json.loads(line)["state"] for line in ran.out.splitlines()] == expected
        assert ran.status == 0


@pytest.mark.parametrize(("model", "ignored"), [(MODEL, 0), (NODES + RULES, 1)])
def test_replay_reads_shelving_if_the_model_asks_for_it(cli, tmp_path, model, ignored):
    (file := tmp_path / "model.yaml").write_text(model)
    ran = cli("replay", file, journal(tmp_path, "Active", "Cleared", "Shelved"), "--format", "json")
    result = json.loads(ran.out)
    assert result["read"]["ignored"] == ignored
    assert result["snapshots"][-1]["findings"] == ({} if ignored else {"detector_a": "failed"})
