"""Sister assets: what each learns from the others, and that every runtime agrees on it."""

import math

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.model import Barrier
from barrierwatch.monitor.history.history import History
from barrierwatch.monitor.history.scores import scores
from barrierwatch.monitor.learning.pooling import BarrierPool
from barrierwatch.monitor.pool import MonthlyTotals
from benchmarks import learning
from tests.monitor.test_adaptive import A_DAY, COMPARED, figures, plant, singles
from tests.plant import event, feed, instant, report, snapshots, watching
from tests.server.process import lines

POOLED = plant(more=", pool: true")
APRIL, MAY = "2025-04-15T00:00Z", "2025-05-15T00:00Z"
SISTERS = [
    event("status", 0, subject="trip", state="unknown", asset="a"),
    *(
        one
        for name, failures in zip("bcd", (1, 2, 1), strict=True)
        for one in singles(failures, 50, asset=name)
    ),
]


def trip(monitor, when, asset="tank-1", method="adaptive"):
    return next(
        one["barriers"]["trip"]
        for one in snapshots(monitor, when)
        if (one["asset"], one["method"], one["window"]) == (asset, method, "all")
    )


def test_reference_prior():
    pool = BarrierPool(Barrier("trip"), 0.05, [(0, 0), (1, 49), (2, 48), (1, 49), (9, 21)])
    barrier, mean = pool.for_asset((9, 21))
    shape = mean * barrier.strength, (1 - mean) * barrier.strength
    assert shape == pytest.approx((0.89422, 27.949), rel=1e-4)


def test_reference_figure():
    found = trip(watching(SISTERS + singles(9, 30, APRIL), POOLED), APRIL)
    assert figures(found) == pytest.approx((0.23262, 0.17972, 0.44760), rel=1e-4)
    assert (found["set_by"], found["prior"]) == ("all", 0.05)


def test_sisters_count_once_their_month_is_over_and_for_adaptive_alone():
    monitor = watching(SISTERS, POOLED)
    assert trip(monitor, "2025-03-31T23:59Z", "a")["probability"] == 0.05
    assert trip(monitor, APRIL, "a")["probability"] == pytest.approx(0.89422 / 28.843, rel=1e-4)
    assert trip(monitor, APRIL, "a", "beta")["probability"] == 0.05
    assert trip(monitor, "2025-03-31T23:59Z", "a")["probability"] == 0.05


@pytest.mark.parametrize(
    ("barrier", "others"), [("p: 0.05", SISTERS[:1]), ("p: 1e-7", SISTERS), ("p: 1", SISTERS)]
)
def test_the_stated_prior_stands_with_no_sisters_demands_or_beyond_the_grid(barrier, others):
    events = singles(3, 20) + others
    found = (trip(watching(events, plant(barrier, more)), APRIL) for more in ("", ", pool: true"))
    assert next(found) == next(found)


def test_a_lognormal_prior_gives_way_to_the_sisters_too():
    monitor = watching(SISTERS, plant("p: 0.001, error_factor: 3", ", pool: true"))
    assert 0.005 < trip(monitor, APRIL, "a")["probability"] < 0.04


def test_a_sisters_late_report_moves_the_prior_and_its_retraction_moves_it_back():
    monitor = watching(SISTERS, POOLED)
    before, late = trip(monitor, MAY, "a"), report(0, "spill", asset="b", id="late")
    feed(monitor, [late])
    assert trip(monitor, MAY, "a")["probability"] > before["probability"]
    feed(monitor, [late | {"retracted": True}])
    assert trip(monitor, MAY, "a") == before


def test_as_known_a_sister_teaches_only_what_it_had_reported():
    events = [SISTERS[0], *singles(20, 40, asset="b", reported_at=MAY), *singles(0, 1, MAY)]

    def course(**view):
        past = History(watching(events, POOLED), **view).assessments["a"]
        return [one.headline.barriers["trip"].probability > 0.1 for one in past]

    assert (course(), course(as_known=True)) == ([True] * 3, [False, False, True])


ASSETS, DAYS = st.sampled_from("abc"), st.integers(0, 200).map(lambda day: day * A_DAY)
ENDS = st.sampled_from(["safe", "spill"])
EVENTS = st.one_of(
    st.builds(lambda a, day, end: report(day, end, asset=a), ASSETS, DAYS, ENDS),
    st.builds(
        lambda a, day, end: report(day, end, asset=a, until=day + 40 * A_DAY, count=7),
        *(ASSETS, DAYS, ENDS),
    ),
    st.builds(
        lambda a, day: event("test", day, asset=a, barrier="trip", result="held"), ASSETS, DAYS
    ),
)


@settings(max_examples=30)
@given(st.lists(st.tuples(EVENTS, DAYS), min_size=1, max_size=12))
def test_one_process_several_and_a_replay_agree(steps):
    live, events, now = watching([], POOLED), [one for one, _ in steps], steps[-1][1]
    for one, then in steps:
        feed(live, [one])
        found = snapshots(live, then)
    replayed = History(watching(events, POOLED), as_of=instant(now)).snapshots()
    assert found == msgspec.to_builtins(replayed)

    workers = {a: watching([e for e in events if e["asset"] == a], POOLED) for a in live.assets()}
    for asset, owner in workers.items():
        sent = msgspec.json.encode(owner.monthly_totals(asset))
        for worker in workers.values():
            worker.hear_of(asset, msgspec.json.decode(sent, type=MonthlyTotals))
    assert found == [one for worker in workers.values() for one in snapshots(worker, now)]


def test_the_scores_are_those_of_the_published_figures():
    history = History(watching(SISTERS + singles(9, 30, APRIL), POOLED))
    (own,) = (
        s for s in scores(history) if (s.asset, s.method, s.window) == ("tank-1", "adaptive", "all")
    )
    forecast = history.assessments["tank-1"][0].headline.barriers["trip"].probability
    assert own.log_loss == pytest.approx(
        -(9 * math.log(forecast) + 21 * math.log1p(-forecast)) / 30
    )


def test_states_that_pool_forecast_real_gas_incidents_better(public_data):
    past = learning.records(public_data, COMPARED)["an asset a state, pooled"]()
    losses = [learning.barrier_loss(past, view) for view in COMPARED.values()]
    assert losses == pytest.approx([1.6134, 1.5351], abs=5e-5)


def test_a_snapshot_has_the_pooled_prior_only_where_sisters_taught_one():
    monitor = watching(SISTERS, POOLED)
    assert trip(monitor, APRIL, "a")["pooled_prior"] == pytest.approx(0.89422 / 28.843, rel=1e-4)
    assert "pooled_prior" not in trip(monitor, "2025-03-31T23:59Z", "a")
    assert "pooled_prior" not in trip(monitor, APRIL, "a", "beta")


def test_replay_puts_a_pooled_figure_down_to_the_sisters_and_does_not_doubt_it(cli, tmp_path):
    events = [*singles(0, 1, "2025-02-01T00:00Z"), *singles(0, 1, "2025-02-01T00:00Z", asset="e")]
    events += [one for name in "bcd" for one in singles(30, 50, asset=name)]
    model, log, page = (tmp_path / name for name in ("m.yaml", "log.jsonl", "report.html"))
    model.write_text(POOLED)
    log.write_bytes(lines(events))
    found = trip(watching(events, POOLED), APRIL)
    assert (found["outside_beta"], found["set_by"]) == (True, None)
    out = cli(
        "replay", model, log, "--method", "adaptive", "--asset", "tank-1", "--report", page
    ).out
    taught = f"Priors learned from sister assets: trip {found['pooled_prior']:.2g} (stated 0.05)."
    assert taught in out
    assert "*" not in out
    assert taught in page.read_text()
    assert ", from sister assets" in page.read_text()
    assert "adaptive, all, pooled, hindsight" in cli("replay", model, log).out
