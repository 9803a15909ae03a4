"""The screen Bypasses and tests: what is bypassed, and which tests are due."""

from collections.abc import Sequence

from barrierwatch.publish.fleet.summary import AssetSummary, BypassSummary, PlannedTest
from barrierwatch.times import FOREVER


def bypasses(assets: Sequence[AssetSummary]) -> list[tuple[AssetSummary, BypassSummary]]:
    """List the bypasses, the earliest due first. Those with no due time follow, oldest first."""

    def order(pair: tuple[AssetSummary, BypassSummary]) -> tuple[int, int, str]:
        asset, one = pair
        return (one.stated and one.stated.due) or FOREVER, one.since, asset.asset

    return sorted(((asset, one) for asset in assets for one in asset.bypasses), key=order)


def tests_due(assets: Sequence[AssetSummary], by: int) -> list[tuple[AssetSummary, PlannedTest]]:
    """List the tests that are due by then: those that are overdue first, then by their dates."""
    due = [(a, one) for a in assets for one in a.tests if one.due is not None and one.due <= by]
    return sorted(due, key=lambda pair: (not pair[1].is_overdue, pair[1].due, pair[0].asset))


def unrecorded(assets: Sequence[AssetSummary]) -> list[tuple[AssetSummary, list[str]]]:
    """List the assets that have planned tests with none on record, and the labels of those."""
    found = ((a, [one.label for one in a.tests if one.due is None]) for a in assets)
    return sorted(((a, labels) for a, labels in found if labels), key=lambda pair: pair[0].asset)
