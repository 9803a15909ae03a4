"""Long work on the event loop, cut into short turns between which requests are served."""

import asyncio
import time

_TURN_SECONDS = 0.001
# The event loop can't sleep for less.
_SHORTEST_PAUSE = 0.001


class Turns:
    """The turns of one piece of work that someone is waiting for."""

    def __init__(self) -> None:
        self._began = time.perf_counter()

    def is_over(self) -> bool:
        """Tell whether this turn is over, so that it is time to `give_way`."""
        return time.perf_counter() - self._began > _TURN_SECONDS

    async def give_way(self) -> None:
        """Let other work run, and begin the next turn."""
        await self._pause(time.perf_counter() - self._began)
        self._began = time.perf_counter()

    async def _pause(self, worked: float) -> None:
        await asyncio.sleep(0)


class BackgroundTurns(Turns):
    """The turns of work that takes all of an idle loop's time, and a third of a busy one's."""

    # The processor time that other work took in the last pause.
    _others = 0.0

    async def _pause(self, worked: float) -> None:
        # A request takes several rounds of the loop, and would wait for a whole turn in each.
        pause, before = min(2 * worked, 4 * self._others), time.thread_time()
        await asyncio.sleep(pause if pause > _SHORTEST_PAUSE else 0)
        self._others = time.thread_time() - before
