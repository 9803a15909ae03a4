"""From a view's counts and an asset's findings to its barriers' figures and its chances."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from msgspec import UNSET

from barrierwatch.inference.event_tree import EventTree
from barrierwatch.monitor.counts import BarrierRecord, Counts
from barrierwatch.monitor.findings.effects import AppliedFindings
from barrierwatch.monitor.learning.adaptive import MEMORIES
from barrierwatch.monitor.learning.methods import BarrierLearner, Sisters
from barrierwatch.monitor.snapshot import BarrierFigures, Estimate, MemoryRecord
from barrierwatch.monitor.views.consequence_intervals import consequence_intervals
from barrierwatch.monitor.views.frequencies import Chances

_PLACES = {memory.name: place for place, memory in enumerate(MEMORIES)}


class LearnedBarriers(NamedTuple):
    """What a method makes of a window's counts, before findings."""

    counts: Counts
    estimates: tuple[Estimate, ...]
    # For each barrier, the record of the memory that set its figure.
    set_by: tuple[MemoryRecord | None, ...]
    # Each one's prior as sister assets taught it, if they did. Empty with no pool.
    pooled: tuple[float | None, ...] = ()


class Conditions(NamedTuple):
    """What the figures rest on, besides what was learned."""

    findings: AppliedFindings
    tree: EventTree
    # Each threat's share of its hazard's.
    shares: tuple[float, ...]


class Figures(NamedTuple):
    """One view's figures, but for the rates."""

    learned: LearnedBarriers
    conditions: Conditions
    estimates: dict[str, Estimate]
    barriers: dict[str, BarrierFigures]
    chances: Chances


class ViewFigures:
    """Works out one model's figures. Assets with the same counts and findings share them."""

    def __init__(self, tree: EventTree) -> None:
        self._model = tree.model
        self.learners = {
            name: BarrierLearner(barrier, tree.priors[name], tree.test_priors[name])
            for name, barrier in tree.model.barriers.items()
        }
        self._in_window = lru_cache(maxsize=512)(self._learn_in_window)
        self._figures = lru_cache(maxsize=512)(self._work_out)

    def of_view(
        self,
        method: str,
        counts: Sequence[Counts],
        sisters: Sequence[Sisters],
        conditions: Conditions,
        before: Figures | None,
    ) -> Figures:
        """Give a view's figures. Those that it had `before` serve again, if nothing has changed."""
        if len(counts) > 1:
            learned = self._adapt(method, counts, sisters)
        elif before and before.learned.counts == counts[0]:
            learned = before.learned
        else:
            learned = self._in_window(method, counts[0])
        if before and (before.learned, before.conditions) == (learned, conditions):
            return before
        return self._figures(learned, conditions)

    def _adapt(
        self, method: str, counts: Sequence[Counts], sisters: Sequence[Sisters]
    ) -> LearnedBarriers:
        records = list(zip(*(one.records() for one in counts), strict=True))
        estimates = tuple(
            learner.on_demand(method, records[place], sisters[place] if sisters else None)
            for place, learner in enumerate(self.learners.values())
        )
        taught = map(BarrierLearner.pooled, self.learners.values(), sisters)
        pooled = tuple(one[1] if one else None for one in taught)
        return LearnedBarriers(
            counts[0], estimates, tuple(map(_set_by, estimates, records)), pooled
        )

    def _learn_in_window(self, method: str, counts: Counts) -> LearnedBarriers:
        pairs = zip(self.learners.values(), counts.records(), strict=True)
        estimates = tuple(learner.on_demand(method, [record]) for learner, record in pairs)
        return LearnedBarriers(counts, estimates, (None,) * len(estimates))

    def _work_out(self, learned: LearnedBarriers, conditions: Conditions) -> Figures:
        """Put what was learned through the tree."""
        model, counts, (applied, tree, shares) = self._model, learned.counts, conditions
        estimates = dict(zip(model.barriers, learned.estimates, strict=True))
        means = {name: estimate.probability for name, estimate in estimates.items()}
        bounds = {name: (estimate.lower, estimate.upper) for name, estimate in estimates.items()}
        # With no findings, the tree would give each bound back as it is.
        moved = bounds if applied.findings or tree.ageing else {}
        figures = tree.figures(dict(applied.findings), means, moved, impose=applied.imposed)
        barriers = {}
        by_beta = self._in_window("beta", counts).estimates
        for (name, estimate), record, beta, set_by, pooled in zip_longest(
            estimates.items(), counts.records(), by_beta, learned.set_by, learned.pooled
        ):
            lower, upper = figures.bounds.get(name, bounds[name])
            # Where nearly all of a posterior's mass is at 0, even its own mean lies outside.
            low, high = min(beta.lower, beta.probability), max(beta.upper, beta.probability)
            barriers[name] = BarrierFigures(
                self.learners[name].prior,
                record.demands,
                record.failures,
                figures.barriers[name],
                lower,
                upper,
                record.tests,
                record.test_failures,
                outside_beta=not low <= estimate.probability <= high and record.demands > 0,
                set_by=estimate.set_by,
                set_by_record=set_by,
                pooled_prior=pooled or UNSET,
            )
        of_threats = dict(zip(model.threats, shares, strict=True))
        ends = consequence_intervals(tree, figures, estimates, of_threats)
        lowers, uppers = (dict(zip(model.consequences, own, strict=True)) for own in ends)
        chances = Chances(figures.consequences, figures.by_threat, lowers, uppers)
        return Figures(learned, conditions, estimates, barriers, chances)


def _set_by(estimate: Estimate, records: Sequence[BarrierRecord]) -> MemoryRecord | None:
    if estimate.set_by is None:
        return None
    record = records[_PLACES[estimate.set_by]]
    return MemoryRecord(record.failures, record.demands)
