"""A model's rules in words, for whoever wants to know what would become of a signal."""

import msgspec

from barrierwatch.model import Model, Rule
from barrierwatch.monitor.ledger.rules import condition
from barrierwatch.names import glob
from barrierwatch.times import format_duration


class ListedRule(msgspec.Struct, frozen=True):
    """A rule: its type of signal, its tag or glob, and what it makes of such a signal."""

    type: str
    tag: str
    says: str


class ListedModel(msgspec.Struct, frozen=True):
    """A model, as `/api/v1/models` lists it."""

    name: str
    assets: tuple[str, ...]
    timezone: str
    sha256: str
    rules: tuple[ListedRule, ...]

    @staticmethod
    def of(model: Model) -> "ListedModel":
        """List a model."""
        rules = tuple(ListedRule(rule.kind, rule.tag, _says(rule)) for rule in model.rules)
        return ListedModel(model.name, model.assets, str(model.timezone), model.sha256, rules)

    def serves(self, asset: str) -> bool:
        """Tell whether the asset fits the model's `assets`."""
        return bool(glob(*self.assets).match(asset))


def _says(rule: Rule) -> str:
    if limit := rule.stale or rule.frozen:
        when = f"{'stale' if rule.stale else 'frozen'} for {format_duration(limit)}"
    else:
        when = condition(rule) or ("shelved or suppressed" if rule.when_shelved else "active")
    effects = [rule.consequence or "", *(f"{name} is {state}" for name, state in rule.finding)]
    return f"when {when}, {' and '.join(filter(None, effects))}"
