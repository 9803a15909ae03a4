"""What a model's rules make of each tag."""

import hashlib
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from barrierwatch.events.batch import ACTIVE, ALARM_STATES, BAD, CLEARED, GOOD, UNCERTAIN
from barrierwatch.model import Model, Rule
from barrierwatch.monitor.ledger.spans import Track
from barrierwatch.monitor.outcomes import episode_state
from barrierwatch.names import glob, is_glob
from barrierwatch.times import DAY, format_duration

# Sets of alarm states or reading qualities, as bits.
USABLE = 1 << GOOD | 1 << UNCERTAIN
ONLY_GOOD = 1 << GOOD

EITHER, BEYOND, SAFE = range(3)

# The kinds of track on which an alarm is out of service. Each is lifted only by its own "un".
OUT_OF_SERVICE = ("shelved", "suppressed")


class SignalFilter(NamedTuple):
    """A track, for the signals in one of `states` and on one `side` of the limits."""

    track: Track
    states: int
    side: int = EITHER
    above: float = math.inf
    below: float = -math.inf


class Threshold(NamedTuple):
    """A threshold whose excursions go on `tracks`, once they have lasted for `wait`."""

    condition: str
    above: float
    below: float
    wait: int
    tracks: tuple[Track, ...]


class FindingSource(NamedTuple):
    """One rule on one tag, as a source of findings."""

    rule: Rule
    on: Track
    off: Track


@dataclass(frozen=True, slots=True, eq=False)
class TagRules:
    """All that the rules do with one tag's signals."""

    filters: tuple[SignalFilter, ...]
    sources: tuple[FindingSource, ...]
    # These two need the tag's readings in order. `frozen` are the tracks of its changes.
    thresholds: tuple[Threshold, ...]
    frozen: tuple[Track, ...]
    # The tracks of the episodes that it keeps open while it is active.
    keeps_open: tuple[Track, ...]
    raises_episodes: bool


def fold(tag: str) -> str:
    """Spell a tag or group so that its letter case and its accents' encoding don't matter."""
    return normalize("NFC", tag).upper()


def condition(rule: Rule) -> str:
    """Put a threshold in words. Stored tracks go by it, so it must never be reworded."""
    sides = (("above", rule.above), ("below", rule.below))
    words = " or ".join(f"{side} {float(limit)!r}" for side, limit in sides if limit is not None)
    return f"{words} for {format_duration(rule.wait)}" if rule.wait else words


class Rulebook:
    """A model's rules. `plan(kind, tag)` gives a tag's TagRules, or None if no rule knows it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._named: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._globs: list[tuple[str, re.Pattern[str], int]] = []
        for index, rule in enumerate(model.rules):
            if is_glob(rule.tag):
                self._globs.append((rule.kind, glob(rule.tag), index))
            else:
                self._named[rule.kind, fold(rule.tag)].append(index)
        # Sensors that are dead if they never speak at all.
        self.expected = {
            fold(r.tag) for r in model.rules if (r.stale or r.frozen) and not is_glob(r.tag)
        }
        # The kinds of signal that a rule may keep records of.
        self._watching = {
            r.kind for r in model.rules if r.finding or r.until_cleared or r.kind == "sensor"
        }
        # Without such a rule, shelving is left out, and is not even a sign of life.
        self.hears_shelving = any(rule.when_shelved for rule in model.rules)
        self._has_own_tracks = [bool(r.finding or r.until_cleared) for r in model.rules]
        self.plan = lru_cache(maxsize=500_000)(self._match)
        self._shared_plan = lru_cache(maxsize=500_000)(self._plan)

    def heard(self, kind: str, *, matched: bool = True) -> Track:
        """Return the track of a type's signals. Its spans show each day that had one."""
        gap = min(self.model.alerts.quiet_after.get(kind, DAY), DAY)
        return Track("heard", kind, "" if matched else "unmatched", gap)

    @cached_property
    def fingerprint(self) -> str:
        """A hash that differs between models that would make other spans of the same signals."""
        rules = sorted(
            repr((r.kind, fold(r.tag), episode_state(r), r.group, bool(r.finding), r.stale))
            + repr((condition(r), r.frozen, r.until_cleared))
            + "shelved" * r.when_shelved
            for r in self.model.rules
        )
        model = self.model
        lengths = (model.gap, model.max_length, self.heard("alarm").gap, self.heard("sensor").gap)
        return hashlib.sha256(repr((rules, lengths)).encode()).hexdigest()[:16]

    def watches(self, tag: str) -> bool:
        """Tell whether the tag needs records of its own in a ledger."""
        plans = (self.plan(kind, tag) for kind in self._watching)
        return bool(self._watching) and any(
            plan and (plan.sources or plan.thresholds or plan.keeps_open) for plan in plans
        )

    def _match(self, kind: str, tag: str) -> TagRules | None:
        """None for a tag that no rule knows."""
        found = [i for k, pattern, i in self._globs if k == kind and pattern.match(tag)]
        if self._named:
            found += self._named.get((kind, fold(tag)), ())
        if not found:
            return None
        # Tags with the same rules share a plan, unless they need tracks of their own.
        own = any(map(self._has_own_tracks.__getitem__, found))
        return self._shared_plan(tuple(sorted(found)), fold(tag) if own else "")

    def _plan(self, indices: tuple[int, ...], tag: str) -> TagRules:
        rules = [self.model.rules[index] for index in indices]
        filters: list[SignalFilter] = []
        thresholds: dict[str, Threshold] = {}
        sources: list[FindingSource] = []
        keeps_open: list[Track] = []
        for rule in rules:
            if rule.when_shelved:
                for kind in OUT_OF_SERVICE:
                    begun, ended = Track(kind, tag, "on", 0), Track(kind, tag, "off", 0)
                    sources.append(FindingSource(rule, begun, ended))
                    filters.append(SignalFilter(begun, 1 << ALARM_STATES.index(kind)))
                    filters.append(SignalFilter(ended, 1 << ALARM_STATES.index(f"un{kind}")))
                continue
            episode = Track("episode", rule.group, episode_state(rule) or "", self.model.gap)
            episodes = [episode] if rule.consequence else []
            own = [self._source(rule, tag)] if rule.finding else []
            sources += own
            on, off = [*episodes, *(one.on for one in own)], [one.off for one in own]
            if rule.until_cleared:
                keeps_open.append(episode)
                on.append(Track("lasts", tag, "on", 0))
                off.append(Track("lasts", tag, "off", 0))
            filters += _filters(rule, on, off)
            if rule.kind == "sensor" and (held := on if rule.wait else episodes):
                new = Threshold(condition(rule), *_limits(rule), rule.wait, ())
                twin = thresholds.get(new.condition, new)
                thresholds[new.condition] = twin._replace(tracks=(*twin.tracks, *held))
        return TagRules(
            tuple(dict.fromkeys(filters)),
            tuple(sources),
            tuple(thresholds.values()),
            tuple(dict.fromkeys(source.off for source in sources if source.rule.frozen)),
            tuple(keeps_open),
            any(rule.consequence for rule in rules),
        )

    def _source(self, rule: Rule, tag: str) -> FindingSource:
        if rule.kind == "alarm":
            kind, gap = "alarm", 0
        elif rule.stale:
            kind, gap = "quality", rule.stale
        elif rule.frozen:
            kind, gap = "value", rule.frozen
        else:
            kind, gap = condition(rule), self.model.gap
        return FindingSource(rule, Track(kind, tag, "on", gap), Track(kind, tag, "off", gap))


def _limits(rule: Rule) -> tuple[float, float]:
    above = math.inf if rule.above is None else rule.above
    return above, -math.inf if rule.below is None else rule.below


def _filters(rule: Rule, on: list[Track], off: list[Track]) -> list[SignalFilter]:
    """List what the rule makes of each signal by itself, whatever the order."""
    if rule.frozen:
        return []
    if rule.kind == "alarm":
        raised, lifted = (1 << ACTIVE, EITHER), (1 << CLEARED, EITHER)
    elif rule.stale:
        raised, lifted = (1 << BAD, EITHER), (USABLE, EITHER)
    else:
        raised, lifted = (USABLE, BEYOND), (ONLY_GOOD, SAFE)
    pairs = [(track, raised) for track in on if not rule.wait] + [(track, lifted) for track in off]
    return [SignalFilter(track, *how, *_limits(rule)) for track, how in pairs]
