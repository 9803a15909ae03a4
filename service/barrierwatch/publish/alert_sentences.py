"""An alert's sentence as the screens show it: with labels for keys, and figures of two digits.

The alert's own `message` keeps the keys, since programs read it.
"""

import re

from barrierwatch.model import Model
from barrierwatch.monitor import Alert, Assessment, Snapshot
from barrierwatch.publish.labels import finding_words, multiple, share_of, title_of, two_digits

_AFTER_A_SUBJECT = r"(?= (?:happened|has failed|can't hold|can't fail|was due))"
_THREE_DIGIT_PERCENTAGE = re.compile(r"(\d{2,3}\.\d)%")


def alert_sentence(assessment: Assessment, alert: Alert) -> str:
    """Word one of an assessment's alerts for a screen."""
    if write := _FROM_FIGURES.get(alert.alert):
        return write(assessment, alert.subject)
    model, subject, message = assessment.model, alert.subject, alert.message
    if alert.alert in ("above_prior", "rising") and subject in model.barriers:
        message = _THREE_DIGIT_PERCENTAGE.sub(lambda one: share_of(float(one[1]) / 100), message)
        for prior in (assessment.tree.priors[subject], assessment.tree.test_priors[subject]):
            message = message.replace(f"prior of {prior:.3g} ", f"prior of {two_digits(prior)} ")
    for name, state, *_ in assessment.findings if alert.alert == "impaired" else ():
        message = message.replace(
            f" {name} is {state} (", f" {finding_words(model, name, state)} ("
        )
    named = f"(?<= ){re.escape(subject)}{_AFTER_A_SUBJECT}"
    return re.sub(named, lambda _: _quoted(model, subject), message)


def against_limit(figure: float, limit: float) -> tuple[str, str]:
    """Write a figure and its limit to two digits, or to as many more as tell them apart."""
    pairs = [(two_digits(figure), two_digits(limit))]
    pairs += ((f"{figure:.{digits}g}", f"{limit:.{digits}g}") for digits in range(3, 7))
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def _quoted(model: Model, name: str) -> str:
    """Put a label in quotation marks, since it may be a sentence itself."""
    return f"“{title_of(model, name)}”"


def _above_limit(assessment: Assessment, name: str) -> str:
    def probability(snapshot: Snapshot) -> float:
        return (snapshot.barriers.get(name) or snapshot.consequences[name]).probability

    model, headline = assessment.model, assessment.headline
    worst = max((headline, *assessment.snapshots), key=probability)
    figure, limit = against_limit(probability(worst), model.alerts.limits[name])
    view = "" if worst is headline else f" by {worst.method}, in the window {worst.window}"
    what = _quoted(model, name) + " failing" * (name in model.barriers)
    return f"The probability of {what} is {figure}{view}, over its limit of {limit}."


def _intolerable(assessment: Assessment, name: str) -> str:
    model, per_year = assessment.model, assessment.headline.consequences[name].per_year or 0.0
    tolerable = model.alerts.tolerable[name]
    rate, target = against_limit(per_year, tolerable)
    return (
        f"{_quoted(model, name)} is expected {rate} times a year, which is "
        f"{multiple(per_year / tolerable)} its target of {target}."
    )


def _below_target(assessment: Assessment, name: str) -> str:
    pfd = assessment.headline.barriers[name].pfd
    assert pfd and pfd.target, "only a barrier with a target can miss it"
    achieved, target = against_limit(pfd.achieved, pfd.target)
    return (
        f"Over the last 8,760 hours, {_quoted(assessment.model, name)} has achieved a mean PFD of "
        f"{achieved}, which misses its target of under {target}. Its design has "
        f"{two_digits(pfd.design)}."
    )


# These are written anew from the figures, since to round a rounded one can give a wrong digit.
_FROM_FIGURES = {
    "above_limit": _above_limit,
    "intolerable": _intolerable,
    "below_target": _below_target,
}
