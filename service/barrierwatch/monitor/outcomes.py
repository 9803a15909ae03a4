"""What a report, episode or test says of each barrier, in one model's terms."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barrierwatch.errors import suggest
from barrierwatch.events import BadEvent, Entry, ProofTest, Report, Status
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model import EventTreePath, Rule
from barrierwatch.model.path_matching import fitting_paths, hazards_of
from barrierwatch.monitor.counts import Counts
from barrierwatch.names import loose_spelling


class Outcome(NamedTuple):
    """How an event ended: its consequence, and each barrier that held (False) or failed (True).

    `level` is the consequence's place in the model's list. A test has none, so -1.
    """

    level: int
    steps: frozenset[tuple[str, bool]]
    # In a bow-tie, the paths that fit it.
    paths: frozenset[EventTreePath] = frozenset()
    # For a test of a node, which is no trial of any barrier: the node, and whether it failed.
    node: tuple[str, bool] | None = None


def episode_state(rule: Rule) -> str | None:
    """Write what a rule says of its episodes, as the ledger stores it. No name has a line break."""
    if not (rule.threat or rule.held or rule.failed):
        return rule.consequence
    return "\n".join(
        [rule.consequence or "", rule.threat, "\t".join(rule.held), "\t".join(rule.failed)]
    )


def _find(name: str, known: Iterable[str]) -> str | None:
    """Find the model's own spelling: `Near miss` is `near_miss`."""
    names = list(known)
    if name in names:
        return name
    alike = [other for other in names if loose_spelling(other) == loose_spelling(name)]
    return alike[0] if len(alike) == 1 else None


class Outcomes:
    """A numbering of outcomes. The first numbers are the consequences' own, in their order."""

    def __init__(self, tree: EventTree) -> None:
        self.model = model = tree.model
        self._tree = tree
        self._defeats = {threat.name: threat.defeats for threat in tree.threats if threat.defeats}
        self.known: list[Outcome] = []
        self._numbers: dict[Outcome, int] = {}
        self._matrix, self._levels = np.empty((0, 0)), np.empty(0, np.int64)
        edges = (len(model.consequences) + part * len(model.barriers) for part in range(5))
        # Where each field of Counts lies in a row of the matrix.
        self._columns = [slice(*ends) for ends in pairwise((0, *edges, None))]
        for name in model.consequences:
            self._number_paths([path for path in model.paths if path.consequence == name])
        self.level = lru_cache(maxsize=4096)(self._level)
        self.finding = lru_cache(maxsize=4096)(self._finding)
        self.of_episode = lru_cache(maxsize=4096)(self._of_episode)
        self.severity = lru_cache(maxsize=4096)(self._severity)
        self.threat = lru_cache(maxsize=4096)(self._threat)
        self.hazard = lru_cache(maxsize=4096)(self._hazard)
        self.narrowed = lru_cache(maxsize=4096)(self._narrowed)
        self._report = lru_cache(maxsize=4096)(self._resolve_report)
        self._test = lru_cache(maxsize=4096)(self._resolve_test)

    def of(self, entry: Entry) -> int | None:
        """Return the entry's outcome, if it has one. Raise BadEvent if it doesn't fit the model."""
        if entry.retracted:
            return None
        if isinstance(entry, Report):
            # To a model with no hazards, these are words of the report like any others.
            named = (entry.names("threat"), entry.names("hazard")) if self.model.hazards else ()
            consequence = entry.consequence
            if any(named) and consequence == "near_miss" == entry.type:
                # That is only the type's default, unless the model has such a consequence.
                consequence = self._named(consequence, self.model.consequences)
            return self._report(consequence, entry.held, entry.failed, *named)
        if isinstance(entry, ProofTest):
            node = entry.names("node") if entry.extra else ""
            return self._test(entry.barrier, entry.result == "failed", node)
        if isinstance(entry, Status):
            self.finding(entry.subject, entry.state)
        return None

    def without(self, number: int, steps: Collection[tuple[str, bool]]) -> int:
        """Return the outcome that is like this one, but tells nothing of these steps."""
        outcome = self.known[number]
        return self._number(outcome._replace(steps=outcome.steps.difference(steps)))

    def _severity(self, number: int) -> tuple[int, int]:
        """Rank an outcome among its hazard's: by consequence, then by the layers that failed."""
        level, _, paths, _ = self.known[number]
        return level, min((sum(failed for _, failed in path.steps) for path in paths), default=0)

    def _threat(self, number: int) -> str:
        """Name an outcome's threat, or return "" if it could be more than one."""
        threats = {path.steps[0][0] for path in self.known[number].paths}
        return threats.pop() if len(threats) == 1 else ""

    def are_tests(self) -> NDArray[np.bool_]:
        """Tell for each outcome whether it is a test's."""
        return self.levels() < 0

    def levels(self) -> NDArray[np.int64]:
        """Give each outcome's `level`."""
        if len(self._levels) < len(self.known):
            self._levels = np.array([outcome.level for outcome in self.known])
        return self._levels

    def matrix(self) -> NDArray[np.float64]:
        """Return a row for each outcome: what one of it adds to each number of Counts."""
        if len(self._matrix) < len(self.known):
            self._matrix = np.array([self._row(outcome) for outcome in self.known], np.float64)
        return self._matrix

    def counts(self, weights: NDArray[np.float64]) -> Counts:
        """Add up the totals, from the weight of each outcome. Whole numbers come as ints."""
        return self.counts_of_each(weights[None])[0]

    def counts_of_each(self, weights: NDArray[np.float64]) -> list[Counts]:
        """Do as `counts`, for each row of weights."""
        totals = (weights @ self.matrix()[: weights.shape[1]]).round(9)
        rows = (tuple([int(x) if x.is_integer() else x for x in row]) for row in totals.tolist())
        return [Counts(*map(row.__getitem__, self._columns)) for row in rows]

    def _row(self, outcome: Outcome) -> list[float]:
        failures = [(name, True) in outcome.steps for name in self.model.barriers]
        demands = [name in dict(outcome.steps) for name in self.model.barriers]
        both = demands + failures
        levels = [level == outcome.level for level in range(len(self.model.consequences))]
        tests = [outcome.level < 0 and counted for counted in both]
        return [*levels, *both, *tests, *self._shares(outcome.paths)]

    def _shares(self, paths: Collection[EventTreePath]) -> list[float]:
        """Share an event among the threats that it could be, as the priors would."""
        reach, weights = self._tree.figures().reach, dict.fromkeys(self.model.threats, 0.0)
        possible = any(reach[path.steps] for path in paths)
        for path in sorted(paths, key=lambda path: path.steps):
            weights[path.steps[0][0]] += reach[path.steps if possible else path.steps[:1]]
        total = sum(weights.values()) or 1.0
        return [weight / total for weight in weights.values()]

    def _number(self, outcome: Outcome) -> int:
        if outcome not in self._numbers:
            self._numbers[outcome] = len(self.known)
            self.known.append(outcome)
        return self._numbers[outcome]

    def _number_paths(self, paths: Sequence[EventTreePath]) -> int:
        """Find the outcome of several possible paths: only the steps that all of them share."""
        level = self.model.consequences.index(paths[0].consequence)
        paths = [path for path in paths if self._is_possible(path)] or paths
        steps = frozenset.intersection(*map(self._called_on, paths))
        return self._number(Outcome(level, steps, frozenset(paths if self.model.hazards else ())))

    def _is_possible(self, path: EventTreePath) -> bool:
        """Tell that no barrier holds on it which its threat defeats."""
        defeated = self._defeats.get(path.steps[0][0], ()) if path.steps else ()
        return not any((name, False) in path.steps for name in defeated)

    def _called_on(self, path: EventTreePath) -> frozenset[tuple[str, bool]]:
        if not self.model.hazards:
            return frozenset(path.steps)
        (threat, _), *steps = path.steps
        return frozenset(step for step in steps if step[0] not in self._defeats.get(threat, ()))

    def _hazard(self, number: int) -> str:
        """Name the hazard of an abnormal event's outcome. "" in a model that names none."""
        return "".join(hazards_of(self.model, self.known[number].paths))

    def _narrowed(self, number: int, threat: str) -> int:
        """Return an outcome with the threat that another sign of its event names, if that fits."""
        paths = [path for path in self.known[number].paths if path.steps[0][0] == threat]
        return self._number_paths(paths) if paths else number

    def _of_episode(self, state: str) -> int:
        """Return the outcome of a stored episode's state. See `episode_state`."""
        consequence, *said = state.split("\n")
        if said:
            held, failed = (tuple(filter(None, names.split("\t"))) for names in said[1:])
            # If the model has since lost one of these names, the consequence still stands.
            with suppress(BadEvent):
                return self._report(consequence, held, failed, said[0])
        return self.level(consequence)

    def _resolve_test(self, tested: str, failed: bool, written: str) -> int:
        model = self.model
        node = self._named(written, model.nodes) if written else None
        if tested and node not in model.proof_tests:
            barrier = self._barrier(tested)
            if model.barriers[barrier].is_condition:
                raise BadEvent(f'"{barrier}" is a condition, which can\'t be tested')
            return self._number(Outcome(-1, frozenset([(barrier, failed)])))
        if node is None:
            hint = suggest(written, model.nodes)
            raise BadEvent(f'the model has no node "{written}".{hint}', "unknown_subject")
        return self._number(Outcome(-1, frozenset(), node=(node, failed)))

    def _named(self, name: str, known: Collection[str]) -> str | None:
        """Find something by its own name, or by a former one."""
        aliases = self.model.aliases
        found = _find(name, known) or aliases.get(_find(name, aliases) or "")
        return found if found in known else None

    def _level(self, name: str) -> int:
        model = self.model
        found = self._named(name, model.consequences)
        if found is None:
            raise BadEvent(
                f'the model has no consequence "{name}".{suggest(name, model.consequences)}',
                "unknown_consequence",
            )
        return model.consequences.index(found)

    def _barrier(self, name: str) -> str:
        if found := self._named(name, self.model.barriers):
            return found
        raise BadEvent(
            f'the model has no barrier "{name}".{suggest(name, self.model.barriers)}',
            "unknown_barrier",
        )

    def _defined(self, kind: str, name: str, known: Collection[str]) -> str:
        if (found := self._named(name, known)) is None:
            raise BadEvent(f'the model has no {kind} "{name}".{suggest(name, known)}')
        return found

    def _resolve_report(
        self,
        consequence: str | None,
        held: tuple[str, ...],
        failed: tuple[str, ...],
        threat: str = "",
        hazard: str = "",
    ) -> int:
        model, ends_in = self.model, self.model.consequences
        threat = threat and self._defined("threat", threat, model.threats)
        if hazard:
            ends_in = model.hazards[self._defined("hazard", hazard, model.hazards)].outcomes
        if consequence is not None:
            ends_in = tuple({model.consequences[self.level(consequence)]} & {*ends_in})
        elif not (held or failed):
            if not threat:
                raise BadEvent(
                    'an incident needs a "consequence", or the barriers "held" and "failed"'
                )
            # That a threat came, and no more, tells that it went no further.
            ends_in = tuple({model.hazards[model.threats[threat].hazard].outcomes[0]} & {*ends_in})
        holds, failures = ([self._barrier(name) for name in names] for names in (held, failed))
        if not (paths := fitting_paths(model, ends_in, threat, holds, failures)):
            told = [f"{b} failed" for b in failed] + [f"{b} held" for b in held]
            told += [f"the {k} {n}" for k, n in (("threat", threat), ("hazard", hazard)) if n]
            ending = f' and ends in "{consequence}"' if consequence else ""
            raise BadEvent(f"no path of the event tree has {', '.join(told)}{ending}")
        if len(hazards := hazards_of(model, paths)) > 1:
            raise BadEvent(f'this could be {" or ".join(hazards)}: name its "hazard" or "threat"')
        if len(ends := dict.fromkeys(path.consequence for path in paths)) > 1:
            other = next(path for path in paths if path.consequence != paths[0].consequence)
            parted = (b for b, failed in paths[0].steps if (b, not failed) in other.steps)
            fork = next(parted, paths[0].steps[-1][0])
            raise BadEvent(
                f'this could be {" or ".join(ends)}: say whether "{fork}" held or failed'
            )
        return self._number_paths(paths)

    def _finding(self, subject: str, state: str) -> tuple[str, str]:
        """Give a status's subject and state in the model's spelling."""
        model = self.model
        name = self._named(subject, dict.fromkeys([*model.nodes, *model.barriers]))
        if name is None:
            hint = suggest(subject, [*model.nodes, *model.barriers])
            raise BadEvent(
                f'the model has no node or barrier "{subject}".{hint}', "unknown_subject"
            )
        if name not in model.nodes and model.barriers[name].is_condition:
            raise BadEvent(f'"{name}" is a condition, which can\'t be bypassed or found failed')
        own = model.states_of(name)
        states = dict.fromkeys([*own, "restored", "unknown"])
        if found := _find(state, states):
            return name, found if found in own else "unknown"
        raise BadEvent(f'"{name}" has no state "{state}". Choose from: {", ".join(states)}.')
