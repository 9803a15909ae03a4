"""Old logs through the monitor."""

from collections.abc import Iterable, Iterator, Sequence

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.events import Batch
from barrierwatch.model.model import describe_asset
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.history.history import MAX_TURNS, History
from barrierwatch.names import glob
from barrierwatch.publish.review.merge import no_such_site
from barrierwatch.times import Every


def replay(
    monitor: Monitor,
    batches: Iterable[Batch],
    every: Every = "month",
    *,
    as_of: int | None = None,
    as_known: bool = False,
    named: Sequence[str] = (),
    site: str | None = None,
) -> History:
    """Feed batches to a monitor, and return its history.

    The batches must have passed the monitor's screen. With `named`, which are names or globs, or
    with a `site`, the history has only those assets. They still learn from all the others.
    """
    for batch in batches:
        monitor.feed(batch, until=as_of)
    monitor.expect_named()
    return History(
        monitor, every, as_of=as_of, as_known=as_known, only=_chosen(monitor, named, site)
    )


def _chosen(monitor: Monitor, named: Sequence[str], site: str | None) -> list[str]:
    assets = monitor.assets()
    if site is not None:
        sites = {
            asset: describe_asset(monitor.require(asset).model, asset).site for asset in assets
        }
        if not (assets := [asset for asset in assets if sites[asset] == site]):
            raise BarrierwatchError(f"--site: {no_such_site(site, filter(None, sites.values()))}")
    chosen = set() if named else set(assets)
    for name in named:
        fitting = [name] if name in assets else list(filter(glob(name).match, assets))
        if not fitting:
            where = "" if site is None else f" at {site}"
            raise BarrierwatchError(
                f'--asset: there is no asset "{name}"{where}.{suggest(name, assets)}'
            )
        chosen.update(fitting)
    return sorted(chosen)


def only_asset(history: History, asset: str | None, option: str) -> str:
    """Check the asset that `option` named, or with none, name the history's only one."""
    if not (assets := history.assets):
        raise BarrierwatchError("there are no events, and so no asset.")
    if asset is None and len(assets) > 1:
        raise BarrierwatchError(
            f"this is of one asset, and there are {len(assets):,}. Name one with {option}: "
            + ", ".join(assets[:12])
            + ", ..." * (len(assets) > 12)
        )
    if asset is not None and asset not in assets:
        raise BarrierwatchError(f'{option}: there is no asset "{asset}".{suggest(asset, assets)}')
    return asset or assets[0]


def cautions(history: History, only: str | None = None) -> Iterator[str]:
    """Yield a warning for whatever could make the figures look better than the plant is.

    With `only`, leave out those that are about another asset.
    """
    monitor, totals = history.monitor, history.monitor.totals
    if not history.assets:
        yield "no events were read, so there is nothing to assess"
    signals = totals.events["alarm"] + totals.events["sensor"]
    unmatched = totals.unmatched.total()
    busiest = ", ".join(f"{tag} ({n:,})" for tag, n in totals.unmatched_tags.most_common(8))
    if unmatched and unmatched == signals:
        yield (
            f"NO RULE MATCHED any of the {signals:,} alarms and readings, so these figures owe "
            f"nothing to them. The busiest tags: {busiest}. "
            "`barrierwatch init FILE` proposes rules."
        )
    elif unmatched:
        yield (
            f"{unmatched:,} of {signals:,} alarms and readings matched no rule. "
            f"The busiest such tags: {busiest}."
        )
    for asset in history.assets if only is None else [only]:
        if monitor.ledgers[asset].is_empty() and asset in history.model.assets:
            yield f"{asset}: the model names this asset, but none of its events was read"
        found = monitor.warnings(asset)
        yield from found[:5]
        if len(found) > 5:
            yield f"{asset}: and {len(found) - 5:,} more warnings like these"
        if restless := history.sampled(asset):
            yield (
                f"{asset}: {', '.join(restless[:8])} changed over {MAX_TURNS:,} times, so the list "
                "of alerts has only a sample of those changes. The snapshots are exact."
            )
