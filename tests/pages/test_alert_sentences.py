"""Alerts on a screen name things by their labels, and give figures to two digits."""

import re

import pytest

from barrierwatch.publish.alert_sentences import against_limit, alert_sentence
from tests.plant import event, instant, report, status, watching

DAY = 24 * 60
NOW = 100 * DAY
MODEL = """
format: 2
nodes:
  inlet_valve: {rate: 1.23e-5, test_interval: 30d, label: The valve sticks}
barriers:
  level_trip: {node: inlet_valve, sil: 2, label: High level trip}
  bund_wall: {p: 0.0123, label: Bund}
hazards:
  overfill:
    threats: {wrong_lineup: {per_year: 0.5, barriers: [level_trip]}}
    barriers: [bund_wall]
    consequences: [kept_in, {name: big_spill, label: Petrol escapes}]
alerts: {tolerable: {big_spill: 1.23e-5}, limits: {level_trip: 0.123}}
"""
EVENTS = [
    event("test", 0, node="inlet_valve", result="pass"),
    *(report(n * DAY, "kept_in") for n in range(1, 73)),
    *(report(NOW - n * DAY, "big_spill") for n in range(1, 9)),
    status(NOW - 9 * DAY, "inlet_valve", "failed"),
]


@pytest.fixture(scope="module")
def sentences():
    assessment = watching(EVENTS, MODEL).assess("tank-1", instant(NOW))
    return [(one.alert, alert_sentence(assessment, one)) for one in assessment.alerts]


def test_no_sentence_has_a_key_or_a_third_digit(sentences):
    assert {name for name, _ in sentences} >= {
        *("occurred", "impaired", "intolerable", "above_limit"),
        *("below_target", "overdue", "rising", "above_prior"),
    }
    for _, sentence in sentences:
        assert not re.search(r"_|\b0\.0*[1-9]\d\d|\d\.\d\de|\d\d\.\d%", sentence), sentence


@pytest.mark.parametrize(
    ("alert", "words"),
    [
        ("occurred", "“Petrol escapes” happened 8 times"),
        ("impaired", "“High level trip” can't hold: The valve sticks (a status)"),
        ("above_limit", "“High level trip” failing is 1, over its limit of 0.12."),
        ("above_prior", "“Bund” has failed 8 of 80 demands (10%), where its prior of 0.012 "),
        ("intolerable", "its target of 1.2e-5."),
    ],
)
def test_a_sentence_keeps_its_evidence(sentences, alert, words):
    assert [one for name, one in sentences if name == alert and words in one], sentences


@pytest.mark.parametrize(
    ("figure", "limit", "written"),
    [(0.0457, 0.01, ("0.046", "0.01")), (0.01004, 0.01, ("0.01004", "0.01")), (1, 1, ("1", "1"))],
)
def test_a_figure_just_over_its_limit_has_the_digits_that_show_it(figure, limit, written):
    assert against_limit(figure, limit) == written
