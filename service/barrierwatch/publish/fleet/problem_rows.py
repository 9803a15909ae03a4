"""An asset's problems in words: what each is, its evidence, its risk, and who has it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from barrierwatch.monitor import Alert
from barrierwatch.monitor.alerts.occurred import LASTS
from barrierwatch.monitor.alerts.state import clock_time
from barrierwatch.monitor.counting.counted_events import CountedEvents
from barrierwatch.monitor.counting.occurrences import Selection, listing
from barrierwatch.monitor.counting.windows import WindowBounds
from barrierwatch.monitor.findings.stated_faults import StatedFault
from barrierwatch.monitor.shift_log import Acknowledged
from barrierwatch.publish.alert_labels import alert_of, urgency
from barrierwatch.publish.alert_sentences import against_limit, alert_sentence
from barrierwatch.publish.fleet.summary import PlannedTest, ProblemSummary
from barrierwatch.publish.labels import (
    clipped,
    finding_words,
    in_words,
    local,
    report_words,
    title_of,
)
from barrierwatch.publish.problems import Problem, problems
from barrierwatch.publish.situation import Risk, Situation
from barrierwatch.times import FOREVER, parse_time

_TITLES = {
    ("no_data", ""): "Nothing has come from this asset",
    ("blind", "chatter"): "An alarm that never settles",
    ("blind", "excluded"): "A long exclusion",
    ("blind", "unmatched"): "Tags that no rule knows",
    ("rising", "abnormal_events"): "The rate of abnormal events",
}


@dataclass(frozen=True, slots=True)
class ProblemRows:
    """All that is known of one asset's problems."""

    live: Situation
    counted: CountedEvents
    faults: Sequence[StatedFault]
    acknowledged: Mapping[tuple[str, str], Acknowledged]
    tests: Sequence[PlannedTest]

    def rows(self) -> list[ProblemSummary]:
        """Describe each problem, the most urgent first."""
        settled = [subject for alert, subject in self.acknowledged if alert == "occurred"]
        return list(map(self._row, problems(self.live, settled)))

    def _row(self, problem: Problem) -> ProblemSummary:
        model, kind = self.live.model, problem.kind
        # The cause's own alert leads. A bypass that has run late must be acknowledged anew.
        own = alert_of(kind)
        alerts = sorted(problem.alerts, key=lambda one: (one.alert != own, urgency(one.alert)))
        bypasses = [f for f in self.faults if f.is_bypass and f.subject in problem.findings]
        evidence, since, count = self._evidence(problem, alerts)
        rise = problem.rise(self.live)
        owners = dict.fromkeys(model.barriers[name].owner for name in problem.barriers)
        return ProblemSummary(
            kind,
            problem.urgency(model),
            problem.subject,
            self._title(problem),
            clipped(evidence, 400),
            problem.barriers,
            alerts,
            since,
            self.live.risk(rise.consequence) if rise else self._risk(problem),
            rise,
            ", ".join(filter(None, owners)),
            self.acknowledged.get((alerts[0].alert, alerts[0].subject)) if alerts else None,
            min(bypasses, key=lambda one: one.due or FOREVER, default=None),
            problem.topics(),
            count,
        )

    def _title(self, problem: Problem) -> str:
        model = self.live.model
        if problem.kind == "quiet":
            return f"{in_words(problem.subject)} events have stopped"
        if problem.kind == "intolerable" and (risk := self._risk(problem)):
            return risk.label
        names = problem.barriers or [problem.subject]
        titles = "; ".join(title_of(model, name) for name in names)
        return _TITLES.get((problem.kind, problem.subject), titles)

    def _risk(self, problem: Problem) -> Risk | None:
        """Pick the figure that raised an alert, if a consequence's did."""
        over = {alert.subject for alert in problem.alerts if alert.alert == "intolerable"}
        if problem.kind == "occurred" and (not over or problem.subject in over):
            return self.live.risk(problem.subject)
        return next((risk for risk in self.live.risks if risk.consequence in over), None)

    def _evidence(self, problem: Problem, alerts: list[Alert]) -> tuple[str, int | None, int]:
        """Give the sentence, since when the problem has stood, and how often it has occurred."""
        if problem.findings:
            return (*self._of_findings(problem), 0)
        if problem.kind == "occurred":
            return self._of_occurrence(problem.subject, alerts[0])
        if problem.kind == "no_data":
            return "Its barriers are not being watched, and its figures are only priors.", None, 0
        zone = self.live.model.timezone
        late = {one.subject for one in alerts if one.alert == "overdue"}
        if dates := [(t.due, t.label) for t in self.tests if t.subject in late and t.due]:
            told = (f"{label} on {local(due, zone, '%Y-%m-%d')}" for due, label in dates)
            return f"Due for a test: {'; '.join(told)}.", min(dates)[0], 0
        if problem.kind == "intolerable" and (risk := self._risk(problem)):
            rate, target = against_limit(risk.per_year or 0.0, risk.tolerable or 0.0)
            return f"It is expected {rate} times a year, against a target of {target}.", None, 0
        since = alerts[0].since
        sentence = alert_sentence(self.live.status.assessment, alerts[0])
        return sentence, None if since is None else parse_time(since), 0

    def _of_findings(self, problem: Problem) -> tuple[str, int]:
        model, sentences = self.live.model, []
        found = [one for one in self.live.status.assessment.findings if one[0] in problem.findings]
        for subject, state, _, sources in found:
            stated = [one for one in self.faults if (one.subject, one.state) == (subject, state)]
            # A status speaks through its reason.
            reasons = [one.reason or one.note or "no reason is on record" for one in stated]
            reasons += [one for one in sources if not (stated and one.startswith("a status"))][:3]
            why = "; ".join(dict.fromkeys(reasons)).rstrip(".")
            sentences.append(f"{finding_words(model, subject, state)} ({why}).")
        return " ".join(sentences), min(one.since for one in found)

    def _of_occurrence(self, consequence: str, alert: Alert) -> tuple[str, int, int]:
        model, now = self.live.model, self.live.status.assessment.time
        reach = WindowBounds(now - LASTS, now, now - LASTS, now)
        recent = listing(self.counted, Selection(reach, consequence=consequence)).occurrences
        since = parse_time(recent[0].time if recent else alert.since or "")
        count = max(sum(one.count for one in recent), 1)
        # The alert's own sentence tells of a tally, or of a report that came late.
        if not recent or "until" in (recent[0].report or {}):
            return alert_sentence(self.live.status.assessment, alert), since, count
        latest = recent[0]
        times = f"{count:,} times in 30 days, most recently at" if count > 1 else "At"
        told = report_words(latest.report) if latest.report else ""
        told = told or (f"Raised by {latest.episode.tag}." if latest.episode else "")
        return f"{times} {clock_time(since, model)}. {told}".strip(), since, count
