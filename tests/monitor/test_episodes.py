import pytest

from barrierwatch.monitor.counting.occurrences import occurrences
from tests.plant import MODEL, alarm, counts, event, feed, instant, reading, report, watching

UPSET = [alarm(0, "PT-1.HI"), alarm(5, "GD-1.HI"), alarm(15, "PT-1.HI")]


def excluding(start, until, **fields):
    return event("exclusion", start, until=until, reason="detector test", **fields)


def blip(when, tag):
    return [reading(when, tag, 30), reading(when + 2, tag, 0)]


def chatter(start, end):
    return [alarm(when, "PT-9.HI") for when in range(start, end + 1, 5)]


CASES = {
    "one upset is one event, with its worst consequence": (UPSET, {"near_miss": 1}),
    "exactly a gap apart is one": ([alarm(0, "PT-1.HI"), alarm(10, "PT-2.HI")], {"safe": 1}),
    "just over is two": ([alarm(0, "PT-1.HI"), alarm(10.0001, "PT-2.HI")], {"safe": 2}),
    "clearing extends nothing": (
        [alarm(0, "PT-1.HI"), alarm(8, "PT-1.HI", "cleared"), alarm(16, "PT-1.HI")],
        {"safe": 2},
    ),
    "tags match in any case": ([alarm(0, "pt-1.hi")], {"safe": 1}),
    "groups are apart": ([alarm(0, "GD-1.HI"), alarm(1, "N-1")], {"near_miss": 2}),
    "a reading joins alarms": (
        [alarm(0, "GD-1.HI"), reading(9, "TT-1", 4), alarm(18, "PT-1.HI")],
        {"near_miss": 1},
    ),
    "at the threshold is not beyond it": ([reading(0, "TT-1", 5)], {}),
    "a bad reading crosses nothing": ([reading(0, "TT-1", 0, "bad")], {}),
    "an uncertain one does": ([reading(0, "TT-1", 0, "uncertain")], {"safe": 1}),
    "a worse report counts once": ([*UPSET, report(25, "mishap")], {"mishap": 1}),
    "a milder report counts once": ([*UPSET, report(-10, "safe")], {"near_miss": 1}),
    "a report can override": ([*UPSET, report(7, "safe", overrides=True)], {"safe": 1}),
    "a far report is apart": ([*UPSET, report(25.1, "safe")], {"safe": 1, "near_miss": 1}),
    "two reports are two events": (
        [*UPSET, report(1, "safe", id="a"), report(2, "near_miss", id="b")],
        {"safe": 1, "near_miss": 1},
    ),
    "a report takes the nearest episode": (
        [alarm(0, "FD-1"), alarm(12, "PT-1.HI"), report(7, "mishap")],
        {"incident": 1, "mishap": 1},
    ),
    "and the earlier on a tie": (
        [alarm(0, "FD-1"), alarm(12, "PT-1.HI"), report(6, "mishap")],
        {"incident": 1, "safe": 1},
    ),
    "in its own group": (
        [alarm(0, "FD-1"), alarm(5, "N-1"), report(0, "mishap", group="north")],
        {"incident": 1, "mishap": 1},
    ),
    "a date alone never merges": (
        [*UPSET, report(0, "safe") | {"time": "2025-03-10"}],
        {"safe": 1, "near_miss": 1},
    ),
    "nor does a tally": (
        [*UPSET, report(0, "safe", count=3, until=60)],
        {"safe": 3, "near_miss": 1},
    ),
    "an excluded episode doesn't count": ([*UPSET, excluding(0, 15)], {}),
    "unless it runs past the exclusion": ([*UPSET, excluding(0, 14)], {"near_miss": 1}),
    "or is in another group": ([*UPSET, excluding(0, 60, group="north")], {"near_miss": 1}),
    "a report counts even so": ([*UPSET, excluding(0, 60), report(5, "safe")], {"safe": 1}),
    "too short for `for`": ([reading(0, "GD-1", 30), reading(2.9, "GD-1", 0)], {}),
    "long enough": ([reading(0, "GD-1", 30), reading(3, "GD-1", 30)], {"mishap": 1}),
    "a safe reading starts the wait again": (
        [reading(0, "GD-1", 30), reading(1, "GD-1", 0), *blip(3, "GD-1")],
        {},
    ),
    "a bad one doesn't": (
        [reading(0, "GD-1", 30), reading(1, "GD-1", 0, "bad"), reading(3, "GD-1", 30)],
        {"mishap": 1},
    ),
    "each tag waits by itself": ([*blip(0, "GD-1"), *blip(2, "GD-2")], {}),
    "a reading holds until the next": (
        [reading(0, "GD-1", 30), reading(120, "GD-1", 0)],
        {"mishap": 1},
    ),
    "but not past a bad one": ([reading(0, "GD-1", 30), reading(1, "GD-1", 0, "bad")], {}),
    "nor for over eight hours": ([reading(0, "TT-1", 0), reading(491, "TT-1", 0)], {"safe": 2}),
    "a held reading joins an alarm": (
        [reading(0, "TT-1", 0), alarm(100, "FD-1"), reading(120, "TT-1", 9)],
        {"incident": 1},
    ),
    "eight hours is one upset": (
        [*chatter(0, 480), alarm(99, "FD-1"), alarm(300, "FD-1")],
        {"incident": 1},
    ),
    "longer is split": ([*chatter(0, 485), alarm(99, "FD-1"), alarm(300, "FD-1")], {"incident": 2}),
    "unless it has one consequence": (chatter(0, 2000), {"safe": 1}),
    "a report joins it only near its start": (
        [*chatter(0, 2000), report(481, "mishap")],
        {"safe": 1, "mishap": 1},
    ),
    "as this one does": ([*chatter(0, 2000), report(480, "mishap")], {"mishap": 1}),
}


@pytest.mark.parametrize(("events", "expected"), CASES.values(), ids=CASES)
def test_what_counts_as_an_abnormal_event(events, expected):
    assert counts(watching(events)) == expected


def test_episode_is_dated_at_its_start():
    monitor = watching([alarm("2025-03-31T23:58Z", "PT-1.HI"), alarm("2025-04-01T00:03Z", "FD-1")])
    assert counts(monitor, "2025-04-02", "monthly") == {"incident": 1}


def test_episode_is_only_as_bad_as_it_had_become():
    assert counts(watching(UPSET), 4) == {"safe": 1}


def test_late_safe_reading_undoes_a_wait():
    monitor = watching([reading(0, "GD-1", 30), *blip(3, "GD-1")])
    assert counts(monitor) == {"mishap": 1}
    feed(monitor, [reading(1, "GD-1", 0)])
    assert (counts(monitor), monitor.totals.late) == ({}, 0)


@pytest.mark.parametrize(
    ("any_order", "expected", "late"), [(False, {"mishap": 1}, 1), (True, {}, 0)]
)
def test_reading_past_the_lateness_is_counted_as_late_except_in_replay(any_order, expected, late):
    events = [reading(0, "GD-1", 30), *blip(3, "GD-1"), reading(62, "GD-1", 0)]
    monitor = watching(events, any_order=any_order)
    feed(monitor, [reading(1, "GD-1", 0)])
    assert (counts(monitor), monitor.totals.late) == (expected, late)


@pytest.mark.parametrize(
    ("cleared", "expected"), [(100, {"near_miss": 1}), (50, {"safe": 1, "near_miss": 1})]
)
def test_alarm_that_lasts_holds_its_episode_open_until_it_is_cleared(cleared, expected):
    model = MODEL.replace("consequence: safe}", "consequence: safe, lasts: until_cleared}", 1)
    events = [alarm(0, "PT-1.HI"), alarm(cleared, "PT-1.HI", "cleared"), alarm(90, "GD-1.HI")]
    assert counts(watching(events, model)) == expected
    never_cleared = [alarm(0, "PT-1.HI"), alarm(491, "GD-1.HI")]
    assert counts(watching(never_cleared, model)) == {"safe": 1, "near_miss": 1}


def test_hold_that_has_not_happened_yet_splits_nothing():
    monitor = watching([alarm(0, "PT-1.HI"), reading(2, "GD-1", 30)])
    listed = (
        occurrences(monitor.inputs_of("tank-1", instant(when)).counted) for when in (4, 60, 999)
    )
    assert [(one.consequence, one.time[11:16]) for (one,) in listed] == [
        ("safe", "00:00"),
        ("mishap", "00:00"),
        ("mishap", "00:05"),
    ]


def test_each_episode_keeps_its_tag_among_hundreds():
    tags = [f"PT-{number}.HI" for number in range(600)]
    events = [alarm(30 * number, tag) for number, tag in enumerate(tags)]
    monitor = watching(events[:200])
    for one in events[:199:-1]:
        feed(monitor, [one])
    listed = occurrences(monitor.inputs_of("tank-1", instant(20_000)).counted)
    assert [one.episode.tag for one in listed] == tags[::-1]


def test_tags_that_no_rule_knows_are_counted():
    totals = watching([alarm(0, "XX-1"), alarm(1, "XX-1"), reading(0, "YY", 1), *UPSET]).totals
    assert totals.unmatched == {"alarm": 2, "sensor": 1}
    assert totals.unmatched_tags == {"XX-1": 2, "YY": 1}


def test_excluded_and_merged_episodes_stay_listed():
    monitor = watching(
        [*UPSET, report(6, "mishap", id="R-1"), alarm(99, "FD-2"), excluding(90, 120)]
    )
    excluded, merged = occurrences(monitor.inputs_of("tank-1", instant(999)).counted)
    assert (excluded.count, excluded.episode.excluded) == (0, "detector test")
    assert (merged.consequence, merged.failed, merged.held) == (
        "mishap",
        ["release", "dispersion"],
        ["ignition"],
    )
    assert (merged.episode.tag, merged.report["id"]) == ("PT-1.HI", "R-1")
