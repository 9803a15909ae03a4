"""What a model says of one asset: its site, area and label."""

import re
from functools import lru_cache

from barrierwatch.model.model import AssetDescription, Model
from barrierwatch.names import glob, is_glob


@lru_cache(maxsize=65536)
def describe_asset(model: Model, asset: str) -> AssetDescription:
    """Take each field from the asset's own entry, or else from the first glob that states it."""
    named, globs = _entries(model)
    fitting = [named.get(asset.casefold(), AssetDescription())]
    fitting += (description for pattern, description in globs if pattern.match(asset))
    return AssetDescription(*(next(filter(None, said), "") for said in zip(*fitting, strict=True)))


@lru_cache(maxsize=256)
def _entries(
    model: Model,
) -> tuple[dict[str, AssetDescription], list[tuple[re.Pattern[str], AssetDescription]]]:
    entries = model.asset_descriptions.items()
    return (
        {name.casefold(): one for name, one in entries},
        [(glob(name), one) for name, one in entries if is_glob(name)],
    )
