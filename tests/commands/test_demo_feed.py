"""The simulated plant that the demo serves."""

import pytest

from barrierwatch.events import decode_objects
from barrierwatch.model.loading import load_model
from barrierwatch.monitor import Monitor
from barrierwatch.runtime.demo import feed, lng_simulation
from barrierwatch.times import SECOND, parse_time


def test_the_site_goes_on_at_the_rate_of_its_year_and_no_feed_is_quiet():
    model, now = load_model(feed.MODEL), parse_time("2026-06-15T00:00:00Z")
    live = (event for back in range(8) for event in lng_simulation.present(now - back * SECOND))
    events = [*lng_simulation.past(now), *live]
    monitor = Monitor([model])
    simulated = decode_objects(enumerate(events, 1), monitor.zone_of).batch
    for batch in (*feed.year(model), simulated):
        monitor.feed(monitor.screen(batch)[0])

    site = monitor.assess("site", now)
    # The paper's year has 237 abnormal events.
    assert site.rates["beta", "monthly"].per_year == pytest.approx(237, rel=0.1)
    assert {snapshot.observed for snapshot in site.snapshots} == {1}
    raised = {one.alert for name in monitor.assets() for one in monitor.assess(name, now).alerts}
    assert "rising" in raised
    assert not raised & {"quiet", "blind"}
