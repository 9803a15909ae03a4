"""From an asset's assessment to its summary."""

from barrierwatch.model.assets import describe_asset
from barrierwatch.monitor import Assessment, Monitor
from barrierwatch.publish.fleet.summary import AssetSummary


def summarise(monitor: Monitor, assessment: Assessment) -> AssetSummary:
    """Summarise an asset's present assessment."""
    asset = assessment.asset
    place = describe_asset(assessment.model, asset)
    return AssetSummary(asset, *place, assessment.last_event, assessment.alerts)
