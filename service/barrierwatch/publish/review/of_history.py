"""The review of a replay."""

from functools import partial

from barrierwatch.model.model import describe_asset
from barrierwatch.monitor import Assessment
from barrierwatch.monitor.counting.windows import AsOf
from barrierwatch.monitor.history.history import History
from barrierwatch.publish.review.contents import Review, ReviewPart
from barrierwatch.publish.review.merge import merge
from barrierwatch.publish.review.of_asset import month_end, review_asset


def review_history(history: History, month: str, site: str | None) -> Review:
    """Review a month of the history's assets, in its view. They must be those of the `site`."""

    def assess(asset: str, moment: AsOf) -> Assessment:
        return history.assess(asset, [("", moment)])[0]

    model, monitor, assets = history.model, history.monitor, []
    for asset in history.assets:
        end = month_end(month, history.moments[-1][1], model)
        now = end if history.as_known else history.moments[-1][1]
        inputs = history.inputs_of(asset, end.last)
        own = review_asset(monitor.require(asset), inputs, partial(assess, asset), month, now)
        assets.append(own)
    sites = {describe_asset(model, asset).site for asset in monitor.assets()} - {""}
    return merge([ReviewPart(sorted(sites), assets)], month, site)
