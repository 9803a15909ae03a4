"""All that the page and the report both show of one asset."""

from functools import lru_cache
from typing import NamedTuple

from markupsafe import Markup

from barrierwatch.analysis.advice import Advice, Cause
from barrierwatch.errors import BarrierwatchError
from barrierwatch.model.assumptions import assumptions
from barrierwatch.monitor.assessor import Assessor
from barrierwatch.publish.asset_status import AssetStatus
from barrierwatch.publish.charts.time_series import TimeSeries
from barrierwatch.publish.labels import finding_words, in_words
from barrierwatch.publish.pages.bow_tie import BowTie, bow_ties
from barrierwatch.publish.pages.what_if import causes
from barrierwatch.publish.situation import Situation

_LEAST_UNEXPLAINED = 0.01


class AssetDetail(NamedTuple):
    """One asset's status, with its history, bow-ties and advice."""

    status: AssetStatus
    series: TimeSeries
    situation: Situation
    bow_ties: list[BowTie]
    # Or else why there is none.
    advice: Advice | str
    # The kind and name of each value in the model that is marked as assumed.
    assumed: frozenset[tuple[str, str]]

    def barrier_chart(self, name: str) -> Markup:
        """Draw a barrier's trend."""
        from barrierwatch.publish.charts.plots import barrier_chart

        prior, limits = self.status.snapshot.barriers[name].prior, self.status.model.alerts.limits
        points, shaded = self.series.barriers[name], self.series.unobserved_places
        return barrier_chart(name, points, prior, limits.get(name), shaded)

    def consequence_chart(self) -> Markup:
        """Draw the trends of all consequences."""
        from barrierwatch.publish.charts.plots import consequence_chart

        model, series = self.status.model, self.series
        lines = tuple((in_words(name), line) for name, line in series.consequences.items())
        worst = tuple(in_words(scale[-1]) for scale in model.scales)
        what = "yearly rate" if model.hazards else "probability"
        return consequence_chart(series.periods, lines, worst, what)

    def causes(self, barrier: str) -> list[Cause]:
        """List a barrier's likeliest causes. Its own node is none, if there is any behind it."""
        found = [] if isinstance(self.advice, str) else self.advice.causes[barrier]
        node = self.status.model.barriers[barrier].node
        return [cause for cause in found if cause.subject != node] or found

    def unexplained(self, barrier: str) -> float:
        """Give the share of a barrier's failures that no cause explains, or 0 if it is slight."""
        share = 0.0 if isinstance(self.advice, str) else self.advice.unexplained.get(barrier, 0.0)
        return share if share >= _LEAST_UNEXPLAINED else 0.0

    def fault(self, subject: str) -> str:
        """Say what is wrong with a cause. Its label may name a virtue, so the state is added."""
        model, found = self.status.model, self.status.snapshot.findings.get(subject)
        return finding_words(model, subject, found or " or ".join(model.nodes[subject].failed))


def detail(assessor: Assessor, status: AssetStatus, series: TimeSeries) -> AssetDetail:
    """Lay out an asset's bow-ties, and rank its causes.

    Slow, but it reads nothing that events change, so it may run beside the event loop.
    """
    try:
        advice: Advice | str = causes(status)
    except BarrierwatchError as error:
        advice = str(error)
    live = Situation(status)
    return AssetDetail(status, series, live, bow_ties(live), advice, assumed(assessor))


@lru_cache(maxsize=64)
def assumed(assessor: Assessor) -> frozenset[tuple[str, str]]:
    """Return the kind and name of each value that the model marks as assumed."""
    return frozenset((one.kind, one.name) for one in assumptions(assessor.model))
