"""A model's `assets`: which it serves, and the site, area and label of each."""

from dataclasses import replace

from barrierwatch.model.model import AssetDescription, Model
from barrierwatch.model.values import YamlValue, quoted


def with_assets(model: Model, section: YamlValue) -> Model:
    """Read a list of names and globs. Each may be a mapping of its `name` and its description."""
    found: dict[str, AssetDescription] = {}
    for item in section.one_or_more():
        fields = {"name": item}
        if isinstance(item.content, dict):
            fields = item.fields(("name", *AssetDescription._fields), required=("name",))
        said = {key: value.name() for key, value in fields.items()}
        if (name := said.pop("name")) in found:
            raise item.error(f"{section.place} has {quoted(name)} twice.")
        found[name] = AssetDescription(**said)
    described = {name: one for name, one in found.items() if any(one)}
    return replace(model, assets=tuple(found), asset_descriptions=described)
