"""Numbers, times and names as the page and the report write them."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from markupsafe import Markup

from barrierwatch.inference.structure import sound_states
from barrierwatch.model import Model
from barrierwatch.monitor import Snapshot
from barrierwatch.monitor.findings.stated_faults import StatedFault
from barrierwatch.monitor.snapshot import BarrierFigures
from barrierwatch.publish.formats import figure
from barrierwatch.times import DAY, HOUR, MINUTE, SECOND, YEAR, parse_time, to_datetime

# Below this share of a window, it is said how much was observed.
WELL_OBSERVED = 0.9
# The `source` of the events that the page's forms file.
FORM_SOURCE = "page"
_AGES = ((YEAR, "years"), (DAY, "days"), (HOUR, "h"), (MINUTE, "min"))
# The fields of a report that have a place of their own in its row.
_SHOWN_APART = {"type", "time", "asset", "id", "consequence", "count", "until", "ordinal"}
_SHOWN_APART |= {"date_only", "barrier", "result", "held", "failed", "threat", "node"}
# A column's head has room for this many characters.
_NARROW = 22


def two_digits(number: float | None) -> str:
    """Write a probability or rate to two significant digits, or a dash for None."""
    if number and 0 < abs(number) < 0.000995:
        return f"{number:.1e}".replace("e-0", "e-")
    return figure(float(f"{number:.2g}") if number and abs(number) > 10 else number, 2)


def in_words(name: str) -> str:
    """Write a name as words, such as "Level alarm" for `level_alarm`."""
    words = phrase(name)
    return words[:1].upper() + words[1:]


def phrase(name: str) -> str:
    """Write a name as words within a sentence, such as "switch A" for `switch_a`."""
    return re.sub(r"_[a-z]$", lambda end: end[0].upper(), name).replace("_", " ").strip() or name


def title_of(model: Model, name: str) -> str:
    """Give the label of a barrier, consequence, threat or hazard, or else its name in words.

    A node goes by its name, since its label tells of its fault. So does a name that two parts
    share, since the label may be the other's.
    """
    kinds = (model.barriers, model.descriptions, model.threats, model.hazards)
    label = next((kind[name].label for kind in kinds if name in kind), "")
    parts = (model.barriers, model.consequences, model.threats, model.hazards)
    return label if label and sum(name in kind for kind in parts) == 1 else in_words(name)


def finding_words(model: Model, subject: str, state: str) -> str:
    """Say what a finding is, such as "The inlet valve does not close" or "Trip bypassed"."""
    node = model.nodes.get(subject)
    if node and node.label and state != "bypassed" and subject not in model.barriers:
        return node.label if state == "failed" else f"{node.label}: {state}"
    return f"{in_words(subject)} {state}"


def ruled_out_words(model: Model, subject: str) -> str:
    """Say what it rules out to make sure that a node is in its best state."""
    node = model.nodes[subject]
    others = " or ".join(state for state in node.states if state not in sound_states(node)[:1])
    return finding_words(model, subject, others)


def short_title(label: str, name: str) -> str:
    """Give a label for a narrow column, or the name in words if the label is too long for one."""
    return label if len(label) <= _NARROW else clipped(in_words(name), _NARROW)


def count(number: float) -> str:
    """Write a count, with one decimal if a window or a tally has made it a fraction."""
    return f"{number:,.0f}" if number == int(number) else f"{number:,.1f}"


def percent(share: float) -> str:
    """Write a share as a percentage, never rounded to a 0% or 100% that it is not."""
    if 0 < abs(share) < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 - 1e-12 else f"{share:.1%}".replace(".0%", "%")


def share_of(share: float) -> str:
    """Write a share as a percentage of two digits, never rounded to a 0% or 100% that it is not."""
    if 0.99 < share < 1 - 1e-12:
        return ">99%"
    return percent(share) if abs(share) < 0.1 else f"{share:.0%}"


def change(now: float, then: float) -> str:
    """Describe the step from one figure to another, such as "▲ 12%" or "▲ ×3"."""
    if math.isclose(now, then, rel_tol=1e-9):
        return "no change"
    if not now or not then:
        return "▲ from 0" if then else "▼ to 0"
    if then >= 2 * now:
        return f"▲ ×{two_digits(then / now)}"
    return f"{'▲' if then > now else '▼'} {share_of(abs(then / now - 1))}"


def multiple(ratio: float) -> str:
    """Write how many times one figure is another, such as "2.5×", never rounding it to 1."""
    digits = next((n for n in (2, 3, 4) if float(f"{ratio:.{n}g}") != 1), 2)
    return f"{two_digits(ratio)}×" if ratio >= 10 else f"{ratio:.{digits}g}×".replace("e-0", "e-")


def local(time: int | str, zone: tzinfo, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """Write a time, in microseconds or as ISO 8601 text, in a time zone."""
    return to_datetime(parse_time(time) if isinstance(time, str) else time, zone).strftime(pattern)


def age(length: int) -> str:
    """Write a length of time, given in microseconds, in the largest unit that fits twice."""
    for unit, name in _AGES:
        if length >= 2 * unit:
            return f"{length // unit} {name}"
    return f"{max(length, 0) // SECOND} s"


def clipped(text: str, most: int) -> str:
    """Cut text to `most` characters, with an ellipsis if any is lost."""
    return text if len(text) <= most else text[: most - 1] + "…"


def wrapped(name: str) -> Markup:
    """Mark up a name so that a narrow column breaks it after an underscore."""
    return Markup("_<wbr>").join(name.split("_"))


def counted(number: float, noun: str) -> str:
    """Write a count with its noun, such as "1 demand" or "2 demands"."""
    ending = "" if number == 1 else "es" if noun.endswith("s") else "s"
    return f"{count(number)} {noun}{ending}"


def window_words(name: str) -> str:
    """Say in words which events a window holds."""
    if name.startswith("half-life:"):
        return f"all events, with weights that halve every {name.partition(':')[2]}"
    fixed = {"monthly": "all events up to the last completed month", "all": "all events"}
    return fixed.get(name, f"the last {name}")


def observed_words(snapshot: Snapshot) -> str:
    """Say how much of a window was observed, if much of it was not or it has no yearly rate."""
    if not snapshot.observed:
        rates = (
            "the threats' rates rest on the model"
            if snapshot.threats
            else "there is no yearly rate"
        )
        return f"none of this window was observed, so {rates}"
    if any(figures.per_year is None for figures in snapshot.consequences.values()):
        return "under a week of this window was observed, so there is no yearly rate"
    if snapshot.observed < WELL_OBSERVED:
        return f"only {percent(snapshot.observed)} of this window was observed"
    return ""


def spells_words(spells: Sequence[tuple[int, int]], zone: tzinfo, most: int = 4) -> str:
    """List the longest spells by their dates, in order of time, and count the rest."""
    longest = sorted(sorted(spells, key=lambda spell: spell[0] - spell[1])[:most])
    dates = (" to ".join(local(time, zone, "%Y-%m-%d") for time in spell) for spell in longest)
    rest = len(spells) - len(longest)
    return ", ".join(dates) + (f", and {counted(rest, 'shorter spell')}" if rest else "")


def set_by_words(figures: BarrierFigures) -> str:
    """Say which of `adaptive`'s memories set a figure, and its counts. Empty if none did."""
    if (record := figures.set_by_record) is None:
        return ""
    memory = "the whole record alone" if figures.set_by == "all" else f"the {figures.set_by} memory"
    failures, demands = (count(round(number, 1)) for number in (record.failures, record.demands))
    return f"set by {memory}, in which it failed {failures} of {demands}"


def pooled_words(barriers: Mapping[str, BarrierFigures]) -> str:
    """Say which priors sister assets taught. Empty if they taught none."""
    taught = [
        f"{name} {two_digits(one.pooled_prior)} (stated {two_digits(one.prior)})"
        for name, one in barriers.items()
        if one.pooled_prior
    ]
    return f"Priors learned from sister assets: {', '.join(taught)}." if taught else ""


def findings_words(findings: Mapping[str, str], most: int = 4) -> str:
    """List the first few findings, such as "valve failed", and count the rest."""
    named = [clipped(f"{subject} {state}", 60) for subject, state in findings.items()]
    return ", ".join(named[:most]) + (f" and {len(named) - most} more" if named[most:] else "")


def remarks(report: dict[str, Any]) -> str:
    """Join the fields of a report that have no column, such as its description."""
    said = (f"{key}: {value}" for key, value in report.items() if key not in _SHOWN_APART)
    return clipped("; ".join(said), 400)


def report_words(report: dict[str, Any]) -> str:
    """Give what a report says in its own words, if it says anything."""
    said = (report.get(key) for key in ("description", "note", "title", "summary"))
    return next((text.strip() for text in said if isinstance(text, str) and text.strip()), "")


def permit_of(fault: StatedFault) -> str:
    """Give a bypass's permit. Another system's id is most often that, so it stands in."""
    return fault.permit or (fault.key if fault.id and fault.source != FORM_SOURCE else "")
