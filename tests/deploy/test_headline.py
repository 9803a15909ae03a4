"""`--metrics headline` beside `--metrics all`, each under a real Prometheus with our rules."""

import time
from contextlib import ExitStack

import pytest

from tests.bow_ties.models import TANK as TANK_FARM
from tests.deploy.grafana import View, targets
from tests.deploy.stack import Stack
from tests.deploy.test_live import PIPES, reports, status
from tests.server.process import Served

HEADLINES = [
    {"asset": "tank", "method": "adaptive", "window": "all", "barrier": "release"},
    {"asset": "farm", "method": "adaptive", "window": "all", "barrier": "trip"},
    {"asset": "pipe-1", "method": "beta", "window": "half-life:180d", "barrier": "wall"},
]


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The two stacks, and an instant at which each has all. The event clock keeps them alike."""
    tested = {"type": "test", "asset": "farm", "node": "valve", "result": "pass"}
    events = [
        *reports("tank", range(31, 400), 0.04),
        *reports("tank", range(31), 0.35),
        status("tank", "gas_sensor", "failed"),
        *reports("pipe-1", range(60), 0.2, ("sound", "leak")),
        tested | {"time": int(time.time()) - 700 * 86400},
    ]
    with ExitStack() as running:
        stacks = []
        for choice in ("all", "headline"):
            folder = tmp_path_factory.mktemp(choice)
            (folder / "pipes.yaml").write_text(PIPES)
            (folder / "farm.yaml").write_text(TANK_FARM + "assets: [farm]\n")
            models = ("pipes.yaml", "farm.yaml", "lng-storage")
            served = Served(folder, *models, "--clock", "event", "--metrics", choice)
            running.enter_context(served)
            assert served.post(events) == (200, {"accepted": len(events), "rejected": []})
            stacks.append(running.enter_context(Stack(folder)))
            stacks[-1].start_prometheus([f"127.0.0.1:{served.port}"])
        yield stacks, max(stack.when('ALERTS{alert="rising"}') for stack in stacks)


def by_labels(pairs):
    return {
        frozenset((k, v) for k, v in labels.items() if k != "instance"): value
        for labels, value in pairs
    }


def test_the_same_alerts_fire_on_far_fewer_series(both):
    stacks, when = both
    whole, few = (by_labels(one.query('ALERTS{scope="asset"}', time=when)) for one in stacks)
    assert few == whole
    assert {dict(labels)["asset"] for labels in few} == {"tank", "farm", "pipe-1"}
    counts = [one.query('count({asset="tank", job="barrierwatch"})')[0][1] for one in stacks]
    assert counts[1] < counts[0] / 3
    rules = [rule for group in stacks[1].ask("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}


def test_every_panel_shows_the_same(both):
    stacks, when = both
    asked = {name: target for name, target in targets() if not name.startswith("pipeline")}
    shown = set()
    for chosen in HEADLINES:
        views = [View(stack, when, **chosen) for stack in stacks]
        for name, target in asked.items():
            whole, few = (
                by_labels((labels, values[when]) for labels, values in view.series(target))
                for view in views
            )
            assert few == whole, name
            shown |= {name} if few else set()
    assert all("Missing assets" in name for name in asked.keys() - shown)


@pytest.mark.parametrize("chosen", HEADLINES)
def test_the_asset_dashboard_offers_only_the_headline(both, chosen):
    stacks, when = both
    view = View(stacks[1], when, **chosen)
    assert (view.options("method"), view.options("window")) == (
        [chosen["method"]],
        [chosen["window"]],
    )
