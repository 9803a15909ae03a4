"""Tries each link of a settings file, and says what would be sent. Nothing is sent or saved."""

import re
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, islice, zip_longest

import msgspec

from barrierwatch.connectors.life_cycle import run_once
from barrierwatch.connectors.link import BadMessage, Link, LinkState
from barrierwatch.connectors.settings import ConnectorEntry
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.names import glob
from barrierwatch.runtime.rule_list import ListedModel, ListedRule

CONNECT_WITHIN = 30.0
SHOWN = 5
_MOST_TAGS = 100_000
# The troubles that fail no check.
_HARMLESS = ("warning", "overflow")


class _Heading(msgspec.Struct, frozen=True):
    type: str
    asset: str
    tag: str = ""


_decode_heading = msgspec.json.Decoder(_Heading).decode


@dataclass(slots=True)
class _Samples:
    """An outlet that keeps only each tag's latest event, and the first bad messages."""

    latest: dict[_Heading, bytes] = field(default_factory=dict)
    bad: list[BadMessage] = field(default_factory=list)

    def load(self) -> LinkState:
        return LinkState()

    def store(
        self, events: Sequence[OutgoingEvent], bad: Sequence[BadMessage], state: LinkState
    ) -> None:
        self.bad += bad[: SHOWN - len(self.bad)]
        if len(self.latest) < _MOST_TAGS:
            self.latest.update((_decode_heading(event.text), event.text) for event in events)


class LinkTrial:
    """One connector, run for a moment with no position and no destination."""

    def __init__(self, entry: ConnectorEntry) -> None:
        self._entry, self._samples, self._stop = entry, _Samples(), threading.Event()
        self._link = Link(entry.name, self._samples, self._stop, checking=True)
        self._began = time.monotonic()
        self._thread = threading.Thread(
            target=run_once, args=(entry.connector, self._link), daemon=True
        )
        self._thread.start()

    def wait_until_up(self) -> None:
        """Wait until the link is up, or has failed, or has had its time."""
        deadline = self._began + CONNECT_WITHIN
        while self._thread.is_alive() and not self._link.is_up and time.monotonic() < deadline:
            self._thread.join(0.02)

    def finish(self, deadline: float) -> None:
        """Listen until `deadline`, on the monotonic clock, and then stop."""
        self._thread.join(max(deadline - time.monotonic(), 0))
        self._stop.set()
        self._thread.join(5)
        self._link.deliver(())

    def report(self, models: Sequence[ListedModel]) -> tuple[bool, list[str]]:
        """Tell whether all is well, and give the lines that say what was found."""
        link, samples = self._link, self._samples
        faults = [text for text, kind in link.troubles.items() if kind not in _HARMLESS]
        if not (link.is_up or faults):
            faults = [f"no connection within {CONNECT_WITHIN:g} seconds"]
        if count := link.counts["bad_messages"]:
            faults.append(f"{count:,} message(s) can't be used:")
            faults += [f"  {one.origin}: {one.reason}: {one.text[:200]}" for one in samples.bad]
        signals = [one for one in samples.latest if one.type != "gap"]
        if strangers := sorted(a for a in {one.asset for one in signals} if _unserved(a, models)):
            faults.append(f"no model serves these assets: {_some(strangers)}")
        state = "not connected" if not link.is_up else "connected" + ", with faults" * bool(faults)
        notes = [f"warning: {text}" for text, kind in link.troubles.items() if kind in _HARMLESS]
        found = self._events(signals, models) if link.is_up else ()
        heading = f"{link.name} ({self._entry.protocol}): {state}"
        return not faults, [heading, *(f"  {line}" for line in chain(faults, notes, found))]

    def _events(self, signals: list[_Heading], models: Sequence[ListedModel]) -> Iterator[str]:
        if not signals:
            yield "No event came. If the plant sends seldom, listen for longer with --for."
            return
        rules = {one: _rules(one, models) for one in signals}
        # Of each type in turn, and those that a rule knows first.
        ranked = sorted(signals, key=lambda one: not rules[one])
        by_type = [[one for one in ranked if one.type == t] for t in {s.type: 0 for s in ranked}]
        yield f"{self._link.counts['events']:,} event(s) came, such as:"
        for one in islice(filter(None, chain(*zip_longest(*by_type))), SHOWN):
            yield self._samples.latest[one].decode()
            yield from (f'  rule "{rule.tag}": {rule.says}' for rule in rules[one])
            if models and one.tag and not rules[one]:
                yield "  no rule"
        if models and (tags := {one.tag for one in signals if one.tag}):
            unknown = sorted(tags - {one.tag for one in signals if rules[one]})
            others = f" The others: {_some(unknown)}" if unknown else ""
            yield f"Rules know {len(tags) - len(unknown):,} of {len(tags):,} tags.{others}"


def try_links(entries: Sequence[ConnectorEntry], seconds: float) -> list[LinkTrial]:
    """Run the connectors side by side, until so many seconds after the last is up."""
    trials = [LinkTrial(entry) for entry in entries]
    for trial in trials:
        trial.wait_until_up()
    deadline = time.monotonic() + seconds
    for trial in trials:
        trial.finish(deadline)
    return trials


def _unserved(asset: str, models: Sequence[ListedModel]) -> bool:
    return bool(models) and not any(model.serves(asset) for model in models)


def _rules(signal: _Heading, models: Sequence[ListedModel]) -> list[ListedRule]:
    rules = next((model.rules for model in models if model.serves(signal.asset)), ())
    return [r for r in rules if r.type == signal.type and _pattern(r.tag).match(signal.tag)]


@cache
def _pattern(tag: str) -> re.Pattern[str]:
    return glob(tag)


def _some(names: Sequence[str]) -> str:
    more = len(names) - 2 * SHOWN
    return ", ".join(names[: 2 * SHOWN]) + f", and {more:,} more" * (more > 0)
