"""A rate allows for the reports that are yet to come."""

import numpy as np
import pytest

from barrierwatch.monitor.history.history import History
from barrierwatch.times import DAY, YEAR
from tests.monitor.test_adaptive import A_DAY, BARE
from tests.plant import START, feed, instant, report, watching

MODEL = BARE + (
    "observed_since: 2025-03-10T00:00Z\n"
    "learning: {methods: beta, windows: [90d, 'half-life:180d', all, monthly, 8d]}\n"
)
DELAYS = [10] * 3 + [30] * 6 + [120]


def late(delays, day=1):
    return [
        report(day * A_DAY, "safe", id=f"{day}-{n}", reported_at=(day + delay) * A_DAY)
        for n, delay in enumerate(delays)
    ]


def days(assessment, window):
    rate = assessment.rates["beta", window]
    return rate and rate.shape / rate.per_year * YEAR / DAY


def after_a_year(events):
    return watching(events, MODEL).assess("tank-1", START + 365 * DAY)


def test_reference_times():
    found = [days(after_a_year(late(DELAYS)), name) for name in ("90d", "half-life:180d", "all")]
    assert found == pytest.approx([60, 166.45, 365 - np.mean(DELAYS)], abs=0.005)


def test_a_completed_month_has_had_some_time_for_its_reports():
    # The year ends on 10 March, so February has been over for nine days.
    expected = np.mean([356 - max(delay - 9, 0) for delay in DELAYS])
    assert days(after_a_year(late(DELAYS)), "monthly") == pytest.approx(expected)


def test_nine_delays_are_too_few_and_a_report_with_none_counts_as_prompt():
    assert days(after_a_year(late([30] * 9)), "90d") == pytest.approx(90)
    prompt = [report(0, "safe"), *late([-1] * 2, day=5)]
    assert days(after_a_year(late([30] * 9) + prompt), "90d") == pytest.approx(90 - 30 * 9 / 12)


def test_a_week_must_have_its_reports_in():
    assert days(after_a_year(late([2] * 10)), "8d") is None
    assert days(after_a_year(late([0.5] * 10)), "8d") == pytest.approx(7.5)


def test_a_supplement_is_no_late_report():
    supplements = [one | {"revision": 2} for one in late([200] * 10)]
    assert days(after_a_year(late([5] * 10) + supplements), "90d") == pytest.approx(85)


def test_a_tally_is_late_from_the_middle_of_its_span():
    tally = report(0, "safe", until=30 * A_DAY, count=12, reported_at=40 * A_DAY)
    assert days(after_a_year([tally]), "90d") == pytest.approx(65)


def test_hindsight_has_the_reports_that_were_not_yet_known():
    events = [one for day in range(0, 400, 2) for one in late([30], day)]
    monitor = watching(events, MODEL)
    hindsight, known = (
        History(monitor, as_known=view).assessments["tank-1"][9] for view in (False, True)
    )
    assert (days(hindsight, "90d"), days(known, "90d")) == pytest.approx((90, 60))
    rates = [one.rates["beta", "90d"].per_year for one in (hindsight, known)]
    assert rates == pytest.approx([365.25 / 2] * 2, rel=0.03)


def test_a_threats_rate_allows_for_them_too():
    threats = "{t: {per_year: 1, barriers: [trip]}}"
    hazards = f"hazards: {{h: {{threats: {threats}, prevented: safe, consequences: [spill]}}}}"
    model = MODEL.replace("consequences: [safe, spill]", hazards)
    monitor = watching([], model)
    feed(monitor, late([30] * 10, day=300))
    threat = monitor.assess("tank-1", instant(365 * A_DAY)).headline.threats["t"]
    assert threat.per_year == pytest.approx(10.5 / (60 / 365.25 + 0.5))


def test_a_bulk_import_is_warned_of_and_slow_or_quarterly_reports_are_not():
    def warnings(reported):
        events = [one for day in range(0, 360, 5) for one in late([reported(day) - day], day)]
        return watching(events, MODEL).warnings("tank-1")

    (warning,) = warnings(lambda day: 365)
    assert "72 events from 2025-03-10 on were all reported on 2026-03-10" in warning
    assert warnings(lambda day: day + 200) == warnings(lambda day: day // 91 * 91 + 150) == []
