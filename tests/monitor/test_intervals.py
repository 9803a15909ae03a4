"""Sets of instants, against Python's own sets."""

from itertools import pairwise
from statistics import median_low

from hypothesis import given
from hypothesis import strategies as st

from barrierwatch.monitor.counting.observed_time import Pauses
from barrierwatch.monitor.counting.silences import day_gaps
from barrierwatch.monitor.intervals import Intervals
from barrierwatch.times import DAY, FOREVER

END = 100
PAIRS = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 9)), max_size=8)


def both(pairs, unit=1):
    starts, ends = [a * unit for a, _ in pairs], [(a + n) * unit for a, n in pairs]
    return Intervals.of(starts, ends), {t for a, n in pairs for t in range(a, a + n)}


def members(intervals):
    edges = [edge for pair in zip(*intervals, strict=True) for edge in pair]
    assert all(a < b for a, b in pairwise(edges)), "in order, apart and never empty"
    return {t for a, b in zip(*intervals, strict=True) for t in range(a, min(b, END))}


@given(PAIRS, PAIRS, st.integers(0, 70), st.integers(0, 70))
def test_operations_are_those_of_sets(first, second, start, end):
    (one, a), (other, b) = both(first), both(second)
    assert members(one) == a
    assert members(Intervals.union([one, other])) == a | b
    assert members(one.within(other)) == a & b
    assert members(one.without(other)) == a - b
    assert members(one.between(start, end)) == a & set(range(start, end))
    assert members(one.gaps()) == set(range(min(a, default=END), END)) - a
    assert members(one.lasting(3)) == {t for t in a if set(range(t - 3, t)) <= a}
    assert (one.since(start) is not None) == (start in a)
    assert one.first_difference(other) == min(a ^ b, default=FOREVER)
    joined = one.continued(start, other.between(start, END))
    assert members(joined) == {t for t in a if t < start} | {t for t in b if t >= start}
    if start <= end:
        assert one.has_any(start, end) == bool(a & set(range(start, end + 1)))


@given(PAIRS, st.integers(0, 70), st.integers(0, 6))
def test_pauses_are_the_long_gaps_after_the_start(pairs, start, limit):
    heard, times = both(pairs)
    marks = [start, *sorted(t for t in times if t > start), END]
    expected = {t for a, b in pairwise(marks) if b - a - 1 > limit for t in range(a + 1, b)}
    assert members(Pauses.of(heard, start, limit).gaps) == expected


@given(PAIRS)
def test_the_usual_gap_is_the_median_between_days_with_an_entry(pairs):
    heard, thirds = both(pairs, DAY // 3)
    gaps = [b - a for a, b in pairwise(sorted({third // 3 for third in thirds}))]
    assert day_gaps(heard) == (len(gaps), median_low(gaps or [1]))
