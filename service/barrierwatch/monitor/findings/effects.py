"""What findings do to the barriers: which they defeat, and when they conflict."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.monitor.findings.claims import Claim, is_best, severity, worst_states
from barrierwatch.monitor.intervals import NEVER, Intervals, first_difference
from barrierwatch.monitor.snapshot import Conflict, Finding
from barrierwatch.times import FOREVER

_Pairs = frozenset[tuple[str, str]]


class AppliedFindings(NamedTuple):
    """Findings in the form in which they reach the event tree."""

    findings: _Pairs = frozenset()
    # True where they can't happen in the model, and are imposed on it.
    imposed: bool = False
    # The barriers that they make sure to hold, and sure to fail, whatever was learned.
    infallible: tuple[str, ...] = ()
    defeated: tuple[str, ...] = ()


class DownTimes(NamedTuple):
    """When each fault stood, by its subject and state, and when that left each barrier down."""

    faults: Mapping[tuple[str, str], Intervals] = {}
    barriers: Mapping[str, Intervals] = {}


class FindingEffects:
    """The effects of findings on one model's event tree."""

    def __init__(self, tree: EventTree) -> None:
        self._tree, self._model = tree, tree.model
        self._unsure = {name: p if 0 < p < 1 else 0.5 for name, p in tree.priors.items()}
        self._applied = lru_cache(maxsize=16384)(self._apply)

    def reconcile(
        self, found: list[Finding], failures: Mapping[str, float]
    ) -> tuple[list[Finding], AppliedFindings, list[Conflict]]:
        """Give the findings that are used. In a conflict, those of a best state are left out."""
        applied = self._applied(frozenset(finding[:2] for finding in found))
        reasons = {
            name: f"Findings say that {name} can't fail, "
            f"but it has failed {failures[name]:,.0f} times."
            for name in applied.infallible
            if failures[name] > 0
        }
        if applied.imposed:
            reasons = {"findings": "The findings can't all be true in the model."}
        if not reasons:
            return found, applied, []
        left_out = [one for one in found if is_best(self._model, one.subject, one.state)]
        kept = [finding for finding in found if finding not in left_out]
        since = max(finding.since for finding in found)
        conflicts = [Conflict(*pair, left_out, since) for pair in reasons.items()]
        return kept, self._applied(frozenset(finding[:2] for finding in kept)), conflicts

    def down(self, claims: Sequence[Claim], end: int, before: DownTimes) -> DownTimes:
        """Find when, before `end`, each barrier was bypassed or known to have failed.

        What was found `before` is taken over, as far as the faults are the same.
        """
        parts: dict[tuple[str, str], list[Intervals]] = defaultdict(list)
        for claim in claims:
            if (
                claim.when
                and claim.when.starts[0] < end
                and not claim.presumed
                and severity(self._model, claim.subject, claim.state).is_fault
            ):
                parts[claim.subject, claim.state].append(claim.when.between(-FOREVER, end))
        faults = {fault: Intervals.union(own) for fault, own in parts.items()}
        if (changed := first_difference(before.faults, faults)) == FOREVER:
            return before
        later = self._down({name: own.between(changed, FOREVER) for name, own in faults.items()})
        barriers = {
            name: before.barriers.get(name, NEVER).continued(changed, later.get(name, NEVER))
            for name in sorted(before.barriers.keys() | later.keys())
        }
        # What rests on the same mapping is kept.
        if first_difference(before.barriers, barriers) == FOREVER:
            return DownTimes(faults, before.barriers)
        return DownTimes(faults, {name: own for name, own in barriers.items() if own})

    def _down(self, faults: Mapping[tuple[str, str], Intervals]) -> dict[str, Intervals]:
        if not any(faults.values()):
            return {}
        edges = np.sort(np.concatenate([column for fault in faults.values() for column in fault]))
        edges = edges[np.append(True, edges[1:] > edges[:-1])]
        standing = np.array([fault.hold_sorted(edges[:-1]) for fault in faults.values()]).T
        # A fault that chatters makes many stretches of time, but few sets of faults.
        packed = np.ascontiguousarray(np.packbits(standing, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, examples, set_of = np.unique(keys, return_index=True, return_inverse=True)
        sets: dict[str, list[int]] = defaultdict(list)
        for number, row in enumerate(standing[examples]):
            pairs = worst_states(self._model, compress(faults, row)).items()
            for barrier in self._applied(frozenset(pairs)).defeated:
                sets[barrier].append(number)
        stretches = {barrier: np.isin(set_of, own).nonzero()[0] for barrier, own in sets.items()}
        return {
            name: Intervals(edges[own], edges[own + 1]).bridged(0)
            for name, own in stretches.items()
        }

    def _apply(self, findings: _Pairs) -> AppliedFindings:
        if not findings:
            return AppliedFindings()
        try:
            figures, imposed = self._tree.figures(dict(findings), self._unsure), False
        except ImpossibleFindings:
            figures, imposed = self._tree.figures(dict(findings), self._unsure, impose=True), True
        infallible = tuple(name for name, figure in figures.barriers.items() if figure == 0)
        return AppliedFindings(findings, imposed, infallible, tuple(figures.defeated))
