"""A model, and the questions that it answers with no events."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from barrierwatch import model as internal
from barrierwatch.analysis.cut_sets import cut_sets
from barrierwatch.analysis.diagnosis import diagnose
from barrierwatch.analysis.importance import importances
from barrierwatch.analysis.query import query
from barrierwatch.analysis.targets import check_finding, find_target, top_event
from barrierwatch.api import tables
from barrierwatch.api.diagram import Diagram, bow_tie_diagram, design_assessment
from barrierwatch.api.results import Result, make_result
from barrierwatch.errors import BarrierwatchError
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.limits import NetworkTooLarge
from barrierwatch.lopa.tables import heading, worksheet_json
from barrierwatch.lopa.worksheet import Worksheet, as_designed
from barrierwatch.model import loading
from barrierwatch.publish.formats import as_plain
from barrierwatch.publish.text.analysis import Ranking, importance_json
from barrierwatch.times import parse_duration

FilePath = str | os.PathLike[str]
ModelSource = FilePath | Mapping[str, Any]


class Model:
    """A checked model. Get one from `load_model` or `Model.from_pgmpy`.

    It has a `name`, its `nodes` with their states, and its `barriers` and `consequences` in order.
    `hazards` has each bow-tie's `threats` and `consequences`, and is empty for a plain event tree.
    """

    def __init__(self, checked: internal.Model) -> None:
        self._checked = checked
        self.name = checked.name
        self.nodes = {name: list(node.states) for name, node in checked.nodes.items()}
        self.barriers = list(checked.barriers)
        self.consequences = list(checked.consequences)
        self.hazards = {
            name: {"threats": list(one.threats), "consequences": list(one.outcomes)}
            for name, one in checked.hazards.items()
        }
        for warning in checked.warnings:
            warnings.warn(warning, stacklevel=3)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.nodes)} nodes, {len(self.barriers)} barriers>"

    @cached_property
    def _tree(self) -> EventTree:
        return EventTree(self._checked)

    def query(
        self, given: Mapping[str, str] | None = None, targets: str | Sequence[str] = ()
    ) -> Result:
        """Work out the probabilities of the `nodes`, `barriers` and `consequences`.

        `given` maps nodes to their states, and barriers to `bypassed` or `failed`. `targets`
        narrows the result to those names. With hazards, it also has rates `per_year`. Raise
        ImpossibleFindings if the findings can't all be true.

        >>> model = barrierwatch.load_model("gas-release")
        >>> model.query({"ignition": "bypassed"}, "ignition")["barriers"]
        {'ignition': 1.0}
        """
        names = [targets] if isinstance(targets, str) else targets
        found = query(self._tree, given or {}, names).as_dict()
        return make_result(found, f"{self.name}{_supposing(given)}", tables.of_query)

    def marginals(
        self, findings: Iterable[Mapping[str, str]], targets: str | Sequence[str] | None = None
    ) -> list[dict[str, dict[str, float]]]:
        """Work out the nodes' marginals for each of many sets of findings, in one pass.

        >>> model = barrierwatch.load_model("lng-storage")
        >>> cases = [{}, {"management_factors": "failed"}]
        >>> found = model.marginals(cases, "management_factors")
        >>> found[1]["management_factors"]
        {'ok': 0.0, 'failed': 1.0}
        """
        names = [targets] if isinstance(targets, str) else targets
        return self._tree.network.marginals_many(list(findings), names)

    def diagnose(
        self, given: Mapping[str, str] | None = None, target: str | None = None, *, top: int = 20
    ) -> Result:
        """Find the likeliest `causes` of the findings, and the `top` `paths` to inspect.

        With a `target`, such as a consequence, suppose that it has come about too.

        >>> barrierwatch.load_model("tank-farm").diagnose(target="tank_fire")["causes"]
        ['pourers', 'heat_cable']
        """
        if not given and target is None:
            raise BarrierwatchError("say what to diagnose, with findings or a target.")
        aim = None if target is None else find_target(self._checked, target)
        found = diagnose(self._tree, self._findings(given), aim, _at_least_one(top))
        self._warn_of_omissions(found.nodes)
        if not self._tree.network.searchable:
            warnings.warn("this network is too large to search for paths.", stacklevel=2)
        title = f"Causes{f' of {target}' if target else ''} in {self.name}{_supposing(given)}"
        return make_result(as_plain(found), title, tables.of_diagnosis)

    def importance(
        self, given: Mapping[str, str] | None = None, target: str | None = None, *, top: int = 20
    ) -> Result:
        """Measure how much each of the `nodes` matters to a target, and list its `top` `cut_sets`.

        The default `target` is the model's only top event.

        >>> found = barrierwatch.load_model("tank-farm").importance(target="trip")
        >>> found["cut_sets"][0]["nodes"]
        ['valve']
        """
        model, findings = self._checked, self._findings(given)
        aim = top_event(model) if target is None else find_target(model, target)
        probability, nodes = importances(self._tree, findings, aim)
        self._warn_of_omissions(self._tree.network.within_reach())
        try:
            sets = cut_sets(self._tree, findings, aim, _at_least_one(top))
        except NetworkTooLarge as error:
            sets = None
            warnings.warn(f"{model.origin} is too large for cut sets: {error}", stacklevel=2)
        found = importance_json(model, Ranking(aim, probability, nodes, sets))
        title = f"Importance to {aim.name} in {self.name}{_supposing(given)}"
        return make_result(as_plain(found), title, tables.of_importance)

    def lopa(self) -> Result:
        """Work out the LOPA worksheet as designed. `Monitor.lopa` gives it as operated.

        >>> sheet = barrierwatch.load_model("tank-farm").lopa()
        >>> round(sheet["consequences"]["vapour_fire"]["risk_reduction_needed"], 2)
        0.34
        """
        if not self._checked.paths:
            raise BarrierwatchError(f'{self.name}: a worksheet needs "hazards" or "consequences".')
        return worksheet_result(as_designed(self._tree))

    def bow_tie(self, hazard: str | None = None) -> Diagram:
        """Draw a hazard's bow-tie as designed, or else those of all, or a plain event tree.

        >>> barrierwatch.load_model("tank-farm").bow_tie("overfill")
        <Diagram: tank-farm, as designed>
        """
        if not self._checked.paths:
            raise BarrierwatchError(f'{self.name}: a bow-tie needs "hazards" or "consequences".')
        return bow_tie_diagram(
            design_assessment(self._checked), hazard, f"{self.name}, as designed"
        )

    def _findings(self, given: Mapping[str, str] | None) -> dict[str, str]:
        for subject, state in (given or {}).items():
            check_finding(self._checked, subject, state)
        return dict(given or {})

    def _warn_of_omissions(self, shown: Collection[str]) -> None:
        if len(shown) < len(self.nodes):
            note = "this network is too large to weigh every gate, so it gives basic events only."
            warnings.warn(note, stacklevel=3)

    @classmethod
    def from_pgmpy(cls, network: Any) -> Self:
        """Make a model of a pgmpy DiscreteBayesianNetwork. It has nodes, and no barriers."""
        from barrierwatch.model.foreign.bayesnet.pgmpy_bridge import from_pgmpy

        return cls(from_pgmpy(network))

    def to_pgmpy(self) -> Any:
        """Make a pgmpy DiscreteBayesianNetwork of its nodes. A wide gate becomes several nodes.

        >>> network = barrierwatch.load_model("lab-gas-leak").to_pgmpy()
        >>> len(barrierwatch.Model.from_pgmpy(network).nodes)
        33
        """
        from barrierwatch.model.foreign.bayesnet.pgmpy_bridge import to_pgmpy
        from barrierwatch.model.foreign.writing import changes_to_figures

        for warning in changes_to_figures(replace(self._checked, paths=())):
            warnings.warn(warning, stacklevel=2)
        return to_pgmpy(self._checked)


def load_model(model: ModelSource, *more: FilePath, mission_time: str = "8760h") -> Model:
    """Load a built-in model, a model file, a foreign one, or a dict with a model file's keys.

    Raise ModelError for a fault in it. `more` are the other files of an Open-PSA model that is
    split over several. `mission_time` is when its failure laws are evaluated.

    >>> barrierwatch.load_model("lng-storage").barriers
    ['release', 'dispersion', 'ignition', 'escalation', 'emergency']
    >>> barrierwatch.load_model({"format": 2, "nodes": {"pump": {"p": 0.1}}}).nodes
    {'pump': ['ok', 'failed']}
    """
    if isinstance(model, Mapping):
        if more:
            raise BarrierwatchError("a model that is given as a dict takes no other file")
        return Model(loading.model_of_mapping(model))
    try:
        length = parse_duration(mission_time)
    except ValueError as error:
        raise BarrierwatchError(f"mission_time: {error}") from None
    return Model(loading.load_model(model, *more, mission_time=length))


def worksheet_result(sheet: Worksheet) -> Result:
    """Make the result of `lopa`, and warn of what the worksheet warns of."""
    for warning in sheet.warnings:
        warnings.warn(warning, stacklevel=3)
    title = " ".join([f"{heading(sheet)}.", *sheet.notes])
    return make_result(as_plain(worksheet_json(sheet)), title, tables.of_worksheet)


def _supposing(given: Mapping[str, str] | None) -> str:
    return ", given " + ", ".join(f"{k} {state}" for k, state in given.items()) if given else ""


def _at_least_one(top: int) -> int:
    if not isinstance(top, int) or top < 1:
        raise BarrierwatchError(f"top must be a whole number from 1 up, not {top!r}.")
    return top
