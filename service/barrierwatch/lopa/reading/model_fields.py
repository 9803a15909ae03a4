"""Writes a worksheet's bow-ties as the fields of a model file."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any
from unicodedata import normalize

from barrierwatch.errors import BarrierwatchError
from barrierwatch.lopa.reading.cross_checks import TAG
from barrierwatch.lopa.reading.hazards import LayerKey, LayerSteps, SheetHazard, SheetThreat
from barrierwatch.lopa.reading.layers import CreditedLayer
from barrierwatch.lopa.reading.remarks import Remarks, first_few
from barrierwatch.lopa.reading.rows import ScenarioRow, Wording, tolerable_conflict
from barrierwatch.model.foreign.graph import Names
from barrierwatch.model.sections.barriers import MAX_BARRIERS
from barrierwatch.model.values import is_name, quoted
from barrierwatch.model.yaml_writer import without_blanks

_Fields = dict[str, Any]
_LONGEST_NAME = 40
_LOOSE_END = re.compile(r"(_(a|an|and|at|by|due|for|from|in|of|on|or|the|to|with|leading))+$")


class ModelFields:
    """The sections of a model file, with a name for everything that the worksheet words."""

    def __init__(
        self, hazards: Sequence[SheetHazard], order: Sequence[LayerKey], remarks: Remarks
    ) -> None:
        if len(order) > MAX_BARRIERS:
            raise BarrierwatchError(
                f"{hazards[-1].rows[-1].place}: the rows have {len(order):,} layers and conditions,"
                f" and a model at most {MAX_BARRIERS}. Convert each unit's rows on their own."
            )
        self._remarks, self._order = remarks, order
        # Events name threats and barriers alike, so they share one supply.
        self._subjects = Names({"abnormal_events"}, "_")
        self._hazard_names, self._consequence_names = Names((), "_"), Names((), "_")
        self._barrier_names: dict[LayerKey, str] = {}
        self._given: dict[str, dict[str, str]] = defaultdict(dict)
        self._threats_of: dict[str, list[str]] = defaultdict(list)
        self.nodes: _Fields = {}
        self.tolerable: dict[str, float] = {}
        uses: dict[LayerKey, list[tuple[SheetThreat, CreditedLayer]]] = defaultdict(list)
        for threat in (threat for hazard in hazards for threat in hazard.threats):
            for key, layer in threat.credits.items():
                uses[key].append((threat, layer))
        # The sheet's own names come first, so that none that we make up can take one.
        for key in sorted(order, key=lambda key: bool(key.variant)):
            threat, layer = uses[key][0]
            wish = _name(layer.name or layer.header, threat.row.exact and bool(layer.name))
            tags = TAG.findall(layer.name)
            if len(wish) > _LONGEST_NAME // 2 and len(tags) == 1 and not threat.row.exact:
                wish = _name(tags[0])
            self._barrier_names[key] = self._subjects.fresh(wish)
        self._consequences = self._name_consequences(hazards)
        self.barriers = {self._barrier_names[key]: self._barrier(key, uses[key]) for key in order}
        self.hazards = dict(map(self._hazard, hazards))
        self._tell(hazards, uses)

    def _name_consequences(self, hazards: Sequence[SheetHazard]) -> dict[tuple[str, ...], _Fields]:
        rows: dict[tuple[str, ...], list[ScenarioRow]] = defaultdict(list)
        for row in (row for hazard in hazards for row in hazard.rows):
            rows[row.consequence_key].append(row)
        texts = [key[1] for key in rows]
        found = {}
        for key, (first, *others) in rows.items():
            wish = _name(first.consequence.text, first.exact)
            if texts.count(key[1]) > 1:
                wish += "_" + _name(first.category or first.hazard.text or first.severity or "1")
            name, label = (
                self._consequence_names.fresh(wish),
                _label(first.consequence, first.exact),
            )
            grades = (first.category, first.severity and f"severity {first.severity}")
            if grade := ", ".join(filter(None, grades)):
                label = f"{label} ({grade})"
            tiers = [row.tier for row in (first, *others) if row.tier]
            found[key] = without_blanks(name=name, label=label, tier=min(tiers, default=None))
            limits = [(row, row.tolerable) for row in (first, *others) if row.tolerable]
            for row, limit in limits:
                if not math.isclose(self.tolerable.setdefault(name, limit), limit):
                    raise tolerable_conflict(row.place, limit, limits[0][0])
        return found

    def _barrier(self, key: LayerKey, uses: Sequence[tuple[SheetThreat, CreditedLayer]]) -> _Fields:
        (threat, first), name = uses[0], self._barrier_names[key]
        cases = {f"pfd_{layer.pfd:.10g}": layer for _, layer in reversed(uses)}
        chance: _Fields = {"p": first.pfd}
        if len(cases) > 1:
            # One barrier, so that a bypass or a test reaches every row that credits it.
            states = sorted(cases, key=lambda state: cases[state].pfd)
            case, node = (self._subjects.fresh(f"{name}_{end}") for end in ("case", "fails"))
            shares = [1 / len(states)] * len(states)
            self.nodes[case] = {"states": states, "p": shares, "label": "Set by each threat"}
            self.nodes[node] = {"parents": [case], "table": [cases[s].pfd for s in states]}
            chance = {"node": node}
            for one, layer in uses:
                self._given[one.row.place][case] = f"pfd_{layer.pfd:.10g}"
            figures = first_few(f"{cases[s].pfd:.3g} at {cases[s].place}" for s in states)
            tell = self._remarks.assume if threat.row.exact else self._remarks.warn
            tell(
                f"{first.place}: {quoted(first.name)} has several PFDs: {figures}. It is taken as "
                "one layer whose PFD depends on the cause. If they are different layers, give "
                "each its own name."
            )
        return without_blanks(
            **chance,
            kind="condition" if key.is_condition else None,
            label=_label(Wording(first.name or first.header, first.label), threat.row.exact),
            source=_source(first.place),
        )

    def _hazard(self, hazard: SheetHazard) -> tuple[str, _Fields]:
        first = hazard.rows[0]
        worst = self._consequences[hazard.rows[-1].consequence_key]["name"]
        wish = _name(first.hazard.text, first.exact) if first.hazard.text else f"{worst}_hazard"
        prevented = None
        row = next((row for row in hazard.rows if row.is_prevented), None)
        if any(threat.preventive for threat in hazard.threats):
            prevented = self._consequences[row.consequence_key] if row else None
            prevented = prevented or {"name": self._consequence_names.fresh(f"{worst}_prevented")}
        elif row:
            self.tolerable.pop(self._consequences[row.consequence_key]["name"], None)
        after = {key for steps in hazard.ends for key, _ in steps}
        return self._hazard_names.fresh(wish), without_blanks(
            label=_label(first.hazard, first.exact),
            threats=dict(map(self._threat, hazard.threats)),
            prevented=prevented and _short(prevented),
            barriers=[self._barrier_names[key] for key in self._order if key in after],
            consequences=self._tree(hazard),
        )

    def _threat(self, threat: SheetThreat) -> tuple[str, _Fields]:
        row = threat.row
        name = self._subjects.fresh(_name(row.cause.text, row.exact))
        self._threats_of[row.key(row.cause.text)].append(name)
        number = f", scenario {row.id}" if row.id and not row.exact else ""
        return name, without_blanks(
            per_year=row.per_year,
            given=self._given[row.place],
            barriers=[self._barrier_names[key] for key in threat.preventive],
            label=_label(row.cause, row.exact),
            source=_source(row.place) + number,
            notes=" ".join("; ".join(dict.fromkeys(row.notes)).split()),
        )

    def _tree(self, hazard: SheetHazard) -> list[str | _Fields] | _Fields:
        """Write the tree after the top event, and name each branch that has no row."""
        covered = {steps[:depth] for steps in hazard.ends for depth in range(len(steps) + 1)}
        ends: dict[LayerSteps, _Fields] = {}
        for steps, row in hazard.ends.items():
            own = self._consequences[row.consequence_key]
            for depth, (key, failed) in enumerate(steps):
                if (other := (*steps[:depth], (key, not failed))) not in covered:
                    covered.add(other)
                    layer = self._barrier_names[key]
                    forms = ("no_{}", "{}") if key.is_condition else ("{}_held", "{}_failed")
                    wish = f"{own['name']}_" + forms[not failed].format(layer)
                    ends[other] = {"name": self._consequence_names.fresh(wish)}
            ends[steps] = own
        in_turn = [[failed for _, failed in steps] for steps in ends]
        chain = [[at < k for at in range(min(k + 1, len(ends) - 1))] for k in range(len(ends))]
        if in_turn == chain and len({end["name"] for end in ends.values()}) == len(ends):
            return list(map(_short, ends.values()))
        paths: dict[str, list[_Fields]] = defaultdict(list)
        for steps, end in ends.items():
            path = {self._barrier_names[key]: "failed" if f else "held" for key, f in steps}
            words = {k: v for k, v in end.items() if k != "name" and k not in self.barriers}
            paths[end["name"]].append(path if paths[end["name"]] else path | words)
        return {name: own[0] if len(own) == 1 else own for name, own in paths.items()}

    def _tell(
        self,
        hazards: Sequence[SheetHazard],
        uses: dict[LayerKey, list[tuple[SheetThreat, CreditedLayer]]],
    ) -> None:
        assume, names = self._remarks.assume, self._barrier_names
        assume(
            "Layers are independent of each other and of the causes, and each PFD is a fixed "
            "prior. Shared parts, failure rates, test intervals and rules are yours to add."
        )
        if all(row.exact for hazard in hazards for row in hazard.rows):
            return
        assume("Rows with the same consequence are one hazard, and their frequencies add up.")
        if shared := first_few(names[key] for key in self._order if len(uses[key]) > 1):
            assume(f"A name in several rows is one layer, with one record: {shared}.")
        if unnamed := first_few(names[key] for key in self._order if not key.name):
            assume(f"A figure with no name is a layer of that row alone: {unnamed}.")
        if after := first_few(
            name for one in self.hazards.values() for name in one.get("barriers", ())
        ):
            assume(
                f"These act after the top event, and each adds a milder consequence: {after}. "
                "The other layers act before it."
            )
        for same in (same for same in self._threats_of.values() if len(same) > 1):
            assume(
                f"One cause has a threat for each of its rows: {first_few(same)}. An event "
                "raises the rate of only the threat that it names."
            )
        stated = (one["name"] for one in self._consequences.values())
        if unlimited := first_few(name for name in stated if name not in self.tolerable):
            assume(f"With no tolerable frequency, these raise no alert of it: {unlimited}.")


def _name(text: str, exact: bool = False) -> str:
    """Make a short name of a cell's words, unless it holds a model's own name."""
    if exact and is_name(text):
        return text
    name = "_".join(re.findall(r"[^\W_]+", normalize("NFKC", text).casefold())) or "unnamed"
    if len(name) > _LONGEST_NAME:
        name = _LOOSE_END.sub("", name[: _LONGEST_NAME + 1].rsplit("_", 1)[0])
    return name


def _label(words: Wording, exact: bool) -> str:
    return words.label if exact else " ".join(": ".join(filter(None, words)).split())


def _source(place: str) -> str:
    """Name a row without its folder, which is of no use on another machine."""
    file, bracket, rest = place.partition("[")
    return PurePath(file).name + bracket + rest


def _short(consequence: _Fields) -> str | _Fields:
    return consequence if len(consequence) > 1 else consequence["name"]
