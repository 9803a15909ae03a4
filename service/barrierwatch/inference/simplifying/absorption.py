"""Drops from a fault tree the repeats that can't matter, by the law of absorption.

In `a or (a and b)` the inner `a` matters only while the outer one is sound, so it may be taken as
sound. A tree that repeats its events at random loses most of its gates this way.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from barrierwatch.model.gates.logic import AtLeast
from barrierwatch.model.nodes import Node

# Each pass can open the way for another. A few are usual, and stopping early is only slower later.
_MOST_PASSES = 20
# Each gate holds a bit for each repeated node, so their count is bounded.
_MOST_REPEATED = 20_000
# Of an industrial tree's links absorption leaves 0.7 or more, and of a random tree's under a half.
_REDUNDANT = 2 / 3


class _Vote(NamedTuple):
    """A gate that fails if `needed` of its inputs have. With no inputs, it is a constant."""

    needed: int
    inputs: tuple[str, ...]

    @property
    def is_or(self) -> bool:
        return self.needed == 1

    @property
    def is_and(self) -> bool:
        return self.needed == len(self.inputs)


_ALWAYS, _NEVER = _Vote(0, ()), _Vote(1, ())


def absorbed(nodes: Mapping[str, Node], kept: Collection[str]) -> dict[str, Node]:
    """Return the kept nodes and the causes that they still need, with the gates made simpler.

    The kept nodes and the basic events have the same joint distribution as before. Other gates
    may go, or keep their names and change their meaning.
    """
    votes = {
        name: _Vote(node.law.count, node.parents)
        for name, node in nodes.items()
        if isinstance(node.law, AtLeast)
    }
    # What any other kind of node reads must stay as it is.
    fixed = set(kept)
    needed = set(kept)
    for name in reversed(list(nodes)):
        if name in needed:
            needed.update(nodes[name].parents)
            if name not in votes:
                fixed.update(nodes[name].parents)
    votes = {name: vote for name, vote in votes.items() if name in needed}
    for _ in range(_MOST_PASSES):
        before, votes = votes, _without_constants(_in_context(votes, fixed), fixed)
        if votes == before:
            break
    used = fixed.union(*(vote.inputs for vote in votes.values()))
    return {
        name: _rewritten(node, votes[name]) if name in votes else node
        for name, node in nodes.items()
        if name in used
    }


def is_redundant(nodes: Mapping[str, Node], kept: Collection[str]) -> bool:
    """Tell whether absorption takes much from a network that keeps these nodes and its tops."""
    links = [parent for node in nodes.values() for parent in node.parents]
    left = absorbed(nodes, {*kept, *nodes.keys() - set(links)})
    return sum(len(node.parents) for node in left.values()) < _REDUNDANT * len(links)


def _rewritten(node: Node, vote: _Vote) -> Node:
    law = AtLeast(vote.inputs, vote.needed)
    return node if law == node.law else replace(node, law=law)


def _in_context(votes: Mapping[str, _Vote], fixed: Collection[str]) -> dict[str, _Vote]:
    """From the top down, drop the inputs whose state is known wherever their gate matters.

    An input of an or-gate matters only while the others are sound, and of an and-gate only once
    they have failed.
    """
    uses = Counter(name for vote in votes.values() for name in vote.inputs)
    repeated = [name for name, count in uses.items() if count > 1][:_MOST_REPEATED]
    bits = {name: 1 << place for place, name in enumerate(repeated)}
    # For each gate that is still needed: the nodes known to have failed, and to be sound.
    known = dict.fromkeys(fixed, (0, 0))
    found = {}
    for name in reversed(list(votes)):
        if name not in known:
            continue
        failed, sound = known.pop(name)
        needed, inputs = _gathered(name, votes, uses, fixed)
        if failed or sound:
            needed -= sum(bool(bits.get(each, 0) & failed) for each in inputs)
            inputs = tuple(each for each in inputs if not bits.get(each, 0) & (failed | sound))
        found[name] = vote = _settled(needed, inputs)
        if vote.is_or or vote.is_and:
            own = sum(bits.get(each, 0) for each in vote.inputs)
            failed, sound = (failed, sound | own) if vote.is_or else (failed | own, sound)
        for each in vote.inputs:
            if each in votes:
                elsewhere = known.get(each, (-1, -1))
                known[each] = failed & elsewhere[0], sound & elsewhere[1]
    return dict(reversed(found.items()))


def _gathered(
    name: str, votes: Mapping[str, _Vote], uses: Mapping[str, int], fixed: Collection[str]
) -> _Vote:
    """Give an or-gate the inputs of the or-gates that only it uses, and an and-gate likewise."""
    vote = votes[name]
    if not (vote.is_or or vote.is_and):
        return vote
    inputs, waiting = [], list(reversed(vote.inputs))
    while waiting:
        inner = votes.get(each := waiting.pop())
        alike = inner and (inner.is_or if vote.is_or else inner.is_and)
        if inner and alike and uses[each] == 1 and each not in fixed:
            waiting += reversed(inner.inputs)
        else:
            inputs.append(each)
    return _Vote(1 if vote.is_or else len(inputs), tuple(inputs))


def _without_constants(votes: Mapping[str, _Vote], fixed: Collection[str]) -> dict[str, _Vote]:
    """From the bottom up, take out the gates that are constant or have one input."""
    found: dict[str, _Vote] = {}
    gone: dict[str, _Vote] = {}
    for name, vote in votes.items():
        if not gone.keys().isdisjoint(vote.inputs):
            needed = vote.needed - sum(gone.get(each) == _ALWAYS for each in vote.inputs)
            inputs = (gone[each].inputs if each in gone else (each,) for each in vote.inputs)
            vote = _settled(needed, tuple(each for some in inputs for each in some))
        (found if len(vote.inputs) > 1 or name in fixed else gone)[name] = vote
    return found


def _settled(needed: int, inputs: tuple[str, ...]) -> _Vote:
    """Make a gate: a constant if its inputs can't change it, and with no needless repeat."""
    if needed <= 0 or needed > len(inputs):
        return _ALWAYS if needed <= 0 else _NEVER
    if 1 < needed < len(inputs):
        return _Vote(needed, inputs)
    distinct = tuple(dict.fromkeys(inputs))
    return _Vote(min(needed, len(distinct)), distinct)
