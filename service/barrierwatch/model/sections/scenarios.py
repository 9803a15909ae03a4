"""The `scenarios` section: named suppositions, for `query` to set side by side."""

from barrierwatch.model.distributions import Distribution
from barrierwatch.model.model import Model, Scenario
from barrierwatch.model.probabilities import LoadNotes, read_row
from barrierwatch.model.sections.description import DESCRIPTION, read_description
from barrierwatch.model.sections.findings import read_findings
from barrierwatch.model.values import YamlValue, quoted

KEYS = ("findings", "priors", *DESCRIPTION)


def read_scenarios(section: YamlValue, model: Model, load_notes: LoadNotes) -> dict[str, Scenario]:
    """Read the scenarios, by name."""
    scenarios = {}
    for name, entry in section.entries().items():
        fields = entry.fields(KEYS)
        findings = read_findings(fields["findings"], model) if "findings" in fields else {}
        changed = fields["priors"].entries() if "priors" in fields else {}
        priors = {node: _prior(node, value, model, load_notes) for node, value in changed.items()}
        scenarios[name] = Scenario(name, findings, priors, **read_description(fields))
    return scenarios


def _prior(name: str, value: YamlValue, model: Model, load_notes: LoadNotes) -> Distribution:
    if name not in model.nodes:
        raise value.undefined("the scenario", "node", name, model.nodes)
    node = model.nodes[name]
    if cause := next((one for one in model.common_causes.values() if name in one.of), None):
        raise value.error(
            f"node {quoted(name)} is a member of a common cause. Change the prior of its own "
            f"failure, {quoted(model.own_event(name) or name)}, or of {quoted(cause.name)}."
        )
    if node.parents:
        raise value.error(
            f"node {quoted(name)} has parents, and so has no prior to change. "
            'Give its state under "findings".'
        )
    return read_row(value, node.states, [s in node.failed for s in node.states], load_notes).p
