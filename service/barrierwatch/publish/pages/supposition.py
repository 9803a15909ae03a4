"""The screen What if: the bow-ties under supposed findings, and the risk that those add."""

from typing import NamedTuple

from barrierwatch.analysis.advice import Repair, advise
from barrierwatch.errors import BarrierwatchError
from barrierwatch.publish.asset_status import AssetStatus
from barrierwatch.publish.pages.bow_tie import BowTie, bow_ties
from barrierwatch.publish.pages.what_if import what_if
from barrierwatch.publish.situation import Risk, Situation
from barrierwatch.times import HOUR, YEAR

MOST_REPAIRS = 6


class RiskShift(NamedTuple):
    """One consequence as it is, and as it would be for some hours."""

    now: Risk
    then: Risk
    hours: float

    @property
    def times(self) -> float | None:
        """How many times as likely it would be. None if it can't happen now."""
        return self.then.probability / self.now.probability if self.now.probability else None

    @property
    def added(self) -> float | None:
        """How many more of it to expect in those hours, if it has a yearly rate."""
        if self.now.per_year is None or self.then.per_year is None:
            return None
        return (self.then.per_year - self.now.per_year) * self.hours * HOUR / YEAR


class Supposition(NamedTuple):
    """An asset under supposed findings."""

    given: dict[str, str]
    situation: Situation
    ties: list[BowTie]
    # By consequence. `leading` is the most pressing of those that change.
    shifts: dict[str, RiskShift]
    leading: RiskShift
    # Each with the share that it removes of the consequence furthest over its target.
    repairs: list[tuple[Repair, float]]
    # Why what was asked for can't be supposed.
    refusal: str = ""


def suppose(status: AssetStatus, given: dict[str, str], hours: float) -> Supposition:
    """Put `given` in place of the live findings on its subjects. Raises ImpossibleFindings."""
    live = Situation(status)
    then = Situation(status, what_if(status, given).findings) if given else live
    shifts = {n: RiskShift(live.risk(n), then.risk(n), hours) for n in status.model.consequences}
    rise = then.rise_from(live) or live.rise_from(then)
    leading = shifts[(rise or then.risks[0]).consequence]
    return Supposition(given, then, bow_ties(then), shifts, leading, _repairs(then))


def _repairs(situation: Situation) -> list[tuple[Repair, float]]:
    status, worst = situation.status, situation.risks[0]
    try:
        advice = advise(situation.tree, situation.findings, status.learned(), status.rates)
    except BarrierwatchError:
        return []
    if not (before := advice.consequences[worst.consequence]):
        return []
    shares = [(one, 1 - one.consequences[worst.consequence] / before) for one in advice.repairs]
    return sorted((pair for pair in shares if pair[1] > 1e-6), key=lambda p: -p[1])[:MOST_REPAIRS]
