"""Builds the diagrams under whichever order proves cheaper, within limits of size and time."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from itertools import pairwise
from typing import TypeVar

from barrierwatch.inference.bdd.encoding import Encoding, count_coins
from barrierwatch.inference.bdd.ordering import depth_first, dynamic_weights
from barrierwatch.inference.limits import MOST_COINS, MOST_SECONDS, NetworkTooLarge
from barrierwatch.model.nodes import Node

T = TypeVar("T")

# Most trees are done before they have made this many diagram nodes, and need no second order.
_HEAD_START = 10_000
# Up to this many the orders take even turns. Depth-first is the cheaper on any small gate, so at
# first it always seems the better, though its last steps may cost far more.
_EVEN_TURNS = 50_000
# The order that is behind still gets this share of the work, in case it does better later.
_OUTSIDE_CHANCE = 1 / 10
# The pace at which a gate's diagram grows is the median over this many steps.
_PACE_STEPS = 11


class _Attempt:
    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self._steps = encoding.build()
        # How many diagram nodes had been made after each step.
        self.sizes = [0]
        self._left: deque[int] = deque(maxlen=_PACE_STEPS)

    def finished_by_next_step(self) -> bool:
        if (left := next(self._steps, None)) is None:
            return True
        if self._left and left > self._left[-1]:
            self._left.clear()
        self._left.append(left)
        self.sizes.append(self.encoding.size)
        return False

    def is_hopeless(self, most_nodes: int) -> bool:
        """Tell whether the gate in hand would pass the limit even if it grew no faster."""
        if len(self._left) < _PACE_STEPS:
            return False
        recent = self.sizes[-_PACE_STEPS - 1 :]
        pace = sorted(after - before for before, after in pairwise(recent))[_PACE_STEPS // 2]
        return pace * self._left[-1] > most_nodes


def build(nodes: Mapping[str, Node], most_nodes: int, *, redundant: bool = False) -> Encoding:
    """Build every node's diagrams. Raise NetworkTooLarge past the limits of size or time.

    What is left of a `redundant` network is not tried depth-first. That order tests last the events
    that settle most, and one step may then take minutes, with few new nodes to warn of it.
    """
    if (coins := sum(count_coins(node, nodes) for node in nodes.values())) > MOST_COINS:
        raise NetworkTooLarge(
            f"a decision diagram would need {coins:,} variables, over {MOST_COINS:,}"
        )
    return bounded(_race(nodes, most_nodes, redundant), most_nodes)


def _race(nodes: Mapping[str, Node], most_nodes: int, redundant: bool) -> Iterator[Encoding | None]:
    # With room to spare, oxidd's own collector, which empties its cache, seldom has to start.
    capacity = most_nodes * 4 // 3
    order = dynamic_weights(nodes) if redundant else None
    attempts = [_Attempt(Encoding(nodes, order or depth_first(nodes), capacity))]
    rival_sought = redundant
    while not (attempt := _whose_turn(attempts)).finished_by_next_step():
        if sum(each.sizes[-1] for each in attempts) > most_nodes:
            # There is no room for both, so the one that has come less far gives way.
            attempts.remove(min(attempts, key=lambda each: len(each.sizes)))
            if not attempts:
                raise MemoryError
            continue
        if not rival_sought and attempt.sizes[-1] > _HEAD_START:
            rival_sought = True
            if order := dynamic_weights(nodes):
                attempts.append(_Attempt(Encoding(nodes, order, capacity)))
        if rival_sought and attempt.is_hopeless(most_nodes):
            attempts.remove(attempt)
            if not attempts:
                raise MemoryError
        yield None
    yield attempt.encoding


def _whose_turn(attempts: list[_Attempt]) -> _Attempt:
    """Choose the attempt to go on with: mostly that which needed less to come as far as both."""
    if len(attempts) == 1:
        return attempts[0]
    smaller = min(attempts, key=lambda attempt: attempt.sizes[-1])
    if smaller.sizes[-1] < _EVEN_TURNS:
        return smaller
    common = min(len(attempt.sizes) for attempt in attempts) - 1
    better, worse = sorted(attempts, key=lambda attempt: attempt.sizes[common])
    return worse if worse.sizes[-1] < _OUTSIDE_CHANCE * better.sizes[-1] else better


def bounded(steps: Iterator[T | None], most_nodes: int) -> T:
    """Return the first result that the steps yield.

    One operation on diagrams can't be interrupted and has no useful bound, so they run in a thread
    that can be left behind.
    """
    outcome: Future[T] = Future()
    abandoned = threading.Event()

    def work() -> None:
        try:
            while (result := next(steps)) is None:
                if abandoned.is_set():
                    return
            outcome.set_result(result)
        except Exception as error:
            outcome.set_exception(error)

    # By the processor's time, so that a busy machine refuses nothing that a quiet one solves.
    deadline = time.process_time() + MOST_SECONDS
    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    try:
        while worker.is_alive() and time.process_time() < deadline:
            worker.join(0.05)
        return outcome.result(0)
    except MemoryError:
        raise NetworkTooLarge(f"its decision diagrams would pass {most_nodes:,} nodes") from None
    except TimeoutError:
        raise NetworkTooLarge(
            f"its decision diagrams take over {MOST_SECONDS} s to build"
        ) from None
    finally:
        abandoned.set()
